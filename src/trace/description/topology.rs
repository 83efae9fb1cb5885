//! The nodes and links that a model declares, whether or not the run uses them.
//!
//! A node is what the simulator places on a processor: a module of OMNeT++, a node of ns-3. Its
//! events belong to the LP of its own name, unless it is said to have another. Some have no events.

use std::collections::BTreeMap;

use crate::units::SimTime;

/// Two nodes, by name.
type Pair = (String, String);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Topology {
    /// The name of each node's LP.
    nodes: BTreeMap<String, String>,
    links: BTreeMap<Pair, Delay>,
    ties: BTreeMap<Pair, Tie>,
}

/// The delay that a link declares, which leaves out the time to transmit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Delay {
    Stated(SimTime),
    /// The source does not say, and this is the delay of links like it.
    Guessed(SimTime),
    Unknown,
}

/// Something between two nodes that cannot cross from one processor to another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Tie {
    /// One sends straight to the other, on no link.
    DirectSend,
    /// One calls the other's code.
    DirectCall,
    /// One makes or connects the other while the model runs.
    Creation,
    /// The model has marked their link as one not to cut.
    NoCut,
    /// They share a channel of this type.
    Channel(String),
}

impl Delay {
    pub fn time(self) -> Option<SimTime> {
        match self {
            Self::Stated(time) | Self::Guessed(time) => Some(time),
            Self::Unknown => None,
        }
    }
}

impl Topology {
    /// Says that the events of `node` belong to `lp`.
    pub fn add_node(&mut self, node: &str, lp: &str) {
        self.nodes.insert(node.into(), lp.into());
    }

    /// Of several links from one node to another, the shortest that is known stands for all.
    pub fn add_link(&mut self, from: &str, to: &str, delay: Delay) {
        let time = |delay: Delay| delay.time().unwrap_or(SimTime::NEVER);
        let pair = self.pair(from, to);
        let known = self.links.entry(pair).or_insert(delay);
        if time(delay) < time(*known) || delay == Delay::Stated(time(*known)) {
            *known = delay;
        }
    }

    pub fn add_tie(&mut self, a: &str, b: &str, tie: Tie) {
        let pair = self.pair(a, b);
        self.ties.entry(pair).or_insert(tie);
    }

    /// Gives each node the LP that `group` makes of its present one.
    pub fn regroup(&mut self, group: impl Fn(&str) -> String) {
        self.nodes.values_mut().for_each(|lp| *lp = group(lp));
    }

    /// The name of the LP that has the events of `node`.
    pub fn lp_of<'a>(&'a self, node: &'a str) -> &'a str {
        self.nodes.get(node).map_or(node, String::as_str)
    }

    /// Each node with its LP, in the order of their names.
    pub fn nodes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.nodes.iter().map(|(node, lp)| (node.as_str(), lp.as_str()))
    }

    pub fn links(&self) -> impl Iterator<Item = (&str, &str, Delay)> {
        self.links.iter().map(|((from, to), &delay)| (from.as_str(), to.as_str(), delay))
    }

    pub fn ties(&self) -> impl Iterator<Item = (&str, &str, &Tie)> {
        self.ties.iter().map(|((a, b), tie)| (a.as_str(), b.as_str(), tie))
    }

    /// Whether it says how any nodes are connected.
    pub fn has_wiring(&self) -> bool {
        !self.links.is_empty() || !self.ties.is_empty()
    }

    /// Makes sure that `a` and `b` are nodes.
    fn pair(&mut self, a: &str, b: &str) -> Pair {
        for node in [a, b] {
            if !self.nodes.contains_key(node) {
                self.add_node(node, node);
            }
        }
        (a.into(), b.into())
    }
}
