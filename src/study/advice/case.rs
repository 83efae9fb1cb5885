//! The parallel run that is to be explained, and all that is known of it.

use crate::analysis::{LinkTable, PathSample, Profile};
use crate::forecast::{Costs, Forecast, Forecaster};
use crate::protocol::Protocol;
use crate::units::LpId;

pub(super) struct Case<'a> {
    pub forecaster: &'a Forecaster<'a>,
    pub profile: &'a Profile,
    pub path: &'a [PathSample],
    pub forecast: &'a Forecast,
    /// The run that the verdict advises, which may be `forecast` itself.
    pub advised: &'a Forecast,
    /// The run that it advises for a model that cannot roll back, if `advised` needs that.
    pub advised_conservative: Option<&'a Forecast>,
    /// The conservative run that is most like it, if `forecast` is optimistic.
    pub conservative: Option<&'a Forecast>,
    /// If `forecast` is optimistic, the best conservative speedup on no more processors.
    pub best_conservative: Option<f64>,
}

impl<'a> Case<'a> {
    pub fn name(&self, lp: LpId) -> String {
        self.forecaster.run.names()[lp.index()].clone()
    }

    /// The LP that stands for each LP's partition.
    pub fn partitions(&self) -> &'a [LpId] {
        &self.forecaster.planner.partitions
    }

    /// What the machine charges the run.
    pub fn costs(&self) -> Costs {
        self.forecaster.costs(self.forecaster.machine, &self.forecast.mapping)
    }

    /// The advised run that `forecast` is to be compared with: the conservative one, if `forecast`
    /// is conservative and the verdict has one.
    pub fn advised_beside(&self, forecast: &Forecast) -> &'a Forecast {
        self.advised_conservative
            .filter(|_| forecast.protocol.needs_lookahead())
            .unwrap_or(self.advised)
    }

    pub fn links(&self) -> &'a LinkTable {
        &self.forecaster.run.links
    }

    /// The LP by which users would know the partition that `first` stands for.
    pub fn busiest_of(&self, first: LpId) -> LpId {
        let (partitions, busy) = (self.partitions(), &self.profile.busy);
        let members = LpId::all(partitions.len()).filter(|lp| partitions[lp.index()] == first);
        members.min_by(|a, b| busy[b.index()].0.total_cmp(&busy[a.index()].0)).unwrap_or(first)
    }
}

/// How many processors the model can use: one for each partition, or under `ideal` for each LP.
pub(super) fn most_usable(forecaster: &Forecaster) -> usize {
    match forecaster.settings.protocols[..] {
        [Protocol::Ideal] => forecaster.planner.partitions.len(),
        _ => forecaster.planner.partition_count(),
    }
}
