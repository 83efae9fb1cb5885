//! Forecasts against runs of the real OMNeT++, SST and ROSS on 2 to 64 ranks, in virtual time.
//!
//! `CRITPATH_CORPUS=DIR cargo bench --bench many_ranks -- [conservative] [time-warp]`. Nothing is
//! timed. The runs were charged the costs of the machine that each is forecast on, so they test the
//! logic of a protocol and not its costs.

mod support;

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use critpath::study;
use serde::Deserialize;
use support::{Outcome, compare, load, summarise, wanted};

/// A row of runs.csv.
#[derive(Deserialize)]
struct RealRun {
    simulator: String,
    trace: PathBuf,
    mapping: String,
    processors: usize,
    /// Options of `critpath analyze`, each with a value.
    flags: String,
    speedup: f64,
    method: String,
}

fn main() -> Result<()> {
    let Some(corpus) = env::var_os("CRITPATH_CORPUS") else {
        println!("CRITPATH_CORPUS names no folder of measured runs");
        return Ok(());
    };
    // The rows name their files relative to this folder.
    env::set_current_dir(Path::new(&corpus).join("many-ranks"))?;
    let mut runs: Vec<RealRun> =
        csv::Reader::from_path("runs.csv")?.into_deserialize().collect::<csv::Result<_>>()?;
    runs.sort_by_key(|run| (run.trace.clone(), run.processors));
    for family in ["conservative", "time-warp"].into_iter().filter(|family| wanted(family)) {
        let mut outcomes = Vec::new();
        for run in runs.iter().filter(|run| run.family() == family) {
            match run.forecast() {
                Ok(outcome) => outcomes.push(outcome),
                // A row may name a file that the corpus lacks.
                Err(error) => println!("{} is left out: {error}", run.case()),
            }
        }
        ensure!(!outcomes.is_empty(), "no {family} run has a forecast");
        summarise(family, outcomes);
    }
    Ok(())
}

impl RealRun {
    fn family(&self) -> &'static str {
        if self.flags.contains("--protocol time-warp") { "time-warp" } else { "conservative" }
    }

    fn settings(&self) -> Result<Vec<String>> {
        let Self { simulator, mapping, processors, flags, .. } = self;
        let mut settings = vec![format!("processors={processors}"), format!("mapping={mapping}")];
        if !flags.contains("--machine") {
            settings.push(format!("machine={simulator}.toml"));
        }
        let words = Vec::from_iter(flags.split_whitespace());
        let (options, rest) = words.as_chunks();
        ensure!(rest.is_empty(), "an option in `{flags}` has no value");
        for [option, value] in options {
            let key = option.trim_start_matches('-').replace('-', "_");
            settings.push(format!("{key}={value}"));
        }
        Ok(settings)
    }

    fn case(&self) -> String {
        let name = self.trace.file_stem().unwrap_or_default().display().to_string();
        format!("{name:<24} {:>2} {:<9}", self.processors, self.method)
    }

    fn forecast(&self) -> Result<Outcome> {
        let analysis = study::analyze(&load(&self.trace, self.settings()?)?, &())?;
        let forecast = analysis.forecasts.first().context("the run has no forecast")?;
        Ok(compare(&self.case(), forecast.speedup, forecast.range, self.speedup))
    }
}
