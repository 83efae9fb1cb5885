//! One evaluation of one transition: the firing rule.
//!
//! The rule keeps one invariant: a transition that is ready to fire has an evaluation on its way,
//! or is on its group's agenda. Whatever could make it ready sees to that: a change to one of its
//! places, its own evaluation, its timer, or the end of one of its firings.

mod firing;
mod timer;

use super::Petri;
use super::agenda::{Agenda, Turn};
use super::formula::Formula;
use super::message::{Task, remind};
use super::net::{Transition, TransitionId};
use super::state::{Activity, PlaceState};
use super::wiring::Plan;
use crate::sim::Context;
use crate::units::{LpId, SimTime, WallTime, is_amount};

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

    /// Does what `task` asks, or discards the event if the task has become void.
    pub fn perform(&mut self, task: Task) {
        match task {
            Task::Turn(turn) => self.take_turn(turn),
            Task::Expire(_) | Task::Enter(_) if !self.is_ready() => self.context.discard(),
            Task::Enter(_) => {
                self.context.charge(WallTime::ZERO);
                self.continue_agenda();
            }
            _ => self.evaluate(true),
        }
    }

    fn evaluate(&mut self, may_fire: bool) {
        if let Some(cost) = self.transition.cost {
            self.context.charge(cost);
        }
        if self.plan.races {
            self.thin_timer();
        }
        if may_fire && self.is_ready() {
            self.fire();
            if !self.plan.races {
                self.plan_next_firing();
            }
        }
        if self.plan.races {
            self.set_timer();
        }
    }

    fn take_turn(&mut self, turn: Turn) {
        let Some(may_fire) = self.agenda().as_mut().and_then(|agenda| agenda.take(turn)) else {
            return self.context.discard();
        };
        self.evaluate(may_fire);
        self.continue_agenda();
    }

    /// Enters the transition for the draw if it is ready, and calls whichever comes next.
    fn continue_agenda(&mut self) {
        let mut agenda = self.agenda().take().unwrap_or_default();
        if self.is_ready() {
            let (rank, weight) = (self.petri.net.rank(self.id), self.weight());
            agenda.enter(self.id, rank, weight, self.context.random());
        }
        self.petri.call_next(&mut agenda, self.context);
        *self.agenda() = Some(agenda);
    }

    /// Sees to the firing after one that has just begun.
    fn plan_next_firing(&mut self) {
        let (id, free) = (self.id, self.next_free_server());
        let (place, is_grouped) = (self.context.lp(), self.plan.arbiter.is_some());
        if free > self.now {
            let task = if is_grouped { Task::Enter } else { Task::Evaluate };
            remind(place, free, task(id), self.context);
        } else if !is_grouped && self.is_enabled() {
            remind(place, self.now, Task::Evaluate(id), self.context);
        }
    }

    /// Whether the transition would fire now, if it had no rivals.
    fn is_ready(&mut self) -> bool {
        if self.plan.races {
            return self.live_timer().is_some_and(|timer| timer.due <= self.now);
        }
        self.is_enabled() && self.next_free_server() <= self.now
    }

    fn is_enabled(&mut self) -> bool {
        let Transition { inputs, formulas, .. } = self.transition;
        inputs.iter().all(|input| self.place(input.tokens.place).satisfies(input))
            && formulas.as_ref().is_none_or(|formulas| {
                formulas.guards.iter().all(|guard| self.value(guard) != 0.0)
                    && formulas.takes.iter().all(|arc| {
                        self.value(&arc.count)
                            <= self.place(arc.place).marking.count(arc.colour) as f64
                    })
            })
    }

    fn next_free_server(&mut self) -> SimTime {
        let Some(servers) = self.transition.servers else { return SimTime::ZERO };
        self.activity().busy_until.get(servers as usize - 1).copied().unwrap_or_default()
    }

    /// Its share in a draw.
    fn weight(&mut self) -> f64 {
        let factor = if self.plan.races { 1.0 } else { self.factor() };
        self.transition.weight.unwrap_or(1.0) * factor
    }

    /// What the marking multiplies its rate or its weight by.
    fn factor(&mut self) -> f64 {
        let factor = self.transition.formulas.as_ref().and_then(|it| it.factor.as_ref());
        factor.map_or(1.0, |factor| self.value(factor))
    }

    /// A value that no rate, weight or number of tokens can have counts as 0, and is reported.
    fn value(&mut self, formula: &Formula) -> f64 {
        let value = formula.value(&mut |place, colour| self.place(place).marking.count(colour));
        if is_amount(value) {
            return value;
        }
        self.activity().met_bad_value = true;
        0.0
    }

    fn place(&mut self, place: LpId) -> &mut PlaceState {
        let at = self.plan.round.partition_point(|&other| other < place);
        match self.position {
            Some(own) if own == at => self.instigant,
            own => &mut self.context.participants()[at - usize::from(own.is_some_and(|o| o < at))],
        }
    }

    fn activity(&mut self) -> &mut Activity {
        let Plan { home, at_home, .. } = *self.plan;
        &mut self.place(home).activities[at_home]
    }

    fn agenda(&mut self) -> &mut Option<Box<Agenda>> {
        let arbiter = self.plan.arbiter.expect("only a member of a group takes turns");
        &mut self.place(arbiter).agenda
    }
}
