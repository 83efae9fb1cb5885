//! Drives a protocol's workers for real, on threads or MPI ranks.

mod driver;
mod executor;
mod mailboxes;
#[cfg(feature = "mpi")]
mod ranks;
mod reduction;
mod threads;
mod work;

pub use executor::Executor;
pub(crate) use reduction::Reduction;
pub use work::Work;
pub(crate) use work::{TimedRun, Workload, measure_slowdown};

use crate::Error;
use crate::protocol::{Counts, Workers};
use crate::sim::Model;
use crate::units::{ProcessorId, WallTime};

/// How a parallel run went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Performance {
    pub time: WallTime,
    pub counts: Counts,
    /// Whether it ended with every LP in the state that the sequential run left it in.
    pub faithful: bool,
}

/// Whether `is_right` holds of the last states of each of `workers`.
pub(crate) fn all_end_right<M: Model>(
    workers: Workers<M>,
    is_right: impl Fn(ProcessorId, Vec<M::State>) -> bool,
) -> bool {
    ProcessorId::all(workers.len()).zip(workers).all(|(here, it)| is_right(here, it.states()))
}

pub(crate) fn stalled() -> Error {
    Error::Run("the parallel run stalled: every worker waits, and no message is on its way".into())
}

/// How many threads this machine runs at once.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
