//! What every method of forecasting comes to.

use crate::clock::Clock;
use crate::protocol::Counts;
use crate::units::WallTime;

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
