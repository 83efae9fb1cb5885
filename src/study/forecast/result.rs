//! What is asked of the forecaster, and what comes back.

use std::sync::Arc;

use serde::Serialize;

use super::range::Uncertainties;
use crate::Error;
use crate::clock::Clock;
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::protocol::{Counts, Protocol};
use crate::units::{SimTime, WallTime};
use crate::warning::Warning;

/// How a parallel run would go.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// On how many processors.
    pub processors: usize,
    /// Under which protocol.
    pub protocol: Protocol,
    /// Whether the simulator has that protocol.
    pub simulator_has_it: bool,
    /// What the simulator calls it, if not as critpath does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known_as: Option<&'static str>,
    /// Its wall time.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The lowest and the highest speedup that are likely: the real one should lie between them
    /// nine times in ten.
    pub range: [f64; 2],
    /// The least lookahead between processors, if the protocol uses any.
    pub lookahead: Option<SimTime>,
    /// How many events it was worked out on, and `counts` covers: all, or a sample from all through
    /// the run.
    pub sampled_events: u64,
    /// What explains the result.
    #[serde(flatten)]
    pub counts: Counts,
    /// Where each LP runs.
    #[serde(skip)]
    pub mapping: Arc<Mapping>,
    /// What `range` is made of.
    #[serde(skip)]
    pub(in crate::study) uncertainties: Uncertainties,
    /// What it had to assume.
    #[serde(skip)]
    pub(in crate::study) warnings: Vec<Warning>,
}

/// One way to run in parallel.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::study) struct Configuration<'a> {
    pub protocol: Protocol,
    pub mapping: Arc<Mapping>,
    pub machine: &'a Machine,
}

impl Forecast {
    /// The same protocol and mapping on `machine`.
    pub(in crate::study) fn on<'a>(&self, machine: &'a Machine) -> Configuration<'a> {
        Configuration { protocol: self.protocol, mapping: Arc::clone(&self.mapping), machine }
    }
}

/// Why a configuration has no forecast.
#[derive(Debug)]
pub(in crate::study) enum Omission {
    /// It would take too long to simulate.
    OutOfReach(Warning),
    /// This mapping cuts a link with less than the lookahead that the user gave.
    ShortLink(Arc<Mapping>),
    /// Something is wrong that no other configuration would avoid.
    Failed(Error),
}

impl From<Error> for Omission {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(in crate::study) type Attempt<T = Forecast> = Result<T, Omission>;

/// How long a whole parallel run takes, before that is given a range.
#[derive(Clone, Debug, Default)]
pub(super) struct Timing {
    pub clock: Clock,
    /// The standard error of that time, if it comes from a sample.
    pub error: Option<WallTime>,
    /// The part of that which is due to Time Warp's processors drifting apart.
    pub drift_error: WallTime,
    /// How many events it was worked out on, and `counts` covers.
    pub events: u64,
    pub counts: Counts,
    /// The time of the measured events of each stretch, if it comes from stretches.
    pub stretch_times: Vec<WallTime>,
    /// Whether some simulation was given up, and carried on at its pace so far.
    pub is_cut_short: bool,
}
