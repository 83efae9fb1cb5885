//! The abstract simulator of Parallel DEVS, with no coordinators: the order of events is enough.
//!
//! An instant is a series of rounds, each two causal steps long. Outputs reach their bags at the odd
//! depths, and each model that is imminent or has inputs makes one transition at the even depth
//! after. Timers go off at depth 0.

use std::mem;

use serde::{Deserialize, Serialize};
use serde_json::json;
use smallvec::SmallVec;

use super::routes::Routes;
use super::{Atomic, Port, Transition};
use crate::sim::{Context, EVENTS_PER_INSTANT, Link, Lookahead, Model, Results, Stamp};
use crate::units::{LpId, SimTime, WallTime};
use crate::{Error, Result};

/// A flattened coupled model, with one LP for each atomic model.
///
/// Only transitions cost time. Its results count the transitions, a confluent one also as internal
/// and as external, and the messages that carry values with and without the hierarchy.
pub struct Flat<A: Atomic> {
    names: Vec<String>,
    atomics: Vec<A>,
    routes: Routes,
    /// What comes to each LP from outside.
    injected: Vec<Vec<Injected<A::Value>>>,
    pub(super) events_per_instant: u64,
}

/// The state of an LP: an atomic model, and what its simulator knows about it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Simulator<A, V> {
    /// Absent only in the default, which engines use as a placeholder.
    atomic: Option<A>,
    bag: Bag<V>,
    last_transition: SimTime,
    /// Whether its time is up, and it has sent its outputs.
    imminent: bool,
    counts: Counts,
}

type Bag<V> = SmallVec<[(Port, V); 2]>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Counts {
    /// Also tells the timer of the present state from those of earlier ones.
    transitions: u64,
    internal: u64,
    external: u64,
    inputs: u64,
    outputs: u64,
    relays: u64,
}

/// What the LPs of a [`Flat`] send.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message<V>(Kind<V>);

/// It is kept small, since every pending event holds one.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Kind<V> {
    /// A state has lasted its time. The number is that of the transitions before it, modulo 2³².
    Timer(u32),
    Input(Port, V),
    /// This one of the values that are injected into the LP.
    Injected(u32),
    Transition,
}

#[derive(Clone)]
struct Injected<V> {
    time: SimTime,
    port: Port,
    value: V,
    /// The relays that it has taken, which it has no sender to count.
    relays: u32,
}

impl<A, V> Simulator<A, V> {
    /// The atomic model, in the state that the run left it in.
    pub fn atomic(&self) -> Option<&A> {
        self.atomic.as_ref()
    }
}

impl<A: Atomic> State<A> {
    /// Whether a timer that goes off `now` is for the present state. One with the same number from
    /// 2³² transitions ago counts only if it is due at the same time, and so is as good.
    fn is_awaiting(&self, timer: u32, now: SimTime) -> bool {
        let is_due = |atomic: &A| self.last_transition + atomic.time_advance() == now;
        timer == self.counts.transitions as u32
            && !self.imminent
            && self.atomic.as_ref().is_some_and(is_due)
    }

    #[inline(always)]
    fn receive(&mut self, port: Port, value: &A::Value, context: &mut Context<Flat<A>>) {
        if !self.imminent && self.bag.is_empty() {
            context.send(context.lp(), SimTime::ZERO, Message(Kind::Transition));
        }
        self.bag.push((port, value.clone()));
        self.counts.inputs += 1;
    }
}

impl<A, V> Default for Simulator<A, V> {
    fn default() -> Self {
        let (bag, last_transition, counts) = Default::default();
        Self { atomic: None, bag, last_transition, imminent: false, counts }
    }
}

type State<A> = Simulator<A, <A as Atomic>::Value>;

impl<A: Atomic> Flat<A> {
    pub(super) fn new(names: Vec<String>, atomics: Vec<A>, routes: Routes) -> Self {
        let injected = vec![Vec::new(); atomics.len()];
        Self { names, atomics, routes, injected, events_per_instant: EVENTS_PER_INSTANT }
    }

    /// The LP of the atomic model with this full name, such as `plant.press`.
    pub fn lp(&self, name: &str) -> Option<LpId> {
        self.names.iter().position(|known| known == name).map(LpId::new)
    }

    /// Makes `value` arrive from outside at an input of the outermost model.
    pub fn inject(&mut self, time: SimTime, port: Port, value: A::Value) -> Result<()> {
        let route = self.routes.find(None, port);
        let route = route.filter(|route| !self.routes.destinations(route).is_empty());
        let route =
            route.ok_or_else(|| Error::Run(format!("input {} reaches no atomic model", port.0)))?;
        let mut relays = route.relays;
        for &(lp, port) in self.routes.destinations(route) {
            let (value, relays) = (value.clone(), mem::take(&mut relays));
            self.injected[lp.index()].push(Injected { time, port, value, relays });
        }
        Ok(())
    }

    #[inline(always)]
    fn transition(&self, state: &mut State<A>, context: &mut Context<Self>) {
        let Simulator { atomic: Some(atomic), bag, last_transition, imminent, counts } = state
        else {
            return;
        };
        let now = context.now();
        let elapsed = now - mem::replace(last_transition, now);
        let mut transition = Transition { now, random: context.random(), cost: None };
        match (*imminent, bag.is_empty()) {
            (true, true) => atomic.internal(&mut transition),
            (true, false) => atomic.confluent(bag, &mut transition),
            (false, _) => atomic.external(elapsed, bag, &mut transition),
        }
        if let Some(cost) = transition.cost {
            context.charge(cost);
        }
        counts.transitions += 1;
        counts.internal += u64::from(mem::take(imminent));
        counts.external += u64::from(!bag.is_empty());
        bag.clear();

        // No input can come between a transition and the next round's outputs.
        let advance = atomic.time_advance();
        if advance >= SimTime::ZERO && now + advance == now {
            self.output(state, context);
        } else {
            set_timer(advance, counts.transitions, context);
        }
    }

    #[inline(always)]
    fn output(&self, state: &mut State<A>, context: &mut Context<Self>) {
        let Simulator { atomic: Some(atomic), imminent, counts, .. } = state else { return };
        let (lp, arrival) = (context.lp(), context.effect_at(context.now()));
        let mut outputs = Bag::new();
        atomic.output(&mut |port, value| outputs.push((port, value)));
        for &(port, ref value) in &outputs {
            counts.outputs += 1;
            let Some(route) = self.routes.find(Some(lp), port) else { continue };
            counts.relays += u64::from(route.relays);
            for &(to, port) in self.routes.destinations(route) {
                context.post(lp, to, arrival, Message(Kind::Input(port, value.clone())));
            }
        }
        *imminent = true;
        context.post(lp, lp, arrival.deeper(), Message(Kind::Transition));
    }
}

fn set_timer<A: Atomic>(advance: SimTime, transitions: u64, context: &mut Context<Flat<A>>) {
    if advance != SimTime::NEVER {
        context.send(context.lp(), advance, Message(Kind::Timer(transitions as u32)));
    }
}

impl<A: Atomic> Model for Flat<A> {
    type State = Simulator<A, A::Value>;
    type Message = Message<A::Value>;

    fn lps(&self) -> usize {
        self.atomics.len()
    }

    fn start(&self, context: &mut Context<Self>) -> Self::State {
        let lp = context.lp();
        let atomic = self.atomics[lp.index()].clone();
        set_timer(atomic.time_advance(), 0, context);
        for (nth, injected) in (0..).zip(&self.injected[lp.index()]) {
            context.post(lp, lp, Stamp::new(injected.time, 1), Message(Kind::Injected(nth)));
        }
        Simulator { atomic: Some(atomic), ..Simulator::default() }
    }

    #[inline(always)]
    fn handle(
        &self,
        state: &mut Self::State,
        message: &Self::Message,
        context: &mut Context<Self>,
    ) {
        match &message.0 {
            Kind::Transition => return self.transition(state, context),
            &Kind::Timer(set) if !state.is_awaiting(set, context.now()) => {
                return context.discard();
            }
            Kind::Timer(_) => self.output(state, context),
            Kind::Input(port, value) => state.receive(*port, value, context),
            &Kind::Injected(nth) => {
                let Injected { port, value, relays, .. } =
                    &self.injected[context.lp().index()][nth as usize];
                state.receive(*port, value, context);
                state.counts.relays += u64::from(*relays);
            }
        }
        context.charge(WallTime::ZERO);
    }

    fn name(&self, lp: LpId) -> String {
        self.names[lp.index()].clone()
    }

    /// An input can always cancel an output that is due, so outputs cannot be sent ahead.
    fn lookahead(&self) -> Lookahead {
        let links = LpId::all(self.lps()).flat_map(|from| {
            let routes = self.routes.of(Some(from)).iter();
            let destinations = routes.flat_map(|route| self.routes.destinations(route));
            destinations.map(move |&(to, _)| Link { from, to, lookahead: SimTime::ZERO })
        });
        Lookahead::Links(links.collect())
    }

    fn events_per_instant(&self) -> u64 {
        self.events_per_instant
    }

    fn results(&self, states: &[Self::State], _end: SimTime) -> Results {
        let total = |of: fn(&Counts) -> u64| states.iter().map(|s| of(&s.counts)).sum::<u64>();
        let (flat, saved) = (total(|c| c.outputs + c.inputs), total(|c| c.relays));
        let confluent = total(|c| c.internal + c.external - c.transitions);
        let messages = json!({ "hierarchical": flat + saved, "flat": flat, "saved": saved });
        Results::from_iter([
            ("atomics".into(), states.len().into()),
            ("internal_transitions".into(), total(|c| c.internal).into()),
            ("external_transitions".into(), total(|c| c.external).into()),
            ("confluent_transitions".into(), confluent.into()),
            ("inputs".into(), total(|c| c.inputs).into()),
            ("messages".into(), messages),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Clone, PartialEq)]
    struct Lasting(f64);

    impl Atomic for Lasting {
        type Value = ();

        fn time_advance(&self) -> SimTime {
            SimTime(self.0)
        }

        fn output(&self, _: &mut dyn FnMut(Port, ())) {}

        fn internal(&mut self, _: &mut Transition) {}

        fn external(&mut self, _: SimTime, _: &[(Port, ())], _: &mut Transition) {}
    }

    #[test]
    fn a_timer_whose_number_has_come_round_again_does_not_end_the_state_early() {
        let counts = Counts { transitions: (1 << 32) + 3, ..Counts::default() };
        let (atomic, last_transition) = (Some(Lasting(2.0)), SimTime(5.0));
        let mut state = State { atomic, last_transition, counts, ..State::default() };
        assert!(state.is_awaiting(3, SimTime(7.0)));
        assert!(!state.is_awaiting(3, SimTime(6.0)) && !state.is_awaiting(2, SimTime(7.0)));
        state.imminent = true;
        assert!(!state.is_awaiting(3, SimTime(7.0)));
    }
}
