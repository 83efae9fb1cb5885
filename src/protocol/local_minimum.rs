//! A worker's part in the reduction that finds the earliest event anywhere.
//!
//! A message in transit is unknown to its receiver, so its sender includes it in the local minimum
//! that it offers to the next reduction.

use std::mem;

use crate::sim::Stamp;

pub(super) struct LocalMinimum {
    /// The earliest message that the worker has sent since its last offer.
    in_transit: Stamp,
    is_reducing: bool,
}

impl LocalMinimum {
    pub const NEW: Self = Self { in_transit: Stamp::NEVER, is_reducing: false };

    /// Includes a message with `stamp`, just sent, in the next offer.
    pub fn cover(&mut self, stamp: Stamp) {
        self.in_transit = self.in_transit.min(stamp);
    }

    /// Whether the worker has made an offer, and not heard the result.
    pub fn is_reducing(&self) -> bool {
        self.is_reducing
    }

    /// Joins a reduction, and gives the offer of a worker whose earliest event is at `own`.
    pub fn offer(&mut self, own: Stamp) -> Stamp {
        self.is_reducing = true;
        own.min(mem::replace(&mut self.in_transit, Stamp::NEVER))
    }

    /// Notes that the result has come.
    pub fn close(&mut self) {
        self.is_reducing = false;
    }
}
