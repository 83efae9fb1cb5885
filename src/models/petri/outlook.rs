//! What may still happen in a net, judged from the marking at the end of its run.
//!
//! The judgement errs one way only: a transition that is not live cannot fire again, but one that is
//! live may never do so.

use super::Petri;
use super::formula::Formula;
use super::net::{Input, Role, Tokens, Transition, TransitionId};
use super::state::{Activity, PlaceState};
use crate::units::{LpId, SimTime};

/// The most names that a warning lists beside the one that it is about.
pub(super) const MOST_LISTED: usize = 3;

/// What may still happen to a place.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Prospect {
    /// The tokens that firings have sent it, and that have not yet come.
    on_the_way: u64,
    may_receive: bool,
    /// Whether it may receive more from a firing than that firing takes.
    pub may_grow: bool,
    pub may_lose: bool,
}

/// What may still happen in a net after the end of its run.
pub(super) struct Outlook<'a> {
    pub petri: &'a Petri,
    pub states: &'a [PlaceState],
    pub end: SimTime,
    is_coloured: bool,
    /// For each place.
    pub prospects: Vec<Prospect>,
    /// For each place, the transitions that give to it.
    pub givers: Vec<Vec<TransitionId>>,
    /// For each transition, whether nothing proves that it cannot fire again.
    pub is_live: Vec<bool>,
}

/// Why a transition cannot fire again.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    Arc(Input),
    /// A guard or a rate is 0. It counts the tokens in this place, if in any.
    Formula(Option<LpId>),
}

impl<'a> Outlook<'a> {
    pub fn new(petri: &'a Petri, states: &'a [PlaceState], end: SimTime) -> Self {
        let mut outlook = Self {
            petri,
            states,
            end,
            is_coloured: petri.net.is_coloured(),
            prospects: vec![Prospect::default(); states.len()],
            givers: vec![Vec::new(); states.len()],
            is_live: vec![false; petri.net.transitions.len()],
        };
        outlook.find_tokens_on_the_way();
        outlook.find_live_transitions();
        outlook
    }

    fn find_tokens_on_the_way(&mut self) {
        for (id, transition) in self.petri.net.numbered() {
            let Activity { firings, last_firing, .. } = *self.activity(id);
            transition.output_places().for_each(|place| self.givers[place.index()].push(id));
            for tokens in &transition.outputs {
                let sent = &mut self.prospects[tokens.place.index()].on_the_way;
                *sent = sent.saturating_add(tokens.count.saturating_mul(firings));
            }
            // What a varying arc has carried is not known, but it arrives within the instant.
            for arc in transition.formulas.iter().flat_map(|formulas| &formulas.gives) {
                if last_firing == self.end {
                    self.prospects[arc.place.index()].on_the_way = u64::MAX;
                }
            }
        }
        for (prospect, state) in self.prospects.iter_mut().zip(self.states) {
            prospect.on_the_way = prospect.on_the_way.saturating_sub(state.arrived);
            prospect.may_receive = prospect.on_the_way > 0;
        }
    }

    /// Starts from the transitions that the present tokens allow, and adds those that they may enable.
    fn find_live_transitions(&mut self) {
        let petri = self.petri;
        let mut pending = Vec::from_iter(petri.net.numbered().map(|(id, _)| id));
        while let Some(id) = pending.pop() {
            let transition = petri.net.transition(id);
            if self.is_live[id as usize] || self.obstacle(transition).is_some() {
                continue;
            }
            self.is_live[id as usize] = true;
            for place in transition.input_places().chain(transition.output_places()) {
                let prospect = &mut self.prospects[place.index()];
                let before = *prospect;
                prospect.allow_for(transition, place);
                if *prospect != before {
                    let site = petri.wiring.site(place);
                    pending.extend(site.on_gain.all().chain(site.on_loss.all()));
                }
            }
        }
    }

    /// What keeps `transition` from firing again, as far as the prospects so far show.
    pub fn obstacle(&self, transition: &Transition) -> Option<Obstacle> {
        if let Some(&input) = transition.inputs.iter().find(|input| self.fails_for_good(input)) {
            return Some(Obstacle::Arc(input));
        }
        let formulas = transition.formulas.as_ref()?;
        let rate = formulas.factor.iter().filter(|_| self.petri.net.races(transition));
        let zero = formulas.guards.iter().chain(rate).find(|it| self.stays_zero(it))?;
        Some(Obstacle::Formula(zero.places().first().copied()))
    }

    fn fails_for_good(&self, &Input { tokens, role }: &Input) -> bool {
        let prospect = self.prospects[tokens.place.index()];
        let held = self.states[tokens.place.index()].marking.count(tokens.colour);
        // A firing that puts back what it took may have changed the colour.
        let may_rise =
            if self.wants_a_colour(tokens) { prospect.may_receive } else { prospect.may_grow };
        match role {
            Role::Take | Role::Read => {
                !may_rise && held.saturating_add(prospect.on_the_way) < tokens.count
            }
            Role::Inhibit => !prospect.may_lose && held >= tokens.count,
            Role::Reset | Role::Count => false,
        }
    }

    /// Whether only some of the net's tokens would do for an arc.
    pub fn wants_a_colour(&self, tokens: Tokens) -> bool {
        self.is_coloured && tokens.colour.is_some()
    }

    fn stays_zero(&self, formula: &Formula) -> bool {
        let mut prospects = formula.places().into_iter().map(|place| self.prospects[place.index()]);
        let mut count = |place: LpId, colour| self.states[place.index()].marking.count(colour);
        prospects.all(|it| !it.may_receive && !it.may_lose) && formula.value(&mut count) == 0.0
    }

    pub fn activity(&self, id: TransitionId) -> &'a Activity {
        self.petri.activity(id, self.states)
    }

    /// The transitions that take tokens from `place`.
    pub fn takers(&self, place: LpId) -> impl Iterator<Item = TransitionId> {
        let affected = &self.petri.wiring.site(place).on_gain;
        let takes = move |id: &TransitionId| {
            self.petri.net.transition(*id).taken().any(|tokens| tokens.place == place)
        };
        affected.all().filter(takes)
    }

    pub fn may_lose(&self, place: LpId) -> bool {
        self.prospects[place.index()].may_lose
    }

    /// How many tokens `place` held at the start.
    pub fn initial(&self, place: LpId) -> u64 {
        self.petri.net.places[place.index()].count()
    }

    /// How many tokens `place` holds at the end.
    pub fn held(&self, place: LpId) -> u64 {
        self.states[place.index()].marking.count(None)
    }

    /// How many more tokens `place` holds than at the start.
    pub fn growth(&self, place: LpId) -> u64 {
        self.held(place).saturating_sub(self.initial(place))
    }

    pub fn place_name(&self, place: LpId) -> String {
        format!("`{}`", self.petri.net.places[place.index()].name)
    }

    pub fn transition_name(&self, id: TransitionId) -> String {
        format!("`{}`", self.petri.net.transition(id).name)
    }
}

impl Prospect {
    /// Adds what firings of `transition` may do to `place`, whose prospect this is.
    fn allow_for(&mut self, transition: &Transition, place: LpId) {
        let sum = |arcs: &mut dyn Iterator<Item = Tokens>| {
            arcs.filter(|it| it.place == place).fold(0, |sum, it| it.count.saturating_add(sum))
        };
        let (taken, given) =
            (sum(&mut transition.taken()), sum(&mut transition.outputs.iter().copied()));
        let formulas = transition.formulas.as_deref();
        let gives_some = formulas.is_some_and(|it| it.gives.iter().any(|arc| arc.place == place));
        let takes_some = formulas.is_some_and(|it| it.takes.iter().any(|arc| arc.place == place));
        let empties = |input: &Input| input.role == Role::Reset && input.tokens.place == place;

        self.may_receive |= given > 0 || gives_some;
        self.may_grow |= given > taken || gives_some;
        self.may_lose |= taken > 0 || takes_some || transition.inputs.iter().any(empties);
    }
}

impl Obstacle {
    pub fn place(self) -> Option<LpId> {
        match self {
            Self::Arc(input) => Some(input.tokens.place),
            Self::Formula(place) => place,
        }
    }
}
