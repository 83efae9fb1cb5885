//! Time Warp in turns, as ROSS runs it.
//!
//! In a turn a processor reads its mail, rolls back for stragglers, then for anti-messages, and
//! executes a batch of events. Every few turns it stops before the batch, and stands still until
//! all have stopped and GVT is known. Two details of that order make a run collapse once some
//! processors run out of events:
//!
//! - A processor that has no event pending stops for GVT in that very turn. It decides before it
//!   rolls back, so a straggler, and all that it undoes, waits for the busiest processor.
//! - After GVT comes the batch. Stragglers and anti-messages that came meanwhile wait for the next
//!   turn, and so events that are already cancelled run, and send more.
//!
//! A message then takes up to two rounds of GVT for each hop, while the busy processors fill every
//! round with work that it will undo.

use std::collections::VecDeque;
use std::mem;

use super::speculation::Speculation;
use super::submodel::Share;
use super::{Batches, Packet, Plan, Port, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Envelope, Key, Model, Stamp};
use crate::units::{LpId, ProcessorId};

struct BatchedTimeWarp<'a, M: Model> {
    speculation: Speculation<'a, M>,
    batches: Batches,
    phase: Phase,
    /// The turns still to begin before the next GVT.
    turns_left: usize,
    /// The packets that have come, and have not been read.
    mail: Vec<Packet<M>>,
    /// ROSS also reads its mail whenever it sends an anti-message.
    has_sent_anti_message: bool,
    /// Messages that are not pending yet: stragglers, and those read while `has_cancellations`.
    held: Held<M::Message>,
    /// Messages to its own LPs that are to be taken back once those in `cancelling` have been.
    to_cancel: Vec<(Key, LpId)>,
    cancelling: Vec<(Key, LpId)>,
    /// Whether a message has been cancelled since `cancelling` was filled, even a held one.
    has_cancellations: bool,
}

/// Messages in the order of their keys. They are those of one turn, and so are few.
struct Held<T>(VecDeque<Envelope<T>>);

impl<T> Held<T> {
    fn find(&self, key: Key) -> Result<usize, usize> {
        self.0.binary_search_by(|event| event.key.cmp(&key))
    }

    fn insert(&mut self, event: Envelope<T>) {
        let (Ok(at) | Err(at)) = self.find(event.key);
        self.0.insert(at, event);
    }

    fn remove(&mut self, key: Key) -> Option<Envelope<T>> {
        self.0.remove(self.find(key).ok()?)
    }
}

/// Where a processor is in its turn.
#[derive(Clone, Copy)]
enum Phase {
    Stragglers,
    Cancellations,
    Gvt,
    Batch { events_left: usize },
}

pub(super) fn workers<'a, M: Model>(
    shares: Vec<Share<'a, M>>,
    plan: &'a Plan,
    batches: Batches,
) -> Workers<'a, M> {
    let worker = |share| {
        Box::new(BatchedTimeWarp {
            speculation: Speculation::new(share, plan),
            batches,
            phase: Phase::Batch { events_left: 0 },
            turns_left: batches.between_gvts,
            mail: Vec::new(),
            has_sent_anti_message: false,
            held: Held(VecDeque::new()),
            to_cancel: Vec::new(),
            cancelling: Vec::new(),
            has_cancellations: false,
        }) as _
    };
    shares.into_iter().map(worker).collect()
}

impl<M: Model> BatchedTimeWarp<'_, M> {
    fn begin_turn(&mut self) {
        self.read_mail();
        // ROSS stops for GVT when its next event is too far ahead, and an empty queue always is.
        let is_idle = self.speculation.pending.next() == Stamp::NEVER;
        self.turns_left = if is_idle { 0 } else { self.turns_left - 1 };
        self.phase = Phase::Stragglers;
    }

    fn begin_batch(&mut self) {
        self.phase = Phase::Batch { events_left: self.batches.events };
    }

    /// Sorts the mail, and undoes nothing.
    fn read_mail(&mut self) {
        let mut mail = mem::take(&mut self.mail);
        for packet in mail.drain(..) {
            match packet {
                Packet::Event(event, _) if self.has_cancellations => self.held.insert(event),
                Packet::Event(event, _) => accept(event, &mut self.speculation, &mut self.held),
                Packet::Anti(key, lp) => self.cancel_later(key, lp),
                _ => unreachable!("Time Warp sends events and anti-messages"),
            }
        }
        self.mail = mail;
    }

    /// A held message has had no effect, so it is dropped at once.
    fn cancel_later(&mut self, key: Key, lp: LpId) {
        self.has_cancellations = true;
        if self.held.remove(key).is_none() {
            self.to_cancel.push((key, lp));
        }
    }

    /// Takes back one cancelled message, the latest first. With none left, the batch or GVT begins.
    fn cancel_next(&mut self, port: &mut Port<M>) {
        if self.cancelling.is_empty() {
            mem::swap(&mut self.cancelling, &mut self.to_cancel);
            self.has_cancellations = false;
        }
        match self.cancelling.pop() {
            Some((key, lp)) => self.speculation.annihilate(key, lp, port),
            None if self.turns_left > 0 => self.begin_batch(),
            None => {
                // What is held now came since the last GVT, so its sender's offer covers it.
                self.speculation.offer(port);
                self.phase = Phase::Gvt;
            }
        }
    }

    /// Cancels what the events just undone had sent, as far as that takes no further rollback.
    fn cancel_undone(&mut self, port: &mut Port<M>) {
        let mut sent = mem::take(&mut self.speculation.sent_by_undone);
        for (key, lp) in sent.drain(..) {
            if let Some(to) = self.speculation.remote(key, lp) {
                port.send(to, Packet::Anti(key, lp));
                self.has_sent_anti_message = true;
            } else if self.held.find(key).is_ok() || self.speculation.has_reached(lp, key) {
                self.cancel_later(key, lp);
            } else {
                self.speculation.pending.revoke(key);
            }
        }
        self.speculation.sent_by_undone = sent;
    }
}

/// Makes `event` pending, or holds it if it is a straggler.
#[inline(always)]
fn accept<M: Model>(
    event: Envelope<M::Message>,
    speculation: &mut Speculation<M>,
    held: &mut Held<M::Message>,
) {
    if speculation.has_reached(event.to, event.key) {
        held.insert(event);
    } else {
        speculation.pending.push(event);
    }
}

impl<M: Model> Worker<M> for BatchedTimeWarp<'_, M> {
    fn receive(&mut self, _: ProcessorId, packet: Packet<M>, _: &mut Port<M>) -> Result<()> {
        self.mail.push(packet);
        Ok(())
    }

    fn reduced(&mut self, gvt: Stamp, port: &mut Port<M>) -> Result<()> {
        self.read_mail();
        self.turns_left = self.batches.between_gvts;
        self.begin_batch();
        self.speculation.commit(gvt, port)
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.speculation.is_over() {
            return Ok(Status::Done);
        }
        if mem::take(&mut self.has_sent_anti_message) {
            self.read_mail();
        }
        // An anti-message ends the step, so that the mail of that moment can be read.
        while !self.has_sent_anti_message {
            match self.phase {
                Phase::Stragglers => match self.held.0.pop_front() {
                    Some(event) => self.speculation.deliver(event, port),
                    None => self.phase = Phase::Cancellations,
                },
                Phase::Cancellations => self.cancel_next(port),
                Phase::Gvt => return Ok(Status::Blocked),
                Phase::Batch { events_left } if events_left > 0 && self.speculation.is_ready() => {
                    self.phase = Phase::Batch { events_left: events_left - 1 };
                    self.speculation.execute_next(port, |speculation, event, _| {
                        accept(event, speculation, &mut self.held);
                    });
                    break;
                }
                Phase::Batch { .. } => self.begin_turn(),
            }
            self.cancel_undone(port);
        }
        Ok(Status::Busy)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.speculation.into_states()
    }
}

#[cfg(test)]
mod tests;
