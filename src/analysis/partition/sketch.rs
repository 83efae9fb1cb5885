//! A rough forecast in one pass, for telling good mappings from bad. It is never reported.
//!
//! It is the replay with the processors' overheads added to the events' costs. A conservative
//! protocol also takes no less than the busiest processor of each window, and a barrier.

use foldhash::HashMap;

use crate::analysis::Replay;
use crate::machine::Delays;
use crate::mapping::Mapping;
use crate::trace::{Event, Stretch};
use crate::units::{ProcessorId, SimTime, WallTime};

/// What a protocol costs, roughly.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sketch {
    pub delays: Delays,
    /// Processor time added to each event.
    pub per_event: WallTime,
    /// Processor time for each message, at both ends together.
    pub per_message: WallTime,
}

/// How a conservative protocol keeps processors in step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Windows {
    pub lookahead: SimTime,
    pub barrier: WallTime,
    /// Whether a window without events costs nothing.
    pub skips_idle_time: bool,
    /// With more messages than this on a link in one window, its two processors take turns.
    pub mailbox: Option<u64>,
}

impl Sketch {
    /// About how long all of `stretch` takes on `mapping`.
    pub fn time(&self, stretch: &Stretch, mapping: &Mapping, windows: Option<Windows>) -> WallTime {
        let mut replay = Replay::mapped(mapping, [self.delays]);
        let mut lockstep = windows.map(|windows| Lockstep::new(windows, mapping.processors()));
        let mut onward =
            vec![0_u32; if stretch.onward.is_empty() { 0 } else { stretch.trace.len() }];
        for &(sender, to) in &stretch.onward {
            let from = stretch.trace.event(sender as usize).lp;
            onward[sender as usize] += u32::from(mapping.parts([from, to]));
        }
        for event in stretch.trace.events() {
            let here = mapping.processor(event.lp);
            let messages = event.causes.iter().filter(|cause| mapping.processor(cause.lp) != here);
            let messages = messages.count() as u32 + onward.get(event.slot.index()).unwrap_or(&0);
            let cost = event.work() + self.per_event + self.per_message * f64::from(messages);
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
