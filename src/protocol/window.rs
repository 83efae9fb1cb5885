//! Synchronous time windows.
//!
//! With t the earliest pending event anywhere and L the least lookahead, no message can arrive in
//! [t, t + L), so every processor executes its events in there and then joins a reduction for the
//! next t. With no lookahead, a window holds the events of one stamp.

use super::conservative::Conservative;
use super::submodel::Share;
use super::{Links, Packet, Port, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, SimTime};

struct Window<'a, M: Model> {
    processor: Conservative<'a, M>,
    lookahead: SimTime,
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, links: &Links) -> Workers<'a, M> {
    let mut processors: Vec<_> = shares.into_iter().map(Conservative::new).collect();
    let first = processors.iter_mut().map(Conservative::next).fold(Stamp::NEVER, Stamp::min);
    let worker = |mut processor: Conservative<'a, M>| {
        processor.allow(first.after(links.least));
        Box::new(Window { processor, lookahead: links.least }) as _
    };
    processors.into_iter().map(worker).collect()
}

impl<M: Model> Worker<M> for Window<'_, M> {
    fn receive(&mut self, _: ProcessorId, packet: Packet<M>, _: &mut Port<M>) -> Result<()> {
        let Packet::Event(event, _) = packet else { unreachable!("windows send only events") };
        self.processor.accept(event)
    }

    fn reduced(&mut self, earliest: Stamp, port: &mut Port<M>) -> Result<()> {
        port.counts.windows += u64::from(self.processor.submodel.is_first());
        self.processor.release(earliest, self.lookahead);
        Ok(())
    }

    #[inline(always)]
    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        self.processor.step(port)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.processor.submodel.into_states()
    }
}
