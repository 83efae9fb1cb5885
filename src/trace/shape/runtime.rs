//! Gives events the costs with which the whole run takes as long as the user timed it.

use std::ops::ControlFlow;

use super::{Shape, Shaped};
use crate::trace::{self, Description, Event, Sink, Source};
use crate::units::{SimTime, WallTime};
use crate::warning::{Bearing, Code, Warning};
use crate::{Error, Result};

impl Shape {
    /// Sets the costs so that the whole of `source`, uncut, takes `runtime`. It reads the source once.
    ///
    /// Events that have no cost share the time that the others leave. If all have one, all are
    /// rescaled, and set-up, output and finish with them. A trace that has only some of its run's
    /// events gets their share of `runtime`.
    pub fn fit_to_runtime(&mut self, runtime: WallTime, source: &dyn Source) -> Result<()> {
        let (grouping, costs) = (self.grouping.clone(), self.costs.clone());
        let whole = Self { grouping, costs, ..Self::default() };
        let (totals, warnings) =
            trace::read(&Shaped::as_recorded(source, &whole), CostTotals::default)?;
        let Description { timings, run_events, .. } = &totals.description;
        let middle = totals.times.get(totals.times.len() / 2).copied().unwrap_or_default();
        // Only a recorder that times the whole process lets a runtime stand for more than it saw.
        let length = match timings.has_stages() || run_events.is_some() {
            true => totals.description.length(totals.events, middle, totals.last),
            false => 1.0,
        };
        let beside_events =
            (timings.set_up.total() + timings.finish.total()) / length + timings.output.total();
        let runtime = runtime / length;
        if totals.costless == 0 {
            self.cost_scale =
                Some(runtime / (totals.known + beside_events)).filter(|scale| scale.is_finite());
            self.runtime_warnings.extend(self.cost_scale.is_none().then(|| unused(runtime)));
        } else if totals.known < runtime {
            self.event_cost = Some((runtime - totals.known) / totals.costless as f64);
        } else {
            let cause = format!(
                "{runtime} leaves nothing for the {} events with no cost: the others take {}",
                totals.costless, totals.known
            );
            return Err(Error::setting("runtime", cause));
        }
        let ends_early = warnings.iter().any(|it| it.bearing == Bearing::EndsEarly)
            && !(timings.has_stages() && length > 1.0);
        self.runtime_warnings.extend(ends_early.then(doubtful));
        Ok(())
    }
}

fn unused(runtime: WallTime) -> Warning {
    Code::RuntimeUnused.warning(
        format!("The runtime of {runtime} was not used: every event costs nothing."),
        "Leave it out, or replace the costs with --costs.",
    )
}

fn doubtful() -> Warning {
    let message = "The trace ends before its run does. If --runtime is for the whole run, events are \
                   taken to cost too much, and the speedups are too high.";
    let remedy = "Give --event-cost in its place: that time over the number of events that the \
                  simulator reports.";
    Code::RuntimeOfMore.warning(message, remedy)
}

/// The costs that a trace states, and how many of its events state none.
#[derive(Default)]
struct CostTotals {
    known: WallTime,
    costless: u64,
    events: u64,
    description: Description,
    /// The simulated times of evenly spaced events, and that of the last.
    times: Vec<SimTime>,
    last: SimTime,
}

impl Sink for CostTotals {
    fn describe(&mut self, description: &Description) {
        self.description.describe(description);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        const MOST_TIMES: u64 = 128;
        // Each time the list is full, every other time is dropped and the spacing doubles.
        if self.events.is_multiple_of((self.events / MOST_TIMES + 1).next_power_of_two()) {
            if self.times.len() as u64 == MOST_TIMES {
                self.times = self.times.iter().copied().step_by(2).collect();
            }
            self.times.push(event.time);
        }
        self.last = event.time;
        self.events += 1;
        self.known += event.work();
        self.costless += u64::from(event.cost.is_none());
        ControlFlow::Continue(())
    }
}
