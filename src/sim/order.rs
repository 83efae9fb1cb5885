//! The one total order of events, which no thread timing can change.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::queue::{Precedence, Timed};
use crate::units::{LpId, SimTime};

/// When an event happens: its time, then its causal depth at that time.
///
/// An effect always has a later stamp than its cause, so events with equal stamps are independent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
// Packing leaves room for the origin in a key, which makes every pending event 8 bytes smaller.
#[repr(C, packed(4))]
pub(crate) struct Stamp {
    /// The bits of a float that is never negative, which order as the float does.
    time: u64,
    depth: u32,
}

impl Stamp {
    pub const ZERO: Self = Self::new(SimTime::ZERO, 0);
    pub const NEVER: Self = Self::new(SimTime::NEVER, 0);

    pub const fn new(time: SimTime, depth: u32) -> Self {
        // Adding zero turns -0 into 0.
        Self { time: (time.0 + 0.0).to_bits(), depth }
    }

    pub fn time(self) -> SimTime {
        SimTime(f64::from_bits(self.time))
    }

    pub fn depth(self) -> u32 {
        self.depth
    }

    /// The next stamp at the same time.
    pub fn deeper(self) -> Self {
        Self { depth: self.depth.saturating_add(1), ..self }
    }

    /// The earliest stamp of a message that an event with this stamp sends with at least `delay`.
    pub fn after(self, delay: SimTime) -> Self {
        self.effect_at(self.time() + delay)
    }

    /// The stamp of a message that an event with this stamp sends for `time`.
    pub fn effect_at(self, time: SimTime) -> Self {
        if time == self.time() && self != Self::NEVER { self.deeper() } else { Self::new(time, 0) }
    }

    fn to_bits(self) -> u128 {
        u128::from(self.time) << 64 | u128::from(self.depth)
    }

    fn from_bits(bits: u128) -> Self {
        Self { time: (bits >> 64) as u64, depth: bits as u32 }
    }
}

/// Stamps compare as one number, which keeps them in registers and takes no branch.
impl Ord for Stamp {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.to_bits().cmp(&other.to_bits())
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::from_bits(self.to_bits().max(other.to_bits()))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::from_bits(self.to_bits().min(other.to_bits()))
    }
}

impl PartialOrd for Stamp {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// An event's place in the total order. No two events of a run have the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Key {
    pub stamp: Stamp,
    /// The LP whose event, or whose start, sent the message.
    pub origin: LpId,
    /// How many messages that LP had sent before.
    pub sequence: u64,
}

/// A message on its way to becoming an event. Envelopes compare by their keys.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Envelope<T> {
    pub key: Key,
    /// The LP that it leaves from: the origin, or one that took part in the origin's event.
    pub from: LpId,
    pub to: LpId,
    pub message: T,
}

impl<T> Ord for Envelope<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl<T> PartialOrd for Envelope<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Envelope<T> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<T> Eq for Envelope<T> {}

impl<T> Timed for Envelope<T> {
    fn time(&self) -> f64 {
        self.key.stamp.time().0
    }

    fn precedence(&self) -> Precedence {
        Precedence::new(self.key.stamp.depth(), self.key.origin.0)
    }
}

/// An envelope with whatever an engine keeps beside it.
impl<T, Note: Ord> Timed for (Envelope<T>, Note) {
    fn time(&self) -> f64 {
        self.0.time()
    }

    fn precedence(&self) -> Precedence {
        self.0.precedence()
    }
}
