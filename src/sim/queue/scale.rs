//! Which bucket an item belongs in.

use super::timed::{Standing, Timed};

/// How many times as far a scale goes as most of the items that it is made for.
const REACH: usize = 4;

/// Numbers equal intervals of time, or else of the rounds of one instant. A later item never has a
/// lower number.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    start: f64,
    per_time: f64,
    /// If most items are at `start`: their first round, and the base-2 logarithm of how many rounds
    /// share a number.
    rounds: Option<(u32, u32)>,
    /// The number of everything after the end.
    pub last: usize,
}

impl Scale {
    pub const FLAT: Self = Self { start: 0.0, per_time: 0.0, rounds: None, last: 0 };

    /// One that spreads most of `sample` over so many `buckets`, so that a few distant items do not
    /// crowd the rest. It reaches well beyond, so that few have to be moved again.
    pub fn new(mut sample: Vec<Standing>, buckets: usize) -> Self {
        sample.sort_unstable();
        let (start, end) = (sample[0], sample[sample.len() * 7 / 8]);
        let span = end.time() - start.time();
        let rounds = (span == 0.0).then(|| {
            let each = (end.round() - start.round()) / buckets as u32;
            (start.round(), each.checked_ilog2().map_or(0, |log| log + 1))
        });
        Self { start: start.time(), per_time: buckets as f64 / span, rounds, last: REACH * buckets }
    }

    /// With no span, any later time than `start` gives infinity, which casts to the greatest number.
    #[inline]
    pub fn index(&self, item: &impl Timed) -> usize {
        let number = match self.rounds {
            Some((first, shift)) if item.time() == self.start => {
                item.precedence().round().saturating_sub(first) >> shift
            }
            _ => ((item.time() - self.start) * self.per_time) as u32,
        };
        (number as usize).min(self.last)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Precedence;
    use super::*;

    /// The round of an item at time 1.
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Round(u32);

    impl Timed for Round {
        fn time(&self) -> f64 {
            1.0
        }

        fn precedence(&self) -> Precedence {
            Precedence::new(self.0, 0)
        }
    }

    /// Otherwise a long instant would be spread again and again.
    #[test]
    fn a_scale_holds_the_rounds_that_it_is_made_for_however_far_apart() {
        for apart in [1, 1000, u32::MAX / 32] {
            let rounds = Vec::from_iter((0..32).map(|nth| Round(nth * apart)));
            let scale = Scale::new(rounds.iter().map(Standing::of).collect(), 2);
            let numbers = Vec::from_iter(rounds.iter().map(|round| scale.index(round)));
            assert!(numbers.is_sorted() && (1..scale.last).contains(&numbers[31]), "{numbers:?}");
        }
    }
}
