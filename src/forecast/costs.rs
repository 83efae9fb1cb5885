//! What a machine charges one parallel run. No other code prices an event, a message or a barrier.

use crate::clock::Clock;
use crate::machine::{Delays, Machine};
use crate::units::{ProcessorId, WallTime};

/// The kinds of message, which differ in price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// One of the model's own.
    Event,
    Null,
    /// Any other that a protocol sends, such as an anti-message.
    Control,
    Query,
    Reply,
    Update,
}

/// What one message takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Price {
    /// The sender's processor time.
    pub send: WallTime,
    /// The time in flight, in which both processors can do other work.
    pub latency: WallTime,
    /// The receiver's processor time.
    pub receive: WallTime,
}

impl Price {
    /// The processor time at both ends.
    pub fn overhead(self) -> WallTime {
        self.send + self.receive
    }

    /// From the start of sending to the end of receiving.
    pub fn total(self) -> WallTime {
        self.send + self.latency + self.receive
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Costs {
    machine: Machine,
    processors: usize,
    slowdown_factor: f64,
}

impl Costs {
    pub fn new(machine: &Machine, processors: usize) -> Self {
        let slowdown_factor = machine.slowdown_factor(processors);
        Self { machine: machine.clone(), processors, slowdown_factor }
    }

    /// The same with states that take `copying` longer to save, unless saving is free.
    pub fn with_larger_states(&self, copying: WallTime) -> Self {
        let mut costs = self.clone();
        if costs.machine.state_saving > WallTime::ZERO {
            costs.machine.state_saving += copying;
        }
        costs
    }

    /// How long the model takes here for what took `work` in the sequential run.
    #[inline]
    pub fn work(&self, work: WallTime) -> WallTime {
        work * self.slowdown_factor
    }

    /// What a parallel run adds to every event.
    #[inline]
    pub fn event_overhead(&self) -> WallTime {
        self.machine.event_overhead
    }

    /// An event of `work`, in a simulator that looks for mail after each.
    #[inline]
    pub fn polled_event(&self, work: WallTime) -> Clock {
        let overhead = self.event_overhead() + self.machine.polling.unwrap_or_default();
        Clock { time: self.work(work), ..Clock::default() }.charged(overhead)
    }

    /// The overheads of executing, saving and undoing these numbers of events.
    #[inline]
    pub fn bookkeeping(&self, executed: u32, saved: u32, undone: u32) -> WallTime {
        let Machine { event_overhead, state_saving, rollback, .. } = self.machine;
        event_overhead * executed.into() + state_saving * saved.into() + rollback * undone.into()
    }

    #[inline]
    pub fn message(&self, _from: ProcessorId, _to: ProcessorId, kind: Kind) -> Price {
        self.usual_message(kind)
    }

    /// The price of a message between no processors in particular.
    #[inline]
    pub fn usual_message(&self, kind: Kind) -> Price {
        let Machine { send_overhead, receive_overhead, latency, .. } = self.machine;
        let share = self.machine.null_share.filter(|_| kind == Kind::Null).unwrap_or(1.0);
        let own_latency = match kind {
            Kind::Query => self.machine.query,
            Kind::Reply => self.machine.reply,
            Kind::Update => self.machine.update,
            Kind::Event | Kind::Null | Kind::Control => None,
        };
        let latency = own_latency.unwrap_or(latency);
        Price { send: send_overhead * share, latency, receive: receive_overhead * share }
    }

    /// The times in flight, which are all that the replay charges.
    pub fn delays(&self) -> Delays {
        self.machine.delays()
    }

    /// How many unread messages one processor can leave for another, if there is a limit.
    pub fn mailbox(&self) -> Option<u64> {
        self.machine.mailbox
    }

    /// A barrier or reduction among all the processors.
    pub fn barrier(&self) -> WallTime {
        self.machine.barrier_on(self.processors)
    }

    /// What swapping buffers with each of its `neighbours` adds to a processor's barrier.
    pub fn exchange(&self, neighbours: usize) -> WallTime {
        let share = self.machine.neighbour_share.unwrap_or_default();
        self.machine.barrier * (share * neighbours.saturating_sub(1) as f64)
    }
}
