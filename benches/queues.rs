//! The simulator's event queue beside the usual alternatives, on the hold benchmark: take the
//! earliest event, and schedule another. `cargo bench --bench queues`.

#[allow(dead_code, reason = "the hold benchmark never reads ahead")]
#[path = "../src/cache.rs"]
mod cache;
#[allow(dead_code, reason = "the hold benchmark never peeks")]
#[path = "../src/sim/queue/mod.rs"]
mod queue;
mod support;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter;

use anyhow::Result;
use critpath::sim::Random;
use dary_heap::QuaternaryHeap;
use queue::{Queue, Timed};
use radix_heap::RadixHeapMap;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use support::{Race, rate};

/// As large as a pending PHOLD event: the bits of its time, a tie-breaker and a payload.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event(u64, u64, [u64; 3]);

impl Timed for Event {
    fn time(&self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// Draws the time from an event to its successor.
type Delay = fn(&mut Random) -> f64;

const DELAYS: [(&str, Delay); 3] = [
    ("PHOLD's delays", |random| 0.1 + 0.9 * random.sample::<f64, _>(Exp1)),
    ("simultaneous events", |random| random.random_range(1..=2).into()),
    ("delays over twelve decades", |random| 10f64.powf(random.random_range(-6.0..6.0))),
];

fn main() -> Result<()> {
    for (title, delay) in DELAYS {
        for pending in [16, 16_384, 1 << 20] {
            let mut race = Race::default();
            let hold = Hold { pending, delay };
            race.enter("binary heap", move || {
                let push = |heap: &mut BinaryHeap<_>, event| heap.push(Reverse(event));
                hold.run(BinaryHeap::new(), push, |heap| Some(heap.pop()?.0))
            });
            race.enter("4-ary heap", move || {
                let push = |heap: &mut QuaternaryHeap<_>, event| heap.push(Reverse(event));
                hold.run(QuaternaryHeap::new(), push, |heap| Some(heap.pop()?.0))
            });
            race.enter("radix heap", move || {
                let push = |heap: &mut RadixHeapMap<_, _>, event: Event| {
                    heap.push(Reverse((event.0, event.1)), event);
                };
                hold.run(RadixHeapMap::new(), push, |heap| Some(heap.pop()?.1))
            });
            race.enter("calendar", move || {
                hold.run(Calendar::new(pending), Calendar::push, Calendar::pop)
            });
            race.enter("ladder (ours)", move || hold.run(Queue::new(), Queue::push, Queue::pop));
            race.run(&format!("{title}, {pending} pending"), 3)?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Hold {
    pending: usize,
    delay: Delay,
}

impl Hold {
    fn run<Q>(
        self,
        mut queue: Q,
        push: impl Fn(&mut Q, Event),
        pop: impl Fn(&mut Q) -> Option<Event>,
    ) -> Result<f64> {
        let (mut random, mut sent) = (Random::seed_from_u64(1), 0);
        let mut after = |time: f64| {
            sent += 1;
            Event((time + (self.delay)(&mut random)).to_bits(), sent, [0; 3])
        };
        (0..self.pending).for_each(|_| push(&mut queue, after(0.0)));
        let holds = self.pending.max(500_000) as u64;
        rate(|| {
            for _ in 0..holds {
                let now = pop(&mut queue).expect("the population is constant").time();
                push(&mut queue, after(now));
            }
            Ok(holds)
        })
    }
}

/// Brown's calendar queue at its best: told the population, with days sized for a mean delay of 1,
/// and with a heap for each day so that a crowded one is not a list to search.
struct Calendar {
    days: Vec<BinaryHeap<Reverse<Event>>>,
    today: usize,
}

impl Calendar {
    fn new(pending: usize) -> Self {
        Self { days: iter::repeat_with(BinaryHeap::new).take(pending).collect(), today: 0 }
    }

    fn day_of(&self, event: &Event) -> usize {
        (event.time() * self.days.len() as f64 / 3.0) as usize
    }

    fn push(&mut self, event: Event) {
        let day = self.day_of(&event) & (self.days.len() - 1);
        self.days[day].push(Reverse(event));
    }

    fn pop(&mut self) -> Option<Event> {
        let year = self.days.len();
        let first_on = |day: usize| Some(self.day_of(&self.days[day & (year - 1)].peek()?.0));
        let this_year = (self.today..self.today + year).find(|&day| first_on(day) == Some(day));
        self.today = this_year.or_else(|| (0..year).filter_map(first_on).min())?;
        Some(self.days[self.today & (year - 1)].pop()?.0)
    }
}
