//! What every method of forecasting comes to.

use crate::clock::Clock;
use crate::protocol::{Counts, Variant};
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

impl Timing {
    /// How near `variant` is to a collapse: the events undone for each that stands, up to one. Time Warp
    /// in batches feeds on its own rollbacks, so by chance alone that waste can double.
    pub fn wasted_share(&self, variant: Variant) -> f64 {
        match variant {
            Variant::Batches(_) => {
                (self.counts.undone_events as f64 / self.events.max(1) as f64).min(1.0)
            }
            _ => 0.0,
        }
    }
}
