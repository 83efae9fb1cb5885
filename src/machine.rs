//! What a parallel computer charges for messages and synchronisation.

use serde::{Deserialize, Serialize};

use crate::units::WallTime;

// The network of a machine that states none. The first two are from the Intel MPI Benchmarks in
// github.com/hpc-uk/archer-benchmarks.

/// A ping-pong takes 2.61 µs between two nodes of ARCHER2, and 0.77 µs within one.
const ADDED_LATENCY: WallTime = WallTime(1.84e-6);
/// A second node adds 3.5 µs to an all-reduce on ARCHER2, and 2.1 µs on ARCHER.
const ADDED_BARRIER: WallTime = WallTime(2.8e-6);
/// That of a link of 100 Gbit/s.
const TIME_PER_BYTE: WallTime = WallTime(0.08e-9);

/// A machine's costs. The default is one node on which everything is free.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Machine {
    /// Where the figures come from, in words for a report.
    pub origin: String,
    /// How well they are known. A file that does not say goes by the opening words of `origin`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) basis: Option<Basis>,
    /// Time for a message to reach another processor.
    pub latency: WallTime,
    /// Time for a query to arrive, if not the latency.
    pub query: Option<WallTime>,
    /// Time for a reply to arrive, if not the latency.
    pub reply: Option<WallTime>,
    /// Time for an update to arrive, if not the latency.
    pub update: Option<WallTime>,
    /// Processor time to send a message.
    pub send_overhead: WallTime,
    /// Processor time to receive a message.
    pub receive_overhead: WallTime,
    /// The share of those two times that a null message takes, if not all of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub null_share: Option<f64>,
    /// How many unread messages one processor can leave for another before it has to wait, if there
    /// is a limit. It holds where null messages are on a timer, as in OMNeT++.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mailbox: Option<u64>,
    /// Time from the last processor joining a barrier or reduction until all know its result.
    pub barrier: WallTime,
    /// The least that a barrier takes for each processor in it, where all hear from all, as in ns-3.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gather: Option<WallTime>,
    /// The share of a barrier that each linked processor beyond the first adds to it, where buffers
    /// are swapped with each at the end of a window, as between SST's ranks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub neighbour_share: Option<f64>,
    /// Processor time that a parallel run adds to every event.
    pub event_overhead: WallTime,
    /// Processor time that null messages on a timer add to every event, by a look for mail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub polling: Option<WallTime>,
    /// Processor time that Time Warp adds to every event so that it can be undone.
    pub state_saving: WallTime,
    /// Processor time to undo one event.
    pub rollback: WallTime,
    /// The fraction by which events take longer when the other processors are busy too.
    pub slowdown: f64,
    /// The number of processors that `barrier` is for. On more it takes longer; see
    /// [`barrier_on`](Self::barrier_on). Without this, it is the same on any number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_on: Option<usize>,
    /// The most processors that the costs were measured on, if more than `measured_on`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_up_to: Option<usize>,
    /// What starting and ending a parallel run adds to the user's clock, as `mpirun` does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub launch: Option<WallTime>,
    /// How many processors share a node, if not all of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub per_node: Option<usize>,
    /// The overheads of a message whose size has been recorded, in place of the two above.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packing: Option<Packing>,
    /// The costs between nodes.
    #[serde(skip_serializing_if = "Network::is_unstated")]
    pub network: Network,
    /// The name of the preset that it is, if it is one of those built in.
    #[serde(skip)]
    pub(crate) preset: Option<&'static str>,
    /// The keys of the costs that the user laid on top of the preset or the file.
    #[serde(skip)]
    pub(crate) given: Vec<String>,
}

/// The processor time at each end of a message, from what a recorder found in packing it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Packing {
    /// For a message with nothing in it.
    pub overhead: WallTime,
    /// For each of its bytes.
    pub per_byte: WallTime,
    /// For each of its fields, in a simulator that calls `MPI_Pack` for each.
    pub per_field: WallTime,
    /// How many times the recorded time of packing it is added.
    pub factor: f64,
}

/// What messages and barriers cost between nodes. A cost that is left out has a typical value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Network {
    /// Time for a message to reach another node.
    pub latency: Option<WallTime>,
    /// What each of its bytes adds to that, if its size has been recorded.
    pub per_byte: Option<WallTime>,
    /// Processor time to send it, if not as within a node.
    pub send_overhead: Option<WallTime>,
    /// Processor time to receive it, if not as within a node.
    pub receive_overhead: Option<WallTime>,
    /// Takes the place of those two for a message whose size has been recorded.
    pub packing: Option<Packing>,
    /// What a barrier takes more for each doubling of the nodes.
    pub barrier: Option<WallTime>,
}

impl Network {
    pub(crate) fn is_unstated(&self) -> bool {
        *self == Self::default()
    }
}

/// A factor on each kind of a machine's costs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CostFactors {
    /// On their latencies and overheads.
    pub messages: f64,
    /// On barriers and reductions.
    pub barriers: f64,
    /// On what a parallel run adds to every event.
    pub events: f64,
}

impl CostFactors {
    pub(crate) fn all(factor: f64) -> Self {
        Self { messages: factor, barriers: factor, events: factor }
    }
}

/// How a machine's costs were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Basis {
    /// They are what they are by definition, as on the `zero` machine.
    Defined,
    /// Measured on critpath's own executor.
    Measured,
    /// Fitted to runs of the user's simulator.
    Fitted,
    /// Fitted to runs of the simulator on another computer.
    Preset,
    /// Typical values.
    Assumed,
    /// The user's own figures.
    Stated,
}

/// The delays of the four kinds of message: all that the critical-path replay charges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Delays {
    /// An event message between processors.
    pub latency: WallTime,
    /// A query for another LP's state.
    pub query: WallTime,
    /// The reply to a query.
    pub reply: WallTime,
    /// The update that ends a round.
    pub update: WallTime,
}

/// The rounds of messages in a barrier among `processors`: one for each level of a binary tree.
pub(crate) fn barrier_rounds(processors: usize) -> f64 {
    processors.next_power_of_two().ilog2().max(1).into()
}

impl Machine {
    /// The time of a barrier or reduction among `processors`. Beyond the number that it was
    /// measured on, it grows with the depth of a binary tree over them.
    pub fn barrier_on(&self, processors: usize) -> WallTime {
        let growth = |measured| (barrier_rounds(processors) / barrier_rounds(measured)).max(1.0);
        self.barrier * self.measured_on.map_or(1.0, growth)
    }

    /// Has `barrier` stand as it is on any number of processors.
    pub(crate) fn fix_barrier(&mut self) {
        self.measured_up_to = self.most_measured();
        self.measured_on = None;
    }

    /// The most processors that its costs are known for, if it says.
    pub(crate) fn most_measured(&self) -> Option<usize> {
        self.measured_up_to.max(self.measured_on)
    }

    /// How many times as long an event takes on one of `processors` as in the sequential run.
    pub(crate) fn slowdown_factor(&self, processors: usize) -> f64 {
        if processors > 1 { 1.0 + self.slowdown } else { 1.0 }
    }

    pub(crate) fn network_latency(&self) -> WallTime {
        self.network.latency.unwrap_or(self.latency + ADDED_LATENCY)
    }

    pub(crate) fn network_per_byte(&self) -> WallTime {
        self.network.per_byte.unwrap_or(TIME_PER_BYTE)
    }

    pub(crate) fn network_barrier(&self) -> WallTime {
        self.network.barrier.unwrap_or(ADDED_BARRIER)
    }

    /// The same with all the times of its event loop multiplied by `factor`.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        self.scaled_by(CostFactors::all(factor))
    }

    /// The same with a factor for each kind of cost.
    pub(crate) fn scaled_by(
        &self,
        CostFactors { messages, barriers, events }: CostFactors,
    ) -> Self {
        let message = |time: Option<WallTime>| time.map(|time| time * messages);
        let packing = |it: Packing| Packing {
            overhead: it.overhead * messages,
            per_byte: it.per_byte * messages,
            per_field: it.per_field * messages,
            factor: it.factor * messages,
        };
        let network = self.network;
        Self {
            latency: self.latency * messages,
            query: message(self.query),
            reply: message(self.reply),
            update: message(self.update),
            send_overhead: self.send_overhead * messages,
            receive_overhead: self.receive_overhead * messages,
            packing: self.packing.map(packing),
            barrier: self.barrier * barriers,
            gather: self.gather.map(|time| time * barriers),
            event_overhead: self.event_overhead * events,
            polling: self.polling.map(|time| time * events),
            state_saving: self.state_saving * events,
            rollback: self.rollback * events,
            network: Network {
                latency: Some(self.network_latency() * messages),
                per_byte: Some(self.network_per_byte() * messages),
                send_overhead: message(network.send_overhead),
                receive_overhead: message(network.receive_overhead),
                packing: network.packing.map(packing),
                barrier: Some(self.network_barrier() * barriers),
            },
            ..self.clone()
        }
    }

    /// Has every message cost the same, whatever its size.
    pub(crate) fn fix_overheads(&mut self) {
        self.packing = None;
    }

    /// How many nodes `processors` fill.
    pub(crate) fn nodes(&self, processors: usize) -> usize {
        self.per_node.map_or(1, |per_node| processors.div_ceil(per_node))
    }

    /// Whether the user laid the cost `key` on top of the preset or the file.
    pub(crate) fn is_given(&self, key: &str) -> bool {
        self.given.iter().any(|given| given == key)
    }

    pub(crate) fn basis(&self) -> Basis {
        let bases = [
            ("by definition", Basis::Defined),
            ("measured: two threads", Basis::Measured),
            ("fitted elsewhere", Basis::Preset),
            ("fitted", Basis::Fitted),
            ("assumed", Basis::Assumed),
        ];
        let is_mpi = self.origin.starts_with("measured") && self.origin.ends_with("MPI ranks");
        let named = bases.into_iter().find(|(opening, _)| self.origin.starts_with(opening));
        let otherwise = if is_mpi { Basis::Measured } else { Basis::Stated };
        self.basis.unwrap_or(named.map_or(otherwise, |(_, basis)| basis))
    }

    /// The machine's message delays.
    pub fn delays(&self) -> Delays {
        Delays {
            latency: self.latency,
            query: self.query.unwrap_or(self.latency),
            reply: self.reply.unwrap_or(self.latency),
            update: self.update.unwrap_or(self.latency),
        }
    }
}
