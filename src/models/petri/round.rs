//! One evaluation of one transition: the firing rule.
//!
//! The rule keeps one invariant: a transition that can fire has an evaluation on its way, or waits
//! for a rival that has.

use std::mem;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use smallvec::SmallVec;

use super::Petri;
use super::marking::{Batch, Batches, Identity, Origin};
use super::message::{Change, Task, remind, send_task};
use super::net::{PLAIN, Rank, Role, Tokens, Transition, TransitionId};
use super::routes::Route;
use super::state::{Activity, PlaceState, Timer};
use super::wiring::Plan;
use crate::sim::{Context, Random, scramble};
use crate::units::{LpId, SimTime};

/// The places that take part in an evaluation, as its instigant sees them.
pub(super) struct Round<'a, 'b> {
    petri: &'a Petri,
    id: TransitionId,
    transition: &'a Transition,
    plan: &'a Plan,
    now: SimTime,
    instigant: &'a mut PlaceState,
    /// Where the instigant stands in the plan's round, if it is in it.
    position: Option<usize>,
    context: &'a mut Context<'b, Petri>,
}

impl<'a, 'b> Round<'a, 'b> {
    pub fn new(
        petri: &'a Petri,
        id: TransitionId,
        instigant: &'a mut PlaceState,
        context: &'a mut Context<'b, Petri>,
    ) -> Self {
        let (transition, plan) = petri.transition(id);
        let position = plan.round.binary_search(&context.lp()).ok();
        Self { petri, id, transition, plan, now: context.now(), instigant, position, context }
    }

    /// Fires the transition if it can fire and no rival comes first.
    pub fn evaluate(&mut self) {
        if let Some(cost) = self.transition.cost {
            self.context.charge(cost);
        }
        if self.plan.races {
            self.thin_timer();
        }
        if self.is_ready(self.id) {
            match self.winning_rival() {
                Some(rival) => self.give_way_to(rival),
                None => self.fire(),
            }
        }
        if self.plan.races {
            self.set_timer();
        }
        self.wake_waiting();
    }

    /// Whether the transition has a timer that runs out now, and was never disabled since.
    pub fn is_due(&mut self, id: TransitionId) -> bool {
        self.live_timer(id).is_some_and(|timer| timer.due <= self.now)
    }

    fn place(&mut self, place: LpId) -> &mut PlaceState {
        let at = self.plan.round.partition_point(|&other| other < place);
        match self.position {
            Some(own) if own == at => self.instigant,
            own => &mut self.context.participants()[at - usize::from(own.is_some_and(|o| o < at))],
        }
    }

    fn activity(&mut self, id: TransitionId) -> &mut Activity {
        let (home, at) = self.petri.transition(id).1.home;
        &mut self.place(home).activities[at]
    }

    fn is_enabled(&mut self, transition: &Transition) -> bool {
        transition.inputs.iter().all(|input| self.place(input.tokens.place).satisfies(input))
    }

    /// Whether `id` would fire now, if it had no rivals.
    fn is_ready(&mut self, id: TransitionId) -> bool {
        let (transition, plan) = self.petri.transition(id);
        if plan.races {
            return self.is_due(id);
        }
        self.is_enabled(transition) && self.next_free_server(id) <= self.now
    }

    fn next_free_server(&mut self, id: TransitionId) -> SimTime {
        let Some(servers) = self.petri.transition(id).0.servers else { return SimTime::ZERO };
        self.activity(id).busy_until.get(servers as usize - 1).copied().unwrap_or_default()
    }

    fn winning_rival(&mut self) -> Option<TransitionId> {
        let mut best = None;
        for &rival in &self.plan.rivals {
            if self.is_ready(rival) {
                let (claim, to_beat) = (self.claim(rival), best.unwrap_or(self.id));
                if claim > self.claim(to_beat) {
                    best = Some(rival);
                }
            }
        }
        best
    }

    /// Orders rivals by rank, then by lot. The shortest of exponential times with the weights as
    /// rates falls to each in proportion to its weight. The lots come from the state, not from the
    /// instigant's stream, so that the evaluations of all rivals agree on who has won.
    fn claim(&mut self, id: TransitionId) -> (Rank, f64, TransitionId) {
        let transition = self.petri.transition(id).0;
        let start = scramble(scramble(u64::from(id)) ^ self.now.0.to_bits());
        let start = start.wrapping_add(self.activity(id).firings);
        let seed =
            transition.input_places().fold(start, |s, at| s.wrapping_add(self.place(at).salt));
        let time: f64 = Random::seed_from_u64(seed).sample(Exp1);
        (self.petri.net.rank(id), transition.weight.unwrap_or(1.0) / time, id)
    }

    fn give_way_to(&mut self, rival: TransitionId) {
        let id = self.id;
        let waiting = &mut self.activity(rival).waiting;
        if !waiting.contains(&id) {
            waiting.push(id);
        }
    }

    /// Has those that gave way evaluated again, unless this round shows that they are disabled.
    fn wake_waiting(&mut self) {
        for id in mem::take(&mut self.activity(self.id).waiting) {
            let (transition, plan) = self.petri.transition(id);
            let has_a_chance = transition.inputs.iter().all(|input| {
                let place = input.tokens.place;
                self.plan.round.binary_search(&place).is_err() || self.place(place).satisfies(input)
            });
            if has_a_chance {
                let ends = (self.context.lp(), plan.home.0);
                send_task(ends, self.now, Task::Evaluate(id), self.context);
            }
        }
    }

    fn fire(&mut self) {
        let (plan, now) = (self.plan, self.now);
        let delay = &self.transition.delay;
        let end = if plan.races { now } else { now + delay.sample(self.context.random()) };
        let loads = self.take_tokens();
        if self.petri.net.loops_restart_timers {
            self.note_lapses(self.transition.input_places());
        }
        for (route, tokens) in plan.routes.iter().zip(loads) {
            self.deliver(route, tokens, end);
        }
        self.note_lapses(self.transition.input_places());
        self.note_lapses(plan.routes.iter().filter(|to| to.direct).map(|route| route.to.place));

        let activity = self.activity(self.id);
        activity.firings += 1;
        activity.timer = None;
        if !plan.races {
            self.occupy_server(end);
        }
    }

    /// Takes the inputs' tokens, and gives those for each route.
    fn take_tokens(&mut self) -> SmallVec<[Batches; 2]> {
        let now = self.now;
        let per_firing = self.plan.routes.iter().fold(0, |sum: u64, to| sum.wrapping_add(to.made));
        let mut serial = self.activity(self.id).firings.wrapping_mul(per_firing);
        let mut loads = SmallVec::new();
        for route in &self.plan.routes {
            let mut load = Batches::new();
            for &tokens in &route.moved {
                self.place(tokens.place).withdraw(tokens, now, |batch| {
                    load.push(Batch { colour: route.to.colour.unwrap_or(batch.colour), ..batch });
                });
            }
            if route.made > 0 {
                let origin = Origin::Transition(self.id);
                let identity = Identity { origin, serial: serial.wrapping_add(1), born: now };
                let identity = self.petri.net.individual.then_some(identity);
                let colour = route.to.colour.unwrap_or(PLAIN);
                load.push(Batch { colour, count: route.made, identity });
                serial = serial.wrapping_add(route.made);
            }
            loads.push(load);
        }
        for &tokens in &self.plan.spent {
            self.place(tokens.place).withdraw(tokens, now, drop);
        }
        for input in &self.transition.inputs {
            let place = input.tokens.place;
            if input.role == Role::Reset {
                self.place(place).withdraw(Tokens { count: u64::MAX, ..input.tokens }, now, drop);
            }
            if matches!(input.role, Role::Take | Role::Reset) {
                self.petri.start_scan(place, Change::Lost, self.context);
            }
        }
        loads
    }

    fn deliver(&mut self, route: &Route, tokens: Batches, time: SimTime) {
        let (petri, to) = (self.petri, route.to.place);
        if route.direct {
            self.place(to).deposit(petri.wiring.site(to), &tokens, time);
            petri.start_scan(to, Change::Gained, self.context);
        } else {
            let from = route.moved.first().map_or(self.context.lp(), |tokens| tokens.place);
            petri.send_tokens((from, to), time, tokens, self.context);
        }
    }

    fn note_lapses(&mut self, places: impl Iterator<Item = LpId>) {
        for place in places {
            let site = self.petri.wiring.site(place);
            if !site.watched.is_empty() {
                self.place(place).note_lapses(site);
            }
        }
    }

    /// Holds a server until `end`, and sees to the next firing.
    fn occupy_server(&mut self, end: SimTime) {
        let (id, now) = (self.id, self.now);
        if self.transition.servers.is_some() {
            let busy_until = &mut self.activity(id).busy_until;
            busy_until.truncate(busy_until.partition_point(|&time| time > now));
            busy_until.insert(busy_until.partition_point(|&time| time >= end), end);
        }
        let free = self.next_free_server(id);
        if free > now || self.is_enabled(self.transition) {
            remind(self.context.lp(), free.max(now), Task::Evaluate(id), self.context);
        }
    }

    fn lapses(&mut self, transition: &Transition) -> u64 {
        let lapses = transition.inputs.iter().filter_map(|input| {
            let place = input.tokens.place;
            let at = self.petri.wiring.site(place).watched.binary_search(input).ok()?;
            Some(self.place(place).lapses[at])
        });
        lapses.sum()
    }

    fn live_timer(&mut self, id: TransitionId) -> Option<Timer> {
        let timer = self.activity(id).timer?;
        (timer.lapses == self.lapses(self.petri.transition(id).0)).then_some(timer)
    }

    /// How many firings the tokens and the servers allow at once.
    fn working_servers(&mut self) -> u64 {
        let transition = self.transition;
        let servers = transition.servers.map_or(u64::MAX, u64::from);
        transition.taken().fold(servers, |most, tokens| {
            most.min(self.place(tokens.place).marking.count(tokens.colour) / tokens.count)
        })
    }

    /// Several servers share one exponential timer that runs so many times as fast. Rivals may
    /// have idled some since it was set, and then it only counts with the odds of those left.
    fn thin_timer(&mut self) {
        if let Some(timer) = self.live_timer(self.id).filter(|timer| timer.due <= self.now) {
            let working = self.working_servers();
            if working < timer.servers
                && self.context.random().random_range(0..timer.servers) >= working
            {
                self.activity(self.id).timer = None;
            }
        }
    }

    fn set_timer(&mut self) {
        if !self.is_enabled(self.transition) {
            return;
        }
        let (id, servers) = (self.id, self.working_servers());
        if self.live_timer(id).is_none_or(|timer| timer.servers < servers) {
            let delay = self.transition.delay.sample(self.context.random()) / servers as f64;
            let (due, lapses) = (self.now + delay, self.lapses(self.transition));
            self.activity(id).timer = Some(Timer { due, lapses, servers });
            remind(self.context.lp(), due, Task::Expire(id), self.context);
        }
    }
}
