//! Where parallel runs are made: on threads, or on the ranks of an MPI job.

#[cfg(feature = "mpi")]
use super::ranks::Ranks;
use super::{Performance, Work, all_end_right, threads};
use crate::Result;
use crate::protocol::Workers;
use crate::sim::Portable;
use crate::units::{ProcessorId, WallTime};

/// Where parallel runs are made. The default is on threads of this process.
#[derive(Default)]
pub struct Executor(Backend);

#[derive(Default)]
enum Backend {
    #[default]
    Threads,
    #[cfg(feature = "mpi")]
    Ranks(Ranks),
}

impl Executor {
    /// The ranks that `mpirun` started, each of which must go on to make the same calls. It is an
    /// error without the `mpi` feature.
    pub fn mpi() -> Result<Self> {
        #[cfg(feature = "mpi")]
        return Ok(Self(Backend::Ranks(Ranks::join()?)));
        #[cfg(not(feature = "mpi"))]
        Err(crate::Error::Run("this build has no MPI; install critpath with --features mpi".into()))
    }

    /// How many ranks there are, under MPI.
    pub fn ranks(&self) -> Option<usize> {
        match &self.0 {
            Backend::Threads => None,
            #[cfg(feature = "mpi")]
            Backend::Ranks(ranks) => Some(ranks.count()),
        }
    }

    /// Whether this is the one process that should print and write the results.
    pub fn is_leader(&self) -> bool {
        match &self.0 {
            Backend::Threads => true,
            #[cfg(feature = "mpi")]
            Backend::Ranks(ranks) => ranks.here() == ProcessorId(0),
        }
    }

    /// Has the leader take a time while nothing else runs.
    pub(crate) fn time_alone(&self, time: impl FnOnce() -> Result<WallTime>) -> Result<WallTime> {
        match &self.0 {
            Backend::Threads => time(),
            #[cfg(feature = "mpi")]
            Backend::Ranks(ranks) => ranks.time_alone(time),
        }
    }

    /// Runs `workers`, and asks of each whether it ended with the right states.
    pub(crate) fn run<M: Portable>(
        &self,
        mut workers: Workers<M>,
        work: Work,
        is_right: impl Fn(ProcessorId, Vec<M::State>) -> bool,
    ) -> Result<Performance> {
        match &self.0 {
            Backend::Threads => {
                let (time, counts) = threads::run(&mut workers, work)?;
                Ok(Performance { time, counts, faithful: all_end_right(workers, is_right) })
            }
            #[cfg(feature = "mpi")]
            Backend::Ranks(ranks) => {
                let mut worker = workers.swap_remove(ranks.here().index());
                let (time, counts) = ranks.run(worker.as_mut(), work)?;
                let faithful = ranks.everywhere(is_right(ranks.here(), worker.states()));
                Ok(Performance { time, counts, faithful })
            }
        }
    }
}
