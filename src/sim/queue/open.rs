//! The bucket whose turn has come. Its items stay where they are, and only their numbers are sorted.

use std::mem;

use super::Timed;
use super::bucket::{Bucket, Spares};

pub(super) struct Open<T> {
    items: Bucket<T>,
    /// The numbers of the items that are left, latest first.
    order: Vec<u32>,
    /// Scratch space: what each item is sorted by, and where each stretch of those begins in `order`.
    ranks: Vec<u64>,
    cells: Vec<u32>,
}

impl<T: Timed> Open<T> {
    pub fn new() -> Self {
        Self { items: Bucket::new(), order: Vec::new(), ranks: Vec::new(), cells: Vec::new() }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    #[inline(always)]
    pub fn earliest(&self) -> Option<&T> {
        self.items.get(*self.order.last()?)
    }

    pub fn latest(&self) -> Option<&T> {
        self.items.get(*self.order.first()?)
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        self.items.take(self.order.pop()?)
    }

    /// The items that are left, earliest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.order.iter().rev().filter_map(|&number| self.items.get(number))
    }

    /// Takes the items of `bucket`, once its own are gone.
    pub fn refill(&mut self, bucket: &mut Bucket<T>, spares: &mut Spares<T>) {
        self.items.reset(spares);
        mem::swap(&mut self.items, bucket);
        let Some(first) = self.items.iter().next().map(T::time) else { return };
        let simultaneous = self.items.iter().all(|item| item.time() == first);
        let (least, most) = match simultaneous {
            true => self.rank_by(T::precedence),
            // The bits of a float that is not negative order as the float does.
            false => self.rank_by(|item| item.time().to_bits()),
        };
        self.sort(least, most);
    }

    /// Ranks the items, and gives the least and the greatest rank.
    fn rank_by(&mut self, rank: impl Fn(&T) -> u64) -> (u64, u64) {
        self.ranks.clear();
        for chunk in self.items.chunks() {
            self.ranks.extend(chunk.iter().map(|item| item.as_ref().map_or(0, &rank)));
        }
        let widen = |(least, most): (u64, u64), &rank| (least.min(rank), most.max(rank));
        self.ranks.iter().fold((u64::MAX, 0), widen)
    }

    /// A counting sort into a few cells for each item, after which few are out of order.
    fn sort(&mut self, least: u64, most: u64) {
        let Self { items, order, ranks, cells } = self;
        let shift = ((most - least) / (3 * ranks.len() as u64)).checked_ilog2().map_or(0, |n| n + 1);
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
        let latest_first =
            |&a: &u32, &b: &u32| rank(b).cmp(&rank(a)).then_with(|| items.get(b).cmp(&items.get(a)));
        let mut sorted = 0;
        while let Some(fault) =
            order[sorted..].array_windows().position(|[a, b]| latest_first(a, b).is_gt())
        {
            let cell = cell(rank(order[sorted + fault]));
            sorted = cells[cell + 1] as usize;
            order[cells[cell] as usize..sorted].sort_unstable_by(latest_first);
        }
    }
}
