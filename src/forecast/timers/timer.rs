//! What every timer does, and what it comes to.

use super::steps::{Step, Steps};
use crate::clock::Clock;
use crate::units::{LpId, WallTime};

/// Times one parallel run.
pub(crate) trait Timer: Send {
    /// Adds the next step, which sends to `receivers`.
    fn take(&mut self, step: Step, receivers: &[LpId]);

    /// Ends the run.
    fn finish(&mut self) -> Tally;

    /// The wall time that it takes to get through one unit of simulated time with no events.
    fn idle_pace(&self) -> WallTime {
        WallTime::ZERO
    }

    fn take_all(&mut self, steps: &Steps) {
        steps.in_order().for_each(|(step, receivers)| self.take(step, receivers));
    }
}

/// What a parallel run came to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub clock: Clock,
    /// The time that processors have spent on anything, added up.
    pub busy: WallTime,
    pub windows: u64,
    pub messages: u64,
    pub null_messages: u64,
}
