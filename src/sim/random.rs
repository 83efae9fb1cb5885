//! Random numbers that are the same on every engine and every platform.

use rand::{Rng, SeedableRng};

use crate::units::LpId;

/// One LP's own stream of random numbers.
pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream of `lp` in the run from `seed`.
pub(super) fn stream(seed: u64, lp: LpId) -> Random {
    // Scrambling the seed first keeps seed 1 of LP 0 apart from seed 0 of LP 1.
    Random::seed_from_u64(scramble(seed) ^ u64::from(lp.0))
}

/// A hash of `value`.
pub(crate) fn scramble(value: u64) -> u64 {
    Random::seed_from_u64(value).next_u64()
}
