//! Chandy and Misra's deadlock detection and recovery.
//!
//! There are no null messages: a processor learns how far its neighbours have come only from their
//! events. One that blocks joins a reduction, and goes on if an event frees it. When all have
//! blocked, the reduction finds the earliest event and releases those within a lookahead of it.

use super::channels::Channels;
use super::conservative::Conservative;
use super::submodel::Share;
use super::{Links, Packet, Port, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, SimTime};

/// The null-message protocol builds on this one, for when null messages get nowhere.
pub(super) struct DeadlockRecovery<'a, M: Model> {
    pub processor: Conservative<'a, M>,
    channels: Channels,
    lookahead: SimTime,
}

impl<'a, M: Model> DeadlockRecovery<'a, M> {
    pub fn for_each(shares: Vec<Share<'a, M>>, links: &Links) -> impl Iterator<Item = Self> {
        let channels = Channels::for_each(links, shares.len());
        shares.into_iter().zip(channels).map(|(share, channels)| {
            let mut processor = Conservative::new(share);
            processor.allow(channels.safe());
            Self { processor, channels, lookahead: links.least }
        })
    }

    /// Takes the result of a reduction, which was for a `deadlock` or only to find the end.
    pub fn release(&mut self, earliest: Stamp, deadlock: bool, port: &mut Port<M>) {
        self.processor.release(earliest, self.lookahead);
        let Conservative { done, submodel, .. } = &self.processor;
        port.counts.deadlocks += u64::from(deadlock && !done && submodel.is_first());
    }
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, links: &Links) -> Workers<'a, M> {
    DeadlockRecovery::for_each(shares, links).map(|worker| Box::new(worker) as _).collect()
}

impl<M: Model> Worker<M> for DeadlockRecovery<'_, M> {
    fn receive(&mut self, from: ProcessorId, packet: Packet<M>, _: &mut Port<M>) -> Result<()> {
        self.channels.deliver(from, packet, &mut self.processor)
    }

    fn reduced(&mut self, earliest: Stamp, port: &mut Port<M>) -> Result<()> {
        self.release(earliest, true, port);
        Ok(())
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.processor.done {
            return Ok(Status::Done);
        } else if self.processor.advance(port)? {
            return Ok(Status::Busy);
        }
        self.processor.offer(port);
        Ok(Status::Blocked)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.processor.submodel.into_states()
    }
}
