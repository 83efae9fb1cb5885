//! What the forecaster answers.

use std::sync::Arc;

use serde::Serialize;

use super::range::Uncertainties;
use super::request::{Configuration, Request};
use super::whole_process::WholeProcess;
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
    /// The wall time of its event loop.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The lowest and the highest speedup that are likely: the real one should lie between them
    /// nine times in ten.
    pub range: [f64; 2],
    /// The same by the user's clock, if the trace has the times of set-up and finish.
    pub whole_run: Option<WholeProcess>,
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
    /// How much longer `time` may well be, if its messages cost more than the machine says.
    #[serde(skip)]
    pub(crate) traffic_doubt: WallTime,
    /// The share of its work that Time Warp undoes, if that can grow into a collapse.
    #[serde(skip)]
    pub(crate) wasted_share: f64,
    /// What `range` is made of.
    #[serde(skip)]
    pub(crate) uncertainties: Uncertainties,
    /// What it had to assume.
    #[serde(skip)]
    pub(crate) warnings: Vec<Warning>,
}

impl Forecast {
    /// The best of `attempts`, which differ in their mappings. Forecasts are compared by their
    /// [cautious time](Self::cautious_time), but none is chosen that is slower than the first,
    /// which is `block`. Of equals the earliest wins. A failure is never hidden, and having no
    /// forecast is better than breaking the user's lookahead.
    pub(crate) fn safest(attempts: Vec<Attempt>) -> Attempt {
        let first = attempts.first().and_then(|it| it.as_ref().ok());
        let longest = first.map_or(WallTime::NEVER, |first| first.time);
        let rank = |attempt: &Attempt| match attempt {
            Err(Omission::Failed(_)) => (0, 0),
            Ok(forecast) if forecast.time <= longest => (1, forecast.cautious_time().0.to_bits()),
            Ok(_) | Err(Omission::OutOfReach(_)) => (2, 0),
            Err(Omission::ShortLink(_)) => (3, 0),
        };
        attempts.into_iter().min_by_key(rank).expect("there is a mapping")
    }

    /// Its counts for the whole run of `events`, and not only for its sample.
    pub(crate) fn counts_of_run(&self, events: u64) -> Counts {
        self.counts.scaled(events as f64 / self.sampled_events.max(1) as f64)
    }

    /// The time that mappings are compared by. It includes the doubt about what messages cost, so a
    /// mapping with more traffic has to gain more than that doubt.
    pub(crate) fn cautious_time(&self) -> WallTime {
        self.time + self.traffic_doubt
    }

    /// The factor that discounts its speedup when it is compared with others. If Time Warp is near
    /// a collapse, it takes the speedup halfway down to that, on a logarithmic scale.
    pub(crate) fn safety(&self) -> f64 {
        (1.0 + self.wasted_share).sqrt().recip()
    }

    /// The time by the user's clock, or that of the event loop if no more is known.
    pub(crate) fn overall_time(&self) -> WallTime {
        self.whole_run.map_or(self.time, |whole| whole.time)
    }

    /// The speedup by the user's clock, or that of the event loop if no more is known.
    pub(crate) fn overall_speedup(&self) -> f64 {
        self.whole_run.map_or(self.speedup, |whole| whole.speedup)
    }

    /// The range of [`overall_speedup`](Self::overall_speedup).
    pub(crate) fn overall_range(&self) -> [f64; 2] {
        self.whole_run.map_or(self.range, |whole| whole.range)
    }

    /// The same protocol and number of processors on `machine`, with the mapping left open.
    pub(crate) fn request<'a>(&self, machine: &'a Machine) -> Request<'a> {
        Request { processors: self.processors, protocol: self.protocol, machine }
    }

    /// The same protocol and mapping on `machine`.
    pub(crate) fn on<'a>(&self, machine: &'a Machine) -> Configuration<'a> {
        self.request(machine).on(Arc::clone(&self.mapping))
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

/// The forecast of `attempt` if it has one, for a caller that can do without. A failure stays one.
pub(crate) fn optional(attempt: Attempt) -> Result<Option<Forecast>, Error> {
    match attempt {
        Ok(forecast) => Ok(Some(forecast)),
        Err(Omission::OutOfReach(_) | Omission::ShortLink(_)) => Ok(None),
        Err(Omission::Failed(error)) => Err(error),
    }
}
