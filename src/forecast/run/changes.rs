//! Carries out what-if settings on a run that has been read already.
//!
//! A run that is held whole is changed event by event. Of a longer one, the totals and the
//! stretches are.

use std::iter;
use std::sync::Arc;

use foldhash::HashMap;

use super::{Sample, WholeRun};
use crate::Result;
use crate::analysis::{LinkTable, LinkUse};
use crate::forecast::settings::Settings;
use crate::sorting::Arrange;
use crate::trace::{Cause, Event, Stretch};
use crate::units::{LpId, SimTime, WallTime};

/// How much less time some events are to take.
pub(crate) struct Savings<'a> {
    /// The share of an event's cost that is saved.
    pub share: &'a dyn Fn(&Event) -> f64,
    /// The time saved on each LP, in the whole run.
    pub by_lp: Vec<WallTime>,
    /// The share of the critical path that is saved. The path shrinks by no more than this, and may
    /// shrink by less.
    pub of_path: f64,
}

impl WholeRun {
    /// The run in which the events of `lp` are `factor` times faster. They have `share` of the
    /// critical path.
    pub fn with_faster(&self, (lp, share): (LpId, f64), factor: f64) -> Result<Self> {
        let (saved, mut by_lp) = (1.0 - 1.0 / factor, vec![WallTime::ZERO; self.names().len()]);
        by_lp[lp.index()] = self.profile.busy[lp.index()] * saved;
        let of_event = |event: &Event| if event.lp == lp { saved } else { 0.0 };
        self.with_savings(
            &Savings { share: &of_event, by_lp, of_path: share * saved },
            &self.sample,
        )
    }

    /// The run after `savings`, fit for forecasts from `sample`, which is one of its own.
    pub fn with_savings(&self, savings: &Savings, sample: &Sample) -> Result<Self> {
        let faster = |stretch: &Stretch| {
            let cost = |event: Event| event.work() * (1.0 - (savings.share)(&event));
            let mut faster = stretch.clone();
            faster.trace.set_costs(stretch.trace.events().map(cost));
            faster
        };
        if sample.is_whole {
            let run = self.with_events(&faster(&self.start).trace)?;
            return Ok(Self { links: Arc::clone(&self.links), ..run });
        }

        let mut run = Self { sample: sample.clone(), ..self.clone() }.with_stretches(faster);
        let profile = &mut run.profile;
        for (busy, &saved) in profile.busy.iter_mut().zip(&savings.by_lp) {
            (*busy, profile.whole.work) = (*busy - saved, profile.whole.work - saved);
        }
        profile.least_time = profile.least_time * (1.0 - savings.of_path);
        Ok(run)
    }

    /// The run with events put off just enough for each message to take the least delay that the
    /// user asks for. Every LP keeps its order, and every other link the lookahead that it had.
    pub fn with_least_delays(&self, settings: &Settings) -> Result<Self> {
        let (everywhere, single) = settings.changes.delays(self.names())?;
        let partition = |lp: LpId| self.links.partitions[lp.index()];
        let lengthen = |&link: &LinkUse| {
            // The LPs of a partition share a processor, so nothing is gained by a delay among them.
            let is_within = partition(link.from) == partition(link.to);
            let own = single.get(&(link.from, link.to)).copied().unwrap_or_default();
            let delay = link.delay.max(own);
            LinkUse { delay: if is_within { delay } else { delay.max(everywhere) }, ..link }
        };
        let listed = Vec::from_iter(self.links.listed.iter().map(lengthen));
        let least = HashMap::from_iter(listed.iter().map(|it| ((it.from, it.to), it.delay)));
        let unlisted = self.links.unlisted.iter().map(|&(lp, delay)| (lp, delay.max(everywhere)));
        let unlisted = HashMap::from_iter(unlisted);
        let least = |from, to| least.get(&(from, to)).or(unlisted.get(&from)).copied();
        let delay =
            |stretch: &Stretch| delayed(stretch, |from, to| least(from, to).filter(|_| from != to));
        if self.is_held() {
            let run = self.with_events(&delay(&self.start).trace)?;
            // The events do not show what links declare.
            let declared = || Arc::new(self.links.with_links(listed.clone()));
            let links = if settings.simulator.cuts_at_links() { declared() } else { run.links };
            return Ok(Self { links, ..run });
        }

        let mut run = self.with_stretches(delay);
        let stretches = run.sample.stretches.iter().chain(&run.search_sample.stretches);
        let stretches = stretches.chain(run.sample.lengthened.iter().map(|(_, it)| it));
        let stretches = stretches.chain(&run.sample.openings);
        let latest = stretches.map(|stretch| stretch.horizon).fold(SimTime::ZERO, SimTime::max);
        run.profile.whole.to = run.profile.whole.to.max(latest);
        let unlisted = unlisted.into_iter().collect();
        run.links = Arc::new(LinkTable { unlisted, ..self.links.with_links(listed) });
        Ok(run)
    }

    fn with_stretches(&self, change: impl Fn(&Stretch) -> Stretch) -> Self {
        let changed = |Sample { stretches, lengthened, openings, .. }: &Sample| Sample {
            openings: openings.iter().map(|it| Arc::new(change(it))).collect(),
            lengthened: lengthened.as_ref().map(|(at, it)| (*at, Arc::new(change(it)))),
            ..Sample::of(stretches.iter().map(|it| change(it)).collect())
        };
        let (search_sample, sample) = (changed(&self.search_sample), changed(&self.sample));
        Self { search_sample, sample, can_be_read_again: false, is_changed: true, ..self.clone() }
    }
}

/// `stretch` with each message taking at least the `least` delay from its sender to its receiver.
fn delayed(stretch: &Stretch, least: impl Fn(LpId, LpId) -> Option<SimTime>) -> Stretch {
    let trace = &stretch.trace;
    let mut times: Vec<SimTime> = Vec::with_capacity(trace.len());
    let mut clocks = vec![SimTime::ZERO; trace.names().len()];
    for event in trace.events() {
        let lps = || iter::once(&event.lp).chain(event.with);
        let arrival =
            |it: &Cause| times[it.slot.index()] + least(it.lp, event.lp).unwrap_or_default();
        let earliest = event.causes.iter().map(arrival).chain(lps().map(|lp| clocks[lp.index()]));
        let time = earliest.fold(event.time, SimTime::max);
        lps().for_each(|lp| clocks[lp.index()] = time);
        times.push(time);
    }

    let mut order = Vec::from_iter(0..trace.len());
    order.arrange_by(|&a, &b| times[a].0.total_cmp(&times[b].0));
    let (mut delayed, mut moved_to) = (trace.with_same_lps(), vec![0; trace.len()]);
    for position in order {
        moved_to[position] = delayed.len() as u32;
        delayed.push(&Event { time: times[position], depth: None, ..trace.event(position) });
    }
    let arrival = |&(sender, to): &(u32, LpId)| {
        times[sender as usize] + least(trace.event(sender as usize).lp, to).unwrap_or_default()
    };
    let ends = stretch.onward.iter().map(arrival).chain(times.iter().copied());
    Stretch {
        trace: delayed,
        onward: stretch
            .onward
            .iter()
            .map(|&(sender, to)| (moved_to[sender as usize], to))
            .collect(),
        horizon: ends.fold(stretch.horizon, SimTime::max),
        measured: stretch.measured.clone(),
        ..*stretch
    }
}
