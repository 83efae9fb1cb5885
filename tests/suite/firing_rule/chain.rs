//! The exact Markov chain of a small net.

use std::collections::HashMap;

use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::nets::Net;

const MAX_STATES: usize = 150;

pub struct Chain {
    /// Each state's marking, and the mean time that the net stays in it.
    pub states: Vec<(Vec<u64>, f64)>,
    /// For each state, the next ones, with their odds and the transition that fires.
    exits: Vec<Vec<(usize, f64, Option<usize>)>>,
    /// The sets of states that the net never leaves once it is in one.
    traps: Vec<Vec<usize>>,
}

/// What a net does in a unit of time, in the long run.
pub struct Steady {
    pub throughputs: Vec<f64>,
    pub mean_tokens: Vec<f64>,
}

impl Chain {
    /// None if the net has too many states, or can fire for ever at one instant.
    pub fn of(net: &Net) -> Option<Self> {
        let mut found = vec![net.start()];
        let mut numbers = HashMap::from([(net.start(), 0)]);
        let mut chain = Self { states: Vec::new(), exits: Vec::new(), traps: Vec::new() };
        while let Some(state) = found.get(chain.states.len()) {
            let exits = net.exits(state);
            chain.states.push((state.marking.clone(), exits.time));
            let numbered = exits.next.into_iter().map(|(next, odds, fired)| {
                let number = numbers.entry(next).or_insert_with_key(|next| {
                    found.push(next.clone());
                    found.len() - 1
                });
                (*number, odds, fired)
            });
            chain.exits.push(numbered.collect());
            if found.len() > MAX_STATES {
                return None;
            }
        }
        chain.find_traps();
        let takes_time = |trap: &Vec<usize>| trap.iter().any(|&state| chain.states[state].1 > 0.0);
        chain.traps.iter().all(takes_time).then_some(chain)
    }

    fn find_traps(&mut self) {
        let mut graph = DiGraph::<(), ()>::new();
        let nodes = Vec::from_iter(self.states.iter().map(|_| graph.add_node(())));
        for (&from, exits) in nodes.iter().zip(&self.exits) {
            graph.extend_with_edges(exits.iter().map(|exit| (from, nodes[exit.0])));
        }
        let sets = tarjan_scc(&graph).into_iter();
        self.traps = sets.map(|set| set.into_iter().map(NodeIndex::index).collect()).collect();
        let exits = &self.exits;
        self.traps
            .retain(|set| set.iter().flat_map(|&at| &exits[at]).all(|to| set.contains(&to.0)));
    }

    /// None if the net dies, if chance decides where it settles, or if it takes long to.
    pub fn steady(&self, net: &Net) -> Option<Steady> {
        let [trap] = &self.traps[..] else { return None };
        if !self.soon_settles_in(trap) {
            return None;
        }
        let visits = self.visits(trap);
        let time: f64 =
            trap.iter().zip(&visits).map(|(&at, share)| share * self.states[at].1).sum();
        let mut steady = Steady {
            throughputs: vec![0.0; net.transitions.len()],
            mean_tokens: vec![0.0; net.tokens.len()],
        };
        for (&at, share) in trap.iter().zip(visits) {
            let (marking, stay) = &self.states[at];
            for (mean, &held) in steady.mean_tokens.iter_mut().zip(marking) {
                *mean += held as f64 * share * stay / time;
            }
            for &(_, odds, fired) in &self.exits[at] {
                fired.into_iter().for_each(|at| steady.throughputs[at] += share * odds / time);
            }
        }
        time.is_finite().then_some(steady)
    }

    fn soon_settles_in(&self, trap: &[usize]) -> bool {
        let mut odds = vec![0.0; self.states.len()];
        odds[0] = 1.0;
        (0..500).any(|_| {
            let mut next = vec![0.0; odds.len()];
            for (here, exits) in odds.iter().zip(&self.exits) {
                exits.iter().for_each(|&(to, chance, _)| next[to] += here * chance);
            }
            odds = next;
            trap.iter().map(|&state| odds[state]).sum::<f64>() > 0.99
        })
    }

    /// How often each state of `trap` is visited for each visit to its first. The states are
    /// eliminated one by one, as Grassmann, Taksar and Heyman do it.
    fn visits(&self, trap: &[usize]) -> Vec<f64> {
        let size = trap.len();
        let mut odds = vec![vec![0.0; size]; size];
        for (row, &state) in odds.iter_mut().zip(trap) {
            for &(next, chance, _) in &self.exits[state] {
                row[trap.iter().position(|&other| other == next).unwrap()] += chance;
            }
        }
        for last in (1..size).rev() {
            let (rows, onward) = odds.split_at_mut(last);
            let onward = &onward[0][..last];
            let leaving: f64 = onward.iter().sum();
            for row in rows {
                row[last] /= leaving;
                let through = row[last];
                row.iter_mut().zip(onward).for_each(|(direct, on)| *direct += through * on);
            }
        }
        let mut visits = vec![1.0];
        for state in 1..size {
            visits.push(visits.iter().zip(&odds).map(|(from, row)| from * row[state]).sum());
        }
        visits
    }
}
