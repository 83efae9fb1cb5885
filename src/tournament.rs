//! The least of a fixed number of values, any of which may change.
//!
//! A heap would need to be searched for the value that changes, and which way its comparisons go is
//! as good as random. Here a change follows one known path, with no branch to mispredict.

use std::hint::select_unpredictable;

/// A tournament tree: the values are its second half, and node 1 is the least of them.
#[derive(Clone)]
pub(crate) struct Tournament<T>(Vec<T>);

impl<T: Copy + Ord> Tournament<T> {
    /// A tournament whose `entrants` all start with `value`.
    pub fn new(entrants: usize, value: T) -> Self {
        Self(vec![value; 2 * entrants])
    }

    pub fn least(&self) -> Option<T> {
        self.0.get(1).copied()
    }

    #[inline]
    pub fn get(&self, entrant: usize) -> T {
        self.0[self.0.len() / 2 + entrant]
    }

    #[inline]
    pub fn set(&mut self, entrant: usize, value: T) {
        let nodes = &mut self.0[..];
        let (mut node, mut least) = (nodes.len() / 2 + entrant, value);
        nodes[node] = value;
        while node > 1 {
            let rival = nodes[node ^ 1];
            least = select_unpredictable(rival < least, rival, least);
            node /= 2;
            nodes[node] = least;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_least_of_any_number_of_values_as_they_rise_and_fall() {
        assert_eq!(Tournament::new(0, 5).least(), None);
        for entrants in 1..20 {
            let (mut tournament, mut values) = (Tournament::new(entrants, 50), vec![50; entrants]);
            for step in 0..200 {
                let (entrant, value) = (step * 7 % entrants, step * step % 101);
                tournament.set(entrant, value);
                values[entrant] = value;
                assert_eq!(tournament.get(entrant), value);
                assert_eq!(tournament.least(), values.iter().min().copied());
            }
        }
    }
}
