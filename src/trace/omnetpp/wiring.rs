//! The model's topology, from its connections and from what is sent along them.
//!
//! The log names every connection, but shows its delay only when a message passes. A connection
//! that none passes is taken to be like the others between the same modules, or between modules of
//! the same types.

use foldhash::{HashMap, HashSet};

use super::modules::{Modules, Node};
use crate::trace::{Delay, Tie, Topology};
use crate::units::SimTime;

/// The most connections, and the most ties, that a log may have.
const MAX_WIRES: usize = 16_000_000;

/// The id of a module, and that of one of its gates.
pub(super) type Gate = (i64, i64);

#[derive(Default)]
pub(super) struct Wiring {
    /// By the gate that they leave from.
    connections: HashMap<Gate, Connection>,
    /// The least delay of a message that has left each gate.
    delays: HashMap<Gate, SimTime>,
    ties: HashMap<[Node; 2], Tie>,
    /// The gate that the message being sent has just left, if no entry says where that leads.
    loose_end: Option<Gate>,
}

struct Connection {
    to: Gate,
    nodes: [Node; 2],
    /// Stands for the NED types of the two modules.
    kinds: [u32; 2],
    direction: Direction,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    /// From a module to its parent.
    Outward,
    Across,
    /// From a module to one of its submodules.
    Inward,
}

impl Wiring {
    pub fn has_connection(&self, from: Gate) -> bool {
        self.connections.contains_key(&from)
    }

    pub fn connect(&mut self, from: Gate, to: Gate, modules: &mut Modules) -> Result<(), String> {
        if self.connections.len() == MAX_WIRES {
            return Err(format!("the log has more than the limit of {MAX_WIRES} connections"));
        }
        let direction = match (from.0, to.0) {
            (a, b) if modules.parent(a) == Some(b) => Direction::Outward,
            (a, b) if modules.parent(b) == Some(a) => Direction::Inward,
            _ => Direction::Across,
        };
        let nodes = [modules.node(from.0)?, modules.node(to.0)?];
        let kinds = [from.0, to.0].map(|id| modules.kind(id));
        self.connections.insert(from, Connection { to, nodes, kinds, direction });
        Ok(())
    }

    /// Notes that a message leaves `gate` with `delay`.
    pub fn hop(&mut self, gate: Gate, delay: SimTime, modules: &mut Modules) -> Result<(), String> {
        self.arrive(Some(gate), modules)?;
        // A module that is made during the run is tied to its maker, so its links are never cut.
        if modules.maker(gate.0).is_none() && self.delays.len() < MAX_WIRES {
            let least = self.delays.entry(gate).or_insert(delay);
            *least = delay.min(*least);
            self.loose_end = Some(gate).filter(|&gate| !self.has_connection(gate));
        }
        Ok(())
    }

    /// Whether it has to be told where the message being sent arrives.
    pub fn has_loose_end(&self) -> bool {
        self.loose_end.is_some()
    }

    /// Notes that the message being sent reaches `gate`, or that the log does not say where.
    pub fn arrive(&mut self, gate: Option<Gate>, modules: &mut Modules) -> Result<(), String> {
        let ends = self.loose_end.take().zip(gate);
        ends.map_or(Ok(()), |(from, to)| self.connect(from, to, modules))
    }

    pub fn tie(&mut self, nodes: [Node; 2], tie: Tie) -> Result<(), String> {
        if self.ties.len() == MAX_WIRES {
            return Err(format!(
                "the log ties more than the limit of {MAX_WIRES} pairs of modules"
            ));
        } else if nodes[0] != nodes[1] {
            self.ties.entry(nodes).or_insert(tie);
        }
        Ok(())
    }

    /// The topology, in which a link is a whole path of connections.
    pub fn topology(&self, modules: &Modules) -> Topology {
        let mut topology = Topology::default();
        modules.node_names().for_each(|name| topology.add_node(name, name));
        for (&[a, b], tie) in &self.ties {
            topology.add_tie(modules.name(a), modules.name(b), tie.clone());
        }
        // A log that was recorded without its messages shows no delay at all.
        if self.delays.is_empty() {
            return topology;
        }
        let usual = UsualDelays::of(self);
        let entered = HashSet::from_iter(self.connections.values().map(|it| it.to));
        for (&start, first) in self.connections.iter().filter(|(gate, _)| !entered.contains(gate)) {
            let (end, delay) = self.follow(start, &usual);
            if first.nodes[0] != end {
                topology.add_link(modules.name(first.nodes[0]), modules.name(end), delay);
            }
        }
        topology
    }

    /// Where the path from `start` ends, and its delay as OMNeT++ counts it: up to the gate by which
    /// it enters the other side, since a partition does not build the insides of another's modules.
    fn follow(&self, start: Gate, usual: &UsualDelays) -> (Node, Delay) {
        /// No model nests so deeply, so a longer path goes round in a circle.
        const MOST_HOPS: usize = 1000;
        let (mut gate, mut end) = (start, self.connections[&start].nodes[0]);
        let (mut sum, mut is_guess, mut has_gap) = (SimTime::ZERO, false, false);
        for _ in 0..MOST_HOPS {
            let Some(connection) = self.connections.get(&gate) else { break };
            match (self.delays.get(&gate), usual.like(connection), connection.direction) {
                (.., Direction::Inward) => {}
                (Some(&delay), ..) => sum += delay,
                (None, Some(delay), _) => {
                    sum += delay;
                    is_guess |= delay > SimTime::ZERO;
                }
                (None, None, direction) => has_gap |= direction == Direction::Across,
            }
            (gate, end) = (connection.to, connection.nodes[1]);
        }
        let delay = match (has_gap, is_guess) {
            (true, _) if sum == SimTime::ZERO => Delay::Unknown,
            (false, false) => Delay::Stated(sum),
            _ => Delay::Guessed(sum),
        };
        (end, delay)
    }
}

/// The least delay that has been seen between two modules, and between two types of module.
#[derive(Default)]
struct UsualDelays {
    by_nodes: HashMap<[Node; 2], SimTime>,
    by_kinds: HashMap<[u32; 2], SimTime>,
}

impl UsualDelays {
    fn of(wiring: &Wiring) -> Self {
        let mut usual = Self::default();
        for (gate, connection) in &wiring.connections {
            let Some(&delay) = wiring.delays.get(gate) else { continue };
            let by_nodes = usual.by_nodes.entry(either_way(connection.nodes)).or_insert(delay);
            *by_nodes = delay.min(*by_nodes);
            let by_kinds = usual.by_kinds.entry(either_way(connection.kinds)).or_insert(delay);
            *by_kinds = delay.min(*by_kinds);
        }
        usual
    }

    fn like(&self, connection: &Connection) -> Option<SimTime> {
        let by_nodes = self.by_nodes.get(&either_way(connection.nodes));
        by_nodes.or(self.by_kinds.get(&either_way(connection.kinds))).copied()
    }
}

fn either_way<T: Ord>([a, b]: [T; 2]) -> [T; 2] {
    if a <= b { [a, b] } else { [b, a] }
}
