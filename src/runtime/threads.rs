//! The measurement: one real thread for each worker.

use std::sync::OnceLock;
use std::thread;
use std::time::Instant;

use super::driver::{self, Mail, Network, WorkerReport};
use super::mailboxes::Mailboxes;
use super::work::{Work, Workload};
use crate::protocol::{Counts, Packet, Worker, Workers};
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, WallTime};
use crate::{Error, Result};

/// Runs `workers`, and tells how long they took and what they did. Starting threads is not timed.
pub(super) fn run<M: Model>(workers: &mut Workers<M>, work: Work) -> Result<(WallTime, Counts)> {
    let (gate, mailboxes) = (Mailboxes::new(workers.len()), Mailboxes::new(workers.len()));
    let shared = &Shared { gate, start: OnceLock::new(), mailboxes };
    let mut jobs: Vec<Job> = Vec::new();
    for (here, worker) in ProcessorId::all(workers.len()).zip(workers) {
        let workload = Workload::new(work);
        jobs.push(Box::new(move || shared.supervise(here, worker.as_mut(), workload)));
    }
    run_together(jobs, &|| shared.abort())
}

/// What one thread does. The box spares each model its own copy of the code that starts threads.
type Job<'a> = Box<dyn FnOnce() -> Result<Option<WorkerReport>> + Send + 'a>;

/// Runs each of `jobs` on a thread. If one cannot start, it calls `abort` to stop those that have.
fn run_together(jobs: Vec<Job>, abort: &dyn Fn()) -> Result<(WallTime, Counts)> {
    let reports: Result<Vec<Option<WorkerReport>>> = thread::scope(|scope| {
        let mut threads = Vec::new();
        for (here, job) in jobs.into_iter().enumerate() {
            threads.push(thread::Builder::new().spawn_scoped(scope, job).map_err(|error| {
                abort();
                Error::Run(format!(
                    "thread {here} could not be started: {error}; give fewer --threads, or allow \
                     more memory (`ulimit -v`) or more threads (`ulimit -u`)"
                ))
            })?);
        }
        threads.into_iter().map(|thread| thread.join().expect("panics are caught")).collect()
    });
    Ok(WorkerReport::total(&Vec::from_iter(reports?.into_iter().flatten())))
}

struct Shared<M: Model> {
    /// Holds each thread until all have started.
    gate: Mailboxes<()>,
    start: OnceLock<Instant>,
    mailboxes: Mailboxes<Packet<M>>,
}

impl<M: Model> Shared<M> {
    /// Drives a worker, and stops the others if it fails or panics.
    fn supervise(
        &self,
        here: ProcessorId,
        worker: &mut dyn Worker<M>,
        workload: Workload,
    ) -> Result<Option<WorkerReport>> {
        let (place, mut endpoint) = (format!("thread {here}"), self.mailboxes.endpoint(here));
        let mut gate = self.gate.endpoint(here);
        gate.join(Stamp::ZERO);
        gate.wait();
        let start = *self.start.get_or_init(Instant::now);
        let report = driver::drive(worker, &mut endpoint, workload, start, &place);
        if report.is_err() {
            self.abort();
        }
        endpoint.leave();
        report
    }

    fn abort(&self) {
        self.gate.broadcast(&|| Mail::Abort);
        self.mailboxes.broadcast(&|| Mail::Abort);
    }
}
