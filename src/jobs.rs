//! Runs a list of coarse jobs on all cores.
//!
//! Rayon compiles its splitting and collecting anew for each closure. These share one copy, at the
//! price of a lock for each job. Every job is run, so which error comes first is not up to timing.

use parking_lot::Mutex;
use rayon::prelude::*;

/// The result of `job` for each of `items`, in their order.
pub(crate) fn map<'a, T: Sync, R: Send>(items: &'a [T], job: impl Fn(&'a T) -> R + Sync) -> Vec<R> {
    let results = Vec::from_iter(items.iter().map(|_| Mutex::new(None)));
    each(items.len(), &|at| *results[at].lock() = Some(job(&items[at])));
    results.into_iter().filter_map(Mutex::into_inner).collect()
}

/// The same for jobs that may fail. The error is that of the first item which has one.
pub(crate) fn try_map<'a, T: Sync, R: Send, E: Send>(
    items: &'a [T],
    job: impl Fn(&'a T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    map(items, job).into_iter().collect()
}

#[inline(never)]
fn each(count: usize, job: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(job);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_and_errors_are_in_the_order_of_the_items() {
        let items = Vec::from_iter(0..100);
        assert_eq!(map(&items, |&item| item), items);
        assert_eq!(try_map(&items, |&item| if item < 40 { Ok(()) } else { Err(item) }), Err(40));
    }
}
