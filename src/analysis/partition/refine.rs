//! Improves a mapping by trial: moves or swaps a clump of vertices, and keeps what a judge likes.
//!
//! The judge costs a pass over the trace, so a move must be large enough to show. Its size is
//! drawn from one vertex up to a quarter of a processor's.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::graph::{Edge, Graph};
use crate::Result;
use crate::mapping::Mapping;
use crate::sorting::Arrange;
use crate::units::{ProcessorId, WallTime};

/// How long to go on, and what counts as better.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HillClimb {
    /// The most moves to try.
    pub tries: usize,
    /// The fraction of the time that a move must save.
    pub least_gain: f64,
}

/// The best mapping found from `start`, which takes `time`. `judge` tells another mapping's time.
/// No vertex is split, and no processor loses its last.
pub(crate) fn refine(
    graph: &Graph,
    start: Mapping,
    mut time: WallTime,
    climb: HillClimb,
    judge: &mut dyn FnMut(&Mapping) -> Result<WallTime>,
) -> Result<Mapping> {
    let processors = start.processors();
    if climb.tries == 0 || processors == 1 {
        return Ok(start);
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let (mut layout, mut best) = (Layout::new(graph, graph.places(&start), processors), start);
    // By then nearly every move of one vertex has been tried.
    let patience = 4 * graph.len() * processors.min(graph.len());
    let mut failures = 0;
    for _ in 0..climb.tries {
        let Some(places) = layout.vary(&mut random).filter(|_| failures < patience) else { break };
        let mapping = graph.mapping(&places, processors);
        let judged = judge(&mapping)?;
        failures += 1;
        if judged < time * (1.0 - climb.least_gain) {
            (best, time, failures) = (mapping, judged, 0);
            layout = Layout::new(graph, places, processors);
        }
    }
    Ok(best)
}

/// A mapping, arranged for drawing moves from.
struct Layout<'a> {
    graph: &'a Graph,
    places: Vec<ProcessorId>,
    /// The vertices of each processor that have work.
    members: Vec<Vec<u32>>,
    /// The processors with more than one of those, the busiest first.
    donors: Vec<ProcessorId>,
    idlest: ProcessorId,
}

impl<'a> Layout<'a> {
    fn new(graph: &'a Graph, places: Vec<ProcessorId>, processors: usize) -> Self {
        let (mut members, mut loads) = (vec![Vec::new(); processors], vec![0.0; processors]);
        for ((vertex, place), &work) in (0..).zip(&places).zip(&graph.work) {
            members[place.index()].extend((work > 0.0).then_some(vertex));
            loads[place.index()] += work;
        }
        let mut donors = Vec::from_iter(ProcessorId::all(processors));
        donors.arrange_by(|a, b| loads[b.index()].total_cmp(&loads[a.index()]));
        let idlest = donors[processors - 1];
        donors.retain(|donor| members[donor.index()].len() > 1);
        Self { graph, places, members, donors, idlest }
    }

    /// The places after a random move, unless there is nothing to move.
    fn vary(&self, random: &mut Xoshiro256PlusPlus) -> Option<Vec<ProcessorId>> {
        let from = match random.random_bool(0.4) {
            true => *self.donors.first()?,
            false => *self.donors.choose(random)?,
        };
        let own = &self.members[from.index()];
        let seed = *own.choose(random)?;
        let to = self.destination(seed, random);
        let size = 1 << random.random_range(0..=(own.len() / 4).max(1).ilog2());

        let mut places = self.places.clone();
        self.shift(seed, size, to, &mut places);
        let theirs = &self.members[to.index()];
        if let Some(&other) = theirs.choose(random).filter(|_| random.random_bool(0.4)) {
            self.shift(other, size, from, &mut places);
        }
        Some(places)
    }

    /// Another processor for `vertex`: one that it talks to, the idlest, or any.
    fn destination(&self, vertex: u32, random: &mut Xoshiro256PlusPlus) -> ProcessorId {
        let (here, processors) = (self.places[vertex as usize], self.members.len() as u32);
        let place = |&(neighbour, _): &(u32, _)| self.places[neighbour as usize];
        let neighbours = self.graph.neighbours(vertex);
        let preferred = match random.random_range(0..5) {
            0 | 1 => {
                let weight = |arc: &(u32, Edge)| {
                    if place(arc) == here { 0.0 } else { arc.1.messages + 1.0 }
                };
                neighbours.choose_weighted(random, weight).ok().map(place)
            }
            2 | 3 => Some(self.idlest).filter(|&idlest| idlest != here),
            _ => None,
        };
        preferred.unwrap_or_else(|| {
            ProcessorId((here.0 + random.random_range(1..processors)) % processors)
        })
    }

    /// Moves `seed` and its nearest neighbours on the same processor, `size` at most.
    fn shift(&self, seed: u32, size: usize, to: ProcessorId, places: &mut [ProcessorId]) {
        let from = self.places[seed as usize];
        places[seed as usize] = to;
        let (mut clump, mut visited) = (vec![seed], 0);
        while let Some(&vertex) = clump.get(visited) {
            for &(next, _) in self.graph.neighbours(vertex) {
                let stays = self.places[next as usize] == from && places[next as usize] == from;
                if stays && clump.len() < size {
                    places[next as usize] = to;
                    clump.push(next);
                }
            }
            visited += 1;
        }
    }
}
