//! A rough forecast in one pass, for telling good mappings from bad. It is never reported.
//!
//! It is the replay with the processors' overheads added to the events' costs. A conservative
//! protocol also takes no less than the busiest processor of each window, and a barrier.

use foldhash::HashMap;

use crate::analysis::Replay;
use crate::forecast::costs::{Costs, Kind};
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::trace::{Event, Stretch};
use crate::units::{ProcessorId, SimTime, WallTime};

pub(super) struct Sketch<'a> {
    pub protocol: Protocol,
    pub costs: &'a Costs,
    /// How the protocol keeps processors in step, if it is conservative.
    pub windows: Option<Windows>,
}

/// How a conservative protocol keeps processors in step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Windows {
    pub lookahead: SimTime,
    pub barrier: WallTime,
    /// Whether a window without events costs nothing.
    pub skips_idle_time: bool,
    /// With more messages than this on a link in one window, its two processors take turns.
    pub mailbox: Option<u64>,
}

impl Sketch<'_> {
    /// About how long all of `stretch` takes on `mapping`.
    pub fn time(&self, stretch: &Stretch, mapping: &Mapping) -> WallTime {
        let Self { protocol, costs, windows } = *self;
        let mut replay = Replay::mapped(mapping, [costs.delays()]);
        let mut lockstep = windows.map(|windows| Lockstep::new(windows, mapping.processors()));
        let (pays, latency) = (protocol != Protocol::Ideal, costs.delays().latency);
        let per_event = costs.bookkeeping(pays.into(), (protocol == Protocol::TimeWarp).into(), 0);
        let overhead = |from, to| match pays && from != to {
            // The replay has one latency, so what a network adds to it counts as processor time here.
            true => {
                let price = costs.message(from, to, Kind::Event);
                price.overhead() + (price.latency - latency).max(WallTime::ZERO)
            }
            false => WallTime::ZERO,
        };
        let mut onward =
            vec![WallTime::ZERO; if stretch.onward.is_empty() { 0 } else { stretch.trace.len() }];
        for &(sender, to) in &stretch.onward {
            let from = stretch.trace.event(sender as usize).lp;
            onward[sender as usize] += overhead(mapping.processor(from), mapping.processor(to));
        }
        for event in stretch.trace.events() {
            let here = mapping.processor(event.lp);
            let received = event.causes.iter().map(|it| overhead(mapping.processor(it.lp), here));
            let messages = received.chain(onward.get(event.slot.index()).copied()).sum();
            let cost = event.work() + per_event + messages;
            replay.replay(&Event { cost: Some(cost), ..event });
            if let Some(lockstep) = &mut lockstep {
                lockstep.execute(here, event.time, cost);
                lockstep
                    .receive(here, event.causes.iter().map(|cause| mapping.processor(cause.lp)));
            }
        }
        let [time] = replay.parallel_time();
        lockstep.map_or(time, |lockstep| {
            // The waits for messages and those for barriers overlap only in part.
            let stepped = lockstep.elapsed + lockstep.window_time();
            time.max(stepped) + time.min(stepped) * 0.1
        })
    }
}

/// Adds up the busiest processor of each window.
struct Lockstep {
    windows: Windows,
    /// When the window under way opened, its busiest processor's work, and the time before it.
    opened: SimTime,
    busiest: WallTime,
    elapsed: WallTime,
    /// Each processor's work in the last window in which it had any, and when that opened.
    loads: Vec<(WallTime, SimTime)>,
    /// The messages on each link in the window under way, if there is a limit to them.
    mail: HashMap<(ProcessorId, ProcessorId), u64>,
}

impl Lockstep {
    fn new(windows: Windows, processors: usize) -> Self {
        let (opened, zero) = (SimTime::ZERO, WallTime::ZERO);
        let loads = vec![(zero, opened); processors];
        Self { windows, opened, busiest: zero, elapsed: zero, loads, mail: HashMap::default() }
    }

    /// The time of the window under way: up to twice its busiest processor's, if a mailbox is full.
    fn window_time(&self) -> WallTime {
        let fullest = self.windows.mailbox.zip(self.mail.values().max());
        let overflow = fullest.map_or(0.0, |(room, &messages)| 1.0 - room as f64 / messages as f64);
        self.busiest * (1.0 + overflow.max(0.0))
    }

    fn receive(&mut self, here: ProcessorId, senders: impl Iterator<Item = ProcessorId>) {
        if self.windows.mailbox.is_some() {
            let others = senders.filter(|&from| from != here);
            others.for_each(|from| *self.mail.entry((from, here)).or_default() += 1);
        }
    }

    fn execute(&mut self, processor: ProcessorId, time: SimTime, cost: WallTime) {
        if time > self.opened && time >= self.opened + self.windows.lookahead {
            let Windows { lookahead, barrier, skips_idle_time, .. } = self.windows;
            let is_first = self.busiest == WallTime::ZERO && self.elapsed == WallTime::ZERO;
            let passed =
                if skips_idle_time || is_first { 1.0 } else { (time - self.opened) / lookahead };
            self.elapsed += self.window_time() + barrier * passed;
            self.mail.clear();
            (self.opened, self.busiest) = (time, WallTime::ZERO);
        }
        let (load, opened) = &mut self.loads[processor.index()];
        *load = if *opened == self.opened { *load + cost } else { cost };
        *opened = self.opened;
        self.busiest = self.busiest.max(*load);
    }
}
