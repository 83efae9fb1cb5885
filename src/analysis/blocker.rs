//! Asks the replay what holds an event up, which is the step back along a critical path.

use std::hint::select_unpredictable;
use std::slice;

use super::Replay;
use crate::trace::{Cause, Event};
use crate::units::{LpId, ProcessorId, WallTime};

/// What an event has to wait for longest.
#[derive(Clone, Copy)]
pub(crate) enum Blocker {
    Cause(Cause),
    Processor(ProcessorId),
}

impl Blocker {
    /// When `event` can start as the next of `replay`, and why no sooner. Of equals a cause wins,
    /// since it would hold the event up on any processor.
    #[inline]
    pub fn of(
        event: &Event,
        replay: &Replay<1>,
        on: impl Fn(LpId) -> ProcessorId,
    ) -> (WallTime, Self) {
        let free = |lp: LpId| (replay.clock(on(lp))[0], Self::Processor(on(lp)));
        // Nearly all events are of this kind, which is quicker to work out.
        if let (&[cause], [], None) = (event.causes, event.with, event.sender) {
            let (free, [arrival]) = (free(event.lp), replay.arrival_from(cause, event.lp));
            return select_unpredictable(arrival >= free.0, (arrival, Self::Cause(cause)), free);
        }
        let arrival = |(nth, cause): (usize, &Cause)| {
            let sender = event.sender.filter(|_| nth == 0);
            let [arrival] =
                replay.arrival(&Event { causes: slice::from_ref(cause), sender, ..*event });
            (arrival, Self::Cause(*cause))
        };
        let others = event
            .with
            .iter()
            .copied()
            .map(free)
            .chain(event.causes.iter().enumerate().map(arrival));
        others.fold(free(event.lp), |latest, next| if next.0 >= latest.0 { next } else { latest })
    }
}
