//! Chooses stretches that together stand for a whole run: stratified sampling.
//!
//! ```text
//! events ─► blocks with signatures ─► strata of alike blocks ─► one stretch from each
//! ```
//!
//! Blocks that differ get strata of their own, however few they are, so a short phase that is bad
//! for a protocol is neither missed nor taken for more than it is.

mod blocks;
mod strata;

use std::ops::Range;

pub(crate) use blocks::{BlockRecorder, Blocks};
use rand::RngExt;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::strata::Unit;
use crate::trace::Extent;

/// The parts of a stretch before and after its measured events, as shares of the whole. The first
/// lets processors drift apart as they would have, and the second keeps those ahead at work.
const LEAD_IN: f64 = 0.3;
const LEAD_OUT: f64 = 0.05;

/// The length of a stretch if the budget allows: enough for some hundred events on each of dozens
/// of processors, and for several on each LP.
const USUAL_LENGTH: u64 = 8192;
const EVENTS_PER_LP: u64 = 8;

/// Stretches are shortened so that there are `FEWEST_STRETCHES`, since each phase needs one. But
/// none gets fewer than `SHORTEST` events, or than half of `EVENTS_PER_LP` for each LP.
const FEWEST_STRETCHES: u64 = 12;
const SHORTEST: u64 = 64;

/// More stretches than this gain less than longer ones would.
const MOST_STRETCHES: u64 = 48;

impl Blocks {
    /// Stretches of at most `budget` events in all, which is less than the run has. Their measured
    /// events keep clear of `avoided` where they can.
    pub fn choose(&self, budget: u64, avoided: &[Extent]) -> Vec<Extent> {
        let (events, lps) = (self.events(), self.active_lps);
        let affordable = budget / USUAL_LENGTH.max(EVENTS_PER_LP * lps);
        let possible = budget / SHORTEST.max(EVENTS_PER_LP / 2 * lps);
        let count = affordable.clamp(FEWEST_STRETCHES.min(possible).max(1), MOST_STRETCHES);
        let length = budget / count;
        let [lead_in, lead_out] = [LEAD_IN, LEAD_OUT].map(|share| (share * length as f64) as u64);
        let measured_length = length - lead_in - lead_out;

        let units = strata::units(self, measured_length);
        let strata = strata::divide(&units, count as usize);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(avoided.len() as u64);
        let extent = |(nth, stratum): (usize, &Vec<&Unit>)| {
            let unit = draw(stratum, avoided, &mut random);
            let spare = unit.len().saturating_sub(measured_length);
            let start = unit.events.start + random.random_range(0..=spare);
            let measured = start..unit.events.end.min(start + measured_length);
            let stands_for: u64 = stratum.iter().map(|unit| unit.len()).sum();
            let weight = stands_for as f64 / (measured.end - measured.start) as f64;
            Extent {
                events: start.saturating_sub(lead_in)..events.min(measured.end + lead_out),
                measured,
                weight,
                most_alike: (weight > 1.0).then(|| strata::most_alike(&strata, nth)),
            }
        };
        strata.iter().enumerate().map(extent).collect()
    }
}

/// One of `units`, each as likely as it is long.
fn draw<'a>(units: &[&'a Unit], avoided: &[Extent], random: &mut Xoshiro256PlusPlus) -> &'a Unit {
    let overlap = |a: &Range<u64>, b: &Range<u64>| a.start < b.end && b.start < a.end;
    let is_clear = |unit: &Unit| !avoided.iter().any(|it| overlap(&it.events, &unit.events));
    let clear = units.choose_weighted(random, |unit| if is_clear(unit) { unit.len() } else { 0 });
    let any = clear.or_else(|_| units.choose_weighted(random, |unit| unit.len()));
    any.expect("a stratum has events")
}
