//! A rough model of a parallel run that is cheap enough for every event: each processor works
//! through its load, and none gets further ahead of the others than the protocol lets it.
//!
//! It is never reported. It is worked out on the whole run and on a sample, and the difference
//! corrects the sample's forecast: for a phase that suits the mapping badly and was drawn too seldom
//! or too often, and for processors that drift further apart than any stretch can show.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use petgraph::algo::{condensation, toposort};
use petgraph::graph::DiGraph;

use super::costs::{Costs, Kind};
use crate::mapping::Mapping;
use crate::trace::{Event, Sink, Stretch};
use crate::units::{ProcessorId, SimTime, WallTime};

/// Processors are compared once in this many events for each.
const EVENTS_BETWEEN_CHECKS: usize = 16;
/// Checks are skipped while this many have yet to take effect.
const MOST_PENDING: usize = 256;

/// How a protocol keeps processors together.
#[derive(Clone, Debug)]
pub(crate) struct Coupling {
    /// How far a processor may get ahead of those that it waits for, in simulated time and in
    /// events of the run. It is held back only when it is ahead by both.
    lead: (SimTime, u64),
    /// The group of each processor. Those of a group wait for each other.
    groups: Vec<usize>,
    /// The groups that wait for other groups, as `(ahead, behind)`, from the furthest upstream.
    waits: Vec<(usize, usize)>,
}

impl Coupling {
    /// All of `processors` wait for each other, with a lead of `time` and of `events`.
    pub fn of_all(processors: usize, time: SimTime, events: u64) -> Self {
        Self { lead: (time, events), groups: vec![0; processors], waits: Vec::new() }
    }

    /// Each processor waits for those that have a chain of `links` to it.
    pub fn along(
        processors: usize,
        links: impl Iterator<Item = (ProcessorId, ProcessorId)>,
        lookahead: SimTime,
    ) -> Self {
        let mut graph = DiGraph::<usize, ()>::new();
        (0..processors).for_each(|processor| _ = graph.add_node(processor));
        graph.extend_with_edges(links.map(|(from, to)| (from.0, to.0)));
        let cycles = condensation(graph, true);
        let mut coupling = Self::of_all(processors, lookahead, 0);
        for group in toposort(&cycles, None).expect("a condensation has no cycles") {
            cycles[group].iter().for_each(|&processor| coupling.groups[processor] = group.index());
            coupling
                .waits
                .extend(cycles.neighbors(group).map(|next| (group.index(), next.index())));
        }
        coupling
    }
}

/// How far the processors had come at some event.
struct Check {
    time: SimTime,
    position: u64,
    /// For each group, when it and those that it waits for had finished all events up to there.
    finished: Vec<WallTime>,
}

pub(crate) struct LoadModel<'a> {
    mapping: &'a Mapping,
    costs: &'a Costs,
    coupling: &'a Coupling,
    clocks: Vec<WallTime>,
    position: u64,
    next_check: u64,
    pending: VecDeque<Check>,
}

impl<'a> LoadModel<'a> {
    pub fn new(mapping: &'a Mapping, costs: &'a Costs, coupling: &'a Coupling) -> Self {
        Self {
            mapping,
            costs,
            coupling,
            clocks: vec![WallTime::ZERO; mapping.processors()],
            position: 0,
            next_check: 0,
            pending: VecDeque::new(),
        }
    }

    /// When the events so far are done.
    pub fn time(&self) -> WallTime {
        self.clocks.iter().copied().fold(WallTime::ZERO, WallTime::max)
    }

    /// The time that the measured events of `stretch` add.
    pub fn time_of(mut self, stretch: &Stretch) -> WallTime {
        let mut onward = stretch.onward.clone();
        onward.sort_unstable();
        let (mut onward, mut start) = (onward.into_iter().peekable(), WallTime::ZERO);
        for (position, event) in stretch.trace.events().enumerate().take(stretch.measured.end) {
            if position == stretch.measured.start {
                start = self.time();
            }
            let _ = self.accept(&event);
            while let Some((_, to)) = onward.next_if(|&(sender, _)| sender as usize == position) {
                self.send(self.mapping.processor(event.lp), self.mapping.processor(to));
            }
        }
        self.time() - start
    }

    #[inline]
    fn send(&mut self, from: ProcessorId, to: ProcessorId) {
        // Whether a message is remote is as good as random, so this does not branch on it.
        let (price, is_remote) = (self.costs.message(from, to, Kind::Event), f64::from(from != to));
        self.clocks[from.index()] += price.send * is_remote;
        self.clocks[to.index()] += price.receive * is_remote;
    }

    /// Holds back the processors that are too far ahead for an event at `now`, and notes how far
    /// they have come.
    #[cold]
    fn check(&mut self, now: SimTime) {
        let Coupling { lead: (time, events), groups, waits } = self.coupling;
        let is_due =
            |it: &mut Check| it.time + *time < now && it.position + events <= self.position;
        while let Some(Check { finished, .. }) = self.pending.pop_front_if(is_due) {
            let held = self.clocks.iter_mut().zip(groups);
            held.for_each(|(clock, &group)| *clock = clock.max(finished[group]));
        }
        if self.pending.len() == MOST_PENDING {
            self.pending.pop_back();
        }
        let mut finished = vec![WallTime::ZERO; groups.iter().max().map_or(0, |last| last + 1)];
        for (&clock, &group) in self.clocks.iter().zip(groups) {
            finished[group] = finished[group].max(clock);
        }
        for &(ahead, behind) in waits {
            finished[behind] = finished[behind].max(finished[ahead]);
        }
        self.pending.push_back(Check { time: now, position: self.position, finished });
        self.next_check += (EVENTS_BETWEEN_CHECKS * self.clocks.len()).max(waits.len()) as u64;
    }
}

impl Sink for LoadModel<'_> {
    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.position == self.next_check {
            self.check(event.time);
        }
        let here = self.mapping.processor(event.lp);
        self.clocks[here.index()] += self.costs.work(event.work()) + self.costs.event_overhead();
        event.causes.iter().for_each(|cause| self.send(self.mapping.processor(cause.lp), here));
        self.position += 1;
        ControlFlow::Continue(())
    }
}
