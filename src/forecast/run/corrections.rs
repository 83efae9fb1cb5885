//! Corrects the costs of a run's events: to those timed here, or for pauses of the recording.

use std::ops::ControlFlow;
use std::time::Instant;

use super::workload::Workload;
use crate::analysis::{Pause, Profile};
use crate::sorting::Arrange;
use crate::text::excerpt;
use crate::trace::{self, Description, Event, Pass, Shape, Sink, Slot, Source};
use crate::units::{LpId, WallTime, significant};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// Each event's cost is its least over this many runs, since an interruption only ever adds time.
const TIMED_RUNS: usize = 3;

/// Pauses that are a smaller share of the critical path than this change no forecast much.
const NOTABLE_PAUSES: f64 = 0.02;

/// Costs that take the place of a source's own.
#[derive(Clone, Default)]
pub(super) struct Corrections {
    /// For single events, in the order of their positions.
    events: Vec<(u64, WallTime)>,
    /// For the other events of each LP, unless those keep theirs.
    by_lp: Vec<WallTime>,
    /// The factor on all costs after that.
    scale: Option<f64>,
}

impl Corrections {
    /// If the user asks for it, what the model's events take here, queue and all. The first `timed` are
    /// timed one by one, and later ones cost what those of their LP did on average.
    pub fn measured(workload: &Workload, timed: usize) -> Result<(Self, Option<Warning>)> {
        if !workload.measure {
            return Ok((Self::default(), None));
        } else if workload.model().is_none() {
            return Err(Error::setting(
                "measure",
                "a trace has no handlers to time; give --runtime",
            ));
        }
        let time = || Ok(trace::read(&workload.source(), || Stopwatch::new(timed))?.0);
        let Stopwatch { mut laps, names, .. } = time()?;
        for _ in 1..TIMED_RUNS {
            laps.iter_mut()
                .zip(time()?.laps)
                .for_each(|((_, least), (_, lap))| *least = least.min(lap));
        }

        let reading = Stopwatch::empty_lap();
        let faster = |lp: LpId| trace::factor_of(&workload.faster, &names[lp.index()]);
        let mut totals = vec![(WallTime::ZERO, 0.0); names.len()];
        for (lp, lap) in &mut laps {
            *lap = (*lap - reading).max(WallTime::ZERO) / faster(*lp);
            totals[lp.index()] = (totals[lp.index()].0 + *lap, totals[lp.index()].1 + 1.0);
        }
        let mean = laps.iter().map(|&(_, lap)| lap).sum::<WallTime>() / laps.len().max(1) as f64;
        let by_lp = totals.iter().map(|&(sum, count)| if count > 0.0 { sum / count } else { mean });
        let warning = (laps.len() == timed).then(|| {
            Code::MeasuredSample.warning(format!("Only the first {timed} events were timed. Any later one costs the mean of its LP."),
                "Give a larger --sample if events get dearer or cheaper as the run goes on.",
            )
        });
        let events = (0..).zip(laps.into_iter().map(|(_, lap)| lap)).collect();
        Ok((Self { events, by_lp: by_lp.collect(), scale: None }, warning))
    }

    /// Takes `pauses` out of the run of `profile`.
    pub fn without(pauses: &[Pause], profile: &Profile, shape: &Shape) -> Self {
        let mut events = Vec::from_iter(pauses.iter().map(|it| (it.position, it.usual_cost)));
        events.arrange_by_key(|&(position, _)| position);
        // Costs that were rescaled to a runtime still have to add up to it.
        let work = profile.whole.work;
        let scale = shape.cost_scale.map(|_| work / (work - Pause::excess(pauses)));
        Self { events, by_lp: Vec::new(), scale }
    }

    /// `source` with these costs.
    pub fn on<'a>(&'a self, source: &'a dyn Source) -> impl Source {
        Corrected { corrections: self, source }
    }
}

/// Names the `pauses` of the run of `profile`, if they matter.
pub(super) fn outliers(pauses: &[Pause], profile: &Profile, names: &[String]) -> Option<Warning> {
    let Pause { id, lp, cost, usual_cost, .. } = pauses.first()?;
    let excess = Pause::excess(pauses);
    let others = match pauses.len() - 1 {
        0 => String::new(),
        more => format!(" With {more} more like it, that is {excess} in all."),
    };
    (excess >= profile.least_time * NOTABLE_PAUSES).then(|| {
        Code::CostOutliers.warning(
            format!(
                "Event {} on `{}` took {cost}, {} times as long as is usual there.{others} This \
                 looks like a pause of the recording, so it is left out of every figure, and the \
                 ranges reach to the run with it, whose ceiling is {}×.",
                excerpt(id),
                excerpt(&names[lp.index()]),
                significant(*cost / *usual_cost, 2),
                significant(profile.whole.work / profile.least_time, 2),
            ),
            "If the machine was busy, record by processor time, as `critpath record` does, or \
             clock=time.thread_time_ns in SimPy. If it is real work, give --keep-outliers.",
        )
    })
}

struct Corrected<'a> {
    corrections: &'a Corrections,
    source: &'a dyn Source,
}

impl Source for Corrected<'_> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let Corrections { events, by_lp, scale } = self.corrections;
        if events.is_empty() {
            return self.source.stream(sink);
        }
        self.source.stream(&mut Corrector {
            events,
            by_lp,
            scale: scale.unwrap_or(1.0),
            position: 0,
            sink,
        })
    }
}

struct Corrector<'a> {
    /// Those yet to come.
    events: &'a [(u64, WallTime)],
    by_lp: &'a [WallTime],
    scale: f64,
    position: u64,
    sink: &'a mut dyn Sink,
}

impl Sink for Corrector<'_> {
    fn declare(&mut self, name: &str) {
        self.sink.declare(name);
    }

    fn describe(&mut self, description: &Description) {
        self.sink.describe(description);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.sink.anticipate(lp, cause);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let mut cost = self.by_lp.get(event.lp.index()).copied().unwrap_or(event.work());
        if let [(position, own), later @ ..] = self.events
            && *position == self.position
        {
            (cost, self.events) = (*own, later);
        }
        self.position += 1;
        self.sink.accept(&Event { cost: Some(cost * self.scale), ..*event })
    }
}

/// Notes the time from each of the first events to the next.
struct Stopwatch {
    names: Vec<String>,
    laps: Vec<(LpId, WallTime)>,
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
