//! Sorts the parts of a run into strata of parts that are alike.
//!
//! It starts from one stratum, and keeps splitting the one that adds most to the error of a sample,
//! along the feature that tells its parts apart best.

use std::ops::{Add, Range};

use super::blocks::{Block, Blocks, GROUPS};
use crate::sorting::Arrange;

const FEATURES: usize = 9 + GROUPS;

/// A part of the run from which one stretch can be taken.
pub(super) struct Unit {
    pub events: Range<u64>,
    /// Scaled so that a difference of 1 could about double the time of a parallel run.
    features: [f64; FEATURES],
    /// A guess at its share of a parallel run's time.
    importance: f64,
}

impl Unit {
    pub fn len(&self) -> u64 {
        self.events.end - self.events.start
    }
}

/// The run in units of about `length` events, or of one block if that is longer.
pub(super) fn units(blocks: &Blocks, length: u64) -> Vec<Unit> {
    let sum = |some: &[Block]| some.iter().copied().fold(Block::default(), Block::add);
    let (whole, per_unit) = (sum(&blocks.blocks), (length / blocks.length).max(1));
    let unit = |(nth, some): (u64, &[Block])| {
        let (own, start) = (sum(some), nth * per_unit * blocks.length);
        // Which of these a parallel run's time follows depends on the protocol and the machine.
        let totals = |it: Block| [it.events, it.work(), it.span, it.elapsed];
        let shares = totals(own).into_iter().zip(totals(whole)).map(|(own, all)| ratio(own, all));
        Unit {
            events: start..start + own.events as u64,
            features: features(&own, &whole, start as f64 / whole.events),
            importance: shares.sum::<f64>() / 4.0,
        }
    };
    (0..).zip(blocks.blocks.chunks(per_unit as usize)).map(unit).collect()
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// What tells `own` from the other parts of `whole`. It starts `progress` of the way through.
fn features(own: &Block, whole: &Block, progress: f64) -> [f64; FEATURES] {
    /// Totals of less than this share of the usual are all alike, so that zero has a logarithm.
    const LEAST: f64 = 0.05;
    /// A steady run is split by this alone, which spreads its stretches evenly.
    const WEIGHT_OF_PROGRESS: f64 = 0.3;
    let against_usual = |total: fn(&Block) -> f64| {
        (ratio(total(own) / own.events, total(whole) / whole.events) + LEAST).ln()
    };
    let mean_log_delay = |it: &Block| ratio(it.log_delays, it.delayed);
    let general = [
        against_usual(Block::work),
        against_usual(|it| it.span),
        against_usual(|it| it.elapsed),
        against_usual(|it| it.active_lps),
        own.messages / own.events,
        2.0 * own.active_links / own.events,
        ratio(own.messages - own.delayed, own.messages),
        if own.delayed > 0.0 { (mean_log_delay(own) - mean_log_delay(whole)) / 2.0 } else { 0.0 },
        WEIGHT_OF_PROGRESS * progress,
    ];
    let by_group = own.work_by_group.map(|work| 2.0 * ratio(work, own.work()));
    std::array::from_fn(|at| *general.get(at).unwrap_or_else(|| &by_group[at - general.len()]))
}

/// `units` in `count` strata, or one for each if there are fewer.
pub(super) fn divide(units: &[Unit], count: usize) -> Vec<Vec<&Unit>> {
    let mut strata = vec![Stratum::of(units.iter().collect())];
    while strata.len() < count.min(units.len()) {
        let splittable = (0..strata.len()).filter(|&at| strata[at].units.len() > 1);
        let worst = splittable.max_by(|&a, &b| strata[a].gain.total_cmp(&strata[b].gain));
        let Stratum { mut units, split, .. } =
            strata.swap_remove(worst.expect("some has two units"));
        strata.push(Stratum::of(units.split_off(split)));
        strata.push(Stratum::of(units));
    }
    let mut strata = Vec::from_iter(strata.into_iter().map(|stratum| stratum.units));
    strata.arrange_by_key(|units| units[0].events.start);
    strata
}

/// The other of `strata` that is most like the `nth`, or that itself if it is the only one.
pub(super) fn most_alike(strata: &[Vec<&Unit>], nth: usize) -> usize {
    let mean = |at: usize| Sums::of(&strata[at]);
    let own = mean(nth);
    let others = (0..strata.len()).filter(|&at| at != nth).map(|at| (at, own.distance(&mean(at))));
    others.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(nth, |(at, _)| at)
}

/// Units in the order of the feature that they are best split by.
struct Stratum<'a> {
    units: Vec<&'a Unit>,
    /// How many go before the split.
    split: usize,
    /// How much the split takes off the variance of a sample's estimate.
    gain: f64,
}

impl<'a> Stratum<'a> {
    fn of(units: Vec<&'a Unit>) -> Self {
        let all = Sums::of(&units);
        let along = |feature: usize| {
            let mut units = units.clone();
            units.arrange_by(|a, b| a.features[feature].total_cmp(&b.features[feature]));
            let (mut before, mut split, mut gain) = (Sums::default(), 1, 0.0);
            for at in 1..units.len() {
                before.add(units[at - 1]);
                let after = all.without(&before);
                let own = before.importance * after.importance * before.distance(&after);
                if own > gain {
                    (split, gain) = (at, own);
                }
            }
            Self { units, split, gain }
        };
        (0..FEATURES)
            .map(along)
            .max_by(|a, b| a.gain.total_cmp(&b.gain))
            .expect("there are features")
    }
}

/// The features of some units, weighted by their importance.
#[derive(Clone, Copy, Default)]
struct Sums {
    features: [f64; FEATURES],
    importance: f64,
}

impl Sums {
    fn of(units: &[&Unit]) -> Self {
        let mut sums = Self::default();
        units.iter().for_each(|unit| sums.add(unit));
        sums
    }

    fn add(&mut self, unit: &Unit) {
        self.features
            .iter_mut()
            .zip(unit.features)
            .for_each(|(sum, it)| *sum += unit.importance * it);
        self.importance += unit.importance;
    }

    fn without(&self, part: &Self) -> Self {
        let features = std::array::from_fn(|at| self.features[at] - part.features[at]);
        Self { features, importance: self.importance - part.importance }
    }

    /// The square of the distance between the two means.
    fn distance(&self, other: &Self) -> f64 {
        let means = self.features.iter().zip(other.features);
        means.map(|(own, theirs)| (own / self.importance - theirs / other.importance).powi(2)).sum()
    }
}
