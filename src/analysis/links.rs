//! The messages that each LP sends each other one, over a whole run.
//!
//! Memory grows with the pairs of LPs that talk, up to a limit. Past that, the quietest links are
//! forgotten but for their least delay from each sender, so a lookahead can only come out too short.

use std::mem;

use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use crate::trace::{Event, Slot, Slots};
use crate::units::{LpId, SimTime};

/// As many links as a table of 2²¹ places holds.
const MOST_LINKS: usize = (1 << 21) / 8 * 7;

/// All that goes from one LP to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LinkUse {
    pub from: LpId,
    pub to: LpId,
    /// Event messages, and rounds in which `to` takes part.
    pub messages: u64,
    /// The least simulated delay of an event message; never, if there are only rounds.
    pub delay: SimTime,
}

/// The links of a run.
#[derive(Clone, Debug, Default)]
pub(crate) struct LinkTable {
    /// The busiest first.
    pub listed: Vec<LinkUse>,
    /// For each LP that had links which are not listed, the least of their delays.
    pub unlisted: Vec<(LpId, SimTime)>,
    /// How much of a delay can have been lost in writing its two times down.
    pub rounding: SimTime,
    /// The LP that stands for each LP's partition: those that take part in each other's events.
    pub partitions: Vec<LpId>,
}

/// Fills a [`LinkTable`].
#[derive(Default)]
pub(crate) struct LinkCounter {
    links: HashMap<(LpId, LpId), Tally>,
    unlisted: HashMap<LpId, SimTime>,
    times: Slots<SimTime>,
    partitions: UnionFind<u32>,
    latest: SimTime,
    /// Whether some time has a fraction, and whether some needs more than a 32-bit float.
    has_fractions: bool,
    has_doubles: bool,
}

struct Tally {
    delay: SimTime,
    messages: u32,
    /// The epoch in which it was last used.
    epoch: u32,
}

/// One message between two LPs.
#[derive(Clone, Copy)]
pub(super) struct Message {
    pub delay: SimTime,
    /// Whether it is the first on its link in this epoch.
    pub is_first: bool,
}

impl LinkCounter {
    pub(super) fn declare(&mut self) {
        self.partitions.new_set();
    }

    pub(super) fn anticipate(&self, cause: Slot) {
        self.times.prefetch(cause);
    }

    /// Counts what `event` receives from other LPs, and shows each event message to `observe`.
    #[inline]
    pub(super) fn count(&mut self, event: &Event, epoch: u32, mut observe: impl FnMut(Message)) {
        for cause in event.causes.iter().filter(|cause| cause.lp != event.lp) {
            let delay = (event.time - *self.times.get(cause.slot)).max(SimTime::ZERO);
            observe(Message { delay, is_first: self.add((cause.lp, event.lp), delay, epoch) });
        }
        for &other in event.with.iter().filter(|&&other| other != event.lp) {
            self.add((event.lp, other), SimTime::NEVER, epoch);
            self.partitions.union(event.lp.0, other.0);
        }
        self.times.set(event.slot, event.time);
        self.latest = self.latest.max(event.time);
        if !self.has_doubles {
            self.has_doubles = f64::from(event.time.0 as f32) != event.time.0;
            self.has_fractions |= event.time.0.fract() != 0.0;
        }
    }

    fn add(&mut self, link: (LpId, LpId), delay: SimTime, epoch: u32) -> bool {
        if self.links.len() == MOST_LINKS {
            self.forget_quietest();
        }
        let tally = self.links.entry(link).or_insert(Tally { delay, messages: 0, epoch: !epoch });
        tally.messages = tally.messages.saturating_add(1);
        tally.delay = tally.delay.min(delay);
        mem::replace(&mut tally.epoch, epoch) != epoch
    }

    /// Makes room by dropping at least half of the links.
    #[cold]
    fn forget_quietest(&mut self) {
        let mut counts = Vec::from_iter(self.links.values().map(|tally| tally.messages));
        let (_, &mut median, _) = counts.select_nth_unstable(MOST_LINKS / 2);
        // Draining leaves the table as good as new, which removing entries one by one would not.
        let mut kept = Vec::new();
        for ((from, to), tally) in self.links.drain() {
            if tally.messages > median {
                kept.push(((from, to), tally));
            } else {
                let least = self.unlisted.entry(from).or_insert(tally.delay);
                *least = least.min(tally.delay);
            }
        }
        self.links.extend(kept);
    }

    pub(super) fn finish(self) -> LinkTable {
        let link = |((from, to), Tally { delay, messages, .. })| LinkUse {
            from,
            to,
            messages: u64::from(messages),
            delay,
        };
        let mut listed = Vec::from_iter(self.links.into_iter().map(link));
        listed.sort_unstable_by_key(|link| (u64::MAX - link.messages, link.from, link.to));
        // ROSS, for one, writes its times in 32 bits.
        let is_single = self.has_fractions && !self.has_doubles;
        let precision = if is_single { f64::from(f32::EPSILON) } else { 4.0 * f64::EPSILON };
        LinkTable {
            listed,
            unlisted: self.unlisted.into_iter().collect(),
            rounding: self.latest * precision,
            partitions: self.partitions.into_labeling().into_iter().map(LpId).collect(),
        }
    }
}
