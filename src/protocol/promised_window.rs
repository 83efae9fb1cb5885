//! Time windows for a model whose LPs make promises.
//!
//! Each processor offers the earliest message that it could send another, and the least offer is the
//! next window's edge. A message still on its way is unknown to its receiver, so the sender answers
//! for it with fixed delays. That can shorten a window, but saves a second barrier in every one.

use std::sync::Arc;

use super::compound::Graph;
use super::conservative::Conservative;
use super::local_minimum::LocalMinimum;
use super::submodel::Share;
use super::{Links, Packet, Port, Status, Worker, Workers};
use crate::Result;
use crate::sim::{Envelope, Lookahead, Model, Stamp};
use crate::units::{LpId, ProcessorId, SimTime};

struct PromisedWindow<'a, M: Model> {
    processor: Conservative<'a, M>,
    graph: Arc<Graph>,
    /// Its own LPs, in their order.
    lps: Vec<LpId>,
    /// The fixed lookahead. No window is shorter than it would be with that alone.
    lookahead: SimTime,
    edge: Stamp,
    /// It answers for the earliest crossing that each of its messages can lead to, and is
    /// offered in place of the processor's own.
    minimum: LocalMinimum,
    /// Messages that their senders answer for, with the stamps of the events that sent them. They
    /// wait for the next window, so that its edge does not depend on which came early.
    held: Vec<(Envelope<M::Message>, Stamp)>,
}

pub(super) fn workers<'a, M: Model>(shares: Vec<Share<'a, M>>, links: &Links) -> Workers<'a, M> {
    let (model, mapping) = (shares[0].0.model, shares[0].0.mapping);
    let Lookahead::Promised { links: between_lps, compound } = model.lookahead() else {
        unreachable!("links are promised only if the model says so")
    };
    let graph = Arc::new(Graph::new(&between_lps, mapping, compound));
    let mut lps = vec![Vec::new(); shares.len()];
    LpId::all(model.lps()).for_each(|lp| lps[mapping.processor(lp).index()].push(lp));

    let worker = |(share, lps)| PromisedWindow {
        processor: Conservative::new(share),
        graph: Arc::clone(&graph),
        lps,
        lookahead: links.least,
        edge: Stamp::ZERO,
        minimum: LocalMinimum::NEW,
        held: Vec::new(),
    };
    let mut workers: Vec<_> = shares.into_iter().zip(lps).map(worker).collect();
    let edge = workers.iter_mut().map(PromisedWindow::earliest_crossing).min();
    let open = |mut worker: PromisedWindow<'a, M>| {
        worker.open(edge.expect("there is a processor"));
        Box::new(worker) as _
    };
    workers.into_iter().map(open).collect()
}

impl<M: Model> PromisedWindow<'_, M> {
    fn open(&mut self, edge: Stamp) {
        self.edge = edge;
        self.minimum.close();
        self.processor.allow(edge);
    }

    /// Its pending events lead to no message for another processor before this.
    fn earliest_crossing(&mut self) -> Stamp {
        let fixed = self.processor.next().after(self.lookahead);
        // Jobs sent far ahead pile up at sinks, whose processors can spare themselves the search.
        let can_send = self.lps.iter().any(|&lp| self.graph.least_delay(lp) < SimTime::NEVER);
        if fixed == Stamp::NEVER || !can_send {
            return Stamp::NEVER;
        }
        let mut next = vec![SimTime::NEVER; self.lps.len()];
        for event in self.processor.pending() {
            let next = &mut next[self.processor.submodel.position(event.to)];
            *next = event.key.stamp.time().min(*next);
        }
        let submodel = &mut self.processor.submodel;
        let model = submodel.model;
        let promise = |(&lp, next)| model.promise(lp, &submodel.process(lp).state, next);
        let promises: Vec<_> = self.lps.iter().zip(next).map(promise).collect();
        let promised = self.graph.earliest_output(&self.lps, &promises, |lp| submodel.position(lp));
        fixed.max(Stamp::new(promised, 0))
    }

    /// Holds the messages just sent to the window's edge, and notes what they can lead to.
    fn cover_sent(&mut self, packets: &[(ProcessorId, Packet<M>)]) -> Result<()> {
        for (_, packet) in packets {
            let Packet::Event(event, _) = packet else { continue };
            if event.key.stamp < self.edge {
                return Err(self.processor.broken_promise(event));
            }
            let delay = self.graph.least_delay(event.to).max(self.lookahead);
            self.minimum.cover(event.key.stamp.after(delay));
        }
        Ok(())
    }
}

impl<M: Model> Worker<M> for PromisedWindow<'_, M> {
    fn receive(&mut self, _: ProcessorId, packet: Packet<M>, _: &mut Port<M>) -> Result<()> {
        let Packet::Event(event, sent) = packet else { unreachable!("windows send only events") };
        self.held.push((event, sent));
        Ok(())
    }

    fn reduced(&mut self, edge: Stamp, port: &mut Port<M>) -> Result<()> {
        port.counts.windows += u64::from(self.processor.submodel.is_first());
        for (event, _) in self.held.extract_if(.., |(_, sent)| *sent < self.edge) {
            self.processor.accept(event)?;
        }
        // When nothing more will cross, one last window takes in all that is left.
        self.processor.done = self.edge == Stamp::NEVER;
        self.open(edge);
        Ok(())
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.processor.done {
            return Ok(Status::Done);
        }
        let earlier = port.outbox.len();
        if self.processor.advance(port)? {
            self.cover_sent(&port.outbox[earlier..])?;
            return Ok(Status::Busy);
        }
        if !self.minimum.is_reducing() {
            let crossing = self.earliest_crossing();
            port.offer = Some(self.minimum.offer(crossing));
        }
        Ok(Status::Blocked)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.processor.submodel.into_states()
    }
}
