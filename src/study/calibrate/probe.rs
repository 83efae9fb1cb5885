//! A model so plain that each of a machine's costs can be read off a pair of its runs.

use std::time::Instant;

use crate::Result;
use crate::mapping::Mapping;
use crate::protocol::{self, Links, Original, Packet, Plan, Port, Pricing, Protocol, Status};
use crate::sim::{Context, Envelope, Key, Model, Stamp};
use crate::units::{LpId, ProcessorId, SimTime, WallTime};

/// Two LPs, whose every event schedules another one unit of time later.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    /// How many events each LP starts with, spread evenly over the first unit of time.
    pub population: [u32; 2],
    /// Whether an event's successor is on the other LP.
    pub remote: bool,
}

impl Model for Probe {
    type State = u64;
    type Message = ();

    fn lps(&self) -> usize {
        2
    }

    fn start(&self, context: &mut Context<Self>) -> u64 {
        let population = self.population[context.lp().index()];
        for event in 0..population {
            context.send(context.lp(), SimTime(f64::from(event) / f64::from(population)), ());
        }
        0
    }

    fn handle(&self, executed: &mut u64, (): &(), context: &mut Context<Self>) {
        *executed += 1;
        context.send(LpId(context.lp().0 ^ u32::from(self.remote)), SimTime(1.0), ());
    }
}

impl Probe {
    /// Runs the two LPs on the first and the last of `processors`, which are the furthest apart.
    pub fn plan(protocol: Protocol, processors: usize, lookahead: SimTime, cost: WallTime) -> Plan {
        let mapping = Mapping::new(processors, [0, processors - 1].map(ProcessorId::new).into());
        let links = Links::uniform(lookahead);
        Plan { pricing: Pricing::new(cost), ..Plan::new(protocol, mapping, links) }
    }

    /// The time to undo an event, from a Time Warp worker that runs ahead and gets a straggler.
    pub fn time_rollback() -> Result<WallTime> {
        let model = Self { population: [0, 16], remote: false };
        let plan = Self::plan(Protocol::TimeWarp, 2, SimTime::ZERO, WallTime::ZERO);
        let key = |stamp| Key { stamp, origin: LpId(0), sequence: 0 };
        let original = Original { model: &model, seed: 0, last: key(Stamp::NEVER) };
        let (mut worker, mut port) = (protocol::workers(&original, &plan)?.remove(1), Port::new());
        while worker.step(&mut port)? == Status::Busy {}

        let straggler = Envelope { key: key(Stamp::ZERO), from: LpId(0), to: LpId(1), message: () };
        let start = Instant::now();
        worker.receive(ProcessorId(0), Packet::Event(straggler, Stamp::ZERO), &mut port)?;
        Ok(WallTime::from(start.elapsed()) / port.counts.undone_events as f64)
    }
}
