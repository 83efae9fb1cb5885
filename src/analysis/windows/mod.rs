//! The `window` protocol on every event of a run, in one pass and in flat memory.
//!
//! It gives the time that the protocol's workers take under the virtual clock, without their
//! queues: a trace is in order already, so each window is just its next events. Only the messages
//! within a window need simulating, since a processor that waits for the barrier receives for free.
//!
//! What an event sends shows only when its effects come, so events are held back for a while. A
//! message whose sender has been let go by then is charged as sent in its receiver's window.

mod run;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::{mem, panic};

pub(crate) use self::run::WindowedRun;
use crate::sim::{Order, Stamp, Stamper};
use crate::trace::{Event, Sink, Slots};
use crate::units::{LpId, WallTime};
use crate::{Error, Result};

/// Each event is held back for at least so many more, and they are let go so many at a time.
const HELD: usize = 1 << 18;
const RELEASED: usize = 1 << 17;

/// A thread that times some of the runs, and the way to hand it events.
type Timer = (SyncSender<Arc<Released>>, JoinHandle<Vec<WindowedRun>>);

/// Replays one reading of a trace under any number of windowed runs.
pub(crate) struct WindowReplay {
    /// They work while the next events are read.
    timers: Vec<Timer>,
    stamper: Stamper,
    steps: VecDeque<Step>,
    /// The number of the first of `steps`, and of the step of the event in each slot.
    first: u64,
    numbers: Slots<u64>,
    /// The messages of `steps` to other LPs: the sender's position there, and the receiver.
    messages: Vec<(u32, LpId)>,
}

/// Something that an LP does in a window.
#[derive(Clone, Copy)]
struct Step {
    stamp: Stamp,
    lp: LpId,
    /// Absent if it only sends, on behalf of an event that has been let go.
    cost: Option<WallTime>,
}

/// Steps that have been let go.
struct Released {
    steps: Vec<Step>,
    /// The receivers of each step's messages, and where each of those lists begins.
    receivers: Vec<LpId>,
    offsets: Vec<u32>,
    /// The positions of the steps, in the order of their stamps.
    order: Vec<u32>,
}

impl Released {
    fn feed(&self, run: &mut WindowedRun) {
        for at in self.order.iter().map(|&at| at as usize) {
            let messages = self.offsets[at] as usize..self.offsets[at + 1] as usize;
            run.take(self.steps[at], &self.receivers[messages]);
        }
    }
}

impl WindowReplay {
    pub fn new(lps: usize, mut runs: Vec<WindowedRun>) -> Result<Self> {
        let (share, mut timers) = (runs.len().div_ceil(rayon::current_num_threads()), Vec::new());
        while !runs.is_empty() {
            let mut own = Vec::from_iter(runs.drain(..share.min(runs.len())));
            let (sender, batches) = sync_channel::<Arc<Released>>(1);
            let timer = thread::Builder::new().spawn(move || {
                batches.iter().for_each(|batch| own.iter_mut().for_each(|run| batch.feed(run)));
                own.iter_mut().for_each(WindowedRun::close_window);
                own
            });
            let timer =
                timer.map_err(|cause| Error::Run(format!("cannot start a thread: {cause}")))?;
            timers.push((sender, timer));
        }
        let (steps, numbers, messages) = Default::default();
        Ok(Self {
            timers,
            stamper: Stamper::new(lps, Order::Causal),
            steps,
            first: 0,
            numbers,
            messages,
        })
    }

    /// The runs, at their ends.
    pub fn finish(mut self) -> Vec<WindowedRun> {
        self.release(self.steps.len());
        let timers = Vec::from_iter(self.timers.into_iter().map(|(_, timer)| timer));
        let join = |timer: JoinHandle<_>| {
            timer.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        };
        timers.into_iter().flat_map(join).collect()
    }

    /// Has every run take the first `count` steps.
    fn release(&mut self, count: usize) {
        let mut offsets = vec![0_u32; count + 2];
        let is_due = |&&(sender, _): &&(u32, LpId)| (sender as usize) < count;
        self.messages.iter().filter(is_due).for_each(|&(at, _)| offsets[at as usize + 2] += 1);
        (2..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let mut receivers = vec![LpId(0); offsets[count + 1] as usize];
        self.messages.retain_mut(|(sender, to)| {
            let Some(next) =
                offsets.get_mut(*sender as usize + 1).filter(|_| (*sender as usize) < count)
            else {
                *sender -= count as u32;
                return true;
            };
            receivers[mem::replace(next, *next + 1) as usize] = *to;
            false
        });

        let steps = Vec::from_iter(self.steps.drain(..count));
        let mut order = Vec::from_iter(0..count as u32);
        order.sort_by_key(|&at| steps[at as usize].stamp);
        let batch = Arc::new(Released { steps, receivers, offsets, order });
        // A timer stops early only by a panic, which joining it passes on.
        self.timers.iter().for_each(|(sender, _)| _ = sender.send(Arc::clone(&batch)));
        self.first += count as u64;
    }
}

impl Sink for WindowReplay {
    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let [notices, stamp] = self.stamper.stamp(event);
        for cause in event.causes.iter().filter(|cause| cause.lp != event.lp) {
            let held = self.numbers.get(cause.slot).checked_sub(self.first);
            let sender = held.unwrap_or_else(|| {
                self.steps.push_back(Step { stamp, lp: cause.lp, cost: None });
                self.steps.len() as u64 - 1
            });
            self.messages.push((sender as u32, event.lp));
        }
        for _ in 1..event.causes.len() {
            self.steps.push_back(Step { stamp: notices, lp: event.lp, cost: Some(WallTime::ZERO) });
        }
        self.numbers.set(event.slot, self.first + self.steps.len() as u64);
        self.steps.push_back(Step { stamp, lp: event.lp, cost: Some(event.work()) });

        if self.steps.len() >= HELD + RELEASED {
            // Simultaneous events go together where they can, since they have yet to be sorted.
            let time = self.steps[RELEASED].stamp.time();
            let earlier = self.steps.partition_point(|step| step.stamp.time() < time);
            self.release(if earlier > 0 { earlier } else { RELEASED });
        }
        ControlFlow::Continue(())
    }
}
