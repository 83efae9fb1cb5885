//! Why P processors do not give a speedup of P.
//!
//! The run is timed five times, each with one more thing in its way. The steps between those times
//! are the losses, so they add up.

use serde::Serialize;

use super::path::RANKED;
use super::{Bottleneck, Case, Choice, CriticalPath, bottlenecks};
use crate::Result;
use crate::analysis::{LinkUse, Profile, Segment};
use crate::machine::Delays;
use crate::protocol::Protocol;
use crate::study::forecast::Forecast;
use crate::units::{SimTime, significant};

/// The most phases that a run is cut into.
const PHASES: u64 = 48;

/// Why one parallel run is no faster.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// The run: the verdict's, or the one on the next number of processors that was tried.
    #[serde(flatten)]
    pub run: Choice,
    /// With the speedup, these add up to the processors.
    pub losses: Losses,
    /// What the losses come from, the worst first.
    pub bottlenecks: Vec<Bottleneck>,
    /// The critical path of the sample.
    pub path: CriticalPath,
    /// The links between processors with the least lookahead, the least first.
    pub lookahead: Vec<Link>,
    /// The whole run's parallelism as it goes on.
    pub phases: Vec<Phase>,
}

/// How many processors' worth of time goes to each thing that is not useful work.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Losses {
    /// Events wait for their causes.
    pub dependencies: f64,
    /// One processor has more work than the others.
    pub imbalance: f64,
    /// Messages take time to send, to travel and to receive.
    pub communication: f64,
    /// Blocking, null messages, barriers, rollbacks, and what a parallel run adds to each event.
    pub protocol: f64,
}

/// What one LP sends another in the sample.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Link {
    /// The sender.
    pub from: String,
    /// The receiver.
    pub to: String,
    /// The least simulated delay.
    pub lookahead: SimTime,
    /// How many messages.
    pub messages: u64,
}

/// Consecutive events of the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Phase {
    /// The simulated time at which they begin.
    pub from: SimTime,
    /// That of the last.
    pub to: SimTime,
    /// How many there are.
    pub events: u64,
    /// Their work over what they add to the critical path, and at most the number of LPs.
    pub parallelism: f64,
}

impl Reason {
    pub(super) fn of(case: &Case) -> Result<Self> {
        let tight = tightest(case, case.conservative.unwrap_or(case.forecast));
        let link = |link: &LinkUse| Link {
            from: case.name(link.from),
            to: case.name(link.to),
            lookahead: SimTime(significant(link.delay.0, 6)),
            messages: link.messages,
        };
        let mut reason = Self {
            run: case.forecast.into(),
            losses: Losses::of(case),
            bottlenecks: Vec::new(),
            path: CriticalPath::of(case),
            lookahead: tight.iter().take(RANKED).map(link).collect(),
            phases: phases(case.run),
        };
        reason.bottlenecks = bottlenecks::ranked(case, &reason)?;
        Ok(reason)
    }
}

/// The links that carry events between the processors of `forecast`, the least delay first.
pub(super) fn tightest(case: &Case, forecast: &Forecast) -> Vec<LinkUse> {
    let on = |lp| forecast.mapping.processor(lp);
    let crosses = |link: &LinkUse| on(link.from) != on(link.to) && link.delay < SimTime::NEVER;
    let mut links = Vec::from_iter(case.detail.links.iter().copied().filter(crosses));
    links.sort_by(|a, b| a.delay.0.total_cmp(&b.delay.0));
    links
}

impl Losses {
    fn of(case: &Case) -> Self {
        let Case { forecaster, run, forecast, detail, .. } = case;
        let (whole, processors) = (run.whole(), forecast.processors as f64);
        let policy = forecaster.scenario.parallel.policy;
        let free = policy.replay(forecaster.sample, &forecast.mapping, Delays::default());
        let busiest = run.heaviest_load(&forecast.mapping);

        let speedups = [
            whole.work.speedup_over(busiest),
            free.speedup()[0].min(whole.work.speedup_over(whole.span)),
            match forecast.protocol {
                Protocol::Ideal => forecast.speedup,
                _ => free.sequential_time().speedup_over(detail.schedule.end()),
            },
            forecast.speedup,
        ];
        // A protocol can beat the replay, which keeps to timestamp order, and then loses nothing.
        let mut before = processors;
        let [imbalance, dependencies, communication, protocol] = speedups.map(|speedup| {
            let after = speedup.min(before).max(forecast.speedup);
            let share_of_time = forecast.speedup / after - forecast.speedup / before;
            before = after;
            // Events that cost nothing have a speedup of nothing.
            if share_of_time.is_finite() { processors * share_of_time.max(0.0) } else { 0.0 }
        });
        let rest = processors - forecast.speedup - dependencies - imbalance - communication;
        let protocol = if forecast.speedup > 0.0 { protocol } else { rest };
        Self { dependencies, imbalance, communication, protocol }
    }
}

fn phases(run: &Profile) -> Vec<Phase> {
    let (events, lps) = (run.whole().events, run.replay.busy().len());
    // A phase with fewer events than LPs could not show how many of them run at once.
    let least = (events / PHASES).max((4 * lps as u64).min(events / 8));
    let mut phases: Vec<Segment> = Vec::new();
    for segment in run.segments() {
        let is_last_and_short = segment.first + least / 2 > events;
        match phases.last_mut() {
            Some(open) if open.events < least || is_last_and_short => *open = open.then(segment),
            _ => phases.push(segment),
        }
    }
    let phase = |segment: Segment| Phase {
        from: segment.from,
        to: segment.to,
        events: segment.events,
        parallelism: segment.parallelism().min(lps as f64),
    };
    phases.into_iter().map(phase).collect()
}
