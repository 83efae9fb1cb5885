//! Sets a forecast beside a measurement on real threads or MPI ranks.
//!
//! The forecasts are all made first, from the sequential run and the machine alone. Sequential and
//! parallel runs then take turns, so that a machine whose speed drifts treats both alike.

mod doubts;

use serde::Serialize;

use self::doubts::Conditions;
use super::forecast::Forecaster;
use super::spread::Spread;
use super::{Progress, sample};
use crate::error::require;
use crate::machine::Machine;
use crate::models::Order;
use crate::protocol::{Counts, Plan, Pricing, Protocol};
use crate::runtime::{self, Executor, Work};
use crate::scenario::Scenario;
use crate::trace::Trace;
use crate::units::WallTime;
use crate::warning::{self, Warning, WarningKind};
use crate::{Error, Result};

const MAX_THREADS: usize = 1024;
/// A run has at least so many events if the scenario does, and at most so many.
const EVENTS: (usize, usize) = (1000, 1_000_000);
/// Costs are scaled down if the fewest events would take this many times the duration asked for.
const MOST_OVERRUN: f64 = 10.0;

/// How to measure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bench {
    /// The numbers of threads to try; if none, the scenario's processors, or else two.
    pub threads: Vec<usize>,
    /// How the events' costs are spent.
    pub work: Work,
    /// How many times each run is made.
    pub repeats: usize,
    /// About how long a sequential run may take. A longer scenario is cut short.
    pub duration: WallTime,
    /// The largest error that passes, as a fraction.
    pub tolerance: Option<f64>,
}

impl Default for Bench {
    fn default() -> Self {
        Self {
            threads: Vec::new(),
            work: Work::Spin,
            repeats: 5,
            duration: WallTime(0.5),
            tolerance: None,
        }
    }
}

/// Forecasts and measurements, side by side.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// How many events each run executed.
    pub events: u64,
    /// The median wall time of the sequential run.
    pub sequential_time: WallTime,
    /// Whether the costs were spent asleep.
    pub emulated: bool,
    /// Whether the threads were MPI ranks.
    pub mpi: bool,
    /// One for each number of threads and each protocol.
    pub runs: Vec<Comparison>,
    /// The largest error that passes.
    pub tolerance: Option<f64>,
    /// The machine that the forecasts are for.
    pub machine: Machine,
    /// What the figures rest on.
    pub warnings: Vec<Warning>,
}

/// One forecast, and what came of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// On how many threads.
    pub threads: usize,
    /// Under which protocol.
    pub protocol: Protocol,
    /// The speedup forecast.
    pub predicted: f64,
    /// The median of the speedups measured.
    pub measured: f64,
    /// Their lower quartile.
    pub measured_q1: f64,
    /// Their upper quartile.
    pub measured_q3: f64,
    /// How far the forecast is above the measurement, as a fraction of that.
    pub error: f64,
    /// Whether every repeat left every LP in the state that the sequential run did.
    pub matches_sequential: bool,
    /// What the forecast expected the protocol to do.
    pub predicted_counts: Counts,
    /// What it did in the repeat of median speedup.
    pub measured_counts: Counts,
}

impl Validation {
    /// Why the check fails, if it does.
    pub fn failure(&self) -> Option<String> {
        self.runs.iter().find_map(|run| {
            let Comparison { protocol, threads, error, .. } = run;
            if !run.matches_sequential {
                return Some(format!("{protocol} on {threads} threads differs from the sequential run"));
            }
            let tolerance = self.tolerance.filter(|&tolerance| error.abs() > tolerance)?;
            Some(format!(
                "the forecast of {protocol} on {threads} threads is off by {:.1}%, over the tolerance of {}%",
                error.abs() * 100.0,
                crate::units::significant(tolerance * 100.0, 6)
            ))
        })
    }
}

/// Forecasts the scenario's run, and then makes it on threads.
pub fn validate(scenario: &Scenario, bench: &Bench, progress: &dyn Progress) -> Result<Validation> {
    validate_on(&Executor::default(), scenario, bench, progress)
}

/// Forecasts the scenario's run, and then makes it on `executor`: under MPI, on all of the ranks.
pub fn validate_on(
    executor: &Executor,
    scenario: &Scenario,
    bench: &Bench,
    progress: &dyn Progress,
) -> Result<Validation> {
    let ranks = executor.ranks();
    let choices = [ranks.as_slice(), &bench.threads, &scenario.parallel.processors, &[2]];
    let threads = choices.into_iter().find(|choice| !choice.is_empty()).unwrap_or_default();
    require(
        threads.iter().all(|count| (1..=MAX_THREADS).contains(count)),
        "threads",
        "must be from 1 to 1024",
    )?;
    require(
        !scenario.parallel.measure,
        "measure",
        "validate runs the handlers anyway; give --event-cost 0 to add no work to them",
    )?;
    require(bench.repeats > 0, "repeats", "must be at least 1")?;
    let (sample, scale, mut warnings) = affordable_sample(scenario, bench.duration)?;
    warnings.extend_from_slice(scenario.parallel.placement.warnings());

    // `ideal` is to check the replay, so it keeps the trace's own order among simultaneous events.
    let exact = Forecaster::new(scenario, &sample, Order::Exact)?;
    let causal = Forecaster::new(scenario, &sample, Order::Causal)?;
    let pricing = Pricing { scale, ..causal.pricing };
    let handlers = executor.time_alone(|| handler_time(&causal))?;
    let mut machine = scenario.machine().clone();
    if scenario.parallel.protocols.contains(&Protocol::TimeWarp) {
        machine.state_saving += executor.time_alone(|| copying_time(&causal))?;
    }
    let mut contests = Vec::new();
    for &threads in threads {
        for &protocol in &scenario.parallel.protocols {
            let forecaster = if protocol == Protocol::Ideal { &exact } else { &causal };
            let mapping = forecaster.mapping(threads, protocol)?;
            let plan = forecaster.plan(protocol, &mapping, &mut warnings)?;
            let expected = Plan { pricing: Pricing { extra: handlers, ..pricing }, ..plan.clone() };
            if let Some(forecast) = forecaster.simulate(&expected, &machine, &mut warnings)? {
                contests.push((forecaster, Plan { pricing, ..plan }, forecast, Vec::new()));
            }
        }
    }

    progress.begin("runs", Some((bench.repeats * contests.len()) as u64));
    let mut sequential = Vec::new();
    for _ in 0..bench.repeats {
        for (turn, (forecaster, plan, _, results)) in contests.iter_mut().enumerate() {
            // Sleep does not drift, and an emulated sequential run is the longest of all.
            if bench.work == Work::Spin || turn == 0 {
                let time = || forecaster.engine.time_sequential(pricing, bench.work);
                sequential.push(executor.time_alone(time)?.0);
            }
            let run = forecaster.engine.execute(plan, bench.work, executor)?;
            results.push((WallTime(sequential[sequential.len() - 1]).speedup_over(run.time), run));
            progress.advance(1);
        }
    }

    let compare = |(_, _, forecast, mut results): (
        _,
        _,
        super::Forecast,
        Vec<(f64, runtime::Performance)>,
    )| {
        results.sort_by(|a, b| a.0.total_cmp(&b.0));
        let speedup = Spread::of(results.iter().map(|&(speedup, _)| speedup));
        Comparison {
            threads: forecast.processors,
            protocol: forecast.protocol,
            predicted: forecast.speedup,
            measured: speedup.median,
            measured_q1: speedup.q1,
            measured_q3: speedup.q3,
            error: forecast.speedup / speedup.median - 1.0,
            matches_sequential: results.iter().all(|(_, run)| run.faithful),
            predicted_counts: forecast.counts,
            measured_counts: results[results.len() / 2].1.counts,
        }
    };
    let runs: Vec<Comparison> = contests.into_iter().map(compare).collect();
    let sequential = Spread::of(sequential);
    let mean_cost = WallTime(sequential.median) / sample.len() as f64;
    warnings.extend(Conditions::of(executor, bench.work, &runs, sequential, mean_cost).doubts());
    Ok(Validation {
        events: sample.len() as u64,
        sequential_time: WallTime(sequential.median),
        emulated: bench.work == Work::Sleep,
        mpi: ranks.is_some(),
        runs,
        tolerance: bench.tolerance,
        machine: scenario.machine().clone(),
        warnings: warning::distinct(warnings),
    })
}

/// As much of the run as takes about `duration`, and the factor on its costs that makes it so.
fn affordable_sample(
    scenario: &Scenario,
    duration: WallTime,
) -> Result<(Trace, f64, Vec<Warning>)> {
    let most = scenario.parallel.sample.unwrap_or(EVENTS.1);
    let (mut sample, mut warnings) = sample::first(scenario, most)?;
    if sample.is_empty() {
        return Err(Error::Run("the run has no events to validate".into()));
    }
    let mut spent = WallTime::ZERO;
    let within = sample.events().enumerate().take_while(|(position, event)| {
        let fits = spent < duration || *position < EVENTS.0;
        spent += if fits { event.work() } else { WallTime::ZERO };
        fits
    });
    sample.truncate(within.count());
    if !sample.is_complete() {
        warnings.push(WarningKind::Sampled.warning(
            "validated-sample",
            format!("Forecast and measurement both cover only the first {} events.", sample.len()),
            "Give a longer --duration, or a larger --sample.",
        ));
    }
    let scale = (duration * MOST_OVERRUN / spent).min(1.0);
    if scale < 1.0 {
        warnings.push(WarningKind::Clamped.warning(
            "scaled-costs",
            format!(
                "The events' costs are scaled by {scale:.2e}, since one run would take {spent}."
            ),
            "Give a longer --duration.",
        ));
    }
    Ok((sample, scale, warnings))
}

/// What an event takes in the sequential run before any work is added to it.
fn handler_time(forecaster: &Forecaster) -> Result<WallTime> {
    per_event(forecaster, || forecaster.engine.time_sequential(Pricing::FREE, Work::Spin))
}

/// What it takes to copy the states that an event touches, which no machine file can know.
fn copying_time(forecaster: &Forecaster) -> Result<WallTime> {
    let events = forecaster.sample.events();
    let touched =
        Vec::from_iter(events.flat_map(|event| event.with.iter().copied().chain([event.lp])));
    per_event(forecaster, || Ok(forecaster.engine.time_copies(&touched)))
}

/// The median of a few timings, shared among the events of the sample.
fn per_event(forecaster: &Forecaster, time: impl Fn() -> Result<WallTime>) -> Result<WallTime> {
    let times = (0..3).map(|_| Ok(time()?.0)).collect::<Result<Vec<_>>>()?;
    Ok(WallTime(Spread::of(times).median) / forecaster.sample.len() as f64)
}
