//! The event log of OMNeT++ 4 to 7. Each module that executes an event is an LP.
//!
//! The log does not say when an event has caused its last, so no slot is used twice.

mod entry;
mod modules;
mod warnings;
mod wiring;

use std::ops::ControlFlow;

use self::entry::Entry;
use self::modules::{Modules, Node, Particulars};
use self::wiring::Wiring;
use super::{Cause, Description, Event, EventId, Origin, Pass, Sink, Slot, Source, Tie};
use crate::text::File;
use crate::units::{LpId, SimTime, WallTime, is_amount};
use crate::{Error, Result};

/// Whether `head` is from an event log. It need not be its start.
pub(super) fn is_log(head: &str) -> bool {
    const OPENINGS: [&str; 5] = ["E # ", "SB v ", "SB ov ", "MC id ", "MF id "];
    let is_entry = |line: &str| {
        let mut values = OPENINGS.iter().filter_map(|opening| line.strip_prefix(opening));
        values.any(|value| value.split(' ').next().is_some_and(|it| it.parse::<u64>().is_ok()))
    };
    head.lines().map(str::trim_ascii_start).any(is_entry)
}

pub(super) struct EventLog(pub File);

impl Source for EventLog {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let (mut lines, mut log) = (self.0.lines()?, Log::default());
        while lines.advance()? {
            let Some(entry) = Entry::of(lines.line()) else { continue };
            if lines.is_unfinished() && !is_whole(entry) {
                log.ending = Ending::MidLine;
            } else if !entry.has_code() {
                log.strange.get_or_insert((0, lines.number())).0 += 1;
            } else if log.read(entry, sink).map_err(|cause| lines.error(cause))?.is_break() {
                log.ending = Ending::Known;
                break;
            }
        }
        if log.lps.is_empty() {
            let cause = "the log has no events after initialisation; check that the run got \
                         that far, and its `eventlog-recording-intervals`";
            return Err(Error::in_file(self.0.name(), cause));
        }
        sink.describe(&log.description());
        Ok(Pass::Complete(log.warnings(&lines)))
    }

    fn origin(&self) -> Result<Origin> {
        Ok(Origin { time_unit: Some(WallTime(1.0)), ..Origin::of("omnetpp") })
    }
}

/// Whether a line with no end has all that is needed of it. An event's `msg` follows its cause.
fn is_whole(entry: Entry) -> bool {
    match entry.code {
        "E" => entry.values(["msg"]).is_ok_and(|[message]| message.is_given()),
        code => code == "SE",
    }
}

/// The number in the words that end a run: "Simulation time limit reached -- at t=9s, event #60".
fn last_event(ending: Entry) -> Option<i64> {
    let [message] = ending.values(["m"]).ok()?;
    let message = message.text().ok()?;
    let (_, rest) = message.rsplit_once("event #")?;
    rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

/// What has been learnt from the lines so far.
#[derive(Default)]
struct Log {
    modules: Modules,
    wiring: Wiring,
    /// The LP of the event in each slot.
    lps: Vec<LpId>,
    /// The first number and the first slot of each series of events with no gap in it.
    series: Vec<(i64, usize)>,
    /// The number and the time of the latest event.
    latest: (i64, f64),
    /// The module in whose event the lines are; none while the run starts and finishes.
    running: Option<(LpId, Node)>,
    /// The number of the event at which the run is said to have ended.
    ended_at: i64,
    absent_causes: u64,
    /// How many lines are not entries, and the first of them.
    strange: Option<(u64, u64)>,
    /// How many events were listed again for the sake of their pending messages.
    repeated: u64,
    ending: Ending,
}

#[derive(Default, PartialEq)]
enum Ending {
    #[default]
    Missing,
    MidLine,
    Known,
}

impl Log {
    fn read(&mut self, entry: Entry, sink: &mut dyn Sink) -> Result<ControlFlow<()>, String> {
        match entry.code {
            "E" => return self.event(entry, sink),
            "MC" | "MF" => self.module(entry)?,
            "CC" | "CF" => self.connection(entry)?,
            "SH" => self.hop(entry)?,
            "SD" => self.direct_send(entry)?,
            "ES" if self.wiring.has_loose_end() => {
                let [module, gate] = entry.values(["am", "ag"])?;
                let gate = (module.reference()?, gate.reference()?);
                self.wiring.arrive(module.is_given().then_some(gate), &mut self.modules)?;
            }
            "BS" => self.wiring.arrive(None, &mut self.modules)?,
            "MD" => self.modules.delete(entry.values(["id"])?[0].number()?),
            "MB" | "CMB" => self.call(entry, sink)?,
            "SE" => {
                (self.ending, self.running) = (Ending::Known, None);
                self.ended_at = last_event(entry).unwrap_or_default();
            }
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    fn module(&mut self, entry: Entry) -> Result<(), String> {
        let [id, name, parent, ned_type, class] = entry.values(["id", "n", "pid", "t", "c"])?;
        if class.text().is_ok_and(|class| class.ends_with("cPlaceholderModule")) {
            let cause = "this is the log of one rank of a parallel run, and lacks the others' \
                         modules; record them all with `critpath record -o run.cpt -- mpirun ...`";
            return Err(cause.into());
        }
        let particulars = Particulars {
            name: &name.text()?,
            ned_type: &ned_type.text().unwrap_or_default(),
            parent: parent.reference()?,
            maker: self.running.filter(|_| entry.code == "MC").map(|(_, node)| node),
        };
        self.modules.describe(id.number()?, particulars)
    }

    /// OMNeT++ joins its partitions once, at the start, so a later connection cannot be cut.
    fn connection(&mut self, entry: Entry) -> Result<(), String> {
        let [source, output, target, input] = entry.values(["sm", "sg", "dm", "dg"])?;
        if !source.is_given() || !target.is_given() {
            return Ok(());
        }
        let from = (source.number()?, output.reference()?);
        let to = (target.number()?, input.reference()?);
        if self.running.is_none() || entry.code == "CF" {
            return self.wiring.connect(from, to, &mut self.modules);
        }
        self.wiring.tie([self.modules.node(from.0)?, self.modules.node(to.0)?], Tie::Creation)
    }

    fn hop(&mut self, entry: Entry) -> Result<(), String> {
        let [module, gate, delay] = entry.values(["sm", "sg", "pd"])?;
        let delay: f64 = if delay.is_given() { delay.number()? } else { 0.0 };
        if !is_amount(delay) {
            return Err(format!("the delay {delay} is negative or not finite"));
        }
        if !module.is_given() {
            return Ok(());
        }
        self.wiring.hop((module.number()?, gate.reference()?), SimTime(delay), &mut self.modules)
    }

    fn direct_send(&mut self, entry: Entry) -> Result<(), String> {
        let [source, target] = entry.values(["sm", "dm"])?;
        if !source.is_given() || !target.is_given() {
            return Ok(());
        }
        let nodes = [self.modules.node(source.number()?)?, self.modules.node(target.number()?)?];
        self.wiring.tie(nodes, Tie::DirectSend)
    }

    fn event(&mut self, entry: Entry, sink: &mut dyn Sink) -> Result<ControlFlow<()>, String> {
        let [number, time, module, cause, message] = entry.values(["#", "t", "m", "ce", "msg"])?;
        let (number, time): (i64, f64) = (number.number()?, time.number()?);
        let (module, cause) = (module.number()?, cause.reference()?);
        let (last_number, last_time) = self.latest;
        self.running = None;
        if number == 0 && self.lps.is_empty() {
            return Ok(ControlFlow::Continue(()));
        } else if !is_amount(time) {
            return Err(format!("the time {time} is negative or not finite"));
        } else if number <= last_number {
            // When recording resumes, version 5 makes up a line for each sender of a message.
            if number > 0 && cause == -1 && message.is_given() && message.reference()? == -1 {
                self.repeated += 1;
                return Ok(ControlFlow::Continue(()));
            }
            return Err(format!(
                "event #{number} is a duplicate or out of order, coming after #{last_number}; a \
                 log holds one run"
            ));
        } else if time < last_time {
            return Err(format!("event #{number} is at {time}, before #{last_number}"));
        } else if cause >= number {
            return Err(format!("the cause of event #{number} is #{cause}, which is not earlier"));
        }

        let slot = u32::try_from(self.lps.len()).map_err(|_| "the log has too many events")?;
        let found = self.find(cause);
        self.absent_causes += u64::from(cause > 0 && found.is_none());
        let (lp, caller) = self.modules.lp(module, sink)?;
        if self.lps.is_empty() || number - 1 != last_number {
            self.series.push((number, self.lps.len()));
        }
        self.lps.push(lp);
        let node = self.modules.node(module)?;
        if let Some(maker) = self.modules.maker(module) {
            self.wiring.tie([maker, node], Tie::Creation)?;
        }
        (self.latest, self.running) = ((number, time), Some((lp, node)));
        let wanted = sink.accept(&Event {
            id: EventId::Number(number.unsigned_abs()),
            causes: found.as_slice(),
            handler: self.modules.handler(lp),
            ..Event::new(slot, lp, SimTime(time + 0.0))
        });
        if let Some(caller) = caller.filter(|_| wanted.is_continue()) {
            sink.direct_call(caller, lp);
        }
        Ok(wanted)
    }

    /// The event of that number, if the log has it.
    fn find(&self, number: i64) -> Option<Cause> {
        let next = self.series.partition_point(|&(first, _)| first <= number);
        let (first, start) = self.series[next.checked_sub(1)?];
        let end = self.series.get(next).map_or(self.lps.len(), |&(_, slot)| slot);
        let offset = usize::try_from(number - first).ok()?;
        let &lp = self.lps[start..end].get(offset)?;
        Some(Cause { slot: Slot((start + offset) as u32), lp })
    }

    /// However deeply calls nest, they all run as part of one event, so its LP is the caller.
    fn call(&mut self, entry: Entry, sink: &mut dyn Sink) -> Result<(), String> {
        const NETWORK: i64 = 1;
        let Some((caller, node)) = self.running else { return Ok(()) };
        let [source, target, method] = entry.values(["sm", "tm", "m"])?;
        let is_finish = || method.text().is_ok_and(|name| matches!(&*name, "finish" | "finish()"));
        if source.reference()? == NETWORK && is_finish() {
            self.running = None;
            return Ok(());
        }
        let target = target.number()?;
        if let Some(callee) = self.modules.call(caller, target)?.filter(|&it| it != caller) {
            sink.direct_call(caller, callee);
        }
        // Each partition has a copy of the network's own module.
        match target {
            NETWORK => Ok(()),
            _ => self.wiring.tie([node, self.modules.node(target)?], Tie::DirectCall),
        }
    }

    /// How many events the run executed. Its end names the last of them, or else the next.
    fn run_events(&self) -> i64 {
        self.latest.0.max(self.ended_at - 1)
    }

    fn description(&self) -> Description {
        let run_events = Some(self.run_events() as u64).filter(|&it| it > self.lps.len() as u64);
        let topology = self.wiring.topology(&self.modules);
        Description { topology, run_events, ..Description::default() }
    }
}
