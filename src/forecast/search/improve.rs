//! One search for the mapping on which a protocol runs fastest.
//!
//! A sketch of the protocol ranks the proposals and refines the best. Where the sample is small
//! enough, the forecast itself then judges those, and refines the winner.

use std::sync::Arc;

use super::effort::Effort;
use super::proposals::Proposals;
use super::sketch::{Sketch, Windows};
use crate::analysis::partition::{self, Graph, HillClimb};
use crate::forecast::costs::{Costs, Kind};
use crate::forecast::forecaster::Forecaster;
use crate::forecast::lookahead::least_allowed;
use crate::forecast::method::Accuracy;
use crate::forecast::request::Request;
use crate::forecast::result::optional;
use crate::mapping::Mapping;
use crate::protocol::{Counts, Variant};
use crate::sim::Lookahead;
use crate::sorting::Arrange;
use crate::trace::Stretch;
use crate::units::{SimTime, WallTime};
use crate::{Result, jobs};

/// On a sample, a move that saves a smaller share than this is as likely to lose on the rest.
const LEAST_GAIN_ON_A_SAMPLE: f64 = 0.005;

/// The most null messages that a forecast takes the time to simulate, for each event.
const MOST_NULLS: u64 = 32;

pub(super) struct Search<'a> {
    pub forecaster: &'a Forecaster<'a>,
    pub proposals: &'a Proposals,
    pub request: Request<'a>,
    /// The mappings that it must not lose to.
    pub rules: Vec<Mapping>,
    /// The fewest processors that a mapping must have LPs on.
    pub fewest_used: usize,
    pub effort: Effort,
}

impl Search<'_> {
    /// The best mapping found.
    pub fn run(&self) -> Result<Mapping> {
        let sample = &self.forecaster.run.search_sample;
        let climb = self.climb(self.effort.sketching, sample.len());
        let refine = |(time, start)| {
            partition::refine(self.graph(), start, time, climb, &mut |it| Ok(self.sketch(it)))
        };
        let finalists = self.ranked()?.into_iter().take(self.effort.finalists).map(refine);
        let mut finalists = finalists.collect::<Result<Vec<_>>>()?;
        if !sample.is_whole && self.effort.forecasting < sample.len() {
            return Ok(finalists.swap_remove(0));
        }

        // The forecaster keeps its full forecasts, and those of a whole run cost no more.
        let accuracy = if sample.is_whole { Accuracy::Sampled } else { Accuracy::Rough };
        let mut mappings = self.rules.clone();
        for finalist in finalists {
            if !mappings.contains(&finalist) {
                mappings.push(finalist);
            }
        }
        let judged = jobs::try_map(&mappings, |mapping| self.judge(mapping, accuracy))?;
        let judged = judged.into_iter().zip(mappings);
        let ((time, counts), best) =
            judged.min_by_key(|((time, _), _)| time.0.to_bits()).expect("there are rules");

        // Null messages beyond these are not simulated one by one.
        let nulls = counts.null_messages.min(MOST_NULLS * sample.len() as u64);
        let sent = counts.messages + nulls + counts.undone_events;
        let steps = (sent + counts.reductions() * self.request.processors as u64) as usize;
        let climb = self.climb(self.effort.forecasting, sample.len() + steps);
        match time < WallTime::NEVER {
            true => partition::refine(self.graph(), best, time, climb, &mut |it| {
                Ok(self.judge(it, Accuracy::Rough)?.0)
            }),
            false => Ok(best),
        }
    }

    /// The rules and the proposals with their sketched times, the fastest first.
    pub fn ranked(&self) -> Result<Vec<(WallTime, Mapping)>> {
        let starts = self.proposals.starts(self.request)?;
        let mappings = [self.rules.clone(), starts].concat();
        let times = jobs::map(&mappings, |it| self.sketch(it));
        let mut ranked = Vec::from_iter(times.into_iter().zip(mappings));
        ranked.arrange_by(|(a, _), (b, _)| a.0.total_cmp(&b.0));
        ranked.dedup_by_key(|(time, _)| *time);
        Ok(ranked)
    }

    fn graph(&self) -> &Graph {
        self.proposals.graph(self.request.protocol)
    }

    /// The climb that `budget` pays for, when a judgement takes `steps` and a look at the graph.
    /// There is none where it would only fit the mapping to chance.
    fn climb(&self, budget: usize, steps: usize) -> HillClimb {
        let run = self.forecaster.run;
        let cost = steps + run.names().len() + self.graph().size() / 4 + self.request.processors;
        let tries =
            if self.proposals.ignore_chance { 0 } else { (budget / cost).min(self.effort.tries) };
        HillClimb {
            tries,
            least_gain: if run.search_sample.is_whole { 1e-9 } else { LEAST_GAIN_ON_A_SAMPLE },
        }
    }

    /// The forecast's cautious time, and its counts. A mapping that has no forecast loses to any other.
    fn judge(&self, mapping: &Mapping, accuracy: Accuracy) -> Result<(WallTime, Counts)> {
        let loser = (WallTime::NEVER, Counts::default());
        if self.leaves_ranks_empty(mapping) {
            return Ok(loser);
        }
        let attempt = self.forecaster.estimate(&self.request.on(mapping.clone()), accuracy);
        Ok(optional(attempt)?.map_or(loser, |it| (it.cautious_time(), it.counts)))
    }

    /// Whether `mapping` uses fewer processors than the simulator is started on.
    fn leaves_ranks_empty(&self, mapping: &Mapping) -> bool {
        self.fewest_used > 0 && mapping.used() < self.fewest_used
    }

    /// How the protocol keeps processors in step on `mapping`, if it is conservative. It is an error
    /// if that breaks the user's lookahead.
    fn windows(&self, mapping: &Mapping, costs: &Costs) -> Result<Option<Windows>, ()> {
        let protocol = self.request.protocol;
        let Forecaster { settings, run, .. } = self.forecaster;
        let least = || match settings.simulator.has_one_lookahead() {
            true => run.links.shortest().map_or(SimTime::NEVER, |it| it.delay),
            _ => self.graph().lookahead(mapping),
        };
        let lookahead = match (settings.lookahead, &self.forecaster.planner.declared) {
            _ if !protocol.needs_lookahead() => return Ok(None),
            (Some(given), _) if least() < least_allowed(given, &run.links) => return Err(()),
            (Some(given), _) | (None, &Lookahead::Uniform(given)) => given,
            (None, _) => least(),
        };
        Ok(Some(match settings.simulator.variant(protocol) {
            Variant::TimedNulls(nulls) if lookahead > SimTime::ZERO => {
                let barrier = costs.usual_message(Kind::Null).total() / nulls.period;
                Windows { lookahead, barrier, skips_idle_time: false, mailbox: costs.mailbox() }
            }
            _ => Windows {
                lookahead,
                barrier: self.barrier(mapping, costs, lookahead),
                skips_idle_time: true,
                mailbox: None,
            },
        }))
    }

    /// The mean time to end a window of `lookahead`. Where ranks have threads, most windows end
    /// with a barrier within the node, and only some with one between nodes.
    fn barrier(&self, mapping: &Mapping, costs: &Costs, lookahead: SimTime) -> WallTime {
        let threads =
            costs.per_node().filter(|_| self.forecaster.settings.simulator.threads().is_some());
        let Some(threads) = threads else { return costs.barrier() };
        let share = (lookahead / self.graph().lookahead(&mapping.on_nodes(threads))).min(1.0);
        costs.node_barrier() + (costs.barrier() - costs.node_barrier()) * share
    }

    /// About how long the whole run takes on `mapping`.
    fn sketch(&self, mapping: &Mapping) -> WallTime {
        let (Request { protocol, machine, .. }, run) = (self.request, self.forecaster.run);
        let doubt = self.forecaster.traffic_factor(machine);
        let costs = &self.forecaster.costs(machine, mapping).with_dearer_messages(doubt);
        let Some(windows) =
            self.windows(mapping, costs).ok().filter(|_| !self.leaves_ranks_empty(mapping))
        else {
            return WallTime::NEVER;
        };
        let sketch = Sketch { protocol, costs, windows };
        let time_of = |stretch: &Arc<Stretch>| {
            sketch.time(stretch, mapping)
                * (stretch.measured.len() as f64 / stretch.trace.len() as f64)
        };
        let sample = &run.search_sample;
        sample.total(sample.stretches.iter().map(time_of)).max(run.profile.heaviest_load(mapping))
    }
}
