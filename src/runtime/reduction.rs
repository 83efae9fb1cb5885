//! Finds the least of one offer from each worker.

use std::mem;

use crate::sim::Stamp;

/// A reduction under way.
pub(crate) struct Reduction {
    joined: usize,
    least: Stamp,
}

impl Reduction {
    pub const NEW: Self = Self { joined: 0, least: Stamp::NEVER };

    /// Takes the offer of one of `workers`. The last gets the result, and starts the next reduction.
    pub fn join(&mut self, offer: Stamp, workers: usize) -> Option<Stamp> {
        (self.joined, self.least) = (self.joined + 1, self.least.min(offer));
        (self.joined == workers).then(|| mem::replace(self, Self::NEW).least)
    }
}
