//! What all the searches on one run share: the order of the names, the graphs and the proposals.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::Effort;
use crate::Result;
use crate::analysis::Profile;
use crate::analysis::partition::{self, Graph, Traffic};
use crate::mapping::{Mapping, NameOrder};
use crate::sim::Lookahead;
use crate::study::forecast::Forecaster;
use crate::units::WallTime;

/// Each part is worked out when the first search needs it.
#[derive(Default)]
pub(in crate::study) struct Groundwork {
    names: OnceLock<NameOrder>,
    graphs: OnceLock<Graphs>,
    /// Whether those cover more of the run than the sample.
    pub(super) knows_more: bool,
    /// Each LP's work over the whole run, scaled to the sample. Empty if the sample tells it all.
    pub(super) work: Vec<WallTime>,
    /// By number of processors, and whether partitions are kept whole.
    starts: Mutex<HashMap<(usize, bool, Effort), Starts>>,
}

type Starts = Arc<[Mapping]>;

pub(super) struct Graphs {
    pub lps: Graph,
    /// With a vertex for each partition, if any has several LPs.
    pub partitions: Option<Graph>,
}

impl Forecaster<'_> {
    /// The LPs in the order of their names.
    pub(in crate::study) fn name_order(&self) -> &NameOrder {
        self.groundwork.names.get_or_init(|| NameOrder::of(self.sample.names()))
    }

    /// Has searches mind how the work of the whole `run` is spread, which a sample may not show.
    pub(in crate::study) fn within(mut self, run: &Profile) -> Self {
        let work: WallTime = self.sample.events().map(|event| event.work()).sum();
        if !self.sample.is_complete() && work > WallTime::ZERO {
            let share = work / run.whole().work;
            self.groundwork.work = run.replay.busy().iter().map(|&busy| busy * share).collect();
        }
        self
    }

    /// Has searches go by `traffic`, which covers more of the run than the sample does.
    pub(in crate::study) fn learn(&mut self, traffic: Traffic) {
        let is_whole = !traffic.is_full();
        self.groundwork.graphs = self.graphs_of(traffic, is_whole).into();
        self.groundwork.knows_more = true;
    }

    /// The proposals for `graph`, in which partitions are whole or not. METIS runs one call at a
    /// time anyway, so little is lost by holding the lock meanwhile.
    pub(super) fn starts(
        &self,
        graph: &Graph,
        processors: usize,
        is_whole: bool,
        effort: Effort,
    ) -> Result<Starts> {
        let mut known = self.groundwork.starts.lock();
        let key = (processors, is_whole, effort);
        if let Some(starts) = known.get(&key) {
            return Ok(Arc::clone(starts));
        }
        let promised = self.scenario.parallel.lookahead;
        let starts = partition::starts(graph, processors, promised, effort.variations)?;
        Ok(Arc::clone(known.entry(key).or_insert(starts.into())))
    }

    pub(super) fn graphs(&self) -> &Graphs {
        self.groundwork.graphs.get_or_init(|| {
            let mut traffic = Traffic::default();
            self.sample.feed(&mut traffic);
            self.graphs_of(traffic, self.sample.is_complete())
        })
    }

    fn graphs_of(&self, mut traffic: Traffic, is_whole: bool) -> Graphs {
        if !is_whole {
            traffic.expect_more();
        }
        if let Lookahead::Links(links) | Lookahead::Promised { links, .. } = &self.declared {
            links.iter().for_each(|link| traffic.link(link.from, link.to, 0.0, link.lookahead));
        }
        let lps = traffic.into_graph();
        let labels = || self.partitions.iter().map(|first| first.0);
        let has_partitions = !labels().eq(0..lps.len() as u32);
        Graphs { partitions: has_partitions.then(|| lps.contract(labels())), lps }
    }
}
