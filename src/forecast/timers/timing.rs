//! The protocols that a timer takes through a trace, in place of their workers.

use std::sync::Arc;

use super::nulls::NullTimer;
use super::rounds::{RoundRules, RoundTimer};
use super::steps::Steps;
use super::timer::{Tally, Timer};
use super::window::WindowTimer;
use crate::analysis::Profile;
use crate::clock::Clock;
use crate::forecast::costs::Costs;
use crate::forecast::run::Sample;
use crate::forecast::timing::Timing;
use crate::protocol::{Counts, Plan, Variant};
use crate::trace::Stretch;
use crate::units::{SimTime, WallTime};

/// A timer for `plan`, whose protocol is `window` unless its null messages are timed. The run
/// lasts until the simulated time `end`.
pub(crate) fn timer(plan: &Plan, costs: &Costs, end: SimTime) -> Box<dyn Timer> {
    let Plan { mapping, links, .. } = plan;
    match plan.variant {
        Variant::TimedNulls(nulls) => {
            Box::new(NullTimer::new(mapping, costs, &links.all(mapping.processors()), nulls))
        }
        Variant::Rounds(rounds) => {
            // A window that includes its last instant must do so however that time was rounded.
            let margin = end * (16.0 * f64::EPSILON);
            let margin = if rounds.has_own_lookahead { margin } else { SimTime::ZERO };
            let threads = costs.per_node().filter(|_| plan.has_threads);
            let between_ranks =
                &threads.map_or_else(|| links.clone(), |it| links.between_nodes(it));
            let lookaheads = rounds.lookaheads(between_ranks, mapping.processors());
            let ranks = mapping.processors().div_ceil(threads.unwrap_or(1));
            let rules = RoundRules {
                lookaheads: lookaheads.into_iter().map(|lookahead| lookahead + margin).collect(),
                most_events: rounds.most_events.map_or(usize::MAX, |events| events as usize),
                repeat: rounds.repeat,
                neighbours: rounds.holds_messages.then(|| between_ranks.most_neighbours(ranks)),
                thread_lookaheads: threads.map(|it| links.least_within_nodes(it, ranks)),
            };
            Box::new(RoundTimer::new(mapping, costs, rules))
        }
        Variant::Own | Variant::Batches(_) => {
            Box::new(WindowTimer::new(mapping, costs, links.least))
        }
    }
}

/// The timing of a run whose every event is in `tally`.
pub(crate) fn of_whole(tally: &Tally, processors: usize, profile: &Profile) -> Timing {
    let counts = counts(tally, processors, profile.whole.work);
    Timing { clock: tally.clock, events: profile.whole.events, counts, ..Timing::default() }
}

fn counts(tally: &Tally, processors: usize, useful_time: WallTime) -> Counts {
    let &Tally { clock, busy, windows, messages, null_messages } = tally;
    let blocked_time = (clock.time * processors as f64 - busy).max(WallTime::ZERO);
    Counts { messages, null_messages, windows, useful_time, blocked_time, ..Counts::default() }
}

/// The timing of a run from `sample`, whose stretches have `steps`.
pub(crate) fn of_sample(
    sample: &Sample,
    steps: &[Steps],
    plan: &Plan,
    costs: &Costs,
    profile: &Profile,
) -> Timing {
    let (processors, whole) = (plan.mapping.processors(), profile.whole);
    let mut idle_pace = WallTime::ZERO;
    let tallies = Vec::from_iter(steps.iter().map(|steps| {
        let mut timer = timer(plan, costs, whole.to);
        timer.take_all(steps);
        idle_pace = timer.idle_pace();
        timer.finish()
    }));
    if sample.is_whole {
        return of_whole(&tallies[0], processors, profile);
    }

    let (mut times, mut all_counts) = (Vec::new(), Counts::default());
    let (mut overhead, mut covered) = (WallTime::ZERO, SimTime::ZERO);
    for (stretch, tally) in sample.stretches.iter().zip(&tallies) {
        let measured = stretch.measured.len() as f64 / stretch.trace.len() as f64;
        let stands_for = measured * stretch.weight;
        let work = stretch.trace.events().map(|event| event.work()).sum();
        times.push(tally.clock.time * measured);
        overhead += tally.clock.overhead * stands_for;
        all_counts += counts(tally, processors, work).scaled(stands_for);
        covered += span(stretch) * stands_for;
    }
    // Stretches are chosen by events, so they miss a long time without any, or overstate it.
    let idle = idle_pace * (whole.to - whole.from - covered).0;
    let time = (sample.extrapolate(&times, profile, &plan.mapping) + idle)
        .max(profile.bound(&plan.mapping));
    let events = sample.len() as u64;
    Timing {
        clock: Clock { time, overhead: (overhead + idle).max(WallTime::ZERO).min(time) },
        error: Some(sample.error(&times, None)),
        events,
        counts: all_counts.scaled(events as f64 / whole.events as f64),
        ..Timing::default()
    }
}

/// The simulated time from the first event of `stretch` to its last.
fn span(stretch: &Arc<Stretch>) -> SimTime {
    let mut times = stretch.trace.events().map(|event| event.time);
    times.next().zip(times.next_back()).map_or(SimTime::ZERO, |(first, last)| last - first)
}
