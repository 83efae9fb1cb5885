//! One parallel run under null messages on a timer, as OMNeT++ and ns-3 send them.
//!
//! Every packet promises that its link will carry nothing more for one lookahead. Before an event or
//! a timer, a processor waits until all its links have promised as much. This file works out who sends
//! and waits for what, in simulated time, and leaves the wall time to [`Ranks`].
//!
//! A second without events can take millions of null messages. Their pace is steady, so such time
//! is skipped and charged at that pace.

use std::mem;

use super::ranks::{Packet, Ranks, Task};
use super::steps::Step;
use super::timer::{Tally, Timer};
use crate::clock::Clock;
use crate::forecast::costs::{Costs, Kind, Price};
use crate::mapping::Mapping;
use crate::protocol::TimedNulls;
use crate::tournament::Tournament;
use crate::units::{LpId, ProcessorId, SimTime, WallTime};

/// Of a time without events, this many periods of the quickest timer are simulated at most.
const IDLE_PERIODS: f64 = 6.0;
/// How many null messages are simulated in all, and how many more for each step. A run with more
/// spends nearly all its time on them, and so goes at their pace.
const FIXED_BUDGET: f64 = 100_000.0;
const BUDGET_PER_STEP: f64 = 32.0;
/// The budget for each step once most of the run has gone at that pace, so that simulating more
/// adds little.
const BUDGET_PER_STEP_AT_PACE: f64 = 4.0;
/// The trial of the idle pace times about this many null messages, over 4 to 12 periods.
const TRIAL_NULLS: usize = 16_000;
/// Staggers the timers: the fractional parts of its multiples are evenly spread.
const GOLDEN_RATIO: f64 = 1.618_034;
/// Earlier than any promise, so that work which waits for this time can start at once.
const AT_ONCE: SimTime = SimTime(-1.0);

#[derive(Clone)]
pub(crate) struct NullTimer {
    mapping: Mapping,
    costs: Costs,
    /// By sender, and then by receiver.
    links: Vec<Link>,
    ranks: Ranks,
    idlers: Vec<Idler>,
    /// An [`entry`] for each link, for a time no later than its timer's.
    agenda: Tournament<u128>,
    shortest_period: SimTime,
    /// How far beyond its own time a timer needs promises to reach. One that runs for a whole
    /// lookahead cannot wait for any beyond it.
    timer_margin: SimTime,
    /// The null messages in one unit of idle time.
    idle_rate: f64,
    /// The simulated time of the last step.
    latest: Option<SimTime>,
    /// That time counted from the first step, less what was skipped. Timers and promises go by it.
    now: SimTime,
    skipped: SimTime,
    /// The part of `skipped` that was skipped for lack of budget.
    unaffordable: SimTime,
    /// How many more null messages may be simulated.
    budget: f64,
    tally: Tally,
}

#[derive(Clone)]
struct Link {
    from: ProcessorId,
    to: ProcessorId,
    period: SimTime,
    due: SimTime,
}

/// What skipped time costs a processor.
#[derive(Clone, Default)]
struct Idler {
    /// The wall time for one unit of it.
    pace: WallTime,
    /// How much of it has been charged.
    charged: SimTime,
}

impl NullTimer {
    /// Each of `links` has some lookahead, and a timer that runs for `period` times that.
    pub fn new(
        mapping: &Mapping,
        costs: &Costs,
        links: &[(ProcessorId, ProcessorId, SimTime)],
        TimedNulls { period, promises_from_next_event }: TimedNulls,
    ) -> Self {
        let ranks = Ranks::new(mapping.processors(), links, costs, promises_from_next_event);
        let links = Vec::from_iter(links.iter().map(|&(from, to, lookahead)| Link {
            from,
            to,
            period: lookahead * period,
            due: SimTime::ZERO,
        }));
        let mut idlers = vec![Idler::default(); mapping.processors()];
        for link in &links {
            let Price { send, receive, .. } = costs.message(link.from, link.to, Kind::Null);
            idlers[link.to.index()].pace += receive / link.period.0;
            idlers[link.from.index()].pace += send / link.period.0;
        }
        let shortest_period = links.iter().map(|it| it.period).fold(SimTime::NEVER, SimTime::min);
        let mut agenda = Tournament::new(links.len(), 0);
        (0..links.len()).for_each(|link| agenda.set(link, entry(SimTime::ZERO, link)));
        let mut timer = Self {
            mapping: mapping.clone(),
            costs: costs.clone(),
            ranks,
            idlers,
            agenda,
            shortest_period,
            timer_margin: shortest_period
                * TimedNulls::SAME_TIME
                * if period < 1.0 { 1.0 } else { -1.0 },
            idle_rate: links.iter().map(|link| 1.0 / link.period.0).sum(),
            links,
            latest: None,
            now: SimTime::ZERO,
            skipped: SimTime::ZERO,
            unaffordable: SimTime::ZERO,
            budget: FIXED_BUDGET,
            tally: Tally::default(),
        };
        timer.add_waiting_to_idle_paces();
        timer
    }

    /// An idle processor also waits for its neighbours' packets. A trial shows for how long.
    fn add_waiting_to_idle_paces(&mut self) {
        let span =
            self.shortest_period * (TRIAL_NULLS / self.links.len().max(1)).clamp(4, 12) as f64;
        if span * 3.0 == SimTime::NEVER {
            return;
        }
        let mut trial = self.clone();
        // Messages set timers at any time, so those of a real run are out of step with each other.
        for (nth, link) in trial.links.iter_mut().enumerate() {
            link.due = link.period * (nth as f64 * GOLDEN_RATIO).fract();
        }
        let [before, after] = [span, span * 2.0].map(|until| {
            trial.run_timers(until + self.shortest_period / 2.0);
            trial.ranks.finish()
        });
        for (idler, (before, after)) in self.idlers.iter_mut().zip(before.into_iter().zip(after)) {
            idler.pace = idler.pace.max(after.since(before).time / span.0);
        }
    }

    /// Lets simulated time come to `time`.
    fn pass_time(&mut self, time: SimTime) {
        let latest = self.latest.get_or_insert(time);
        let gap = (time - *latest).max(SimTime::ZERO);
        *latest = time.max(*latest);
        self.budget +=
            if self.unaffordable > self.now { BUDGET_PER_STEP_AT_PACE } else { BUDGET_PER_STEP };
        let affordable = SimTime(self.budget.max(0.0) / self.idle_rate);
        let wanted = gap.min(self.shortest_period * IDLE_PERIODS);
        let simulated = wanted.min(affordable);
        self.unaffordable += wanted - simulated;
        self.run_timers(self.now + simulated / 2.0);
        self.skipped += gap - simulated;
        self.now += simulated;
        self.run_timers(self.now);
    }

    fn run_timers(&mut self, until: SimTime) {
        while let Some(first) = self.agenda.least()
            && f64::from_bits((first >> 64) as u64) <= until.0
        {
            let link = first as usize;
            let Link { from, due, .. } = self.links[link];
            if entry(due, link) == first {
                self.work(from, due + self.timer_margin, Clock::default());
                self.send(link, due, Kind::Null);
                self.tally.null_messages += 1;
                self.budget -= 1.0;
            }
            self.agenda.set(link, entry(self.links[link].due, link));
        }
    }

    /// Has a processor spend `time` once it has promises beyond `after`, and catch up on skipped time.
    #[inline(always)]
    fn work(&mut self, here: ProcessorId, after: SimTime, time: Clock) {
        let idler = &mut self.idlers[here.index()];
        let idle = idler.pace * (self.skipped - mem::replace(&mut idler.charged, self.skipped)).0;
        if idle > WallTime::ZERO {
            self.ranks
                .give(here, Task::Work { after: AT_ONCE, time: Clock::default().charged(idle) });
        }
        self.ranks.give(here, Task::Work { after, time });
    }

    /// Sends a packet on `link` at the simulated time `now`, which sets the link's timer again.
    fn send(&mut self, link: usize, now: SimTime, kind: Kind) {
        let Link { from, to, period, ref mut due } = self.links[link];
        *due = now + period;
        self.ranks.give(from, Task::Send(Packet { link, from: now, kind }));
        self.tally.busy += self.costs.message(from, to, kind).overhead();
    }
}

/// A time and a link as one number, which is quicker to compare than a pair.
fn entry(time: SimTime, link: usize) -> u128 {
    u128::from(time.0.to_bits()) << 64 | link as u128
}

impl Timer for NullTimer {
    fn take(&mut self, Step { stamp, lp, cost }: Step, receivers: &[LpId]) {
        if !self.links.is_empty() {
            self.pass_time(stamp.time());
        }
        let here = self.mapping.processor(lp);
        let time = cost.map_or(Clock::default(), |cost| self.costs.polled_event(cost));
        self.work(here, self.now, time);
        self.tally.busy += time.time;
        for &receiver in receivers {
            let ends = (here, self.mapping.processor(receiver));
            if let Ok(link) = self.links.binary_search_by_key(&ends, |link| (link.from, link.to)) {
                self.send(link, self.now, Kind::Event);
                self.tally.messages += 1;
            }
        }
    }

    fn finish(&mut self) -> Tally {
        ProcessorId::all(self.idlers.len()).for_each(|it| self.work(it, AT_ONCE, Clock::default()));
        let skipped_nulls = self.skipped.0 * self.idle_rate;
        let idle_overhead =
            |it: &Link| self.costs.message(it.from, it.to, Kind::Null).overhead() / it.period.0;
        let idle_overhead: WallTime = self.links.iter().map(idle_overhead).sum();
        Tally {
            clock: self.ranks.finish().into_iter().fold(Clock::default(), Clock::max),
            busy: self.tally.busy + idle_overhead * self.skipped.0,
            null_messages: self.tally.null_messages.saturating_add(skipped_nulls.round() as u64),
            ..self.tally
        }
    }

    fn idle_pace(&self) -> WallTime {
        self.idlers.iter().map(|idler| idler.pace).fold(WallTime::ZERO, WallTime::max)
    }
}
