//! Forecasts a run under a protocol, on a mapping, on a machine.

use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

use super::search::{Groundwork, Search};
use super::{Progress, changes, lookahead};
use crate::Result;
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::models::{Order, Recorded};
use crate::protocol::{Counts, Links, Plan, Pricing, Protocol};
use crate::runtime::{self, Engine};
use crate::scenario::{Placement, Scenario};
use crate::sim::{Lookahead, Run};
use crate::trace::{Shape, Trace};
use crate::units::{LpId, SimTime, WallTime, significant};
use crate::warning::{Warning, WarningKind};

/// The steps and packets that a forecast may take: so many, and so many more for each event.
const BUDGET: (u64, u64) = (4_000_000, 24);

/// The most links on which channel clocks are simulated.
const MAX_LINKS: usize = 1 << 20;

/// How a parallel run would go.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// On how many processors.
    pub processors: usize,
    /// Under which protocol.
    pub protocol: Protocol,
    /// Its wall time.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The least lookahead between processors, if the protocol uses any.
    pub lookahead: Option<SimTime>,
    /// How many events, from the first, `counts` covers.
    pub sampled_events: u64,
    /// What explains the result.
    #[serde(flatten)]
    pub counts: Counts,
    /// Where each LP runs.
    #[serde(skip)]
    pub mapping: Arc<Mapping>,
}

/// The start of a scenario's run, ready for any number of forecasts from any thread.
pub(super) struct Forecaster<'a> {
    pub scenario: &'a Scenario,
    pub sample: &'a Trace,
    pub engine: Box<dyn Engine + 'a>,
    pub declared: Lookahead,
    /// The LP that stands for each LP's partition.
    pub partitions: Vec<LpId>,
    /// The same for the LPs that the user wants merged, if any.
    pub merged: Option<Vec<LpId>>,
    pub pricing: Pricing,
    pub groundwork: Groundwork,
}

impl<'a> Forecaster<'a> {
    /// `sample` is the start of the scenario's trace, and has events. Protocols run the scenario's
    /// own model where the trace is just what that makes, and otherwise the trace.
    pub fn new(scenario: &'a Scenario, sample: &'a Trace, order: Order) -> Result<Self> {
        let is_unchanged = scenario.shape.is_transparent() && scenario.changes.keeps_events();
        let model = scenario.model().filter(|_| is_unchanged);
        let declared = match model.map_or(Lookahead::Unknown, |model| model.program.lookahead()) {
            // Measured costs are on a trace, which has no states to promise from.
            Lookahead::Promised { links, .. } if scenario.parallel.measure => {
                Lookahead::Links(links)
            }
            declared => declared,
        };
        let engine = match model.filter(|_| !scenario.parallel.measure) {
            Some(model) => {
                model.program.prepare(Run { max_events: sample.len() as u64, ..model.run })?
            }
            None => runtime::prepare(
                Box::new(Recorded::new(sample, order)),
                Run::new(0, SimTime::NEVER),
            )?,
        };
        let pricing = Pricing::new(scenario.shape.event_cost.unwrap_or(Shape::ASSUMED_COST));
        let (mut partitions, groundwork) = (engine.partitions(), Groundwork::default());
        let merged = changes::merge(&scenario.changes, sample.names(), &mut partitions)?;
        Ok(Self { scenario, sample, engine, declared, partitions, merged, pricing, groundwork })
    }

    /// The mapping that the scenario asks for. A forecast brings its own, which saves a search.
    pub fn mapping(&self, processors: usize, protocol: Protocol) -> Result<Arc<Mapping>> {
        Ok(Arc::new(match &self.scenario.parallel.placement {
            Placement::Auto => {
                let found = self.forecast_on(processors, protocol, &mut Vec::new())?;
                return Ok(found.map_or_else(
                    || self.name_order().block(processors).into(),
                    |best| best.mapping,
                ));
            }
            Placement::Block => self.name_order().block(processors),
            Placement::RoundRobin => self.name_order().round_robin(processors),
            Placement::File(file) => file.mapping(self.sample.names(), processors)?,
        }))
    }

    /// The forecast on the mapping that the scenario asks for.
    pub fn forecast_on(
        &self,
        processors: usize,
        protocol: Protocol,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Forecast>> {
        self.forecast_for(self.scenario.machine(), processors, protocol, warnings)
    }

    /// The same on any machine.
    pub fn forecast_for(
        &self,
        machine: &Machine,
        processors: usize,
        protocol: Protocol,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Forecast>> {
        if matches!(self.scenario.parallel.placement, Placement::Auto) {
            return Search { machine, ..self.search(processors, protocol) }.run(warnings);
        }
        let mapping = self.mapping(processors, protocol)?;
        self.forecast(protocol, &mapping, machine, warnings)
    }

    /// How `protocol` would run on `mapping`. What had to be assumed is added to `warnings`.
    pub fn plan(
        &self,
        protocol: Protocol,
        mapping: &Mapping,
        warnings: &mut Vec<Warning>,
    ) -> Result<Plan> {
        let parallel = &self.scenario.parallel;
        let mut mapping = mapping.clone();
        if protocol != Protocol::Ideal && mapping.gather(&self.partitions) {
            warnings.push(WarningKind::Clamped.warning(
                "partitions-kept-whole",
                "Protocols other than ideal keep each partition on one processor, so its LPs were \
                 moved to the processor of the first.",
                "Give a mapping that keeps partitions whole, or compare with --protocol ideal.",
            ));
        }
        let mut links = Links::uniform(SimTime::ZERO);
        if protocol.needs_lookahead() {
            let doubts;
            (links, doubts) =
                lookahead::links(self.sample, &mapping, &self.declared, parallel.lookahead)?;
            warnings.extend(doubts);
        }
        Ok(Plan { protocol, mapping, links, optimism: parallel.optimism, pricing: self.pricing })
    }

    /// The forecasts for the sample on each number of `processors` under each of the scenario's
    /// protocols.
    pub fn forecast_all(
        &self,
        processors: &[usize],
        progress: &dyn Progress,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Forecast>> {
        let jobs = processors.len() * self.scenario.parallel.protocols.len();
        progress.begin("forecasts", Some(jobs as u64));
        self.forecast_all_for(self.scenario.machine(), processors, progress, warnings)
    }

    /// The same on any machine.
    pub fn forecast_all_for(
        &self,
        machine: &Machine,
        processors: &[usize],
        progress: &dyn Progress,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Forecast>> {
        let protocols = &self.scenario.parallel.protocols;
        let jobs: Vec<_> = processors
            .iter()
            .flat_map(|&count| protocols.iter().map(move |&protocol| (count, protocol)))
            .collect();
        let forecast = |(processors, protocol)| {
            let mut doubts = Vec::new();
            let forecast = self.forecast_for(machine, processors, protocol, &mut doubts);
            progress.advance(1);
            (forecast, doubts)
        };
        let (forecasts, doubts): (Vec<_>, Vec<_>) =
            jobs.into_par_iter().with_max_len(1).map(forecast).unzip();
        warnings.extend(doubts.into_iter().flatten());
        forecasts.into_iter().filter_map(Result::transpose).collect()
    }

    /// The forecast for the sample, unless it is out of reach; `warnings` then says why.
    pub fn forecast(
        &self,
        protocol: Protocol,
        mapping: &Mapping,
        machine: &Machine,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Forecast>> {
        let mut mapping = mapping.clone();
        self.merged.iter().for_each(|groups| _ = mapping.gather(groups));
        if protocol == Protocol::Ideal {
            let replay =
                self.scenario.parallel.policy.replay(self.sample, &mapping, machine.delays());
            let ([time], work) = (replay.parallel_time(), replay.sequential_time());
            return Ok(Some(Forecast::ideal(replay.events(), work, time, mapping.into())));
        }
        let plan = self.plan(protocol, &mapping, warnings)?;
        self.simulate(&plan, machine, warnings)
    }

    /// Runs the plan's workers under the virtual clock.
    pub fn simulate(
        &self,
        plan: &Plan,
        machine: &Machine,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Forecast>> {
        let (protocol, processors) = (plan.protocol, plan.mapping.processors());
        let has_channels = matches!(protocol, Protocol::NullMessage | Protocol::DeadlockRecovery);
        if has_channels && plan.links.count(processors) > MAX_LINKS {
            warnings.push(WarningKind::Clamped.warning(
                "too-many-links",
                format!("There is no {protocol} forecast for {processors} processors, which have over {MAX_LINKS} links to keep track of."),
                "Use window or time-warp at this size.",
            ));
            return Ok(None);
        }

        let events = self.sample.len() as u64;
        let run = self.engine.forecast(plan, machine, BUDGET.0 + BUDGET.1 * events)?;
        let mut forecast = Forecast {
            processors,
            protocol,
            time: run.time,
            speedup: run.counts.useful_time.speedup_over(run.time),
            lookahead: Some(SimTime(significant(plan.links.least.0, 9)))
                .filter(|&least| protocol.needs_lookahead() && least < SimTime::NEVER),
            sampled_events: events,
            counts: run.counts,
            mapping: plan.mapping.clone().into(),
        };
        if !run.faithful {
            let whole: WallTime =
                self.sample.events().map(|event| plan.pricing.price(event.cost)).sum();
            let share = run.counts.useful_time / whole;
            if !share.is_normal() {
                warnings.push(cut_short(
                    protocol,
                    "gets nowhere, so some of its forecasts are left out",
                ));
                return Ok(None);
            }
            warnings.push(cut_short(protocol, "is forecast from its pace at the start of the run"));
            forecast.sampled_events = (events as f64 * share) as u64;
            forecast.extend_to(whole);
        }
        Ok(Some(forecast))
    }
}

fn cut_short(protocol: Protocol, outcome: &str) -> Warning {
    WarningKind::Sampled.warning(
        "forecast-cut-short",
        format!("With so much synchronising for each event, {protocol} {outcome}."),
        "More lookahead or fewer processors would need less.",
    )
}

impl Forecast {
    /// The replay of so many `events`, which cost `work`, has taken `time`.
    pub(super) fn ideal(
        events: u64,
        work: WallTime,
        time: WallTime,
        mapping: Arc<Mapping>,
    ) -> Self {
        let processors = mapping.processors();
        let blocked_time = (time * processors as f64 - work).max(WallTime::ZERO);
        Self {
            processors,
            protocol: Protocol::Ideal,
            time,
            speedup: work.speedup_over(time),
            lookahead: None,
            sampled_events: events,
            counts: Counts { useful_time: work, blocked_time, ..Counts::default() },
            mapping,
        }
    }

    /// Carries the pace of the sample over to a run whose sequential time is `whole`.
    pub(super) fn extend_to(&mut self, whole: WallTime) {
        if self.speedup > 0.0 {
            self.time = whole / self.speedup;
        }
    }
}
