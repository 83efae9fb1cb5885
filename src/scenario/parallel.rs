//! The ways of going parallel that a scenario asks about, and how their forecasts are made.

use super::mappings::Placement;
use crate::analysis::Policy;
use crate::protocol::Protocol;
use crate::units::SimTime;

/// The most processors that a forecast is made for.
pub(crate) const MAX_PROCESSORS: usize = 1 << 16;

/// Which parallel runs to forecast, from which events and costs, and what the estimates for the
/// other ways to go parallel need to know.
#[derive(Clone, Debug)]
pub(crate) struct Parallel {
    /// Empty if the user has no numbers in mind.
    pub processors: Vec<usize>,
    /// Those that the user names, or else the simulator's.
    pub protocols: Vec<Protocol>,
    pub names_protocols: bool,
    pub placement: Placement,
    /// The user's word on the least delay between processors.
    pub lookahead: Option<SimTime>,
    pub policy: Policy,
    /// The most events that a Time Warp processor keeps uncommitted.
    pub optimism: usize,
    /// How many events the forecasts that cannot stream are made from.
    pub sample: Option<usize>,
    /// Whether to time the model's handlers in place of its assumed costs.
    pub measure: bool,
    /// Whether events that look like pauses of the recording keep their costs.
    pub keep_outliers: bool,
    /// How many runs would share the warm-up.
    pub runs: Option<usize>,
    /// The user's word on the share of the sequential time that the event list takes.
    pub event_list_share: Option<f64>,
}

impl Parallel {
    /// How many events protocols are simulated on. Fewer, if no processors are named, since many
    /// numbers of them are then tried.
    pub fn sample_size(&self) -> usize {
        self.sample.unwrap_or(if self.processors.is_empty() {
            64_000
        } else {
            self.longest_whole()
        })
    }

    /// The events in the longest run that is simulated whole, and not sampled.
    pub(crate) fn longest_whole(&self) -> usize {
        self.sample.unwrap_or(250_000)
    }
}
