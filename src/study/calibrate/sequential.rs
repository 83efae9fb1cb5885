//! Reads the sequential runs behind the measured ones.
//!
//! A file of runs tends to name a few traces many times. Each trace is parsed once, and rows that
//! differ only in their protocol share what is made of it.

use std::sync::Arc;

use super::runs::Runs;
use crate::forecast::{Effort, Subject, Wanted, WholeRun};
use crate::scenario::Scenario;
use crate::sorting::{Arrange, grouped};
use crate::trace::Parsed;
use crate::{Result, jobs};

/// How many events of each trace are simulated.
const SAMPLE: usize = 100_000;
/// A longer trace is parsed again for each use, to save memory.
const MOST_PARSED: usize = 1_000_000;

/// A sequential run, and the scenario that it was read from.
pub(super) struct Sequential {
    pub scenario: Scenario,
    pub whole: Arc<WholeRun>,
}

/// One for each of `runs`.
pub(super) fn read(runs: &Runs) -> Result<Vec<Sequential>> {
    let by_trace = grouped(0..runs.runs.len(), |&row| &runs.runs[row].trace);
    let read = jobs::try_map(&by_trace, |(_, rows)| read_trace(runs, rows))?;
    let mut by_row = Vec::from_iter(read.into_iter().flatten());
    by_row.arrange_by_key(|&(row, _)| row);
    Ok(by_row.into_iter().map(|(_, sequential)| sequential).collect())
}

/// Each of `rows`, which name one trace, with its sequential run.
fn read_trace(runs: &Runs, rows: &[usize]) -> Result<Vec<(usize, Sequential)>> {
    let first = &runs.runs[rows[0]];
    let groups = grouped(rows.iter().copied(), |&row| &runs.runs[row].conditions);
    let parsed = parse(&first.scenario).map_err(|error| runs.blame(first, &error))?;
    let read = jobs::try_map(&groups, |(_, group)| {
        let run = &runs.runs[group[0]];
        read_run(&run.scenario, parsed.as_ref()).map_err(|error| runs.blame(run, &error))
    })?;
    let mut all = Vec::new();
    for ((_, group), Sequential { scenario, whole }) in groups.into_iter().zip(read) {
        for row in group {
            let mut scenario = scenario.clone();
            scenario.settings.protocols = vec![runs.runs[row].protocol()];
            all.push((row, Sequential { scenario, whole: Arc::clone(&whole) }));
        }
    }
    Ok(all)
}

/// The trace of `scenario` in memory, if all of it is wanted and it fits.
fn parse(scenario: &Scenario) -> Result<Option<Subject>> {
    let parsed = match &scenario.workload.subject {
        Subject::Trace(trace) if !scenario.workload.shape.ends_early() => {
            Parsed::of(trace.as_ref(), MOST_PARSED)?
        }
        _ => None,
    };
    Ok(parsed.map(|parsed| Subject::Trace(Arc::new(parsed))))
}

/// Reads the run of `given`. One that has its own costs is scaled to the stated mean cost.
fn read_run(given: &Scenario, parsed: Option<&Subject>) -> Result<Sequential> {
    let mut scenario = given.clone();
    scenario.workload.subject = parsed.unwrap_or(&given.workload.subject).clone();
    scenario.settings.sample.get_or_insert(SAMPLE);
    let wanted = Wanted::for_search(&scenario.settings, Effort::QUICK);
    let mut whole = scenario.read(&wanted, &())?;
    let scale =
        scenario.workload.shape.event_cost.map(|mean| mean / whole.profile.whole.event_cost());
    if scale.is_some_and(|scale| scale.is_finite() && (scale - 1.0).abs() > 1e-9) {
        scenario.workload.shape.cost_scale = scale;
        whole = scenario.read(&wanted, &())?;
    }
    // `whole` has its own copy of the events, so the parsed ones can be freed.
    scenario.workload.subject = given.workload.subject.clone();
    whole.workload.subject = given.workload.subject.clone();
    Ok(Sequential { scenario, whole: Arc::new(whole) })
}
