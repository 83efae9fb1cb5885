//! The pending events, earliest first: a ladder queue of two rungs with a heap behind it.
//!
//! An event is appended, unsorted, to the bucket for its time. A bucket is sorted only when its
//! turn comes, by counting, so most events are never compared with another. An event that is due
//! before the open bucket's last goes on the heap, and whatever the times, the cost stays logarithmic.
//! `benches/queues.rs` compares it with the usual alternatives.

mod bucket;
mod open;
mod scale;
mod timed;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::cold_path;
use std::mem;

use self::bucket::{Bucket, Place, Store};
use self::open::Open;
use self::scale::Scale;
use self::timed::Standing;
pub(crate) use self::timed::{Precedence, Timed};

/// Up to so many items, the heap alone is quicker.
const FEW: usize = 32;

/// A priority queue that gives its least item first.
pub(crate) struct Queue<T> {
    store: Store<T>,
    open: Open,
    /// From here on, an item can wait in a bucket.
    horizon: Standing,
    /// Items that came later but are due before that.
    latecomers: BinaryHeap<Reverse<T>>,
    /// The last takes everything beyond the scale, and is spread over the others in its turn.
    buckets: Vec<Bucket>,
    scale: Scale,
    opened: usize,
    len: usize,
}

impl<T: Timed> Queue<T> {
    pub fn new() -> Self {
        Self {
            store: Store::new(),
            open: Open::default(),
            horizon: Standing::FIRST,
            latecomers: BinaryHeap::new(),
            buckets: vec![Bucket::default()],
            scale: Scale::FLAT,
            opened: 0,
            len: 0,
        }
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.len += 1;
        if Standing::of(&item) >= self.horizon {
            let bucket = self.scale.index(&item).max(self.opened);
            self.store.push(&mut self.buckets[bucket], item);
        } else {
            // Passing it to a function would make both branches copy it through memory.
            cold_path();
            self.latecomers.push(Reverse(item));
            if self.latecomers.len() > 2 * FEW && self.latecomers.len() > self.len / 2 {
                self.start_afresh();
            }
        }
    }

    /// The least item. Using it here and then popping it avoids a copy that would stall the processor.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<&T> {
        match self.latecomer_is_next() {
            true => self.latecomers.peek().map(|Reverse(item)| item),
            false => self.in_open(0),
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let is_latecomer = self.latecomer_is_next();
        self.len = self.len.saturating_sub(1);
        if is_latecomer { self.pop_latecomer() } else { self.store.take(self.open.order.pop()?) }
    }

    /// The item that is about `places` from the front, if that is quickly found.
    #[inline(always)]
    pub fn upcoming(&self, places: usize) -> Option<&T> {
        if let Some(&place) = self.open.order.iter().nth_back(2 * places) {
            self.store.prefetch(place);
        }
        self.in_open(places)
    }

    /// Every item, in no order.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let stored = places(&self.open, &self.buckets).filter_map(|place| self.store.get(place));
        stored.chain(self.latecomers.iter().map(|Reverse(item)| item))
    }

    /// The item of the open bucket that has `before` others before it.
    #[inline(always)]
    fn in_open(&self, before: usize) -> Option<&T> {
        self.store.get(*self.open.order.iter().nth_back(before)?)
    }

    #[inline(always)]
    fn latecomer_is_next(&mut self) -> bool {
        match (self.open.order.is_empty(), self.latecomers.is_empty()) {
            (false, true) => false,
            (true, false) => true,
            _ => self.find_next(),
        }
    }

    /// Opens a bucket if it must, and says whether the least item is a latecomer.
    #[inline(never)]
    fn find_next(&mut self) -> bool {
        while self.open.order.is_empty() && self.latecomers.is_empty() && self.len > 0 {
            if self.opened == self.scale.last {
                self.spread();
            } else {
                self.open.refill(&mut self.buckets[self.opened], &mut self.store);
                let latest = self.open.order.first().and_then(|&place| self.store.get(place));
                self.horizon = latest.map_or(self.horizon, |it| Standing::of(it).next());
                self.opened += 1;
            }
        }
        let latecomer = self.latecomers.peek();
        latecomer.is_some_and(|Reverse(late)| self.in_open(0).is_none_or(|next| late < next))
    }

    #[inline(never)]
    fn pop_latecomer(&mut self) -> Option<T> {
        self.latecomers.pop().map(|Reverse(item)| item)
    }

    /// Spreads the last bucket over a new scale.
    fn spread(&mut self) {
        let items = self.buckets.pop().expect("there is a last bucket");
        if items.len() <= FEW {
            self.store.drain(&items, |_, item| self.latecomers.push(Reverse(item)));
            (self.buckets, self.scale, self.opened) = (vec![Bucket::default()], Scale::FLAT, 0);
            self.horizon = Standing::LAST;
            return;
        }
        let scale = Scale::new(
            sample(items.len(), &|number| self.store.nth(&items, number).map(Standing::of)),
            items.len().isqrt() / 2,
        );

        self.buckets.resize_with(scale.last + 1, Bucket::default);
        self.store.drain(&items, |store, item| {
            store.push(&mut self.buckets[scale.index(&item)], item);
        });
        (self.scale, self.opened) = (scale, 0);
    }

    /// Gives up a scale that most new items fall short of.
    #[cold]
    fn start_afresh(&mut self) {
        let Self { store, latecomers, .. } = mem::replace(self, Self::new());
        for item in store.into_items() {
            self.push_out_of_line(item);
        }
        for Reverse(item) in latecomers {
            self.push_out_of_line(item);
        }
    }

    /// For where speed matters less than compiling one more copy of `push`.
    #[inline(never)]
    fn push_out_of_line(&mut self, item: T) {
        self.push(item);
    }
}

/// Where the stored items are.
fn places<'a>(open: &'a Open, buckets: &'a [Bucket]) -> impl Iterator<Item = Place> + 'a {
    open.order.iter().copied().chain(buckets.iter().flat_map(Bucket::spans).flatten())
}

/// The standings of a few of so many `items`, evenly spaced.
fn sample(items: usize, standing: &dyn Fn(usize) -> Option<Standing>) -> Vec<Standing> {
    (0..items).step_by(items / FEW).filter_map(standing).collect()
}

impl<T: Timed> FromIterator<T> for Queue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut queue = Self::new();
        for item in items {
            queue.push_out_of_line(item);
        }
        queue
    }
}
