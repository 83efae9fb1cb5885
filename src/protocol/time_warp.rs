//! Jefferson's Time Warp, with copied state and aggressive cancellation.
//!
//! A processor executes its earliest event without asking whether it is safe. A straggler rolls
//! back the partition that it is for, and anti-messages chase what the undone events had sent.
//! Global virtual time (GVT) is found by a reduction that runs beside the events; history before it
//! is a fossil. A processor with too much history waits for GVT, so memory stays bounded.

use std::mem;

use smallvec::SmallVec;

use super::history::History;
use super::offers::Offers;
use super::revocable::Revocable;
use super::submodel::{Share, Submodel};
use super::{Packet, Port, Status, Worker, Workers};
use crate::sim::{Envelope, Key, Model, Process, Stamp};
use crate::units::{LpId, ProcessorId, WallTime};
use crate::{Error, Result};

/// Events between a busy processor's offers to GVT.
const GVT_INTERVAL: usize = 256;

struct TimeWarp<'a, M: Model> {
    submodel: Submodel<'a, M>,
    pending: Revocable<M::Message>,
    /// A partition's number in it is its position in the submodel.
    history: History<Executed<M>>,
    optimism: usize,
    /// Messages of undone events that have yet to be taken back.
    doomed: Vec<(Key, LpId)>,
    gvt: Stamp,
    since_offer: usize,
    offers: Offers,
}

/// An event, with all that it takes to undo it.
struct Executed<M: Model> {
    event: Envelope<M::Message>,
    before: Process<M::State>,
    participants_before: Vec<M::State>,
    sent: SmallVec<[(Key, LpId); 1]>,
    cost: WallTime,
    /// An event that should never have run may fail; that counts only if it is committed.
    fault: Option<Box<Error>>,
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, optimism: usize) -> Workers<'a, M> {
    let worker = |(submodel, events): Share<'a, M>| {
        Box::new(TimeWarp {
            pending: Revocable::new(events),
            history: History::new(submodel.len()),
            submodel,
            optimism,
            doomed: Vec::new(),
            gvt: Stamp::ZERO,
            since_offer: 0,
            offers: Offers::NEW,
        }) as _
    };
    shares.into_iter().map(worker).collect()
}

impl<M: Model> TimeWarp<'_, M> {
    fn partition_of(&self, lp: LpId) -> usize {
        self.submodel.position(self.submodel.model.partition(lp))
    }

    fn execute_next(&mut self, port: &mut Port<M>) {
        let event = self.pending.pop().expect("the next event is pending");
        let key = event.key;
        let model = self.submodel.model;
        let before = self.submodel.process(event.to).clone();
        let participants = model.participants(event.to, &event.message);
        let participants_before =
            participants.map(|lp| self.submodel.process(lp).state.clone()).collect();
        port.bill.saved += 1;
        let fault = self.submodel.execute(&event, port).err().map(Box::new);

        let mut messages = mem::take(&mut self.submodel.effects.sent);
        let mut sent = SmallVec::new();
        messages.iter().for_each(|message| sent.push((message.key, message.to)));
        let (partition, cost) = (self.partition_of(event.to), self.submodel.cost());
        let executed = Executed { event, before, participants_before, sent, cost, fault };
        self.history.push(partition, key, executed);
        self.since_offer += 1;

        for message in messages.drain(..) {
            match self.remote(message.key, message.to) {
                Some(to) => port.send(to, Packet::Event(message, key.stamp)),
                None => self.deliver(message, port),
            }
        }
        self.submodel.effects.sent = messages;
        self.cancel_doomed(port);
    }

    /// The processor of `lp` if it is another, to which something with `key` is about to be sent.
    fn remote(&mut self, key: Key, lp: LpId) -> Option<ProcessorId> {
        let to = self.submodel.mapping.processor(lp);
        (to != self.submodel.here).then(|| {
            self.offers.answer_for(key.stamp);
            to
        })
    }

    fn deliver(&mut self, event: Envelope<M::Message>, port: &mut Port<M>) {
        self.roll_back(event.to, event.key, port);
        self.pending.push(event);
    }

    /// Undoes the events of the partition of `lp` from `key` on.
    #[inline]
    fn roll_back(&mut self, lp: LpId, key: Key, port: &mut Port<M>) {
        let partition = self.partition_of(lp);
        port.counts.rollbacks += u64::from(self.history.has_reached(partition, key));
        while self.history.has_reached(partition, key) {
            self.undo_latest(partition, port);
        }
    }

    #[cold]
    fn undo_latest(&mut self, partition: usize, port: &mut Port<M>) {
        let Executed { event, before, participants_before, sent, cost, .. } =
            self.history.pop(partition);
        *self.submodel.process(event.to) = before;
        let participants = self.submodel.model.participants(event.to, &event.message);
        for (lp, state) in participants.zip(participants_before) {
            self.submodel.process(lp).state = state;
        }
        self.doomed.extend(sent);
        self.pending.push(event);
        port.bill.undone += 1;
        port.counts.undone_events += 1;
        port.counts.useful_time = port.counts.useful_time - cost;
    }

    /// Takes back the doomed messages, and with them whatever they have caused here.
    fn cancel_doomed(&mut self, port: &mut Port<M>) {
        while let Some((key, lp)) = self.doomed.pop() {
            if let Some(to) = self.remote(key, lp) {
                port.send(to, Packet::Anti(key, lp));
            } else {
                self.roll_back(lp, key, port);
                self.pending.revoke(key);
            }
        }
    }
}

impl<M: Model> Worker<M> for TimeWarp<'_, M> {
    fn receive(&mut self, _: ProcessorId, packet: Packet<M>, port: &mut Port<M>) -> Result<()> {
        match packet {
            Packet::Event(event, _) => self.deliver(event, port),
            Packet::Anti(key, lp) => self.doomed.push((key, lp)),
            _ => unreachable!("Time Warp sends events and anti-messages"),
        }
        self.cancel_doomed(port);
        Ok(())
    }

    fn reduced(&mut self, gvt: Stamp, port: &mut Port<M>) -> Result<()> {
        port.counts.gvt_rounds += u64::from(self.submodel.is_first());
        self.offers.close();
        self.gvt = gvt;
        let mut fault = None;
        self.history.collect_fossils(gvt, |fossil| fault = fault.take().or(fossil.fault.take()));
        fault.map_or(Ok(()), |fault| Err(*fault))
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.gvt == Stamp::NEVER {
            return Ok(Status::Done);
        }
        // An event at GVT is safe, and may be the only one that can move GVT on.
        let next = self.pending.next();
        let ready = next < Stamp::NEVER && (self.history.len() < self.optimism || next <= self.gvt);
        if ready {
            self.execute_next(port);
        }
        if (!ready || self.since_offer >= GVT_INTERVAL) && !self.offers.is_reducing() {
            port.offer = Some(self.offers.make(self.pending.next()));
            self.since_offer = 0;
        }
        Ok(if ready { Status::Busy } else { Status::Blocked })
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.submodel.into_states()
    }
}
