//! The messages that each LP sends each other one, over a whole run.
//!
//! Memory grows with the pairs of LPs that talk, up to a limit. Past that, the quietest links are
//! forgotten but for their least delay from each sender, so a lookahead can only come out too short.

use std::hash::BuildHasher;
use std::mem;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use petgraph::unionfind::UnionFind;

use crate::cache::prefetch;
use crate::mapping::Mapping;
use crate::sorting::sort_on_two_cores;
use crate::trace::{Event, Slots};
use crate::units::{LpId, ProcessorId, SimTime};

/// As many links as a table of 2²¹ places holds.
const MOST_LINKS: usize = (1 << 21) / 8 * 7;

/// As many as fit a processor's own cache.
const IN_CACHE: usize = 1 << 14;
/// How many links are ranked by their messages.
const BUSIEST: usize = 10_000;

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
    /// The shortest first, and of equals the busiest.
    pub listed: Vec<LinkUse>,
    /// The busiest of the listed links, the very busiest first.
    pub busiest: Vec<LinkUse>,
    /// For each LP that had links which are not listed, the least of their delays.
    pub unlisted: Vec<(LpId, SimTime)>,
    /// The LP with the least delay from one of its own events to another, if that was asked for.
    pub shortest_own: Option<LinkUse>,
    /// The time of the last event.
    pub latest: SimTime,
    /// How much of a delay can have been lost in writing its two times down.
    pub rounding: SimTime,
    /// The LP that stands for each LP's partition: those that take part in each other's events.
    pub partitions: Vec<LpId>,
}

impl LinkTable {
    /// This table with `listed` for its links.
    pub fn with_links(&self, mut listed: Vec<LinkUse>) -> Self {
        let by_use = |link: &LinkUse| (u64::MAX - link.messages, link.from, link.to);
        let count = listed.len().min(BUSIEST);
        if count < listed.len() {
            listed.select_nth_unstable_by_key(count, by_use);
        }
        let mut busiest = listed[..count].to_vec();
        busiest.sort_unstable_by_key(by_use);
        // The bits of a delay order as it does, once adding zero has turned -0 into 0.
        sort_on_two_cores(&mut listed, |link| ((link.delay.0 + 0.0).to_bits(), by_use(link)));
        Self {
            listed,
            busiest,
            unlisted: self.unlisted.clone(),
            partitions: self.partitions.clone(),
            ..*self
        }
    }

    /// The link with the least delay, counting those from an LP to itself.
    pub fn shortest(&self) -> Option<&LinkUse> {
        let with_events = self.listed.first().filter(|link| link.delay < SimTime::NEVER);
        with_events
            .into_iter()
            .chain(&self.shortest_own)
            .min_by(|a, b| a.delay.0.total_cmp(&b.delay.0))
    }

    /// The listed links that carry events between the processors of `mapping`, the shortest first.
    pub fn crossing(&self, mapping: &Mapping) -> impl Iterator<Item = &LinkUse> + Clone {
        let with_events = self.listed.iter().take_while(|link| link.delay < SimTime::NEVER);
        with_events.filter(|link| mapping.parts([link.from, link.to]))
    }

    /// How many messages the [`crossing`](Self::crossing) links carry.
    pub fn messages_across(&self, mapping: &Mapping) -> u64 {
        self.crossing(mapping).map(|link| link.messages).sum()
    }

    /// The least delay from each processor of `mapping` to each other one.
    pub fn between(&self, mapping: &Mapping) -> Vec<(ProcessorId, ProcessorId, SimTime)> {
        let (processors, mut seen) = (mapping.processors(), HashSet::default());
        let on =
            |link: &LinkUse| (mapping.processor(link.from), mapping.processor(link.to), link.delay);
        let first = self.crossing(mapping).map(on).filter(|&(from, to, _)| seen.insert((from, to)));
        first.take(processors * (processors - 1)).collect()
    }
}

/// Fills a [`LinkTable`].
#[derive(Default)]
pub(crate) struct LinkCounter {
    links: HashTable<Tally>,
    hasher: RandomState,
    /// The messages that have yet to be counted. Counting many at once lets their cache misses
    /// overlap.
    uncounted: Vec<((LpId, LpId), SimTime)>,
    unlisted: HashMap<LpId, SimTime>,
    wants_own: bool,
    shortest_own: Option<LinkUse>,
    times: Slots<SimTime>,
    partitions: UnionFind<u32>,
    latest: SimTime,
    /// Whether some time has a fraction, and whether some needs more than a 32-bit float.
    has_fractions: bool,
    has_doubles: bool,
}

struct Tally {
    link: (LpId, LpId),
    delay: SimTime,
    messages: u32,
    /// The epoch in which it was last used.
    epoch: u32,
}

impl LinkCounter {
    /// `wants_own` is for the delays that LPs give their own events too.
    pub(super) fn new(wants_own: bool) -> Self {
        Self { wants_own, ..Self::default() }
    }

    pub(super) fn declare(&mut self) {
        self.partitions.new_set();
    }

    /// Notes what `event` receives.
    #[inline(always)]
    pub(super) fn note(&mut self, event: &Event) {
        for cause in event.causes {
            let delay = (event.time - *self.times.get(cause.slot)).max(SimTime::ZERO);
            self.uncounted.push(((cause.lp, event.lp), delay));
        }
        for &other in event.with.iter().filter(|&&other| other != event.lp) {
            self.uncounted.push(((event.lp, other), SimTime::NEVER));
            self.partitions.union(event.lp.0, other.0);
        }
        self.times.set(event.slot, event.time);
        self.latest = self.latest.max(event.time);
        if !self.has_doubles {
            self.has_doubles = f64::from(event.time.0 as f32) != event.time.0;
            self.has_fractions |= event.time.0.fract() != 0.0;
        }
    }

    /// Drops the uncounted messages that LPs have sent themselves.
    fn drop_own(&mut self) {
        if self.wants_own {
            for &((from, to), delay) in self.uncounted.iter().filter(|((from, to), _)| from == to) {
                if self.shortest_own.is_none_or(|shortest| delay < shortest.delay) {
                    self.shortest_own = Some(LinkUse { from, to, messages: 1, delay });
                }
            }
        }
        // Whether a message is to its own LP is as good as random, so unlike `retain` this does not
        // branch on it.
        let (messages, mut kept) = (&mut self.uncounted[..], 0);
        for at in 0..messages.len() {
            let message @ ((from, to), _) = messages[at];
            messages[kept] = message;
            kept += usize::from(from != to);
        }
        self.uncounted.truncate(kept);
    }

    /// Counts the messages between LPs that it has noted, and tells how many were their link's
    /// first in `epoch`. It shows each event message's delay to `observe`.
    pub(super) fn count(&mut self, epoch: u32, mut observe: impl FnMut(SimTime)) -> u32 {
        self.drop_own();
        let mut uncounted = mem::take(&mut self.uncounted);
        if self.links.len() > IN_CACHE {
            // The search for an entry begins at the low bits of its hash.
            let last = self.links.num_buckets() - 1;
            let buckets = uncounted.iter().map(|(it, _)| self.hasher.hash_one(it) as usize & last);
            buckets.filter_map(|bucket| self.links.get_bucket(bucket)).for_each(prefetch);
        }
        let mut firsts = 0;
        for (link, delay) in uncounted.drain(..) {
            if delay < SimTime::NEVER {
                observe(delay);
            }
            if self.links.len() == MOST_LINKS {
                self.forget_quietest();
            }
            match self.entry(link) {
                Entry::Occupied(known) => {
                    let tally = known.into_mut();
                    tally.messages = tally.messages.saturating_add(1);
                    tally.delay = tally.delay.min(delay);
                    firsts += u32::from(mem::replace(&mut tally.epoch, epoch) != epoch);
                }
                Entry::Vacant(new) => {
                    new.insert(Tally { link, delay, messages: 1, epoch });
                    firsts += 1;
                }
            }
        }
        self.uncounted = uncounted;
        firsts
    }

    #[inline]
    fn entry(&mut self, link: (LpId, LpId)) -> Entry<'_, Tally> {
        let hash = |link| self.hasher.hash_one(link);
        self.links.entry(hash(link), |tally| tally.link == link, |tally| hash(tally.link))
    }

    /// Makes room by dropping at least half of the links.
    #[cold]
    fn forget_quietest(&mut self) {
        let mut counts = Vec::from_iter(self.links.iter().map(|tally| tally.messages));
        let (_, &mut median, _) = counts.select_nth_unstable(MOST_LINKS / 2);
        // Draining leaves the table as good as new, which removing entries one by one would not.
        let mut kept = Vec::new();
        for tally in self.links.drain() {
            if tally.messages > median {
                kept.push(tally);
            } else {
                let least = self.unlisted.entry(tally.link.0).or_insert(tally.delay);
                *least = least.min(tally.delay);
            }
        }
        kept.into_iter().for_each(|tally| _ = self.entry(tally.link).insert(tally));
    }

    pub(super) fn finish(self) -> LinkTable {
        let link = |Tally { link: (from, to), delay, messages, .. }| LinkUse {
            from,
            to,
            messages: u64::from(messages),
            delay,
        };
        let listed = Vec::from_iter(self.links.into_iter().map(link));
        // ROSS, for one, writes its times in 32 bits. From 2²³ up those hold only whole numbers.
        let is_rounded = self.has_fractions || self.latest.0 >= 1.0 / f64::from(f32::EPSILON);
        let is_single = is_rounded && !self.has_doubles;
        let precision = if is_single { f64::from(f32::EPSILON) } else { 4.0 * f64::EPSILON };
        let table = LinkTable {
            unlisted: self.unlisted.into_iter().collect(),
            shortest_own: self.shortest_own,
            latest: self.latest,
            rounding: self.latest * precision,
            partitions: self.partitions.into_labeling().into_iter().map(LpId).collect(),
            ..LinkTable::default()
        };
        table.with_links(listed)
    }
}
