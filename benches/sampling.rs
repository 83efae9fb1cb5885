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
use support::{Outcome, load, wanted};

const EVENTS: usize = 1_000_000;
const CHANGING_RUNS: u64 = 24;
/// The default samples, with `--processors` and without.
const SAMPLES: [usize; 2] = [250_000, 64_000];
const PROTOCOLS: &str = "protocol=null-message,deadlock-recovery,time-warp";

/// How each forecast did against the full one, by protocol and size of sample.
type Errors = BTreeMap<String, Vec<Outcome>>;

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
    let forecasts = |sample: usize| -> Result<Vec<Forecast>> {
        let sample = format!("sample={sample}");
        let fixed = [PROTOCOLS, "mapping=block", &sample];
        Ok(study::analyze(&load(input, fixed.iter().chain(settings))?, &())?.forecasts)
    };
    let full = forecasts(2 * EVENTS)?;
    for sample in SAMPLES {
        for (sampled, Forecast { speedup: truth, .. }) in forecasts(sample)?.iter().zip(&full) {
            let Forecast { processors, protocol, speedup, range, .. } = *sampled;
            let (outcome, [low, high]) = (Outcome::new(speedup, range, *truth), range);
            println!(
                "{name:<16} {processors:>2} {protocol:<18} {sample:>6}: {speedup:7.3} ({low:.2} to \
                 {high:.2})  full {truth:7.3}  {:+6.1}%",
                outcome.error
            );
            errors.entry(format!("{protocol}, {sample} events")).or_default().push(outcome);
        }
    }
    Ok(())
}

fn summarise(part: &str, errors: Errors) {
    for (kind, outcomes) in errors {
        support::summarise(&format!("{part}, {kind}"), outcomes);
    }
}
