//! Makes the graph that mappings are proposed from, out of a whole run's work and links.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;
use petgraph::unionfind::UnionFind;

use super::bisection::Bisection;
use super::graph::{Edge, Graph};
use crate::Result;
use crate::analysis::LinkUse;
use crate::units::{SimTime, WallTime};

/// Which of a run's links a search can learn from.
pub(crate) struct Traffic<'a> {
    /// Of each LP.
    pub work: &'a [WallTime],
    /// The shortest first, until more are added.
    pub links: Vec<LinkUse>,
}

impl Traffic<'_> {
    /// The graph with a vertex for each LP.
    pub fn graph(&self) -> Graph {
        self.graph_of(self.links.iter())
    }

    fn graph_of<'a>(&self, links: impl Iterator<Item = &'a LinkUse>) -> Graph {
        let edge = |&LinkUse { from, to, messages, delay }: &LinkUse| {
            (from.0, to.0, Edge { messages: messages as f64, delay })
        };
        let own = (0..self.work.len() as u32).collect();
        Graph::new(own, self.work.iter().map(|work| work.0).collect(), links.map(edge))
    }

    /// Keeps about `most` links, so that METIS is quick. The busy ones all stay. Of the quiet ones
    /// a sample stays, weighted to stand for the rest. So does a spanning forest of the shortest,
    /// which leaves the least delay across any cut as it was.
    pub fn thin(&mut self, most: usize) {
        if self.links.len() <= most {
            return;
        }
        let quiet = self.links.iter().map(|link| link.messages).sum::<u64>().div_ceil(most as u64);
        let mut forest = UnionFind::new(self.work.len());
        self.links.retain_mut(|link| {
            let is_drawn = quiet > 0 && hash(link) % quiet < link.messages;
            link.messages = if is_drawn { link.messages.max(quiet) } else { 0 };
            forest.union(link.from.0, link.to.0) || is_drawn
        });
    }

    /// Whether the links that were used only once are many, and mere chance. A search could keep
    /// those few messages on one processor, but the model would send others elsewhere next time.
    ///
    /// Half of them are held out while METIS halves the rest. They are chance if it then does no
    /// better on those than a coin, but much better on those that it saw.
    pub fn is_mostly_chance(&self) -> Result<bool> {
        /// Fewer such links, or a smaller share of the messages, make little difference.
        const FEWEST: usize = 16;
        const LEAST_SHARE: f64 = 0.25;
        /// The share of the held-out links that must be cut, and by how much more than of the seen.
        const AS_BY_CHANCE: f64 = 0.35;
        const MUCH_MORE: f64 = 0.2;
        /// With fewer links than this, each half is held out in turn.
        const PLENTY: usize = 1000;

        let once = Vec::from_iter(self.links.iter().filter(|link| link.messages == 1));
        let messages: u64 = self.links.iter().map(|link| link.messages).sum();
        if once.len() < FEWEST || (once.len() as f64) < LEAST_SHARE * messages as f64 {
            return Ok(false);
        }
        // The links that are cut and all of them, by whether they were held out.
        let mut counts = HashMap::<bool, (f64, f64)>::default();
        for half in 0..if once.len() < PLENTY { 2 } else { 1 } {
            let is_held_out = |link: &LinkUse| link.messages == 1 && hash(link) >> 63 == half;
            let seen = self.graph_of(self.links.iter().filter(|link| !is_held_out(link)));
            let halves = Bisection::PLAIN.cut(&seen, 2)?;
            for link in &once {
                let (cut, all) = counts.entry(is_held_out(link)).or_default();
                *cut += f64::from(halves.parts([link.from, link.to]));
                *all += 1.0;
            }
        }
        let [seen, held_out] =
            [false, true].map(|it| counts.get(&it).map_or(0.0, |(cut, all)| cut / all));
        Ok(held_out > AS_BY_CHANCE && held_out > seen + MUCH_MORE)
    }

    /// Leaves out the links that were used only once, but for those shorter than `lookahead`.
    pub fn drop_chance(&mut self, lookahead: SimTime) {
        self.links.retain(|link| link.messages != 1 || link.delay < lookahead);
    }
}

/// The same for both directions of a link.
fn hash(link: &LinkUse) -> u64 {
    FixedState::default()
        .hash_one(u64::from(link.from.min(link.to).0) << 32 | u64::from(link.from.max(link.to).0))
}
