//! The forecast: a simulation of the parallel run, which charges the machine's costs.
//!
//! Each processor goes round the same loop as a real thread: take what has arrived, take a step.
//! The processor whose clock is earliest goes next, so nothing arrives in another's past.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::mem;

use super::reduction::Reduction;
use crate::Result;
use crate::machine::{Delays, Machine};
use crate::protocol::{Activity, Counts, Packet, Port, Status, Worker, Workers};
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, WallTime};

/// Runs `workers`, and tells how long they took, what they did, and whether they came to the end
/// within `budget` steps and packets.
pub(super) fn run<M: Model>(
    workers: &mut Workers<M>,
    machine: &Machine,
    budget: u64,
) -> Result<(WallTime, Counts, bool)> {
    let mut computer = Computer::new(workers.len(), machine);
    while computer.spent < budget
        && let Some(Reverse((time, here))) = computer.agenda.pop()
    {
        if computer.processors[here.index()].wake == Some(time) {
            computer.take_turn(
                here,
                WallTime(f64::from_bits(time)),
                workers[here.index()].as_mut(),
            )?;
        }
    }
    let processors = &computer.processors;
    let ended = processors.iter().all(|processor| processor.done);
    if !ended && computer.agenda.is_empty() {
        return Err(super::stalled());
    }

    let time =
        processors.iter().map(|processor| processor.clock).fold(WallTime::ZERO, WallTime::max);
    let mut counts = Counts::default();
    for processor in processors {
        counts += processor.port.counts;
        counts.blocked_time += time - processor.clock;
    }
    Ok((time, counts, ended))
}

/// The bits of a wall time, which order as it does.
type Moment = u64;

enum Arrival<M: Model> {
    Packet(ProcessorId, Packet<M>),
    Reduced(Stamp),
}

struct Processor<M: Model> {
    clock: WallTime,
    port: Port<M>,
    /// What is on its way here, by time of arrival and then of sending.
    inbox: BTreeMap<(Moment, u64), Arrival<M>>,
    /// When it next has a turn, unless it waits for something that has not been sent yet.
    wake: Option<Moment>,
    done: bool,
}

struct Computer<'a, M: Model> {
    machine: &'a Machine,
    delays: Delays,
    /// How much longer an event takes than it does in sequence.
    slowdown_factor: f64,
    processors: Vec<Processor<M>>,
    /// Turns to come; one counts only if it is still the processor's `wake`.
    agenda: BinaryHeap<Reverse<(Moment, ProcessorId)>>,
    reduction: Reduction,
    /// When the latest of its offers was made.
    last_offer: WallTime,
    /// Steps and arrivals so far.
    spent: u64,
}

impl<'a, M: Model> Computer<'a, M> {
    fn new(processors: usize, machine: &'a Machine) -> Self {
        let processor = |_| Processor {
            clock: WallTime::ZERO,
            port: Port::new(),
            inbox: BTreeMap::new(),
            wake: Some(0),
            done: false,
        };
        Self {
            machine,
            delays: machine.delays(),
            slowdown_factor: if processors > 1 { 1.0 + machine.slowdown } else { 1.0 },
            processors: (0..processors).map(processor).collect(),
            agenda: ProcessorId::all(processors).map(|here| Reverse((0, here))).collect(),
            reduction: Reduction::NEW,
            last_offer: WallTime::ZERO,
            spent: 0,
        }
    }

    /// Lets a processor take one thing that has arrived, or else one step.
    fn take_turn(
        &mut self,
        here: ProcessorId,
        now: WallTime,
        worker: &mut dyn Worker<M>,
    ) -> Result<()> {
        let Processor { clock, port, inbox, .. } = &mut self.processors[here.index()];
        port.counts.blocked_time += now - mem::replace(clock, now);
        let arrived = inbox.first_entry().filter(|first| first.key().0 <= now.0.to_bits());
        let status = match arrived.map(|first| first.remove()) {
            Some(Arrival::Packet(from, packet)) => {
                *clock += self.machine.receive_overhead;
                worker.receive(from, packet, port).map(|()| Status::Busy)
            }
            Some(Arrival::Reduced(least)) => worker.reduced(least, port).map(|()| Status::Busy),
            None => {
                self.spent += 1;
                worker.step(port)
            }
        }?;
        self.settle(here);

        let processor = &mut self.processors[here.index()];
        processor.done = status == Status::Done;
        processor.wake = None;
        let next = match status {
            Status::Busy => Some(0),
            Status::Blocked => processor.inbox.first_key_value().map(|(&(time, _), _)| time),
            Status::Done => None,
        };
        next.into_iter().for_each(|time| self.wake(here, time));
        Ok(())
    }

    /// Charges for what the worker has just done, and sends what it left in its port.
    fn settle(&mut self, here: ProcessorId) {
        let machine = self.machine;
        let processor = &mut self.processors[here.index()];
        let Activity { work, executed, saved, undone } = mem::take(&mut processor.port.activity);
        let mut clock = processor.clock
            + work * self.slowdown_factor
            + machine.event_overhead * executed.into()
            + machine.state_saving * saved.into()
            + machine.rollback * undone.into();
        let (mut outbox, offer) =
            (mem::take(&mut processor.port.outbox), processor.port.offer.take());

        for (to, packet) in outbox.drain(..) {
            clock += machine.send_overhead;
            let delay = match packet {
                Packet::Query(_) => self.delays.query,
                Packet::Reply(_) => self.delays.reply,
                Packet::Update(..) => self.delays.update,
                _ => self.delays.latency,
            };
            self.post(to, (clock + delay).0.to_bits(), Arrival::Packet(here, packet));
        }
        offer.into_iter().for_each(|offer| self.join(clock, offer));
        let processor = &mut self.processors[here.index()];
        (processor.clock, processor.port.outbox) = (clock, outbox);
    }

    fn join(&mut self, now: WallTime, offer: Stamp) {
        self.last_offer = self.last_offer.max(now);
        let Some(least) = self.reduction.join(offer, self.processors.len()) else { return };
        let over = (mem::take(&mut self.last_offer) + self.machine.barrier).0.to_bits();
        for to in ProcessorId::all(self.processors.len()) {
            let last_packet = self.processors[to.index()].inbox.last_key_value();
            let time = last_packet.map_or(over, |(&(time, _), _)| time.max(over));
            self.post(to, time, Arrival::Reduced(least));
        }
    }

    fn post(&mut self, to: ProcessorId, time: Moment, arrival: Arrival<M>) {
        self.spent += 1;
        self.processors[to.index()].inbox.insert((time, self.spent), arrival);
        self.wake(to, time);
    }

    /// Gives a processor a turn at `time`, or when it is next free, unless it has an earlier one.
    fn wake(&mut self, here: ProcessorId, time: Moment) {
        let processor = &mut self.processors[here.index()];
        let time = time.max(processor.clock.0.to_bits());
        if !processor.done && processor.wake.is_none_or(|wake| time < wake) {
            processor.wake = Some(time);
            self.agenda.push(Reverse((time, here)));
        }
    }
}
