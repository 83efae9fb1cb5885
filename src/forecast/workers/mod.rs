//! What a run's protocols are simulated on: its own model where that can be, or else its trace.

mod stretches;

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use self::stretches::{Budget, Setup, Stretches};
use super::costs::Costs;
use super::engine::{Engine, StateSize};
use super::method::{Accuracy, Events, needs_opening, needs_promises};
use super::run::{ModelRun, WholeRun};
use super::settings::Settings;
use super::timing::Timing;
use crate::Result;
use crate::protocol::{Plan, Pricing};
use crate::sim::{Order, Run};
use crate::trace::Shape;
use crate::units::{LpId, WallTime};

/// What it takes to copy and later free each list in a state, and each value in such a state. With
/// these, the states of the built-in models come within a factor of three of their measured times.
const COPY_OF_LIST: WallTime = WallTime(40e-9);
const COPY_OF_VALUE: WallTime = WallTime(2e-9);

/// How many of a model's first events are run for a first look, if it has more.
const FIRST_EVENTS: u64 = 16_000;

const BUDGET: Budget = Budget { fixed: 4_000_000, per_event: 24 };
/// For a rough forecast, which has a dozen stretches and needs only each one's pace.
const ROUGH_BUDGET: Budget = Budget { fixed: 200_000, ..BUDGET };
/// For a user who has asked for every event to be simulated.
const GENEROUS_BUDGET: Budget = Budget { per_event: 2000, ..BUDGET };

pub(super) struct Engines<'a> {
    run: &'a WholeRun,
    /// Whether the user has asked for a sample that holds every event.
    is_all_asked_for: bool,
    /// The first events of the run's model with their number, if workers can run that.
    first_events: Option<(Box<dyn Engine + 'a>, u64)>,
    /// All its events, if the run is held whole and has more.
    all_events: Option<Box<dyn Engine + 'a>>,
    rough: Stretches<'a>,
    sampled: Stretches<'a>,
    /// The LP that stands for each LP's partition.
    pub partitions: Arc<[LpId]>,
    /// What Time Warp takes to copy the states that an event touches, beyond the machine's cost.
    copying: WallTime,
}

impl<'a> Engines<'a> {
    pub fn new(run: &'a WholeRun, settings: &Settings) -> Result<Self> {
        let first =
            if run.search_sample.is_whole { run.events() } else { run.events().min(FIRST_EVENTS) };
        let first_events = run.unchanged_model().map(|model| prepare(model, first)).transpose()?;
        let partitions: Arc<[LpId]> = match &first_events {
            Some(engine) => engine.partitions().into(),
            None => run.links.partitions.as_slice().into(),
        };
        let copying =
            first_events.as_deref().map_or(Ok(WallTime::ZERO), |it| copying_time(it, run))?;
        let longer = run.runnable_model().filter(|_| run.is_held() && first < run.events());
        Ok(Self {
            run,
            is_all_asked_for: settings.sample.is_some() && run.is_held(),
            first_events: first_events
                .filter(|_| run.runnable_model().is_some())
                .map(|it| (it, first)),
            all_events: longer.map(|model| prepare(model, run.events())).transpose()?,
            rough: Stretches::new(&run.search_sample, &partitions),
            sampled: Stretches::new(&run.sample, &partitions),
            partitions,
            copying,
        })
    }

    /// What the model's events cost.
    fn pricing(&self) -> Pricing {
        let shape = &self.run.workload.shape;
        Pricing {
            scale: shape.cost_scale.unwrap_or(1.0),
            ..Pricing::new(shape.event_cost.unwrap_or(Shape::ASSUMED_COST))
        }
    }

    /// Every event of the run, which must be held whole unless it has a model, and their costs.
    pub fn whole(&self, order: Order) -> Result<(Box<dyn Engine + 'a>, Pricing)> {
        Ok(match self.run.runnable_model() {
            Some(model) => (prepare(model, self.run.events())?, self.pricing()),
            None => (
                stretches::record(&self.run.start, &self.partitions, order),
                Pricing::new(WallTime::ZERO),
            ),
        })
    }

    /// Times the whole run under `plan` from `events`, unless the protocol gets nowhere.
    pub fn time(
        &self,
        plan: &Plan,
        costs: &Costs,
        events: Events,
        accuracy: Accuracy,
    ) -> Result<Option<Timing>> {
        let (run, costs) = (self.run, &costs.with_larger_states(self.copying));
        let budget = match accuracy {
            Accuracy::Rough if run.search_sample.is_whole => BUDGET,
            Accuracy::Rough => ROUGH_BUDGET,
            _ if self.is_all_asked_for => GENEROUS_BUDGET,
            _ => BUDGET,
        };
        let setup = Setup { plan, costs, profile: &run.profile, budget };
        let on_model = |engine: &dyn Engine, events| {
            let plan = Plan { pricing: self.pricing(), ..plan.clone() };
            stretches::from_start(engine, events, Setup { plan: &plan, ..setup })
        };
        let timing = match (events, &self.all_events) {
            (Events::ModelStart, _) => {
                let (engine, events) = self.first_events.as_ref().expect("the run has a model");
                return on_model(engine.as_ref(), *events);
            }
            (Events::Opening, _) => {
                let stretches =
                    if accuracy == Accuracy::Rough { &self.rough } else { &self.sampled };
                return stretches.time_opening(setup);
            }
            (Events::RoughSample, _) => return self.rough.time(setup),
            (Events::WholeModel, Some(engine)) => on_model(engine.as_ref(), run.events()),
            (Events::WholeModel, None) => {
                on_model(self.whole(Order::Causal)?.0.as_ref(), run.events())
            }
            (Events::Sample, _) => self.sampled.time(setup),
        }?;
        // The pace of stretches from all through the run is worth more than that of its start.
        let has_only_start = run.is_held() && timing.as_ref().is_none_or(|it| it.is_cut_short);
        if has_only_start && !needs_promises(plan) && !needs_opening(plan.variant) {
            return Ok(self.rough.time(setup)?.map(|it| Timing { is_cut_short: true, ..it }));
        }
        Ok(timing)
    }
}

/// Readies the first `max_events` of `model`.
fn prepare(model: &ModelRun, max_events: u64) -> Result<Box<dyn Engine + '_>> {
    model.program.prepare(Run { max_events, ..model.run })
}

/// The mean time to copy the states that an event touches, over the run's first events. Each state
/// has the size at which it ends in `engine`.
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
