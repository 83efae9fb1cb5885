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
}

impl Links {
    pub fn uniform(lookahead: SimTime) -> Self {
        Self { least: lookahead, pairs: None, promised: false }
    }

    /// The least of `delays` for each pair of different processors.
    pub fn least_of(delays: impl Iterator<Item = (ProcessorId, ProcessorId, SimTime)>) -> Self {
        let mut pairs = BTreeMap::new();
        for (from, to, delay) in delays.filter(|(from, to, _)| from != to) {
            let least = pairs.entry((from, to)).or_insert(delay);
            *least = delay.min(*least);
        }
        let least = pairs.values().copied().fold(SimTime::NEVER, SimTime::min);
        Self { least, pairs: Some(pairs), promised: false }
    }

    /// The same links, with `change` made to every lookahead.
    pub fn map(mut self, change: impl Fn(SimTime) -> SimTime) -> Self {
        self.least = change(self.least);
        for lookahead in self.pairs.iter_mut().flat_map(BTreeMap::values_mut) {
            *lookahead = change(*lookahead);
        }
        self
    }

    /// How many links there are among `processors`.
    pub fn count(&self, processors: usize) -> usize {
        self.pairs.as_ref().map_or(processors * (processors - 1), BTreeMap::len)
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
