//! Makes one trace of the records of all ranks. Another thread reads them and puts them in order.

use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

use foldhash::{HashMap, HashSet};

use super::clock::Clock;
use super::facts::RankFacts;
use super::file::{self, Heading};
use super::mail::{Mail, unique};
use super::order::{self, Batch};
use crate::text::composed;
use crate::trace::description::{ACTIVITY_PERIODS, ParallelRun, RankUse};
use crate::trace::feed::{Executed, Pending, Record, damaged};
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
    /// How many events have been passed on, and the time and the causes of the latest.
    events: u64,
    time: SimTime,
    causes: Vec<Cause>,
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
    taken.map_err(|(rank, cause)| Error::io(&files[rank])(cause))?;
    let Mail { unsent, .. } = read?;
    let is_partial = ranks.iter().any(|rank| !rank.clock.has_returned);
    let mut own = parallel_run(ranks).facts();
    own.extend(is_partial.then(|| "stopped early".into()));
    let (description, mut warnings) = shared.facts.finish(&own, first)?;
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
    let recording = ranks.iter().map(|rank| rank.clock.recording).sum();
    let ranks = ranks.into_iter().map(used).collect();
    ParallelRun { time, recording, threads, hosts, is_crowded, ranks }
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
        let (mut sink, mut nowhere) = (sink, ());
        for Batch { events, others } in batches {
            let mut others = others.iter().peekable();
            for position in 0..=events.len() {
                while let Some((_, rank, record)) = others.next_if(|it| it.0 == position) {
                    ranks[*rank].take(record, self, sink).map_err(|cause| (*rank, cause))?;
                }
                let Some((rank, event)) = events.get(position) else { break };
                let lp = ranks[*rank].lp(event.lp).ok_or_else(|| (*rank, damaged()))?;
                if self.pass_on(event, lp, &mut ranks[*rank], sink).is_break() {
                    sink = &mut nowhere;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn pass_on(
        &mut self,
        event: &Executed,
        lp: LpId,
        rank: &mut Rank,
        sink: &mut dyn Sink,
    ) -> ControlFlow<()> {
        self.causes.clear();
        for &cause in &event.causes {
            self.causes.extend(self.pending.use_up(cause, 1));
        }
        let slot = self.pending.add(rank.unique(event.id), lp, event.effects);
        (self.events, self.time) = (self.events + 1, self.time.max(event.time));
        rank.clock.busy += event.cost;

        let (id, cost, handler) = (EventId::Number(self.events), Some(event.cost), rank.handler);
        let causes = &self.causes;
        sink.accept(&Event { id, slot, cost, causes, handler, ..Event::new(0, lp, self.time) })
    }
}

impl Rank {
    fn unique(&self, id: u64) -> u64 {
        unique(self.heading.number, id)
    }

    fn take(
        &mut self,
        record: &Record,
        shared: &mut Shared,
        sink: &mut dyn Sink,
    ) -> io::Result<()> {
        match *record {
            Record::Event | Record::Sent { .. } => unreachable!("a batch has these apart"),
            Record::Lp(ref name) => {
                let lp = shared.lps.intern(name.trim(), sink).map_err(io::Error::other)?;
                self.lps.push(lp);
                self.placed.extend(shared.placed.insert(lp).then(|| composed(name.trim()).into()));
            }
            Record::Fact(ref fact) if fact.starts_with(ROLL_CALL) => {}
            Record::Fact(ref fact) => {
                shared.facts.take(self.heading.number, fact.clone()).map_err(io::Error::other)?
            }
            Record::Cancel(id) => _ = shared.pending.use_up(self.unique(id), 1),
            Record::Forget(id) => _ = shared.pending.use_up(self.unique(id), u32::MAX),
            Record::DirectCall([from, to]) => {
                let (from, to) = self.lp(from).zip(self.lp(to)).ok_or_else(damaged)?;
                sink.direct_call(from, to);
            }
            Record::Handler(ref name) => {
                self.handlers.push(shared.handlers.intern(name, sink).map_err(io::Error::other)?)
            }
            Record::HandledBy(number) => {
                self.handler = *self.handlers.get(number as usize).ok_or_else(damaged)?
            }
            Record::Clock { time, preempted, recording, has_returned } => {
                self.clock.note(time);
                (self.clock.preempted, self.clock.recording) = (preempted, recording);
                self.clock.has_returned = has_returned;
            }
        }
        Ok(())
    }

    fn lp(&self, number: u32) -> Option<LpId> {
        self.lps.get(number as usize).copied()
    }
}
