//! The critical path of a whole run, with a processor for each LP, in flat memory.
//!
//! Which events are on the path is known only at the end. So events are sampled as they go by, the
//! dearer the likelier, and each sampled event points to the last sampled one on its own longest
//! path. Following those pointers from the last event to finish gives a sample of the critical
//! path. In a short run every event is sampled, and the result is exact.

use std::iter;
use std::ops::ControlFlow;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::blocker::Blocker;
use super::{Replay, Segment};
use crate::machine::Delays;
use crate::trace::{Event, HandlerId, Sink, Slot, Slots};
use crate::units::{LpId, ProcessorId, WallTime};

/// About how many events are sampled.
const SAMPLED: f64 = 300_000.0;

/// One event of the critical path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathSample {
    /// The LP of the event before it on the path, and its own.
    pub from: LpId,
    pub lp: LpId,
    pub handler: Option<HandlerId>,
    /// How many events of the path it stands for.
    pub weight: f64,
    /// How long it waited for its message to arrive, and then how long it took.
    pub delay: WallTime,
    pub duration: WallTime,
}

impl PathSample {
    /// The estimated length of the path that `samples` are from.
    pub fn length(samples: &[Self]) -> WallTime {
        samples.iter().map(|it| (it.delay + it.duration) * it.weight).sum()
    }
}

/// The end of a path.
#[derive(Clone, Copy)]
struct End {
    /// The LP of its last event.
    lp: LpId,
    /// Its last sampled event, counted from 1.
    sample: u32,
}

pub(crate) struct PathTracer {
    replay: Replay<'static, 1>,
    /// The path to the event in each slot, and to the event that last held each LP.
    by_slot: Slots<u32>,
    by_lp: Vec<End>,
    /// Each sampled event, and the one before it on its path.
    samples: Vec<(PathSample, u32)>,
    /// The path that ends latest, and when.
    longest: (u32, WallTime),
    /// The chance that any event is sampled, and what each second of its cost adds to that.
    base_chance: f64,
    chance_per_second: f64,
    random: Xoshiro256PlusPlus,
}

impl PathTracer {
    /// For the run that has the totals of `whole`.
    pub fn new(delays: Delays, whole: Segment) -> Self {
        let by_cost = if whole.work > WallTime::ZERO { SAMPLED / 4.0 / whole.work.0 } else { 0.0 };
        Self {
            replay: Replay::new([delays]),
            by_slot: Slots::default(),
            by_lp: Vec::new(),
            samples: Vec::new(),
            longest: (0, WallTime::ZERO),
            base_chance: SAMPLED / whole.events as f64,
            chance_per_second: by_cost,
            random: Xoshiro256PlusPlus::seed_from_u64(0),
        }
    }

    /// The sample of the critical path, from its start.
    pub fn finish(self) -> Vec<PathSample> {
        let at = |sample: u32| self.samples.get((sample as usize).checked_sub(1)?);
        let backwards = iter::successors(at(self.longest.0), |&&(_, before)| at(before));
        let mut path = Vec::from_iter(backwards.map(|&(sample, _)| sample));
        path.reverse();
        path
    }
}

impl Sink for PathTracer {
    fn declare(&mut self, name: &str) {
        self.replay.declare(name);
        self.by_lp.push(End { lp: LpId::new(self.by_lp.len()), sample: 0 });
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.replay.anticipate(lp, cause);
        self.by_slot.prefetch(cause);
    }

    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let (start, blocker) = Blocker::of(event, &self.replay, |lp| ProcessorId(lp.0));
        let (before, ready) = match blocker {
            Blocker::Processor(on) => (self.by_lp[on.index()], start),
            Blocker::Cause(cause) => {
                let end = End { lp: cause.lp, sample: *self.by_slot.get(cause.slot) };
                (end, self.replay.finish_of(cause.slot)[0])
            }
        };
        let [finish] = self.replay.replay(event);

        let chance = (self.base_chance + self.chance_per_second * event.work().0).min(1.0);
        let mut end = End { lp: event.lp, ..before };
        if self.random.random::<f64>() < chance {
            let (delay, duration) = (start - ready, finish - start);
            let (from, lp, handler, weight) = (before.lp, event.lp, event.handler, 1.0 / chance);
            self.samples
                .push((PathSample { from, lp, handler, weight, delay, duration }, before.sample));
            end.sample = self.samples.len() as u32;
        }
        self.by_slot.set(event.slot, end.sample);
        iter::once(&event.lp).chain(event.with).for_each(|lp| self.by_lp[lp.index()] = end);
        if finish >= self.longest.1 {
            self.longest = (end.sample, finish);
        }
        ControlFlow::Continue(())
    }
}
