//! Forecasts one trace on many machines, which share its sample and the proposals for mappings.

use rayon::prelude::*;

use super::FORECAST_KEYS;
use super::measure::{Reading, numbers};
use super::trial::{Figures, Measured, Trial};
use crate::machine::Machine;
use crate::models::Order;
use crate::protocol::Protocol;
use crate::scenario::Scenario;
use crate::study::forecast::{Forecast, Forecaster};
use crate::study::whole;
use crate::trace::Source;
use crate::warning::{self, Warning};
use crate::{Error, Result};

/// How many machines share a second pass over the run when their forecasts are slow. Their trials
/// are kept only after it, so more would be more for an interruption to lose.
const SHARING_SLOW: usize = 8;

/// Makes a `trial` of the forecasts on each of `machines`. That and `at`, which says where an error
/// arose, take the machine's position.
pub(super) fn on_each(
    scenario: &Scenario,
    source: &dyn Source,
    reading: &Reading,
    machines: &[Machine],
    trial: impl Fn(usize, &[Forecast], Vec<Warning>) -> Result<Trial> + Sync,
    at: impl Fn(usize, Error) -> Error + Sync,
) -> Result<Vec<Trial>> {
    let (parallel, Reading { run, sample, .. }) = (&scenario.parallel, reading);
    let forecaster =
        Forecaster::new(scenario, sample, Order::Causal).map_err(|error| at(0, error))?.within(run);
    let on_sample = |&nth: &usize| {
        let mut warnings = [&reading.warnings, parallel.placement.warnings()].concat();
        let forecasts =
            forecaster.forecast_all_for(&machines[nth], &parallel.processors, &(), &mut warnings);
        Ok((nth, forecasts.map_err(|error| at(nth, error))?, warnings))
    };
    let together = |some: &[usize]| -> Result<Vec<Trial>> {
        let mut found: Vec<_> =
            some.par_iter().with_max_len(1).map(on_sample).collect::<Result<_>>()?;
        let each = found.iter_mut().flat_map(|(nth, forecasts, _)| {
            let machine = &machines[*nth];
            forecasts.iter_mut().map(move |forecast| (forecast, machine))
        });
        forecaster.complete(each, run, source, &())?;
        let finish = |(nth, forecasts, mut warnings): (usize, Vec<Forecast>, Vec<Warning>)| {
            warnings.extend(whole::sampling(sample, &forecasts, run));
            trial(nth, &forecasts, warning::distinct(warnings))
        };
        found.into_iter().map(finish).collect()
    };

    let sharing = match &parallel.protocols[..] {
        all if !all.iter().any(|&protocol| forecaster.replays_in_full(protocol)) => 1,
        [Protocol::Ideal] => machines.len(),
        _ => SHARING_SLOW,
    };
    let positions = Vec::from_iter(0..machines.len());
    let groups = positions.par_chunks(sharing).with_max_len(1).map(together);
    Ok(groups.collect::<Result<Vec<_>>>()?.concat())
}

/// The row of a forecast. Its speedup and time take the place of the critical path's in `basic`.
pub(super) fn row(forecast: &Forecast, basic: &Figures) -> Measured {
    let mut own = serde_json::json!(forecast).as_object().map(numbers).unwrap_or_default();
    own.retain(|(name, _)| !FORECAST_KEYS.contains(&name.as_str()));
    // The processor time that the run takes beyond its events, as a percentage of theirs.
    own.push(("overhead".into(), 100.0 * (forecast.processors as f64 / forecast.speedup - 1.0)));

    let mut figures = basic.clone();
    let critical_path = basic.iter().find(|(name, _)| name == "speedup");
    figures.extend(critical_path.map(|&(_, speedup)| ("critical_path".into(), speedup)));
    for (name, value) in own {
        match figures.iter_mut().find(|(known, _)| *known == name) {
            Some(figure) => figure.1 = value,
            None => figures.push((name, value)),
        }
    }
    Measured { keys: vec![forecast.processors.to_string(), forecast.protocol.to_string()], figures }
}
