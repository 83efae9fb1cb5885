//! What a forecast is told beside the run, the machine and the mapping.

use super::changes::Changes;
use super::placement::Placement;
use crate::analysis::Policy;
use crate::protocol::Protocol;
use crate::simulator::Simulator;
use crate::units::{SimTime, WallTime};

/// Which parallel runs to forecast, in which simulator, and from how many events.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub simulator: &'static Simulator,
    /// One unit of the run's simulated time, if its trace says.
    pub time_unit: Option<WallTime>,
    /// Empty if the user has no numbers in mind.
    pub processors: Vec<usize>,
    /// Those that the user names, or else the simulator's.
    pub protocols: Vec<Protocol>,
    pub names_protocols: bool,
    pub placement: Placement,
    /// The user's word on the least delay between processors.
    pub lookahead: Option<SimTime>,
    pub changes: Changes,
    pub policy: Policy,
    /// The most events that a Time Warp processor keeps uncommitted, if the user says.
    pub optimism: Option<usize>,
    /// How many events the forecasts that cannot stream are made from.
    pub sample: Option<usize>,
}

impl Settings {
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
    pub fn longest_whole(&self) -> usize {
        self.sample.unwrap_or(250_000)
    }
}
