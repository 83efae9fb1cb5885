//! What is worked out before a run, so that an event touches only the arcs that concern it.

use smallvec::SmallVec;

use super::groups::{Group, groups};
use super::net::{Input, Net, Role, Tokens, Transition, TransitionId, partitions};
use super::routes::{Route, routes};
use crate::Result;
use crate::error::require;
use crate::models::MAX_LPS;
use crate::sorting::Arrange;
use crate::units::LpId;

pub(super) struct Wiring {
    /// For each place.
    pub sites: Vec<Site>,
    /// For each transition.
    pub plans: Vec<Plan>,
}

/// A place's part in the net.
#[derive(Default)]
pub(super) struct Site {
    pub partition: LpId,
    /// The transitions that a token's arrival may enable, or weigh differently.
    pub on_gain: Affected,
    /// The transitions that a token's departure may enable, or weigh differently.
    pub on_loss: Affected,
    /// All the transitions that the partition scans, if this place stands for it.
    pub members: Vec<TransitionId>,
    /// The arbiter of the group that it is an input of.
    pub arbiter: Option<LpId>,
    /// The members of the group whose arbiter it is.
    pub group: Vec<TransitionId>,
    /// The transitions whose activity it keeps.
    pub housed: Vec<TransitionId>,
    /// The different demands that racing transitions make of it, in order.
    pub watched: Vec<Input>,
    /// Whether an evaluation in its partition could go wrong by seeing only some of the tokens
    /// that arrive at one instant.
    pub is_delicate: bool,
    /// Whether no arc takes tokens from it.
    pub is_sink: bool,
}

/// The transitions that must be evaluated after a place has changed.
#[derive(Default)]
pub(super) struct Affected {
    /// The transitions that the place evaluates itself.
    pub scanned: Vec<TransitionId>,
    /// The transitions that it puts on their group's agenda.
    pub grouped: Vec<TransitionId>,
}

impl Affected {
    pub fn len(&self) -> usize {
        self.scanned.len() + self.grouped.len()
    }

    pub fn all(&self) -> impl Iterator<Item = TransitionId> {
        self.scanned.iter().chain(&self.grouped).copied()
    }
}

/// How a transition is evaluated and fired.
pub(super) struct Plan {
    /// The place that keeps its activity.
    pub home: LpId,
    /// Its position among that place's activities.
    pub at_home: usize,
    /// The arbiter of its group, if it is in one.
    pub arbiter: Option<LpId>,
    /// The places that take part in an evaluation, in order.
    pub round: SmallVec<[LpId; 4]>,
    pub routes: Vec<Route>,
    /// The tokens that a firing destroys.
    pub spent: Vec<Tokens>,
    /// Whether it sits out its delay before it takes its tokens.
    pub races: bool,
}

impl Wiring {
    pub fn new(net: &Net) -> Result<Self> {
        let sized = (1..=MAX_LPS).contains(&net.places.len());
        require(sized, "model.places", "a net must have from 1 to 10,000,000 places")?;
        let site = |_| Site { is_sink: true, ..Site::default() };
        let mut wiring = Self {
            sites: net.places.iter().map(site).collect(),
            plans: Vec::with_capacity(net.transitions.len()),
        };
        let mut arbiters = vec![None; net.transitions.len()];
        for Group { arbiter, members } in groups(net) {
            members.iter().for_each(|&id| arbiters[id as usize] = Some(arbiter));
            wiring.sites[arbiter.index()].group = members;
        }
        for (id, transition) in net.numbered() {
            wiring.connect(id, transition, net.races(transition), arbiters[id as usize]);
        }
        for (id, transition) in net.numbered() {
            wiring.plan(id, transition, net.races(transition), arbiters[id as usize]);
        }
        wiring.form_partitions(net);
        Ok(wiring)
    }

    pub fn site(&self, place: LpId) -> &Site {
        &self.sites[place.index()]
    }

    fn connect(&mut self, id: TransitionId, it: &Transition, races: bool, arbiter: Option<LpId>) {
        let add_to = |affected: &mut Affected| {
            let list =
                if arbiter.is_some() { &mut affected.grouped } else { &mut affected.scanned };
            if list.last() != Some(&id) {
                list.push(id);
            }
        };
        for input in &it.inputs {
            let site = &mut self.sites[input.tokens.place.index()];
            site.is_sink &= input.role != Role::Take;
            site.arbiter = site.arbiter.or(arbiter);
            if matches!(input.role, Role::Take | Role::Read | Role::Count) {
                add_to(&mut site.on_gain);
            }
            if matches!(input.role, Role::Inhibit | Role::Count) {
                add_to(&mut site.on_loss);
            }
            if races && matches!(input.role, Role::Take | Role::Read | Role::Inhibit) {
                site.watched.push(*input);
            }
        }
    }

    fn plan(&mut self, id: TransitionId, it: &Transition, races: bool, arbiter: Option<LpId>) {
        // The quietest place, since a place's whole state is saved before each of its events.
        let bustle = |place: &LpId| self.site(*place).on_gain.len();
        let home = it.input_places().min_by_key(bustle).or(arbiter).or(it.output_places().next());
        let home = home.unwrap_or_default();
        let mut round: SmallVec<[LpId; 4]> =
            it.input_places().chain([home]).chain(arbiter).collect();
        round.arrange();
        round.dedup();

        let housed = &mut self.sites[home.index()].housed;
        let at_home = housed.len();
        housed.push(id);
        let (routes, spent) = routes(it);
        self.plans.push(Plan { home, at_home, arbiter, round, routes, spent, races });
    }

    /// Places that take part in a round together are in one partition.
    fn form_partitions(&mut self, net: &Net) {
        let rounds = self.plans.iter().map(|plan| plan.round.iter().copied());
        let partitions = partitions(self.sites.len(), rounds);
        let mut is_delicate = vec![false; self.sites.len()];
        for ((id, transition), plan) in net.numbered().zip(&self.plans) {
            let partition = partitions[plan.home.index()].index();
            is_delicate[partition] |= plan.arbiter.is_some()
                || transition.inputs.iter().any(|input| !input.role.wants_tokens())
                || net.remembers(transition) && self.has_rivals(transition);
            if plan.arbiter.is_none() && !transition.inputs.is_empty() {
                self.sites[partition].members.push(id);
            }
        }
        for (site, partition) in self.sites.iter_mut().zip(partitions) {
            (site.partition, site.is_delicate) = (partition, is_delicate[partition.index()]);
            site.watched.arrange();
            site.watched.dedup();
            site.watched.shrink_to_fit();
        }
    }

    fn has_rivals(&self, transition: &Transition) -> bool {
        transition.input_places().any(|place| self.site(place).on_gain.len() > 1)
    }
}
