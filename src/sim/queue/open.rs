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
        let Some(first) = store.items(&self.bucket).next().map(T::time) else { return };
        let is_then = |chunk: &[Option<T>]| chunk.iter().flatten().all(|item| item.time() == first);
        let simultaneous = store.chunks(&self.bucket).all(is_then);
        let (least, most) = match simultaneous {
            true => self.rank_by(store, T::precedence),
            // The bits of a float that is not negative order as the float does.
            false => self.rank_by(store, |item| item.time().to_bits()),
        };
        self.sort(least, most, &|a, b| store.get(a).cmp(&store.get(b)));
    }

    /// Ranks the items, and gives the least and the greatest rank.
    fn rank_by<T>(&mut self, store: &Store<T>, rank: impl Fn(&T) -> u64) -> (u64, u64) {
        self.ranks.clear();
        for chunk in store.chunks(&self.bucket) {
            self.ranks.extend(chunk.iter().map(|item| item.as_ref().map_or(0, &rank)));
        }
        let widen = |(least, most): (u64, u64), &rank| (least.min(rank), most.max(rank));
        self.ranks.iter().fold((u64::MAX, 0), widen)
    }

    /// A counting sort into a few cells for each item, after which few are out of order. Only items
    /// of equal rank need `compare`.
    fn sort(&mut self, least: u64, most: u64, compare: &dyn Fn(Place, Place) -> Ordering) {
        let Self { bucket, order, ranks, cells } = self;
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
