//! The nodes and links that a model declares, whether or not the run uses them.
//!
//! A node is what the simulator places on a processor: a module of OMNeT++, a node of ns-3. Its
//! events belong to the LP of its own name, unless it is said to have another. Some have no events.

use std::collections::BTreeMap;

use super::word::{amount, fact};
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

const TIES: [(&str, Tie); 4] = [
    ("direct-send", Tie::DirectSend),
    ("direct-call", Tie::DirectCall),
    ("creation", Tie::Creation),
    ("no-cut", Tie::NoCut),
];

impl Delay {
    /// The delay in a `link` fact: a time, `~` and a guessed time, or `?`.
    fn from_word(word: &str) -> Option<Self> {
        match word.strip_prefix('~') {
            _ if word == "?" => Some(Self::Unknown),
            Some(guess) => Some(Self::Guessed(SimTime(amount(guess)?))),
            None => Some(Self::Stated(SimTime(amount(word)?))),
        }
    }

    fn word(self) -> String {
        match self {
            Self::Stated(time) => format!("{:e}", time.0),
            Self::Guessed(time) => format!("~{:e}", time.0),
            Self::Unknown => "?".into(),
        }
    }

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

    pub(super) fn facts(&self) -> Vec<String> {
        let nodes = self.nodes().map(|(node, lp)| match node == lp {
            true => fact("node", [node]),
            false => fact("node", [node, lp]),
        });
        let links = self.links().map(|(from, to, delay)| fact("link", [from, to, &delay.word()]));
        let ties = self.ties().map(|(a, b, tie)| {
            let kind = match tie {
                Tie::Channel(kind) => kind.as_str(),
                _ => TIES.iter().find(|(_, named)| named == tie).expect("each has a name").0,
            };
            fact("tie", [a, b, kind])
        });
        nodes.chain(links).chain(ties).collect()
    }

    /// Takes a fact, if it is one of those above.
    pub(super) fn take(&mut self, kind: &str, words: &[&str]) -> Option<()> {
        match (kind, words) {
            ("node", [node]) => self.add_node(node, node),
            ("node", [node, lp]) => self.add_node(node, lp),
            ("link", [from, to, delay]) => self.add_link(from, to, Delay::from_word(delay)?),
            ("tie", &[a, b, kind]) => {
                let named = TIES.into_iter().find(|(name, _)| *name == kind);
                self.add_tie(a, b, named.map_or(Tie::Channel(kind.into()), |(_, tie)| tie));
            }
            _ => return None,
        }
        Some(())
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
