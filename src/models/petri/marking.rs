//! The tokens in one place.
//!
//! Tokens are held in batches, so a marking of a billion takes no more room than a marking of one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::net::Colour;
use crate::units::SimTime;

/// Tokens of one colour that were made together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Batch {
    pub colour: Colour,
    pub count: u64,
    /// The identity of the first token; the serial numbers of the others follow on.
    pub identity: Option<Identity>,
}

pub(super) type Batches = SmallVec<[Batch; 1]>;

/// What a token keeps as it moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Identity {
    pub origin: Origin,
    /// Counts the tokens of that origin, from 1.
    pub serial: u64,
    pub born: SimTime,
}

/// The place that a token started in, or the transition that made it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Origin {
    Place(u32),
    Transition(u32),
}

/// A first-in, first-out queue for each colour.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Marking {
    queues: SmallVec<[Queue; 1]>,
    total: u64,
    /// How many batches have come, which orders them across colours.
    arrivals: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Queue {
    colour: Colour,
    count: u64,
    /// The batches that have an identity, each with its turn. The rest of `count` is anonymous.
    individuals: VecDeque<(u64, Batch)>,
}

impl Marking {
    /// How many tokens there are of `colour`, or of all colours.
    pub fn count(&self, colour: Option<Colour>) -> u64 {
        let Some(colour) = colour else { return self.total };
        self.queues.iter().find(|queue| queue.colour == colour).map_or(0, |queue| queue.count)
    }

    pub fn put(&mut self, batch: Batch) {
        let known = self.queues.iter().position(|queue| queue.colour == batch.colour);
        let at = known.unwrap_or_else(|| {
            self.queues.push(Queue {
                colour: batch.colour,
                count: 0,
                individuals: VecDeque::new(),
            });
            self.queues.len() - 1
        });
        let queue = &mut self.queues[at];
        queue.count = queue.count.saturating_add(batch.count);
        self.total = self.total.saturating_add(batch.count);
        if batch.identity.is_some() {
            queue.individuals.push_back((self.arrivals, batch));
            self.arrivals += 1;
        }
    }

    /// Removes the `count` tokens of `colour`, or of any, that have waited longest.
    pub fn take(&mut self, colour: Option<Colour>, mut count: u64, mut taken: impl FnMut(Batch)) {
        while count > 0 {
            let fits = |queue: &&mut Queue| {
                queue.count > 0 && colour.is_none_or(|colour| colour == queue.colour)
            };
            let turn = |queue: &&mut Queue| queue.individuals.front().map_or(u64::MAX, |b| b.0);
            let Some(queue) = self.queues.iter_mut().filter(fits).min_by_key(turn) else { return };
            let batch = queue.take(count);
            count -= batch.count;
            self.total = self.total.saturating_sub(batch.count);
            taken(batch);
        }
    }

    /// The tokens that have an identity, a colour at a time.
    pub fn individuals(&self) -> impl Iterator<Item = Identity> {
        let batches = self.queues.iter().flat_map(|queue| &queue.individuals);
        batches.filter_map(|(_, batch)| Some((batch.identity?, batch.count))).flat_map(
            |(first, count)| {
                (0..count).map(move |k| Identity { serial: first.serial + k, ..first })
            },
        )
    }
}

impl Queue {
    /// Removes up to `most` tokens from the first batch.
    fn take(&mut self, most: u64) -> Batch {
        let mut taken = Batch { colour: self.colour, count: most.min(self.count), identity: None };
        if let Some((_, first)) = self.individuals.front_mut() {
            taken = Batch { count: taken.count.min(first.count), ..*first };
            first.count -= taken.count;
            first.identity.iter_mut().for_each(|identity| identity.serial += taken.count);
            if first.count == 0 {
                self.individuals.pop_front();
            }
        }
        self.count -= taken.count;
        taken
    }
}
