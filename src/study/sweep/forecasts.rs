//! Forecasts one trace on many machines, which share its sample and the proposals for mappings.

use rayon::prelude::*;

use super::FORECAST_KEYS;
use super::trial::{Figures, Trial, TrialRow, numbers};
use crate::forecast::{Effort, Forecast, Mapper, WholeRun, streams};
use crate::machine::Machine;
use crate::protocol::{Counts, Protocol};
use crate::scenario::Scenario;
use crate::warning::{self, Warning};
use crate::{Error, Result};

/// The figures that hold the two ends of a forecast's range.
pub(crate) const RANGE: [&str; 2] = ["range_low", "range_high"];

/// How many machines share a pass over the run when their forecasts are slow. Their trials are kept
/// only after it, so more would be more for an interruption to lose.
const SHARING_SLOW: usize = 8;

/// Makes a trial of the forecasts on each of `machines`. `trial` builds it, and `at` adds to an
/// error where it arose. Both take the machine's position.
pub(super) fn on_each(
    scenario: &Scenario,
    run: &WholeRun,
    machines: &[Machine],
    trial: impl Fn(usize, &[Forecast], Vec<Warning>) -> Result<Trial> + Sync,
    at: impl Fn(usize, Error) -> Error + Sync,
) -> Result<Vec<Trial>> {
    let settings = &scenario.settings;
    let forecaster = scenario.forecaster(run).map_err(|error| at(0, error))?;
    let mapper = Mapper::new(&forecaster, Effort::QUICK);
    let sharing = match settings.protocols[..] {
        [Protocol::Ideal] if streams(Protocol::Ideal, settings) && !run.is_held() => machines.len(),
        _ if run.is_held() => 1,
        _ => SHARING_SLOW,
    };
    let together = |(group, some): (usize, &[Machine])| {
        let first = group * sharing;
        let found = mapper
            .forecast_all(some, &settings.processors, &())
            .map_err(|error| at(first, error))?;
        let finish = |(nth, found): (usize, Result<_>)| {
            let (forecasts, warnings): (Vec<_>, _) = found.map_err(|error| at(nth, error))?;
            trial(nth, &forecasts, warning::distinct([run.warnings.clone(), warnings].concat()))
        };
        (first..).zip(found).map(finish).collect::<Result<Vec<_>>>()
    };
    let groups = machines.par_chunks(sharing).enumerate().with_max_len(1).map(together);
    Ok(groups.collect::<Result<Vec<_>>>()?.concat())
}

/// The row of a forecast. Its speedup and time take the place of the critical path's in `basic`.
pub(super) fn row(forecast: &Forecast, basic: &Figures) -> TrialRow {
    let mut own = serde_json::json!(forecast).as_object().map(numbers).unwrap_or_default();
    own.retain(|(name, _)| !FORECAST_KEYS.contains(&name.as_str()));
    // The processor time that the run takes beyond its events, as a percentage of theirs.
    own.push(("overhead".into(), 100.0 * (forecast.processors as f64 / forecast.speedup - 1.0)));
    own.extend(RANGE.map(String::from).into_iter().zip(forecast.range));

    let mut figures = basic.clone();
    let critical_path = basic.iter().find(|(name, _)| name == "speedup");
    figures.extend(critical_path.map(|&(_, speedup)| ("critical_path".into(), speedup)));
    for (name, value) in own {
        match figures.iter_mut().find(|(known, _)| *known == name) {
            Some(figure) => figure.1 = value,
            None => figures.push((name, value)),
        }
    }
    TrialRow { keys: vec![forecast.processors.to_string(), forecast.protocol.to_string()], figures }
}

/// A trial keeps the counts of its forecast's sample. This makes them those of the whole run.
pub(super) fn count_whole_run(row: &mut TrialRow) {
    let Some((events, sampled)) = row.figure("events").zip(row.figure("sampled_events")) else {
        return;
    };
    // `ideal` is a replay, which counts no messages.
    let is_replay = row.keys.last().is_some_and(|protocol| protocol == Protocol::Ideal.name());
    row.figures.retain(|(name, _)| {
        !(is_replay && ["messages", "round_messages"].contains(&name.as_str()))
    });
    let counts = serde_json::json!(Counts::default());
    for (name, value) in &mut row.figures {
        if let Some(count) = counts.get(name.as_str()) {
            *value *= events / sampled.max(1.0);
            *value = if count.is_u64() { value.round() } else { *value };
        }
    }
}
