//! The order in which the transitions of a group are evaluated.
//!
//! An agenda holds every member that is ready to fire, and perhaps some that are not. They are
//! evaluated one at a time: by rank, and within a rank in a random order by weight. So the first
//! that turns out to be ready has been drawn from among the ready ones with just the right odds.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::net::{Rank, TransitionId};
use crate::sim::Random;

/// The random order is that of exponential lots with the weights as rates. The least of them falls
/// to each entry in proportion to its weight, and what is left of the others is as good as new.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Agenda {
    queue: BTreeSet<Entry>,
    entries: BTreeMap<TransitionId, Entry>,
    /// The last lot that came up in each tier, from which the lots of later entries count.
    passed: SmallVec<[(Tier, f64); 2]>,
    /// The turn that is on its way.
    called: Option<Turn>,
    calls: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Entry {
    tier: Tier,
    /// The bits of a float that is never negative, which order as the float does.
    lot: u64,
    id: TransitionId,
}

/// Every entry of a tier comes before any of the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Tier {
    /// Nothing may fire until this one's weight or timer has been brought up to date.
    Outdated,
    Ranked {
        rank: Reverse<Rank>,
        is_weightless: bool,
    },
}

/// A call to evaluate one transition. A later call voids it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Turn {
    pub id: TransitionId,
    call: u32,
}

impl Agenda {
    /// Enters `id` for the draw, unless it is there already.
    pub fn enter(&mut self, id: TransitionId, rank: Rank, weight: f64, random: &mut Random) {
        if self.entries.contains_key(&id) {
            return;
        }
        let is_weightless = weight == 0.0;
        let tier = Tier::Ranked { rank: Reverse(rank), is_weightless };
        let passed = self.passed.iter().find(|last| last.0 == tier).map_or(0.0, |last| last.1);
        let lot = passed + random.sample::<f64, _>(Exp1) / if is_weightless { 1.0 } else { weight };
        self.insert(Entry { tier, lot: lot.to_bits(), id });
    }

    /// Has `id` evaluated before the next draw, without firing.
    pub fn outdate(&mut self, id: TransitionId) {
        self.insert(Entry { tier: Tier::Outdated, lot: 0, id });
    }

    fn insert(&mut self, entry: Entry) {
        if let Some(old) = self.entries.insert(entry.id, entry) {
            self.queue.remove(&old);
        }
        self.queue.insert(entry);
    }

    /// The turn of the first entry, unless that has been called already.
    pub fn call(&mut self) -> Option<Turn> {
        let id = self.queue.first()?.id;
        if self.called.is_some_and(|turn| turn.id == id) {
            return None;
        }
        self.calls = self.calls.wrapping_add(1);
        self.called = Some(Turn { id, call: self.calls });
        self.called
    }

    /// Strikes off the entry whose turn it is, and says whether it may fire. A void turn has none.
    pub fn take(&mut self, turn: Turn) -> Option<bool> {
        self.called.take_if(|called| *called == turn)?;
        let Entry { tier, lot, id } = self.queue.pop_first()?;
        self.entries.remove(&id);
        self.passed.retain(|last| last.0 != tier);
        if self.queue.first().is_some_and(|next| next.tier == tier) {
            self.passed.push((tier, f64::from_bits(lot)));
        }
        Some(tier != Tier::Outdated)
    }
}
