//! What an LP's future depends on, once all the events of an instant are done.

use super::distribution::Distribution;
use crate::sim::scramble;
use crate::units::SimTime;

/// A model fills one in for an LP. If those of all LPs are the same at two instants, and none has
/// memory, the run goes on from both by the same odds.
pub(crate) struct Snapshot {
    now: SimTime,
    /// How many events the LP has had at this instant, or fewer.
    events_now: u64,
    digest: Option<u64>,
}

impl Snapshot {
    pub(super) fn new(now: SimTime, events_now: u64) -> Self {
        Self { now, events_now, digest: Some(0) }
    }

    /// A hash of all that was noted, unless the LP has memory: a delay is under way, and it matters
    /// how long ago that began.
    pub(super) fn digest(&self) -> Option<u64> {
        self.digest
    }

    /// Notes a number that the future depends on.
    pub(super) fn count(&mut self, number: u64) {
        self.digest = self.digest.map(|digest| scramble(digest ^ number));
    }

    /// Notes that the LP holds a number of `jobs` for `delay`, and got each in an event of its own.
    pub(super) fn jobs(&mut self, jobs: u64, delay: &Distribution) {
        // Where none can leave at once, all that came at this instant are among those held.
        let are_new = jobs == 0 || jobs == self.events_now && !delay.can_be_zero();
        self.delays(jobs, delay.is_memoryless() || are_new);
    }

    /// Notes the draws of `delay` that are yet to end, from the times at which they do, latest first.
    pub(super) fn ends(&mut self, ends: &[SimTime], delay: &Distribution) {
        let pending = &ends[..ends.partition_point(|&end| end > self.now)];
        // Only with a fixed delay does its end tell when it began.
        let is_new = |&end: &SimTime| delay.is_fixed() && end == self.now + delay.minimum();
        self.delays(pending.len() as u64, delay.is_memoryless() || pending.iter().all(is_new));
    }

    fn delays(&mut self, count: u64, have_no_memory: bool) {
        self.count(count);
        self.digest = self.digest.filter(|_| have_no_memory);
    }
}
