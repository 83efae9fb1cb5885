//! Gives a feed's events their slots, in memory that grows with the pending events.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::trace::{Cause, Slot};
use crate::units::LpId;

/// The events that may still cause others.
#[derive(Default)]
pub(in crate::trace) struct Pending {
    /// Each has its id, and how many it may still cause.
    live: HashTable<(u64, Cause, u32)>,
    hasher: RandomState,
    free: Vec<Slot>,
    slots: u32,
}

impl Pending {
    /// The slot of the event `id` of `lp`, which has scheduled so many `effects`.
    #[inline]
    pub fn add(&mut self, id: u64, lp: LpId, effects: u32) -> Slot {
        let slot = self.free.pop().unwrap_or(Slot(self.slots));
        self.slots = self.slots.max(slot.0 + 1);
        let hash = |id: u64| self.hasher.hash_one(id);
        match effects {
            0 => self.free.push(slot),
            _ => {
                _ = self
                    .live
                    .insert_unique(hash(id), (id, Cause { slot, lp }, effects), |it| hash(it.0))
            }
        }
        slot
    }

    /// The event `id`, which has so many `effects` fewer to come. With none left its slot is free.
    /// What was scheduled before the recording began has no such event.
    #[inline]
    pub fn use_up(&mut self, id: u64, effects: u32) -> Option<Cause> {
        let mut entry = self.live.find_entry(self.hasher.hash_one(id), |it| it.0 == id).ok()?;
        let (_, cause, left) = entry.get_mut();
        let cause = *cause;
        *left = left.saturating_sub(effects);
        if *left == 0 {
            entry.remove();
            self.free.push(cause.slot);
        }
        Some(cause)
    }
}
