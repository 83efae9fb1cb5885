//! Forecasts against the measured runs of real simulators: the event loops of docs/accuracy.md.
//!
//! `CRITPATH_CORPUS=DIR cargo bench --bench real_runs -- [omnetpp] [ns3] [ross]`. Nothing is timed.
//! Each model is forecast on a preset that is fitted to the other models, and then on the one that
//! critpath ships. The fit to all of them is printed, and `machines/` should be close to it.

mod support;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};
use critpath::scenario::Override;
use critpath::study::{self, Runs};
use critpath::units::WallTime;
use serde::{Deserialize, Serialize};
use support::{Outcome, compare, load, summarise, wanted};

/// A folder of measured runs.
struct Study {
    simulator: &'static str,
    /// Whether its traces lack the topology, so that the lookahead has to be given.
    needs_lookahead: bool,
    /// How much longer two sequential runs took side by side on its machine, if that was measured.
    slowdown: Option<f64>,
}

const STUDIES: [Study; 3] = [
    Study { simulator: "omnetpp", needs_lookahead: false, slowdown: None },
    Study { simulator: "ns3", needs_lookahead: true, slowdown: Some(0.19) },
    Study { simulator: "ross", needs_lookahead: false, slowdown: None },
];

/// A row of a runs.csv.
#[derive(Deserialize, Serialize)]
struct RealRun {
    trace: PathBuf,
    protocol: String,
    processors: usize,
    lookahead: f64,
    event_cost: String,
    mapping: Option<PathBuf>,
    speedup: f64,
    speedup_q1: f64,
    speedup_q3: f64,
    model: Option<String>,
}

fn main() -> Result<()> {
    let Some(corpus) = env::var_os("CRITPATH_CORPUS") else {
        println!("CRITPATH_CORPUS names no folder of measured runs");
        return Ok(());
    };
    let (corpus, scratch) = (fs::canonicalize(corpus)?, tempfile::tempdir()?);
    for study in STUDIES.iter().filter(|study| wanted(study.simulator)) {
        let runs = RealRun::all_in(&corpus.join(format!("{}-runs", study.simulator)))?;
        let (machine, mut left_out) = (scratch.path().join("preset.toml"), Vec::new());
        for model in BTreeSet::from_iter(runs.iter().map(RealRun::model)) {
            let (own, others): (Vec<_>, _) = runs.iter().partition(|run| run.model() == model);
            fs::write(&machine, study.preset(&others, scratch.path())?)?;
            for run in own {
                left_out.push(study.forecast(run, Some(&machine))?);
            }
        }
        summarise(&format!("{}, each model left out of the fit", study.simulator), left_out);
        let shipped = runs.iter().map(|run| study.forecast(run, None)).collect::<Result<_>>()?;
        summarise(&format!("{}, on its preset", study.simulator), shipped);
        println!("{}", study.preset(&Vec::from_iter(&runs), scratch.path())?);
    }
    Ok(())
}

impl RealRun {
    fn all_in(folder: &Path) -> Result<Vec<Self>> {
        let with_paths = |run: csv::Result<Self>| {
            let run = run?;
            let mapping = run.mapping.map(|file| folder.join(file));
            Ok(Self { trace: folder.join(run.trace), mapping, ..run })
        };
        csv::Reader::from_path(folder.join("runs.csv"))?
            .into_deserialize()
            .map(with_paths)
            .collect()
    }

    /// Runs that name no model are told apart by their traces.
    fn model(&self) -> String {
        self.model.clone().unwrap_or_else(|| self.trace.display().to_string())
    }
}

impl Study {
    fn known(&self) -> Vec<Override> {
        let slowdown = self.slowdown.map(|slowdown| Override::new("slowdown", slowdown));
        slowdown.into_iter().chain([Override::text("simulator", self.simulator)]).collect()
    }

    /// The machine file that is fitted to `runs`. A slowdown is their machine's own, so it has none.
    fn preset(&self, runs: &[&RealRun], scratch: &Path) -> Result<String> {
        let file = scratch.join("runs.csv");
        let mut writer = csv::Writer::from_path(&file)?;
        runs.iter().try_for_each(|run| writer.serialize(run))?;
        writer.flush()?;
        let known = [vec![Override::new("slowdown", 0)], self.known()].concat();
        let mut fitted = study::fit(&Runs::read_with(&file, &known)?, &())?;
        fitted.machine.origin = format!("fitted elsewhere, to {} runs", runs.len());
        fitted.machine.slowdown = 0.0;
        Ok(fitted.machine_file())
    }

    /// Compares `run` with its forecast from the trace and the sequential run time.
    fn forecast(&self, run: &RealRun, machine: Option<&Path>) -> Result<Outcome> {
        let RealRun { trace, protocol, processors, lookahead, event_cost, mapping, .. } = run;
        let events = study::analyze(&load(trace, [""; 0])?, &())?.events;
        let cost: WallTime = event_cost.parse().map_err(anyhow::Error::msg)?;
        let mut settings = Vec::from_iter(self.known().iter().map(Override::to_string));
        settings.extend([
            format!("protocol={protocol}"),
            format!("processors={processors}"),
            format!("runtime={:e}", cost.0 * events as f64),
        ]);
        settings.extend(self.needs_lookahead.then(|| format!("lookahead={lookahead}")));
        settings.extend(mapping.as_ref().map(|file| format!("mapping={}", file.display())));
        settings.extend(machine.map(|file| format!("machine={}", file.display())));
        let analysis = study::analyze(&load(trace, settings)?, &())?;
        let forecast = analysis.forecasts.first().context("the run has no forecast")?;
        let name = mapping.as_ref().filter(|_| !self.needs_lookahead).unwrap_or(trace);
        let name = name.file_name().unwrap_or_default().display().to_string();
        let case = format!("{name:<36} {event_cost:>9} {protocol:<12}");
        Ok(compare(&case, forecast.speedup, forecast.range, run.speedup))
    }
}
