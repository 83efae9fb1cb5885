//! Finds the mapping on which a protocol runs fastest: `--mapping auto`.
//!
//! A sketch of the protocol ranks METIS's proposals and refines the best. The forecast itself then
//! judges those beside `block` and `round-robin`, so neither ever does better, and refines the
//! winner. Effort is counted in steps and not in seconds, so the result is always the same.

mod groundwork;

pub(super) use groundwork::Groundwork;
use rayon::prelude::*;

use self::groundwork::Graphs;
use super::forecast::{Forecast, Forecaster};
use crate::analysis::partition::{self, Graph, HillClimb, Sketch, Windows};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::sim::Lookahead;
use crate::units::{SimTime, WallTime};
use crate::warning::{Warning, WarningKind};
use crate::{Error, Result};

/// How hard to search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Effort {
    /// The vertices and arcs that METIS may go through for variations on its first proposals.
    variations: usize,
    /// How many proposals are refined and forecast.
    finalists: usize,
    /// The events that sketches may go through in refining each.
    sketching: usize,
    /// The events and messages that forecasts may go through in refining the winner.
    forecasting: usize,
    /// The most moves in any one refinement.
    tries: usize,
}

impl Effort {
    /// For the dozens of searches in one analysis.
    pub const QUICK: Self = Self {
        variations: 20_000,
        finalists: 1,
        sketching: 400_000,
        forecasting: 20_000,
        tries: 200,
    };
    /// For a mapping that is to be used.
    pub const THOROUGH: Self = Self {
        variations: 3_000_000,
        finalists: 3,
        sketching: 20_000_000,
        forecasting: 3_000_000,
        tries: 5000,
    };
}

/// A forecast, with what it had to assume.
struct Judged {
    forecast: Result<Option<Forecast>>,
    warnings: Vec<Warning>,
    /// Its time, or what the busiest processor of the whole run makes of that.
    time: WallTime,
}

impl Judged {
    fn forecast(&self) -> Option<&Forecast> {
        self.forecast.as_ref().ok()?.as_ref()
    }

    /// Of two that are as fast, the first stays. Having no forecast is better than an error.
    fn beats(&self, other: &Self) -> bool {
        self.time < other.time || self.forecast.is_ok() && other.forecast.is_err()
    }
}

impl Forecaster<'_> {
    /// A quick search on the scenario's machine.
    pub(super) fn search(&self, processors: usize, protocol: Protocol) -> Search<'_> {
        let machine = self.scenario.machine();
        Search { forecaster: self, machine, processors, protocol, effort: Effort::QUICK }
    }

    /// The forecast on the most promising mapping before any refinement, for a survey that cannot
    /// afford a search at every point.
    pub(super) fn glance(
        &self,
        processors: usize,
        protocol: Protocol,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Forecast>> {
        let search = self.search(processors, protocol);
        let judged = search.judge(&search.ranked()?[0].1)?;
        warnings.extend(judged.warnings);
        judged.forecast
    }
}

/// One search.
pub(super) struct Search<'a> {
    pub forecaster: &'a Forecaster<'a>,
    pub machine: &'a Machine,
    pub processors: usize,
    pub protocol: Protocol,
    pub effort: Effort,
}

impl Search<'_> {
    /// The forecast on the best mapping found.
    pub fn run(&self, warnings: &mut Vec<Warning>) -> Result<Option<Forecast>> {
        let rules = self.rules();
        let mappings = [rules.clone(), self.finalists()?].concat();
        let is_new = |&index: &usize| !mappings[..index].contains(&mappings[index]);
        let distinct = (0..mappings.len()).into_par_iter().filter(is_new);
        let judged = Vec::from_par_iter(distinct.map(|index| self.judge(&mappings[index])));
        let judged = judged.into_iter().collect::<Result<Vec<_>>>()?;
        let best = judged.into_iter().reduce(|best, it| if it.beats(&best) { it } else { best });
        let best = self.polish(best.expect("the rules were judged"))?;
        if best.forecast().is_some_and(|found| !rules.contains(&found.mapping)) {
            warnings.extend(self.overfitting());
        }
        warnings.extend(best.warnings);
        best.forecast
    }

    /// A few messages for each LP can be kept off the network whatever the model is like.
    fn overfitting(&self) -> Option<Warning> {
        const ENOUGH_PER_LP: usize = 10;
        let Forecaster { sample, groundwork, .. } = self.forecaster;
        let is_thin = !sample.is_complete() && sample.len() < ENOUGH_PER_LP * sample.names().len();
        if !is_thin || groundwork.knows_more || self.forecaster.replays_in_full(self.protocol) {
            return None;
        }
        Some(WarningKind::Sampled.warning(
            "fitted-mapping",
            "The mapping was fitted to only a few events of each LP, and may suit the rest of the \
             run less well.",
            "Give a larger --sample, or find a mapping with `critpath partition`.",
        ))
    }

    /// The graph whose vertices the protocol can move. Only `ideal` splits partitions.
    fn graph(&self) -> &Graph {
        let Graphs { lps, partitions } = self.forecaster.graphs();
        partitions.as_ref().filter(|_| self.protocol != Protocol::Ideal).unwrap_or(lps)
    }

    /// `block` and `round-robin`, as the protocol would run them.
    fn rules(&self) -> Vec<Mapping> {
        let order = self.forecaster.name_order();
        let mut rules = vec![order.block(self.processors), order.round_robin(self.processors)];
        if self.protocol != Protocol::Ideal {
            rules.iter_mut().for_each(|rule| _ = rule.gather(&self.forecaster.partitions));
        }
        rules
    }

    /// The rules and METIS's proposals with their sketched times, the fastest first.
    fn ranked(&self) -> Result<Vec<(WallTime, Mapping)>> {
        let Graphs { lps, partitions } = self.forecaster.graphs();
        let loose = Some(lps).filter(|_| self.protocol == Protocol::Ideal || partitions.is_none());
        let mut mappings = self.rules();
        for (is_whole, graph) in [(true, partitions.as_ref()), (false, loose)] {
            if let Some(graph) = graph.filter(|_| self.processors > 1) {
                mappings.extend_from_slice(&self.forecaster.starts(
                    graph,
                    self.processors,
                    is_whole,
                    self.effort,
                )?);
            }
        }
        let mut ranked =
            Vec::from_par_iter(mappings.into_par_iter().map(|it| (self.sketch(&it), it)));
        ranked.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        ranked.dedup_by(|a, b| a.0 == b.0);
        Ok(ranked)
    }

    /// The best proposals, refined against the sketch.
    fn finalists(&self) -> Result<Vec<Mapping>> {
        let climb = self.climb(self.effort.sketching, self.forecaster.sample.len());
        let refine = |(time, start)| {
            partition::refine(self.graph(), start, time, climb, |it| Ok(self.sketch(it)))
        };
        self.ranked()?.into_iter().take(self.effort.finalists).map(refine).collect()
    }

    /// Refines `best` against the forecast itself.
    fn polish(&self, mut best: Judged) -> Result<Judged> {
        let Some(Forecast { mapping, counts, .. }) = best.forecast().cloned() else {
            return Ok(best);
        };
        let chores = counts.messages + counts.null_messages + counts.undone_events;
        let steps = (chores + counts.reductions() * self.processors as u64) as usize;
        let climb = self.climb(self.effort.forecasting, self.forecaster.sample.len() + steps);
        let start = Mapping::clone(&mapping);
        let found = partition::refine(self.graph(), start, best.time, climb, |other| {
            Ok(self.judge(other)?.time)
        })?;
        if found != *mapping {
            best = self.judge(&found)?;
        }
        Ok(best)
    }

    /// The climb that `budget` pays for, when a judgement takes `steps` and a look at the graph.
    fn climb(&self, budget: usize, steps: usize) -> HillClimb {
        let sample = self.forecaster.sample;
        let cost = steps + sample.names().len() + self.graph().size() / 4 + self.processors;
        // On a part of the run, a small gain is as likely to be a loss on the rest.
        let least_gain = if sample.is_complete() { 1e-9 } else { 0.005 };
        HillClimb { tries: (budget / cost).min(self.effort.tries), least_gain }
    }

    /// A mapping that breaks the user's lookahead loses to any other; all other errors are final.
    fn judge(&self, mapping: &Mapping) -> Result<Judged> {
        let mut warnings = Vec::new();
        match self.forecaster.forecast(self.protocol, mapping, self.machine, &mut warnings) {
            Ok(Some(forecast)) => {
                let time = forecast.time.max(self.busiest(&forecast.mapping));
                Ok(Judged { forecast: Ok(Some(forecast)), warnings, time })
            }
            forecast @ (Ok(None) | Err(Error::Setting { .. })) => {
                Ok(Judged { forecast, warnings, time: WallTime::NEVER })
            }
            Err(error) => Err(error),
        }
    }

    fn busiest(&self, mapping: &Mapping) -> WallTime {
        mapping.heaviest_load(&self.forecaster.groundwork.work)
    }

    fn sketch(&self, mapping: &Mapping) -> WallTime {
        self.sketch_sample(mapping).max(self.busiest(mapping))
    }

    fn sketch_sample(&self, mapping: &Mapping) -> WallTime {
        let Forecaster { scenario, sample, declared, .. } = self.forecaster;
        let machine = self.machine;
        let mut sketch = Sketch { delays: machine.delays(), ..Sketch::default() };
        if self.protocol != Protocol::Ideal {
            sketch.per_event = machine.event_overhead;
            sketch.per_message = machine.send_overhead + machine.receive_overhead;
        }
        if self.protocol == Protocol::TimeWarp {
            sketch.per_event += machine.state_saving;
        }
        if !self.protocol.needs_lookahead() {
            return sketch.time(sample, mapping, None);
        }
        let least = || self.graph().lookahead(mapping);
        let lookahead: SimTime = match (scenario.parallel.lookahead, declared) {
            (Some(given), _) if least() < given * 0.99 => return WallTime::NEVER,
            (Some(given), _) | (None, &Lookahead::Uniform(given)) => given,
            (None, _) => least(),
        };
        sketch.time(sample, mapping, Some(Windows { lookahead, barrier: machine.barrier }))
    }
}
