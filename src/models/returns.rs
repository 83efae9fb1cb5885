//! Finds where a run returns to one state that has no memory.
//!
//! The state is the commonest such one at the start of the run. After that one LP that differs is
//! enough to rule out a return, and the same LP usually does so again, so few are looked at.

use std::cmp::Reverse;
use std::mem;

use foldhash::HashMap;

use super::{Builtin, Snapshot};
use crate::sim::{Step, Watcher};
use crate::units::{LpId, SimTime};

/// The most instants, and the most looks at an LP, that go to choosing the state. That takes a few
/// milliseconds, and a model that needs longer to repeat itself has too many states to do so often.
const MOST_INSTANTS: usize = 5000;
const MOST_LOOKS: usize = 200_000;
/// After a return, the next is not sought until the run is longer by one part in this many. That is
/// fine enough to cut it for hundreds of processors, and leaves most of a long run unwatched.
const RESOLUTION: u64 = 4096;

/// Why a model's returns cannot be sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hidden {
    /// It is neither a net nor a queueing network, or only its trace is at hand.
    State,
    /// The order of a place's tokens matters too.
    Colours,
    /// A transition that holds its tokens keeps no count of its firings, or of what they carry.
    Firings,
}

/// Where a run was in its commonest state without memory.
#[derive(Clone, Debug)]
pub(crate) struct Returns {
    /// After how many events, in order. Some that follow closely on others are left out.
    pub positions: Vec<u64>,
    /// The mean number of events from one to the next, while the state was being chosen.
    pub mean_cycle: f64,
    /// How many events the state was chosen on, and how many the run has.
    pub searched: u64,
    pub events: u64,
}

/// Watches a run of `model` for its returns.
pub(crate) struct ReturnWatcher<'a, M> {
    model: &'a M,
    finder: Finder,
}

impl<'a, M: Builtin> ReturnWatcher<'a, M> {
    pub fn new(model: &'a M) -> Self {
        Self { model, finder: Finder::new(model.lps()) }
    }

    /// What it found, given how many `events` the run had.
    pub fn finish(self, events: u64) -> Returns {
        self.finder.finish(events)
    }
}

impl<M: Builtin> Watcher<M> for ReturnWatcher<'_, M> {
    fn before_event(&mut self, step: &Step<M::State>) -> u64 {
        let fill = |lp, into: &mut Snapshot| self.model.snapshot(lp, step.processes, into);
        self.finder.before_event((step.events, step.now), step.next, &fill)
    }
}

struct Finder {
    /// For each LP, the time of its last event and how many it had then.
    recent: Vec<(SimTime, u64)>,
    /// The number of events at the last look.
    seen: u64,
    /// How many more instants go to choosing the state.
    instants_left: usize,
    /// Meanwhile, the positions of each state, which is a digest for each LP.
    candidates: HashMap<Vec<u64>, Vec<u64>>,
    chosen: Vec<u64>,
    /// The LP that last differed from the chosen state.
    differs: usize,
    returns: Returns,
}

impl Finder {
    fn new(lps: usize) -> Self {
        let instants_left = (MOST_LOOKS / lps.max(1)).min(MOST_INSTANTS);
        Self {
            recent: vec![Default::default(); if instants_left > 0 { lps } else { 0 }],
            seen: 0,
            instants_left,
            candidates: HashMap::default(),
            chosen: Vec::new(),
            differs: 0,
            returns: Returns { positions: Vec::new(), mean_cycle: 0.0, searched: 0, events: 0 },
        }
    }

    fn before_event(
        &mut self,
        (events, now): (u64, SimTime),
        (lp, time): (LpId, SimTime),
        fill: &dyn Fn(LpId, &mut Snapshot),
    ) -> u64 {
        if self.instants_left == 0 && self.chosen.is_empty() {
            return u64::MAX;
        }
        let ends_instant = time > now && mem::replace(&mut self.seen, events) < events;
        let has_returned = ends_instant && self.look(events, now, fill);
        let (last, count) = self.recent[lp.index()];
        self.recent[lp.index()] = (time, if last == time { count + 1 } else { 1 });
        if has_returned { events + events / RESOLUTION } else { events }
    }

    /// Looks at the state after the first `events`, and says whether it is the chosen one.
    fn look(&mut self, events: u64, now: SimTime, fill: &dyn Fn(LpId, &mut Snapshot)) -> bool {
        let digest = |lp: usize| {
            let (last, count) = self.recent[lp];
            let mut snapshot = Snapshot::new(now, if last == now { count } else { 0 });
            fill(LpId::new(lp), &mut snapshot);
            snapshot.digest()
        };
        let lps = self.recent.len();
        if self.instants_left > 0 {
            if let Some(state) = (0..lps).map(digest).collect() {
                self.candidates.entry(state).or_default().push(events);
            }
            self.instants_left -= 1;
            if self.instants_left == 0 {
                self.choose(events);
            }
            return false;
        }
        let mut in_turn = (self.differs..lps).chain(0..self.differs);
        let differs = in_turn.find(|&lp| digest(lp) != Some(self.chosen[lp]));
        match differs {
            Some(lp) => self.differs = lp,
            None => self.returns.positions.push(events),
        }
        differs.is_none()
    }

    /// Chooses the commonest state in the first `events`, unless none has come twice.
    fn choose(&mut self, events: u64) {
        self.returns.searched = events;
        let candidates = mem::take(&mut self.candidates).into_iter();
        let commonest = candidates.max_by_key(|(_, at)| (at.len(), Reverse(at[0])));
        if let Some((state, positions)) = commonest
            && let [first, .., last] = positions[..]
        {
            self.returns.mean_cycle = (last - first) as f64 / (positions.len() - 1) as f64;
            (self.chosen, self.returns.positions) = (state, positions);
        }
    }

    fn finish(mut self, events: u64) -> Returns {
        if self.instants_left > 0 {
            self.choose(events);
        }
        Returns { events, ..self.returns }
    }
}
