//! Estimates how much faster a run could be.

use std::iter;

use serde::Serialize;

use super::advice::{self, Advice};
use super::forecast::{Forecast, Forecaster};
use super::progress::{EventCounter, Progress};
use super::{changes, sample, whole};
use crate::Result;
use crate::analysis::Profile;
use crate::machine::Machine;
use crate::models::{NetCounts, Order};
use crate::scenario::Scenario;
use crate::trace::{self, Source, Trace};
use crate::units::WallTime;
use crate::warning::{self, Warning};

/// What one sequential run says about parallel ones.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// How many events the run has.
    pub events: u64,
    /// How many LPs it has.
    pub lps: usize,
    /// The sum of the events' costs.
    pub sequential_time: WallTime,
    /// The speedup with one processor per LP and free messages, which nothing conservative beats.
    pub ceiling: f64,
    /// The run with one processor per LP and the machine's message delays.
    pub critical_path: Estimate,
    /// The verdict, its reason and what to change, if they were asked for and the run has events.
    #[serde(flatten)]
    pub advice: Option<Advice>,
    /// One for each number of processors and each protocol.
    pub forecasts: Vec<Forecast>,
    /// How the forecasts put LPs on processors.
    pub mapping: String,
    /// The size of the net, if the model is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub petri: Option<NetCounts>,
    /// The machine that the estimates are for.
    pub machine: Machine,
    /// How each LP spends the time of `critical_path`.
    pub per_lp: Vec<LpUse>,
    /// What the estimates rest on.
    pub warnings: Vec<Warning>,
    /// The words of the command that made it, for the report to quote.
    #[serde(skip)]
    pub(crate) command: Vec<String>,
}

/// How long a parallel run would take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Its wall time.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
}

/// How an LP with a processor to itself spends the run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LpUse {
    /// Its name.
    pub lp: String,
    /// Executing its events.
    pub busy: WallTime,
    /// Waiting for messages, or finished.
    pub idle: WallTime,
}

/// The figures of one streaming pass, and the forecasts that the scenario asks for.
pub fn analyze(scenario: &Scenario, progress: &dyn Progress) -> Result<Analysis> {
    study(scenario, false, progress)
}

/// The same with [`Advice`]. If the scenario names no processors, a range of them is tried.
pub fn advise(scenario: &Scenario, progress: &dyn Progress) -> Result<Analysis> {
    study(scenario, true, progress)
}

fn study(scenario: &Scenario, advises: bool, progress: &dyn Progress) -> Result<Analysis> {
    let parallel = &scenario.parallel;
    let (measured, mut warnings) = sample::measured(scenario)?;
    let shaped = scenario.source();
    let source = measured.as_ref().map_or(&shaped as &dyn Source, |trace| trace);

    let is_open = parallel.processors.is_empty();
    let kept = if is_open && !advises { 0 } else { parallel.sample_size() };
    let profile = || Profile::new(scenario.machine.delays());
    let sinks = || ((profile(), Trace::first(kept)), EventCounter::new(progress));
    let (((profile, mut sample), _), doubts) = trace::read(source, sinks)?;
    warnings.extend(doubts);
    warnings.extend_from_slice(parallel.placement.warnings());

    if is_open && advises && parallel.sample.is_none() {
        sample.truncate(advice::sample_size(&sample, &profile, &scenario.machine));
    }
    let sample = changes::delayed(&scenario.changes, sample)?;
    let (mut forecasts, mut advice) = (Vec::new(), None);
    if !sample.is_empty() {
        let forecaster = Forecaster::new(scenario, &sample, Order::Causal)?.within(&profile);
        if is_open {
            forecasts = advice::survey(&forecaster, &profile, progress, &mut warnings)?;
        } else {
            forecasts = forecaster.forecast_all(&parallel.processors, progress, &mut warnings)?;
            let each = forecasts.iter_mut().zip(iter::repeat(&scenario.machine));
            forecaster.complete(each, &profile, source, progress)?;
        }
        warnings.extend(whole::sampling(&sample, &forecasts, &profile));
        if advises {
            progress.begin("what-ifs", None);
            advice = Advice::on(&forecaster, &profile, &forecasts, &mut warnings)?;
        }
    }

    let replay = &profile.replay;
    let [_, time] = replay.parallel_time();
    let [ceiling, speedup] = replay.speedup();
    let lp_use = |(lp, &busy): (&String, _)| LpUse { lp: lp.clone(), busy, idle: time - busy };
    Ok(Analysis {
        events: replay.events(),
        lps: sample.names().len(),
        sequential_time: replay.sequential_time(),
        ceiling,
        critical_path: Estimate { time, speedup },
        advice,
        forecasts,
        mapping: parallel.placement.name(),
        petri: scenario.model().and_then(|model| model.program.facts().petri),
        machine: scenario.machine.clone(),
        per_lp: sample.names().iter().zip(replay.busy()).map(lp_use).collect(),
        warnings: warning::distinct(warnings),
        command: Vec::new(),
    })
}
