//! Where a simulator can cut a model, and what lookahead it then has: the run's topology set
//! beside its LPs and their messages.

use foldhash::{HashMap, HashSet};

use super::groups::{Bond, Groups, Reason};
use super::restraints;
use crate::analysis::{LinkTable, LinkUse};
use crate::forecast::settings::Settings;
use crate::mapping::Mapping;
use crate::simulator::Findings;
use crate::sorting::Arrange;
use crate::trace::{Conduct, Delay, Description, Topology};
use crate::units::{LpId, SimTime, WallTime};

#[derive(Clone, Debug, Default)]
pub(crate) struct Cuts {
    /// What holds LPs together. A mapping that parts none of these can be run.
    pub bonds: Vec<Bond>,
    /// Each LP that stands for events of no node, and the LP that it is placed with.
    pub followers: Vec<(LpId, LpId)>,
    /// The links whose delay the trace does not state.
    pub guessed: Vec<[LpId; 2]>,
    /// Whether some link between groups has only its observed delay to go by.
    pub has_observed_delays: bool,
    pub nodes: Vec<Node>,
    /// What no mapping mends.
    pub findings: Findings,
}

/// A node of the topology.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub name: String,
    /// The LP that it goes with, if it is connected to any.
    pub lp: Option<LpId>,
    /// Whether that LP is a neighbour, since it has no events.
    pub is_idle: bool,
}

impl Cuts {
    /// The cuts of a run, and its `links` as a simulator that cuts at links sees them: with the
    /// delays that they declare, unused ones too, and with partitions that it cannot part.
    pub fn of(
        settings: &Settings,
        description: &Description,
        names: &[String],
        links: &LinkTable,
        busy: &[WallTime],
    ) -> (Self, LinkTable) {
        let simulator = settings.simulator;
        let topology = &description.topology;
        let mut groups = Groups::new(description, names, links);
        // A user who gives the lookahead or the mapping knows the links that the trace does not show.
        let trusts_unknown = settings.lookahead.is_some() || settings.placement.is_file();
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
        let restraints = (simulator.judge.restraints)(description);
        let unmended = restraints::mend(restraints, &mut groups, description, busy);
        groups.adopt_idle_nodes(topology);
        let Conduct { contacts, draws, .. } = &description.conduct;
        let linked = topology.links().flat_map(|(from, to, _)| [from, to]);
        let drawing = draws.values().flatten().map(|(node, _)| node.as_str());
        let active = linked.chain(contacts.iter().map(|it| it.from.as_str())).chain(drawing);
        // The network's own module is on every rank.
        groups.adopt_by_name(active.filter(|node| node.contains('.')));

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
            ..links.with_links(declared.laid_on(links, &groups, settings.lookahead))
        };
        let node = |(name, _): (&str, _)| Node {
            name: name.into(),
            lp: groups.lp_of(name),
            is_idle: groups.is_idle(name),
        };
        let nodes = topology.nodes().map(node).collect();
        let mut findings =
            (simulator.judge.findings)(description, &|a, b| groups.are_together(a, b));
        findings.hazards.extend(unmended);
        findings.hazards.arrange_by_key(|hazard| hazard.effect);
        let (bonds, guessed) = (groups.bonds, declared.guessed);
        (Self { bonds, followers, guessed, has_observed_delays, nodes, findings }, table)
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
