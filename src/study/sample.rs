//! The start of a run in memory, with the costs that the scenario gives or those measured here.

use std::ops::ControlFlow;
use std::time::Instant;

use super::changes;
use crate::scenario::Scenario;
use crate::trace::{self, Event, Sink, Trace};
use crate::units::WallTime;
use crate::warning::{Warning, WarningKind};
use crate::{Error, Result};

/// Each event's cost is its least over so many runs, since an interruption only ever adds time.
const RUNS: usize = 3;

/// The first `events` of the scenario's run.
pub(super) fn first(scenario: &Scenario, events: usize) -> Result<(Trace, Vec<Warning>)> {
    let (sample, warnings) = undelayed(scenario, events)?;
    Ok((changes::delayed(&scenario.changes, sample)?, warnings))
}

fn undelayed(scenario: &Scenario, events: usize) -> Result<(Trace, Vec<Warning>)> {
    // A model names all its LPs at once, but a file must be read to the end for them.
    let most = if scenario.model().is_some() { events.saturating_add(1) } else { usize::MAX };
    let ((sample, _), warnings) =
        trace::read(&scenario.source(), || (Trace::first(events), Quota(most)))?;
    Ok((sample, warnings))
}

/// Wants so many events.
struct Quota(usize);

impl Sink for Quota {
    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        self.0 = self.0.saturating_sub(1);
        if self.0 > 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

/// If the scenario asks for it, its sample with each event costing what it took here, queue and all.
pub(super) fn measured(scenario: &Scenario) -> Result<(Option<Trace>, Vec<Warning>)> {
    let events = scenario.parallel.sample_size();
    if !scenario.parallel.measure {
        return Ok((None, Vec::new()));
    } else if scenario.model().is_none() {
        return Err(Error::setting("measure", "a trace has no handlers to time; give --runtime"));
    }
    let (mut trace, mut warnings) = undelayed(scenario, events)?;
    let mut least = vec![WallTime::NEVER; trace.len()];
    for _ in 0..RUNS {
        let sinks = || (Stopwatch::new(trace.len()), Quota(trace.len()));
        let ((stopwatch, _), _) = trace::read(&scenario.source(), sinks)?;
        least.iter_mut().zip(stopwatch.laps).for_each(|(least, lap)| *least = least.min(lap));
    }
    let reading = clock_reading();
    trace.set_costs(least.into_iter().map(|lap| (lap - reading).max(WallTime::ZERO)));
    for (lp, factor) in &scenario.changes.faster {
        changes::hasten(&mut trace, lp, *factor);
    }

    warnings.retain(|warning| warning.code != "event-cost");
    if !trace.is_complete() {
        warnings.push(WarningKind::Sampled.warning(
            "measured-sample",
            format!("Only the first {events} events were timed, and the analysis ends with them."),
            "Give a larger --sample.",
        ));
    }
    Ok((Some(trace), warnings))
}

/// Notes the time from each event to the next.
struct Stopwatch {
    laps: Vec<WallTime>,
    last: Instant,
}

impl Stopwatch {
    fn new(events: usize) -> Self {
        Self { laps: Vec::with_capacity(events), last: Instant::now() }
    }

    fn lap(&mut self) {
        let now = Instant::now();
        self.laps.push((now - self.last).into());
        self.last = now;
    }
}

impl Sink for Stopwatch {
    fn declare(&mut self, _: &str) {
        self.last = Instant::now();
    }

    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        self.lap();
        ControlFlow::Continue(())
    }
}

/// A lap with nothing in it.
fn clock_reading() -> WallTime {
    let mut stopwatch = Stopwatch::new(1000);
    (0..1000).for_each(|_| stopwatch.lap());
    stopwatch.laps.into_iter().fold(WallTime::NEVER, WallTime::min)
}
