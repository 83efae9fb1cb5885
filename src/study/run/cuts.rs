//! Where a simulator can cut a model, and what lookahead it then has: the run's topology set
//! beside its LPs and their messages.

use foldhash::{HashMap, HashSet};
use petgraph::unionfind::UnionFind;

use crate::analysis::{LinkTable, LinkUse};
use crate::mapping::Mapping;
use crate::scenario::Scenario;
use crate::sorting::Arrange;
use crate::trace::{Delay, Tie, Topology};
use crate::units::{LpId, SimTime};

#[derive(Clone, Debug, Default)]
pub(in crate::study) struct Cuts {
    /// What holds LPs together. A mapping that parts none of these can be run.
    pub bonds: Vec<Bond>,
    /// Each LP that stands for events of no node, and the LP that it is placed with.
    pub followers: Vec<(LpId, LpId)>,
    /// The links whose delay the trace does not state.
    pub guessed: Vec<[LpId; 2]>,
    /// Whether some link between groups has only its observed delay to go by.
    pub has_observed_delays: bool,
    pub nodes: Vec<Node>,
}

/// A node of the topology.
#[derive(Clone, Debug)]
pub(in crate::study) struct Node {
    pub name: String,
    /// The LP that it goes with, if it is connected to any.
    pub lp: Option<LpId>,
    /// Whether that LP is a neighbour, since it has no events.
    pub is_idle: bool,
}

/// Two LPs that have to share a processor.
#[derive(Clone, Debug)]
pub(in crate::study) struct Bond {
    pub lps: [LpId; 2],
    /// The two nodes that are the reason. One that has no events is tied to its LP in turn.
    pub nodes: [String; 2],
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::study) enum Reason {
    Tie(Tie),
    NoDelay,
    /// A link that carried nothing, and that is like none which did.
    UnknownDelay,
    /// One schedules events on the other, and they have no link.
    NoLink,
}

impl Cuts {
    /// The cuts of a run, and its `links` as a simulator that cuts at links sees them: with the
    /// delays that they declare, unused ones too, and with partitions that it cannot part.
    pub fn of(
        scenario: &Scenario,
        topology: &Topology,
        names: &[String],
        links: &LinkTable,
    ) -> (Self, LinkTable) {
        let Scenario { simulator, parallel, .. } = scenario;
        let mut groups = Groups::new(topology, names, links);
        // A user who gives the lookahead or the mapping knows the links that the trace does not show.
        let trusts_unknown = parallel.lookahead.is_some() || parallel.placement.is_file();
        for (a, b, tie) in topology.ties() {
            groups.bond_nodes([a, b], Reason::Tie(tie.clone()));
        }
        for (from, to, _) in topology.links().filter(|it| it.2.time() == Some(SimTime::ZERO)) {
            groups.bond_nodes([from, to], Reason::NoDelay);
        }
        if topology.has_wiring() || simulator.cuts_at_links() {
            let instant = links.listed.iter().take_while(|link| link.delay == SimTime::ZERO);
            instant.for_each(|link| groups.bond_lps(link, Reason::NoDelay));
        }
        for (from, to, _) in topology.links().filter(|it| it.2 == Delay::Unknown && !trusts_unknown)
        {
            groups.bond_nodes([from, to], Reason::UnknownDelay);
        }
        groups.adopt_idle_nodes(topology);

        let mut declared = Declared::of(topology, &groups);
        if simulator.has_two_way_links() && topology.has_wiring() {
            let unlinked =
                links.listed.iter().filter(|link| declared.delay(link, &groups).is_none());
            Vec::from_iter(unlinked).into_iter().for_each(|it| groups.bond_lps(it, Reason::NoLink));
            declared = Declared::of(topology, &groups);
        }

        let followers = followers(names, simulator.global_lps);
        followers.iter().for_each(|&(lp, leader)| groups.join(leader.index(), lp.index()));
        let is_observed = |link: &LinkUse| {
            !groups.are_one(link.from, link.to) && declared.delay(link, &groups).is_none()
        };
        let has_observed_delays = links.listed.iter().any(is_observed);
        let table = LinkTable {
            partitions: LpId::all(names.len()).map(|lp| groups.group_of(lp)).collect(),
            ..links.with_links(declared.laid_on(links, &groups, parallel.lookahead))
        };
        let node = |(name, _): (&str, _)| Node {
            name: name.into(),
            lp: groups.lp_of(name),
            is_idle: groups.member_of_node[name] >= names.len(),
        };
        let nodes = topology.nodes().map(node).collect();
        let (bonds, guessed) = (groups.bonds, declared.guessed);
        (Self { bonds, followers, guessed, has_observed_delays, nodes }, table)
    }

    /// The first bond that `mapping` breaks.
    pub fn broken_by(&self, mapping: &Mapping) -> Option<&Bond> {
        self.bonds.iter().find(|bond| mapping.parts(bond.lps))
    }
}

/// Each of the LPs called one of `globals`, with the first LP that is not.
fn followers(names: &[String], globals: &[&str]) -> Vec<(LpId, LpId)> {
    let is_global = |lp: &LpId| globals.contains(&names[lp.index()].as_str());
    let Some(leader) = LpId::all(names.len()).find(|lp| !is_global(lp)) else { return Vec::new() };
    LpId::all(names.len()).filter(is_global).map(|lp| (lp, leader)).collect()
}

/// Sets of LPs and of nodes without events. The LPs are the first members, by their numbers.
struct Groups<'a> {
    names: &'a [String],
    member_of_node: HashMap<&'a str, usize>,
    sets: UnionFind<usize>,
    /// For the member that stands for a set, its first LP.
    first_lp: Vec<Option<LpId>>,
    bonds: Vec<Bond>,
}

impl<'a> Groups<'a> {
    fn new(topology: &'a Topology, names: &'a [String], links: &LinkTable) -> Self {
        let mut members = HashMap::from_iter(names.iter().map(String::as_str).zip(0..));
        let member_of_node = HashMap::from_iter(topology.nodes().map(|(node, lp)| {
            let next = members.len();
            (node, *members.entry(lp).or_insert(next))
        }));
        let mut first_lp = Vec::from_iter(LpId::all(names.len()).map(Some));
        first_lp.resize(members.len().max(names.len()), None);
        let sets = UnionFind::new(first_lp.len());
        let mut groups = Self { names, member_of_node, sets, first_lp, bonds: Vec::new() };
        (0..).zip(&links.partitions).for_each(|(lp, first)| groups.join(lp, first.index()));
        groups
    }

    /// The member itself if it is an LP, or else the first LP of its set.
    fn lp_near(&self, member: usize) -> Option<LpId> {
        let own = (member < self.names.len()).then(|| LpId::new(member));
        own.or_else(|| self.first_lp[self.sets.find(member)])
    }

    fn lp_of(&self, node: &str) -> Option<LpId> {
        self.lp_near(self.member_of_node[node])
    }

    fn group_of(&self, lp: LpId) -> LpId {
        self.first_lp[self.sets.find(lp.index())].unwrap_or(lp)
    }

    fn are_one(&self, a: LpId, b: LpId) -> bool {
        self.sets.equiv(a.index(), b.index())
    }

    fn join(&mut self, a: usize, b: usize) {
        let firsts = [a, b].map(|member| self.first_lp[self.sets.find_mut(member)]);
        self.sets.union(a, b);
        self.first_lp[self.sets.find_mut(a)] = firsts.into_iter().flatten().min();
    }

    fn bond(&mut self, [a, b]: [usize; 2], nodes: [&str; 2], reason: Reason) {
        if let Some(lps) = self.lp_near(a).zip(self.lp_near(b)).filter(|_| !self.sets.equiv(a, b)) {
            self.bonds.push(Bond { lps: lps.into(), nodes: nodes.map(String::from), reason });
        }
        self.join(a, b);
    }

    fn bond_nodes(&mut self, nodes: [&str; 2], reason: Reason) {
        self.bond(nodes.map(|node| self.member_of_node[node]), nodes, reason);
    }

    fn bond_lps(&mut self, link: &LinkUse, reason: Reason) {
        let (members, names) = ([link.from.index(), link.to.index()], self.names);
        self.bond(members, members.map(|lp| names[lp].as_str()), reason);
    }

    /// Puts each node without events with its nearest neighbour, so that its shortest link is not cut.
    fn adopt_idle_nodes(&mut self, topology: &Topology) {
        let mut links = Vec::from_iter(topology.links());
        links.arrange_by_key(|(.., delay)| delay.time().unwrap_or_default().0.to_bits());
        for (from, to, _) in links {
            if self.lp_of(from).is_none() || self.lp_of(to).is_none() {
                self.join(self.member_of_node[from], self.member_of_node[to]);
            }
        }
    }
}

/// The least delay that is declared between two LPs, and between two groups.
#[derive(Default)]
struct Declared {
    between_lps: HashMap<[LpId; 2], SimTime>,
    between_groups: HashMap<[LpId; 2], SimTime>,
    guessed: Vec<[LpId; 2]>,
}

impl Declared {
    fn of(topology: &Topology, groups: &Groups) -> Self {
        let times = topology.links().filter_map(|(.., delay)| delay.time());
        let shortest = times.filter(|&time| time > SimTime::ZERO).reduce(SimTime::min);
        let mut declared = Self::default();
        for (from, to, delay) in topology.links() {
            let lps = groups.lp_of(from).zip(groups.lp_of(to)).filter(|(from, to)| from != to);
            let Some(lps) = lps.map(<[LpId; 2]>::from) else { continue };
            declared.guessed.extend((!matches!(delay, Delay::Stated(_))).then_some(lps));
            let Some(time) = delay.time().or(shortest) else { continue };
            let Self { between_lps, between_groups, .. } = &mut declared;
            let ends = lps.map(|lp| groups.group_of(lp));
            for least in [between_lps.entry(lps), between_groups.entry(ends)] {
                least.and_modify(|least| *least = time.min(*least)).or_insert(time);
            }
        }
        declared
    }

    /// An LP may send through the link of another in its group, by calling that.
    fn delay(&self, link: &LinkUse, groups: &Groups) -> Option<SimTime> {
        let lps = [link.from, link.to];
        let of_groups = || self.between_groups.get(&lps.map(|lp| groups.group_of(lp)));
        self.between_lps.get(&lps).or_else(of_groups).copied()
    }

    /// The `observed` links and the unused ones, with their declared delays. If the user has `given`
    /// a lookahead, that only has to hold for what was observed.
    fn laid_on(
        &self,
        observed: &LinkTable,
        groups: &Groups,
        given: Option<SimTime>,
    ) -> Vec<LinkUse> {
        // An observed delay is the difference of two times, and has lost their last bits.
        let slack = observed.latest * (2.0 * f64::EPSILON);
        let shortened = |link: &LinkUse| match self.delay(link, groups).filter(|_| given.is_none())
        {
            Some(delay) if delay <= link.delay + slack => LinkUse { delay, ..*link },
            _ => *link,
        };
        let used = HashSet::from_iter(observed.listed.iter().map(|link| [link.from, link.to]));
        let unused = self.between_lps.iter().filter(|(lps, _)| !used.contains(*lps));
        let unused = unused.map(|(&[from, to], &delay)| LinkUse {
            from,
            to,
            messages: 0,
            delay: given.map_or(delay, |given| given.max(delay)),
        });
        observed.listed.iter().map(shortened).chain(unused).collect()
    }
}
