//! What places send each other, and when within an instant it arrives.
//!
//! An instant alternates between steps in which tokens and news arrive, and steps in which
//! transitions are evaluated. So all the tokens of one firing are in place before any of them is
//! looked at, even in different partitions, and an agenda is complete before each of its turns.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::agenda::{Agenda, Turn};
use super::marking::Batches;
use super::net::TransitionId;
use super::state::PlaceState;
use super::{Petri, Scan};
use crate::sim::{Context, Stamp};
use crate::units::{LpId, SimTime};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Message {
    /// The tokens that arrive, before anything is evaluated.
    pub(super) tokens: Batches,
    pub(super) task: Task,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Task {
    /// Evaluates nothing itself, but has the transitions evaluated that a change affects.
    Notice(Change),
    /// Evaluates one transition of a list, and goes on to the next.
    Scan(Cursor),
    /// Evaluates one transition.
    Evaluate(TransitionId),
    /// Evaluates a transition whose timer has run out, unless the timer was cancelled.
    Expire(TransitionId),
    /// Puts a member of a group on the agenda, if its timer or a free server has made it ready.
    Enter(TransitionId),
    /// Evaluates the first transition on an agenda.
    Turn(Turn),
}

/// How far a scan has come. It starts at a random transition and goes round, so that none starves.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Cursor {
    change: Change,
    at: u32,
    /// How many transitions come after this one.
    left: u32,
}

/// What happened to a place's tokens.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Change {
    Gained,
    Lost,
}

impl Petri {
    /// The transitions that `place` evaluates after `change`.
    pub(super) fn scanned(&self, place: LpId, change: Change) -> &[TransitionId] {
        let site = self.wiring.site(place);
        match (change, self.scan) {
            (Change::Gained, Scan::Affected) => &site.on_gain.scanned,
            (Change::Gained, Scan::Partition) => &self.wiring.site(site.partition).members,
            (Change::Lost, _) => &site.on_loss.scanned,
        }
    }

    /// The transitions that `place` puts on their agenda after `change`.
    pub(super) fn grouped(&self, place: LpId, change: Change) -> &[TransitionId] {
        let site = self.wiring.site(place);
        match (change, self.scan, site.arbiter) {
            (Change::Gained, Scan::Partition, Some(arbiter)) => &self.wiring.site(arbiter).group,
            (Change::Gained, ..) => &site.on_gain.grouped,
            (Change::Lost, ..) => &site.on_loss.grouped,
        }
    }

    /// The transition that `task` concerns at `place`.
    #[inline]
    pub(super) fn subject(&self, place: LpId, task: Task) -> Option<TransitionId> {
        match task {
            Task::Notice(_) => None,
            Task::Scan(cursor) => Some(self.scanned(place, cursor.change)[cursor.at as usize]),
            Task::Evaluate(id) | Task::Expire(id) | Task::Enter(id) => Some(id),
            Task::Turn(turn) => Some(turn.id),
        }
    }

    /// The places that take part in `task`, in order, and perhaps `place` among them.
    pub(super) fn round(&self, place: LpId, task: Task) -> &[LpId] {
        match task {
            Task::Notice(change) if !self.grouped(place, change).is_empty() => {
                self.wiring.site(place).arbiter.as_slice()
            }
            _ => self.subject(place, task).map_or(&[], |id| &self.transition(id).1.round),
        }
    }

    /// Has the transitions evaluated that a change to `place`, in the event in hand, affects.
    pub(super) fn announce(&self, place: LpId, change: Change, context: &mut Context<Self>) {
        if self.grouped(place, change).is_empty() {
            self.start_scan(place, change, context);
        } else {
            remind(place, context.now(), Task::Notice(change), context);
        }
    }

    /// Carries out [`Task::Notice`]. The one participant, if there is any, is the arbiter.
    pub(super) fn notice(&self, change: Change, own: &mut PlaceState, context: &mut Context<Self>) {
        let place = context.lp();
        self.start_scan(place, change, context);
        let affected = self.grouped(place, change);
        if !affected.is_empty() {
            let agenda = context.participants().first_mut().unwrap_or(own).agenda.take();
            let mut agenda = agenda.unwrap_or_default();
            self.put_on_agenda(affected, &mut agenda, context);
            context.participants().first_mut().unwrap_or(own).agenda = Some(agenda);
        }
    }

    pub(super) fn put_on_agenda(
        &self,
        members: &[TransitionId],
        agenda: &mut Agenda,
        context: &mut Context<Self>,
    ) {
        for &id in members {
            let (transition, plan) = self.transition(id);
            if plan.races || transition.formulas.as_ref().is_some_and(|it| it.factor.is_some()) {
                agenda.outdate(id);
            } else {
                let weight = transition.weight.unwrap_or(1.0);
                agenda.enter(id, self.net.rank(id), weight, context.random());
            }
        }
        self.call_next(agenda, context);
    }

    pub(super) fn call_next(&self, agenda: &mut Agenda, context: &mut Context<Self>) {
        if let Some(turn) = agenda.call() {
            let home = self.transition(turn.id).1.home;
            send_task((context.lp(), home), context.now(), Task::Turn(turn), context);
        }
    }

    /// Has `place` scan its transitions, if it has any.
    pub(super) fn start_scan(&self, place: LpId, change: Change, context: &mut Context<Self>) {
        if let Some(task) = self.first_task(place, change, context) {
            remind(place, context.now(), task, context);
        }
    }

    pub(super) fn continue_scan(&self, cursor: Cursor, context: &mut Context<Self>) {
        if let Some(left) = cursor.left.checked_sub(1) {
            let at = (cursor.at + 1) % self.scanned(context.lp(), cursor.change).len() as u32;
            remind(context.lp(), context.now(), Task::Scan(Cursor { at, left, ..cursor }), context);
        }
    }

    /// Sends tokens. Where it can do no harm, their arrival is also the first evaluation.
    pub(super) fn send_tokens(
        &self,
        (from, to): (LpId, LpId),
        time: SimTime,
        tokens: Batches,
        context: &mut Context<Self>,
    ) {
        let task = (!self.wiring.site(to).is_delicate)
            .then(|| self.first_task(to, Change::Gained, context))
            .flatten();
        let message = Message { tokens, task: task.unwrap_or(Task::Notice(Change::Gained)) };
        context.post(from, to, next_step(Step::Arrivals, time, context), message);
    }

    fn first_task(&self, place: LpId, change: Change, context: &mut Context<Self>) -> Option<Task> {
        let left = (self.scanned(place, change).len() as u32).checked_sub(1)?;
        let at = if left > 0 { context.random().random_range(0..=left) } else { 0 };
        Some(Task::Scan(Cursor { change, at, left }))
    }
}

/// Has `place`, which takes part in the event in hand, set itself `task` for `time`.
pub(super) fn remind(place: LpId, time: SimTime, task: Task, context: &mut Context<Petri>) {
    send_task((place, place), time, task, context);
}

fn send_task((from, to): (LpId, LpId), time: SimTime, task: Task, context: &mut Context<Petri>) {
    let is_news = matches!(task, Task::Notice(_) | Task::Enter(_));
    let step = if is_news { Step::Arrivals } else { Step::Evaluations };
    let message = Message { tokens: Batches::new(), task };
    context.post(from, to, next_step(step, time, context), message);
}

/// The two kinds of step, by the parity of their causal depth.
#[derive(Clone, Copy)]
enum Step {
    Arrivals = 0,
    Evaluations = 1,
}

fn next_step(step: Step, time: SimTime, context: &Context<Petri>) -> Stamp {
    let earliest = context.effect_at(time);
    if earliest.depth() % 2 == step as u32 { earliest } else { earliest.effect_at(time) }
}
