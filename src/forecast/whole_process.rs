//! From the time of the event loop to the time by the user's clock.

use serde::Serialize;

use super::costs::Costs;
use super::run::Stages;
use crate::mapping::Mapping;
use crate::units::WallTime;

/// The share by which set-up, finish and launch together may be off in a parallel run. It
/// holds for the waits for flushes too.
const DOUBT: f64 = 0.2;

/// A run from the start of its command to the end: set-up, event loop and finish, and in parallel
/// the launch too. A recording that stopped early stands for the run's declared length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WholeProcess {
    /// How long the sequential run takes.
    pub sequential_time: WallTime,
    /// How long the parallel run takes.
    pub time: WallTime,
    /// The first over the second.
    pub speedup: f64,
    /// The range of that, as in [`Forecast::range`](super::Forecast::range).
    pub range: [f64; 2],
    /// The part of `time` that is not the event loop's, and so the same in a longer run.
    pub fixed_time: WallTime,
    /// The part of `time` in which ranks wait for another to write out its results.
    pub flush_waits: WallTime,
    /// The `sequential_time` from which a longer or shorter run of the model is faster in parallel.
    /// It has none if the event loop is no faster.
    pub gains_from: Option<WallTime>,
}

impl WholeProcess {
    /// For a run whose recorded events take `work` in sequence and `time` on `mapping`, with a
    /// speedup within `range`. `flush` is the simulator's.
    pub(super) fn new(
        stages: &Stages,
        work: WallTime,
        mapping: &Mapping,
        costs: &Costs,
        time: WallTime,
        range: [f64; 2],
        flush: Option<WallTime>,
    ) -> Self {
        let [own_fixed, own_loop] = [stages.fixed_time(), work * stages.length];
        let on_ranks = stages.set_up.time_on(mapping) + stages.finish.time_on(mapping);
        let [fixed_time, event_loop] =
            [costs.work(on_ranks) + costs.launch(), time * stages.length];
        let flush_waits = flush.map_or(WallTime::ZERO, |flush| stages.flush_waits(mapping, flush));
        let (sequential_time, time) = (own_fixed + own_loop, fixed_time + event_loop + flush_waits);

        // The doubts about the two parts are independent.
        let doubt = |loop_speedup: f64| {
            let of_loop = if loop_speedup > 0.0 {
                own_loop / loop_speedup - event_loop
            } else {
                WallTime::ZERO
            };
            WallTime(of_loop.0.hypot((fixed_time + flush_waits).0 * DOUBT))
        };
        let times = [time + doubt(range[0]), time - doubt(range[1])];
        let (handicap, saved) =
            ((fixed_time - own_fixed).max(WallTime::ZERO), own_loop - event_loop - flush_waits);
        Self {
            sequential_time,
            time,
            speedup: sequential_time.speedup_over(time),
            range: times.map(|time| sequential_time.speedup_over(time)),
            fixed_time,
            flush_waits,
            gains_from: (saved > WallTime::ZERO).then(|| own_fixed + own_loop * (handicap / saved)),
        }
    }
}
