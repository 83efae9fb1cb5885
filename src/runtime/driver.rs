//! The loop that drives a worker for real, on a thread or on an MPI rank.

use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::work::Workload;
use crate::protocol::{Counts, Packet, Port, Status, Worker};
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, WallTime};
use crate::{Error, Result};

/// What reaches a worker.
pub(super) enum Mail<P> {
    Packet(ProcessorId, P),
    Reduced(Stamp),
    /// Every worker that has not left is asleep, with no mail to wake it.
    Stalled,
    /// Another worker has failed.
    Abort,
}

/// One worker's connection to the others. It keeps the promises that [`Worker`] lists.
pub(super) trait Network<P> {
    /// Sends every packet in `outbox`, and leaves it empty.
    fn send(&mut self, outbox: &mut Vec<(ProcessorId, P)>);

    /// Joins a reduction, whose result comes as mail.
    fn join(&mut self, offer: Stamp);

    fn poll(&mut self) -> Option<Mail<P>>;

    fn wait(&mut self) -> Mail<P>;
}

/// What one worker did, and how long after the start it finished.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct WorkerReport {
    length: Duration,
    counts: Counts,
}

impl WorkerReport {
    /// How long the workers took, and what they did together.
    pub fn total(reports: &[Self]) -> (WallTime, Counts) {
        let time = reports.iter().map(|report| report.length).max().unwrap_or_default();
        let mut counts = Counts::default();
        for report in reports {
            counts += report.counts;
            counts.blocked_time += (time - report.length).into();
        }
        (time.into(), counts)
    }
}

/// Drives `worker` to its end, or gives nothing if another's failure cut it short. A panic is an
/// error that blames `place`.
pub(super) fn drive<M: Model>(
    worker: &mut dyn Worker<M>,
    network: &mut impl Network<Packet<M>>,
    workload: Workload,
    start: Instant,
    place: &str,
) -> Result<Option<WorkerReport>> {
    let report = panic::catch_unwind(AssertUnwindSafe(|| work(worker, network, workload, start)));
    report.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref().copied()).unwrap_or("no message");
        Err(Error::Run(format!("the worker on {place} panicked: {text}")))
    })
}

fn work<M: Model>(
    worker: &mut dyn Worker<M>,
    network: &mut impl Network<Packet<M>>,
    mut workload: Workload,
    start: Instant,
) -> Result<Option<WorkerReport>> {
    let (mut port, mut status, mut waited) = (Port::new(), Status::Busy, Duration::ZERO);
    let mut turn = Turn::Adaptive(1);
    while status != Status::Done {
        let mut mail = network.poll();
        if mail.is_none() && status == Status::Blocked {
            let blocked = Instant::now();
            mail = Some(network.wait());
            waited += blocked.elapsed();
        }
        status = Status::Busy;
        match mail {
            None => status = turn.take(worker, &mut port)?,
            Some(Mail::Packet(from, packet)) => worker.receive(from, packet, &mut port)?,
            Some(Mail::Reduced(least)) => worker.reduced(least, &mut port)?,
            Some(Mail::Stalled) => return Err(super::stalled()),
            Some(Mail::Abort) => return Ok(None),
        }

        workload.spend(mem::take(&mut port.activity).work);
        network.send(&mut port.outbox);
        port.offer.take().into_iter().for_each(|offer| network.join(offer));
    }
    port.counts.blocked_time += waited.into();
    Ok(Some(WorkerReport { length: start.elapsed(), counts: port.counts }))
}

/// How many steps a worker takes before it deals with its mail again.
enum Turn {
    /// As many as take about [`Turn::LENGTH`]: a bare handler can be cheaper than a look at the mail.
    Adaptive(u32),
    /// One, as under the virtual clock, from the first event that has work added to it.
    Single,
}

impl Turn {
    const LENGTH: Duration = Duration::from_micros(20);

    fn take<M: Model>(&mut self, worker: &mut dyn Worker<M>, port: &mut Port<M>) -> Result<Status> {
        let Self::Adaptive(steps) = self else { return worker.step(port) };
        let start = Instant::now();
        let status = worker.steps(*steps, port)?;
        if port.has_work() {
            *self = Self::Single;
        } else if status == Status::Busy && port.offer.is_none() {
            *steps = if start.elapsed() < Self::LENGTH { 2 * *steps } else { steps.div_ceil(2) };
        }
        Ok(status)
    }
}
