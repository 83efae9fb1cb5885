//! Answers many what-if questions at once.
//!
//! A sweep is planned, which checks every point; its trials are run, in any order and in as many
//! processes as the caller likes; and they are summarised, with a result that depends on neither.

mod forecasts;
mod identity;
mod measure;
mod ratios;
mod summary;
mod trial;
mod verdicts;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::str::FromStr;

pub(crate) use forecasts::RANGE;
pub(crate) use measure::RESULTS;
use rayon::prelude::*;
pub(crate) use summary::Presentation;
pub use summary::{Figure, SweepRow, Swept};
pub(crate) use trial::{Trial, VERDICT, VERDICT_RANGE, VERDICT_SPEEDUP};
pub(crate) use verdicts::Verdicts;

use super::Progress;
use crate::error::{require, suggestion};
use crate::scenario::sweep::{Grid, Ratio};
use crate::scenario::{Input, Override, Scenario, SweepOptions};
use crate::sorting::{Arrange, distinct, grouped};
use crate::warning::Code;
use crate::{Error, Result, jobs};

/// The columns that tell the forecasts of one point apart.
const FORECAST_KEYS: [&str; 2] = ["processors", "protocol"];

/// The most points that share one reading of a trace.
const MOST_SHARING: usize = 255;

/// How many scenarios are loaded side by side to check a sweep's points.
const CHECKED_AT_ONCE: usize = 64;

/// A sweep whose points have all been checked.
pub struct Sweep {
    grid: Grid,
    /// Whether processors or protocols are asked for, so that each forecast is a row.
    forecasts: bool,
    verdicts: Verdicts,
    files: Vec<PathBuf>,
}

/// One of several equal parts of a sweep's points, written `K/N` with K from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    /// Which part, from 1.
    pub number: usize,
    /// How many parts there are.
    pub of: usize,
}

impl Shard {
    /// The whole sweep.
    pub const ALL: Self = Self { number: 1, of: 1 };
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse =
            |(k, n): (&str, &str)| Some(Self { number: k.parse().ok()?, of: n.parse().ok()? });
        let shard = text.split_once('/').and_then(parse).filter(|s| (1..=s.of).contains(&s.number));
        shard.ok_or("write K/N with K from 1 to N, as in 2/8")
    }
}

/// Points that differ in nothing but the machine, and so have the same trace in a replication.
struct Batch {
    points: Vec<usize>,
    replication: usize,
}

impl Sweep {
    /// Plans the sweep of `input` with `overrides` laid on every point.
    pub fn plan(input: &Input, overrides: &[Override], options: &SweepOptions) -> Result<Self> {
        let grid = Grid::load(input, overrides, options)?;
        let mut forecasts = false;
        for key in FORECAST_KEYS {
            forecasts |= grid.gives(key)?;
        }
        let names_verdict = grid.figures.iter().any(|name| VERDICT.contains(&name.as_str()));
        let verdicts = if names_verdict { Verdicts::All } else { Verdicts::Usual };
        let mut sweep = Self { grid, forecasts, verdicts, files: Vec::new() };
        sweep.check_points()?;
        sweep.check_names()?;
        Ok(sweep)
    }

    /// Says which points get a verdict.
    pub(crate) fn set_verdicts(&mut self, verdicts: Verdicts) {
        self.verdicts = verdicts;
    }

    /// The files that its points are read from.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The trials that `shard` needs beyond those `done`, as points and replications.
    fn missing(&self, shard: Shard, done: &[Trial]) -> impl Iterator<Item = (usize, usize)> {
        let done = distinct(done.iter().map(Trial::place));
        let points = (shard.number - 1..self.grid.points()).step_by(shard.of);
        let all = points.flat_map(|point| (0..self.grid.replications).map(move |nth| (point, nth)));
        all.filter(move |place| done.binary_search(place).is_err())
    }

    /// Whether `trials` are all that the whole sweep needs.
    pub(crate) fn is_complete(&self, trials: &[Trial]) -> bool {
        self.missing(Shard::ALL, trials).next().is_none()
    }

    /// Runs every point, on all cores.
    pub fn run(&self, progress: &dyn Progress) -> Result<Swept> {
        self.run_shard(Shard::ALL, Vec::new(), &|_| Ok(()), progress)
    }

    /// Runs the trials of `shard` that are not `done`, and hands each to `keep` as soon as it is
    /// finished.
    pub(crate) fn run_shard(
        &self,
        shard: Shard,
        done: Vec<Trial>,
        keep: &(dyn Fn(&Trial) -> Result<()> + Sync),
        progress: &dyn Progress,
    ) -> Result<Swept> {
        let batches = self.batches(self.missing(shard, &done));
        progress.begin("runs", Some(batches.iter().map(|batch| batch.points.len() as u64).sum()));
        // A sweep that was begun for no simulator in particular is finished so, or its rows would differ.
        let is_for_any = done.iter().any(|trial| !trial.heeds_simulator);
        let settings = Vec::from_iter(is_for_any.then(|| Override::text("simulator", "any")));
        let run = |batch: &Batch| {
            let scenario = self.scenario(batch.points[0], batch.replication, &settings)?;
            let finish = |trial: Trial| {
                let trial =
                    self.with_verdict(Trial { heeds_simulator: !is_for_any, ..trial }, &settings)?;
                keep(&trial)?;
                progress.advance(1);
                Ok(trial)
            };
            self.measure(batch, &scenario, &finish, progress)
        };
        let fresh: Vec<_> = batches.par_iter().with_max_len(1).map(run).collect::<Result<_>>()?;

        let ours = |trial: &Trial| {
            let (point, replication) = trial.place();
            let exists = point < self.grid.points() && replication < self.grid.replications;
            exists && point % shard.of == shard.number - 1
        };
        // A release without verdicts may have begun the sweep.
        let done = Vec::from_iter(done.into_iter().filter(ours));
        let done = jobs::try_map(&done, |trial| self.with_verdict(trial.clone(), &settings))?;
        Ok(self.summarise(done.into_iter().chain(fresh.into_iter().flatten()).collect()))
    }

    fn batches(&self, places: impl Iterator<Item = (usize, usize)>) -> Vec<Batch> {
        let alike = grouped(places, |&(point, replication)| {
            let overrides = self.grid.overrides(point);
            let others = overrides.iter().filter(|o| o.key().split('.').next() != Some("machine"));
            (Vec::from_iter(others.map(Override::to_string)), replication)
        });
        let mut batches = Vec::new();
        for ((_, replication), places) in alike {
            for places in places.chunks(MOST_SHARING) {
                let points = places.iter().map(|&(point, _)| point).collect();
                batches.push(Batch { points, replication });
            }
        }
        batches.arrange_by_key(|batch| (batch.points[0], batch.replication));
        batches
    }

    fn scenario(&self, point: usize, replication: usize, more: &[Override]) -> Result<Scenario> {
        let overrides = [&self.grid.overrides(point), more].concat();
        Ok(Scenario::load(&self.grid.input, &overrides)?.replication(replication as u64))
    }

    /// Loads every point, and notes its files.
    fn check_points(&mut self) -> Result<()> {
        let load = |batch: &Batch| {
            let scenario = self.scenario(batch.points[0], 0, &[])?;
            let has_rows = !self.forecasts || !scenario.settings.processors.is_empty();
            let cause =
                "is missing; a protocol is forecast on a number of them, as in --processors 4";
            require(has_rows, "processors", cause)?;
            let mut files = scenario.files().to_vec();
            for &point in &batch.points[1..] {
                files.extend(self.grid.machine(point, scenario.settings.simulator)?.1);
            }
            Ok((distinct(files), scenario.workload.model().is_none()))
        };
        let batches = self.batches((0..self.grid.points()).map(|point| (point, 0)));
        // A few at a time and in order, so that the first bad point is the one named, and soon.
        let chunks = batches.chunks(CHECKED_AT_ONCE);
        let loaded = chunks.flat_map(|chunk| jobs::map(chunk, load));
        let (files, recorded): (Vec<_>, Vec<bool>) = loaded.collect::<Result<_>>()?;
        self.files = distinct(files.into_iter().flatten());

        let idle = self.grid.dimensions.is_empty() && !self.forecasts;
        if idle && self.grid.replications == 1 {
            let cause = "there is nothing to vary; give --vary KEY=a,b,c, or add a [sweep] table";
            return Err(Error::in_file(self.grid.input.file(), cause));
        }
        if recorded.contains(&true) && self.grid.replications > 1 {
            self.grid.replications = 1;
            self.grid.warnings.push(Code::Replications.warning(
                "A trace is the same every time, so each point was run once.",
                "Record a trace for each seed, and vary trace.file.",
            ));
        }
        Ok(())
    }

    /// Checks the settings and figures that the charts name.
    fn check_names(&self) -> Result<()> {
        self.grid.check_plots(if self.forecasts { &FORECAST_KEYS } else { &[] })?;
        let mut cases = self.grid.dimensions.iter().filter(|dimension| dimension.of_cases);
        let columns = [&measure::BASIC[..], &FORECAST_KEYS, &["warnings"]].concat();
        if let Some(set) = cases.find(|set| columns.contains(&set.name.as_str())) {
            let cause = format!("`{}` is the name of a column; call the cases otherwise", set.name);
            return Err(self.grid.blame(&format!("sweep.cases.{}", set.name), cause));
        }

        // Only a run tells what a model or a protocol reports, so the start of a few is tried.
        let mut known =
            BTreeSet::from_iter(measure::BASIC.into_iter().chain(VERDICT).map(String::from));
        let ratios = &self.grid.ratios;
        let derived: Vec<_> = ratios.iter().flat_map(|(name, ratio)| ratio.figures(name)).collect();
        let operands = ratios.values().flat_map(Ratio::operands);
        let mut points = self.grid.cross_section();
        for figure in self.grid.figures.iter().filter(|f| !derived.contains(f)).chain(operands) {
            while !known.contains(figure) {
                let Some(point) = points.next() else {
                    let hint = suggestion(figure, known.iter().map(String::as_str));
                    let cause = format!("there is no figure `{figure}`{hint}");
                    let chart = self.grid.plots.iter().position(|plot| plot.y.contains(figure));
                    let ratio = ratios.iter().find(|(_, r)| r.operands().any(|o| o == figure));
                    let key = match (ratio, chart) {
                        (Some((name, _)), _) => format!("sweep.ratio.{name}"),
                        (None, Some(nth)) => format!("sweep.chart.{nth}.y"),
                        (None, None) => "sweep.figures".into(),
                    };
                    return Err(self.grid.blame(&key, cause));
                };
                known.extend(self.figure_names(point)?);
            }
        }
        if !derived.is_empty() {
            known.extend(self.figure_names(0)?);
        }
        let is_column = |name: &&String| {
            known.contains(*name)
                || columns.contains(&name.as_str())
                || self.grid.dimensions.iter().any(|dimension| dimension.name == **name)
        };
        if let Some(name) = derived.iter().find(is_column) {
            let cause = format!("`{name}` is the name of a column; call the ratio otherwise");
            return Err(self.grid.blame(&format!("sweep.ratio.{name}"), cause));
        }
        Ok(())
    }
}
