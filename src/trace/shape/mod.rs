//! Fits a raw trace for analysis: cuts it, groups its LPs, and gives every event a cost.

mod calls;
mod costs;
mod detached;
mod faster;
mod grouping;
mod patterns;
mod shaper;
mod sharing;

use std::ops::ControlFlow;

pub(crate) use costs::Costs;
pub(crate) use detached::Detached;
pub(crate) use faster::{Faster, factor_of};
pub(crate) use grouping::Grouping;

pub(crate) use sharing::SHARED_STATE;

use self::shaper::Shaper;
use super::{Description, Event, Origin, Pass, Sink, Source};
use crate::units::{SimTime, WallTime};
use crate::warning::{Bearing, Warning};
use crate::{Error, Result};

/// What is to be done to a trace before it is analysed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shape {
    /// Keep the events before this time.
    pub until: Option<SimTime>,
    /// Keep this many events, counting those of the warm-up.
    pub max_events: Option<u64>,
    /// Keep this many events after the warm-up.
    pub most_kept: Option<u64>,
    /// Skip the events before this time.
    pub warm_up: Option<SimTime>,
    /// Skip this many events.
    pub warm_up_events: Option<u64>,
    /// Which LPs become one.
    pub grouping: Grouping,
    /// Costs by LP, which take the place of those that the events carry.
    pub costs: Option<Costs>,
    /// The cost of each event that is left with none.
    pub event_cost: Option<WallTime>,
    /// The factor on every cost, if they are to add up to another time than they do.
    pub cost_scale: Option<f64>,
    /// What [`Self::join_sharers`] has to say.
    sharing_warnings: Vec<Warning>,
    /// The run's wall time, if [`Self::fit_to_runtime`] found that no event can take any of it.
    unused_runtime: Option<WallTime>,
    /// Whether it shared the runtime among the events of a trace that ends before its run may have.
    runtime_is_doubtful: bool,
}

impl Shape {
    /// The cost of an event when neither the trace nor the user gives one.
    pub const ASSUMED_COST: WallTime = WallTime(1e-6);

    /// Whether LPs and events pass through as they are, but for a default cost and a scale.
    /// A model's shaped trace is then the model's own run.
    pub fn is_transparent(&self) -> bool {
        self.until.is_none()
            && self.max_events.is_none()
            && self.most_kept.is_none()
            && !self.skips()
            && self.grouping.is_empty()
            && self.costs.is_none()
    }

    /// Has the whole of `source`, uncut, take `runtime`. Events that have no cost share what the
    /// others leave; if all have one, all are rescaled. A trace that has only some of its run's
    /// events gets their share. It takes a pass over the source.
    pub fn fit_to_runtime(&mut self, runtime: WallTime, source: &dyn Source) -> Result<()> {
        let (grouping, costs) = (self.grouping.clone(), self.costs.clone());
        let whole = Self { grouping, costs, ..Self::default() };
        let (totals, warnings) =
            super::read(&Shaped::as_recorded(source, &whole), CostTotals::default)?;
        self.runtime_is_doubtful = warnings.iter().any(|it| it.bearing == Bearing::EndsEarly);
        let recorded = totals.events as f64 / totals.run_events.max(totals.events).max(1) as f64;
        let runtime = runtime * recorded;
        if totals.costless == 0 {
            self.cost_scale = Some(runtime / totals.known).filter(|scale| scale.is_finite());
            self.unused_runtime = self.cost_scale.is_none().then_some(runtime);
        } else if totals.known < runtime {
            self.event_cost = Some((runtime - totals.known) / totals.costless as f64);
        } else {
            let cause = format!(
                "{runtime} leaves nothing for the {} events with no cost: the others take {}",
                totals.costless, totals.known
            );
            return Err(Error::setting("runtime", cause));
        }
        Ok(())
    }

    /// Shapes what `run` streams on its way to `sink`, as [`Shaped::as_recorded`] would.
    pub(crate) fn apply<T>(
        &self,
        sink: &mut dyn Sink,
        run: impl FnOnce(&mut dyn Sink) -> Result<T>,
    ) -> Result<(T, Vec<Warning>)> {
        let mut shaper = Shaper::new(self, None, sink);
        Ok((run(&mut shaper)?, shaper.finish()?))
    }

    /// Whether a run's `nth` event, from 1, is in the warm-up if those before it are.
    pub fn is_warming_up(&self, nth: u64, time: SimTime) -> bool {
        self.warm_up > Some(time) || self.warm_up_events >= Some(nth)
    }

    /// Whether it leaves out a warm-up.
    pub fn skips(&self) -> bool {
        self.warm_up.is_some() || self.warm_up_events.is_some()
    }

    /// The same, but keeping the warm-up.
    pub fn unskipped(&self) -> Self {
        Self { warm_up: None, warm_up_events: None, ..self.clone() }
    }
}

/// A source, seen through a [`Shape`].
pub(crate) struct Shaped<'a> {
    source: &'a dyn Source,
    shape: &'a Shape,
    assumed_cost: Option<WallTime>,
}

impl<'a> Shaped<'a> {
    /// Sees `source` through `shape`. All its events have a cost.
    pub fn new(source: &'a dyn Source, shape: &'a Shape) -> Self {
        Self { source, shape, assumed_cost: Some(Shape::ASSUMED_COST) }
    }

    /// The same, but a cost that neither `source` nor `shape` gives stays unknown.
    pub fn as_recorded(source: &'a dyn Source, shape: &'a Shape) -> Self {
        Self { source, shape, assumed_cost: None }
    }
}

impl Source for Shaped<'_> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let mut shaper = Shaper::new(self.shape, self.assumed_cost, sink);
        let mut pass = self.source.stream(&mut shaper)?;
        if let Pass::Complete(warnings) = &mut pass {
            warnings.extend(shaper.finish()?);
        }
        Ok(pass)
    }

    fn origin(&self) -> Result<Origin> {
        self.source.origin()
    }
}

/// The costs that a trace states, and how many of its events state none.
#[derive(Default)]
struct CostTotals {
    known: WallTime,
    costless: u64,
    events: u64,
    run_events: u64,
}

impl Sink for CostTotals {
    fn describe(&mut self, description: &Description) {
        self.run_events = description.run_events.unwrap_or_default();
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.events += 1;
        self.known += event.work();
        self.costless += u64::from(event.cost.is_none());
        ControlFlow::Continue(())
    }
}
