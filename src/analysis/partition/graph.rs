//! The LPs as an undirected graph, in which those that must stay together are one vertex.

use crate::mapping::Mapping;
use crate::units::{ProcessorId, SimTime};

/// What passes between two vertices, in either direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    /// A whole number, so that sums do not depend on their order.
    pub messages: f64,
    /// The least of their delays: the lookahead, were the edge cut.
    pub delay: SimTime,
}

impl Edge {
    pub fn absorb(&mut self, other: Self) {
        self.messages += other.messages;
        self.delay = self.delay.min(other.delay);
    }
}

/// Vertices that weigh their work, joined by their traffic.
pub(crate) struct Graph {
    /// The vertex of each LP.
    vertex_of: Vec<u32>,
    pub(super) work: Vec<f64>,
    /// Every edge from both its ends, in order.
    arcs: Vec<(u32, Edge)>,
    /// Where each vertex's arcs begin.
    offsets: Vec<usize>,
}

impl Graph {
    /// Drops the loops among `edges`, and adds up those that are parallel.
    pub(super) fn new(
        vertex_of: Vec<u32>,
        work: Vec<f64>,
        edges: impl Iterator<Item = (u32, u32, Edge)>,
    ) -> Self {
        let ordered = edges.filter(|(a, b, _)| a != b).map(|(a, b, e)| (a.min(b), a.max(b), e));
        Self::from_ordered(vertex_of, work, ordered.collect())
    }

    /// Each of `edges` names its lower vertex first. Unlike `new`, this is compiled only once.
    fn from_ordered(
        vertex_of: Vec<u32>,
        mut work: Vec<f64>,
        mut edges: Vec<(u32, u32, Edge)>,
    ) -> Self {
        edges.sort_unstable_by_key(|&(a, b, _)| (a, b));
        edges.dedup_by(|next, kept| {
            let is_parallel = (next.0, next.1) == (kept.0, kept.1);
            if is_parallel {
                kept.2.absorb(next.2);
            }
            is_parallel
        });

        let blank = Edge { messages: 0.0, delay: SimTime::NEVER };
        let (offsets, arcs) = arcs(work.len(), &edges, blank);
        // With events that cost nothing, all that is left to balance is the number of LPs.
        if !work.iter().sum::<f64>().is_normal() {
            work.fill(1.0);
        }
        Self { vertex_of, work, arcs, offsets }
    }

    /// The graph in which vertices with the same label are one. A label is any vertex's number.
    pub fn contract(&self, labels: impl IntoIterator<Item = u32>) -> Self {
        let (mut numbers, mut work) = (vec![None; self.len()], Vec::new());
        let merge = |(label, own): (u32, &f64)| {
            let vertex = *numbers[label as usize].get_or_insert_with(|| {
                work.push(0.0);
                work.len() as u32 - 1
            });
            work[vertex as usize] += own;
            vertex
        };
        let merged: Vec<u32> = labels.into_iter().zip(&self.work).map(merge).collect();
        let edges = self.edges().map(|(a, b, edge)| (merged[a as usize], merged[b as usize], edge));
        Self::new(self.vertex_of.iter().map(|&old| merged[old as usize]).collect(), work, edges)
    }

    /// How many vertices it has.
    pub fn len(&self) -> usize {
        self.work.len()
    }

    /// Its vertices and arcs together: what a pass over it costs.
    pub fn size(&self) -> usize {
        self.len() + self.arcs.len()
    }

    /// The least delay between the processors of `mapping`.
    pub fn lookahead(&self, mapping: &Mapping) -> SimTime {
        let places = self.places(mapping);
        let cut = self.edges().filter(|&(a, b, _)| places[a as usize] != places[b as usize]);
        cut.fold(SimTime::NEVER, |least, (_, _, edge)| least.min(edge.delay))
    }

    pub(super) fn neighbours(&self, vertex: u32) -> &[(u32, Edge)] {
        &self.arcs[self.offsets[vertex as usize]..self.offsets[vertex as usize + 1]]
    }

    /// Every edge, once.
    pub(super) fn edges(&self) -> impl Iterator<Item = (u32, u32, Edge)> {
        (0..self.len() as u32).flat_map(move |a| {
            let higher = self.neighbours(a).iter().filter(move |&&(b, _)| a < b);
            higher.map(move |&(b, edge)| (a, b, edge))
        })
    }

    /// Each vertex's processor under `mapping`, which splits none.
    pub(super) fn places(&self, mapping: &Mapping) -> Vec<ProcessorId> {
        let mut places = vec![ProcessorId(0); self.len()];
        for (&vertex, &processor) in self.vertex_of.iter().zip(mapping.assignment()) {
            places[vertex as usize] = processor;
        }
        places
    }

    /// The mapping that puts each vertex's LPs in its place.
    pub(super) fn mapping(&self, places: &[ProcessorId], processors: usize) -> Mapping {
        let place = |&vertex: &u32| places[vertex as usize];
        Mapping::new(processors, self.vertex_of.iter().map(place).collect())
    }
}

/// The two arcs of each of `edges`, in the order of the vertices that they leave, and where each
/// vertex's begin. `blank` is only a filler.
pub(super) fn arcs<E: Copy>(
    vertices: usize,
    edges: &[(u32, u32, E)],
    blank: E,
) -> (Vec<usize>, Vec<(u32, E)>) {
    let both_ways = || edges.iter().flat_map(|&(a, b, edge)| [(a, b, edge), (b, a, edge)]);
    let mut offsets = vec![0; vertices + 1];
    both_ways().for_each(|(from, _, _)| offsets[from as usize + 1] += 1);
    (1..=vertices).for_each(|vertex| offsets[vertex] += offsets[vertex - 1]);
    let (mut next, mut arcs) = (offsets.clone(), vec![(0, blank); 2 * edges.len()]);
    for (from, to, edge) in both_ways() {
        arcs[next[from as usize]] = (to, edge);
        next[from as usize] += 1;
    }
    (offsets, arcs)
}
