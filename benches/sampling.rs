//! Forecasts from a sample against those from every event: the figures of docs/accuracy.md.
//!
//! `cargo bench --bench sampling -- [steady] [changing] [examples]`. Nothing is timed, so the
//! results are the same on any machine.

#[path = "../tests/suite/phases.rs"]
mod phases;
mod support;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::Result;
use critpath::study::{self, Forecast};
use phases::Phase;
use support::{load, wanted};

const EVENTS: usize = 1_000_000;
const CHANGING_RUNS: u64 = 24;
const PROTOCOLS: &str = "protocol=null-message,deadlock-recovery,time-warp";

/// How far each forecast is from the full one, and whether its range holds that, by protocol.
type Errors = BTreeMap<&'static str, Vec<(f64, bool)>>;

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let file = scratch.path().join("run.csv");
    let of_traces = |title: &str, runs: Vec<Vec<Phase>>, processors: &str| -> Result<()> {
        let mut errors = Errors::new();
        for (seed, phases) in (0..).zip(runs) {
            fs::write(&file, phases::trace(&phases, seed))?;
            compare(
                &format!("{title} {seed}"),
                &file,
                &["machine=cluster", processors],
                &mut errors,
            )?;
        }
        summarise(title, errors);
        Ok(())
    };
    if wanted("steady") {
        let steady = || Phase::steady(EVENTS);
        let runs = [
            steady(),
            Phase { tokens: 4096, remote: 0.25, delays: (0.1, 1.0), cost: 10.0, ..steady() },
            Phase { remote: 0.01, cost: 10.0, ..steady() },
            Phase { remote: 0.0, ..steady() },
            Phase { tokens: 32, cost: 20.0, ..steady() },
        ];
        of_traces("steady", runs.map(|phase| vec![phase]).into(), "processors=2,8,32")?;
    }
    if wanted("changing") {
        let runs = (0..CHANGING_RUNS).map(|seed| phases::random_phases(seed, EVENTS));
        of_traces("changing", runs.collect(), "processors=8")?;
    }
    if wanted("examples") {
        let mut errors = Errors::new();
        let length = format!("max_events={EVENTS}");
        for example in ["phold", "factory", "jackson", "life", "traffic", "shared-resource"] {
            compare(
                example,
                example.as_ref(),
                &[&length, "until=1e12", "processors=2,8"],
                &mut errors,
            )?;
        }
        summarise("examples", errors);
    }
    Ok(())
}

fn compare(name: &str, input: &Path, settings: &[&str], errors: &mut Errors) -> Result<()> {
    let forecasts = |more: &[&str]| -> Result<Vec<Forecast>> {
        let settings = [PROTOCOLS, "mapping=block"].iter().chain(settings).chain(more);
        Ok(study::analyze(&load(input, settings)?, &())?.forecasts)
    };
    for (sampled, full) in forecasts(&[])?.iter().zip(forecasts(&["sample=2000000"])?) {
        let Forecast { processors, protocol, speedup, range: [low, high], .. } = *sampled;
        let error = 100.0 * (speedup / full.speedup - 1.0);
        let case = format!("{name:<16} {processors:>2} {protocol:<18}");
        println!(
            "{case} sampled {speedup:7.3} ({low:.2} to {high:.2})  full {:7.3}  {error:+6.1}%",
            full.speedup
        );
        errors
            .entry(protocol.name())
            .or_default()
            .push((error.abs(), (low..=high).contains(&full.speedup)));
    }
    Ok(())
}

fn summarise(part: &str, errors: Errors) {
    for (protocol, errors) in errors {
        support::summarise(&format!("{part}, {protocol}"), errors);
    }
}
