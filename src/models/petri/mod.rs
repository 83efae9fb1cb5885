//! Timed Petri nets, decomposed as Taylor, Fatin and Delaitre do it: one LP for each place.
//!
//! A token's arrival makes its place evaluate transitions one after another. Each evaluation is an
//! event in which the transition's other places take part, paid for whether or not it fires.
//!
//! `settings` and `file` read a [`Net`], and `workflow` feeds it cases if it needs them. `wiring`
//! prepares it, with the `groups` of transitions that must decide together. `message` and `agenda`
//! order the evaluations, `round` carries one out, and `findings` reports. From the `outlook`
//! at the end of a run, `stalls` warns of the parts that have stopped, and `piles` of growing queues.

mod agenda;
mod file;
mod findings;
mod formula;
mod groups;
mod handwritten;
mod marking;
mod message;
mod net;
mod outlook;
mod piles;
mod round;
mod routes;
mod settings;
mod stalls;
mod state;
mod tables;
mod wiring;
mod workflow;

use serde::Deserialize;
pub(crate) use settings::PetriSettings;
use smallvec::smallvec;

use self::marking::{Batch, Identity, Origin};
use self::message::{Change, Message, Task, remind};
use self::net::{Net, Role, Transition, TransitionId};
use self::round::Round;
use self::state::{Activity, PlaceState};
use self::wiring::{Plan, Wiring};
use super::{ArcKind, Builtin, Facts, Hidden, NetDiagram, Snapshot};
use crate::Result;
use crate::sim::{Context, Link, Lookahead, Model, Outcome, Process, Results};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::Warning;

/// A net that is ready to run.
pub(crate) struct Petri {
    net: Net,
    wiring: Wiring,
    scan: Scan,
    events_per_instant: Option<u64>,
    /// The net as it was before it was fed cases that nobody asked for.
    as_written: Option<Box<Petri>>,
}

/// Which transitions a place evaluates when a token arrives.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Scan {
    /// The transitions that the token may have enabled.
    #[default]
    Affected,
    /// All the transitions of its partition, as in the paper.
    Partition,
}

impl Petri {
    fn new(net: Net, scan: Scan, events_per_instant: Option<u64>) -> Result<Self> {
        Ok(Self { wiring: Wiring::new(&net)?, net, scan, events_per_instant, as_written: None })
    }

    fn transition(&self, id: TransitionId) -> (&Transition, &Plan) {
        (self.net.transition(id), &self.wiring.plans[id as usize])
    }

    /// What the transition `id` is doing, given the `states` of all places.
    fn activity<'a>(&self, id: TransitionId, states: &'a [PlaceState]) -> &'a Activity {
        let (_, plan) = self.transition(id);
        &states[plan.home.index()].activities[plan.at_home]
    }

    /// Whether some transition has no limit on how often it fires at one instant.
    fn time_may_stand_still(&self) -> bool {
        self.net
            .transitions
            .iter()
            .any(|transition| transition.servers.is_none() || transition.delay.can_be_zero())
    }
}

impl Model for Petri {
    type State = PlaceState;
    type Message = Message;

    fn lps(&self) -> usize {
        self.net.places.len()
    }

    fn name(&self, lp: LpId) -> String {
        self.net.places[lp.index()].name.clone()
    }

    fn start(&self, context: &mut Context<Self>) -> PlaceState {
        let (lp, site) = (context.lp(), self.wiring.site(context.lp()));
        let mut state = PlaceState::default();
        state.activities = smallvec![Activity::default(); site.housed.len()];
        state.lapses = smallvec![0; site.watched.len()];
        for &(colour, count) in &self.net.places[lp.index()].tokens {
            let serial = state.marking.count(None).saturating_add(1);
            let identity = Identity { origin: Origin::Place(lp.0), serial, born: SimTime::ZERO };
            let identity = (self.net.individual && count > 0).then_some(identity);
            state.marking.put(Batch { colour, count, identity });
        }

        if state.marking.count(None) > 0 {
            self.start_scan(lp, Change::Gained, context);
        }
        for &id in &site.housed {
            let (transition, plan) = self.transition(id);
            let has_arcs = transition.input_places().chain(transition.output_places()).count() > 0;
            let needs_tokens = transition.inputs.iter().any(|input| input.role.wants_tokens());
            if has_arcs && !needs_tokens && plan.arbiter.is_none() {
                remind(lp, SimTime::ZERO, Task::Evaluate(id), context);
            }
        }
        if !site.group.is_empty() {
            self.put_on_agenda(&site.group, state.agenda.get_or_insert_default(), context);
        }
        state
    }

    fn handle(&self, state: &mut PlaceState, message: &Message, context: &mut Context<Self>) {
        let (lp, site) = (context.lp(), self.wiring.site(context.lp()));
        if !message.tokens.is_empty() {
            state.deposit(site, &message.tokens, context.now());
            state.note_lapses(site);
        }
        if let Some(id) = self.subject(lp, message.task) {
            Round::new(self, id, state, context).perform(message.task);
        }
        match message.task {
            Task::Scan(cursor) => self.continue_scan(cursor, context),
            Task::Notice(change) => {
                context.charge(WallTime::ZERO);
                self.notice(change, state, context);
            }
            _ => {}
        }
    }

    fn participants(&self, lp: LpId, message: &Message) -> impl Iterator<Item = LpId> {
        self.round(lp, message.task).iter().copied().filter(move |&place| place != lp)
    }

    fn partition(&self, lp: LpId) -> LpId {
        self.wiring.site(lp).partition
    }

    /// A transition's home stands for whichever place of its partition evaluates it.
    fn lookahead(&self) -> Lookahead {
        let mut links = Vec::new();
        for (transition, plan) in self.net.transitions.iter().zip(&self.wiring.plans) {
            let from = plan.home;
            let lookahead = if plan.races { SimTime::ZERO } else { transition.delay.minimum() };
            let places = transition.output_places();
            let outside = places.filter(|&to| self.partition(to) != self.partition(from));
            links.extend(outside.map(|to| Link { from, to, lookahead }));
        }
        Lookahead::Links(links)
    }

    /// Enough for every place to scan many times over, and for the initial tokens to set out.
    fn events_per_instant(&self) -> u64 {
        self.events_per_instant.unwrap_or_else(|| {
            if !self.time_may_stand_still() {
                return u64::MAX;
            }
            let scans = LpId::all(self.lps()).map(|lp| {
                self.scanned(lp, Change::Gained).len() + self.grouped(lp, Change::Gained).len() + 1
            });
            100_000 + 10 * (scans.sum::<usize>() as u64 + self.net.initial_tokens().min(100_000))
        })
    }

    fn results(&self, states: &[PlaceState], end: SimTime) -> Results {
        findings::results(self, states, end)
    }
}

impl Builtin for Petri {
    fn facts(&self) -> Facts {
        const LONGEST_DEFAULT_RUN: u64 = 10_000_000;
        let size = (self.net.places.len() + self.net.transitions.len()) as u64;
        // The run must be long enough to find out that time stands still.
        let standstill = if self.time_may_stand_still() { self.events_per_instant() } else { 0 };
        let events = (200_000 + 20 * size).max(standstill.saturating_mul(2));
        Facts {
            max_events: Some(events.min(LONGEST_DEFAULT_RUN)),
            petri: Some(self.net.counts),
            warnings: self.net.warnings.iter().cloned().chain(findings::joined(self)).collect(),
            ..Facts::default()
        }
    }

    fn diagram(&self, most: usize) -> Option<NetDiagram> {
        if self.net.places.len() + self.net.transitions.len() > most {
            return None;
        }
        let mut diagram = NetDiagram::default();
        for (id, transition) in self.net.transitions.iter().enumerate() {
            diagram.transitions.push((transition.name.clone(), self.wiring.plans[id].home));
            diagram.arcs.extend(transition.inputs.iter().map(|input| {
                let kind = match input.role {
                    Role::Take => ArcKind::Take,
                    Role::Read | Role::Count => ArcKind::Read,
                    Role::Inhibit => ArcKind::Inhibit,
                    Role::Reset => ArcKind::Reset,
                };
                (input.tokens.place, id, kind)
            }));
            diagram.arcs.extend(transition.output_places().map(|to| (to, id, ArcKind::Give)));
        }
        Some(diagram)
    }

    fn review(&self, outcome: &Outcome<PlaceState>) -> Vec<Warning> {
        findings::review(self, outcome)
    }

    fn hidden(&self) -> Option<Hidden> {
        let (transitions, is_coloured) = (&self.net.transitions, self.net.is_coloured());
        let mut holding =
            transitions.iter().filter(|it| !it.delay.is_zero() && !self.net.races(it));
        let is_uncounted = holding.any(|it| it.servers.is_none() || it.formulas.is_some());
        is_coloured.then_some(Hidden::Colours).or(is_uncounted.then_some(Hidden::Firings))
    }

    fn snapshot(&self, lp: LpId, all: &[Process<PlaceState>], into: &mut Snapshot) {
        let (site, state) = (self.wiring.site(lp), &all[lp.index()].state);
        // Tokens that no transition looks at only pile up.
        let matters = site.on_gain.len() + site.on_loss.len() > 0;
        into.count(if matters { state.marking.count(None) } else { 0 });
        for (&id, Activity { timer, busy_until, .. }) in site.housed.iter().zip(&state.activities) {
            let transition = self.net.transition(id);
            let due = timer.filter(|_| self.net.remembers(transition)).map(|timer| timer.due);
            into.ends(if due.is_some() { due.as_slice() } else { busy_until }, &transition.delay);
        }
    }

    fn as_written(&self) -> &Self {
        self.as_written.as_deref().unwrap_or(self)
    }
}
