//! How far in simulated time a trial's two runs go, and how long to wait for them.

use super::words::simulated;
use crate::forecast::{Stages, WholeRun};
use crate::runtime::cores;
use crate::study::Partitioning;
use crate::trial::{Attempt, Patience};
use crate::units::{SimTime, WallTime, significant};

/// The witnesses write 16 bytes for each event.
const MOST_EVENTS: f64 = 20e6;
/// However long set-up takes, the events get this share of the time that the user allows.
const LEAST_SHARE: f64 = 0.3;
/// On a busy machine a run may take `SLACK` times as long as expected, plus `LEEWAY`.
const SLACK: f64 = 3.0;
const LEEWAY: WallTime = WallTime(10.0);
/// A limit is moved by this factor off any round time, at which a model may do something special.
const OFF_ROUND: f64 = 0.987_653;

#[derive(Clone, Copy)]
pub(super) struct Length {
    /// There is none if the whole run is short enough.
    pub limit: Option<SimTime>,
    /// The time that the two runs' events may take together.
    events: WallTime,
    /// What the recording's set-up and finish took.
    fixed: WallTime,
}

impl Length {
    /// The length at which both runs together are forecast to take `budget`.
    pub fn within(budget: WallTime, run: &WholeRun, partitioning: &Partitioning) -> Self {
        let fixed = run.stages.as_deref().map_or(WallTime::ZERO, Stages::fixed_time);
        let parallel_fixed = partitioning.whole_run.map_or(WallTime::ZERO, |it| it.fixed_time);
        let events = (budget - fixed - parallel_fixed).max(budget * LEAST_SHARE);
        // Ranks that share cores take turns, and waste many of them in waiting for each other.
        let crowding = (partitioning.ranks() as f64 / cores() as f64).max(1.0).powi(2);
        let whole = run.profile.whole;
        let work = (events / (1.0 + crowding / partitioning.range[0]))
            .min(whole.event_cost() * MOST_EVENTS);

        let mut left = work;
        let last = run.profile.segments.iter().find(|segment| {
            left = left - segment.work;
            left < WallTime::ZERO
        });
        let limit = match last {
            Some(segment) => Some(segment.to + (segment.to - segment.from) * (left / segment.work)),
            None if !run.description.is_partial() => None,
            // The recording stopped early, so the run is taken to go on as in its second half.
            None => {
                let [_, half] = run.profile.halves();
                Some(half.to + (half.to - half.from) * (left / half.work))
            }
        };
        let end = run.description.program.limit.map_or(SimTime::NEVER, SimTime);
        let limit = limit.filter(|&limit| SimTime::ZERO < limit && limit < end).map(off_round);
        Self { limit, events, fixed }
    }

    /// The length for a run that got only as far as `slow` did in all the time that it was given.
    pub fn shortened_for(self, slow: &Attempt) -> Self {
        let reached = slow.witnesses.iter().filter(|it| it.events > 0).map(|it| it.reached);
        let reached = reached.reduce(SimTime::min).filter(|&it| it > SimTime::ZERO);
        Self { limit: reached.map(|it| off_round(it / 2.0)).or(self.limit), ..self }
    }

    /// How long to wait for a sequential run.
    pub fn patience(&self) -> Patience {
        // An older trace does not tell how long set-up takes.
        let silence = (self.fixed * SLACK).max(self.events * SLACK) + LEEWAY * SLACK;
        Patience { silence, events: self.events, end: SimTime::NEVER }
    }

    /// How long to wait for the parallel run that follows a `sequential` one.
    pub fn patience_after(&self, sequential: &Attempt) -> Patience {
        let fixed = sequential.time - sequential.event_loop().unwrap_or_default();
        let end = sequential.reached().max(self.limit.unwrap_or_default()) * SLACK;
        Patience { silence: fixed * SLACK + LEEWAY, events: self.events.max(sequential.time), end }
    }

    /// The words that tell how far a run goes, to end a sentence about it.
    pub fn spoken(&self) -> String {
        self.limit
            .map(|limit| format!(", to simulated time {}", simulated(limit, 3)))
            .unwrap_or_default()
    }
}

fn off_round(time: SimTime) -> SimTime {
    SimTime(significant(time.0 * OFF_ROUND, 5))
}
