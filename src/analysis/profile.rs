//! How a run's parallelism changes as it goes on, noted while the trace streams by.
//!
//! Running totals are written down at even numbers of events. When there are too many, every other
//! one is dropped, so a run of any length costs the same few kilobytes.

use std::ops::{ControlFlow, Sub};

use super::Replay;
use crate::machine::Delays;
use crate::mapping::Mapping;
use crate::trace::{Event, Sink, Slot};
use crate::units::{LpId, SimTime, WallTime};

/// A run is cut into at least half as many segments, if it has the events.
const MOST_SEGMENTS: usize = 128;

/// The replay with one processor per LP, with free messages and with the machine's, and its history.
pub(crate) struct Profile {
    pub replay: Replay<'static, 2>,
    /// The totals at each multiple of `stride` events, from none.
    marks: Vec<Segment>,
    stride: u64,
    now: Segment,
}

/// Consecutive events of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Segment {
    /// How many events came before.
    pub first: u64,
    pub events: u64,
    pub from: SimTime,
    pub to: SimTime,
    /// The sum of their costs.
    pub work: WallTime,
    /// How much they add to the critical path with free messages.
    pub span: WallTime,
    /// Their causes and participants on other LPs.
    pub messages: u64,
}

impl Profile {
    pub fn new(delays: Delays) -> Self {
        let replay = Replay::new([Delays::default(), delays]);
        Self { replay, marks: Vec::new(), stride: 1, now: Segment::default() }
    }

    /// All that it has seen.
    pub fn whole(&self) -> Segment {
        Segment { work: self.replay.sequential_time(), ..self.now }
    }

    /// The work of the busiest processor of `mapping`.
    pub fn heaviest_load(&self, mapping: &Mapping) -> WallTime {
        mapping.heaviest_load(self.replay.busy())
    }

    /// The run in segments of equally many events, but for the last.
    pub fn segments(&self) -> Vec<Segment> {
        let ends = self.marks.iter().skip(1).copied().chain([self.whole()]);
        ends.zip(&self.marks).map(|(end, &start)| end - start).collect()
    }

    /// The run's first half and its second, by events. It has some.
    pub fn halves(&self) -> [Segment; 2] {
        let middle = self.marks[self.marks.len() / 2];
        [middle, self.whole() - middle]
    }

    #[cold]
    fn mark(&mut self, next: &Event) {
        if self.marks.is_empty() {
            (self.now.from, self.now.to) = (next.time, next.time);
        } else if self.marks.len() == MOST_SEGMENTS {
            self.marks = self.marks.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        self.marks.push(self.whole());
    }
}

impl Sink for Profile {
    fn declare(&mut self, name: &str) {
        self.replay.declare(name);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.replay.anticipate(lp, cause);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.now.events & (self.stride - 1) == 0 {
            self.mark(event);
        }
        let [finish, _] = self.replay.replay(event);
        let remote = event.causes.iter().filter(|cause| cause.lp != event.lp).count();
        self.now.messages += (remote + event.with.len()) as u64;
        self.now.span = self.now.span.max(finish);
        self.now.to = event.time;
        self.now.events += 1;
        ControlFlow::Continue(())
    }
}

impl Segment {
    /// How many events could run at once, on average. It is infinite off the critical path.
    pub fn parallelism(&self) -> f64 {
        if self.work > WallTime::ZERO { self.work / self.span } else { 1.0 }
    }

    /// The mean cost of an event.
    pub fn event_cost(&self) -> WallTime {
        self.work / self.events.max(1) as f64
    }

    /// This and the segment that follows it, as one.
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        Self {
            events: self.events + next.events,
            to: next.to,
            work: self.work + next.work,
            span: self.span + next.span,
            messages: self.messages + next.messages,
            ..self
        }
    }
}

/// What is left of a segment after its start.
impl Sub for Segment {
    type Output = Self;

    fn sub(self, start: Self) -> Self {
        Self {
            first: start.first + start.events,
            events: self.events - start.events,
            from: start.to,
            to: self.to,
            work: self.work - start.work,
            span: self.span - start.span,
            messages: self.messages - start.messages,
        }
    }
}
