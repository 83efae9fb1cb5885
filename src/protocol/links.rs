//! Which processors send to which, and with what lookahead.

use std::collections::BTreeMap;

use crate::units::{ProcessorId, SimTime};

/// The lookahead between processors.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Links {
    /// The least delay of any message between processors: the length of a window.
    pub least: SimTime,
    /// The lookahead from one processor to another, for the pairs that communicate. Without it,
    /// all pairs do, with the least lookahead.
    pub pairs: Option<BTreeMap<(ProcessorId, ProcessorId), SimTime>>,
    /// Whether windows may be longer than the least lookahead, on the promises of the model's LPs.
    pub promised: bool,
    /// By how much every lookahead has been shortened, to allow for rounding.
    pub margin: SimTime,
}

impl Links {
    pub fn uniform(lookahead: SimTime) -> Self {
        Self { least: lookahead, pairs: None, promised: false, margin: SimTime::ZERO }
    }

    /// The least of `delays` for each pair of different processors.
    pub fn least_of(delays: impl Iterator<Item = (ProcessorId, ProcessorId, SimTime)>) -> Self {
        let mut pairs = BTreeMap::new();
        for (from, to, delay) in delays.filter(|(from, to, _)| from != to) {
            let least = pairs.entry((from, to)).or_insert(delay);
            *least = delay.min(*least);
        }
        let least = pairs.values().copied().fold(SimTime::NEVER, SimTime::min);
        Self { least, pairs: Some(pairs), promised: false, margin: SimTime::ZERO }
    }

    /// The same links, with `change` made to every lookahead.
    pub fn map(mut self, change: impl Fn(SimTime) -> SimTime) -> Self {
        self.least = change(self.least);
        for lookahead in self.pairs.iter_mut().flat_map(BTreeMap::values_mut) {
            *lookahead = change(*lookahead);
        }
        self
    }

    /// The same, with each link in both directions, at the lesser lookahead of the two.
    pub fn both_ways(mut self) -> Self {
        if let Some(pairs) = &mut self.pairs {
            for ((from, to), lookahead) in pairs.clone() {
                let back = pairs.entry((to, from)).or_insert(lookahead);
                *back = lookahead.min(*back);
            }
        }
        self
    }

    /// For each of `processors`, the least lookahead of the links that lead to it. One that has
    /// none gets the most that any other has.
    pub fn least_into_each(&self, processors: usize) -> Vec<SimTime> {
        let Some(pairs) = &self.pairs else { return vec![self.least; processors] };
        let mut least = vec![None; processors];
        for (&(_, to), &lookahead) in pairs {
            let known = least[to.index()].get_or_insert(lookahead);
            *known = lookahead.min(*known);
        }
        let most = least.iter().flatten().copied().fold(self.least, SimTime::max);
        least.into_iter().map(|own| own.unwrap_or(most)).collect()
    }

    /// The links from one node to another, where `per_node` consecutive processors share one.
    pub fn between_nodes(&self, per_node: usize) -> Self {
        let Some(pairs) = &self.pairs else { return self.clone() };
        let node = |processor: ProcessorId| ProcessorId::new(processor.index() / per_node);
        Self::least_of(pairs.iter().map(|(&(from, to), &delay)| (node(from), node(to), delay)))
    }

    /// For each of such `nodes`, the least lookahead between its own processors.
    pub fn least_within_nodes(&self, per_node: usize, nodes: usize) -> Vec<SimTime> {
        let Some(pairs) = &self.pairs else { return vec![self.least; nodes] };
        let mut least = vec![SimTime::NEVER; nodes];
        for (&(from, to), &delay) in pairs {
            let node = from.index() / per_node;
            if node == to.index() / per_node {
                least[node] = least[node].min(delay);
            }
        }
        least
    }

    /// How many links there are among `processors`.
    pub fn count(&self, processors: usize) -> usize {
        self.pairs.as_ref().map_or(processors * (processors - 1), BTreeMap::len)
    }

    /// The most others that any of `processors` has a link to.
    pub fn most_neighbours(&self, processors: usize) -> usize {
        let Some(pairs) = &self.pairs else { return processors - 1 };
        let mut counts = vec![0; processors];
        pairs.keys().for_each(|(from, _)| counts[from.index()] += 1);
        counts.into_iter().max().unwrap_or_default()
    }

    /// Every link among `processors`, by sender and then receiver.
    pub fn all(&self, processors: usize) -> Vec<(ProcessorId, ProcessorId, SimTime)> {
        let everyone = || ProcessorId::all(processors);
        match &self.pairs {
            Some(pairs) => pairs.iter().map(|(&(from, to), &delay)| (from, to, delay)).collect(),
            None => everyone()
                .flat_map(|from| everyone().map(move |to| (from, to, self.least)))
                .filter(|(from, to, _)| from != to)
                .collect(),
        }
    }
}
