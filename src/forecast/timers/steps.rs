//! Turns a trace into steps: events in the order of their stamps, each with the LPs that it sends to.
//!
//! What an event sends shows only when its effects come, so events are held back for a while. A
//! message whose sender has been let go by then is charged as sent just before it is received.

use std::collections::VecDeque;
use std::mem;

use crate::sim::{Order, Stamp, Stamper};
use crate::trace::{Event, Slot, Slots, Stretch};
use crate::units::{LpId, SimTime, WallTime};

/// Each event is held back for at least this many more.
const HELD: usize = 1 << 18;
/// Steps are let go in batches of this many. A batch goes on to the end of an instant, since its
/// simultaneous events have yet to be sorted, but never beyond `LONGEST_BATCH` steps.
const BATCH: usize = 1 << 15;
const LONGEST_BATCH: usize = BATCH + (1 << 17);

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
    /// All the steps of `stretch`.
    pub fn of(stretch: &Stretch) -> Self {
        let mut sequencer = Sequencer::new(stretch.trace.names().len());
        stretch.trace.events().for_each(|event| sequencer.note(&event));
        for &(sender, to) in &stretch.onward {
            sequencer.open.messages.push((sequencer.places.get(Slot(sender)).position, to));
        }
        sequencer.open.release()
    }

    /// Each step, with the receivers of its messages.
    pub(super) fn in_order(&self) -> impl Iterator<Item = (Step, &[LpId])> {
        self.order.iter().map(|&at| at as usize).map(|at| {
            let messages = self.offsets[at] as usize..self.offsets[at + 1] as usize;
            (self.steps[at], &self.receivers[messages])
        })
    }
}

/// Steps that are held back, in the order of the trace.
#[derive(Default)]
struct Batch {
    number: u32,
    steps: Vec<Step>,
    /// Their messages to other LPs: the sender's position in `steps`, and the receiver.
    messages: Vec<(u32, LpId)>,
}

impl Batch {
    /// Adds a step, and tells its position.
    #[inline(always)]
    fn push(&mut self, step: Step) -> u32 {
        self.steps.push(step);
        self.steps.len() as u32 - 1
    }

    /// Sorts its steps, and its messages by their senders.
    fn release(self) -> Steps {
        let Self { steps, messages, .. } = self;
        let mut offsets = vec![0_u32; steps.len() + 2];
        messages.iter().for_each(|&(sender, _)| offsets[sender as usize + 2] += 1);
        (2..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let mut receivers = vec![LpId(0); messages.len()];
        for (sender, to) in messages {
            let next = &mut offsets[sender as usize + 1];
            receivers[mem::replace(next, *next + 1) as usize] = to;
        }
        let mut order = Vec::from_iter(0..steps.len() as u32);
        order.sort_by_key(|&at| steps[at as usize].stamp);
        Steps { steps, receivers, offsets, order }
    }
}

/// Where a step was put.
#[derive(Clone, Copy)]
struct Place {
    batch: u32,
    position: u32,
}

pub(super) struct Sequencer {
    stamper: Stamper,
    /// The batches that are full, from the oldest, and the one that is being filled.
    closed: VecDeque<Batch>,
    open: Batch,
    /// The place of the event in each slot.
    places: Slots<Place>,
}

impl Sequencer {
    pub fn new(lps: usize) -> Self {
        let (closed, open, places) = Default::default();
        Self { stamper: Stamper::new(lps, Order::Causal), closed, open, places }
    }

    #[inline(always)]
    pub fn note(&mut self, event: &Event) {
        let [notices, stamp] = self.stamper.stamp(event);
        for cause in event.causes.iter().filter(|cause| cause.lp != event.lp) {
            let Place { batch, position } = *self.places.get(cause.slot);
            if let Some(batch) = self.held(batch) {
                batch.messages.push((position, event.lp));
            } else {
                let sender = self.open.push(Step { stamp, lp: cause.lp, cost: None });
                self.open.messages.push((sender, event.lp));
            }
        }
        for _ in 1..event.causes.len() {
            self.open.push(Step { stamp: notices, lp: event.lp, cost: Some(WallTime::ZERO) });
        }
        let position = self.open.push(Step { stamp, lp: event.lp, cost: Some(event.work()) });
        self.places.set(event.slot, Place { batch: self.open.number, position });
    }

    /// The batch with `number`, unless it has been let go.
    #[inline(always)]
    fn held(&mut self, number: u32) -> Option<&mut Batch> {
        match (self.open.number - number) as usize {
            0 => Some(&mut self.open),
            age => self.closed.iter_mut().nth_back(age - 1),
        }
    }

    /// Whether the open batch should be closed before an event at `time`.
    #[inline]
    pub fn is_full(&self, time: SimTime) -> bool {
        let steps = &self.open.steps;
        steps.len() >= BATCH
            && (steps[steps.len() - 1].stamp.time() < time || steps.len() >= LONGEST_BATCH)
    }

    /// Begins another batch, and lets the oldest go if it has been held for long enough.
    #[cold]
    pub fn close_batch(&mut self) -> Option<Steps> {
        let (number, steps) = (self.open.number + 1, Vec::with_capacity(self.open.steps.len()));
        let next = Batch { number, steps, messages: Vec::new() };
        self.closed.push_back(mem::replace(&mut self.open, next));
        let later: usize = self.closed.iter().skip(1).map(|batch| batch.steps.len()).sum();
        self.closed.pop_front_if(|_| later >= HELD).map(Batch::release)
    }

    pub fn release_all(self) -> impl Iterator<Item = Steps> {
        self.closed.into_iter().chain([self.open]).map(Batch::release)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::Cause;

    /// The steps of a run in which LP 0 has one event, and sends to LP 1's events at `effects`.
    fn released(events: usize, time_of: fn(usize) -> f64, effects: &[usize]) -> Vec<Steps> {
        let (mut sequencer, mut released) = (Sequencer::new(2), Vec::new());
        let first = [Cause { slot: Slot(0), lp: LpId(0) }];
        for position in 0..events {
            let (lp, time) = (LpId(u32::from(position > 0)), SimTime(time_of(position)));
            if sequencer.is_full(time) {
                released.extend(sequencer.close_batch());
            }
            let causes = if effects.contains(&position) { &first[..] } else { &[] };
            sequencer.note(&Event { causes, ..Event::new(position as u32, lp, time) });
        }
        released.extend(sequencer.release_all());
        released
    }

    #[test]
    fn a_message_is_its_senders_while_that_is_held_and_later_has_a_step_of_its_own() {
        let late = HELD + 2 * BATCH;
        let batches = released(late + 1, |position| position as f64, &[1, BATCH, HELD, late]);
        let steps = batches.iter().flat_map(Steps::in_order);
        let senders = steps.filter(|(_, receivers)| !receivers.is_empty());
        let sent = senders.map(|(step, to)| (step.stamp.time().0, step.cost.is_some(), to.len()));
        assert_eq!(Vec::from_iter(sent), [(0.0, true, 3), (late as f64, false, 1)]);
    }

    #[test]
    fn a_batch_ends_with_an_instant_unless_that_is_too_long() {
        let lengths = |batches: Vec<Steps>| Vec::from_iter(batches.iter().map(|it| it.steps.len()));
        let in_thousands = |position| (position / 1000) as f64;
        assert_eq!(lengths(released(40_000, in_thousands, &[])), [33_000, 7000]);
        assert_eq!(lengths(released(LONGEST_BATCH + 5, |_| 0.0, &[])), [LONGEST_BATCH, 5]);
    }
}
