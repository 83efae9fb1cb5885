//! One parallel run under `window` as ns-3, ROSS and SST have it, timed a round at a time.
//!
//! In a round each processor executes what is safe, receives what has come, and joins a reduction.
//! That blocks, so a message which comes later is received after it, and the reduction is repeated.

use std::collections::VecDeque;
use std::mem;

use super::steps::Step;
use super::timer::{Tally, Timer};
use crate::forecast::costs::{Costs, Kind};
use crate::mapping::Mapping;
use crate::sim::Stamp;
use crate::units::{LpId, ProcessorId, SimTime, WallTime};

/// With this many steps waiting, a round is timed without those to come, which keeps memory flat.
const MOST_WAITING: usize = 1 << 20;

/// Which events make up a round, and what it costs to end one.
pub(crate) struct RoundRules {
    /// How far beyond the earliest event anywhere each processor may go.
    pub lookaheads: Vec<SimTime>,
    /// The most events that a processor executes in a round.
    pub most_events: usize,
    /// The share of a barrier that it takes to repeat a reduction.
    pub repeat: f64,
    /// If messages are held until the round's end, the most processors that one swaps them with.
    pub neighbours: Option<usize>,
    /// If each node is a rank with threads, the lookahead between the threads of each. They then
    /// have windows of their own within a round.
    pub thread_lookaheads: Option<Vec<SimTime>>,
}

pub(crate) struct RoundTimer {
    mapping: Mapping,
    costs: Costs,
    rules: RoundRules,
    longest_lookahead: SimTime,
    processors: Vec<Processor>,
    /// The processors that have steps waiting, and those that have been sent to in this round.
    working: Vec<ProcessorId>,
    receiving: Vec<ProcessorId>,
    /// The stamp of the earliest waiting step, and how many there are.
    earliest: Stamp,
    waiting: usize,
    /// Its clock stands at the end of the last round.
    tally: Tally,
}

#[derive(Clone, Default)]
struct Processor {
    /// The steps that it has yet to take, each with its number of messages, and their receivers.
    steps: VecDeque<(Step, usize)>,
    receivers: VecDeque<ProcessorId>,
    clock: WallTime,
    /// The messages of this round that it has yet to receive.
    arrivals: Vec<Arrival>,
}

#[derive(Clone, Copy)]
struct Arrival {
    time: WallTime,
    /// What it takes to receive.
    overhead: WallTime,
}

impl RoundTimer {
    pub fn new(mapping: &Mapping, costs: &Costs, rules: RoundRules) -> Self {
        Self {
            mapping: mapping.clone(),
            costs: costs.clone(),
            longest_lookahead: rules.lookaheads.iter().copied().fold(SimTime::ZERO, SimTime::max),
            rules,
            processors: vec![Processor::default(); mapping.processors()],
            working: Vec::new(),
            receiving: Vec::new(),
            earliest: Stamp::NEVER,
            waiting: 0,
            tally: Tally::default(),
        }
    }

    /// Times the round that opens with the earliest waiting step.
    fn time_round(&mut self) {
        let (opened, mut working) = (self.tally.clock.time, mem::take(&mut self.working));
        let threads = self.costs.per_node().filter(|_| self.rules.thread_lookaheads.is_some());
        if threads.is_some() {
            working.sort_unstable();
        }
        let (mut joined, mut busiest) = (opened, WallTime::ZERO);
        for rank in
            working.chunk_by(|a, b| threads.is_some_and(|it| a.index() / it == b.index() / it))
        {
            let edge = self.earliest.after(self.rules.lookaheads[rank[0].index()]);
            let (done, work) = match threads {
                Some(threads) => {
                    self.execute_threads(rank, rank[0].index() / threads, opened, edge)
                }
                None => self.execute(rank[0], opened, edge),
            };
            (joined, busiest) = (joined.max(done), busiest.max(work));
        }
        let closed = self.reduce(opened, joined);
        self.tally.clock.overhead += closed - opened - busiest;
        self.tally.clock.time = closed;
        self.tally.windows += 1;

        let next = |here: &ProcessorId| self.next_stamp(*here);
        working.retain(|here| next(here).is_some());
        self.earliest = working.iter().filter_map(next).min().unwrap_or(Stamp::NEVER);
        self.working = working;
    }

    /// Has the `threads` of `node` take their steps before `edge`, a window at a time. It tells when
    /// they are done, and what the busiest one's events cost in all those windows.
    fn execute_threads(
        &mut self,
        threads: &[ProcessorId],
        node: usize,
        opened: WallTime,
        edge: Stamp,
    ) -> (WallTime, WallTime) {
        let lookahead = self.rules.thread_lookaheads.as_ref().map_or(SimTime::NEVER, |it| it[node]);
        let (mut clock, mut work, mut barrier) = (opened, WallTime::ZERO, WallTime::ZERO);
        while let Some(earliest) =
            threads.iter().filter_map(|&it| self.next_stamp(it)).min().filter(|&it| it < edge)
        {
            let (start, mut busiest) = (clock + barrier, WallTime::ZERO);
            for &here in threads {
                let (done, own) = self.execute(here, start, earliest.after(lookahead).min(edge));
                (clock, busiest) = (clock.max(done), busiest.max(own));
            }
            (work, barrier) = (work + busiest, self.costs.node_barrier());
        }
        (clock, work)
    }

    fn next_stamp(&self, here: ProcessorId) -> Option<Stamp> {
        Some(self.processors[here.index()].steps.front()?.0.stamp)
    }

    /// Has a processor take its steps before `edge`, from the time `opened` on. It tells when that is
    /// done, and what its events cost.
    fn execute(
        &mut self,
        here: ProcessorId,
        opened: WallTime,
        edge: Stamp,
    ) -> (WallTime, WallTime) {
        let (mut clock, mut work) = (opened, WallTime::ZERO);
        for _ in 0..self.rules.most_events {
            let steps = &mut self.processors[here.index()].steps;
            let Some((step, sends)) = steps.pop_front_if(|(step, _)| step.stamp < edge) else {
                break;
            };
            self.waiting -= 1;
            if let Some(cost) = step.cost {
                work += self.costs.work(cost);
                clock += self.costs.work(cost) + self.costs.event_overhead();
            }
            for _ in 0..sends {
                let to = self.processors[here.index()].receivers.pop_front();
                let to = to.expect("each message has a receiver");
                let price = self.costs.message(here, to, Kind::Event);
                clock += price.send;
                self.tally.messages += 1;
                self.tally.busy += price.receive;
                let arrivals = &mut self.processors[to.index()].arrivals;
                self.receiving.extend(arrivals.is_empty().then_some(to));
                arrivals.push(Arrival { time: clock + price.latency, overhead: price.receive });
            }
        }
        self.processors[here.index()].clock = clock;
        self.tally.busy += clock - opened;
        (clock, work)
    }

    /// Has the round's messages received, and tells when the round is over. All processors had
    /// executed their events by `joined`.
    fn reduce(&mut self, opened: WallTime, mut joined: WallTime) -> WallTime {
        if let Some(neighbours) = self.rules.neighbours {
            let unpack = |to: ProcessorId| {
                self.processors[to.index()].arrivals.drain(..).map(|it| it.overhead).sum()
            };
            let longest = self.receiving.drain(..).map(unpack).fold(WallTime::ZERO, WallTime::max);
            joined += self.costs.exchange(neighbours) + longest;
        }
        for to in &self.receiving {
            let Processor { clock, arrivals, .. } = &mut self.processors[to.index()];
            arrivals.sort_unstable_by(|a, b| b.time.0.total_cmp(&a.time.0));
            *clock = clock.max(opened);
            while let Some(arrival) = arrivals.pop_if(|arrival| arrival.time <= *clock) {
                *clock += arrival.overhead;
            }
            joined = joined.max(*clock);
        }

        let barrier = self.costs.barrier();
        let (first, repeat) = (joined + barrier, barrier * self.rules.repeat);
        let mut closed = first;
        for to in self.receiving.drain(..) {
            let late = &mut self.processors[to.index()].arrivals;
            if !late.is_empty() {
                let receive = |clock: WallTime, it: Arrival| clock.max(it.time) + it.overhead;
                closed = closed.max(late.drain(..).rev().fold(first, receive) + repeat);
            }
        }
        closed
    }
}

impl Timer for RoundTimer {
    #[inline]
    fn take(&mut self, step: Step, receivers: &[LpId]) {
        // A round can be timed once no step to come could belong to it.
        while self.waiting >= MOST_WAITING
            || self.waiting > 0 && step.stamp >= self.earliest.after(self.longest_lookahead)
        {
            self.time_round();
        }
        let here = self.mapping.processor(step.lp);
        let processor = &mut self.processors[here.index()];
        self.working.extend(processor.steps.is_empty().then_some(here));
        let before = processor.receivers.len();
        let everyone = receivers.iter().map(|&lp| self.mapping.processor(lp));
        processor.receivers.extend(everyone.filter(|&to| to != here));
        processor.steps.push_back((step, processor.receivers.len() - before));
        if processor.steps.len() == 1 {
            self.earliest = self.earliest.min(step.stamp);
        }
        self.waiting += 1;
    }

    fn finish(&mut self) -> Tally {
        while self.waiting > 0 {
            self.time_round();
        }
        self.tally
    }
}
