//! Sets a forecast beside a measurement on real threads or MPI ranks.
//!
//! The forecasts are made first, and are those of `analyze`. Sequential and parallel runs then take
//! turns, so that a machine whose speed drifts treats both alike.

mod doubts;
mod excerpt;

use serde::Serialize;

use self::doubts::Conditions;
use super::Progress;
use super::spread::Spread;
use crate::error::require;
use crate::forecast::{Effort, Engine, Forecast, Forecaster, Mapper, Wanted};
use crate::machine::Machine;
use crate::protocol::{Counts, Plan, Pricing, Protocol};
use crate::runtime::{Executor, Performance, Work};
use crate::scenario::Scenario;
use crate::sim::Order;
use crate::sorting::Arrange;
use crate::units::{WallTime, significant};
use crate::warning::{self, Warning};
use crate::{Error, Result};

const MAX_THREADS: usize = 1024;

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
    /// The range of that, as in [`Forecast::range`].
    pub range: [f64; 2],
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
                significant(tolerance * 100.0, 6)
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
    let choices = [ranks.as_slice(), &bench.threads, &scenario.settings.processors, &[2]];
    let threads = choices.into_iter().find(|choice| !choice.is_empty()).unwrap_or_default();
    require(
        threads.iter().all(|count| (1..=MAX_THREADS).contains(count)),
        "threads",
        "must be from 1 to 1024",
    )?;
    let is_shared = !scenario.workload.measure || ranks.is_none();
    require(is_shared, "measure", "each rank would time other costs; give --event-cost 0 instead")?;
    require(bench.repeats > 0, "repeats", "must be at least 1")?;

    let most_threads = threads.iter().copied().max().unwrap_or(1);
    let conditions = Conditions::before(executor, bench.work, most_threads);
    conditions.busy().iter().for_each(|warning| progress.notice(&warning.to_string()));

    let (mut scenario, mut warnings) = excerpt::affordable(scenario, bench.duration)?;
    scenario.settings.processors = threads.to_vec();
    scenario.machine = scenario.executor_machine.clone();
    let mut run = scenario.read(&Wanted::for_forecasts(&scenario.settings), &())?;
    let handler = executor.time_alone(|| handler_time(&scenario.forecaster(&run)?))?;
    if run.profile.whole.work == WallTime::ZERO {
        // With no work added to them, events cost what their handlers take.
        scenario.workload.shape.event_cost = Some(handler);
        run = scenario.read(&Wanted::for_forecasts(&scenario.settings), &())?;
    }
    let forecaster = scenario.forecaster(&run)?;
    let mapper = Mapper::new(&forecaster, Effort::QUICK);
    let (forecasts, assumed) = mapper.forecast_counts(threads, &())?;
    if forecasts.is_empty() {
        let why = Vec::from_iter(assumed.iter().map(Warning::to_string)).join(" ");
        return Err(Error::Run(format!("there is no forecast to validate. {why}")));
    }
    warnings.extend(run.warnings.iter().cloned().chain(assumed));
    let mean_cost = run.profile.whole.event_cost();
    warnings.extend(doubts::rules_left_out(&forecaster, &forecasts));
    warnings.extend(doubts::slow_handlers(handler, mean_cost));

    let engines = [forecaster.whole(Order::Causal)?, forecaster.whole(Order::Exact)?];
    let mut contests = Vec::new();
    for forecast in forecasts {
        // `ideal` is to check the replay, so it keeps the trace's order among simultaneous events.
        let (engine, pricing) = &engines[usize::from(forecast.protocol == Protocol::Ideal)];
        let plan =
            Plan { pricing: Pricing { handler, ..*pricing }, ..forecaster.plan_of(&forecast) };
        contests.push(Contest { engine: engine.as_ref(), plan, forecast, results: Vec::new() });
    }
    let sequential = measure(&mut contests, executor, bench, progress)?;
    let runs = Vec::from_iter(contests.into_iter().map(Contest::compare));
    let conditions = conditions.after(&runs, sequential);
    warnings.splice(0..0, conditions.busy());
    warnings.extend(conditions.doubts(mean_cost));
    Ok(Validation {
        events: run.events(),
        sequential_time: WallTime(sequential.median),
        emulated: bench.work == Work::Sleep,
        mpi: ranks.is_some(),
        runs,
        tolerance: bench.tolerance,
        machine: scenario.machine.clone(),
        warnings: warning::distinct(warnings),
    })
}

/// A forecast, and the runs that are to check it.
struct Contest<'a> {
    engine: &'a dyn Engine,
    plan: Plan,
    forecast: Forecast,
    /// Each run, with its speedup.
    results: Vec<(f64, Performance)>,
}

/// Makes every contest's runs, and tells how long the sequential ones took.
fn measure(
    contests: &mut [Contest],
    executor: &Executor,
    bench: &Bench,
    progress: &dyn Progress,
) -> Result<Spread> {
    progress.begin("runs", Some((bench.repeats * contests.len()) as u64));
    let mut sequential = Vec::new();
    for _ in 0..bench.repeats {
        for (turn, Contest { engine, plan, results, .. }) in contests.iter_mut().enumerate() {
            // Sleep does not drift, and an emulated sequential run is the longest of all.
            if bench.work == Work::Spin || turn == 0 {
                sequential.push(
                    executor.time_alone(|| engine.time_sequential(plan.pricing, bench.work))?,
                );
            }
            let run = engine.execute(plan, bench.work, executor)?;
            results.push((sequential[sequential.len() - 1].speedup_over(run.time), run));
            progress.advance(1);
        }
    }
    Ok(Spread::of(sequential.into_iter().map(|time| time.0)))
}

impl Contest<'_> {
    fn compare(self) -> Comparison {
        let Self { forecast, mut results, .. } = self;
        results.arrange_by(|a, b| a.0.total_cmp(&b.0));
        let speedup = Spread::of(results.iter().map(|&(speedup, _)| speedup));
        Comparison {
            threads: forecast.processors,
            protocol: forecast.protocol,
            predicted: forecast.speedup,
            range: forecast.range,
            measured: speedup.median,
            measured_q1: speedup.q1,
            measured_q3: speedup.q3,
            error: forecast.speedup / speedup.median - 1.0,
            matches_sequential: results.iter().all(|(_, run)| run.faithful),
            predicted_counts: forecast.counts,
            measured_counts: results[results.len() / 2].1.counts,
        }
    }
}

/// What an event takes in the sequential run before any work is added to it. That much less is
/// added, so that each event takes its cost and no more.
fn handler_time(forecaster: &Forecaster) -> Result<WallTime> {
    let (engine, _) = forecaster.whole(Order::Causal)?;
    let times = (0..3).map(|_| Ok(engine.time_sequential(Pricing::FREE, Work::Spin)?.0));
    Ok(WallTime(Spread::of(times.collect::<Result<Vec<_>>>()?).median)
        / forecaster.run.events() as f64)
}
