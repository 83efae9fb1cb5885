//! A worker's part in the search for the earliest event anywhere.

use std::mem;

use crate::sim::Stamp;

/// A message on its way is unknown to its receiver, so its sender answers for it in its next offer.
pub(super) struct Offers {
    /// The earliest that it has had to answer for since its last offer.
    in_flight: Stamp,
    is_reducing: bool,
}

impl Offers {
    pub const NEW: Self = Self { in_flight: Stamp::NEVER, is_reducing: false };

    pub fn answer_for(&mut self, stamp: Stamp) {
        self.in_flight = self.in_flight.min(stamp);
    }

    /// Whether it has made an offer, and not heard the result.
    pub fn is_reducing(&self) -> bool {
        self.is_reducing
    }

    /// Joins a reduction, and gives the offer of a worker whose `own` stamp is that.
    pub fn make(&mut self, own: Stamp) -> Stamp {
        self.is_reducing = true;
        own.min(mem::replace(&mut self.in_flight, Stamp::NEVER))
    }

    /// Notes that the result has come.
    pub fn close(&mut self) {
        self.is_reducing = false;
    }
}
