//! Jefferson's Time Warp, with copied state and aggressive cancellation.
//!
//! A processor executes its earliest event without asking whether it is safe. A straggler rolls
//! back the partition that it is for, and anti-messages chase what the undone events had sent.
//! Global virtual time (GVT) is found by a reduction that runs beside the events; history before it
//! is a fossil. A processor with too much history waits for GVT, so memory stays bounded.
//!
//! With [`Batches`] it works as ROSS does: it reads its mail only between batches of events, stands
//! still while GVT is found, and rolls back whole groups of LPs.

use std::mem;

use smallvec::SmallVec;

use super::history::History;
use super::local_minimum::LocalMinimum;
use super::revocable::{Numbered, Revocable};
use super::submodel::{Share, Submodel};
use super::{Batches, Packet, Plan, Port, Status, Variant, Worker, Workers};
use crate::sim::{Envelope, Key, Model, Process, Stamp};
use crate::units::{LpId, ProcessorId, WallTime};
use crate::{Error, Result};

/// Events between a busy processor's offers to GVT.
const GVT_INTERVAL: usize = 256;

struct TimeWarp<'a, M: Model> {
    submodel: Submodel<'a, M>,
    pending: Revocable<M::Message>,
    /// A partition's number in it is that of its group, or else its position in the submodel.
    history: History<Executed<M>>,
    groups: Option<&'a [u32]>,
    batches: Option<Batches>,
    /// The packets that have come since the present batch began.
    mail: Vec<Packet<M>>,
    optimism: usize,
    /// Messages of undone events that have yet to be taken back.
    to_cancel: Vec<(Key, LpId)>,
    /// An event that should never have run may fail; that counts only if it is committed.
    faults: Vec<(Key, Error)>,
    gvt: Stamp,
    since_offer: usize,
    minimum: LocalMinimum,
}

/// An event, with all that it takes to undo it.
struct Executed<M: Model> {
    event: Option<Numbered<M::Message>>,
    before: Option<Process<M::State>>,
    participants_before: Vec<M::State>,
    sent: SmallVec<[(Key, LpId); 1]>,
    cost: WallTime,
}

impl<M: Model> Default for Executed<M> {
    fn default() -> Self {
        let (event, before, participants_before, sent, cost) = Default::default();
        Self { event, before, participants_before, sent, cost }
    }
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, plan: &'a Plan) -> Workers<'a, M> {
    let batches = if let Variant::Batches(batches) = plan.variant { Some(batches) } else { None };
    let worker = |(submodel, events): Share<'a, M>| {
        Box::new(TimeWarp {
            pending: Revocable::new(events),
            history: History::new(submodel.len()),
            groups: plan.rollback_groups.as_deref(),
            batches,
            mail: Vec::new(),
            submodel,
            optimism: plan.optimism,
            to_cancel: Vec::new(),
            faults: Vec::new(),
            gvt: Stamp::ZERO,
            since_offer: 0,
            minimum: LocalMinimum::NEW,
        }) as _
    };
    shares.into_iter().map(worker).collect()
}

/// The number of the partition of `lp` in a worker's history.
fn partition_of<M: Model>(lp: LpId, submodel: &Submodel<M>, groups: Option<&[u32]>) -> usize {
    let first = submodel.model.partition(lp);
    groups.map_or_else(|| submodel.position(first), |groups| groups[first.index()] as usize)
}

impl<M: Model> TimeWarp<'_, M> {
    fn open(&mut self, packet: Packet<M>, port: &mut Port<M>) {
        match packet {
            Packet::Event(event, _) => self.deliver(event, port),
            Packet::Anti(key, lp) => self.to_cancel.push((key, lp)),
            _ => unreachable!("Time Warp sends events and anti-messages"),
        }
        self.cancel_undone(port);
    }

    fn open_mail(&mut self, port: &mut Port<M>) {
        mem::take(&mut self.mail).into_iter().for_each(|packet| self.open(packet, port));
    }

    /// Whether it has an event to execute, and room to keep that.
    #[inline(always)]
    fn is_ready(&mut self) -> bool {
        // An event at GVT is safe, and may be the only one that can move GVT on.
        let next = self.pending.next();
        next < Stamp::NEVER && (self.history.len() < self.optimism || next <= self.gvt)
    }

    fn offer(&mut self, port: &mut Port<M>) {
        port.offer = Some(self.minimum.offer(self.pending.next()));
        self.since_offer = 0;
    }

    /// Opens its mail if that is due, and tells whether it may go on before the next GVT.
    fn continues_batches(&mut self, batches: Batches, port: &mut Port<M>) -> bool {
        if self.minimum.is_reducing() {
            return false;
        } else if self.since_offer.is_multiple_of(batches.events) || !self.is_ready() {
            self.open_mail(port);
        }
        self.since_offer < batches.events * batches.between_gvts
    }

    #[inline(always)]
    fn execute_next(&mut self, port: &mut Port<M>) {
        let event = self.pending.peek();
        let (key, model) = (event.key, self.submodel.model);
        let record = self.history.push(partition_of(event.to, &self.submodel, self.groups), key);
        record.before = Some(self.submodel.process(event.to).clone());
        record.participants_before.clear();
        for lp in model.participants(event.to, &event.message) {
            record.participants_before.push(self.submodel.process(lp).state.clone());
        }
        port.activity.saved += 1;
        if let Err(fault) = self.submodel.execute(event, port) {
            self.faults.push((key, fault));
        }
        record.event = self.pending.pop();
        record.cost = self.submodel.cost();
        record.sent.clear();
        self.submodel.effects.sent.iter().for_each(|sent| record.sent.push((sent.key, sent.to)));
        self.since_offer += 1;

        let mut sent = mem::take(&mut self.submodel.effects.sent);
        for message in sent.drain(..) {
            match self.remote(message.key, message.to) {
                Some(to) => port.send(to, Packet::Event(message, key.stamp)),
                None => self.deliver(message, port),
            }
        }
        self.submodel.effects.sent = sent;
        self.cancel_undone(port);
    }

    /// The processor of `lp` if it is another, to which something with `key` is about to be sent.
    fn remote(&mut self, key: Key, lp: LpId) -> Option<ProcessorId> {
        let to = self.submodel.mapping.processor(lp);
        (to != self.submodel.here).then(|| {
            self.minimum.cover(key.stamp);
            to
        })
    }

    #[inline(always)]
    fn deliver(&mut self, event: Envelope<M::Message>, port: &mut Port<M>) {
        self.roll_back(event.to, event.key, port);
        self.pending.push(event);
    }

    /// Undoes the events of the partition of `lp` from `key` on.
    #[inline(always)]
    fn roll_back(&mut self, lp: LpId, key: Key, port: &mut Port<M>) {
        let partition = partition_of(lp, &self.submodel, self.groups);
        let undone = port.counts.undone_events;
        while self.history.has_reached(partition, key) {
            port.counts.rollbacks += u64::from(port.counts.undone_events == undone);
            self.undo_latest(partition, port);
        }
    }

    #[cold]
    fn undo_latest(&mut self, partition: usize, port: &mut Port<M>) {
        let Executed { event, before, participants_before, sent, cost } =
            mem::take(self.history.pop(partition));
        let ((event, _), before) = event.zip(before).expect("an executed event has a full record");
        *self.submodel.process(event.to) = before;
        let participants = self.submodel.model.participants(event.to, &event.message);
        for (lp, state) in participants.zip(participants_before) {
            self.submodel.process(lp).state = state;
        }
        self.faults.retain(|(key, _)| *key != event.key);
        self.to_cancel.extend(sent);
        self.pending.push(event);
        port.activity.undone += 1;
        port.counts.undone_events += 1;
        port.counts.useful_time = port.counts.useful_time - cost;
    }

    /// Takes back the messages of undone events, and with them whatever they have caused here.
    #[inline(always)]
    fn cancel_undone(&mut self, port: &mut Port<M>) {
        while let Some((key, lp)) = self.to_cancel.pop() {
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
        match self.batches {
            Some(_) => self.mail.push(packet),
            None => self.open(packet, port),
        }
        Ok(())
    }

    fn reduced(&mut self, gvt: Stamp, port: &mut Port<M>) -> Result<()> {
        port.counts.gvt_rounds += u64::from(self.submodel.is_first());
        self.minimum.close();
        self.gvt = gvt;
        self.history.collect_fossils(gvt);
        let committed = self.faults.extract_if(.., |(key, _)| key.stamp < gvt);
        committed.min_by_key(|&(key, _)| key).map_or(Ok(()), |(_, fault)| Err(fault))
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.gvt == Stamp::NEVER {
            return Ok(Status::Done);
        }
        let ready =
            self.batches.is_none_or(|it| self.continues_batches(it, port)) && self.is_ready();
        if ready {
            self.execute_next(port);
        }
        let is_due = self.since_offer >= GVT_INTERVAL && self.batches.is_none();
        if (!ready || is_due) && !self.minimum.is_reducing() {
            self.offer(port);
        }
        Ok(if ready { Status::Busy } else { Status::Blocked })
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.submodel.into_states()
    }
}
