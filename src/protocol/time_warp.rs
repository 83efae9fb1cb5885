//! Jefferson's Time Warp, with copied state and aggressive cancellation.
//!
//! A processor executes its earliest event without asking whether it is safe. A straggler rolls
//! back the partition that it is for, and anti-messages chase what the undone events had sent.
//! Global virtual time (GVT) is found by a reduction that runs beside the events; history before it
//! is a fossil. A processor with too much history waits for GVT, so memory stays bounded.

use super::speculation::Speculation;
use super::submodel::Share;
use super::{Packet, Plan, Port, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Model, Stamp};
use crate::units::ProcessorId;

/// Events between a busy processor's offers to GVT.
const GVT_INTERVAL: usize = 256;

struct TimeWarp<'a, M: Model> {
    speculation: Speculation<'a, M>,
    since_offer: usize,
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, plan: &'a Plan) -> Workers<'a, M> {
    let worker = |share| {
        Box::new(TimeWarp { speculation: Speculation::new(share, plan), since_offer: 0 }) as _
    };
    shares.into_iter().map(worker).collect()
}

impl<M: Model> TimeWarp<'_, M> {
    /// Takes back the messages of undone events, and with them whatever they have caused here.
    #[inline(always)]
    fn cancel_undone(&mut self, port: &mut Port<M>) {
        while let Some((key, lp)) = self.speculation.sent_by_undone.pop() {
            match self.speculation.remote(key, lp) {
                Some(to) => port.send(to, Packet::Anti(key, lp)),
                None => self.speculation.annihilate(key, lp, port),
            }
        }
    }
}

impl<M: Model> Worker<M> for TimeWarp<'_, M> {
    fn receive(&mut self, _: ProcessorId, packet: Packet<M>, port: &mut Port<M>) -> Result<()> {
        match packet {
            Packet::Event(event, _) => self.speculation.deliver(event, port),
            Packet::Anti(key, lp) => self.speculation.sent_by_undone.push((key, lp)),
            _ => unreachable!("Time Warp sends events and anti-messages"),
        }
        self.cancel_undone(port);
        Ok(())
    }

    fn reduced(&mut self, gvt: Stamp, port: &mut Port<M>) -> Result<()> {
        self.speculation.commit(gvt, port)
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.speculation.is_over() {
            return Ok(Status::Done);
        }
        let ready = self.speculation.is_ready();
        if ready {
            self.speculation.execute_next(port, Speculation::deliver);
            self.cancel_undone(port);
            self.since_offer += 1;
        }
        if (!ready || self.since_offer >= GVT_INTERVAL) && !self.speculation.is_reducing() {
            self.speculation.offer(port);
            self.since_offer = 0;
        }
        Ok(if ready { Status::Busy } else { Status::Blocked })
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.speculation.into_states()
    }
}
