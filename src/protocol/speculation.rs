//! What every Time Warp worker needs: to execute events on trust, to undo them, and to commit them.
//!
//! State is copied before each event. When to undo, and when to take back what the undone events
//! had sent, is left to the worker.

use std::mem;

use smallvec::SmallVec;

use super::history::History;
use super::local_minimum::LocalMinimum;
use super::revocable::{Numbered, Revocable};
use super::submodel::{Share, Submodel};
use super::{Packet, Plan, Port};
use crate::sim::{Envelope, Key, Model, Process, Stamp};
use crate::units::{LpId, ProcessorId, WallTime};
use crate::{Error, Result};

pub(super) struct Speculation<'a, M: Model> {
    submodel: Submodel<'a, M>,
    pub pending: Revocable<M::Message>,
    /// A partition's number in it is that of its group, or else its position in the submodel.
    history: History<Executed<M>>,
    groups: Option<&'a [u32]>,
    /// The most events that it keeps uncommitted.
    optimism: usize,
    /// Messages of undone events that have yet to be taken back, in the order of their undoing.
    pub sent_by_undone: Vec<(Key, LpId)>,
    /// An event that should never have run may fail; that counts only if it is committed.
    faults: Vec<(Key, Error)>,
    gvt: Stamp,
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

/// The number of the partition of `lp` in a worker's history.
fn partition_of<M: Model>(lp: LpId, submodel: &Submodel<M>, groups: Option<&[u32]>) -> usize {
    let first = submodel.model.partition(lp);
    groups.map_or_else(|| submodel.position(first), |groups| groups[first.index()] as usize)
}

impl<'a, M: Model> Speculation<'a, M> {
    pub fn new((submodel, events): Share<'a, M>, plan: &'a Plan) -> Self {
        Self {
            pending: Revocable::new(events),
            history: History::new(submodel.len()),
            groups: plan.rollback_groups.as_deref(),
            submodel,
            optimism: plan.optimism,
            sent_by_undone: Vec::new(),
            faults: Vec::new(),
            gvt: Stamp::ZERO,
            minimum: LocalMinimum::NEW,
        }
    }

    /// Whether it has an event to execute, and room to keep that.
    #[inline(always)]
    pub fn is_ready(&mut self) -> bool {
        // An event at GVT is safe, and may be the only one that can move GVT on.
        let next = self.pending.next();
        next < Stamp::NEVER && (self.history.len() < self.optimism || next <= self.gvt)
    }

    /// Executes the event that [`is_ready`](Self::is_ready) has found. Its messages to other
    /// processors are sent, and the rest are given to `deliver`.
    #[inline(always)]
    pub fn execute_next(
        &mut self,
        port: &mut Port<M>,
        mut deliver: impl FnMut(&mut Self, Envelope<M::Message>, &mut Port<M>),
    ) {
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

        let mut sent = mem::take(&mut self.submodel.effects.sent);
        for message in sent.drain(..) {
            match self.remote(message.key, message.to) {
                Some(to) => port.send(to, Packet::Event(message, key.stamp)),
                None => deliver(self, message, port),
            }
        }
        self.submodel.effects.sent = sent;
    }

    /// The processor of `lp` if it is another, to which something with `key` is about to be sent.
    pub fn remote(&mut self, key: Key, lp: LpId) -> Option<ProcessorId> {
        let to = self.submodel.mapping.processor(lp);
        (to != self.submodel.here).then(|| {
            self.minimum.cover(key.stamp);
            to
        })
    }

    /// Whether the partition of `lp` has executed the event with `key`, or a later one.
    #[inline(always)]
    pub fn has_reached(&self, lp: LpId, key: Key) -> bool {
        self.history.has_reached(partition_of(lp, &self.submodel, self.groups), key)
    }

    /// Makes `event` pending, after a rollback if it is a straggler.
    #[inline(always)]
    pub fn deliver(&mut self, event: Envelope<M::Message>, port: &mut Port<M>) {
        self.roll_back(event.to, event.key, port);
        self.pending.push(event);
    }

    /// Takes back the message with `key` to its own `lp`, after a rollback if it was executed.
    #[inline(always)]
    pub fn annihilate(&mut self, key: Key, lp: LpId, port: &mut Port<M>) {
        self.roll_back(lp, key, port);
        self.pending.revoke(key);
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
        let ((event, number), before) =
            event.zip(before).expect("an executed event has a full record");
        *self.submodel.process(event.to) = before;
        let participants = self.submodel.model.participants(event.to, &event.message);
        for (lp, state) in participants.zip(participants_before) {
            self.submodel.process(lp).state = state;
        }
        self.faults.retain(|(key, _)| *key != event.key);
        self.sent_by_undone.extend(sent);
        self.pending.put_back((event, number));
        port.activity.undone += 1;
        port.counts.undone_events += 1;
        port.counts.useful_time = port.counts.useful_time - cost;
    }

    /// Joins the reduction that finds GVT.
    pub fn offer(&mut self, port: &mut Port<M>) {
        port.offer = Some(self.minimum.offer(self.pending.next()));
    }

    /// Whether it has made an offer, and not heard the result.
    pub fn is_reducing(&self) -> bool {
        self.minimum.is_reducing()
    }

    /// Commits the events before `gvt`, and fails if one of them did.
    pub fn commit(&mut self, gvt: Stamp, port: &mut Port<M>) -> Result<()> {
        port.counts.gvt_rounds += u64::from(self.submodel.is_first());
        self.minimum.close();
        self.gvt = gvt;
        self.history.collect_fossils(gvt);
        let committed = self.faults.extract_if(.., |(key, _)| key.stamp < gvt);
        committed.min_by_key(|&(key, _)| key).map_or(Ok(()), |(_, fault)| Err(fault))
    }

    /// Whether every event of the run is committed.
    pub fn is_over(&self) -> bool {
        self.gvt == Stamp::NEVER
    }

    pub fn into_states(self) -> Vec<M::State> {
        self.submodel.into_states()
    }
}
