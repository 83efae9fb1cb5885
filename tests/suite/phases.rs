//! Traces that change as they go on, for holding forecasts from a sample to those from every event.
//!
//! Tokens hop between LPs as in PHOLD. Each phase sets how many there are, where they go, how long
//! they take and what their events cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::Write;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const LPS: usize = 64;

#[derive(Clone, Debug)]
pub struct Phase {
    pub events: usize,
    pub tokens: usize,
    /// The cost of an event, in microseconds.
    pub cost: f64,
    /// The least delay and the mean one.
    pub delays: (f64, f64),
    /// The chance that a token leaves its LP. It then stays in its group of so many, unless that is
    /// not among the `targets`.
    pub remote: f64,
    pub group: usize,
    pub targets: Range<usize>,
}

impl Phase {
    pub fn steady(events: usize) -> Self {
        Self {
            events,
            tokens: 256,
            cost: 2.0,
            delays: (0.5, 1.0),
            remote: 1.0,
            group: LPS,
            targets: 0..LPS,
        }
    }

    /// A phase that differs from a steady one in one or two ways.
    fn random(events: usize, random: &mut Xoshiro256PlusPlus) -> Self {
        let mut phase = Self::steady(events);
        for _ in 0..random.random_range(1..=2) {
            match random.random_range(0..7) {
                0 => phase.tokens = 1 << random.random_range(0..=10),
                1 => phase.cost *= 10_f64.powf(random.random_range(-1.0..1.7)),
                2 => phase.delays.0 *= 10_f64.powf(random.random_range(-1.0..0.0)),
                3 => phase.delays.1 *= 10_f64.powf(random.random_range(0.0..1.0)),
                4 => phase.remote = random.random_range(0.0..0.3),
                5 => phase.group = 8,
                _ => {
                    let count = 1 << random.random_range(0..=5);
                    let first = random.random_range(0..=LPS - count);
                    phase.targets = first..first + count;
                }
            }
        }
        phase
    }
}

/// About so many `events` in two to five phases. Some are as short as a three-hundredth of the
/// run, and in one run of four they all come round several times.
pub fn random_phases(seed: u64, events: usize) -> Vec<Phase> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let count = random.random_range(2..=5);
    let shares = Vec::from_iter((0..count).map(|_| 10_f64.powf(random.random_range(-2.5..0.0))));
    let rounds = if random.random_bool(0.25) { random.random_range(2..20) } else { 1 };
    let scale = events as f64 / rounds as f64 / shares.iter().sum::<f64>();
    let round = Vec::from_iter(
        shares.iter().map(|share| Phase::random((share * scale) as usize, &mut random)),
    );
    round.iter().cycle().take(rounds * count).cloned().collect()
}

/// The run of `phases` as a CSV trace.
pub fn trace(phases: &[Phase], seed: u64) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut csv = String::from("id,lp,time,cost_us,cause\n");
    // Each token's time in millionths, its LP, and the event that sent it.
    let mut pending = BinaryHeap::<Reverse<(u64, usize, usize)>>::new();
    let mut id = 0;
    pending.extend(
        (0..phases[0].tokens)
            .map(|token| Reverse((random.random_range(0..1_000_000), token % LPS, 0))),
    );
    for phase in phases {
        let (least, mean) = phase.delays;
        let delay = |random: &mut Xoshiro256PlusPlus| {
            let exponential = -(1.0 - random.random::<f64>()).ln();
            (1e6 * (least + (mean - least) * exponential)) as u64
        };
        for _ in 0..phase.events {
            let Reverse((now, lp, cause)) = pending.pop().expect("a token is left");
            id += 1;
            let cause = if cause == 0 { String::new() } else { cause.to_string() };
            writeln!(csv, "{id},{lp},{},{},{cause}", now as f64 / 1e6, phase.cost).unwrap();
            // An event sends no token if there are too many, and two if there are too few.
            for _ in 0..phase.tokens.saturating_sub(pending.len()).min(2) {
                let near = lp / phase.group * phase.group + random.random_range(0..phase.group);
                let mut to = if random.random_bool(phase.remote) { near } else { lp };
                if !phase.targets.contains(&to) {
                    to = random.random_range(phase.targets.clone());
                }
                pending.push(Reverse((now + delay(&mut random), to, id)));
            }
        }
    }
    csv
}
