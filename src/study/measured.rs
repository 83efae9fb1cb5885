//! What happened in a run that was recorded in parallel, and what it teaches of its machine.

use std::sync::Arc;

use foldhash::HashMap;
use serde::Serialize;

use super::advice::{self, Choice, Link};
use super::cost_fit;
use crate::Result;
use crate::analysis::Laggards;
use crate::forecast::{Configuration, Effort, Mapper, Placement, Request, WholeRun};
use crate::machine::{Basis, CostFactors, Machine};
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::scenario::Scenario;
use crate::trace::{ParallelRun, RankUse, Shape};
use crate::units::{ProcessorId, SimTime, WallTime};

/// The recorded parallel run. Its times are those of the event loop. An analysis without forecasts
/// has only what the trace states.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measured {
    /// Its ranks, or SST's threads.
    pub processors: usize,
    /// Its protocol.
    pub protocol: Protocol,
    /// The wall time of the slowest rank.
    pub time: WallTime,
    /// What the recorder took of that, on the average rank. It counts as waiting.
    pub recording: WallTime,
    /// The costs of all events over `time`.
    pub speedup: f64,
    /// How each rank spent that time.
    pub ranks: Vec<RankTime>,
    /// The shortest link between two ranks, unless they have none.
    pub lookahead: Option<Link>,
    /// Whether some ranks had to share a core, so that `time` says little of the simulator.
    pub is_crowded: bool,
    /// The forecast of this very run, recorder included, made before any cost was fitted to it.
    pub forecast: Option<Choice>,
    /// The factors on the usual costs in all other forecasts, if those were fitted to this run.
    pub cost_factors: Option<CostFactors>,
    /// The best mapping that a search finds on as many processors, under the same protocol.
    pub remapped: Option<Remapped>,
    /// How many of the processors are threads of one process.
    #[serde(skip)]
    pub(crate) threads: usize,
}

/// How one rank spent a run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RankTime {
    /// In the model's events.
    pub busy: WallTime,
    /// The rest: waiting for other ranks, and passing messages.
    pub waiting: WallTime,
    /// For how long the run waited for it, as the busiest within a lookahead.
    pub held_up: Option<WallTime>,
    /// The share of each hundredth of the run in which it was busy.
    #[serde(skip)]
    pub(crate) activity: Vec<f64>,
}

/// The recorded run on another mapping.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Remapped {
    /// Its forecast.
    #[serde(flatten)]
    pub run: Choice,
    /// How many times faster that is than the forecast of the recorded mapping on the same machine.
    pub gain: f64,
}

impl Measured {
    /// What `run` shows, if it was recorded in parallel. `scenario` then gets the machine that it ran
    /// on, unless the user has named one. Any machine gets the run's number of processors on a host.
    pub(super) fn of(scenario: &mut Scenario, run: &WholeRun) -> Result<Option<Self>> {
        let parallel = &run.description.parallel;
        if parallel.ranks.len() < 2 {
            return Ok(None);
        }
        take_kind_of_machine(scenario, parallel);
        if !run.has_forecasts() {
            return Ok(Some(Self::as_recorded(scenario, run)));
        }

        // The measurement is of the whole run, with none of the user's what-ifs.
        let mut plain = scenario.clone();
        (plain.workload.shape, plain.workload.faster) = (Shape::default(), Vec::new());
        (plain.settings.changes, plain.settings.lookahead) = Default::default();
        (plain.settings.placement, plain.settings.processors) = (Placement::Auto, Vec::new());
        plain.workload.keep_outliers = true;
        let mut measured = Self::as_recorded(scenario, run);
        let protocol = measured.protocol;
        plain.settings.protocols = vec![protocol];
        let run = plain.read(&advice::wanted(&plain.settings), &())?;

        let mapping = Arc::new(recorded_mapping(&run, parallel));
        measured.find_causes(&run, &mapping)?;
        let forecaster = plain.forecaster(&run)?;
        // The recorder's time is in the measurement, and must not be taken for the machine's.
        let recorded_on = |machine: &Machine| Machine {
            event_overhead: machine.event_overhead + parallel.recording / run.events() as f64,
            ..machine.clone()
        };
        let forecast = |machine: &Machine| {
            forecaster.require(Configuration { protocol, mapping: Arc::clone(&mapping), machine })
        };
        let machine = &recorded_on(&plain.machine);
        let usual = Configuration { protocol, mapping: Arc::clone(&mapping), machine };
        // The model may have run in parallel in a way that this simulator's rules do not know.
        let Ok(check) = forecaster.forecast_one(usual)? else { return Ok(Some(measured)) };
        measured.forecast = Some(Choice::from(&check));
        if !plain.names_machine
            && plain.machine.basis() == Basis::Preset
            && plain.machine.given.is_empty()
            && !parallel.is_crowded
        {
            let scaled = |factors| scaled(&plain.machine, factors, parallel);
            let time = |factors| Ok(forecast(&recorded_on(&scaled(factors)))?.time);
            let factors = cost_fit::cost_factors(&time, parallel.time)?;
            scenario.machine =
                cost_fit::fitted(scaled(factors), "the recorded run", parallel.ranks.len());
            measured.cost_factors = Some(factors);
        }
        let recorded = forecast(&scenario.machine)?;
        let request =
            Request { processors: measured.processors, protocol, machine: &scenario.machine };
        let found = Mapper::new(&forecaster, Effort::QUICK).forecast(&[request], &())?.remove(0);
        measured.remapped =
            found.ok().map(|it| Remapped { run: Choice::from(&it), gain: recorded.time / it.time });
        Ok(Some(measured))
    }

    /// What the trace states.
    fn as_recorded(scenario: &Scenario, run: &WholeRun) -> Self {
        let ParallelRun { time, recording, threads, is_crowded, ref ranks, .. } =
            run.description.parallel;
        let named = run.description.program.option("protocol");
        let protocol = Protocol::ALL.iter().copied().find(|it| Some(it.name()) == named);
        let rank = |RankUse { busy, activity, .. }: &RankUse| RankTime {
            busy: *busy,
            waiting: (time - *busy).max(WallTime::ZERO),
            held_up: None,
            activity: activity.clone(),
        };
        Self {
            processors: ranks.len(),
            protocol: protocol.unwrap_or(scenario.settings.simulator.default_protocols()[0]),
            time,
            recording: recording / ranks.len() as f64,
            speedup: ranks.iter().map(|rank| rank.busy).sum::<WallTime>().speedup_over(time),
            ranks: ranks.iter().map(rank).collect(),
            lookahead: None,
            is_crowded,
            forecast: None,
            cost_factors: None,
            remapped: None,
            threads,
        }
    }

    /// Finds the link that set the lookahead, and the ranks that held the run up.
    fn find_causes(&mut self, run: &WholeRun, mapping: &Mapping) -> Result<()> {
        let shortest = run.links.crossing(mapping).next();
        self.lookahead = shortest.map(|link| Link::of(link, run.names()));
        let lookahead = shortest.map_or(SimTime::NEVER, |link| link.delay);
        let held_up = run.read_again(|| Laggards::new(mapping, lookahead))?.finish();
        self.ranks.iter_mut().zip(held_up).for_each(|(rank, time)| rank.held_up = Some(time));
        Ok(())
    }
}

/// Turns to the simulator's threads if the run had those, and to its number of processors on a host.
fn take_kind_of_machine(scenario: &mut Scenario, parallel: &ParallelRun) {
    if let Some(threads) = scenario.alternative_machine.take().filter(|_| parallel.threads > 1) {
        scenario.machine = threads;
    }
    let has_rank_for_each_node = (2..parallel.ranks.len()).contains(&parallel.threads);
    let per_node = match has_rank_for_each_node {
        true => Some(parallel.threads),
        false => (parallel.hosts > 1).then(|| parallel.ranks.len().div_ceil(parallel.hosts)),
    };
    scenario.machine.per_node = scenario.machine.per_node.or(per_node);
}

/// The costs between nodes are scaled too, if the run paid any.
fn scaled(machine: &Machine, factors: CostFactors, parallel: &ParallelRun) -> Machine {
    match machine.nodes(parallel.ranks.len()) {
        1 => cost_fit::scaled(machine, factors),
        _ => machine.scaled_by(factors),
    }
}

fn recorded_mapping(run: &WholeRun, parallel: &ParallelRun) -> Mapping {
    let placed =
        (0..).zip(&parallel.ranks).flat_map(|(rank, it)| it.lps.iter().map(move |lp| (lp, rank)));
    let places = HashMap::from_iter(placed);
    let place = |name| ProcessorId(places.get(name).copied().unwrap_or_default());
    Mapping::new(parallel.ranks.len(), run.names().iter().map(place).collect())
}
