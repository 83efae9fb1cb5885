//! The critical path itself, with a processor for each LP: who is on it, and for how long.

use std::hash::Hash;

use foldhash::HashMap;
use serde::Serialize;

use super::case::Case;
use crate::analysis::PathSample;
use crate::sorting::Arrange;
use crate::units::{LpId, WallTime};

/// How many of each kind are ranked.
pub(super) const RANKED: usize = 10;

/// The chain of events that sets the run's length when each LP has a processor. In a run of over
/// 300,000 events, all but its `time` is estimated from a sample of the whole chain.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CriticalPath {
    /// How many events are on it.
    pub events: usize,
    /// How many times it passes from one LP to another.
    pub hops: usize,
    /// Its length.
    pub time: WallTime,
    /// The LPs whose events take most of that.
    pub lps: Vec<Share>,
    /// The same for partitions of several LPs, each known by its busiest.
    pub partitions: Vec<Share>,
    /// The links that it takes most often, as shares of its hops.
    pub links: Vec<Share>,
}

/// The part that an LP, a partition or a link has in the critical path.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Share {
    /// The LP, or the one that the link leaves.
    pub lp: String,
    /// The LP that the link leads to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    /// Its part, from 0 to 1.
    pub share: f64,
    #[serde(skip)]
    pub(super) ids: (LpId, LpId),
}

impl CriticalPath {
    pub(super) fn of(case: &Case) -> Self {
        let (partitions, path) = (case.partitions(), case.path);
        let time = PathSample::length(path);
        let stays = path.iter().map(|it| (it.lp, it.duration * it.weight / time));
        let stays = stays.filter(|(_, share)| *share > 0.0);
        let partition = |lp: LpId| partitions[lp.index()];
        let mut sizes = vec![0_u32; partitions.len()];
        partitions.iter().for_each(|first| sizes[first.index()] += 1);
        let shared = stays.clone().map(|(lp, share)| (partition(lp), share));
        let shared = shared.filter(|(first, _)| sizes[first.index()] > 1);
        let moves = path.iter().filter(|it| it.from != it.lp);
        let hops: f64 = moves.clone().map(|it| it.weight).sum();
        let hop = |it: &PathSample| ((it.from, it.lp), it.weight / hops);

        let of_lp = |(lp, share)| Share { lp: case.name(lp), to: None, share, ids: (lp, lp) };
        let of_link = |(ids, share): ((LpId, LpId), f64)| Share {
            lp: case.name(ids.0),
            to: Some(case.name(ids.1)),
            share,
            ids,
        };
        Self {
            events: path.iter().map(|it| it.weight).sum::<f64>().round() as usize,
            hops: hops.round() as usize,
            time: case.profile.critical_path,
            lps: largest(stays).map(of_lp).collect(),
            partitions: largest(shared)
                .map(|(first, share)| of_lp((case.busiest_of(first), share)))
                .collect(),
            links: largest(moves.map(hop)).map(of_link).collect(),
        }
    }
}

/// The keys with the largest sums, the largest first.
pub(super) fn largest<K: Copy + Hash + Ord>(
    parts: impl Iterator<Item = (K, f64)>,
) -> impl Iterator<Item = (K, f64)> {
    let mut sums = HashMap::default();
    parts.for_each(|(key, part)| *sums.entry(key).or_insert(0.0) += part);
    let mut sums = Vec::from_iter(sums);
    sums.arrange_by(|a: &(K, f64), b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    sums.into_iter().take(RANKED)
}
