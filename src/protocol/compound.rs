//! The lookahead of a compound submodel, by Šafařík and Solčány's shortest-path algorithm.
//!
//! A message between two LPs of one processor need not end a window. What matters is χ, the earliest
//! message that an LP can send whatever its neighbours on the processor send it first, at the LPs
//! that send to other processors. χ starts as δ, and grows by σ along each link, as in Dijkstra's
//! algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::mapping::Mapping;
use crate::sim::{Link, Promise, Stamp};
use crate::units::{LpId, SimTime};

/// The model's links, as one mapping cuts them.
pub(super) struct Graph {
    entities: Vec<Entity>,
}

#[derive(Clone)]
struct Entity {
    /// Those on its own processor.
    successors: Vec<LpId>,
    /// Whether its next message ends a window.
    is_output: bool,
    /// The least delay of its messages, or never if they cannot lead to an output's.
    least_delay: SimTime,
}

impl Graph {
    /// Unless `compound`, every LP that sends at all counts as an output.
    pub fn new(links: &[Link], mapping: &Mapping, compound: bool) -> Self {
        let lps = mapping.assignment().len();
        let idle = Entity { successors: Vec::new(), is_output: false, least_delay: SimTime::NEVER };
        let mut entities = vec![idle; lps];
        let (mut local_links_into, mut useful) = (vec![Vec::new(); lps], Vec::new());
        for link in links.iter().filter(|link| link.from != link.to) {
            let is_local = !mapping.parts([link.from, link.to]);
            if is_local {
                entities[link.from.index()].successors.push(link.to);
                local_links_into[link.to.index()].push(link);
            }
            if !is_local || !compound {
                entities[link.from.index()].is_output = true;
                useful.push(link);
            }
        }
        while let Some(link) = useful.pop() {
            let sender = &mut entities[link.from.index()];
            sender.least_delay = sender.least_delay.min(link.lookahead);
            useful.append(&mut local_links_into[link.from.index()]);
        }
        Self { entities }
    }

    /// An event on `lp` leads to no output's message sooner than this after it.
    pub fn least_delay(&self, lp: LpId) -> SimTime {
        self.entities[lp.index()].least_delay
    }

    /// The submodel's δ: no output among `lps` sends a message for an earlier time, unless another
    /// processor sends first. `promises` are those of `lps`, and `position` finds an LP in both.
    pub fn earliest_output(
        &self,
        lps: &[LpId],
        promises: &[Promise],
        position: impl Fn(LpId) -> usize,
    ) -> SimTime {
        let entry = |time, at| Reverse((Stamp::new(time, 0), at));
        let mut chi: Vec<_> = promises.iter().map(|promise| promise.earliest).collect();
        let active = chi.iter().enumerate().filter(|&(_, &time)| time < SimTime::NEVER);
        let mut queue: BinaryHeap<_> = active.map(|(at, &time)| entry(time, at)).collect();
        while let Some(Reverse((stamp, at))) = queue.pop() {
            let (entity, time) = (&self.entities[lps[at].index()], stamp.time());
            // Entities leave the queue in order of χ, so the paper's other outputs cannot be less.
            if entity.is_output {
                return time;
            }
            if time > chi[at] {
                continue;
            }
            for successor in entity.successors.iter().map(|&lp| position(lp)) {
                let through = time + promises[successor].increment;
                if through < chi[successor] {
                    chi[successor] = through;
                    queue.push(entry(through, successor));
                }
            }
        }
        SimTime::NEVER
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::units::ProcessorId;

    /// LPs below this are the submodel, and this one is on another processor.
    const OUTSIDE: u32 = 6;

    /// The earliest message to leave, over every path without repeats that continues `path`.
    fn brute_force(links: &[Link], promises: &[Promise], path: &[LpId], sent: SimTime) -> SimTime {
        let onward = links.iter().filter(|link| Some(&link.from) == path.last());
        let leaves_at = |link: &Link| match link.to {
            LpId(OUTSIDE) => sent,
            to if path.contains(&to) => SimTime::NEVER,
            to => {
                let sent = sent + promises[to.index()].increment;
                brute_force(links, promises, &[path, &[to]].concat(), sent)
            }
        };
        onward.map(leaves_at).fold(SimTime::NEVER, SimTime::min)
    }

    proptest! {
        #[test]
        fn it_finds_what_trying_every_path_does(
            pairs in prop::collection::vec((0..OUTSIDE, 0..=OUTSIDE), 0..20),
            times in prop::collection::vec((prop::option::of(0.0..20.0), 0..4_u8), OUTSIDE as usize),
        ) {
            let link = |(from, to)| Link { from: LpId(from), to: LpId(to), lookahead: SimTime::ZERO };
            let links: Vec<_> = pairs.into_iter().map(link).collect();
            let promise = |(delta, sigma): (Option<f64>, u8)| Promise {
                earliest: delta.map_or(SimTime::NEVER, SimTime),
                increment: SimTime(sigma.into()),
            };
            let promises: Vec<_> = times.into_iter().map(promise).collect();
            let lps: Vec<_> = (0..OUTSIDE).map(LpId).collect();
            let mapping = Mapping::new(2, (0..=OUTSIDE).map(|lp| ProcessorId(lp / OUTSIDE)).collect());

            let from = |&lp: &LpId| brute_force(&links, &promises, &[lp], promises[lp.index()].earliest);
            let graph = Graph::new(&links, &mapping, true);
            prop_assert_eq!(
                graph.earliest_output(&lps, &promises, LpId::index),
                lps.iter().map(from).fold(SimTime::NEVER, SimTime::min)
            );
            for &lp in &lps {
                let can_leave = brute_force(&links, &promises, &[lp], SimTime::ZERO) < SimTime::NEVER;
                prop_assert_eq!(graph.least_delay(lp) < SimTime::NEVER, can_leave);
            }
        }
    }
}
