//! A look inside a sequential run, at what its trace does not show.

use super::{Envelope, Model, Process};
use crate::units::{LpId, SimTime};

/// Follows a sequential run. It chooses when to be told of it, and costs next to nothing meanwhile.
pub(crate) trait Watcher<M: Model> {
    /// Sees the run just before an event, and says at how many events it wants to see it again.
    fn before_event(&mut self, step: &Step<M::State>) -> u64;

    /// Sees messages on their way into the event list.
    fn scheduled(&mut self, _messages: &[Envelope<M::Message>]) {}
}

/// A sequential run that has just taken an event from its list.
pub(crate) struct Step<'a, S> {
    pub processes: &'a [Process<S>],
    /// How many events it has executed, and the time of the last.
    pub events: u64,
    pub now: SimTime,
    /// The LP and the time of the event in hand.
    pub next: (LpId, SimTime),
}
