//! Runs coarse jobs on several cores: a list of them, or the two halves of a pipeline.
//!
//! Rayon compiles its splitting and collecting anew for each closure. These share one copy, at the
//! price of a lock or a box for each job. Every job is run, so which error comes first is not up to timing.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::{panic, thread};

use parking_lot::Mutex;
use rayon::prelude::*;

use crate::Error;

/// How far the first half of a pipeline may run ahead.
const BATCHES_AHEAD: usize = 4;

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

/// The results of two jobs, which may run at the same time.
pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b) = (None, None);
    both(Box::new(|| a = Some(first())), Box::new(|| b = Some(second())));
    a.zip(b).expect("both jobs have run")
}

#[inline(never)]
fn both(first: Box<dyn FnOnce() + Send + '_>, second: Box<dyn FnOnce() + Send + '_>) {
    rayon::join(first, second);
}

#[inline(never)]
fn each(count: usize, job: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(job);
}

/// Has `produce` send batches from another thread, while `consume` takes them on this one. Sending
/// fails once that has returned.
pub(crate) fn pipeline<B: Send, P: Send, C>(
    produce: impl FnOnce(SyncSender<B>) -> P + Send,
    consume: impl FnOnce(Receiver<B>) -> C,
) -> Result<(P, C), Error> {
    thread::scope(|scope| {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let producer = thread::Builder::new().spawn_scoped(scope, || produce(sender));
        let producer = producer.map_err(|cause| Error::no_thread(&cause))?;
        let consumed = consume(batches);
        Ok((producer.join().unwrap_or_else(|payload| panic::resume_unwind(payload)), consumed))
    })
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
