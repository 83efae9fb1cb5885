//! Putting lists in order, and in groups.

use std::cmp::Ordering;
use std::hash::Hash;

use crate::jobs;

/// Stable sorts for the lists that are not hot, like those of a slice with `sort` for `arrange`.
///
/// The standard library compiles its sort anew for each type and each comparison, which for all of
/// ours would come to an eighth of the build. These share one sort, of positions.
pub(crate) trait Arrange<T> {
    fn arrange_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn arrange_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.arrange_by(|a, b| key(a).cmp(&key(b)));
    }

    fn arrange(&mut self)
    where
        T: Ord,
    {
        self.arrange_by(T::cmp);
    }
}

impl<T> Arrange<T> for [T] {
    fn arrange_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        for (a, b) in swaps(self.len(), &|a, b| compare(&self[a], &self[b])) {
            self.swap(a, b);
        }
    }
}

/// The swaps that sort a list of `items` things, which are compared by their positions.
#[inline(never)]
fn swaps(items: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<(usize, usize)> {
    let mut swaps = Vec::new();
    if (1..items).all(|at| compare(at - 1, at).is_le()) {
        return swaps;
    }
    let mut sources = Vec::from_iter(0..items);
    sources.sort_by(|&a, &b| compare(a, b));
    // Each swap brings one item home, and passes the item from `start` on along its cycle.
    for start in 0..items {
        let mut at = start;
        while sources[at] != start {
            let source = std::mem::replace(&mut sources[at], at);
            swaps.push((at, source));
            at = source;
        }
        sources[at] = at;
    }
    swaps
}

/// `items` in order, each once. A `BTreeSet` would bring a sort and a tree of its own to the build.
pub(crate) fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.arrange();
    items.dedup();
    items
}

/// An unstable sort for long lists. It is quicker than rayon's on few cores, and quicker to compile.
pub(crate) fn sort_on_two_cores<T: Send, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K + Sync) {
    if !items.is_empty() {
        let (lower, _, upper) = items.select_nth_unstable_by_key(items.len() / 2, &key);
        let sort = |half: &mut [T]| half.sort_unstable_by_key(&key);
        jobs::join(|| sort(lower), || sort(upper));
    }
}

/// `items` in groups of those with the same key, in the order in which the keys first come.
pub(crate) fn grouped<T, K: Clone + Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut positions, mut groups) = (foldhash::HashMap::default(), Vec::new());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(item);
    }
    groups
}

/// Orders names as text, except that runs of digits compare as numbers and before other text.
pub(crate) fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
        let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| {
            if !run[0].is_ascii_digit() {
                return (true, 0, run);
            }
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            (false, digits.len(), digits)
        })
    }
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_sorts_agree_with_the_standard_one() {
        for length in 0..60 {
            let mut ours = Vec::from_iter((0..length).map(|at| (at * at * 7 % 11, at)));
            let (mut standard, mut halved) = (ours.clone(), ours.clone());
            sort_on_two_cores(&mut halved, |&item| item);
            ours.arrange_by_key(|item| item.0);
            standard.sort_by_key(|item| item.0);
            assert_eq!((&ours, &halved), (&standard, &standard));
        }
    }

    #[test]
    fn distinct_items_come_in_order() {
        assert_eq!(distinct([3, 1, 3, 2, 1]), [1, 2, 3]);
    }

    #[test]
    fn groups_come_in_the_order_of_their_first_items() {
        let groups = grouped([5, 2, 7, 4, 3], |item| item % 2);
        assert_eq!(groups, [(1, vec![5, 7, 3]), (0, vec![2, 4])]);
    }
}
