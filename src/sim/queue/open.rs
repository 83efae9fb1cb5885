//! The bucket whose turn has come. Its items stay where they are, and only their places are sorted.

use std::cmp::Ordering;
use std::mem;

use super::Timed;
use super::bucket::{Bucket, Place, Store};

#[derive(Default)]
pub(super) struct Open {
    bucket: Bucket,
    /// The places of the items that are left, latest first.
    pub order: Vec<Place>,
    /// Scratch space: what each item is sorted by, and where each group of those begins in `order`.
    ranks: Vec<u64>,
    cells: Vec<u32>,
}

impl Open {
    /// Takes the items of `bucket`, once its own are gone.
    pub fn refill<T: Timed>(&mut self, bucket: &mut Bucket, store: &mut Store<T>) {
        store.reclaim(&mut self.bucket);
        mem::swap(&mut self.bucket, bucket);
        if !self.rank_if_simultaneous(store) {
            self.rank_by(store, |item| item.time().to_bits());
        }
        self.arrange(&|a, b| store.get(a).cmp(&store.get(b)));
    }

    /// Fills `order` from the ranks.
    fn arrange(&mut self, compare: &dyn Fn(Place, Place) -> Ordering) {
        // The events of a round often come in their order.
        if self.ranks.is_sorted_by(|a, b| a < b) {
            self.bucket.spans().rev().for_each(|span| self.order.extend(span.rev()));
        } else {
            self.sort(compare);
        }
    }

    /// Ranks the items by precedence and says so, if they all have one time.
    fn rank_if_simultaneous<T: Timed>(&mut self, store: &Store<T>) -> bool {
        let time_of = |nth| store.nth(&self.bucket, nth).map(T::time);
        let Some(first) = time_of(0).filter(|&first| time_of(1) == Some(first)) else {
            return false;
        };
        let mut is_simultaneous = true;
        self.rank_by(store, |item| {
            is_simultaneous &= item.time() == first;
            item.precedence().0
        });
        is_simultaneous
    }

    fn rank_by<T>(&mut self, store: &Store<T>, mut rank: impl FnMut(&T) -> u64) {
        self.ranks.clear();
        for chunk in store.chunks(&self.bucket) {
            self.ranks.extend(chunk.iter().map(|item| item.as_ref().map_or(0, &mut rank)));
        }
    }

    /// A counting sort into a few cells for each item, after which few are out of order. Only items
    /// of equal rank need `compare`.
    fn sort(&mut self, compare: &dyn Fn(Place, Place) -> Ordering) {
        let Self { bucket, order, ranks, cells } = self;
        let widen = |(least, most): (u64, u64), &rank| (least.min(rank), most.max(rank));
        let (least, most) = ranks.iter().fold((u64::MAX, 0), widen);
        let shift =
            ((most - least) / (3 * ranks.len() as u64)).checked_ilog2().map_or(0, |n| n + 1);
        let cell = |rank: u64| ((most - rank) >> shift) as usize;
        cells.clear();
        cells.resize(cell(least) + 2, 0);
        order.resize(ranks.len(), 0);
        let (order, ranks, cells) = (&mut order[..], &ranks[..], &mut cells[..]);
        ranks.iter().for_each(|&rank| cells[cell(rank)] += 1);

        // Each cell's count becomes the end of its place in `order`, and then its start.
        let mut end = 0;
        for count in cells.iter_mut() {
            end += *count;
            *count = end;
        }
        for (number, &rank) in (0..).zip(ranks) {
            let place = &mut cells[cell(rank)];
            *place -= 1;
            order[*place as usize] = number;
        }

        let rank = |number: u32| ranks[number as usize];
        let latest_first = |&a: &u32, &b: &u32| {
            rank(b).cmp(&rank(a)).then_with(|| compare(bucket.place(b), bucket.place(a)))
        };
        let mut sorted = 0;
        while let Some(fault) =
            order[sorted..].array_windows().position(|[a, b]| latest_first(a, b).is_gt())
        {
            let cell = cell(rank(order[sorted + fault]));
            sorted = cells[cell + 1] as usize;
            order[cells[cell] as usize..sorted].sort_unstable_by(latest_first);
        }
        order.iter_mut().for_each(|number| *number = bucket.place(*number));
    }
}
