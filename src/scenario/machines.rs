//! The `[machine]` table: a preset or a machine file, with single costs laid on it.

use std::path::Path;

use super::MAX_PROCESSORS;
use super::document::Document;
use crate::error::{require, suggestion};
use crate::machine::Machine;
use crate::{Error, Result, text};

/// The presets; the first is the default.
const PRESETS: [(&str, &str); 3] = [
    ("threads", include_str!("../../machines/threads.toml")),
    ("cluster", include_str!("../../machines/cluster.toml")),
    ("zero", include_str!("../../machines/zero.toml")),
];

pub(super) fn load(scenario: &Document) -> Result<Machine> {
    const KEY: &str = "machine.preset";
    let name: String = scenario.get(KEY)?.unwrap_or_else(|| PRESETS[0].0.into());
    let file = scenario.resolve(KEY, Path::new(&name));
    let preset = PRESETS.iter().find(|(preset, _)| *preset == name);
    let toml = match preset {
        Some((_, toml)) => (*toml).to_owned(),
        None if file.exists() => text::read_to_string(&file)?,
        None => {
            let hint = suggestion(&name, PRESETS.map(|(name, _)| name));
            return Err(Error::setting(KEY, format!("there is no preset or file `{name}`{hint}")));
        }
    };
    let machine = Document::parse(&file, &toml)?;
    if machine.is_empty() {
        return Err(machine.refuse("gives no costs; for a machine that has none, name `zero`"));
    }
    let mut merged = costs(&machine, "")?;
    let given = costs(scenario, "machine")?;
    merged.extend(given.clone());
    let misread = |error: toml::de::Error| Error::in_file(&file, error.message());
    let mut machine: Machine = merged.try_into().map_err(misread)?;
    if given.contains_key("barrier") && !given.contains_key("measured_on") {
        machine.fix_barrier();
    }
    machine.preset = preset.map(|&(name, _)| name);
    machine.given = given.keys().cloned().collect();
    Ok(machine)
}

/// The costs that the table at `key` gives, checked while their lines are still known.
fn costs(document: &Document, key: &str) -> Result<toml::Table> {
    let Machine { slowdown, measured_on, measured_up_to, .. } = document.table(key, &["preset"])?;
    let check = |holds: bool, name: &str, cause: &str| {
        let key = format!("{key}.{name}");
        require(holds, key.trim_start_matches('.'), cause).map_err(|error| document.locate(error))
    };
    let is_fraction = slowdown.is_finite() && slowdown >= 0.0;
    check(is_fraction, "slowdown", "must be a fraction of zero or more, such as 0.05")?;
    for (name, count) in [("measured_on", measured_on), ("measured_up_to", measured_up_to)] {
        let is_possible = count.is_none_or(|count| (1..=MAX_PROCESSORS).contains(&count));
        check(is_possible, name, "must be a number of processors from 1 to 65,536")?;
    }
    document.table(key, &["preset"])
}
