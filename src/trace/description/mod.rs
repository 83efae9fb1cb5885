//! What a trace says beside its events: which simulator made it, how the model is wired and
//! was run, and what its recorder noticed.

mod conduct;
mod facts;
mod notes;
mod parallel;
mod program;
mod timings;
mod topology;
mod word;

use std::ops::ControlFlow;

pub(crate) use self::conduct::{Conduct, Contact, ContactKind, Phase};
pub(super) use self::facts::{FactReader, facts, is_of_version_3};
pub(super) use self::notes::Notes;
pub(crate) use self::parallel::{ACTIVITY_PERIODS, ParallelRun, RankUse};
use self::program::Program;
pub(crate) use self::program::{CommandLine, Ending};
pub(crate) use self::timings::{MessageSize, Stage, Timings};
pub(crate) use self::topology::{Delay, Tie, Topology};
pub(crate) use self::word::{decoded, fact};
use super::{Event, Sink};
use crate::units::{SimTime, WallTime};

/// Where a trace comes from. It is known before any event is read.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Origin {
    /// The simulator, by its name for `--simulator`.
    pub simulator: Option<String>,
    /// How long one unit of the trace's simulated time is.
    pub time_unit: Option<WallTime>,
}

impl Origin {
    pub(super) fn of(simulator: &str) -> Self {
        Self { simulator: Some(simulator.into()), time_unit: None }
    }
}

/// What a trace has declared by its end.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    pub(crate) topology: Topology,
    /// How many events the run executed, if the trace has only some of them.
    pub(crate) run_events: Option<u64>,
    pub(in crate::trace) notes: Notes,
    pub(crate) program: Program,
    pub(crate) conduct: Conduct,
    pub(crate) timings: Timings,
    pub(crate) parallel: ParallelRun,
}

impl Description {
    /// Whether a recorder watched the run for hazards. A simulator's own log does not show them.
    pub(crate) fn was_watched(&self) -> bool {
        !self.program.process.is_empty()
    }

    /// Whether `critpath record` made the trace.
    pub(in crate::trace) fn is_recording(&self) -> bool {
        !self.program.command.is_empty()
    }

    /// Whether the recording stopped before the run did.
    pub(crate) fn is_partial(&self) -> bool {
        self.notes.is_partial
    }

    pub(crate) fn mark_partial(&mut self) {
        self.notes.is_partial = true;
    }

    /// Whether the run that was recorded was a parallel one.
    pub(crate) fn was_parallel(&self) -> bool {
        self.program.was_parallel
    }

    /// The length of the whole run, as a multiple of the trace, which has `events`.
    ///
    /// A recording that stopped early, at the simulated time `last`, is extrapolated to the declared
    /// limit. Many models start slowly, so the pace is that of the second half of the events, which
    /// began at `middle`.
    pub(crate) fn length(&self, events: u64, middle: SimTime, last: SimTime) -> f64 {
        match (self.run_events, self.program.limit) {
            (Some(all), _) => all.max(events) as f64 / events.max(1) as f64,
            (None, Some(limit)) if self.notes.is_partial && middle < last && last.0 < limit => {
                1.0 + 0.5 * ((SimTime(limit) - last) / (last - middle))
            }
            _ => 1.0,
        }
    }
}

/// Keeps what a trace declares.
impl Sink for Description {
    fn describe(&mut self, description: &Description) {
        description.clone_into(self);
    }

    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
