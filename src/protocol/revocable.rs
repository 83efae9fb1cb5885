//! Time Warp's pending events, which anti-messages take back.
//!
//! A revoked event stays in the queue, and is dropped when it comes to the front.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::sim::{Envelope, Key, Queue, Stamp};

/// An event that is executed again sends under the same keys, so each message is numbered: of those
/// with one key, the earlier ones are the revoked ones.
pub(super) type Numbered<T> = (Envelope<T>, u64);

pub(super) struct Revocable<T> {
    events: Queue<Numbered<T>>,
    pushed: u64,
    revoked: BinaryHeap<Reverse<Key>>,
}

impl<T> Revocable<T> {
    pub fn new(events: Vec<Envelope<T>>) -> Self {
        let events = events.into_iter().map(|event| (event, 0)).collect();
        Self { events, pushed: 0, revoked: BinaryHeap::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, event: Envelope<T>) {
        self.pushed += 1;
        self.events.push((event, self.pushed));
    }

    /// Makes an undone event pending again. It keeps its number, since the message that replaces it
    /// may have come already.
    pub fn put_back(&mut self, event: Numbered<T>) {
        self.events.push(event);
    }

    /// Takes back the pending event with `key`.
    pub fn revoke(&mut self, key: Key) {
        self.revoked.push(Reverse(key));
    }

    /// The stamp of the earliest event.
    #[inline(always)]
    pub fn next(&mut self) -> Stamp {
        if !self.revoked.is_empty() {
            self.drop_revoked();
        }
        self.events.peek().map_or(Stamp::NEVER, |(event, _)| event.key.stamp)
    }

    /// The event that [`next`](Self::next) has just found.
    #[inline(always)]
    pub fn peek(&mut self) -> &Envelope<T> {
        &self.events.peek().expect("the next event is pending").0
    }

    /// Takes that event. It keeps its number, since a copy without that would stall the CPU.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<Numbered<T>> {
        self.events.pop()
    }

    fn drop_revoked(&mut self) {
        while let Some(&Reverse(revoked)) = self.revoked.peek()
            && self.events.peek().is_some_and(|(event, _)| event.key == revoked)
        {
            self.events.pop();
            self.revoked.pop();
        }
    }
}
