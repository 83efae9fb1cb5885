//! Gives the events of a trace the stamps by which protocols order them.

use std::iter;

use super::Stamp;
use crate::trace::{Event, Slots};

/// How much of the trace's order to keep among simultaneous events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// That of each LP and each cause, which leaves protocols the most freedom.
    Causal,
    /// All of it, as the replay does.
    Exact,
}

/// Stamps a trace's events, one after another.
///
/// A model's event has one message, so an event with several causes is sent by the last of them.
/// The others each send it a notice, which is stamped just before the event.
pub(crate) struct Stamper {
    order: Order,
    by_slot: Slots<Stamp>,
    by_lp: Vec<Option<Stamp>>,
    latest: Option<Stamp>,
}

impl Stamper {
    pub fn new(lps: usize, order: Order) -> Self {
        Self { order, by_slot: Slots::default(), by_lp: vec![None; lps], latest: None }
    }

    /// The stamp of the next event's notices, and its own.
    #[inline(always)]
    pub fn stamp(&mut self, event: &Event) -> [Stamp; 2] {
        let after = |earlier: Stamp| earlier.effect_at(event.time.max(earlier.time()));
        let mut notices = Stamp::new(event.time, event.depth.unwrap_or(0));
        // The first event of an instant, as most are, is later than all before it.
        if let Some(latest) = self.latest.filter(|latest| latest.time() >= event.time) {
            let causes = event.causes.iter().map(|cause| *self.by_slot.get(cause.slot));
            let lps = iter::once(&event.lp).chain(event.with).filter(|_| event.depth.is_none());
            let earlier = causes.chain(lps.filter_map(|lp| self.by_lp[lp.index()]));
            let earlier = earlier.chain((self.order == Order::Exact).then_some(latest));
            notices = earlier.map(after).fold(notices, Stamp::max);
        }

        let own = if event.causes.len() > 1 { notices.deeper() } else { notices };
        self.by_slot.set(event.slot, own);
        self.by_lp[event.lp.index()] = Some(own);
        event.with.iter().for_each(|lp| self.by_lp[lp.index()] = Some(own));
        if self.latest.is_none_or(|latest| latest < own) {
            self.latest = Some(own);
        }
        [notices, own]
    }
}
