//! A network as a scenario wires it, and what can be wrong with the wiring.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rand::distr::weighted::WeightedIndex;
use serde::Deserialize;

use super::{Entity, Network, Outlet, Role};
use crate::error::{require, suggestion};
use crate::models::distribution::Distribution;
use crate::units::{LpId, WallTime};
use crate::{Error, Result};

/// Every event of a queue looks at all its servers.
const MAX_SERVERS: usize = 10_000;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NetworkSettings {
    /// Whether windows use the lookahead of whole submodels, as they do unless told otherwise.
    compound: Option<bool>,
    sources: IndexMap<String, Source>,
    queues: IndexMap<String, Queue>,
    delays: IndexMap<String, Delay>,
    routers: IndexMap<String, Router>,
    sinks: IndexMap<String, Sink>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Source {
    interval: Distribution,
    jobs: Option<u64>,
    to: String,
    cost: Option<WallTime>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Queue {
    service: Distribution,
    servers: Option<usize>,
    to: String,
    cost: Option<WallTime>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Delay {
    delay: Distribution,
    to: String,
    cost: Option<WallTime>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Router {
    shares: Option<BTreeMap<String, f64>>,
    in_turn: Option<Vec<String>>,
    cost: Option<WallTime>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sink {
    cost: Option<WallTime>,
}

/// An entity before it is wired.
struct Part {
    role: Role,
    /// The names of its successors, each with the key that gives it.
    targets: Vec<(String, &'static str)>,
    cost: Option<WallTime>,
}

impl Part {
    fn leading_to(to: String, role: Role, cost: Option<WallTime>) -> Result<Self> {
        Ok(Self { role, targets: vec![(to, "to")], cost })
    }
}

impl Source {
    fn part(self, key: &str) -> Result<Part> {
        let Self { interval, jobs, to, cost } = self;
        require(jobs != Some(0), &format!("{key}.jobs"), "must be at least 1")?;
        require(
            jobs.is_some() || !interval.is_zero(),
            &format!("{key}.interval"),
            "must be above 0, unless `jobs` limits the source",
        )?;
        Part::leading_to(to, Role::Source { interval, jobs: jobs.unwrap_or(u64::MAX) }, cost)
    }
}

impl Queue {
    fn part(self, key: &str) -> Result<Part> {
        let servers = self.servers.unwrap_or(1);
        require(
            (1..=MAX_SERVERS).contains(&servers),
            &format!("{key}.servers"),
            "must be from 1 to 10,000; a delay has as many as it needs",
        )?;
        Part::leading_to(self.to, Role::Queue { service: self.service, servers }, self.cost)
    }
}

impl Router {
    fn part(self, key: &str) -> Result<Part> {
        let (shares, targets) = match (self.shares, self.in_turn) {
            (Some(mut shares), None) => {
                shares.retain(|_, share| *share != 0.0);
                let is_finite = shares.values().sum::<f64>().is_finite();
                let index = is_finite.then(|| WeightedIndex::new(shares.values()).ok()).flatten();
                let cause = "must be numbers of zero or more, and not all zero";
                require(index.is_some(), &format!("{key}.shares"), cause)?;
                (index, shares.into_keys().map(|name| (name, "shares")).collect())
            }
            (None, Some(names)) if !names.is_empty() => {
                (None, names.into_iter().map(|name| (name, "in_turn")).collect())
            }
            _ => {
                let cause = r#"give either shares = { a = 0.3, b = 0.7 } or in_turn = ["a", "b"]"#;
                return Err(Error::setting(key, cause));
            }
        };
        Ok(Part { role: Role::Router(shares), targets, cost: self.cost })
    }
}

/// The parts by name, each with the key of its table.
#[derive(Default)]
struct Parts(BTreeMap<String, (String, Part)>);

impl Parts {
    fn add<T>(
        &mut self,
        group: &str,
        tables: IndexMap<String, T>,
        part: impl Fn(T, &str) -> Result<Part>,
    ) -> Result<()> {
        for (name, table) in tables {
            let key = format!("model.{group}.{name}");
            require(!name.trim().is_empty(), &key, "needs a name")?;
            let part = part(table, &key)?;
            if let Some((other, _)) = self.0.insert(name, (key.clone(), part)) {
                return Err(Error::setting(key, format!("has the same name as {other}")));
            }
        }
        Ok(())
    }

    /// The entities, and the key of each.
    fn wire(self) -> Result<(Vec<Entity>, Vec<String>)> {
        let (names, parts): (Vec<_>, Vec<_>) = self.0.into_iter().unzip();
        let mut inlets = vec![0; names.len()];
        let mut outlets = vec![Vec::new(); names.len()];
        for ((key, part), outlets) in parts.iter().zip(&mut outlets) {
            for (target, field) in &part.targets {
                let refusal = |cause| Error::setting(format!("{key}.{field}"), cause);
                let to = names.binary_search(target).map_err(|_| {
                    let hint = suggestion(target, names.iter().map(String::as_str));
                    refusal(format!("there is no entity `{target}`{hint}"))
                })?;
                if matches!(parts[to].1.role, Role::Source { .. }) {
                    return Err(refusal(format!("`{target}` is a source, which takes no jobs")));
                }
                outlets.push(Outlet { to: LpId::new(to), inlet: inlets[to] as u32 });
                inlets[to] += 1;
            }
        }
        let wired = names.into_iter().zip(parts).zip(outlets.into_iter().zip(inlets));
        Ok(wired
            .map(|((name, (key, Part { role, cost, .. })), (outlets, inlets))| {
                (Entity { name, role, outlets, inlets, cost }, key)
            })
            .unzip())
    }
}

impl NetworkSettings {
    pub fn build(self) -> Result<Network> {
        require(!self.sources.is_empty(), "model.sources", "a network needs at least one")?;
        let mut parts = Parts::default();
        parts.add("sources", self.sources, Source::part)?;
        parts.add("queues", self.queues, Queue::part)?;
        parts.add("delays", self.delays, |Delay { delay, to, cost }, _| {
            Part::leading_to(to, Role::Delay(delay), cost)
        })?;
        parts.add("routers", self.routers, Router::part)?;
        parts.add("sinks", self.sinks, |Sink { cost }, _| {
            Ok(Part { role: Role::Sink, targets: Vec::new(), cost })
        })?;
        let (entities, keys) = parts.wire()?;
        if let Some(trap) = timeless_trap(&entities) {
            let cause = "a job here would go round for ever at one instant; add a delay or a sink";
            return Err(Error::setting(&keys[trap], cause));
        }
        let sources = entities.iter().filter(|it| matches!(it.role, Role::Source { .. })).count();
        Ok(Network { entities, sources, compound: self.compound.unwrap_or(true) })
    }
}

/// An entity from which no way leads to a sink, or to anything that takes time.
fn timeless_trap(entities: &[Entity]) -> Option<usize> {
    let mut predecessors = vec![Vec::new(); entities.len()];
    for (from, entity) in entities.iter().enumerate() {
        entity.outlets.iter().for_each(|outlet| predecessors[outlet.to.index()].push(from));
    }
    let is_way_out = |entity: &Entity| match &entity.role {
        Role::Source { .. } | Role::Sink => true,
        role => !role.delay().is_zero(),
    };
    let mut trapped = vec![true; entities.len()];
    let mut freed: Vec<_> = (0..entities.len()).filter(|&at| is_way_out(&entities[at])).collect();
    while let Some(at) = freed.pop() {
        trapped[at] = false;
        freed.append(&mut predecessors[at]);
    }
    trapped.iter().position(|&trapped| trapped)
}
