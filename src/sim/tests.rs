//! The queue against the standard library's heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter;

use rand::{RngExt, SeedableRng};

use super::queue::{Precedence, Timed};
use super::{Queue, Random};

/// The bits of a time, and a number that tells simultaneous items apart.
type Item = (u64, u32);

impl Timed for Item {
    fn time(&self) -> f64 {
        f64::from_bits(self.0)
    }

    fn precedence(&self) -> Precedence {
        Precedence::new(self.1 >> 26, self.1 >> 22 & 15)
    }
}

#[test]
fn the_queue_agrees_with_a_heap_whatever_the_times() {
    let next_times: [fn(f64, f64) -> f64; 7] = [
        |now, chance| now + chance,
        |now, _| now,
        |now, chance| now + (3.0 * chance).floor(),
        |now, chance| now + if chance < 0.01 { 1e12 } else { chance * 1e-6 },
        |now, chance| now + 10f64.powf(600.0 * chance - 300.0),
        |_, chance| chance * 1e-320,
        // Time Warp schedules into the past.
        |now, chance| (now + chance - 0.3).abs(),
    ];
    for (next_time, seed) in next_times.into_iter().zip(0..) {
        let mut random = Random::seed_from_u64(seed);
        let (mut queue, mut heap, mut now) = (Queue::new(), BinaryHeap::new(), 0.0);
        for step in 0..60_000 {
            // The queue grows, holds steady and drains, three times over.
            if random.random_bool([0.8, 0.5, 0.5, 0.1][step / 5000 % 4]) {
                let item: Item = (next_time(now, random.random()).to_bits(), random.random());
                queue.push(item);
                heap.push(Reverse(item));
            } else {
                let least = heap.pop().map(|Reverse(item)| item);
                assert_eq!(queue.peek(), least.as_ref(), "times {seed}, step {step}");
                assert_eq!(queue.pop(), least);
                now = least.map_or(now, |item| item.time());
            }
        }
    }
}

#[test]
fn the_rounds_of_an_instant_come_in_order_whether_or_not_they_were_sent_so() {
    let (now, later) = (1.0_f64.to_bits(), 2.0_f64.to_bits());
    for stride in [1, 7] {
        let ranks = (0..16).map(|nth| nth * stride % 16);
        let rounds = ranks.flat_map(|rank| (3..64).map(move |round| round << 26 | rank << 22));
        let mut items = Vec::from_iter(rounds.map(|number| (now, number)));
        items.extend([(later, 0), (0, u32::MAX), (now, 0)]);
        let mut queue = Queue::from_iter(items.iter().copied());
        items.sort_unstable();
        assert_eq!(Vec::from_iter(iter::from_fn(|| queue.pop())), items);
    }
}
