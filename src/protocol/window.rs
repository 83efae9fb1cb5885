//! Synchronous time windows.
//!
//! With t the earliest pending event anywhere and L the least lookahead, no message can arrive in
//! [t, t + L), so every processor executes its events in there and then joins a reduction for the
//! next t. With no lookahead, a window holds the events of one stamp.

use super::conservative::Conservative;
use super::submodel::Share;
use super::{Links, Packet, Port, Rounds, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, SimTime};

struct Window<'a, M: Model> {
    processor: Conservative<'a, M>,
    lookahead: SimTime,
    /// The most events that it executes between two reductions, and how many it has so far.
    most_events: u64,
    executed: u64,
}

pub(super) fn workers<'a, M: Model>(
    shares: Vec<Share<'a, M>>,
    links: &Links,
    rounds: Option<Rounds>,
) -> Workers<'a, M> {
    let lookaheads = match rounds {
        Some(rounds) => rounds.lookaheads(links, shares.len()),
        None => vec![links.least; shares.len()],
    };
    let most_events = rounds.and_then(|it| it.most_events).map_or(u64::MAX, u64::from);
    let (processors, first) = Conservative::for_each(shares);
    let worker = |(mut processor, lookahead): (Conservative<'a, M>, SimTime)| {
        processor.allow(first.after(lookahead));
        Box::new(Window { processor, lookahead, most_events, executed: 0 }) as _
    };
    processors.into_iter().zip(lookaheads).map(worker).collect()
}

impl<M: Model> Worker<M> for Window<'_, M> {
    fn receive(&mut self, _: ProcessorId, packet: Packet<M>, _: &mut Port<M>) -> Result<()> {
        let Packet::Event(event, _) = packet else { unreachable!("windows send only events") };
        self.processor.accept(event)
    }

    fn reduced(&mut self, earliest: Stamp, port: &mut Port<M>) -> Result<()> {
        port.counts.windows += u64::from(self.processor.submodel.is_first());
        self.processor.release(earliest, self.lookahead);
        self.executed = 0;
        Ok(())
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        self.steps(1, port)
    }

    fn steps(&mut self, steps: u32, port: &mut Port<M>) -> Result<Status> {
        if self.processor.done {
            return Ok(Status::Done);
        }
        let allowed = u64::from(steps).min(self.most_events - self.executed);
        let executed = self.processor.advance_by(allowed, port)?;
        self.executed += executed;
        if executed == u64::from(steps) || port.has_work() {
            return Ok(Status::Busy);
        }
        self.processor.offer(port);
        Ok(Status::Blocked)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.processor.submodel.into_states()
    }
}
