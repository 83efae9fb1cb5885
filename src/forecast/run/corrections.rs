//! Corrects the costs of a run's events: to those timed here, for pauses of the recording, for the
//! output that they lead to, and for what a parallel engine has added to them.

use std::mem;
use std::ops::ControlFlow;

use super::WholeRun;
use super::stages::{self, LpFinder};
use super::stopwatch;
use super::workload::Workload;
use crate::analysis::{Pause, Profile};
use crate::sorting::Arrange;
use crate::text::excerpt;
use crate::trace::{Description, Event, Factors, Pass, Sink, Slot, Source};
use crate::units::{LpId, WallTime, significant};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// Pauses that are a smaller share of the critical path than this change no forecast much.
const NOTABLE_PAUSES: f64 = 0.02;

/// Less output than this share of the work is not worth another pass.
const NOTABLE_OUTPUT: f64 = 0.005;
/// The same for what a parallel engine adds. Being only the usual cost, it is held to the second share.
const NOTABLE_OF_ENGINE: f64 = 0.02;
const MOST_OF_ENGINE: f64 = 0.5;
/// Pauses are regular if there are at least this many.
const FEWEST_REGULAR: usize = 3;
/// The gaps between regular pauses, counted in events, are equal within this factor.
const REGULAR_WITHIN: f64 = 1.25;

/// Costs that take the place of a source's own.
#[derive(Clone, Default)]
pub(super) struct Corrections {
    /// For single events, in the order of their positions.
    events: Vec<(u64, WallTime)>,
    /// For the other events of each LP, unless those keep theirs.
    by_lp: Vec<WallTime>,
    /// The factor on the costs of each LP after that, unless there is none.
    factors: Vec<f64>,
}

impl Corrections {
    /// The costs of the model's events as timed on this machine, with their queueing, if the user
    /// asks for that. The first `timed` events are timed one by one, and each later one costs the
    /// mean of its LP.
    pub fn measured(workload: &Workload, timed: usize) -> Result<(Self, Option<Warning>)> {
        if !workload.measure {
            return Ok((Self::default(), None));
        } else if workload.model().is_none() {
            return Err(Error::setting(
                "measure",
                "a trace has no handlers to time; give --runtime",
            ));
        }
        let (names, mut laps) = stopwatch::time_events(&workload.source(), timed)?;
        let mut faster = Factors::new(&workload.faster)?;
        names.iter().for_each(|name| faster.declare(name));
        let mut totals = vec![(WallTime::ZERO, 0.0); names.len()];
        for (lp, lap) in &mut laps {
            *lap = *lap / faster.of(*lp, None);
            totals[lp.index()] = (totals[lp.index()].0 + *lap, totals[lp.index()].1 + 1.0);
        }
        let mean = laps.iter().map(|&(_, lap)| lap).sum::<WallTime>() / laps.len().max(1) as f64;
        let by_lp = totals.iter().map(|&(sum, count)| if count > 0.0 { sum / count } else { mean });
        let warning = (laps.len() == timed).then(|| {
            Code::MeasuredSample.warning(
                format!(
                    "Only the first {timed} events were timed. Any later one costs the mean \
                     of its LP."
                ),
                "Give a larger --sample if events get dearer or cheaper as the run goes on.",
            )
        });
        let events = (0..).zip(laps.into_iter().map(|(_, lap)| lap)).collect();
        Ok((Self { events, by_lp: by_lp.collect(), factors: Vec::new() }, warning))
    }

    /// The corrections that a recorded `run` needs, if any, with the pauses that they leave out and
    /// a warning about those. The time of output is spread over the events of the LPs that write
    /// it. Regular pauses are taken for a buffer being flushed, and are spread over all events.
    pub fn of_recording(run: &WholeRun) -> Option<(Self, Vec<Pause>, Option<Warning>)> {
        let WholeRun { profile, description, workload: Workload { shape, .. }, .. } = run;
        let work = profile.whole.work;
        let is_notable = Pause::excess(&run.pauses) >= profile.least_time * NOTABLE_PAUSES;
        let mut pauses = if is_notable { run.pauses.clone() } else { Vec::new() };
        let of_engine = added_by_engine(run);
        let has_output = description.timings.output.total() > work * NOTABLE_OUTPUT;
        if pauses.is_empty() && !has_output && of_engine == WallTime::ZERO {
            return None;
        }
        let mut events = Vec::from_iter(pauses.iter().map(|it| (it.position, it.usual_cost)));
        events.arrange_by_key(|&(position, _)| position);
        let (excess, is_regular) = (Pause::excess(&pauses), is_regular(&events));
        let output = stages::output(
            description,
            &LpFinder::new(run.names(), &description.topology),
            profile,
            shape,
        );

        let mut busy = profile.busy.clone();
        pauses
            .iter()
            .for_each(|it| busy[it.lp.index()] = busy[it.lp.index()] - (it.cost - it.usual_cost));
        let of_idle = busy.iter().zip(&output.by_lp).filter(|(busy, _)| **busy <= WallTime::ZERO);
        let mut of_all = output.repeated + of_idle.map(|(_, &output)| output).sum();
        // Costs that were rescaled to a runtime still have to add up to it.
        if is_regular || shape.cost_scale.is_some() {
            of_all += excess;
        }
        let factor = |(&busy, &own): (&WallTime, &WallTime)| match busy > WallTime::ZERO {
            true => 1.0 + of_all / (work - excess) + own / busy - of_engine / work,
            false => 1.0,
        };
        let factors = busy.iter().zip(&output.by_lp).map(factor).collect();
        let warning = match is_regular {
            true => Some(regular(&mem::take(&mut pauses))),
            false => outliers(&pauses, profile, run.names()),
        };
        Some((Self { events, by_lp: Vec::new(), factors }, pauses, warning))
    }

    /// `source` with these costs.
    pub fn on<'a>(&'a self, source: &'a dyn Source) -> impl Source {
        Corrected { corrections: self, source }
    }
}

/// The part of a parallel recording's work that a sequential run would not have, if that is notable.
/// Every forecast adds it again, so it must not stay in the costs.
fn added_by_engine(run: &WholeRun) -> WallTime {
    let (work, Workload { shape, engine_overhead, .. }) = (run.profile.whole.work, &run.workload);
    let added = (*engine_overhead * run.events() as f64).min(work * MOST_OF_ENGINE);
    let has_own_costs = run.description.parallel.ranks.len() > 1 && shape.cost_scale.is_none();
    if has_own_costs && added > work * NOTABLE_OF_ENGINE { added } else { WallTime::ZERO }
}

/// Whether the positions of `pauses`, which are in order, are evenly spaced.
fn is_regular(pauses: &[(u64, WallTime)]) -> bool {
    let gaps = pauses.windows(2).map(|pair| (pair[1].0 - pair[0].0) as f64);
    let (shortest, longest) =
        (gaps.clone().fold(f64::INFINITY, f64::min), gaps.fold(0.0, f64::max));
    pauses.len() >= FEWEST_REGULAR && longest <= shortest * REGULAR_WITHIN
}

fn regular(pauses: &[Pause]) -> Warning {
    Code::RegularPauses.warning(
        format!(
            "The run stands still {} times at regular intervals, for {} in all, as when it flushes its \
             output. That is counted as work of all the LPs.",
            pauses.len(),
            Pause::excess(pauses)
        ),
        "If it is the work of the events that it fell in, give --keep-outliers.",
    )
}

/// Names the `pauses` of the run of `profile`.
fn outliers(pauses: &[Pause], profile: &Profile, names: &[String]) -> Option<Warning> {
    let Pause { id, lp, cost, usual_cost, .. } = pauses.first()?;
    let excess = Pause::excess(pauses);
    let others = match pauses.len() - 1 {
        0 => String::new(),
        more => format!(" With {more} more like it, that is {excess} in all."),
    };
    Some(Code::CostOutliers.warning(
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
    ))
}

struct Corrected<'a> {
    corrections: &'a Corrections,
    source: &'a dyn Source,
}

impl Source for Corrected<'_> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let Corrections { events, by_lp, factors } = self.corrections;
        if events.is_empty() && factors.is_empty() {
            return self.source.stream(sink);
        }
        self.source.stream(&mut Corrector { events, by_lp, factors, position: 0, sink })
    }
}

struct Corrector<'a> {
    /// The corrections for single events that are yet to come.
    events: &'a [(u64, WallTime)],
    by_lp: &'a [WallTime],
    factors: &'a [f64],
    position: u64,
    sink: &'a mut dyn Sink,
}

impl Sink for Corrector<'_> {
    fn declare(&mut self, name: &str) {
        self.sink.declare(name);
    }

    fn declare_handler(&mut self, name: &str) {
        self.sink.declare_handler(name);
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
        let factor = self.factors.get(event.lp.index()).unwrap_or(&1.0);
        self.sink.accept(&Event { cost: Some(cost * *factor), ..*event })
    }
}
