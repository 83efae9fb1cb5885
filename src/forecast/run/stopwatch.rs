//! Times a model's events on this machine, for `--measure`.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::Result;
use crate::trace::{self, Event, Sink, Source};
use crate::units::{LpId, WallTime};

/// Each event's cost is its least over this many runs, since an interruption only ever adds time.
const TIMED_RUNS: usize = 3;

/// An event's LP, and how long the event took.
type Lap = (LpId, WallTime);

/// The names of the LPs of `source`, and the times of its first `most` events.
pub(super) fn time_events(source: &dyn Source, most: usize) -> Result<(Vec<String>, Vec<Lap>)> {
    let time = || Ok(trace::read(source, || Stopwatch::new(most))?.0);
    let Stopwatch { mut laps, names, .. } = time()?;
    for _ in 1..TIMED_RUNS {
        for ((_, least), (_, lap)) in laps.iter_mut().zip(time()?.laps) {
            *least = least.min(lap);
        }
    }
    let reading = Stopwatch::empty_lap();
    laps.iter_mut().for_each(|(_, lap)| *lap = (*lap - reading).max(WallTime::ZERO));
    Ok((names, laps))
}

/// Notes the time from each of the first events to the next.
struct Stopwatch {
    names: Vec<String>,
    laps: Vec<Lap>,
    most: usize,
    last: Instant,
}

impl Stopwatch {
    fn new(most: usize) -> Self {
        let laps = Vec::with_capacity(most.min(1 << 20));
        Self { names: Vec::new(), laps, most, last: Instant::now() }
    }

    fn lap(&mut self, lp: LpId) {
        let now = Instant::now();
        self.laps.push((lp, (now - self.last).into()));
        self.last = now;
    }

    /// What reading the clock itself takes.
    fn empty_lap() -> WallTime {
        let mut stopwatch = Self::new(1000);
        (0..1000).for_each(|_| stopwatch.lap(LpId(0)));
        stopwatch.laps.into_iter().map(|(_, lap)| lap).fold(WallTime::NEVER, WallTime::min)
    }
}

impl Sink for Stopwatch {
    fn declare(&mut self, name: &str) {
        self.names.push(name.to_owned());
        self.last = Instant::now();
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.lap(event.lp);
        if self.laps.len() < self.most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}
