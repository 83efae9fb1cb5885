//! What the queue needs to know of an item to put it in its place without comparing it.

/// An item whose order never contradicts its time, nor at one time its precedence.
pub(crate) trait Timed: Ord {
    /// It is never negative, nor -0.
    fn time(&self) -> f64;

    fn precedence(&self) -> Precedence {
        Precedence::new(0, 0)
    }
}

/// An item's round among those of its time, and then its rank in that round.
#[derive(Clone, Copy)]
pub(crate) struct Precedence(pub(super) u64);

impl Precedence {
    pub fn new(round: u32, rank: u32) -> Self {
        Self(u64::from(round) << 32 | u64::from(rank))
    }

    pub(super) fn round(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// An item's time and precedence as one number. The bits of a float that is not negative order as
/// the float does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Standing(u128);

impl Standing {
    pub const FIRST: Self = Self(0);
    pub const LAST: Self = Self(u128::MAX);

    #[inline(always)]
    pub fn of(item: &impl Timed) -> Self {
        Self(u128::from(item.time().to_bits()) << 64 | u128::from(item.precedence().0))
    }

    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub fn time(self) -> f64 {
        f64::from_bits((self.0 >> 64) as u64)
    }

    pub fn round(self) -> u32 {
        Precedence(self.0 as u64).round()
    }
}
