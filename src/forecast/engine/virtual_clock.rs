//! The forecast: a simulation of the parallel run, which charges the machine's costs.
//!
//! Each processor goes round the same loop as a real thread: take what has arrived, take a step.
//! The processor whose clock is earliest goes next, so nothing arrives in another's past.

use std::mem;
use std::ops::Range;

use crate::Result;
use crate::clock::{Agenda, Clock, Inbox, Moment};
use crate::forecast::costs::{Costs, Kind};
use crate::protocol::{Activity, Counts, Packet, Port, Status, Worker, Workers};
use crate::runtime::{Reduction, stalled};
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, WallTime};

/// What to time, and when to give up.
#[derive(Clone, Debug)]
pub(crate) struct Timekeeping {
    /// The most steps and packets.
    pub budget: u64,
    /// The positions of the recorded events whose time is wanted, if not that of the whole run.
    /// It runs from when all earlier events are done until all of these are.
    pub measured: Option<Range<u32>>,
    /// After this many recorded events, all that is wanted is known.
    pub enough: Option<u64>,
}

impl Timekeeping {
    /// Times the whole run.
    pub fn within(budget: u64) -> Self {
        Self { budget, measured: None, enough: None }
    }
}

/// How a run went under the virtual clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clocked {
    /// The time that was asked for, as far as the run got.
    pub measured: Clock,
    /// How many times a recorded event was executed.
    pub events: u64,
    /// The time of all that was simulated, which `counts` covers.
    pub time: WallTime,
    pub counts: Counts,
    pub is_cut_short: bool,
    /// Whether every worker came to its end.
    pub ended: bool,
}

/// Runs `workers` with `costs`.
pub(super) fn run<M: Model>(
    workers: &mut Workers<M>,
    costs: &Costs,
    timekeeping: &Timekeeping,
) -> Result<Clocked> {
    let mut computer = Computer::new(workers.len(), costs, timekeeping);
    let has_enough = |computer: &Computer<M>| Some(computer.stopwatch.events) == timekeeping.enough;
    while computer.spent < timekeeping.budget
        && !has_enough(&computer)
        && let Some((time, here)) = computer.agenda.first()
    {
        computer.take_turn(here, time, workers[here.index()].as_mut())?;
    }
    let Computer { processors, stopwatch, .. } = &computer;
    let ended = processors.iter().all(|processor| processor.done);
    let is_cut_short = !ended && !has_enough(&computer);
    if is_cut_short && computer.agenda.first().is_none() {
        return Err(stalled());
    }

    let end = processors.iter().map(|processor| processor.clock).fold(Clock::default(), Clock::max);
    let mut counts = Counts::default();
    for processor in processors {
        counts += processor.port.counts;
        counts.blocked_time += end.time - processor.clock.time;
    }
    let measured = match timekeeping.measured {
        None => end,
        Some(_) => stopwatch.stopped.since(stopwatch.started),
    };
    Ok(Clocked { measured, events: stopwatch.events, time: end.time, counts, is_cut_short, ended })
}

/// Times some of the events of a recorded trace.
#[derive(Default)]
struct Stopwatch {
    measured: Range<u32>,
    /// When the events before the measured ones were all done, and when the measured ones were too.
    started: Clock,
    stopped: Clock,
    events: u64,
}

impl Stopwatch {
    fn note(&mut self, position: u32, finish: Clock) {
        self.events += 1;
        if position < self.measured.start {
            self.started = self.started.max(finish);
        }
        if position < self.measured.end {
            self.stopped = self.stopped.max(finish);
        }
    }
}

enum Arrival<M: Model> {
    Packet(ProcessorId, Packet<M>),
    Reduced(Stamp),
}

fn kind_of<M: Model>(packet: &Packet<M>) -> Kind {
    match packet {
        Packet::Event(..) => Kind::Event,
        Packet::Null(_) => Kind::Null,
        Packet::Stalled(_) | Packet::Anti(..) => Kind::Control,
        Packet::Query(_) => Kind::Query,
        Packet::Reply(_) => Kind::Reply,
        Packet::Update(..) => Kind::Update,
    }
}

struct Processor<M: Model> {
    clock: Clock,
    port: Port<M>,
    inbox: Inbox<Arrival<M>>,
    done: bool,
}

struct Computer<'a, M: Model> {
    costs: &'a Costs,
    processors: Vec<Processor<M>>,
    /// A processor has no turn while it waits for something that has not been sent yet.
    agenda: Agenda,
    reduction: Reduction,
    /// When the last processor so far joined the open reduction.
    last_offer: Clock,
    stopwatch: Stopwatch,
    /// Steps and arrivals so far.
    spent: u64,
}

impl<'a, M: Model> Computer<'a, M> {
    fn new(processors: usize, costs: &'a Costs, timekeeping: &Timekeeping) -> Self {
        let processor = |_| Processor {
            clock: Clock::default(),
            port: Port::new(),
            inbox: Inbox::default(),
            done: false,
        };
        let mut agenda = Agenda::new(processors);
        ProcessorId::all(processors).for_each(|here| agenda.set(here, Some(0)));
        Self {
            costs,
            processors: (0..processors).map(processor).collect(),
            agenda,
            reduction: Reduction::NEW,
            last_offer: Clock::default(),
            stopwatch: Stopwatch {
                measured: timekeeping.measured.clone().unwrap_or_default(),
                ..Stopwatch::default()
            },
            spent: 0,
        }
    }

    /// Lets a processor take one thing that has arrived, or else one step.
    fn take_turn(
        &mut self,
        here: ProcessorId,
        now: Moment,
        worker: &mut dyn Worker<M>,
    ) -> Result<()> {
        let Processor { clock, port, inbox, .. } = &mut self.processors[here.index()];
        let time = WallTime(f64::from_bits(now));
        let (arrival, arrived) = inbox.take_arrived(time).unzip();
        port.counts.blocked_time += time - clock.time;
        *clock = clock.max(Clock { time, overhead: arrival.unwrap_or(*clock).overhead });
        let status = match arrived {
            Some(Arrival::Packet(from, packet)) => {
                *clock = clock.charged(self.costs.message(from, here, kind_of(&packet)).receive);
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
        let next = match status {
            Status::Busy => Some(processor.clock),
            Status::Blocked => processor.inbox.first_arrival().map(|it| it.max(processor.clock)),
            Status::Done => None,
        };
        self.agenda.set(here, next.map(Clock::moment));
        Ok(())
    }

    /// Charges for what the worker has just done, and sends what it left in its port.
    fn settle(&mut self, here: ProcessorId) {
        let processor = &mut self.processors[here.index()];
        let Activity { work, executed, saved, undone, number } =
            mem::take(&mut processor.port.activity);
        let mut clock = processor.clock;
        clock.time += self.costs.work(work);
        clock = clock.charged(self.costs.bookkeeping(executed, saved, undone));
        let offer = processor.port.offer.take();
        if !processor.port.outbox.is_empty() {
            clock = self.send(here, clock);
        }
        number.into_iter().for_each(|number| self.stopwatch.note(number.get() - 1, clock));
        offer.into_iter().for_each(|offer| self.join(clock, offer));
        self.processors[here.index()].clock = clock;
    }

    /// Sends a processor's packets from the time `clock` on, and tells when it has done so.
    fn send(&mut self, here: ProcessorId, mut clock: Clock) -> Clock {
        let mut outbox = mem::take(&mut self.processors[here.index()].port.outbox);
        for (to, packet) in outbox.drain(..) {
            let price = self.costs.message(here, to, kind_of(&packet));
            clock = clock.charged(price.send);
            self.post(to, clock.charged(price.latency), Arrival::Packet(here, packet));
        }
        self.processors[here.index()].port.outbox = outbox;
        clock
    }

    fn join(&mut self, now: Clock, offer: Stamp) {
        self.last_offer = self.last_offer.max(now);
        let Some(least) = self.reduction.join(offer, self.processors.len()) else { return };
        let barrier = self.costs.barrier();
        let over = mem::take(&mut self.last_offer).charged(barrier);
        for to in ProcessorId::all(self.processors.len()) {
            let behind = self.processors[to.index()].inbox.last_arrival();
            self.post(to, over.max(behind.unwrap_or(over)), Arrival::Reduced(least));
        }
    }

    fn post(&mut self, to: ProcessorId, at: Clock, arrival: Arrival<M>) {
        self.spent += 1;
        let receiver = &mut self.processors[to.index()];
        receiver.inbox.insert(at, arrival);
        if !receiver.done {
            self.agenda.bring_forward(to, at.max(receiver.clock).moment());
        }
    }
}
