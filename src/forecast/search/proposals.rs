//! What all the searches on one run share: its graphs, and the mappings that METIS proposes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use parking_lot::Mutex;

use super::effort::Effort;
use crate::Result;
use crate::analysis::LinkUse;
use crate::analysis::partition::{self, Graph, Traffic};
use crate::forecast::forecaster::Forecaster;
use crate::forecast::lookahead::least_allowed;
use crate::forecast::request::Request;
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::sim::{Link, Lookahead};
use crate::units::SimTime;

/// A round is a query, a reply and an update.
const MESSAGES_IN_A_ROUND: u64 = 3;

pub(super) struct Proposals {
    lps: Graph,
    /// With a vertex for each partition, if any has several LPs.
    partitions: Option<Graph>,
    /// Whether the run's messages go where they do mostly by chance, and so are left out.
    pub ignore_chance: bool,
    lookahead: Option<SimTime>,
    effort: Effort,
    known: Mutex<HashMap<Key, Arc<[Mapping]>>>,
}

/// A number of processors, how many share a node if not all, and whether partitions are kept whole.
type Key = (usize, Option<usize>, bool);

impl Proposals {
    pub fn new(forecaster: &Forecaster, effort: Effort) -> Self {
        let (run, declared) = (forecaster.run, &forecaster.planner.declared);
        let lookahead = forecaster.settings.lookahead;
        let weighted = |&link: &LinkUse| match (link.delay, declared, lookahead) {
            (SimTime::NEVER, ..) => {
                LinkUse { messages: link.messages * MESSAGES_IN_A_ROUND, ..link }
            }
            (_, &Lookahead::Uniform(delay), None) => LinkUse { delay, ..link },
            _ => link,
        };
        let links = run.links.listed.iter().map(weighted).collect();
        let mut traffic = Traffic { work: &run.profile.busy, links };
        traffic.thin(effort.links.max(effort.links_per_lp * run.names().len()));

        let mut ignore_chance = false;
        if let Lookahead::Links(links) | Lookahead::Promised { links, .. } = declared {
            let unused =
                |it: &Link| LinkUse { from: it.from, to: it.to, messages: 0, delay: it.lookahead };
            traffic.links.extend(links.iter().map(unused));
        } else if traffic.is_mostly_chance().unwrap_or(false) {
            // Should METIS have failed there, it fails again where the error can be reported.
            traffic
                .drop_chance(lookahead.map_or(SimTime::ZERO, |it| least_allowed(it, &run.links)));
            ignore_chance = true;
        }

        let lps = traffic.graph();
        let labels = || forecaster.planner.partitions.iter().map(|first| first.0);
        let partitions = (!labels().eq(0..lps.len() as u32)).then(|| lps.contract(labels()));
        Self { lps, partitions, ignore_chance, lookahead, effort, known: Mutex::default() }
    }

    /// The graph whose vertices `protocol` can move. Only `ideal` splits partitions.
    pub fn graph(&self, protocol: Protocol) -> &Graph {
        self.partitions.as_ref().filter(|_| protocol != Protocol::Ideal).unwrap_or(&self.lps)
    }

    /// The mappings to start from for `request`.
    pub fn starts(
        &self,
        Request { processors, protocol, machine }: Request,
    ) -> Result<Vec<Mapping>> {
        let per_node = machine.per_node.filter(|&per_node| per_node < processors);
        let (given, budget) = (self.lookahead, self.effort.variations);
        let loose =
            Some(&self.lps).filter(|_| protocol == Protocol::Ideal || self.partitions.is_none());
        let mut mappings = Vec::new();
        // METIS runs one call at a time anyway, so little is lost by holding the lock meanwhile.
        let mut known = self.known.lock();
        for (is_whole, graph) in [(true, self.partitions.as_ref()), (false, loose)] {
            let Some(graph) = graph.filter(|_| processors > 1) else { continue };
            if let Entry::Vacant(entry) = known.entry((processors, per_node, is_whole)) {
                let starts = match per_node {
                    Some(per_node) => {
                        partition::starts_on_nodes(graph, processors, per_node, given, budget)
                    }
                    None => partition::starts(graph, processors, given, budget),
                }?;
                entry.insert(starts.into());
            }
            mappings.extend_from_slice(&known[&(processors, per_node, is_whole)]);
        }
        Ok(mappings)
    }
}
