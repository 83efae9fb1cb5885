//! How a run's parallelism changes as it goes on, noted while the trace streams by.
//!
//! Running totals are written down at even numbers of events. When there are too many, every other
//! one is dropped, so a run of any length costs the same few kilobytes.

use std::mem;
use std::ops::{ControlFlow, Sub};

use super::Replay;
use crate::machine::Delays;
use crate::mapping::Mapping;
use crate::trace::{Event, Sink, Slot};
use crate::units::{LpId, SimTime, WallTime};

/// A run is cut into at most this many segments, and at least half as many if it has the events.
const MOST_SEGMENTS: usize = 128;

/// What the replay with one processor per LP tells of a whole run.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    pub whole: Segment,
    /// The run in segments of equally many events, but for the last.
    pub segments: Vec<Segment>,
    /// For each segment, how long its events take with a processor for each LP. Unlike its span,
    /// this counts a chain that is off the critical path.
    pub durations: Vec<WallTime>,
    /// How many events cost anything. A net has some that only deliver a token.
    pub working_events: u64,
    /// The work of each LP.
    pub busy: Vec<WallTime>,
    /// The critical path with free messages, which no parallel run beats.
    pub least_time: WallTime,
    /// The same with the machine's message delays.
    pub critical_path: WallTime,
}

/// Makes a [`Profile`].
pub(crate) struct Profiler {
    replay: Replay<'static, 2>,
    /// The totals at each multiple of `stride` events, from none.
    marks: Vec<Segment>,
    /// For each mark, the latest finish among the events from there to the next.
    finishes: Vec<WallTime>,
    /// The latest finish among the events since the last mark.
    latest: WallTime,
    stride: u64,
    now: Segment,
    working_events: u64,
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
    /// The mean cost of the events that have any, which is what `--event-cost` gives them.
    pub fn working_event_cost(&self) -> WallTime {
        self.whole.work / self.working_events.max(1) as f64
    }

    /// The speedup with a processor for each LP and free messages.
    pub fn ceiling(&self) -> f64 {
        self.whole.work.speedup_over(self.least_time)
    }

    /// The work of the busiest processor of `mapping`.
    pub fn heaviest_load(&self, mapping: &Mapping) -> WallTime {
        mapping.heaviest_load(&self.busy)
    }

    /// No run on `mapping` is shorter than this, under any protocol.
    pub fn bound(&self, mapping: &Mapping) -> WallTime {
        self.heaviest_load(mapping).max(self.least_time)
    }

    /// The run's first half and its second, by events.
    pub fn halves(&self) -> [Segment; 2] {
        let first = &self.segments[..self.segments.len() / 2];
        let first = first.iter().copied().reduce(Segment::then).unwrap_or_default();
        [first, self.whole - first]
    }
}

impl Profiler {
    pub fn new(delays: Delays) -> Self {
        let replay = Replay::new([Delays::default(), delays]);
        Self {
            replay,
            marks: Vec::new(),
            finishes: Vec::new(),
            latest: WallTime::ZERO,
            stride: 1,
            now: Segment::default(),
            working_events: 0,
        }
    }

    /// All that it has seen.
    pub fn whole(&self) -> Segment {
        Segment { work: self.replay.sequential_time(), ..self.now }
    }

    pub fn finish(mut self) -> Profile {
        let (whole, [least_time, critical_path]) = (self.whole(), self.replay.parallel_time());
        let ends = self.marks.iter().skip(1).copied().chain([whole]);
        let segments = Vec::from_iter(ends.zip(&self.marks).map(|(end, &start)| end - start));
        self.finishes.push(self.latest);
        let advance = |at: usize| {
            let step = *self.finishes.get(at)? - *self.finishes.get(at.checked_sub(1)?)?;
            (step >= WallTime::ZERO).then_some(step)
        };
        // Where the run falls back to an earlier chain, the next segment shows that chain's pace.
        let duration = |(at, segment): (usize, &Segment)| {
            let own = advance(at).or_else(|| advance(at + 1).filter(|_| at > 0));
            own.unwrap_or_default().min(segment.work).max(segment.span)
        };
        let durations = segments.iter().enumerate().map(duration).collect();
        Profile {
            whole,
            segments,
            durations,
            working_events: self.working_events,
            busy: self.replay.busy().to_vec(),
            least_time,
            critical_path,
        }
    }

    #[cold]
    fn mark(&mut self, next: &Event) {
        if self.marks.is_empty() {
            (self.now.from, self.now.to) = (next.time, next.time);
        } else {
            self.finishes.push(mem::take(&mut self.latest));
        }
        if self.marks.len() == MOST_SEGMENTS {
            self.finishes = self.finishes.chunks(2).map(|pair| pair[0].max(pair[1])).collect();
            self.marks = self.marks.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        self.marks.push(self.whole());
    }
}

impl Sink for Profiler {
    fn declare(&mut self, name: &str) {
        self.replay.declare(name);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.replay.anticipate(lp, cause);
    }

    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.now.events & (self.stride - 1) == 0 {
            self.mark(event);
        }
        let [finish, _] = self.replay.replay(event);
        let remote = event.causes.iter().filter(|cause| cause.lp != event.lp).count();
        self.now.messages += (remote + event.with.len()) as u64;
        self.now.span = self.now.span.max(finish);
        self.latest = self.latest.max(finish);
        self.now.to = event.time;
        self.now.events += 1;
        self.working_events += u64::from(event.work() > WallTime::ZERO);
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
