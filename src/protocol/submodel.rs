//! One processor's share of a model.

use std::sync::Arc;

use super::{Original, Port, Pricing};
use crate::Result;
use crate::mapping::Mapping;
use crate::sim::{Effects, Envelope, Key, Model, Process};
use crate::units::{LpId, ProcessorId, WallTime};

/// The LPs on one processor. Its alignment keeps two workers off one cache line.
#[repr(align(128))]
pub(super) struct Submodel<'a, M: Model> {
    pub model: &'a M,
    pub here: ProcessorId,
    pub mapping: &'a Mapping,
    pub last: Key,
    pricing: Pricing,
    /// Where each LP of the model stands among those of its processor.
    positions: Arc<[u32]>,
    processes: Vec<Process<M::State>>,
    pub effects: Effects<M>,
}

/// A submodel, and the events that were scheduled on it before the run.
pub(super) type Share<'a, M> = (Submodel<'a, M>, Vec<Envelope<<M as Model>::Message>>);

impl<'a, M: Model> Submodel<'a, M> {
    /// Starts every LP on its processor.
    pub fn share_out(
        &Original { model, seed, last }: &Original<'a, M>,
        mapping: &'a Mapping,
        pricing: Pricing,
    ) -> Result<Vec<Share<'a, M>>> {
        let mut sizes = vec![0; mapping.processors()];
        let take_position = |processor: &ProcessorId| {
            sizes[processor.index()] += 1;
            sizes[processor.index()] - 1
        };
        let positions: Arc<[u32]> = mapping.assignment().iter().map(take_position).collect();
        let empty = |here| {
            let (positions, processes, effects) = (positions.clone(), Vec::new(), Effects::new());
            (
                Self { model, here, mapping, last, pricing, positions, processes, effects },
                Vec::new(),
            )
        };
        let mut shares: Vec<_> = ProcessorId::all(mapping.processors()).map(empty).collect();

        let mut effects = Effects::new();
        for lp in LpId::all(model.lps()) {
            let process = Process::start(model, lp, seed, &mut effects)?;
            shares[mapping.processor(lp).index()].0.processes.push(process);
            for event in effects.sent.drain(..).filter(|event| event.key <= last) {
                shares[mapping.processor(event.to).index()].1.push(event);
            }
        }
        Ok(shares)
    }

    /// Whether this is the processor that counts what all of them do together.
    pub fn is_first(&self) -> bool {
        self.here == ProcessorId(0)
    }

    /// How many LPs it has.
    pub fn len(&self) -> usize {
        self.processes.len()
    }

    /// Where `lp` stands among the LPs of its processor.
    pub fn position(&self, lp: LpId) -> usize {
        self.positions[lp.index()] as usize
    }

    /// One of its own LPs.
    pub fn process(&mut self, lp: LpId) -> &mut Process<M::State> {
        let position = self.position(lp);
        &mut self.processes[position]
    }

    /// Executes an event whose participants are all here, and leaves its messages in `effects`.
    #[inline(always)]
    pub fn execute(&mut self, event: &Envelope<M::Message>, port: &mut Port<M>) -> Result<()> {
        let position = |lp: LpId| self.positions[lp.index()] as usize;
        let Self { model, processes, effects, .. } = self;
        let executed = Process::execute_among(processes, position, *model, event, effects);
        self.settle(port);
        executed
    }

    /// Executes an event whose participants' states the caller has put in `effects`.
    pub fn execute_lent(&mut self, event: &Envelope<M::Message>, port: &mut Port<M>) -> Result<()> {
        let position = self.position(event.to);
        let executed = self.processes[position].execute(self.model, event, &mut self.effects);
        self.settle(port);
        executed
    }

    /// The cost of the event last executed.
    pub fn cost(&self) -> WallTime {
        if self.effects.discarded { WallTime::ZERO } else { self.pricing.price(self.effects.cost) }
    }

    #[inline(always)]
    fn settle(&mut self, port: &mut Port<M>) {
        let end = self.last.stamp.time();
        if self.effects.sent.iter().any(|event| event.key.stamp.time() >= end) {
            self.effects.sent.retain(|event| event.key <= self.last);
        }
        let cost = self.cost();
        port.activity.work += cost;
        port.activity.executed += 1;
        port.activity.number = self.effects.number;
        port.counts.useful_time += cost;
    }

    pub fn into_states(self) -> Vec<M::State> {
        self.processes.into_iter().map(|process| process.state).collect()
    }
}
