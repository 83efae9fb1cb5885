//! The parts of a recorded process that are not events, and the LPs that they go with.

use crate::analysis::Profile;
use crate::mapping::Mapping;
use crate::sorting::Arrange;
use crate::trace::{Description, Shape, Stage, Timings, Topology};
use crate::units::{LpId, SimTime, WallTime};

#[derive(Clone, Debug)]
pub(crate) struct Stages {
    pub set_up: SharedStage,
    pub finish: SharedStage,
    /// The time in which the recorded events' results were written. It is part of their costs.
    pub output: SharedStage,
    /// How many times as long the run's event loop is as the recorded part of it.
    pub length: f64,
}

/// A stage, as the ranks would share it.
#[derive(Clone, Debug)]
pub(crate) struct SharedStage {
    /// What every rank spends.
    pub repeated: WallTime,
    /// What only the rank of each LP spends.
    pub by_lp: Vec<WallTime>,
}

impl SharedStage {
    /// The time of a node that goes with no LP counts as repeated.
    fn of(stage: &Stage, lps: &LpFinder, scale: f64) -> Self {
        let mut repeated = stage.repeated * scale;
        let mut by_lp = vec![stage.divided * scale / lps.len() as f64; lps.len()];
        for (node, &time) in &stage.by_node {
            *lps.find(node).map_or(&mut repeated, |lp| &mut by_lp[lp.index()]) += time * scale;
        }
        Self { repeated, by_lp }
    }

    /// Its time in the sequential run.
    pub fn total(&self) -> WallTime {
        self.repeated + self.by_lp.iter().copied().sum()
    }

    pub fn time_on(&self, mapping: &Mapping) -> WallTime {
        self.repeated + mapping.heaviest_load(&self.by_lp)
    }
}

impl Stages {
    /// Set-up and finish together, in the sequential run.
    pub fn fixed_time(&self) -> WallTime {
        self.set_up.total() + self.finish.total()
    }

    /// How long the ranks wait for each other's output, if each writes its buffer when it is full,
    /// which takes `flush`. The others soon run out of lookahead, so flushes do not overlap. The
    /// event loop's time already has those of the busiest rank.
    pub fn flush_waits(&self, mapping: &Mapping, flush: WallTime) -> WallTime {
        let loads = mapping.loads(&self.output.by_lp);
        let flushes = loads.iter().map(|&load| (load * self.length / flush).floor());
        flush * (flushes.clone().sum::<f64>() - flushes.fold(0.0, f64::max))
    }

    /// The stages of a run with `profile`, if its recorder timed them.
    pub(super) fn of(
        description: &Description,
        lps: &LpFinder,
        profile: &Profile,
        shape: &Shape,
    ) -> Option<Self> {
        let (Timings { set_up, finish, .. }, scale) =
            (&description.timings, shape.cost_scale.unwrap_or(1.0));
        let [middle, last] = profile.halves().map(|half| half.to);
        // A trace that has been cut on purpose is a run of its own.
        let length = if shape.ends_early() {
            1.0
        } else {
            description.length(profile.whole.events, middle, last)
        };
        description.timings.has_stages().then(|| Self {
            set_up: SharedStage::of(set_up, lps, scale),
            finish: SharedStage::of(finish, lps, scale),
            output: output(description, lps, profile, shape),
            length,
        })
    }
}

/// The time in which the results of the events of `profile` were written.
pub(super) fn output(
    description: &Description,
    lps: &LpFinder,
    profile: &Profile,
    shape: &Shape,
) -> SharedStage {
    let span = profile.whole.to - profile.whole.from;
    let kept = match description.program.limit {
        _ if !shape.ends_early() && !shape.skips() => 1.0,
        Some(limit) => (span / SimTime(limit)).min(1.0),
        None => 0.0,
    };
    SharedStage::of(&description.timings.output, lps, kept * shape.cost_scale.unwrap_or(1.0))
}

/// Finds the LP that goes with a name in a trace's facts.
pub(super) struct LpFinder<'a> {
    /// In the order of the names.
    by_name: Vec<(&'a str, LpId)>,
    topology: &'a Topology,
}

impl<'a> LpFinder<'a> {
    pub fn new(names: &'a [String], topology: &'a Topology) -> Self {
        let mut by_name =
            Vec::from_iter(names.iter().map(String::as_str).zip(LpId::all(names.len())));
        by_name.arrange();
        Self { by_name, topology }
    }

    fn len(&self) -> usize {
        self.by_name.len()
    }

    /// The LP of `node` itself, or else the first below it, as `host.app` is below `host`.
    pub fn find(&self, node: &str) -> Option<LpId> {
        let first_from =
            |start: &str| self.by_name.get(self.by_name.partition_point(|&(name, _)| name < start));
        let below = || {
            let prefix = format!("{node}.");
            first_from(&prefix).filter(|(name, _)| name.starts_with(&prefix))
        };
        let own = self.topology.lp_of(node);
        first_from(own).filter(|&&(name, _)| name == own).or_else(below).map(|&(_, lp)| lp)
    }
}
