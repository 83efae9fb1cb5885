//! The synchronisation protocols, each written once as a worker that does no I/O and reads no clock.
//!
//! A worker runs one processor's share of a model. It hears of packets and reductions, takes one
//! step at a time, and leaves what it wants sent in a `Port`. Driven by a virtual clock it is
//! the forecast; driven by threads it is the measurement. Windows and timed null messages are
//! forecast faster by `forecast::timers`, which tests hold to these workers.

mod batched_time_warp;
mod channels;
mod compound;
mod conservative;
mod deadlock_recovery;
mod history;
mod ideal;
mod links;
mod local_minimum;
mod null_message;
mod port;
mod promised_window;
mod revocable;
mod speculation;
mod submodel;
mod time_warp;
mod timed_null;
mod variant;
mod window;

use std::fmt;
use std::sync::Arc;

pub(crate) use links::Links;
pub use port::Counts;
pub(crate) use port::{Activity, Packet, Port};
use serde::{Deserialize, Serialize};
pub(crate) use variant::{Batches, Rounds, TimedNulls, Variant};

use self::submodel::Submodel;
use crate::Result;
use crate::mapping::Mapping;
use crate::sim::{Key, Model, Stamp};
use crate::units::{ProcessorId, WallTime};

/// A way to keep the events of a parallel run in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protocol {
    /// Each processor knows from the trace what to wait for: the critical path on real processors.
    Ideal,
    /// Chandy, Misra and Bryant: processors promise each other how far it is safe to go.
    NullMessage,
    /// Processors run until all have blocked, then release the earliest events.
    DeadlockRecovery,
    /// Processors execute one lookahead's worth of events between barriers.
    Window,
    /// Processors run ahead, and roll back when a message arrives in their past.
    TimeWarp,
}

impl Protocol {
    /// All of them.
    pub const ALL: &[Self] =
        &[Self::Ideal, Self::NullMessage, Self::DeadlockRecovery, Self::Window, Self::TimeWarp];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ideal => "ideal",
            Self::NullMessage => "null-message",
            Self::DeadlockRecovery => "deadlock-recovery",
            Self::Window => "window",
            Self::TimeWarp => "time-warp",
        }
    }

    /// Whether it relies on lookahead.
    pub fn needs_lookahead(self) -> bool {
        matches!(self, Self::NullMessage | Self::DeadlockRecovery | Self::Window)
    }

    /// Whether a processor waits only for those that have a link to it.
    pub(crate) fn has_channels(self) -> bool {
        matches!(self, Self::NullMessage | Self::DeadlockRecovery)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How a model is to be run in parallel.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub protocol: Protocol,
    pub variant: Variant,
    /// It keeps each partition on one processor, unless the protocol is `ideal`.
    pub mapping: Mapping,
    pub links: Links,
    /// The most events that a Time Warp worker keeps uncommitted.
    pub optimism: usize,
    /// The group of its processor's LPs that each LP is rolled back with, if not just its partition.
    pub rollback_groups: Option<Arc<[u32]>>,
    /// Whether the processors of a node are the threads of one rank, and synchronise by themselves.
    pub has_threads: bool,
    pub pricing: Pricing,
}

impl Plan {
    /// The bound on optimism when the user gives none: room for a few rounds of GVT.
    pub const OPTIMISM: usize = 1024;

    /// Under critpath's own variant of `protocol`, with events that cost what they charge.
    pub fn new(protocol: Protocol, mapping: Mapping, links: Links) -> Self {
        Self {
            protocol,
            variant: Variant::Own,
            mapping,
            links,
            optimism: Variant::Own.optimism(),
            rollback_groups: None,
            has_threads: false,
            pricing: Pricing::new(WallTime::ZERO),
        }
    }
}

/// What an event costs, given what its handler charged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pricing {
    /// For an event that charges nothing.
    pub default: WallTime,
    pub scale: f64,
    /// What the handler itself takes on a real processor, which is part of the cost already.
    pub handler: WallTime,
}

impl Pricing {
    pub const FREE: Self = Self { default: WallTime::ZERO, scale: 0.0, handler: WallTime::ZERO };

    pub fn new(default: WallTime) -> Self {
        Self { default, scale: 1.0, ..Self::FREE }
    }

    pub fn price(&self, charged: Option<WallTime>) -> WallTime {
        (charged.unwrap_or(self.default) * self.scale - self.handler).max(WallTime::ZERO)
    }
}

/// The sequential run that a parallel one repeats.
pub(crate) struct Original<'a, M> {
    pub model: &'a M,
    pub seed: u64,
    /// Its last event. Later ones are never sent.
    pub last: Key,
}

/// What a worker's step came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// It may have more to do at once.
    Busy,
    /// It can do nothing until a packet or the result of a reduction comes.
    Blocked,
    /// It has finished, and nothing more will be sent to it that matters.
    Done,
}

/// One processor's part in a protocol.
///
/// Its runtime promises two things. Packets from one worker to another arrive in the order sent,
/// rounds excepted. And the result of a reduction comes after every packet that any worker sent
/// before its offer.
pub(crate) trait Worker<M: Model>: Send {
    fn receive(&mut self, from: ProcessorId, packet: Packet<M>, port: &mut Port<M>) -> Result<()>;

    /// Hears the least of the stamps that all workers offered.
    fn reduced(&mut self, least: Stamp, port: &mut Port<M>) -> Result<()>;

    /// Executes at most one event.
    fn step(&mut self, port: &mut Port<M>) -> Result<Status>;

    /// Takes a number of `steps`, unless one leaves work or an offer in `port`, or is not busy.
    fn steps(&mut self, steps: u32, port: &mut Port<M>) -> Result<Status> {
        for _ in 0..steps {
            let status = self.step(port)?;
            if status != Status::Busy || port.has_work() || port.offer.is_some() {
                return Ok(status);
            }
        }
        Ok(Status::Busy)
    }

    /// The last states of its LPs, in their order.
    fn states(self: Box<Self>) -> Vec<M::State>;
}

/// A worker for each processor.
pub(crate) type Workers<'a, M> = Vec<Box<dyn Worker<M> + 'a>>;

/// Starts the model, and shares it out among the workers of the plan's protocol.
pub(crate) fn workers<'a, M: Model>(
    original: &Original<'a, M>,
    plan: &'a Plan,
) -> Result<Workers<'a, M>> {
    let shares = Submodel::share_out(original, &plan.mapping, plan.pricing)?;
    let links = &plan.links;
    Ok(match (plan.protocol, plan.variant) {
        (Protocol::Ideal, _) => ideal::workers(shares, original, &plan.mapping)?,
        (Protocol::NullMessage, Variant::TimedNulls(nulls)) => {
            timed_null::workers(shares, links, nulls)?
        }
        (Protocol::NullMessage, _) => null_message::workers(shares, links),
        (Protocol::DeadlockRecovery, _) => deadlock_recovery::workers(shares, links),
        (Protocol::Window, Variant::Rounds(rounds)) => window::workers(shares, links, Some(rounds)),
        (Protocol::Window, _) if links.promised => promised_window::workers(shares, links),
        (Protocol::Window, _) => window::workers(shares, links, None),
        (Protocol::TimeWarp, Variant::Batches(batches)) => {
            batched_time_warp::workers(shares, plan, batches)
        }
        (Protocol::TimeWarp, _) => time_warp::workers(shares, plan),
    })
}
