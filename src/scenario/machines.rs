//! The `[machine]` table: a preset or a machine file, with single costs laid on it.

use std::path::Path;

use super::document::Document;
use crate::error::{require, suggestion};
use crate::machine::{Basis, Machine};
use crate::mapping::MAX_PROCESSORS;
use crate::simulator::{Preset, Simulator};
use crate::units::{WallTime, is_amount};
use crate::{Error, Result, text};

/// The presets that are no simulator's. The first has the costs of critpath's own threads.
const PRESETS: [Preset; 3] = [
    Preset::new("threads", include_str!("../../machines/threads.toml")),
    Preset::new("cluster", include_str!("../../machines/cluster.toml")),
    Preset::new("zero", include_str!("../../machines/zero.toml")),
];

fn presets() -> impl Iterator<Item = Preset> {
    PRESETS
        .into_iter()
        .chain(Simulator::ALL.into_iter().flat_map(|simulator| simulator.presets).copied())
}

const KEY: &str = "machine.preset";
const PER_NODE: &str = "machine.per_node";

/// The scenario's machine, which has the usual costs of `simulator` unless it names another.
pub(super) fn load(scenario: &Document, simulator: &Simulator) -> Result<Machine> {
    // On several nodes, a simulator that has threads runs them within one rank for each node.
    let has_nodes = scenario.get::<usize>(PER_NODE)?.is_some();
    let usual = simulator.threads().filter(|_| has_nodes).or(simulator.presets.first());
    let usual = usual.unwrap_or(&PRESETS[0]);
    let mut machine = load_or(scenario, usual.name)?;
    // The simulator has to be started and ended on any machine.
    if machine.launch.is_none()
        && machine.preset != Some(usual.name)
        && machine.basis() != Basis::Defined
    {
        machine.launch = cost_of(usual, "launch")?;
    }
    Ok(machine)
}

/// The same on the simulator's threads, if it has those too and the scenario leaves the
/// machine to it.
pub(super) fn alternative(scenario: &Document, simulator: &Simulator) -> Result<Option<Machine>> {
    let is_open = !is_named(scenario)? && scenario.get::<usize>(PER_NODE)?.is_none();
    simulator.threads().filter(|_| is_open).map(|it| load_or(scenario, it.name)).transpose()
}

/// That of the simulator's own preset, whatever machine the scenario names.
pub(super) fn usual_event_overhead(simulator: &Simulator) -> Result<WallTime> {
    let Some(preset) = simulator.presets.first() else { return Ok(WallTime::ZERO) };
    Ok(cost_of(preset, "event_overhead")?.unwrap_or_default())
}

fn cost_of(preset: &Preset, key: &str) -> Result<Option<WallTime>> {
    Document::parse(Path::new(preset.name), preset.toml)?.get(key)
}

pub(super) fn is_named(scenario: &Document) -> Result<bool> {
    Ok(scenario.get::<String>(KEY)?.is_some())
}

fn load_or(scenario: &Document, usual: &str) -> Result<Machine> {
    let named: Option<String> = scenario.get(KEY)?;
    let name = named.clone().unwrap_or_else(|| usual.into());
    let file = scenario.path_of(KEY, Path::new(&name));
    // A user's own file may have had a simulator's name before there was such a preset.
    let is_shadowed = |preset: &_| file.is_file() && named.is_some() && !PRESETS.contains(preset);
    let preset = presets().find(|preset| preset.name == name && !is_shadowed(preset));
    let toml = match preset {
        Some(preset) => preset.toml.to_owned(),
        None if file.exists() => text::read_to_string(&scenario.resolve(KEY, Path::new(&name)))?,
        None => {
            let hint = suggestion(&name, presets().map(|preset| preset.name));
            return Err(Error::setting(KEY, format!("there is no preset or file `{name}`{hint}")));
        }
    };
    let machine = Document::parse(&file, &toml)?;
    if machine.is_empty() {
        return Err(machine.refuse("gives no costs; for a machine that has none, name `zero`"));
    }
    let mut merged = costs(&machine, "")?;
    let given = costs(scenario, "machine")?;
    lay_on(&mut merged, given.clone());
    // Going by way of text spares the build a second copy of all the code that reads a machine.
    let mut machine: Machine = Document::parse(&file, &merged.to_string())?.table("", &[])?;
    if given.contains_key("barrier") && !given.contains_key("measured_on") {
        machine.fix_barrier();
    }
    let has_overheads = |costs: &toml::Table| {
        (costs.contains_key("send_overhead") || costs.contains_key("receive_overhead"))
            && !costs.contains_key("packing")
    };
    if has_overheads(&given) {
        machine.fix_overheads();
    }
    if given.get("network").and_then(toml::Value::as_table).is_some_and(has_overheads) {
        machine.network.packing = None;
    }
    machine.preset = preset.map(|preset| preset.name);
    machine.given = given.keys().cloned().collect();
    Ok(machine)
}

/// Replaces single costs, those within tables too.
fn lay_on(costs: &mut toml::Table, given: toml::Table) {
    for (key, value) in given {
        match (costs.get_mut(&key), value) {
            (Some(toml::Value::Table(own)), toml::Value::Table(inner)) => lay_on(own, inner),
            (_, value) => _ = costs.insert(key, value),
        }
    }
}

/// The costs that the table at `key` gives, checked while their lines are still known.
fn costs(document: &Document, key: &str) -> Result<toml::Table> {
    let Machine {
        slowdown,
        null_share,
        neighbour_share,
        mailbox,
        measured_on,
        measured_up_to,
        per_node,
        packing,
        network,
        ..
    } = document.table(key, &["preset"])?;
    let check = |holds: bool, name: &str, cause: &str| {
        let key = format!("{key}.{name}");
        require(holds, key.trim_start_matches('.'), cause).map_err(|error| document.locate(error))
    };
    check(is_amount(slowdown), "slowdown", "must be a fraction of zero or more, such as 0.05")?;
    for (name, share) in [("null_share", null_share), ("neighbour_share", neighbour_share)] {
        check(share.is_none_or(is_amount), name, "must be a share of zero or more, such as 0.5")?;
    }
    for (name, packing) in
        [("packing.factor", packing), ("network.packing.factor", network.packing)]
    {
        check(
            packing.is_none_or(|it| is_amount(it.factor)),
            name,
            "must be zero or more, such as 1.5",
        )?;
    }
    check(mailbox != Some(0), "mailbox", "must hold at least one message")?;
    for (name, count) in
        [("measured_on", measured_on), ("measured_up_to", measured_up_to), ("per_node", per_node)]
    {
        let is_possible = count.is_none_or(|count| (1..=MAX_PROCESSORS).contains(&count));
        check(is_possible, name, "must be a number of processors from 1 to 65,536")?;
    }
    document.table(key, &["preset"])
}
