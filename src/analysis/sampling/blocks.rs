//! A run as blocks of equally many events, each with totals that tell what kind of events it has.
//!
//! When there are too many blocks, neighbours are added together, so memory stays flat.

use std::mem;
use std::ops::Add;

use crate::analysis::links::{LinkCounter, LinkTable};
use crate::trace::Event;
use crate::units::SimTime;

const MOST_BLOCKS: usize = 1 << 13;

/// Blocks count how many different LPs and links are used in each epoch of this many events.
const EPOCH: u64 = 256;

/// LPs are hashed into this many groups, whose shares of the work show when it moves.
pub(super) const GROUPS: usize = 8;

/// Totals over consecutive events.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Block {
    pub events: f64,
    /// The simulated time that they span.
    pub elapsed: f64,
    /// What they add to the critical path.
    pub span: f64,
    pub work_by_group: [f64; GROUPS],
    /// The events that are their LP's first in an epoch.
    pub active_lps: f64,
    /// The messages between LPs, and those that are their link's first in an epoch.
    pub messages: f64,
    pub active_links: f64,
    /// The messages that have a delay, and the sum of the base-2 logarithms of those delays.
    pub delayed: f64,
    pub log_delays: f64,
}

impl Block {
    pub fn work(&self) -> f64 {
        self.work_by_group.iter().sum()
    }

    fn note(&mut self, delay: SimTime) {
        self.messages += 1.0;
        if delay > SimTime::ZERO {
            // A float's bits, read as a number, are within 0.09 of its logarithm.
            self.log_delays += (delay.0.to_bits() >> 32) as f64 / f64::from(1 << 20) - 1023.0;
            self.delayed += 1.0;
        }
    }
}

impl Add for Block {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            events: self.events + other.events,
            elapsed: self.elapsed + other.elapsed,
            span: self.span + other.span,
            work_by_group: std::array::from_fn(|at| {
                self.work_by_group[at] + other.work_by_group[at]
            }),
            active_lps: self.active_lps + other.active_lps,
            messages: self.messages + other.messages,
            active_links: self.active_links + other.active_links,
            delayed: self.delayed + other.delayed,
            log_delays: self.log_delays + other.log_delays,
        }
    }
}

/// The blocks of a whole run. All but the last have `length` events.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blocks {
    pub(super) blocks: Vec<Block>,
    pub(super) length: u64,
    /// How many LPs have any event.
    pub(super) active_lps: u64,
}

impl Blocks {
    pub(super) fn events(&self) -> u64 {
        self.blocks.iter().map(|block| block.events as u64).sum()
    }
}

/// Notes a run's blocks and its links as it streams by.
pub(crate) struct BlockRecorder {
    closed: Vec<Block>,
    length: u64,
    open: Block,
    events: u64,
    /// The simulated time and the critical path at the end of the last closed block, and now.
    before: (f64, f64),
    now: (f64, f64),
    /// The epoch of each LP's latest event, with the top bit set; zero before its first.
    epochs: Vec<u32>,
    links: LinkCounter,
}

impl BlockRecorder {
    /// `wants_own_delays` is for those that LPs give their own events too.
    pub fn new(wants_own_delays: bool) -> Self {
        let (closed, open, before, now, epochs) = Default::default();
        let links = LinkCounter::new(wants_own_delays);
        Self { closed, length: 8, open, events: 0, before, now, epochs, links }
    }

    pub fn declare(&mut self) {
        self.epochs.push(0);
        self.links.declare();
    }

    /// Takes the next event, with which the critical path has come to `span`.
    #[inline(always)]
    pub fn record(&mut self, event: &Event, span: f64) {
        const GOLDEN_RATIO: u32 = 0x9e37_79b9;
        if self.events == 0 {
            self.before.0 = event.time.0;
        }
        let (epoch, open) = (self.epoch(), &mut self.open);
        let group = event.lp.0.wrapping_mul(GOLDEN_RATIO) >> (32 - GROUPS.ilog2());
        open.work_by_group[group as usize] += event.work().0;
        open.active_lps +=
            f64::from(mem::replace(&mut self.epochs[event.lp.index()], epoch) != epoch);
        self.links.note(event);
        self.now = (event.time.0, span);
        self.events += 1;
        if self.events & (self.length.min(EPOCH) - 1) == 0 {
            self.count_links(epoch);
            if self.events & (self.length - 1) == 0 {
                self.close();
            }
        }
    }

    #[inline(never)]
    fn count_links(&mut self, epoch: u32) {
        let firsts = self.links.count(epoch, |delay| self.open.note(delay));
        self.open.active_links += f64::from(firsts);
    }

    fn epoch(&self) -> u32 {
        (self.events / EPOCH) as u32 | 1 << 31
    }

    #[cold]
    fn close(&mut self) {
        let (elapsed, span) = (self.now.0 - self.before.0, self.now.1 - self.before.1);
        let events = (self.events - self.closed.len() as u64 * self.length) as f64;
        self.closed.push(Block { events, elapsed, span, ..mem::take(&mut self.open) });
        self.before = self.now;
        if self.closed.len() == MOST_BLOCKS {
            self.closed = self.closed.chunks(2).map(|pair| pair[0] + pair[1]).collect();
            self.length *= 2;
        }
    }

    pub fn finish(mut self) -> (Blocks, LinkTable) {
        if self.events & (self.length - 1) != 0 {
            self.count_links(self.epoch());
            self.close();
        }
        let active_lps = self.epochs.iter().filter(|&&epoch| epoch != 0).count() as u64;
        (Blocks { blocks: self.closed, length: self.length, active_lps }, self.links.finish())
    }
}
