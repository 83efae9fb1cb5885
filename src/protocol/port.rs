//! All that passes between a worker and its runtime.

use std::num::NonZeroU32;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::sim::{Envelope, Key, Model, Stamp};
use crate::units::{LpId, ProcessorId, WallTime};

/// What one worker sends another.
#[derive(Serialize, Deserialize)]
#[serde(bound(
    serialize = "M::State: Serialize, M::Message: Serialize",
    deserialize = "M::State: Deserialize<'de>, M::Message: Deserialize<'de>"
))]
pub(crate) enum Packet<M: Model> {
    /// A model's message, with the stamp of the event that sent it.
    Event(Envelope<M::Message>, Stamp),
    /// The sender will execute no event before this stamp.
    Null(Stamp),
    /// Null messages are getting nowhere: join the reduction with this number.
    Stalled(u64),
    /// The message with this key, to this LP, should not have been sent.
    Anti(Key, LpId),
    /// Lend me the states of these LPs.
    Query(Vec<LpId>),
    /// Here they are.
    Reply(Vec<M::State>),
    /// Take them back, and send these messages.
    Update(Vec<M::State>, Vec<Envelope<M::Message>>),
}

/// What a worker leaves for its runtime, which deals with it in the order of these fields.
pub(crate) struct Port<M: Model> {
    pub activity: Activity,
    pub outbox: Vec<(ProcessorId, Packet<M>)>,
    /// Joins a reduction, without waiting for it. A worker is in one at a time.
    pub offer: Option<Stamp>,
    /// Totals for the whole run, which the runtime leaves alone until the end.
    pub counts: Counts,
}

impl<M: Model> Port<M> {
    pub fn new() -> Self {
        Self {
            activity: Activity::default(),
            outbox: Vec::new(),
            offer: None,
            counts: Counts::default(),
        }
    }

    /// Whether the runtime has to spend time on an event before the worker goes on.
    pub fn has_work(&self) -> bool {
        self.activity.work > WallTime::ZERO
    }

    #[inline(always)]
    pub fn send(&mut self, to: ProcessorId, packet: Packet<M>) {
        *match packet {
            Packet::Event(..) => &mut self.counts.messages,
            Packet::Null(_) | Packet::Stalled(_) => &mut self.counts.null_messages,
            Packet::Anti(..) => &mut self.counts.anti_messages,
            Packet::Query(_) | Packet::Reply(_) | Packet::Update(..) => {
                &mut self.counts.round_messages
            }
        } += 1;
        self.outbox.push((to, packet));
    }
}

/// What a worker has just done that takes time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Activity {
    /// The costs of the events.
    pub work: WallTime,
    pub executed: u32,
    pub saved: u32,
    pub undone: u32,
    /// The number of the event last executed in a recorded trace, from 1.
    pub number: Option<NonZeroU32>,
}

/// What explains the result of a parallel run, summed over its processors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// The model's messages that crossed between processors.
    pub messages: u64,
    /// Queries, replies and updates.
    pub round_messages: u64,
    /// Null messages.
    pub null_messages: u64,
    /// Times that all processors had blocked, and the earliest events were released.
    pub deadlocks: u64,
    /// Time windows.
    pub windows: u64,
    /// Rollbacks.
    pub rollbacks: u64,
    /// Events that rollbacks undid.
    pub undone_events: u64,
    /// Anti-messages.
    pub anti_messages: u64,
    /// Times that global virtual time was computed.
    pub gvt_rounds: u64,
    /// The costs of the events executed and not undone.
    pub useful_time: WallTime,
    /// Time with nothing to do, including that after a processor has finished.
    pub blocked_time: WallTime,
}

impl Counts {
    /// How many times all processors joined in a reduction.
    pub(crate) fn reductions(&self) -> u64 {
        self.windows + self.deadlocks + self.gvt_rounds
    }

    /// The counts of a run that is `factor` times as long.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        let scaled = |count: u64| (count as f64 * factor).round() as u64;
        Self {
            messages: scaled(self.messages),
            round_messages: scaled(self.round_messages),
            null_messages: scaled(self.null_messages),
            deadlocks: scaled(self.deadlocks),
            windows: scaled(self.windows),
            rollbacks: scaled(self.rollbacks),
            undone_events: scaled(self.undone_events),
            anti_messages: scaled(self.anti_messages),
            gvt_rounds: scaled(self.gvt_rounds),
            useful_time: self.useful_time * factor,
            blocked_time: self.blocked_time * factor,
        }
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.messages += other.messages;
        self.round_messages += other.round_messages;
        self.null_messages += other.null_messages;
        self.deadlocks += other.deadlocks;
        self.windows += other.windows;
        self.rollbacks += other.rollbacks;
        self.undone_events += other.undone_events;
        self.anti_messages += other.anti_messages;
        self.gvt_rounds += other.gvt_rounds;
        self.useful_time += other.useful_time;
        self.blocked_time += other.blocked_time;
    }
}
