//! Ways to go parallel that leave the model in one piece, beside replications.

mod cloning;
mod functional;
mod time_parallel;

pub use cloning::Cloning;
pub use functional::FunctionalDecomposition;
use serde::Serialize;
pub use time_parallel::TimeParallel;

use super::thresholds::{LEAST_GAIN, MARGINAL};
use crate::Result;
use crate::forecast::WholeRun;
use crate::scenario::Scenario;

/// What each of them would gain.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OtherWays {
    /// Several runs share one warm-up.
    pub cloning: Way<Cloning>,
    /// Each processor simulates a piece of the run's time.
    pub time_parallel: Way<TimeParallel>,
    /// The event list and the random numbers have processors of their own.
    pub functional_decomposition: Way<FunctionalDecomposition>,
}

/// One way to go parallel, for this run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "status", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Way<T> {
    /// What it would gain.
    Estimated(Gain<T>),
    /// It does not apply, or too little is known.
    #[non_exhaustive]
    NoEstimate {
        /// Why not.
        why: String,
        /// What to give in order to get one.
        remedy: &'static str,
    },
}

/// What a way to go parallel would gain.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Gain<T> {
    /// How many processors it uses.
    pub processors: usize,
    /// The time on one processor over the time on those.
    pub speedup: f64,
    /// Whether that is a gain, and clearly more than the verdict's. Cloning must also beat as many
    /// plain replications.
    pub beats_verdict: bool,
    /// What it takes for granted.
    pub assumption: &'static str,
    /// The figures that it follows from.
    #[serde(flatten)]
    pub basis: T,
}

/// A run, and the verdict that the other ways are set beside.
pub(super) struct Comparison<'a> {
    pub scenario: &'a Scenario,
    pub run: &'a WholeRun,
    /// The verdict's number of processors.
    pub processors: usize,
    /// Its speedup, or 1 if the model cannot be run in parallel.
    pub speedup: f64,
}

impl Comparison<'_> {
    pub fn other_ways(&self) -> Result<OtherWays> {
        Ok(OtherWays {
            cloning: cloning::estimate(self)?,
            time_parallel: time_parallel::estimate(self),
            functional_decomposition: functional::estimate(self)?,
        })
    }

    /// The verdict's processors, but at least two: these ways work even for a model that cannot be
    /// split.
    fn parallel_processors(&self) -> usize {
        self.processors.max(2)
    }

    /// The factor on the time of work that is done while other processors are busy.
    fn slowdown(&self) -> f64 {
        self.scenario.machine.slowdown_factor(self.parallel_processors())
    }

    fn gain<T>(
        &self,
        processors: usize,
        speedup: f64,
        assumption: &'static str,
        basis: T,
    ) -> Way<T> {
        let beats_verdict = speedup >= MARGINAL.max(LEAST_GAIN * self.speedup);
        Way::Estimated(Gain { processors, speedup, beats_verdict, assumption, basis })
    }
}

impl<T> Way<T> {
    fn none(why: impl Into<String>, remedy: &'static str) -> Self {
        Self::NoEstimate { why: why.into(), remedy }
    }
}
