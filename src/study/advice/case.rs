//! The parallel run that is to be explained, and all that is known of it.

use crate::analysis::{LinkUse, Profile};
use crate::protocol::Protocol;
use crate::study::forecast::{Forecast, Forecaster};
use crate::units::{LpId, SimTime};

pub(super) struct Case<'a> {
    pub forecaster: &'a Forecaster<'a>,
    pub profile: &'a Profile,
    pub forecast: &'a Forecast,
    /// The conservative run that is most like it, if `forecast` is optimistic.
    pub conservative: Option<&'a Forecast>,
    /// In that case, the best conservative speedup on no more processors.
    pub best_conservative: Option<f64>,
}

impl<'a> Case<'a> {
    pub fn name(&self, lp: LpId) -> String {
        self.forecaster.run.names()[lp.index()].clone()
    }

    /// The LP that stands for each LP's partition.
    pub fn partitions(&self) -> &'a [LpId] {
        &self.forecaster.partitions
    }

    /// The run's links, the busiest first.
    pub fn links(&self) -> &'a [LinkUse] {
        &self.forecaster.run.links.listed
    }

    /// The LP by which users would know the partition that `first` stands for.
    pub fn busiest_of(&self, first: LpId) -> LpId {
        let (partitions, busy) = (self.partitions(), &self.profile.busy);
        let members = LpId::all(partitions.len()).filter(|lp| partitions[lp.index()] == first);
        members.min_by(|a, b| busy[b.index()].0.total_cmp(&busy[a.index()].0)).unwrap_or(first)
    }

    /// The links that carry events between the processors of `forecast`.
    pub fn crossing(&self, forecast: &Forecast) -> Vec<LinkUse> {
        let on = |lp| forecast.mapping.processor(lp);
        let crosses = |link: &LinkUse| on(link.from) != on(link.to) && link.delay < SimTime::NEVER;
        self.links().iter().copied().filter(crosses).collect()
    }
}

/// The `count` of `links` with the least delay, the least first. Of equals the busier go first.
pub(super) fn shortest(mut links: Vec<LinkUse>, count: usize) -> Vec<LinkUse> {
    let key =
        |link: &LinkUse| (link.delay.0.to_bits(), u64::MAX - link.messages, link.from, link.to);
    if count < links.len() {
        links.select_nth_unstable_by_key(count, key);
        links.truncate(count);
    }
    links.sort_unstable_by_key(key);
    links
}

/// How many processors the model can use: one for each partition, or under `ideal` for each LP.
pub(super) fn most_usable(forecaster: &Forecaster) -> usize {
    let partitions = &forecaster.partitions;
    if forecaster.scenario.parallel.protocols == [Protocol::Ideal] {
        return partitions.len();
    }
    let mut is_used = vec![false; partitions.len()];
    partitions.iter().for_each(|first| is_used[first.index()] = true);
    is_used.into_iter().filter(|&is_used| is_used).count()
}
