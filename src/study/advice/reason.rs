//! Why P processors do not give a speedup of P.

use serde::Serialize;

use super::bottlenecks::{self, Evidence};
use super::case::Case;
use super::cause::{Bottleneck, Link};
use super::choice::Choice;
use super::losses::Losses;
use super::path::{CriticalPath, RANKED};
use crate::Result;
use crate::analysis::{Profile, Segment};
use crate::units::SimTime;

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
    /// The critical path of the whole run.
    pub path: CriticalPath,
    /// The links between processors with the least lookahead, the least first.
    pub lookahead: Vec<Link>,
    /// The whole run's parallelism as it goes on.
    pub phases: Vec<Phase>,
}

/// Consecutive events of the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Phase {
    /// The simulated time at which they begin.
    pub from: SimTime,
    /// The simulated time of the last of them.
    pub to: SimTime,
    /// How many there are.
    pub events: u64,
    /// Their work over the time that they take with a processor for each LP, and at most the number of LPs.
    pub parallelism: f64,
}

impl Reason {
    pub(super) fn of(case: &Case) -> Result<Self> {
        let link = |link| Link::of(link, case.forecaster.run.names());
        let crossing = case.links().crossing(&case.conservative.unwrap_or(case.forecast).mapping);
        // An LP's own delays are known only where they bind the lookahead.
        let own = case.links().shortest().filter(|link| link.from == link.to);
        let lookahead = Vec::from_iter(own.into_iter().chain(crossing).take(RANKED).map(link));
        let (losses, path) = (Losses::of(case), CriticalPath::of(case));
        let evidence = Evidence { losses, path: &path, shortest_link: lookahead.first() };
        let bottlenecks = bottlenecks::ranked(case, &evidence)?;
        Ok(Self {
            run: case.forecast.into(),
            losses,
            bottlenecks,
            path,
            lookahead,
            phases: phases(case.profile),
        })
    }
}

fn phases(profile: &Profile) -> Vec<Phase> {
    let (events, lps) = (profile.whole.events, profile.busy.len());
    // A phase with fewer events than LPs could not show how many of them run at once.
    let least = (events / PHASES).max((4 * lps as u64).min(events / 8));
    let mut phases: Vec<Segment> = Vec::new();
    for (&segment, &span) in profile.segments.iter().zip(&profile.durations) {
        let segment = Segment { span, ..segment };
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
