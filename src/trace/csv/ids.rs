//! Finds the row that has an id, in as little memory as the ids allow.

use std::ops::Range;

use foldhash::HashMap;

use crate::trace::EventId;
use crate::trace::growing::entry;
use crate::warning::{Code, Warning};

/// The last id that a half-open range can hold.
const LAST: u64 = u64::MAX - 1;
/// Marks a place in [`Ids::near`] that no id has taken.
const VACANT: u32 = u32::MAX;
/// How far ahead of the rows an id given at scheduling may run and still be kept in a plain table.
const PENDING: u64 = 1 << 20;

/// The ids of the rows so far. Each kind of storage takes what those before it cannot.
#[derive(Default)]
pub(super) struct Ids {
    rows: u32,
    /// The ids of the first rows, while they count up by one. They take no memory.
    run: Range<u64>,
    /// The ids of the rows after those, while they rise. They take eight bytes each.
    rising: Vec<u64>,
    /// The row of each small id, in any order, as when ids are given at scheduling.
    near: Vec<u32>,
    far: HashMap<u64, u32>,
    text: HashMap<Box<str>, u32>,
}

impl Ids {
    /// The row that has `id`, from 0.
    #[inline(always)]
    pub fn get(&self, id: EventId) -> Option<u32> {
        match id {
            EventId::Number(id) if self.run.contains(&id) => Some((id - self.run.start) as u32),
            EventId::Number(id) => self.get_scattered(id),
            EventId::Text(id) => self.text.get(id).copied(),
        }
    }

    /// Gives `id` to the next row, unless a row has it already.
    #[inline(always)]
    pub fn push(&mut self, id: EventId) -> bool {
        let is_counting = self.run.end - self.run.start == u64::from(self.rows);
        match id {
            EventId::Number(id @ ..=LAST) if is_counting && id == self.run.end => {
                (self.run.end, self.rows) = (id + 1, self.rows + 1);
                true
            }
            _ => self.push_scattered(id),
        }
    }

    fn push_scattered(&mut self, id: EventId) -> bool {
        let (rows, counted) = (u64::from(self.rows), self.run.end - self.run.start);
        match id {
            EventId::Number(id @ ..=LAST) if self.rows == 0 => self.run = id..id + 1,
            EventId::Number(id)
                if counted + self.rising.len() as u64 == rows
                    && self.rising.last().map_or(id >= self.run.end, |&last| id > last) =>
            {
                self.rising.push(id);
            }
            _ if self.get(id).is_some() => return false,
            EventId::Number(id) if id < 2 * rows + PENDING => {
                *entry(&mut self.near, id as usize, VACANT) = self.rows;
            }
            EventId::Number(id) => _ = self.far.insert(id, self.rows),
            EventId::Text(id) => _ = self.text.insert(id.into(), self.rows),
        }
        self.rows += 1;
        true
    }

    fn get_scattered(&self, id: u64) -> Option<u32> {
        let near = || self.near.get(usize::try_from(id).ok()?).filter(|&&row| row != VACANT);
        let rising = search(&self.rising, id);
        let rising = rising.map(|at| (self.run.end - self.run.start) as u32 + at as u32);
        rising.or_else(|| near().or_else(|| self.far.get(&id)).copied())
    }
}

/// A binary search that starts where `id` would be if the gaps were even, which spares most of
/// its cache misses.
fn search(rising: &[u64], id: u64) -> Option<usize> {
    let (&first, &last) = rising.first().zip(rising.last())?;
    if !(first..=last).contains(&id) {
        return None;
    }
    let end = rising.len() - 1;
    let guess = ((id - first) as f64 / (last - first).max(1) as f64 * end as f64) as usize;
    let mut reach = 1;
    loop {
        let (low, high) = (guess.saturating_sub(reach), end.min(guess + reach));
        if (rising[low]..=rising[high]).contains(&id) {
            return rising[low..=high].binary_search(&id).ok().map(|at| low + at);
        }
        reach *= 8;
    }
}

/// The causes that `--partial` has let pass.
#[derive(Default)]
pub(super) struct Missing(Ids);

impl Missing {
    pub fn insert(&mut self, id: EventId) {
        self.0.push(id);
    }

    #[inline]
    pub fn contains(&self, id: EventId) -> bool {
        self.0.rows > 0 && self.0.get(id).is_some()
    }

    pub fn warning(&self) -> Option<Warning> {
        (self.0.rows > 0).then(|| {
            Code::Partial.warning(
                format!("{} causes are not in the trace, and were taken as met.", self.0.rows),
                "Many of them flatter the speedup; a longer part of the run has fewer per event.",
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn ids_behave_like_a_map(
            counted in 0..20u64,
            rising in prop::collection::btree_set(prop_oneof![0..99u64, any::<u64>()], 0..40),
            rest in prop::collection::vec(prop_oneof![0..99u64, u64::MAX - 3..], 0..40),
        ) {
            let (mut ids, mut map) = (Ids::default(), HashMap::default());
            for id in (5..5 + counted).chain(rising).chain(rest) {
                let row = map.len() as u32;
                prop_assert_eq!(ids.push(EventId::Number(id)), *map.entry(id).or_insert(row) == row);
            }
            for id in map.keys().copied().chain(0..99) {
                prop_assert_eq!(ids.get(EventId::Number(id)), map.get(&id).copied());
            }
        }
    }
}
