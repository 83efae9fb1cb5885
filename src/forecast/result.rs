//! What is asked of the forecaster, and what comes back.

use std::sync::Arc;

use serde::Serialize;

use super::range::Uncertainties;
use crate::Error;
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
    pub(crate) uncertainties: Uncertainties,
    /// What it had to assume.
    #[serde(skip)]
    pub(crate) warnings: Vec<Warning>,
}

/// One way to run in parallel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Configuration<'a> {
    pub protocol: Protocol,
    pub mapping: Arc<Mapping>,
    pub machine: &'a Machine,
}

impl Forecast {
    /// The fastest of `attempts`, and of equals the first. A failure is never hidden, and having no
    /// forecast is better than breaking the user's lookahead.
    pub(crate) fn fastest(attempts: impl Iterator<Item = Attempt>) -> Attempt {
        let rank = |attempt: &Attempt| match attempt {
            Err(Omission::Failed(_)) => (0, 0),
            Ok(forecast) => (1, forecast.time.0.to_bits()),
            Err(Omission::OutOfReach(_)) => (2, 0),
            Err(Omission::ShortLink(_)) => (3, 0),
        };
        attempts.min_by_key(rank).expect("there is a mapping")
    }

    /// The same protocol and mapping on `machine`.
    pub(crate) fn on<'a>(&self, machine: &'a Machine) -> Configuration<'a> {
        Configuration { protocol: self.protocol, mapping: Arc::clone(&self.mapping), machine }
    }
}

/// Why a configuration has no forecast.
#[derive(Debug)]
pub(crate) enum Omission {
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

pub(crate) type Attempt<T = Forecast> = Result<T, Omission>;

/// A forecast that is wanted on whichever mapping the user asks for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub processors: usize,
    pub protocol: Protocol,
    pub machine: &'a Machine,
}

impl<'a> Request<'a> {
    pub fn on(self, mapping: impl Into<Arc<Mapping>>) -> Configuration<'a> {
        Configuration { protocol: self.protocol, mapping: mapping.into(), machine: self.machine }
    }
}
