//! Cuts a scenario down to as much of its run as there is time to execute.

use std::ops::ControlFlow;

use crate::scenario::Scenario;
use crate::trace::{self, Event, Sink};
use crate::units::WallTime;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// A run has at least this many events, if the scenario does.
const FEWEST_EVENTS: usize = 1000;
/// A run has at most this many events, unless the user asks for more.
const MOST_EVENTS: usize = 1_000_000;
/// Costs are scaled down if the fewest events would take this many times the duration asked for.
const MOST_OVERRUN: f64 = 10.0;

/// `scenario` with as much of its run as takes about `duration`, all of which is its sample.
pub(super) fn affordable(
    scenario: &Scenario,
    duration: WallTime,
) -> Result<(Scenario, Vec<Warning>)> {
    let most = scenario.settings.sample.unwrap_or(MOST_EVENTS);
    let first = || FirstEvents { most, duration, events: 0, work: WallTime::ZERO, has_more: false };
    let (FirstEvents { events, work, has_more, .. }, _) = trace::read(&scenario.source(), first)?;
    if events == 0 {
        return Err(Error::Run("the run has no events to validate".into()));
    }

    let (mut scenario, mut warnings) = (scenario.clone(), Vec::new());
    if has_more {
        scenario.workload.keep_first(events as u64);
        warnings.push(Code::ValidatedSample.warning(
            format!("Forecast and measurement both cover only the first {events} events."),
            "Give a longer --duration, or a larger --sample.",
        ));
    }
    scenario.settings.sample = Some(events);
    let scale = duration * MOST_OVERRUN / work;
    if scale < 1.0 && !scenario.workload.measure {
        scenario.workload.shape.cost_scale =
            Some(scale * scenario.workload.shape.cost_scale.unwrap_or(1.0));
        warnings.push(Code::ScaledCosts.warning(
            format!(
                "The events' costs are scaled by {scale:.2e}, since one run would take {work}."
            ),
            "Give a longer --duration.",
        ));
    }
    Ok((scenario, warnings))
}

/// Counts a run's events until there are `most`, or their costs add up to `duration`.
struct FirstEvents {
    most: usize,
    duration: WallTime,
    events: usize,
    work: WallTime,
    has_more: bool,
}

impl Sink for FirstEvents {
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.has_more =
            self.events == self.most || self.work >= self.duration && self.events >= FEWEST_EVENTS;
        if self.has_more {
            return ControlFlow::Break(());
        }
        self.events += 1;
        self.work += event.work();
        ControlFlow::Continue(())
    }
}
