//! A net as its file describes it, whatever the file's format.

use petgraph::unionfind::UnionFind;
use serde::Deserialize;

pub(super) use super::formula::Colour;
use super::formula::Formula;
use crate::models::NetCounts;
use crate::models::distribution::Distribution;
use crate::units::{LpId, WallTime, is_amount};
use crate::warning::Warning;

/// A position in [`Net::transitions`].
pub(super) type TransitionId = u32;

/// The colour of tokens that were given none.
pub(super) const PLAIN: Colour = 0;
pub(super) const PLAIN_NAME: &str = "plain";

/// The most colours that a net may have; a place looks through those that it holds.
pub(super) const MAX_COLOURS: usize = 1000;

/// The most tokens that a place may start with or an arc may carry. Sums of them stay exact.
pub(super) const MAX_TOKENS: u64 = 1_000_000_000_000;
pub(super) const TOO_MANY: &str = "is more than the limit of 1,000,000,000,000 tokens";

/// `value` as a number of tokens, if it is whole and within the limit.
pub(super) fn as_count(value: f64) -> Option<u64> {
    (value.fract() == 0.0 && (0.0..=MAX_TOKENS as f64).contains(&value)).then_some(value as u64)
}

#[derive(Clone, Debug, Default)]
pub(super) struct Net {
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    /// The colours that the file names.
    pub colours: Vec<(String, Colour)>,
    pub firing: Firing,
    /// Whether tokens have names and ages. Without, a place only counts them.
    pub individual: bool,
    /// Whether a firing that takes a token and puts it back restarts the timers that need it.
    pub loops_restart_timers: bool,
    /// Whether immediate transitions compete with timed ones on equal terms.
    pub delays_do_not_rank: bool,
    /// The size of the net before it was unfolded or otherwise rewritten.
    pub counts: NetCounts,
    pub warnings: Vec<Warning>,
}

/// When a timed transition takes its tokens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Firing {
    /// As soon as it is enabled; they reappear after the delay. These are Taylor's semantics.
    #[default]
    Preselection,
    /// After it has stayed enabled for the whole delay; they reappear at once.
    Race,
}

#[derive(Clone, Debug)]
pub(super) struct Place {
    pub name: String,
    pub tokens: Vec<(Colour, u64)>,
}

impl Place {
    /// How many tokens it starts with.
    pub fn count(&self) -> u64 {
        self.tokens.iter().fold(0, |sum, &(_, count)| sum.saturating_add(count))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Transition {
    pub name: String,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Tokens>,
    pub delay: Distribution,
    pub priority: i32,
    /// Its share in a choice between enabled rivals, if the net cares.
    pub weight: Option<f64>,
    /// How many of its firings may overlap, if there is a limit.
    pub servers: Option<u32>,
    /// What one evaluation takes.
    pub cost: Option<WallTime>,
    pub formulas: Option<Box<Formulas>>,
}

/// What depends on the marking, in a transition that is immediate or has an exponential timer.
#[derive(Clone, Debug, Default)]
pub(super) struct Formulas {
    /// Conditions that must hold, beside those of the arcs.
    pub guards: Vec<Formula>,
    /// Multiplies the rate of a timed transition, or the weight of an immediate one.
    pub factor: Option<Formula>,
    pub takes: Vec<VaryingArc>,
    pub gives: Vec<VaryingArc>,
}

/// An arc whose weight depends on the marking.
#[derive(Clone, Debug)]
pub(super) struct VaryingArc {
    pub place: LpId,
    pub colour: Option<Colour>,
    pub count: Formula,
}

/// A number of tokens in a place, of one colour or of any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tokens {
    pub place: LpId,
    pub colour: Option<Colour>,
    pub count: u64,
}

/// An arc from a place to a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Input {
    pub tokens: Tokens,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// Needs the tokens, and takes them.
    Take,
    /// Needs the tokens, and leaves them.
    Read,
    /// Needs the place to hold fewer.
    Inhibit,
    /// Needs nothing, and empties the place.
    Reset,
    /// Is no arc of the file: one of the transition's formulas counts the tokens.
    Count,
}

impl Role {
    /// Whether a token's arrival can satisfy an arc of this kind.
    pub fn wants_tokens(self) -> bool {
        matches!(self, Self::Take | Self::Read)
    }
}

impl Transition {
    /// An immediate transition with no arcs.
    pub fn named(name: String) -> Self {
        Self {
            name,
            inputs: Vec::new(),
            outputs: Vec::new(),
            delay: Distribution::ZERO,
            priority: 0,
            weight: None,
            servers: Some(1),
            cost: None,
            formulas: None,
        }
    }

    /// Adds an input arc with `role`, or an output arc for none.
    pub fn connect(&mut self, tokens: Tokens, role: Option<Role>) {
        match role {
            Some(role) => self.inputs.push(Input { tokens, role }),
            None => self.outputs.push(tokens),
        }
    }

    pub fn input_places(&self) -> impl Iterator<Item = LpId> + Clone {
        self.inputs.iter().map(|input| input.tokens.place)
    }

    pub fn output_places(&self) -> impl Iterator<Item = LpId> {
        let varying = self.formulas.iter().flat_map(|formulas| &formulas.gives);
        self.outputs.iter().map(|tokens| tokens.place).chain(varying.map(|arc| arc.place))
    }

    /// Makes it exponential. At a rate of 0 it does not fire.
    pub fn set_rate(&mut self, rate: Formula) -> Result<(), String> {
        match rate.constant() {
            None | Some(0.0) => {
                self.delay = Distribution::UNIT_MEAN;
                self.formulas().factor = Some(rate);
            }
            Some(rate) => self.delay = Distribution::with_rate(rate)?,
        }
        Ok(())
    }

    pub fn set_weight(&mut self, weight: Formula) -> Result<(), String> {
        self.weight = weight.constant().or(Some(1.0));
        if weight.constant().is_none() {
            self.formulas().factor = Some(weight);
        }
        let is_valid = self.weight.is_some_and(is_amount);
        is_valid.then_some(()).ok_or_else(|| "a weight must be a number of zero or more".into())
    }

    /// Its formulas, to add to.
    pub fn formulas(&mut self) -> &mut Formulas {
        self.formulas.get_or_insert_default()
    }

    /// The tokens that a firing takes in every marking.
    pub fn taken(&self) -> impl Iterator<Item = Tokens> {
        self.inputs.iter().filter(|input| input.role == Role::Take).map(|input| input.tokens)
    }
}

/// Of two rivals that can both fire, the one of higher rank does.
pub(super) type Rank = (i32, bool);

impl Net {
    pub fn transition(&self, id: TransitionId) -> &Transition {
        &self.transitions[id as usize]
    }

    pub fn numbered(&self) -> impl Iterator<Item = (TransitionId, &Transition)> {
        (0..).zip(&self.transitions)
    }

    /// Whether `transition` sits out its delay before it takes its tokens.
    pub fn races(&self, transition: &Transition) -> bool {
        self.firing == Firing::Race && !transition.delay.is_zero()
    }

    /// Whether `transition` has a timer that loses by being cancelled and set again.
    pub fn remembers(&self, transition: &Transition) -> bool {
        self.races(transition) && !transition.delay.is_memoryless()
    }

    pub fn rank(&self, id: TransitionId) -> Rank {
        let transition = self.transition(id);
        (transition.priority, transition.delay.is_zero() && !self.delays_do_not_rank)
    }

    /// Whether any token can be other than plain.
    pub fn is_coloured(&self) -> bool {
        let given = self.transitions.iter().flat_map(|it| &it.outputs).filter_map(|arc| arc.colour);
        let held = self.places.iter().flat_map(|it| &it.tokens).map(|it| it.0);
        self.colours.iter().map(|it| it.1).chain(held).chain(given).any(|it| it != PLAIN)
    }

    pub fn initial_tokens(&self) -> u64 {
        self.places.iter().map(Place::count).fold(0, u64::saturating_add)
    }

    /// Where cases start, if this has the form of a workflow net: the only place that transitions
    /// take from and none gives to, or else the only one with tokens, to which a case may loop back.
    /// There must also be a sink, and no transition that makes tokens from nothing.
    pub fn case_source(&self) -> Option<LpId> {
        let mut is_given_to = vec![false; self.places.len()];
        let mut is_taken_from = is_given_to.clone();
        for transition in &self.transitions {
            transition.output_places().for_each(|place| is_given_to[place.index()] = true);
            transition.taken().for_each(|tokens| is_taken_from[tokens.place.index()] = true);
        }
        let ends = || is_given_to.iter().zip(&is_taken_from).zip(LpId::all(self.places.len()));
        let has_sink = ends().any(|(sides, _)| sides == (&true, &false));
        let makes_tokens =
            |it: &Transition| it.taken().count() == 0 && it.output_places().count() > 0;
        if !has_sink || self.transitions.iter().any(makes_tokens) {
            return None;
        }
        let only = |places: Vec<LpId>| places.first().copied().filter(|_| places.len() == 1);
        let sources = ends().filter(|end| end.0 == (&false, &true)).map(|end| end.1);
        let marked = ends().map(|end| end.1).filter(|place| self.places[place.index()].count() > 0);
        only(sources.collect()).or_else(|| only(marked.collect()))
    }

    /// For each place, the one that stands for all those that feed common transitions with it.
    pub fn partitions(&self) -> Vec<LpId> {
        let fed_by = self.transitions.iter().map(|transition| {
            let arcs = transition.inputs.iter().filter(|input| input.role != Role::Count);
            arcs.map(|input| input.tokens.place)
        });
        partitions(self.places.len(), fed_by)
    }
}

/// For each of the `places`, the place that stands for it once each of `groups` is joined.
pub(super) fn partitions(
    places: usize,
    groups: impl Iterator<Item = impl Iterator<Item = LpId>>,
) -> Vec<LpId> {
    let mut sets = UnionFind::<u32>::new(places);
    for group in groups {
        group.reduce(|first, place| {
            sets.union(first.0, place.0);
            first
        });
    }
    sets.into_labeling().into_iter().map(LpId).collect()
}

/// The counts of a net as it is written, given the places that each transition is `fed_by`. Its
/// tokens are counted later, since the settings may change them.
pub(super) fn counts(
    places: usize,
    arcs: usize,
    fed_by: impl ExactSizeIterator<Item = impl Iterator<Item = LpId>>,
) -> NetCounts {
    let transitions = fed_by.len();
    let partitions = count_partitions(&partitions(places, fed_by));
    NetCounts { places, transitions, arcs, initial_tokens: 0, partitions }
}

/// How many partitions the result of [`partitions`] shows.
pub(super) fn count_partitions(partitions: &[LpId]) -> usize {
    partitions.iter().enumerate().filter(|(place, leader)| leader.index() == *place).count()
}
