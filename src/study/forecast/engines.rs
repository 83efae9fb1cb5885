//! What a run's protocols are simulated on: its own model where that can be, or else its trace.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use super::result::Timing;
use super::simulated::{self, Budget, Stretches};
use crate::Result;
use crate::machine::Machine;
use crate::protocol::{Plan, Pricing, Protocol};
use crate::runtime::{Engine, StateSize};
use crate::scenario::{ModelRun, Scenario};
use crate::sim::{Lookahead, Order, Run};
use crate::study::run::WholeRun;
use crate::trace::Shape;
use crate::units::{LpId, WallTime};

/// What it takes to copy and later free each list in a state, and each value in such a state. With
/// these, the states of the built-in models come within a factor of three of their measured times.
const COPY_OF_LIST: WallTime = WallTime(40e-9);
const COPY_OF_VALUE: WallTime = WallTime(2e-9);

/// How many of a model's first events are run for a first look, if it has more.
const FIRST_EVENTS: u64 = 16_000;

const BUDGET: Budget = Budget(4_000_000, 24);
/// For a rough forecast, which has a dozen stretches and needs only each one's pace.
const ROUGH_BUDGET: Budget = Budget(200_000, 24);
/// For a user who has asked for every event to be simulated.
const GENEROUS_BUDGET: Budget = Budget(4_000_000, 2000);

/// Which of a run's samples to forecast from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::study) enum Accuracy {
    /// The small one that searches see.
    Rough,
    /// The one that judges what they find.
    Full,
}

pub(super) struct Engines<'a> {
    scenario: &'a Scenario,
    run: &'a WholeRun,
    /// The scenario's model, if the run's events are just what that makes.
    model: Option<&'a ModelRun>,
    /// That model's first events, with their number, and all of them if the run is held whole.
    first_events: Option<(Box<dyn Engine + 'a>, u64)>,
    all_events: Option<Box<dyn Engine + 'a>>,
    rough: Stretches<'a>,
    full: Stretches<'a>,
    pub declared: Lookahead,
    /// The LP that stands for each LP's partition.
    pub partitions: Arc<[LpId]>,
    /// What Time Warp takes to copy the states that an event touches, beyond the machine's cost.
    copying: WallTime,
}

impl<'a> Engines<'a> {
    pub fn new(scenario: &'a Scenario, run: &'a WholeRun) -> Result<Self> {
        let is_unchanged = scenario.shape.is_transparent() && scenario.changes.keeps_events();
        let model = scenario.model().filter(|_| is_unchanged);
        let prepare = |model: &'a ModelRun, max_events| {
            model.program.prepare(Run { max_events, ..model.run })
        };
        let first =
            if run.search_sample.is_whole { run.events() } else { run.events().min(FIRST_EVENTS) };
        let first_events = model.map(|model| prepare(model, first)).transpose()?;
        let partitions: Arc<[LpId]> = match &first_events {
            Some(engine) => engine.partitions().into(),
            None => run.links.partitions.as_slice().into(),
        };
        let copying =
            first_events.as_deref().map_or(Ok(WallTime::ZERO), |it| copying_time(it, run))?;

        // Measured costs are on the trace, which has no states to make promises from.
        let declared = match model.map_or(Lookahead::Unknown, |model| model.program.lookahead()) {
            Lookahead::Promised { links, .. } if scenario.parallel.measure => {
                Lookahead::Links(links)
            }
            declared => declared,
        };
        let model = model.filter(|_| !scenario.parallel.measure);
        let first_events = first_events.filter(|_| model.is_some()).map(|engine| (engine, first));
        let is_longer = run.is_held() && first < run.events();
        let all_events =
            model.filter(|_| is_longer).map(|it| prepare(it, run.events())).transpose()?;
        let [rough, full] =
            [&run.search_sample, &run.sample].map(|sample| Stretches::new(sample, &partitions));
        Ok(Self {
            scenario,
            run,
            model,
            first_events,
            all_events,
            rough,
            full,
            declared,
            partitions,
            copying,
        })
    }

    /// Whether the model itself is what gets simulated on every event.
    pub fn holds_model(&self) -> bool {
        self.model.is_some() && self.run.is_held()
    }

    /// What the events of the model or the trace cost.
    pub fn pricing(&self) -> Pricing {
        let shape = &self.scenario.shape;
        Pricing {
            scale: shape.cost_scale.unwrap_or(1.0),
            ..Pricing::new(shape.event_cost.unwrap_or(Shape::ASSUMED_COST))
        }
    }

    /// Every event of the run, which must be held whole, and their costs.
    pub fn whole(&self, order: Order) -> Result<(Box<dyn Engine + 'a>, Pricing)> {
        Ok(match self.model {
            Some(model) => (
                model.program.prepare(Run { max_events: self.run.events(), ..model.run })?,
                self.pricing(),
            ),
            None => (
                simulated::record(&self.run.start, &self.partitions, order),
                Pricing::new(WallTime::ZERO),
            ),
        })
    }

    /// Times the whole run under `plan`, unless the protocol gets nowhere.
    pub fn time(
        &self,
        plan: &Plan,
        machine: &Machine,
        accuracy: Accuracy,
    ) -> Result<Option<Timing>> {
        let Self { run, scenario, .. } = self;
        let mut machine = machine.clone();
        if machine.state_saving > WallTime::ZERO {
            machine.state_saving += self.copying;
        }
        let is_asked = scenario.parallel.sample.is_some() && run.is_held();
        let budget = match accuracy {
            Accuracy::Full if is_asked => GENEROUS_BUDGET,
            Accuracy::Rough if !run.search_sample.is_whole => ROUGH_BUDGET,
            _ => BUDGET,
        };
        let on_stretches =
            |stretches: &Stretches, budget| stretches.time((plan, &machine), &run.profile, budget);
        let on_model = |engine: &dyn Engine, events| {
            let plan = Plan { pricing: self.pricing(), ..plan.clone() };
            simulated::from_start(engine, events, (&plan, &machine), &run.profile, budget)
        };

        let is_rough = accuracy == Accuracy::Rough || run.search_sample.is_whole;
        // Promises come from the LPs' states, which only the model has.
        let needs_model = plan.protocol == Protocol::Window && plan.links.promised;
        let timing = match (&self.first_events, &self.all_events, self.model) {
            (Some((engine, events)), ..)
                if is_rough && (needs_model || run.search_sample.is_whole) =>
            {
                on_model(engine.as_ref(), *events)
            }
            _ if is_rough => return on_stretches(&self.rough, budget),
            (_, Some(engine), _) => on_model(engine.as_ref(), run.events()),
            (.., Some(_)) if needs_model || run.is_held() => {
                on_model(self.whole(Order::Causal)?.0.as_ref(), run.events())
            }
            _ => on_stretches(&self.full, budget),
        }?;
        // The pace of stretches from all through the run is worth more than that of its start.
        let has_only_start = run.is_held() && timing.as_ref().is_none_or(|it| it.is_cut_short);
        if has_only_start && !run.search_sample.is_whole && !needs_model {
            return Ok(
                on_stretches(&self.rough, budget)?.map(|it| Timing { is_cut_short: true, ..it })
            );
        }
        Ok(timing)
    }
}

/// The mean over the run's first events, with the states in which `engine` ends.
fn copying_time(engine: &dyn Engine, run: &WholeRun) -> Result<WallTime> {
    let events = || run.start.trace.events().take(FIRST_EVENTS as usize);
    let (mut known, mut total) = (HashMap::default(), WallTime::ZERO);
    for lp in events().flat_map(|event| event.with.iter().copied().chain([event.lp])) {
        total += match known.entry(lp) {
            Entry::Occupied(time) => *time.get(),
            Entry::Vacant(new) => {
                let StateSize { lists, values } = engine.state_size(lp)?;
                *new.insert(COPY_OF_LIST * lists as f64 + COPY_OF_VALUE * values as f64)
            }
        };
    }
    Ok(total / events().len() as f64)
}
