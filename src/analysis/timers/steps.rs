//! Turns a trace into steps: events in the order of their stamps, each with the LPs that it sends to.
//!
//! What an event sends shows only when its effects come, so events are held back for a while. A
//! message whose sender has been let go by then is charged as sent just before it is received.

use std::collections::VecDeque;
use std::mem;

use crate::sim::{Order, Stamp, Stamper};
use crate::trace::{Event, Slot, Slots, Stretch};
use crate::units::{LpId, WallTime};

/// Each event is held back for at least so many more, and they are let go so many at a time.
const HELD: usize = 1 << 18;
const RELEASED: usize = 1 << 17;

/// Something that an LP does.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(super) stamp: Stamp,
    pub(super) lp: LpId,
    /// Absent if it only sends, on behalf of an event that has been let go.
    pub(super) cost: Option<WallTime>,
}

/// Steps that have been let go.
pub(crate) struct Steps {
    steps: Vec<Step>,
    /// The receivers of each step's messages, and where each of those lists begins.
    receivers: Vec<LpId>,
    offsets: Vec<u32>,
    /// The positions of the steps, in the order of their stamps.
    order: Vec<u32>,
}

impl Steps {
    /// All those of `stretch`.
    pub fn of(stretch: &Stretch) -> Self {
        let mut sequencer = Sequencer::new(stretch.trace.names().len());
        stretch.trace.events().for_each(|event| sequencer.note(&event));
        for &(sender, to) in &stretch.onward {
            sequencer.messages.push((*sequencer.numbers.get(Slot(sender)) as u32, to));
        }
        sequencer.release_all()
    }

    /// Each step, with the receivers of its messages.
    pub(super) fn in_order(&self) -> impl Iterator<Item = (Step, &[LpId])> {
        self.order.iter().map(|&at| at as usize).map(|at| {
            let messages = self.offsets[at] as usize..self.offsets[at + 1] as usize;
            (self.steps[at], &self.receivers[messages])
        })
    }
}

pub(super) struct Sequencer {
    stamper: Stamper,
    steps: VecDeque<Step>,
    /// The number of the first of `steps`, and of the step of the event in each slot.
    first: u64,
    numbers: Slots<u64>,
    /// The messages of `steps` to other LPs: the sender's position there, and the receiver.
    messages: Vec<(u32, LpId)>,
}

impl Sequencer {
    pub fn new(lps: usize) -> Self {
        let (steps, numbers, messages) = Default::default();
        Self { stamper: Stamper::new(lps, Order::Causal), steps, first: 0, numbers, messages }
    }

    #[inline]
    pub fn note(&mut self, event: &Event) {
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
    }

    /// The steps that have been held for long enough, if there are many.
    #[inline]
    pub fn release_due(&mut self) -> Option<Steps> {
        (self.steps.len() >= HELD + RELEASED).then(|| {
            // Simultaneous events go together where they can, since they have yet to be sorted.
            let time = self.steps[RELEASED].stamp.time();
            let earlier = self.steps.partition_point(|step| step.stamp.time() < time);
            self.release(if earlier > 0 { earlier } else { RELEASED })
        })
    }

    pub fn release_all(&mut self) -> Steps {
        self.release(self.steps.len())
    }

    fn release(&mut self, count: usize) -> Steps {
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
        self.first += count as u64;
        Steps { steps, receivers, offsets, order }
    }
}
