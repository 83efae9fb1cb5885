//! Chandy, Misra and Bryant's null messages, with a lookahead for each link.
//!
//! A processor tells its neighbours how far it has come whenever it blocks, and on the way each
//! time that it has gained half a lookahead. Null messages cannot cross a cycle with no lookahead,
//! and creep round one with very little, so in those cases deadlock recovery takes over.

use super::deadlock_recovery::DeadlockRecovery;
use super::submodel::Share;
use super::{Links, Packet, Port, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, SimTime};

/// Rounds of null messages without an event, after which a processor calls for recovery.
const PATIENCE: u32 = 64;

struct NullMessage<'a, M: Model> {
    base: DeadlockRecovery<'a, M>,
    neighbours: Vec<ProcessorId>,
    /// How much it must gain before it tells them without being blocked.
    stride: SimTime,
    /// The time that it last told them.
    announced: SimTime,
    idle_rounds: u32,
    /// The number of the reduction to come, and of the first that no processor has called for.
    reduction: u64,
    uncalled: u64,
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, links: &Links) -> Workers<'a, M> {
    let mut outgoing = vec![(Vec::new(), SimTime::NEVER); shares.len()];
    for (from, to, lookahead) in links.all(shares.len()) {
        let (neighbours, stride) = &mut outgoing[from.index()];
        neighbours.push(to);
        *stride = stride.min(lookahead / 2.0);
    }
    // A lookahead that vanishes when added to the time is as good as none.
    let end = shares[0].0.last.stamp.time();
    let uncalled = if end + links.least > end { 0 } else { u64::MAX };
    let worker = |(base, (neighbours, stride))| {
        let (announced, idle_rounds, reduction) = (SimTime::ZERO, 0, 0);
        Box::new(NullMessage {
            base,
            neighbours,
            stride,
            announced,
            idle_rounds,
            reduction,
            uncalled,
        }) as _
    };
    DeadlockRecovery::for_each(shares, links).zip(outgoing).map(worker).collect()
}

impl<M: Model> NullMessage<'_, M> {
    /// Tells the neighbours how far it has come, if that is `gain` further than they last heard.
    fn announce(&mut self, gain: SimTime, port: &mut Port<M>) -> bool {
        let floor = self.base.processor.floor();
        let news = floor.time() > self.announced && floor.time() >= self.announced + gain;
        if news {
            self.announced = floor.time();
            self.neighbours.iter().for_each(|&to| port.send(to, Packet::Null(floor)));
        }
        news
    }

    fn call_for_recovery(&mut self, port: &mut Port<M>) {
        let submodel = &self.base.processor.submodel;
        for to in ProcessorId::all(submodel.mapping.processors()).filter(|&to| to != submodel.here)
        {
            port.send(to, Packet::Stalled(self.reduction));
        }
        self.uncalled = self.reduction + 1;
    }
}

impl<M: Model> Worker<M> for NullMessage<'_, M> {
    fn receive(&mut self, from: ProcessorId, packet: Packet<M>, port: &mut Port<M>) -> Result<()> {
        let Packet::Stalled(reduction) = packet else {
            return self.base.receive(from, packet, port);
        };
        self.uncalled = self.uncalled.max(reduction + 1);
        Ok(())
    }

    fn reduced(&mut self, earliest: Stamp, port: &mut Port<M>) -> Result<()> {
        self.base.release(earliest, self.uncalled > self.reduction, port);
        self.reduction += 1;
        self.idle_rounds = 0;
        Ok(())
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.base.processor.done {
            return Ok(Status::Done);
        }
        if self.base.processor.advance(port)? {
            self.idle_rounds = 0;
            self.announce(self.stride, port);
            return Ok(Status::Busy);
        }

        let processor = &mut self.base.processor;
        let end = processor.submodel.last.stamp;
        let finished = processor.floor() > end;
        if self.idle_rounds < PATIENCE && self.announced <= end.time() {
            self.idle_rounds += u32::from(self.announce(SimTime::ZERO, port));
        }
        if self.idle_rounds == PATIENCE && !finished && self.uncalled <= self.reduction {
            self.call_for_recovery(port);
        }
        if finished || self.uncalled > self.reduction {
            self.base.processor.offer(port);
        }
        Ok(Status::Blocked)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.base.processor.submodel.into_states()
    }
}
