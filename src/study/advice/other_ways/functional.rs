//! Functional decomposition: the event list and the random numbers move to processors of their own.
//!
//! At best they work alongside the handlers, so the run takes as long as the slowest of the three.

use serde::Serialize;

use super::{Comparison, Way};
use crate::Result;
use crate::forecast::{Costs, Kind};
use crate::sim::FunctionTimes;
use crate::study::advice::thresholds::FEWEST_TIMED;

const ASSUMPTION: &str = "It is a bound: no processor ever waits for another. Each event is sent to \
    the event list and back at the machine's overheads. Only raw random numbers move, for nothing; \
    the handlers still turn them into delays.";

/// A run whose handlers all stay on one processor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FunctionalDecomposition {
    /// The share of the sequential time that the event list takes.
    pub event_list_share: f64,
    /// The share that the random numbers take, if there are any and they could be timed.
    pub random_share: Option<f64>,
    /// The speedup if it cost nothing to pass events between processors.
    pub ceiling: f64,
}

pub(super) fn estimate(comparison: &Comparison) -> Result<Way<FunctionalDecomposition>> {
    let Comparison { scenario, run, .. } = comparison;
    let model = scenario.workload.model().filter(|_| scenario.workload.measure);
    let (list, random) = match (scenario.event_list_share, model) {
        (Some(_), _) if run.has_assumed_costs() => {
            let remedy = "Give --runtime with the wall time of the sequential run.";
            return Ok(Way::none("The cost of an event is assumed, not measured.", remedy));
        }
        (Some(share), _) => (share, None),
        (None, Some(model)) => {
            let mut timed = model.run;
            timed.max_events = timed.max_events.min(scenario.settings.sample_size() as u64);
            let Some(shares) = shares(model.program.time_functions(timed)?) else {
                let remedy = "Give a longer run or a larger --sample, on a quiet machine.";
                return Ok(Way::none("The timings are too short or too uneven to use.", remedy));
            };
            shares
        }
        (None, None) => {
            let remedy = match scenario.workload.model() {
                Some(_) => "Give --measure, or --event-list-share.",
                None => "Give --event-list-share, from a profile of the sequential run.",
            };
            return Ok(Way::none("The event list's share of the time is not measured.", remedy));
        }
    };
    let (machine, event_cost) = (&scenario.machine, run.profile.whole.event_cost());
    let passing = Costs::new(machine, 2).usual_message(Kind::Event).overhead() / event_cost;
    if !passing.is_finite() {
        return Ok(Way::none("Every event costs nothing.", "Give real costs with --costs."));
    }

    let drawing = random.unwrap_or(0.0);
    let slowest = |passing: f64| (list.max(1.0 - list - drawing) + passing).max(drawing);
    let basis = FunctionalDecomposition {
        event_list_share: list,
        random_share: random,
        ceiling: slowest(0.0).recip(),
    };
    let speedup = (slowest(passing) * comparison.slowdown()).recip();
    Ok(comparison.gain(2 + usize::from(random.is_some()), speedup, ASSUMPTION, basis))
}

/// The shares of the time that the event list and the random numbers take, unless the timings
/// cannot be trusted.
fn shares(times: FunctionTimes) -> Option<(f64, Option<f64>)> {
    let list = times.event_list / times.whole;
    let random = times.random_numbers.map(|time| time / times.whole);
    (times.events >= FEWEST_TIMED && list + random.unwrap_or(0.0) < 1.0).then_some((list, random))
}
