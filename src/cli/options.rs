//! The options that subcommands share. Each is an override of a scenario's key.

use std::path::PathBuf;

use clap::Args;

use super::memory;
use super::overrides::{duration, flag};
use super::trace_options::TraceOptions;
use crate::scenario::{Input, Override, Scenario, Size, WrittenTime};
use crate::units::WallTime;

/// The input, and which run of it.
#[derive(Args)]
pub struct InputOptions {
    /// A scenario (.toml), a Petri net (.pnml, .xml, .PNPRO), a CD++ model (.ma), a trace, `-` for a trace
    /// on standard input, or the name of a built-in example
    pub input: PathBuf,
    /// Override a setting of the scenario, as in model.lps=64
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Override>,
    /// The seed of the model's random streams
    #[arg(long)]
    seed: Option<u64>,
    /// Run the events before this simulated time, as in 100, or 2ms if the trace has a unit
    #[arg(long, value_name = "T")]
    until: Option<WrittenTime>,
    /// Run this many events at most
    #[arg(long, value_name = "N")]
    max_events: Option<u64>,
    /// The wall time of each event that carries no cost, as in 5us
    #[arg(long, value_name = "DURATION")]
    event_cost: Option<WallTime>,
    #[command(flatten)]
    trace: TraceOptions,
}

impl InputOptions {
    pub fn overrides(&self) -> Vec<Override> {
        let flags = [
            flag("seed", self.seed),
            self.until.map(|time| Override::time("until", time)),
            flag("max_events", self.max_events),
            duration("event_cost", self.event_cost),
        ];
        let flags = flags.into_iter().flatten().chain(self.trace.overrides());
        self.set.iter().cloned().chain(flags).collect()
    }

    /// Loads the input, with `more` overrides after these.
    pub fn load(&self, more: Vec<Override>) -> crate::Result<Scenario> {
        Scenario::load(&self.open()?, &[self.overrides(), more].concat())
    }

    /// Opens the input, which from now on is blamed if memory runs out.
    pub fn open(&self) -> crate::Result<Input> {
        let name = match self.input.to_str() {
            Some("-") => "on standard input".into(),
            _ => format!("`{}`", self.input.display()),
        };
        memory::blame(&format!("the input {name}"), "give a smaller one");
        let input = Input::open(&self.input)?;
        if let Some(Size { what, remedy }) = Size::of(&input, &self.overrides()) {
            let remedy = format!(
                "{remedy}. A shorter run (--max-events) may take less too, as do forecasts for \
                 fewer processors or with RAYON_NUM_THREADS=1"
            );
            memory::blame(&format!("the {what} {name}"), &remedy);
        }
        Ok(input)
    }
}

/// What the parallel computer charges.
#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub struct MachineOptions {
    /// A preset (threads, cluster, zero, omnetpp, ns3, ross, sst, sst-threads) or a machine file
    /// [default: the simulator's, or else threads]
    #[arg(long, value_name = "NAME|FILE")]
    machine: Option<String>,
    /// How many processors share a node. Between nodes the machine's [network] costs apply
    /// [default: all]
    #[arg(long, value_name = "N")]
    per_node: Option<usize>,
    /// Time for a message to reach another processor
    #[arg(long, value_name = "DURATION")]
    latency: Option<WallTime>,
    /// Time for a query to arrive [default: the latency]
    #[arg(long, value_name = "DURATION")]
    query: Option<WallTime>,
    /// Time for a reply to arrive [default: the latency]
    #[arg(long, value_name = "DURATION")]
    reply: Option<WallTime>,
    /// Time for an update to arrive [default: the latency]
    #[arg(long, value_name = "DURATION")]
    update: Option<WallTime>,
    /// Processor time to send a message, whatever its size
    #[arg(long, value_name = "DURATION")]
    send_overhead: Option<WallTime>,
    /// Processor time to receive a message, whatever its size
    #[arg(long, value_name = "DURATION")]
    receive_overhead: Option<WallTime>,
    /// The share of those two times that a null message takes, as in 0.3
    #[arg(long, value_name = "FRACTION")]
    null_share: Option<f64>,
    /// How many unread messages a rank of OMNeT++ can leave for another before it has to wait
    #[arg(long, value_name = "N")]
    mailbox: Option<u64>,
    /// Time for a barrier or reduction, once all processors have joined it
    #[arg(long, value_name = "DURATION")]
    barrier: Option<WallTime>,
    /// The share of a barrier that each linked rank of SST beyond the first adds to it, as in 0.2
    #[arg(long, value_name = "FRACTION")]
    neighbour_share: Option<f64>,
    /// Processor time that a parallel run adds to every event
    #[arg(long, value_name = "DURATION")]
    event_overhead: Option<WallTime>,
    /// Processor time that ns-3's null messages add to every event, by a look for mail
    #[arg(long, value_name = "DURATION")]
    polling: Option<WallTime>,
    /// Processor time that Time Warp adds to every event so that it can be undone
    #[arg(long, value_name = "DURATION")]
    state_saving: Option<WallTime>,
    /// Processor time to undo one event
    #[arg(long, value_name = "DURATION")]
    rollback: Option<WallTime>,
    /// The fraction by which events take longer when other processors are busy, as in 0.05
    #[arg(long, value_name = "FRACTION")]
    slowdown: Option<f64>,
    /// What starting and ending a parallel run adds to your clock [default: the simulator's]
    #[arg(long, value_name = "DURATION")]
    launch: Option<WallTime>,
}

impl MachineOptions {
    pub fn overrides(&self) -> Vec<Override> {
        let flags = [
            flag("machine", self.machine.as_ref()),
            duration("latency", self.latency),
            duration("query", self.query),
            duration("reply", self.reply),
            duration("update", self.update),
            duration("send_overhead", self.send_overhead),
            duration("receive_overhead", self.receive_overhead),
            flag("null_share", self.null_share),
            flag("mailbox", self.mailbox),
            duration("barrier", self.barrier),
            flag("neighbour_share", self.neighbour_share),
            duration("event_overhead", self.event_overhead),
            duration("polling", self.polling),
            duration("state_saving", self.state_saving),
            duration("rollback", self.rollback),
            flag("slowdown", self.slowdown),
            duration("launch", self.launch),
            flag("per_node", self.per_node),
        ];
        flags.into_iter().flatten().collect()
    }
}
