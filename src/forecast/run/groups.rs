//! The sets of LPs and nodes that have to share a processor, as the reasons for that add up.

use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use crate::analysis::{LinkTable, LinkUse};
use crate::simulator::shared_parts;
use crate::sorting::{Arrange, distinct};
use crate::trace::{Description, Tie, Topology};
use crate::units::{LpId, WallTime};

/// Two LPs that have to share a processor.
#[derive(Clone, Debug)]
pub(crate) struct Bond {
    pub lps: [LpId; 2],
    /// The two nodes that are the reason. One that has no events is tied to its LP in turn.
    pub nodes: [String; 2],
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reason {
    Tie(Tie),
    NoDelay,
    /// The link carried nothing, and no similar link shows what its delay may be.
    UnknownDelay,
    /// One schedules events on the other, and they have no link.
    NoLink,
    /// Something that would be a hazard if they were parted: what it is, and its remedy.
    Restraint(String, &'static str),
}

/// Sets of LPs and of nodes without events. The LPs are the first members, by their numbers.
pub(super) struct Groups<'a> {
    names: &'a [String],
    member_of_node: HashMap<&'a str, usize>,
    sets: UnionFind<usize>,
    /// For the member that stands for a set, its first LP.
    first_lp: Vec<Option<LpId>>,
    pub bonds: Vec<Bond>,
}

impl<'a> Groups<'a> {
    pub fn new(description: &'a Description, names: &'a [String], links: &LinkTable) -> Self {
        let mut members = HashMap::from_iter(names.iter().map(String::as_str).zip(0..));
        let Description { topology, conduct, .. } = description;
        let modules =
            conduct.modules.keys().map(|module| (module.as_str(), topology.lp_of(module)));
        let member_of_node =
            HashMap::from_iter(topology.nodes().chain(modules).map(|(node, lp)| {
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

    pub fn lp_of(&self, node: &str) -> Option<LpId> {
        self.lp_near(*self.member_of_node.get(node)?)
    }

    pub fn group_of(&self, lp: LpId) -> LpId {
        self.first_lp[self.sets.find(lp.index())].unwrap_or(lp)
    }

    pub fn are_one(&self, a: LpId, b: LpId) -> bool {
        self.sets.equiv(a.index(), b.index())
    }

    pub fn join(&mut self, a: usize, b: usize) {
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

    pub fn bond_nodes(&mut self, nodes: [&str; 2], reason: Reason) {
        if let Some(members) = self.members(nodes) {
            self.bond(members, nodes, reason);
        }
    }

    pub fn bond_lps(&mut self, link: &LinkUse, reason: Reason) {
        let (members, names) = ([link.from.index(), link.to.index()], self.names);
        self.bond(members, members.map(|lp| names[lp].as_str()), reason);
    }

    /// Whether `node` has no events.
    pub fn is_idle(&self, node: &str) -> bool {
        self.member_of_node.get(node).is_none_or(|&member| member >= self.names.len())
    }

    pub fn are_together(&self, a: &str, b: &str) -> bool {
        a == b || self.members([a, b]).is_some_and(|[a, b]| self.sets.equiv(a, b))
    }

    pub fn members(&self, [a, b]: [&str; 2]) -> Option<[usize; 2]> {
        Some([*self.member_of_node.get(a)?, *self.member_of_node.get(b)?])
    }

    /// The work of the heaviest set, if these `pairs` of members were joined too.
    pub fn heaviest_with(
        &self,
        pairs: impl Iterator<Item = [usize; 2]>,
        busy: &[WallTime],
    ) -> WallTime {
        let mut sets = self.sets.clone();
        pairs.for_each(|[a, b]| _ = sets.union(a, b));
        let mut loads = vec![WallTime::ZERO; self.first_lp.len()];
        busy.iter().enumerate().for_each(|(lp, &busy)| loads[sets.find_mut(lp)] += busy);
        loads.into_iter().fold(WallTime::ZERO, WallTime::max)
    }

    /// Puts each of `nodes` that is still with no LP with its nearest relative by name, such as
    /// another module of its host. Whatever it is bound to then goes to the same processor.
    pub fn adopt_by_name<'b>(&mut self, nodes: impl Iterator<Item = &'b str>) {
        let relatives =
            distinct(self.member_of_node.keys().copied().filter(|it| !self.is_idle(it)));
        for node in nodes {
            let (before, after) = relatives.split_at(relatives.partition_point(|&it| it < node));
            let beside = [before.last(), after.first()];
            let nearest = beside.into_iter().flatten().max_by_key(|it| shared_parts(node, it));
            if let Some([a, b]) = nearest.and_then(|it| self.members([node, it]))
                && self.lp_of(node).is_none()
            {
                self.join(a, b);
            }
        }
    }

    /// Puts each node without events with its nearest neighbour, so that its shortest link is not cut.
    pub fn adopt_idle_nodes(&mut self, topology: &Topology) {
        let mut links = Vec::from_iter(topology.links());
        links.arrange_by_key(|(.., delay)| delay.time().unwrap_or_default().0.to_bits());
        for (from, to, _) in links {
            if self.lp_of(from).is_none() || self.lp_of(to).is_none() {
                self.join(self.member_of_node[from], self.member_of_node[to]);
            }
        }
    }
}
