//! The measurement on a cluster: one MPI rank for each worker.
//!
//! Every rank runs the same program and keeps its own worker. Offers to a reduction go to every
//! rank as ordinary messages, which MPI keeps behind the packets sent before them. That is sound
//! without counting messages, and suits tens of ranks better than thousands.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::driver::{self, Mail, Network, WorkerReport};
use super::reduction::Reduction;
use super::work::{Work, Workload};
use crate::protocol::{Counts, Worker};
use crate::sim::{Portable, Stamp};
use crate::units::{ProcessorId, WallTime};
use crate::{Error, Result};

/// The ranks that `mpirun` started. Each must make the same calls in the same order.
pub(super) struct Ranks {
    world: SimpleCommunicator,
    /// Finalises MPI when dropped.
    _universe: Universe,
}

impl Ranks {
    pub fn join() -> Result<Self> {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| Error::Run("MPI can be started only once".into()))?;
        Ok(Self { world: universe.world(), _universe: universe })
    }

    pub fn count(&self) -> usize {
        self.world.size() as usize
    }

    pub fn here(&self) -> ProcessorId {
        ProcessorId(self.world.rank() as u32)
    }

    /// Has the first rank take a time, and tells it to all. The others sleep, so as not to slow it.
    pub fn time_alone(&self, time: impl FnOnce() -> Result<WallTime>) -> Result<WallTime> {
        self.world.barrier();
        let mut seconds = if self.world.rank() == 0 { time()?.0 } else { 0.0 };
        let mut taken = self.world.immediate_barrier();
        while let Err(pending) = taken.test() {
            taken = pending;
            thread::sleep(Duration::from_micros(500));
        }
        self.world.process_at_rank(0).broadcast_into(&mut seconds);
        Ok(WallTime(seconds))
    }

    /// Whether it `holds` on every rank.
    pub fn everywhere(&self, holds: bool) -> bool {
        let mut each = vec![0_u8; self.count()];
        self.world.all_gather_into(&u8::from(holds), &mut each[..]);
        !each.contains(&0)
    }

    /// Runs this rank's `worker`, and tells how long all took and what they did.
    pub fn run<M: Portable>(
        &self,
        worker: &mut dyn Worker<M>,
        work: Work,
    ) -> Result<(WallTime, Counts)> {
        let (workload, place) = (Workload::new(work), format!("rank {}", self.here()));
        let mut link = Link::new(&self.world);
        self.world.barrier();
        let report = driver::drive(worker, &mut link, workload, Instant::now(), &place);
        let ends = link.leave(report.map_err(|error| error.to_string()));
        let reports: Result<Vec<_>, _> = ends.into_iter().filter_map(Result::transpose).collect();
        Ok(WorkerReport::total(&reports.map_err(Error::Run)?))
    }
}

/// How a rank's worker ended: with its report, cut short by another's failure, or with its own.
type WorkerEnd = Result<Option<WorkerReport>, String>;

#[derive(Serialize, Deserialize)]
enum Letter<P> {
    Packet(P),
    /// An offer to the reduction with this number.
    Offer(u64, Stamp),
    /// The last letter of a run, so that none is left over for the next.
    WorkerEnd(WorkerEnd),
}

/// One rank's connection to the others, for one run.
struct Link<'a, P> {
    world: &'a SimpleCommunicator,
    inbox: VecDeque<Mail<P>>,
    /// The even one and the odd one: a rank can be one ahead of this one, and no more.
    reductions: [Reduction; 2],
    joined: u64,
    ends: Vec<WorkerEnd>,
}

impl<'a, P: Serialize + DeserializeOwned> Link<'a, P> {
    fn new(world: &'a SimpleCommunicator) -> Self {
        let (inbox, ends) = (VecDeque::new(), Vec::new());
        Self { world, inbox, reductions: [Reduction::NEW; 2], joined: 0, ends }
    }

    /// Keeps receiving while it sends, or two ranks with long letters would wait for each other.
    fn post(&mut self, to: i32, letter: &Letter<P>) {
        let bytes = postcard::to_stdvec(letter).expect("states and messages serialise");
        mpi::request::scope(|scope| {
            let mut sending = self.world.process_at_rank(to).immediate_send(scope, &bytes[..]);
            while let Err(pending) = sending.test() {
                sending = pending;
                self.collect();
            }
        });
    }

    fn broadcast(&mut self, letter: Letter<P>) {
        let here = self.world.rank();
        (0..self.world.size()).filter(|&to| to != here).for_each(|to| self.post(to, &letter));
        self.open(here, letter);
    }

    /// Takes one letter from MPI, and tells whether there was one.
    ///
    /// Open MPI looks at the network only after a probe has failed, so it takes a second to find a
    /// letter that has just come. Without that, mail would wait for a whole event more.
    fn collect(&mut self) -> bool {
        let probe = || self.world.any_process().immediate_matched_probe();
        let Some(probed) = probe().or_else(probe) else { return false };
        let (bytes, status) = probed.matched_receive_vec::<u8>();
        let letter = postcard::from_bytes(&bytes).expect("all ranks run the same program");
        self.open(status.source_rank(), letter);
        true
    }

    fn open(&mut self, from: i32, letter: Letter<P>) {
        match letter {
            Letter::Packet(packet) => {
                self.inbox.push_back(Mail::Packet(ProcessorId(from as u32), packet));
            }
            Letter::Offer(number, offer) => {
                let reduction = &mut self.reductions[number as usize % 2];
                self.inbox
                    .extend(reduction.join(offer, self.world.size() as usize).map(Mail::Reduced));
            }
            Letter::WorkerEnd(end) => {
                self.inbox.extend(end.is_err().then_some(Mail::Abort));
                self.ends.push(end);
            }
        }
    }

    /// Says how its worker ended, and waits to hear the same from every rank.
    fn leave(mut self, end: WorkerEnd) -> Vec<WorkerEnd> {
        self.broadcast(Letter::WorkerEnd(end));
        while self.ends.len() < self.world.size() as usize {
            self.collect();
        }
        self.ends
    }
}

impl<P: Serialize + DeserializeOwned> Network<P> for Link<'_, P> {
    fn send(&mut self, outbox: &mut Vec<(ProcessorId, P)>) {
        outbox.drain(..).for_each(|(to, packet)| self.post(to.0 as i32, &Letter::Packet(packet)));
    }

    fn join(&mut self, offer: Stamp) {
        self.joined += 1;
        self.broadcast(Letter::Offer(self.joined, offer));
    }

    fn poll(&mut self) -> Option<Mail<P>> {
        // An offer that completes no reduction is no mail, and must not hide a packet behind it.
        while self.inbox.is_empty() && self.collect() {}
        self.inbox.pop_front()
    }

    /// MPI itself yields when there are more ranks than cores.
    fn wait(&mut self) -> Mail<P> {
        loop {
            if let Some(mail) = self.poll() {
                return mail;
            }
        }
    }
}
