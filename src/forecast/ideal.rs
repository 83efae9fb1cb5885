//! Times `ideal`, which is the replay on a mapping.

use std::sync::Arc;

use super::costs::Costs;
use super::run::Sample;
use super::timing::Timing;
use crate::analysis::{Policy, Profile, Replay};
use crate::clock::Clock;
use crate::mapping::Mapping;
use crate::protocol::Counts;
use crate::trace::Stretch;
use crate::units::WallTime;

/// The timing of a replay of every event that has taken `time`.
pub(super) fn of_whole(
    time: WallTime,
    mapping: &Mapping,
    costs: &Costs,
    profile: &Profile,
) -> Timing {
    let whole = profile.whole;
    // Messages cannot have added more than this, nor more than one delay to each event of a chain.
    let (delays, beyond_bound) =
        (costs.delays(), (time - profile.bound(mapping)).max(WallTime::ZERO));
    let delay = delays.latency.max(delays.query).max(delays.reply).max(delays.update);
    let overhead = beyond_bound
        .min(time * (1.0 - whole.event_cost().speedup_over(whole.event_cost() + delay)));
    let blocked_time = (time * mapping.processors() as f64 - whole.work).max(WallTime::ZERO);
    let counts = Counts { useful_time: whole.work, blocked_time, ..Counts::default() };
    Timing { clock: Clock { time, overhead }, events: whole.events, counts, ..Timing::default() }
}

/// The timing of a run from its `sample`.
pub(super) fn of_sample(
    sample: &Sample,
    policy: Policy,
    mapping: &Mapping,
    costs: &Costs,
    profile: &Profile,
) -> Timing {
    let time_of = |stretch: &Arc<Stretch>| {
        let Stretch { trace, measured, .. } = &**stretch;
        if policy != Policy::Timestamp {
            let [time] = policy.replay(trace, mapping, costs.delays()).parallel_time();
            return time * (measured.len() as f64 / trace.len() as f64);
        }
        let mut replay = Replay::mapped(mapping, [costs.delays()]);
        let [start, end] = [0..measured.start, measured.clone()].map(|positions| {
            positions.for_each(|position| _ = replay.replay(&trace.event(position)));
            replay.parallel_time()[0]
        });
        end - start
    };
    let times = Vec::from_iter(sample.stretches.iter().map(time_of));
    let whole = of_whole(sample.extrapolate(&times, profile, mapping), mapping, costs, profile);
    let (events, error) =
        (sample.len() as u64, (!sample.is_whole).then(|| sample.error(&times, None)));
    Timing {
        error,
        events,
        counts: whole.counts.scaled(events as f64 / whole.events as f64),
        ..whole
    }
}
