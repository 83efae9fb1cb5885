//! One parallel run under critpath's own `window` protocol, timed a window at a time.
//!
//! It gives just the time that the workers take under the virtual clock. Only the messages within a
//! window need simulating, since a processor that waits for the barrier receives for free.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::mem;

use super::steps::Step;
use super::timer::{Tally, Timer};
use crate::clock::{Agenda, Clock, Heap, Moment};
use crate::forecast::costs::{Costs, Kind};
use crate::mapping::Mapping;
use crate::sim::Stamp;
use crate::units::{LpId, ProcessorId, SimTime, WallTime};

/// A window with more messages than this is timed in parts, which keeps memory flat.
const MOST_WAITING: usize = 1 << 18;

pub(crate) struct WindowTimer {
    mapping: Mapping,
    costs: Costs,
    lookahead: SimTime,
    barrier: WallTime,
    processors: Vec<Processor>,
    /// The processors that have anything to do in the open window.
    active: Vec<ProcessorId>,
    /// The open window holds the events before this.
    edge: Stamp,
    /// When the last barrier ended.
    opened: WallTime,
    /// How many messages of the open window have yet to be timed.
    waiting: usize,
    agenda: Agenda,
    /// All but its clock, which is worked out at the end.
    tally: Tally,
    /// The time that the run would take if the machine charged nothing but its slowdown.
    work_alone: WallTime,
}

#[derive(Clone, Default)]
struct Processor {
    clock: WallTime,
    is_active: bool,
    /// What it has yet to do in the window. It receives between turns.
    turns: VecDeque<Turn>,
    receivers: VecDeque<ProcessorId>,
    /// The time of its events since the last that sent anything, which make one turn.
    quiet: WallTime,
    /// The costs of its events in the window.
    work: WallTime,
    /// The messages that it has yet to receive: when each arrives, and from where.
    inbox: Heap<(Moment, ProcessorId)>,
}

/// Work, and then a number of messages.
#[derive(Clone, Copy)]
struct Turn {
    time: WallTime,
    sends: usize,
}

impl WindowTimer {
    pub fn new(mapping: &Mapping, costs: &Costs, lookahead: SimTime) -> Self {
        Self {
            mapping: mapping.clone(),
            costs: costs.clone(),
            lookahead,
            barrier: costs.barrier(),
            processors: vec![Processor::default(); mapping.processors()],
            active: Vec::new(),
            edge: Stamp::ZERO,
            opened: WallTime::ZERO,
            waiting: 0,
            agenda: Agenda::new(mapping.processors()),
            tally: Tally::default(),
            work_alone: WallTime::ZERO,
        }
    }
}

impl Timer for WindowTimer {
    #[inline]
    fn take(&mut self, Step { stamp, lp, cost }: Step, receivers: &[LpId]) {
        if stamp >= self.edge {
            if self.edge != Stamp::ZERO {
                self.close_window();
            }
            self.edge = stamp.after(self.lookahead);
        }
        let here = self.mapping.processor(lp);
        self.activate(here);
        let processor = &mut self.processors[here.index()];
        let work = self.costs.work(cost.unwrap_or_default());
        let time = if cost.is_some() { work + self.costs.event_overhead() } else { work };
        processor.work += work;
        self.tally.busy += time;

        let before = processor.receivers.len();
        let remote =
            receivers.iter().map(|&lp| self.mapping.processor(lp)).filter(|&to| to != here);
        remote.for_each(|to| processor.receivers.push_back(to));
        let sends = processor.receivers.len() - before;
        if sends == 0 {
            return processor.quiet += time;
        }
        processor.end_quiet_turn();
        processor.turns.push_back(Turn { time, sends });
        self.waiting += sends;
        if self.waiting > MOST_WAITING {
            self.take_turns();
            // Nobody waits for a message within a window, so receivers pay for them at once.
            for (here, processor) in
                ProcessorId::all(self.processors.len()).zip(&mut self.processors)
            {
                for Reverse((_, from)) in processor.inbox.drain() {
                    processor.clock += self.costs.message(from, here, Kind::Event).receive;
                }
            }
        }
    }

    fn finish(&mut self) -> Tally {
        self.close_window();
        let clocks = self.processors.iter().map(|processor| processor.clock);
        let time = clocks.fold(self.opened, WallTime::max);
        let clock = Clock { time, overhead: (time - self.work_alone).max(WallTime::ZERO) };
        Tally { clock, ..self.tally }
    }
}

impl WindowTimer {
    #[inline]
    fn activate(&mut self, id: ProcessorId) {
        let processor = &mut self.processors[id.index()];
        if !mem::replace(&mut processor.is_active, true) {
            processor.clock = processor.clock.max(self.opened);
            self.active.push(id);
        }
    }

    fn close_window(&mut self) {
        self.opened = self.take_turns() + self.barrier;
        self.tally.windows += 1;
        let mut busiest = WallTime::ZERO;
        self.active.retain(|id| {
            let processor = &mut self.processors[id.index()];
            while let Some(Reverse((arrival, from))) = processor.inbox.pop() {
                let start = processor.clock.max(WallTime(f64::from_bits(arrival)));
                processor.clock = start + self.costs.message(from, *id, Kind::Event).receive;
            }
            busiest = busiest.max(mem::take(&mut processor.work));
            // A processor that is still receiving holds up the next barrier, even if it has no
            // events.
            processor.is_active = processor.clock > self.opened;
            processor.is_active
        });
        self.work_alone += busiest;
    }

    /// Has the processors take their turns, the earliest first, and tells when the last of them
    /// has nothing more to do and so joins the barrier.
    fn take_turns(&mut self) -> WallTime {
        for &id in &self.active {
            let processor = &mut self.processors[id.index()];
            processor.end_quiet_turn();
            self.agenda.set(id, Some(processor.clock.0.to_bits()));
        }
        let mut last_joined = self.opened;
        while let Some((now, here)) = self.agenda.first() {
            let processor = &mut self.processors[here.index()];
            let mut clock = processor.clock;
            if let Some(&Reverse((arrival, from))) = processor.inbox.peek()
                && arrival <= now
            {
                processor.inbox.pop();
                clock += self.costs.message(from, here, Kind::Event).receive;
            } else if let Some(Turn { time, sends }) = processor.turns.pop_front() {
                clock += time;
                for _ in 0..sends {
                    let to = self.processors[here.index()].receivers.pop_front();
                    let to = to.expect("each message has a receiver");
                    let price = self.costs.message(here, to, Kind::Event);
                    clock += price.send;
                    self.tally.busy += price.overhead();
                    self.activate(to);
                    self.processors[to.index()]
                        .inbox
                        .push(Reverse(((clock + price.latency).0.to_bits(), here)));
                }
            } else {
                last_joined = last_joined.max(clock);
                self.agenda.set(here, None);
                continue;
            }
            self.processors[here.index()].clock = clock;
            self.agenda.set(here, Some(clock.0.to_bits()));
        }
        self.tally.messages += mem::take(&mut self.waiting) as u64;
        last_joined
    }
}

impl Processor {
    fn end_quiet_turn(&mut self) {
        if self.quiet > WallTime::ZERO {
            self.turns.push_back(Turn { time: mem::take(&mut self.quiet), sends: 0 });
        }
    }
}
