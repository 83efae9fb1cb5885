//! Cuts a graph into parts of equal work, by having METIS halve it again and again.
//!
//! METIS is only ever asked for two parts of a connected graph. Asked for more, it prints to
//! standard output when a part comes out empty; given many components, it takes quadratic time.

use std::ops::Range;

use metis::option::{Seed, UFactor};
use parking_lot::Mutex;
use petgraph::unionfind::UnionFind;

use super::graph::{Edge, Graph, arcs};
use crate::mapping::Mapping;
use crate::units::ProcessorId;
use crate::{Error, Result};

/// METIS draws on the C library's one random stream, so two calls at once would not repeat.
static METIS: Mutex<()> = Mutex::new(());

/// What the weights of a graph add up to at most, well within METIS's 32 bits.
const TOTAL_WEIGHT: f64 = (1 << 26) as f64;

/// One way to run METIS.
#[derive(Clone, Copy)]
pub(super) struct Bisection<'a> {
    /// What it costs to cut an edge.
    pub weight: &'a dyn Fn(Edge) -> f64,
    /// By how many thousandths a half may exceed its share.
    pub tolerance: i32,
    pub seed: i32,
}

/// Tolerances in thousandths: one that balances the work, and one that lets clusters stay whole.
const TIGHT: i32 = 5;
pub(super) const LOOSE: i32 = 150;

impl Bisection<'_> {
    /// Cuts the fewest messages, and balances the work.
    pub const PLAIN: Self = Self { weight: &|edge| edge.messages, tolerance: TIGHT, seed: 0 };

    /// Maps `graph` onto `processors`, and leaves none empty while another has two vertices.
    pub fn cut(&self, graph: &Graph, processors: usize) -> Result<Mapping> {
        self.cut_each(
            graph,
            vec![(Vec::from_iter(0..graph.len() as u32), 0..processors)],
            processors,
        )
    }

    /// Like [`cut`](Self::cut), but the vertices that `nodes` puts on a node go to that node's
    /// processors.
    pub fn cut_nodes(
        &self,
        graph: &Graph,
        nodes: &Mapping,
        per_node: usize,
        processors: usize,
    ) -> Result<Mapping> {
        let own = |first: usize| (Vec::new(), first..processors.min(first + per_node));
        let mut jobs = Vec::from_iter((0..processors).step_by(per_node).map(own));
        (0..).zip(graph.places(nodes)).for_each(|(vertex, node)| jobs[node.index()].0.push(vertex));
        self.cut_each(graph, jobs, processors)
    }

    /// Maps the vertices of each of `jobs` onto its range of the `processors`.
    fn cut_each(
        &self,
        graph: &Graph,
        mut jobs: Vec<(Vec<u32>, Range<usize>)>,
        processors: usize,
    ) -> Result<Mapping> {
        let mut places = vec![ProcessorId(0); graph.len()];
        let mut positions = vec![None; graph.len()];
        while let Some((vertices, range)) = jobs.pop() {
            let count = range.len();
            if count == 1 || vertices.len() <= count {
                for (&vertex, processor) in vertices.iter().zip(range.cycle()) {
                    places[vertex as usize] = ProcessorId::new(processor);
                }
                continue;
            }
            let work = weights(graph, &vertices, count);
            let adjacency = self.adjacency(graph, &vertices, &mut positions);
            let sides = self.halve(&work, &adjacency, (count / 2) as f32 / count as f32)?;

            let (mut halves, mut loads) = ([Vec::new(), Vec::new()], [0.0; 2]);
            for ((&vertex, &side), &work) in vertices.iter().zip(&sides).zip(&work) {
                halves[side as usize].push(vertex);
                loads[side as usize] += f64::from(work);
            }
            // Heavy vertices can keep the halves from their shares, so processors follow the work.
            let [left, right] = halves;
            let fair = (count as f64 * loads[0] / (loads[0] + loads[1])).round() as usize;
            let fewest = count.saturating_sub(right.len()).max(1);
            let middle = range.start + fair.clamp(fewest, left.len().min(count - 1));
            jobs.extend([(left, range.start..middle), (right, middle..range.end)]);
        }
        Ok(graph.mapping(&places, processors))
    }

    /// The edges among `vertices`, by position, with the lightest of edges between components.
    /// `positions` is scratch space for the whole graph, and is left empty.
    fn adjacency(
        &self,
        graph: &Graph,
        vertices: &[u32],
        positions: &mut [Option<u32>],
    ) -> Adjacency {
        (0..).zip(vertices).for_each(|(at, &vertex)| positions[vertex as usize] = Some(at));
        let mut components = UnionFind::<u32>::new(vertices.len());
        let mut edges = Vec::new();
        for (a, &vertex) in (0..).zip(vertices) {
            for &(neighbour, edge) in graph.neighbours(vertex) {
                if let Some(b) = positions[neighbour as usize].filter(|&b| a < b) {
                    components.union(a, b);
                    edges.push((a, b, (self.weight)(edge)));
                }
            }
        }
        vertices.iter().for_each(|&vertex| positions[vertex as usize] = None);
        let bridges = (1..vertices.len() as u32).filter(|&b| components.union(b - 1, b));
        edges.extend(bridges.map(|b| (b - 1, b, 0.0)));
        Adjacency::new(vertices.len(), &edges)
    }

    /// The side of each vertex, 0 or 1, with `share` of the work on side 0. Neither is empty.
    fn halve(&self, work: &[i32], adjacency: &Adjacency, share: f32) -> Result<Vec<i32>> {
        let (mut sides, shares) = (vec![0; work.len()], [share, 1.0 - share]);
        let _alone = METIS.lock();
        metis::Graph::new(1, 2, &adjacency.offsets, &adjacency.ends)
            .map_err(metis::Error::from)
            .and_then(|graph| {
                let graph = graph.set_vwgt(work).set_adjwgt(&adjacency.weights).set_tpwgts(&shares);
                let graph = graph.set_option(Seed(self.seed)).set_option(UFactor(self.tolerance));
                graph.part_recursive(&mut sides)
            })
            .map_err(|cause| match cause {
                metis::Error::Memory => Error::Run(
                    "not enough memory: there are too many LPs and links to search for a mapping; \
                     give --mapping block, or merge LPs with --group"
                        .into(),
                ),
                _ => Error::Run(format!("the search for a mapping stopped: {cause}")),
            })?;
        if sides.iter().all(|&side| side == sides[0]) {
            (0..).zip(&mut sides).for_each(|(at, side)| *side = i32::from(2 * at >= work.len()));
        }
        Ok(sides)
    }
}

/// The work of `vertices` in whole numbers. None counts for more than one of the `processors` can
/// take, since it cannot use a second.
fn weights(graph: &Graph, vertices: &[u32], processors: usize) -> Vec<i32> {
    let work = || vertices.iter().map(|&vertex| graph.work[vertex as usize]);
    let total = work().sum::<f64>().max(f64::MIN_POSITIVE);
    let share = |work: f64| (work / total).min(1.0 / processors as f64);
    work().map(|work| (share(work) * TOTAL_WEIGHT) as i32 + 1).collect()
}

/// A graph's edges as METIS takes them.
struct Adjacency {
    offsets: Vec<i32>,
    ends: Vec<i32>,
    weights: Vec<i32>,
}

impl Adjacency {
    fn new(vertices: usize, edges: &[(u32, u32, f64)]) -> Self {
        let total = edges.iter().map(|edge| edge.2).sum::<f64>().max(f64::MIN_POSITIVE);
        let (offsets, arcs) = arcs(vertices, edges, 0.0);
        let arc =
            |(to, weight): (u32, f64)| (to as i32, (weight / total * TOTAL_WEIGHT) as i32 + 1);
        let (ends, weights) = arcs.into_iter().map(arc).unzip();
        Self { offsets: offsets.into_iter().map(|at| at as i32).collect(), ends, weights }
    }
}
