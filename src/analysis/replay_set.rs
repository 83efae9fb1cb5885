//! Replays one reading of a trace on many mappings and under many delays, in lanes and threads.
//!
//! Each lane keeps a time for each slot. A source that reuses its slots is replayed a batch at a
//! time, in flat memory. One that gives every event a new slot, as a CSV file must, would cost
//! eight bytes an event in every lane; its events are held instead, and given few slots at the end.

use std::array;
use std::ops::ControlFlow;

use foldhash::HashMap;
use rayon::prelude::*;

use super::Replay;
use crate::cache::READ_AHEAD;
use crate::machine::Delays;
use crate::mapping::Mapping;
use crate::trace::{Cause, Event, Sink, Slot};
use crate::units::{LpId, SimTime, WallTime};

/// The lanes of a wide replay: a cache line of times.
const WIDTH: usize = 8;
/// Up to this many lanes take less memory than the events would, and are not worth a wide replay.
const FEW: usize = 3;
/// Enough events to be worth waking the other threads for.
const BATCH: usize = 1 << 15;

/// A replay that is wanted: on a mapping or with a processor for each LP, under some delays.
pub(crate) type Job<'a> = (Option<&'a Mapping>, Delays);

/// Many replays of one trace.
#[derive(Default)]
pub(crate) struct ReplaySet<'a> {
    wide: Vec<Replay<'a, WIDTH>>,
    narrow: Vec<Replay<'a, 1>>,
    /// The job in each lane of the wide replays, and of the narrow ones.
    wide_jobs: Vec<usize>,
    narrow_jobs: Vec<usize>,
    jobs: usize,
    batch: Batch,
    events: usize,
    slots: usize,
}

impl<'a> ReplaySet<'a> {
    pub fn new(jobs: &[Job<'a>]) -> Self {
        let mut alike = HashMap::<_, Vec<usize>>::default();
        (0..)
            .zip(jobs)
            .for_each(|(job, (mapping, _))| alike.entry(*mapping).or_default().push(job));
        let mut set = Self { jobs: jobs.len(), ..Self::default() };
        for (mapping, own) in alike {
            for some in own.chunks(WIDTH) {
                if some.len() > FEW {
                    let lanes: [_; WIDTH] = array::from_fn(|lane| some[lane % some.len()]);
                    set.wide.push(replay(mapping, lanes.map(|job| jobs[job].1)));
                    set.wide_jobs.extend(lanes);
                } else {
                    set.narrow.extend(some.iter().map(|&job| replay(mapping, [jobs[job].1])));
                    set.narrow_jobs.extend(some);
                }
            }
        }
        set
    }

    /// Each job's parallel time, once the set has seen every event.
    pub fn finish(mut self) -> Vec<WallTime> {
        if self.batch.events.len() == self.events {
            self.batch.reuse_slots(self.slots);
        }
        self.advance();
        let wide = self.wide.iter().flat_map(Replay::parallel_time).zip(self.wide_jobs);
        let narrow = self.narrow.iter().flat_map(Replay::parallel_time).zip(self.narrow_jobs);
        let mut times = vec![WallTime::ZERO; self.jobs];
        wide.chain(narrow).for_each(|(time, job)| times[job] = time);
        times
    }

    fn advance(&mut self) {
        let Self { wide, narrow, batch, .. } = self;
        if !batch.events.is_empty() {
            wide.par_iter_mut().for_each(|replay| batch.play(replay));
            narrow.par_iter_mut().for_each(|replay| batch.play(replay));
            *batch = Batch::default();
        }
    }
}

fn replay<const N: usize>(mapping: Option<&Mapping>, delays: [Delays; N]) -> Replay<'_, N> {
    mapping.map_or_else(|| Replay::new(delays), |mapping| Replay::mapped(mapping, delays))
}

impl Sink for ReplaySet<'_> {
    fn declare(&mut self, name: &str) {
        self.wide.declare(name);
        self.narrow.declare(name);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.jobs <= FEW {
            return self.narrow.accept(event);
        }
        self.batch.record(event);
        self.events += 1;
        self.slots = self.slots.max(event.slot.index() + 1);
        if self.batch.events.len() >= BATCH && self.slots < self.events / 2 {
            self.advance();
        }
        ControlFlow::Continue(())
    }
}

/// As much of some events as a replay looks at.
#[derive(Default)]
struct Batch {
    events: Vec<HeldEvent>,
    causes: Vec<Cause>,
    with: Vec<LpId>,
}

struct HeldEvent {
    cost: WallTime,
    lp: LpId,
    slot: Slot,
    sender: Option<LpId>,
    causes: u32,
    with: u32,
}

impl Batch {
    fn record(&mut self, event: &Event) {
        let Event { lp, slot, sender, causes, with, .. } = *event;
        self.causes.extend(causes);
        self.with.extend(with);
        let (causes, with) = (causes.len() as u32, with.len() as u32);
        self.events.push(HeldEvent { cost: event.work(), lp, slot, sender, causes, with });
    }

    fn play<const N: usize>(&self, replay: &mut Replay<N>) {
        let (mut all_causes, mut all_with) = (&self.causes[..], &self.with[..]);
        for held in &self.events {
            if let Some(cause) = all_causes.get(READ_AHEAD) {
                replay.anticipate(held.lp, cause.slot);
            }
            let (causes, with);
            (causes, all_causes) = all_causes.split_at(held.causes as usize);
            (with, all_with) = all_with.split_at(held.with as usize);
            let HeldEvent { lp, slot, sender, cost, .. } = *held;
            let blank = Event::new(0, lp, SimTime::ZERO);
            replay.replay(&Event { slot, cost: Some(cost), causes, with, sender, ..blank });
        }
    }

    /// Renumbers the `slots` of a whole trace so that each is free after its event's last effect.
    /// Going backwards, that effect is the first to be met.
    fn reuse_slots(&mut self, slots: usize) {
        const NEVER_READ: Slot = Slot(0);
        let mut renamed = vec![NEVER_READ; slots];
        let (mut free, mut highest) = (Vec::new(), 0);
        let mut causes = self.causes.iter_mut().rev();
        for held in self.events.iter_mut().rev() {
            held.slot = std::mem::replace(&mut renamed[held.slot.index()], NEVER_READ);
            free.extend((held.slot != NEVER_READ).then_some(held.slot));
            for cause in causes.by_ref().take(held.causes as usize) {
                let slot = &mut renamed[cause.slot.index()];
                if *slot == NEVER_READ {
                    *slot = free.pop().unwrap_or_else(|| {
                        highest += 1;
                        Slot(highest)
                    });
                }
                cause.slot = *slot;
            }
        }
    }
}
