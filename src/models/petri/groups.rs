//! Which transitions must decide together.
//!
//! A net's own tool fires one transition at a time, and draws the next from the whole net. Most of
//! those draws make no difference, since most firings of an instant end in the same marking in any
//! order. A group is a set of transitions whose order does make one. Nothing outside a group can
//! change that order, so a draw within it has the same odds as the draw from the whole net.
//!
//! 1. A timer with a continuous delay runs out alone, while nothing else can fire. Only the other
//!    transitions can fire together.
//! 2. Those of them that share input places, by any kind of arc, form a cluster. They can disable
//!    each other, so a cluster lies within one group.
//! 3. A cluster's choice may depend on which tokens have come so far: this is confusion. Then
//!    whatever can send it tokens within the instant joins its group, and so on upstream.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::mem;

use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use super::net::{Input, Net, Transition, TransitionId};
use crate::sorting::Arrange;
use crate::units::LpId;

/// Transitions that take turns, in an order that one place draws.
pub(super) struct Group {
    /// The place that keeps its agenda, and so takes part in each member's evaluations.
    pub arbiter: LpId,
    pub members: Vec<TransitionId>,
}

/// The groups of `net`. No place is an input of two.
pub(super) fn groups(net: &Net) -> Vec<Group> {
    let mut sets = UnionFind::new(net.transitions.len());
    let mut first_user = vec![None; net.places.len()];
    for (id, transition) in simultaneous(net) {
        for place in transition.input_places() {
            sets.union(*first_user[place.index()].get_or_insert(id), id);
        }
    }
    join_upstream(net, &mut sets);

    let all = members_by_set(net, &sets).into_values();
    all.filter(|members| needs_a_draw(net, members))
        .map(|members| Group { arbiter: most_shared_place(net, &members), members })
        .collect()
}

/// The transitions that can fire at the same instant as another.
fn simultaneous(net: &Net) -> impl Iterator<Item = (TransitionId, &Transition)> {
    net.numbered().filter(|(_, it)| !net.races(it) || it.delay.is_discrete())
}

fn members_by_set(
    net: &Net,
    sets: &UnionFind<TransitionId>,
) -> BTreeMap<TransitionId, Vec<TransitionId>> {
    let mut members: BTreeMap<_, Vec<_>> = BTreeMap::new();
    simultaneous(net).for_each(|(id, _)| members.entry(sets.find(id)).or_default().push(id));
    members
}

/// Joins each confused cluster in `sets` with all that can send it tokens within an instant.
fn join_upstream(net: &Net, sets: &mut UnionFind<TransitionId>) {
    let cluster_of = sets.clone().into_labeling();
    let mut neighbours = Neighbours::of(net);
    let (mut pending, mut unvisited): (Vec<_>, Vec<_>) = members_by_set(net, sets)
        .into_iter()
        .partition(|(_, members)| is_confused(net, members, &neighbours));
    // A timer that is set now runs out later, so the tokens that set it cannot matter now.
    let fires_at_once = |it: &Transition| !net.races(it) || it.delay.can_be_zero();
    unvisited.retain(|(_, members)| members.iter().any(|&id| fires_at_once(net.transition(id))));
    let mut unvisited = HashMap::from_iter(unvisited);

    while let Some((cluster, members)) = pending.pop() {
        for place in members.iter().flat_map(|&id| net.transition(id).input_places()) {
            for feeder in mem::take(&mut neighbours[place.index()].feeders) {
                sets.union(cluster, feeder);
                pending.extend(unvisited.remove_entry(&cluster_of[feeder as usize]));
            }
        }
    }
}

/// The transitions around a place that make the order of an instant matter.
#[derive(Clone, Default)]
struct Neighbours {
    /// The transitions that can give it tokens in the midst of an instant.
    feeders: Vec<TransitionId>,
    /// The transitions with a timer that would lose its progress if the place failed it for a moment.
    timers: Vec<TransitionId>,
}

impl Neighbours {
    fn of(net: &Net) -> Vec<Self> {
        let mut all = vec![Self::default(); net.places.len()];
        let gives_at_once = |it: &Transition| net.races(it) || it.delay.can_be_zero();
        for (id, transition) in simultaneous(net).filter(|(_, it)| gives_at_once(it)) {
            transition.output_places().for_each(|place| all[place.index()].feeders.push(id));
        }
        for (id, transition) in net.numbered().filter(|(_, it)| net.remembers(it)) {
            transition.input_places().for_each(|place| all[place.index()].timers.push(id));
        }
        all
    }
}

/// Whether it can matter to a cluster in which order tokens reach it. It cannot if all its members
/// have the same needs, which more tokens never spoil: each draw is then among the same rivals.
fn is_confused(net: &Net, members: &[TransitionId], neighbours: &[Neighbours]) -> bool {
    let needs = |id: TransitionId| {
        let mut inputs = net.transition(id).inputs.clone();
        inputs.arrange();
        inputs
    };
    let is_spoilt_by_order = |id: TransitionId, input: &Input| {
        let Neighbours { feeders, timers } = &neighbours[input.tokens.place.index()];
        let has_another = |ids: &[TransitionId]| ids.iter().any(|&other| other != id);
        !input.role.wants_tokens() && has_another(feeders)
            || !feeders.is_empty() && has_another(timers)
    };
    let first = needs(members[0]);
    members
        .iter()
        .any(|&id| needs(id) != first || first.iter().any(|input| is_spoilt_by_order(id, input)))
}

/// Rivals that only start timed firings, with no weights or priorities, are Taylor's. The net says
/// nothing of their odds, and their places evaluate them in turn, each on its own.
fn needs_a_draw(net: &Net, members: &[TransitionId]) -> bool {
    let is_plain = |&id: &TransitionId| {
        let it = net.transition(id);
        let only_starts = !net.races(it) && !it.delay.can_be_zero();
        only_starts && it.weight.is_none() && net.rank(id) == net.rank(members[0])
    };
    members.len() > 1 && !members.iter().all(is_plain)
}

/// The input place that adds a participant to the fewest rounds.
fn most_shared_place(net: &Net, members: &[TransitionId]) -> LpId {
    let mut places =
        Vec::from_iter(members.iter().flat_map(|&id| net.transition(id).input_places()));
    places.arrange();
    places.chunk_by(LpId::eq).min_by_key(|uses| Reverse(uses.len())).map_or(LpId(0), |uses| uses[0])
}
