//! `--mpi`, for the commands that make parallel runs.

use std::thread;
use std::time::Duration;

use clap::Args;

use super::progress::Bar;
use crate::study::{Executor, Progress};

/// How long a rank leaves the first one to report an error that all have probably met.
const DEFERENCE: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct ExecutorOption {
    /// Run on the ranks that mpirun started, not on threads
    #[arg(long, help_heading = None::<&str>)]
    mpi: bool,
}

impl ExecutorOption {
    /// Does `job` on every rank, or once if there are none.
    pub fn run<T>(
        &self,
        job: impl FnOnce(&Executor, &dyn Progress) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let executor = if self.mpi { Executor::mpi()? } else { Executor::default() };
        let (leads, bar) = (executor.is_leader(), Bar::new());
        job(&executor, if leads { &bar } else { &() }).inspect_err(|_| {
            // Finalising MPI would wait for ranks that wait for this one. Exiting ends the job.
            Box::leak(Box::new(executor));
            thread::sleep(if leads { Duration::ZERO } else { DEFERENCE });
        })
    }
}
