//! The clock of a simulated processor.

use crate::units::WallTime;

/// The bits of a wall time, which order as it does.
pub(crate) type Moment = u64;

/// A wall time, and how much of it the machine's costs make up along the critical path. That part
/// tells how the time would change if the costs did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Clock {
    pub time: WallTime,
    pub overhead: WallTime,
}

impl Clock {
    pub fn charged(self, cost: WallTime) -> Self {
        Self { time: self.time + cost, overhead: self.overhead + cost }
    }

    pub fn max(self, other: Self) -> Self {
        if other.time > self.time { other } else { self }
    }

    pub fn since(self, start: Self) -> Self {
        let time = (self.time - start.time).max(WallTime::ZERO);
        Self { time, overhead: (self.overhead - start.overhead).max(WallTime::ZERO).min(time) }
    }

    pub fn moment(self) -> Moment {
        self.time.0.to_bits()
    }
}
