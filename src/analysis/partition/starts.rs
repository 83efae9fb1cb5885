//! The mappings that a search starts from. Each suits another kind of run; a judge picks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::unionfind::UnionFind;

use super::bisection::{Bisection, LOOSE};
use super::graph::{Edge, Graph};
use crate::Result;
use crate::mapping::Mapping;
use crate::units::{ProcessorId, SimTime};

/// Mappings that keep traffic and short links within nodes of `per_node` processors. Each of the
/// [`starts`] for the nodes is cut further within each node. The plain proposals are added, since
/// repeated halving also keeps neighbours on one node.
pub(crate) fn starts_on_nodes(
    graph: &Graph,
    processors: usize,
    per_node: usize,
    given: Option<SimTime>,
    budget: usize,
) -> Result<Vec<Mapping>> {
    let of_nodes = starts(graph, processors.div_ceil(per_node), given, budget)?;
    let within =
        of_nodes.iter().map(|it| Bisection::PLAIN.cut_nodes(graph, it, per_node, processors));
    let mut found = within.collect::<Result<Vec<_>>>()?;
    found.extend(proposals(graph, processors, given, 0)?);
    Ok(found)
}

/// Distinct mappings of `graph` onto `processors`. Those that keep lookahead come first, then
/// variations while the vertices and arcs that METIS has gone through are within `budget`.
/// `given` is a lookahead that the user wants to hold between processors.
pub(crate) fn starts(
    graph: &Graph,
    processors: usize,
    given: Option<SimTime>,
    budget: usize,
) -> Result<Vec<Mapping>> {
    let mut distinct = Vec::new();
    for mapping in proposals(graph, processors, given, budget)?.into_iter().map(Mapping::renumbered)
    {
        if !distinct.contains(&mapping) {
            distinct.push(mapping);
        }
    }
    Ok(distinct)
}

fn proposals(
    graph: &Graph,
    processors: usize,
    given: Option<SimTime>,
    budget: usize,
) -> Result<Vec<Mapping>> {
    /// More seeds than this find nothing new.
    const MOST_VARIATIONS: usize = 9;
    let plain = Bisection::PLAIN;
    let mut found = vec![plain.cut(graph, processors)?, by_work_alone(graph, processors)];

    let mut edges: Vec<_> = graph.edges().collect();
    edges.sort_by(|a, b| a.2.delay.0.total_cmp(&b.2.delay.0));
    for lookahead in lookaheads(graph, &edges, processors, given) {
        let mut groups = UnionFind::new(graph.len());
        for &(a, b, _) in edges.iter().take_while(|(_, _, edge)| edge.delay < lookahead) {
            groups.union(a, b);
        }
        let coarse = graph.contract(groups.into_labeling());
        found.extend([plain.cut(&coarse, processors)?, by_work_alone(&coarse, processors)]);
    }

    // Where short links cannot all be spared, null messages still gain from each one that is.
    let typical = edges.get(edges.len() * 3 / 4).map_or(SimTime::ZERO, |(_, _, edge)| edge.delay);
    let by_delay = |edge: Edge| {
        let shortness = if edge.delay < typical { (typical / edge.delay).min(100.0) } else { 1.0 };
        (edge.messages + 1.0) * shortness
    };
    let levels = processors.next_power_of_two().ilog2().max(1) as usize;
    let affordable = budget / (graph.size() * levels).max(1);
    let variations =
        [Bisection { tolerance: LOOSE, ..plain }, Bisection { weight: &by_delay, ..plain }, plain];
    for (seed, bisection) in
        (1..).zip(variations.iter().cycle()).take(affordable.min(MOST_VARIATIONS))
    {
        found.push(Bisection { seed, ..*bisection }.cut(graph, processors)?);
    }
    Ok(found)
}

/// Gives the heaviest vertex left to the processor with the least work, whatever the traffic.
fn by_work_alone(graph: &Graph, processors: usize) -> Mapping {
    let mut vertices = Vec::from_iter(0..graph.len());
    vertices.sort_by(|&a, &b| graph.work[b].total_cmp(&graph.work[a]));
    // Loads are there as their bits, which order as they do. Idle vertices go by their number.
    let empty = ProcessorId::all(processors).map(|processor| Reverse((0, 0, processor)));
    let mut loads: BinaryHeap<Reverse<(u64, usize, ProcessorId)>> = empty.collect();
    let mut places = vec![ProcessorId(0); graph.len()];
    for vertex in vertices {
        let mut least = loads.peek_mut().expect("there is a processor");
        let Reverse((load, count, processor)) = *least;
        places[vertex] = processor;
        let load = f64::from_bits(load) + graph.work[vertex];
        *least = Reverse((load.to_bits(), count + 1, processor));
    }
    graph.mapping(&places, processors)
}

/// The lookaheads worth trying for. Each is had by cutting no edge with less, and is the most that
/// leaves groups of some size: small enough to balance well, a processor's share, or two shares.
/// `edges` are in the order of their delays.
fn lookaheads(
    graph: &Graph,
    edges: &[(u32, u32, Edge)],
    processors: usize,
    given: Option<SimTime>,
) -> Vec<SimTime> {
    /// A lookahead must be this many times the last to be worth another run of METIS.
    const STEP: f64 = 1.25;
    /// With a group that has more of the work than this, the run is as good as sequential.
    const MOST: f64 = 0.8;
    let total: f64 = graph.work.iter().sum();
    let heaviest = graph.work.iter().fold(0.0, |most, &work| work.max(most)) / total;

    // Kruskal's algorithm, noting the share of the group that each edge completes.
    let (mut groups, mut work) = (UnionFind::new(graph.len()), graph.work.clone());
    let mut join = |a, b| {
        let together = work[groups.find_mut(a) as usize] + work[groups.find_mut(b) as usize];
        groups.union(a, b).then(|| {
            work[groups.find_mut(a) as usize] = together;
            together / total
        })
    };
    let joins: Vec<_> =
        edges.iter().filter_map(|&(a, b, edge)| Some((edge.delay, join(a, b)?))).collect();
    let within = |share: f64| {
        let first_too_big = joins.iter().find(|&&(_, group)| group > share.min(MOST));
        first_too_big.map_or(SimTime::NEVER, |&(delay, _)| delay)
    };

    let mut lookaheads = Vec::new();
    let mut last = edges.first().map_or(SimTime::NEVER, |(_, _, edge)| edge.delay);
    // Delays are differences of rounded times, so a lookahead holds if it nearly does.
    let given = given.map(|given| given * 0.999);
    if let Some(given) = given.filter(|&given| last < given && given <= within(MOST)) {
        lookaheads.push(given);
        last = given;
    }
    let fair = heaviest.max(1.0 / processors as f64);
    for lookahead in [0.3, 1.2, 2.4].map(|shares| within(shares * fair)) {
        if lookahead > last * STEP {
            // For the same reason, delays that are meant to be equal must not be told apart.
            lookaheads.push(lookahead * 0.999);
            last = lookahead;
        }
    }
    lookaheads
}
