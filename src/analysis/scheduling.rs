//! Lin's policies for a processor that has several LPs with events to execute.
//!
//! Each LP keeps its own events in order; a policy chooses among the LPs. It only decides the order
//! in which the replay sees the events, so the costs are the replay's in every case.

use std::cmp::Reverse;
use std::iter;

use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use serde::{Deserialize, Serialize};

use super::Replay;
use crate::clock::{Agenda, Heap, Moment};
use crate::machine::Delays;
use crate::mapping::Mapping;
use crate::trace::Trace;
use crate::units::{ProcessorId, WallTime};

/// Which event a processor executes next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Policy {
    /// The one with the lowest timestamp, even if it has to wait for it.
    #[default]
    Timestamp,
    /// The one whose message arrived first.
    EarliestArrival,
    /// The one with the lowest timestamp among those that have arrived.
    LowestArrived,
}

impl Policy {
    /// Replays `trace` on the processors of `mapping` under this policy.
    pub fn replay<'a>(self, trace: &Trace, mapping: &'a Mapping, delays: Delays) -> Replay<'a, 1> {
        let mut replay = Replay::mapped(mapping, [delays]);
        match self {
            Self::Timestamp => trace.feed(&mut replay),
            _ => Scheduler::new(self, trace, mapping, &mut replay).run(),
        }
        replay
    }
}

struct Scheduler<'a, 'b> {
    policy: Policy,
    trace: &'a Trace,
    mapping: &'a Mapping,
    replay: &'a mut Replay<'b, 1>,
    /// For each processor, the events that wait for nothing but their message, by its arrival.
    expected: Vec<Heap<(Moment, usize)>>,
    /// For each processor, the events that have arrived, by position in the trace.
    arrived: Vec<Heap<usize>>,
    /// When each processor can start its next event.
    agenda: Agenda,
}

impl<'a, 'b> Scheduler<'a, 'b> {
    fn new(
        policy: Policy,
        trace: &'a Trace,
        mapping: &'a Mapping,
        replay: &'a mut Replay<'b, 1>,
    ) -> Self {
        let expected = vec![Heap::new(); mapping.processors()];
        let arrived = vec![Heap::new(); mapping.processors()];
        let agenda = Agenda::new(mapping.processors());
        Self { policy, trace, mapping, replay, expected, arrived, agenda }
    }

    fn run(mut self) {
        let graph = precedence(self.trace);
        let mut waiting_for: Vec<usize> = graph
            .node_indices()
            .map(|node| graph.neighbors_directed(node, Incoming).count())
            .collect();
        (0..self.trace.len())
            .filter(|&event| waiting_for[event] == 0)
            .for_each(|event| self.expect(event));

        while let Some((time, processor)) = self.agenda.first() {
            let position = self.choose(processor, time);
            let event = self.trace.event(position);
            self.replay.replay(&event);
            iter::once(&event.lp)
                .chain(event.with)
                .for_each(|&lp| self.book(self.mapping.processor(lp)));
            for next in graph.neighbors(NodeIndex::new(position)).map(NodeIndex::index) {
                waiting_for[next] -= 1;
                if waiting_for[next] == 0 {
                    self.expect(next);
                }
            }
        }
    }

    fn expect(&mut self, position: usize) {
        let event = self.trace.event(position);
        let processor = self.mapping.processor(event.lp);
        let [WallTime(arrival)] = self.replay.arrival(&event);
        self.expected[processor.index()].push(Reverse((arrival.to_bits(), position)));
        self.book(processor);
    }

    fn book(&mut self, processor: ProcessorId) {
        self.agenda.set(processor, self.next_start(processor));
    }

    fn next_start(&self, processor: ProcessorId) -> Option<Moment> {
        let [WallTime(free)] = self.replay.clock(processor);
        if !self.arrived[processor.index()].is_empty() {
            return Some(free.to_bits());
        }
        let Reverse((arrival, _)) = self.expected[processor.index()].peek()?;
        Some(free.to_bits().max(*arrival))
    }

    fn choose(&mut self, processor: ProcessorId, now: Moment) -> usize {
        let expected = &mut self.expected[processor.index()];
        let arrived = &mut self.arrived[processor.index()];
        while let Some(&Reverse((arrival, position))) = expected.peek()
            && arrival <= now
            && (self.policy == Policy::LowestArrived || arrived.is_empty())
        {
            expected.pop();
            arrived.push(Reverse(position));
        }
        arrived.pop().expect("a processor starts only when an event has arrived").0
    }
}

/// An edge to each event from its causes, and from the event before it on each of its LPs.
fn precedence(trace: &Trace) -> DiGraph<(), ()> {
    let mut graph = DiGraph::with_capacity(trace.len(), 2 * trace.len());
    let mut latest_on = vec![None; trace.names().len()];
    for event in trace.events() {
        let node = graph.add_node(());
        let causes = event.causes.iter().map(|cause| NodeIndex::new(cause.slot.index()));
        let lps = iter::once(&event.lp).chain(event.with);
        let earlier = causes.chain(lps.filter_map(|lp| latest_on[lp.index()].replace(node)));
        for earlier in earlier.filter(|&earlier| earlier != node) {
            graph.add_edge(earlier, node, ());
        }
    }
    graph
}
