//! Time-parallel simulation: the run is cut where it returns to one state that has no memory.
//!
//! What follows such a return owes nothing to what went before, so every processor can start from
//! that state at once. Each takes an even share of the run, and goes on to the next return.

use std::mem;

use serde::Serialize;

use super::{Comparison, Way};
use crate::analysis::{Profile, Segment};
use crate::models::{Hidden, Returns};
use crate::study::advice::thresholds::{FEWEST_RETURNS, LONGEST_ABSENCE};
use crate::units::WallTime;

const ASSUMPTION: &str = "Each processor starts in that state with random numbers of its own, and \
    joining the pieces takes no time. That makes a run with the same odds, but not the same events. \
    The ages of jobs and tokens do not cross a cut.";

/// A run that is cut into a piece for each processor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TimeParallel {
    /// The mean number of events from one return to the next, early in the run.
    pub mean_cycle: f64,
    /// The wall time of the longest piece, which the others wait for.
    pub longest_piece: WallTime,
}

pub(super) fn estimate(comparison: &Comparison) -> Way<TimeParallel> {
    let Comparison { scenario, run, .. } = comparison;
    let Some(Returns { positions, mean_cycle, searched, events }) = &run.returns else {
        return hidden(scenario.workload.model().and_then(|model| model.program.hides_returns()));
    };
    if positions.is_empty() {
        return Way::none(
            format!("No state without memory was seen twice in the first {searched} events."),
            "It takes a model with few states, whose delays are exponential or often all over.",
        );
    }
    let (warm_up, events) = (events - run.events(), run.events());
    let returns = Vec::from_iter(positions.iter().filter_map(|at| at.checked_sub(warm_up)));
    if returns.len() < FEWEST_RETURNS {
        return Way::none(
            format!(
                "The run is in the same state without memory fewer than {FEWEST_RETURNS} times."
            ),
            "Give a longer run, unless the model drifts away, as an overloaded queue does.",
        );
    }
    let absence = longest_step(returns.iter().chain([&events]).map(|&at| at as f64));
    if absence > LONGEST_ABSENCE * events as f64 {
        return Way::none(
            format!(
                "The run does not keep returning: it stays away for {absence} events in a row."
            ),
            "If the model settles down later, start it in a state that it then returns to.",
        );
    }

    let processors = comparison.parallel_processors();
    let cuts = (1..processors as u64).filter_map(|nth| {
        let share_ends = u128::from(events) * u128::from(nth) / processors as u128;
        returns.get(returns.partition_point(|&at| u128::from(at) < share_ends)).copied()
    });
    let ends = cuts.chain([events]).map(|cut| work_before(cut, &run.profile).0);
    let longest_piece = WallTime(longest_step(ends));
    let speedup = run.profile.whole.work.speedup_over(longest_piece) / comparison.slowdown();
    let basis = TimeParallel { mean_cycle: *mean_cycle, longest_piece };
    comparison.gain(processors, speedup, ASSUMPTION, basis)
}

/// The largest rise from one of `ends` to the next, starting from zero.
fn longest_step(ends: impl Iterator<Item = f64>) -> f64 {
    ends.scan(0.0, |start, end| Some(end - mem::replace(start, end))).fold(0.0, f64::max)
}

/// The work of a run's first `events`, taking those of a segment to cost the same.
fn work_before(events: u64, profile: &Profile) -> WallTime {
    let part =
        |it: &Segment| it.event_cost() * events.saturating_sub(it.first).min(it.events) as f64;
    profile.segments.iter().map(part).sum()
}

fn hidden(cause: Option<Hidden>) -> Way<TimeParallel> {
    match cause {
        Some(Hidden::Colours) => Way::none(
            "The net has coloured tokens, whose order is not followed.",
            "Give a net with a place for each colour.",
        ),
        Some(Hidden::Firings) => Way::none(
            "A timed transition holds its tokens, and keeps no count of the firings under way.",
            "Give each such transition a number of `servers`, however large.",
        ),
        Some(Hidden::State) | None => Way::none(
            "Neither a trace nor this kind of model shows when its state has no memory.",
            "Give the model as a Petri net or a queueing network.",
        ),
    }
}
