//! Timed Petri nets, decomposed as Taylor, Fatin and Delaitre do it: one LP for each place.
//!
//! A token's arrival makes its place evaluate transitions one after another. Each evaluation is an
//! event in which the transition's other places take part, paid for whether or not it fires.
//!
//! `settings` and `pnml` read a [`Net`], `wiring` prepares it, `message` orders the evaluations,
//! `round` carries one out, and `findings` reports.

mod findings;
mod handwritten;
mod marking;
mod message;
mod net;
mod pnml;
mod round;
mod routes;
mod settings;
mod state;
mod wiring;

use rand::RngExt;
use serde::Deserialize;
pub(crate) use settings::PetriSettings;
use smallvec::smallvec;

use self::marking::{Batch, Identity, Origin};
use self::message::{Change, Message, Task, remind};
use self::net::{Net, Role, Transition, TransitionId};
use self::round::Round;
use self::state::{Activity, PlaceState};
use self::wiring::{Plan, Wiring};
use super::{ArcKind, Builtin, Facts, NetDiagram};
use crate::Result;
use crate::sim::{Context, Link, Lookahead, Model, Outcome, Results};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::Warning;

/// A net that is ready to run.
pub(crate) struct Petri {
    net: Net,
    wiring: Wiring,
    scan: Scan,
    events_per_instant: Option<u64>,
}

/// Which transitions a place evaluates when a token arrives.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Scan {
    /// Those that the token may have enabled.
    #[default]
    Affected,
    /// All those of its partition, as in the paper.
    Partition,
}

impl Petri {
    fn new(net: Net, scan: Scan, events_per_instant: Option<u64>) -> Result<Self> {
        Ok(Self { wiring: Wiring::new(&net)?, net, scan, events_per_instant })
    }

    fn transition(&self, id: TransitionId) -> (&Transition, &Plan) {
        (&self.net.transitions[id as usize], &self.wiring.plans[id as usize])
    }

    /// Whether anything but the number of transitions limits the firings at one instant.
    fn can_stall(&self) -> bool {
        self.net.transitions.iter().any(|transition| {
            let delay = &transition.delay;
            transition.servers.is_none() || delay.is_discrete() && delay.minimum() == SimTime::ZERO
        })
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
        state.salt = context.random().random();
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
            let Transition { inputs, outputs, .. } = self.transition(id).0;
            let has_arcs = !(inputs.is_empty() && outputs.is_empty());
            if has_arcs && !inputs.iter().any(|input| input.role.wants_tokens()) {
                remind(lp, SimTime::ZERO, Task::Evaluate(id), context);
            }
        }
        state
    }

    fn handle(&self, state: &mut PlaceState, message: &Message, context: &mut Context<Self>) {
        let (lp, site) = (context.lp(), self.wiring.site(context.lp()));
        if !message.tokens.is_empty() {
            state.deposit(site, &message.tokens, context.now());
            state.note_lapses(site);
        }
        let Some(id) = self.subject(lp, message.task) else {
            context.charge(WallTime::ZERO);
            return self.start_scan(lp, Change::Gained, context);
        };
        let mut round = Round::new(self, id, state, context);
        if matches!(message.task, Task::Expire(_)) && !round.is_due(id) {
            return context.discard();
        }
        round.evaluate();
        if let Task::Scan(cursor) = message.task {
            self.continue_scan(cursor, context);
        }
    }

    fn participants(&self, lp: LpId, message: &Message) -> impl Iterator<Item = LpId> {
        let subject = self.subject(lp, message.task);
        let round = subject.map_or(&[][..], |id| &self.transition(id).1.round);
        round.iter().copied().filter(move |&place| place != lp)
    }

    fn partition(&self, lp: LpId) -> LpId {
        self.wiring.site(lp).partition
    }

    /// A transition's home stands for whichever place of its partition evaluates it.
    fn lookahead(&self) -> Lookahead {
        let mut links = Vec::new();
        for (transition, plan) in self.net.transitions.iter().zip(&self.wiring.plans) {
            let from = plan.home.0;
            let lookahead = if plan.races { SimTime::ZERO } else { transition.delay.minimum() };
            let places = transition.outputs.iter().map(|tokens| tokens.place);
            let outside = places.filter(|&to| self.partition(to) != self.partition(from));
            links.extend(outside.map(|to| Link { from, to, lookahead }));
        }
        Lookahead::Links(links)
    }

    /// Enough for every place to scan many times over, and for the initial tokens to set out.
    fn events_per_instant(&self) -> u64 {
        self.events_per_instant.unwrap_or_else(|| {
            if !self.can_stall() {
                return u64::MAX;
            }
            let scans = LpId::all(self.lps()).map(|lp| self.scanned(lp, Change::Gained).len() + 1);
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
        let stall = if self.can_stall() { self.events_per_instant() } else { 0 };
        let events = (200_000 + 20 * size).max(stall.saturating_mul(2));
        Facts {
            max_events: Some(events.min(LONGEST_DEFAULT_RUN)),
            petri: Some(self.net.counts),
            warnings: self.net.warnings.clone(),
            ..Facts::default()
        }
    }

    fn diagram(&self, most: usize) -> Option<NetDiagram> {
        if self.net.places.len() + self.net.transitions.len() > most {
            return None;
        }
        let mut diagram = NetDiagram::default();
        for (id, transition) in self.net.transitions.iter().enumerate() {
            diagram.transitions.push((transition.name.clone(), self.wiring.plans[id].home.0));
            diagram.arcs.extend(transition.inputs.iter().map(|input| {
                let kind = match input.role {
                    Role::Take => ArcKind::Take,
                    Role::Read => ArcKind::Read,
                    Role::Inhibit => ArcKind::Inhibit,
                    Role::Reset => ArcKind::Reset,
                };
                (input.tokens.place, id, kind)
            }));
            diagram.arcs.extend(transition.outputs.iter().map(|to| (to.place, id, ArcKind::Give)));
        }
        Some(diagram)
    }

    fn review(&self, outcome: &Outcome<PlaceState>) -> Vec<Warning> {
        findings::review(self, outcome).into_iter().collect()
    }
}
