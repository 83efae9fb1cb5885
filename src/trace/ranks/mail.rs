//! Matches each message between ranks with its arrival.
//!
//! The two ends of a message give it the same key. Of those with one key, the first to be sent is
//! the first to arrive.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::trace::feed::FROM_OTHER_RANK;

/// An id for the event `id` of `rank` that no other rank's event has. There are at most 2¹⁶ ranks.
pub(super) fn unique(rank: usize, id: u64) -> u64 {
    id << 16 | rank as u64
}

#[derive(Default)]
pub(super) struct Mail {
    /// For each key, the events that have sent the messages on their way.
    sent: HashMap<u64, SmallVec<[u64; 2]>>,
    /// How many messages have arrived that no rank has sent.
    pub unsent: u64,
}

impl Mail {
    pub fn send(&mut self, rank: usize, id: u64, key: u64) {
        self.sent.entry(key | FROM_OTHER_RANK).or_default().push(unique(rank, id));
    }

    /// The [`unique`] id of the event that `rank` means by `cause`. Ids start from 1, so 0 is none.
    #[inline(always)]
    pub fn cause(&mut self, rank: usize, cause: u64) -> u64 {
        if cause & FROM_OTHER_RANK == 0 { unique(rank, cause) } else { self.sender(cause) }
    }

    fn sender(&mut self, key: u64) -> u64 {
        match self.sent.entry(key) {
            Entry::Occupied(senders) if senders.get().len() == 1 => senders.remove()[0],
            Entry::Occupied(mut senders) => senders.get_mut().remove(0),
            Entry::Vacant(_) => {
                self.unsent += 1;
                0
            }
        }
    }
}
