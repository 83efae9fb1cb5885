//! The timer of a racing transition.
//!
//! A transition's n servers share one exponential timer that runs n times as fast, and a rate that
//! depends on the marking scales it in the same way. A timer is set again when it should run
//! faster. When it should run slower it is left, and then counts only with the odds of the two
//! speeds, which comes to the same.

use rand::RngExt;

use super::Round;
use crate::models::petri::message::{Task, remind};
use crate::models::petri::state::Timer;
use crate::units::SimTime;

impl Round<'_, '_> {
    /// Its timer, unless the transition has been disabled since that was set.
    pub(super) fn live_timer(&mut self) -> Option<Timer> {
        let timer = self.activity().timer?;
        (timer.lapses == self.lapses()).then_some(timer)
    }

    /// Voids a timer that has run out, with the odds that it ran too fast.
    pub(super) fn thin_timer(&mut self) {
        if let Some(timer) = self.live_timer().filter(|timer| timer.due <= self.now) {
            let speed = self.speed();
            if speed < timer.speed && self.context.random().random::<f64>() * timer.speed >= speed {
                self.activity().timer = None;
            }
        }
    }

    pub(super) fn set_timer(&mut self) {
        let speed = self.speed();
        if speed == 0.0 || self.live_timer().is_some_and(|timer| timer.speed >= speed) {
            return;
        }
        let delay = &self.transition.delay;
        let mut due = self.now + delay.sample(self.context.random()) / speed;
        if !delay.is_discrete() {
            // Such a timer runs out alone, even if its delay is lost in rounding.
            due = due.max(SimTime(self.now.0.next_up()));
        }
        self.activity().timer = Some(Timer { due, lapses: self.lapses(), speed });
        let task = if self.plan.arbiter.is_some() { Task::Enter } else { Task::Expire };
        remind(self.context.lp(), due, task(self.id), self.context);
    }

    fn speed(&mut self) -> f64 {
        if self.is_enabled() { self.working_servers() as f64 * self.factor() } else { 0.0 }
    }

    /// How many firings the tokens and the servers allow at once. One that takes no tokens is alone.
    fn working_servers(&mut self) -> u64 {
        let transition = self.transition;
        let varying = self.worked_out(|formulas| &formulas.takes);
        let degrees = (transition.taken().chain(varying))
            .map(|tokens| self.place(tokens.place).marking.count(tokens.colour) / tokens.count);
        degrees.min().unwrap_or(1).min(transition.servers.map_or(u64::MAX, u64::from))
    }

    fn lapses(&mut self) -> u64 {
        let transition = self.transition;
        let lapses = transition.inputs.iter().filter_map(|input| {
            let place = input.tokens.place;
            let at = self.petri.wiring.site(place).watched.binary_search(input).ok()?;
            Some(self.place(place).lapses[at])
        });
        lapses.sum()
    }
}
