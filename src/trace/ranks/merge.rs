//! Makes one trace of the ranks' records, and matches each message with its arrival.
//!
//! The two ends of a message give it the same key. Of those with one key, the first to be sent is
//! the first to arrive.

use std::collections::hash_map::Entry;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::clock::Clock;
use super::facts::RankFacts;
use super::file::{self, Heading};
use super::order::{self, Batch};
use crate::text::composed;
use crate::trace::description::{ACTIVITY_PERIODS, ParallelRun, RankUse};
use crate::trace::feed::{Executed, FROM_OTHER_RANK, Pending, Record, damaged};
use crate::trace::handlers::Handlers;
use crate::trace::lps::Lps;
use crate::trace::{Cause, Description, Event, EventId, HandlerId, Origin, Sink};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::{Code, Warning};
use crate::{Error, Result, jobs};

/// With such facts the first rank may name the LPs of all ranks, to give them the model's order.
const ROLL_CALL: &str = "next-lp ";

/// With other programs on its processor for more than this share of the event loop, a rank has no
/// core of its own.
const MOST_PREEMPTED: f64 = 0.1;

struct Rank {
    heading: Heading,
    /// The trace's LP and handler for each of its own.
    lps: Vec<LpId>,
    handlers: Vec<Option<HandlerId>>,
    handler: Option<HandlerId>,
    /// The LPs that it was the first to name.
    placed: Vec<String>,
    clock: Clock,
}

/// What the ranks have in common.
#[derive(Default)]
struct Shared {
    lps: Lps,
    /// Those that a rank has named as its own.
    placed: HashSet<LpId>,
    handlers: Handlers,
    facts: RankFacts,
    pending: Pending,
    /// For each key, the events that have sent the messages on their way.
    sent: HashMap<u64, SmallVec<[u64; 2]>>,
    /// How many messages have arrived that no rank has sent.
    unsent: u64,
    /// That of the latest event.
    time: SimTime,
}

/// Streams the run of the ranks' `files` into `sink`. Gives what the ranks have declared and
/// measured, and the doubts about it.
pub(super) fn merge(files: &[PathBuf], sink: &mut dyn Sink) -> Result<(Description, Vec<Warning>)> {
    let (first, mut shared) = (&files[0], Shared::default());
    for name in opening_facts(first)?.iter().filter_map(|fact| fact.strip_prefix(ROLL_CALL)) {
        shared.lps.intern(name.trim(), sink).map_err(|cause| Error::in_file(first, cause))?;
    }
    let (mut ranks, mut inputs) = (Vec::new(), Vec::new());
    for (number, path) in files.iter().enumerate() {
        let (heading, input) = file::open(path)?;
        if (heading.number, heading.ranks) != (number, files.len()) {
            return Err(Error::in_file(path, "is a rank of another run than the files beside it"));
        }
        let (lps, handlers, handler, placed, clock) = Default::default();
        ranks.push(Rank { heading, lps, handlers, handler, placed, clock });
        inputs.push(input);
    }

    let (read, taken) = jobs::pipeline(
        |batches| order::send(inputs, batches),
        |batches| shared.take_all(batches, &mut ranks, sink),
    )?;
    taken.map_err(|(rank, cause)| Error::io(&files[rank])(cause)).and(read)?;

    let Shared { facts, unsent, .. } = shared;
    let is_partial = ranks.iter().any(|rank| !rank.clock.has_returned);
    let mut own = parallel_run(ranks).facts();
    own.extend(is_partial.then(|| "stopped early".into()));
    let (description, mut warnings) = facts.finish(&own, first)?;
    warnings.extend((unsent > 0 && !is_partial).then(|| {
        Code::AbsentCauses.warning(
            format!("{unsent} messages arrived that no rank was seen to send, so their events have no cause."),
            "Record one parallel run at a time, since the files of two may be taken for each other's.",
        )
    }));
    Ok((description, warnings))
}

/// Where the run comes from, as its `first` rank's file says.
pub(super) fn origin(first: &Path) -> Result<Origin> {
    let mut facts = RankFacts::default();
    for fact in opening_facts(first)?.into_iter().filter(|fact| !fact.starts_with(ROLL_CALL)) {
        facts.take(0, fact).map_err(|cause| Error::in_file(first, cause))?;
    }
    Ok(facts.reader.origin)
}

/// The facts before the first event of a rank's `file`.
fn opening_facts(file: &Path) -> Result<Vec<String>> {
    let ((_, mut input), mut facts) = (file::open(file)?, Vec::new());
    loop {
        match Record::read(&mut input, &mut Executed::default()).map_err(Error::io(file))? {
            None | Some(Record::Event) => return Ok(facts),
            Some(Record::Fact(fact)) => facts.push(fact),
            Some(_) => {}
        }
    }
}

fn parallel_run(ranks: Vec<Rank>) -> ParallelRun {
    let time = ranks.iter().map(|rank| rank.clock.time()).fold(WallTime::ZERO, WallTime::max);
    let mut on_host = HashMap::<_, usize>::default();
    ranks.iter().for_each(|rank| *on_host.entry(&rank.heading.host).or_default() += 1);
    let lacks_core = |Rank { heading, clock, .. }: &Rank| {
        on_host[&heading.host] > heading.cores || clock.preempted > time * MOST_PREEMPTED
    };
    let (threads, hosts, is_crowded) =
        (ranks[0].heading.threads, on_host.len(), ranks.iter().any(lacks_core));
    let used = |Rank { placed, clock, .. }: Rank| RankUse {
        busy: clock.busy,
        activity: clock.activity(time, ACTIVITY_PERIODS),
        lps: placed,
    };
    ParallelRun { time, threads, hosts, is_crowded, ranks: ranks.into_iter().map(used).collect() }
}

impl Shared {
    /// Passes the events to `sink`. Once that has had enough, the rest are still read for their facts.
    /// An error comes with its rank.
    fn take_all(
        &mut self,
        batches: Receiver<Batch>,
        ranks: &mut [Rank],
        sink: &mut dyn Sink,
    ) -> Result<(), (usize, io::Error)> {
        let (mut causes, mut count, mut nowhere) = (Vec::new(), 0, ());
        let mut sink = sink;
        for Batch { records, events } in batches {
            let mut events = events.iter();
            for (number, record) in records {
                let rank = &mut ranks[number];
                let Record::Event = record else {
                    rank.take(record, self, sink).map_err(|cause| (number, cause))?;
                    continue;
                };
                let event = events.next().expect("a batch has the fields of all its events");
                let lp = rank.lp(event.lp).ok_or_else(|| (number, damaged()))?;
                causes.clear();
                for &cause in &event.causes {
                    causes.extend(self.cause(rank, cause));
                }
                let slot = self.pending.add(rank.unique(event.id), lp, event.effects);
                (count, self.time) = (count + 1, self.time.max(event.time));
                rank.clock.busy += event.cost;

                let (id, cost, handler) = (EventId::Number(count), Some(event.cost), rank.handler);
                let plain = Event::new(0, lp, self.time);
                if sink
                    .accept(&Event { id, slot, cost, causes: &causes, handler, ..plain })
                    .is_break()
                {
                    sink = &mut nowhere;
                }
            }
        }
        Ok(())
    }
    /// The event that `rank` means by the `cause` of its next one.
    #[inline(always)]
    fn cause(&mut self, rank: &Rank, cause: u64) -> Option<Cause> {
        let id = match cause & FROM_OTHER_RANK {
            0 => rank.unique(cause),
            _ => self.sender(cause)?,
        };
        self.pending.use_up(id, 1)
    }

    fn sender(&mut self, key: u64) -> Option<u64> {
        let Entry::Occupied(mut senders) = self.sent.entry(key) else {
            self.unsent += 1;
            return None;
        };
        Some(if senders.get().len() == 1 {
            senders.remove()[0]
        } else {
            senders.get_mut().remove(0)
        })
    }
}

impl Rank {
    /// An id that no other rank's event has. There are at most 2¹⁶ ranks.
    fn unique(&self, id: u64) -> u64 {
        id << 16 | self.heading.number as u64
    }

    fn take(&mut self, record: Record, shared: &mut Shared, sink: &mut dyn Sink) -> io::Result<()> {
        match record {
            Record::Event => unreachable!("events are passed on at once"),
            Record::Lp(name) => {
                let lp = shared.lps.intern(name.trim(), sink).map_err(io::Error::other)?;
                self.lps.push(lp);
                self.placed.extend(shared.placed.insert(lp).then(|| composed(name.trim()).into()));
            }
            Record::Fact(fact) if fact.starts_with(ROLL_CALL) => {}
            Record::Fact(fact) => {
                shared.facts.take(self.heading.number, fact).map_err(io::Error::other)?
            }
            Record::Cancel(id) => _ = shared.pending.use_up(self.unique(id), 1),
            Record::Forget(id) => _ = shared.pending.use_up(self.unique(id), u32::MAX),
            Record::DirectCall([from, to]) => {
                let (from, to) = self.lp(from).zip(self.lp(to)).ok_or_else(damaged)?;
                sink.direct_call(from, to);
            }
            Record::Handler(name) => {
                self.handlers.push(shared.handlers.intern(&name, sink).map_err(io::Error::other)?)
            }
            Record::HandledBy(number) => {
                self.handler = *self.handlers.get(number as usize).ok_or_else(damaged)?
            }
            Record::Sent { id, key } => {
                shared.sent.entry(key | FROM_OTHER_RANK).or_default().push(self.unique(id))
            }
            Record::Clock { time, preempted, has_returned } => {
                self.clock.note(time);
                (self.clock.preempted, self.clock.has_returned) = (preempted, has_returned);
            }
        }
        Ok(())
    }

    fn lp(&self, number: u32) -> Option<LpId> {
        self.lps.get(number as usize).copied()
    }
}
