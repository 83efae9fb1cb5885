//! Fits a machine's costs to measured runs, by least squares on the logarithms of the speedups.
//!
//! Five costs are free, and up to three more for a real simulator. Each is held loosely to what is
//! usual, so that one which the runs say nothing about stays plausible, and a run counts for less
//! the more its own repeats scatter.

use std::sync::Arc;

use parking_lot::Mutex;
use rmpfit::{MPConfig, MPError, MPFitter, MPPar, MPResult};

use super::runs::{MeasuredRun, Runs};
use super::{Calibration, Residual};
use crate::machine::{Machine, barrier_rounds};
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::scenario::Scenario;
use crate::study::Progress;
use crate::study::forecast::{Accuracy, Attempt, Configuration, Forecast, Forecaster};
use crate::study::run::{Wanted, WholeRun};
use crate::study::search::{self, Effort, Mapper, Request};
use crate::units::{WallTime, significant};
use crate::warning::{self, Warning, WarningKind};
use crate::{Error, Result, jobs};

/// How many events of each trace are simulated.
const SAMPLE: usize = 100_000;
/// How far, as a fraction, a forecast may be from a perfectly repeatable run.
const MODEL_ERROR: f64 = 0.02;
/// From this error on, a run is not explained by the fit.
const POOR: f64 = 0.25;

/// For each exponent of [`Trials::machine`], the value that weighs as much as a run off by its
/// tolerance. A message may cost anything, but the latency and the barrier keep some proportion to it.
const LOOSENESS: [f64; 8] = [2.0, 1.5, 1.0, 2.0, 1.5, 1.5, 0.3, 0.3];
/// So many of those are for any simulator. The others are for the habits of real ones.
const GENERAL: usize = 5;

/// What MPI itself takes at each end of a short message, in seconds. A null message takes little
/// more, since it has no packet to serialise.
const BARE_MESSAGE: f64 = 0.5e-6;
/// What it takes to look for mail and find none.
const BARE_POLL: f64 = 0.15e-6;

/// The machines that a fit tries.
#[derive(Clone, Copy)]
struct Trials {
    /// The fewest and the most processors that any run had.
    processors: [usize; 2],
    /// How many costs are free.
    free: usize,
    has_null_messages: bool,
    /// Whether runs under another protocol can tell polling from the overhead of every event.
    has_others: bool,
    /// The slowdown, if the user knows it.
    slowdown: Option<f64>,
    /// Those of the simulator's preset, which are not fitted.
    mailbox: Option<u64>,
    neighbour_share: Option<f64>,
}

impl Trials {
    fn of(runs: &[MeasuredRun]) -> Self {
        let scenarios = || runs.iter().map(|run| &run.scenario);
        let counts = || scenarios().map(|scenario| scenario.parallel.processors[0]);
        let machine = &runs[0].scenario.machine;
        Self {
            processors: [counts().min(), counts().max()].map(|count| count.unwrap_or(1)),
            free: if scenarios().all(|it| it.simulator.is_any()) {
                GENERAL
            } else {
                LOOSENESS.len()
            },
            has_null_messages: scenarios()
                .any(|it| it.parallel.protocols[0] == Protocol::NullMessage),
            has_others: scenarios().any(|it| it.parallel.protocols[0] != Protocol::NullMessage),
            slowdown: machine.is_given("slowdown").then_some(machine.slowdown),
            mailbox: machine.mailbox,
            neighbour_share: machine.neighbour_share,
        }
    }

    /// The machine whose free costs are e to `exponents` times the usual ones.
    fn machine(self, exponents: &[f64]) -> Machine {
        let [fewest, most] = self.processors;
        let free =
            |cost: usize, usual: f64| Some(significant(usual * exponents.get(cost)?.exp(), 4));
        let scaled = |cost, usual| free(cost, usual).unwrap_or_default();
        let message = scaled(0, BARE_MESSAGE);
        let latency = scaled(1, message);
        let barrier = scaled(2, barrier_rounds(fewest) * (message + latency + message));
        let state = scaled(3, 0.1e-6);
        Machine {
            barrier: WallTime(barrier),
            neighbour_share: self.neighbour_share,
            send_overhead: WallTime(message),
            receive_overhead: WallTime(message),
            latency: WallTime(latency),
            state_saving: WallTime(state),
            rollback: WallTime(state),
            slowdown: self.slowdown.unwrap_or(scaled(4, 0.02)),
            event_overhead: WallTime(scaled(5, 0.05e-6)),
            null_share: free(6, (BARE_MESSAGE / message).min(1.0))
                .filter(|_| self.has_null_messages),
            polling: free(7, BARE_POLL)
                .map(WallTime)
                .filter(|_| self.has_null_messages && self.has_others),
            mailbox: self.mailbox,
            measured_on: Some(fewest),
            measured_up_to: (most > fewest).then_some(most),
            ..Machine::default()
        }
    }
}

/// The machine on which `runs` would best be forecast.
pub fn fit(runs: &Runs, progress: &dyn Progress) -> Result<Calibration> {
    let blame =
        |run: &MeasuredRun, error: Error| Error::at_line(&runs.file, run.line, error.to_string());
    let read = |run: &MeasuredRun| read(run).map_err(|error| blame(run, error));
    let sequential = jobs::try_map(&runs.runs, read)?;
    let trials = Trials::of(&runs.runs);
    let mut exponents = vec![0.0; trials.free];
    let (mut warnings, usual) = (runs.warnings.clone(), trials.machine(&exponents));
    let pairs = Vec::from_iter(runs.runs.iter().zip(&sequential));
    let prepared = jobs::try_map(&pairs, |&(run, (scenario, whole))| {
        Case::new(run, scenario, whole, &usual).map_err(|error| blame(run, error))
    })?;
    let mut cases = Vec::new();
    for ((case, doubts), (_, whole)) in prepared.into_iter().zip(&sequential) {
        warnings.extend(whole.warnings.iter().cloned().chain(doubts));
        cases.push(case);
    }

    progress.begin("trial machines", None);
    let mut problem = Problem { cases: &cases, trials, progress, failure: None };
    if let Err(error) = problem.mpfit(&mut exponents) {
        return Err(problem.failure.unwrap_or(Error::Run(format!("the fit failed: {error}"))));
    }

    let name = runs.file.file_name().unwrap_or_default().display();
    let machine = Machine {
        origin: format!("fitted to the {} runs of {name}", cases.len()),
        ..trials.machine(&exponents)
    };
    let residuals = jobs::try_map(&cases, |case| case.residual(&machine))?;
    warnings.extend(doubts(&residuals, trials.free));
    Ok(Calibration { machine, residuals, warnings: warning::distinct(warnings) })
}

/// The sequential run behind `run`. One that has its own costs is scaled to the stated mean cost.
fn read(run: &MeasuredRun) -> Result<(Scenario, WholeRun)> {
    let mut scenario = run.scenario.clone();
    scenario.parallel.sample.get_or_insert(SAMPLE);
    let wanted = Wanted { search_sample: Effort::QUICK.sample, ..search::wanted(&scenario) };
    let mut whole = WholeRun::read(&scenario, &wanted, &())?;
    let scale = scenario.shape.event_cost.map(|mean| mean / whole.profile.whole.event_cost());
    if scale.is_some_and(|scale| scale.is_finite() && (scale - 1.0).abs() > 1e-9) {
        scenario.shape.cost_scale = scale;
        whole = WholeRun::read(&scenario, &wanted, &())?;
    }
    Ok((scenario, whole))
}

fn doubts(residuals: &[Residual], costs: usize) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if residuals.len() < 2 * costs {
        warnings.push(WarningKind::Assumed.warning(
            "few-runs",
            format!(
                "{} runs cannot settle {costs} costs, which partly keep assumed values.",
                residuals.len()
            ),
            "Add runs with cheap and costly events, under each protocol that you will forecast.",
        ));
    }
    let poor = residuals.iter().filter(|residual| residual.error.abs() > POOR).count();
    if poor > 0 {
        warnings.push(WarningKind::Suspect.warning(
            "poor-fit",
            format!("{poor} of the runs are over {}% from their forecasts even so.", POOR * 100.0),
            "Check their mapping, lookahead and event cost, and that all ran on one machine.",
        ));
    }
    warnings
}

/// A run, ready to be forecast on any machine.
struct Case<'a> {
    run: &'a MeasuredRun,
    forecaster: Forecaster<'a>,
    mapping: Arc<Mapping>,
    /// Its speedup on each trial machine so far.
    tried: Mutex<Vec<(Machine, f64)>>,
}

/// `machine` without the costs that only other protocols pay.
fn paid_under(protocol: Protocol, machine: &Machine) -> Machine {
    let mut machine = machine.clone();
    if protocol != Protocol::TimeWarp {
        (machine.state_saving, machine.rollback) = Default::default();
    }
    if protocol != Protocol::NullMessage {
        (machine.null_share, machine.polling) = (None, None);
    }
    machine
}

impl<'a> Case<'a> {
    /// Gives what its forecasts assume too, from one on `machine`.
    fn new(
        run: &'a MeasuredRun,
        scenario: &'a Scenario,
        whole: &'a WholeRun,
        machine: &Machine,
    ) -> Result<(Self, Vec<Warning>)> {
        if !whole.has_forecasts() {
            return Err(Error::Run("the run has no events".into()));
        }
        let (protocol, processors) =
            (scenario.parallel.protocols[0], scenario.parallel.processors[0]);
        let forecaster = Forecaster::new(scenario, whole)?;
        let mapping = Mapper::new(&forecaster, Effort::QUICK).mapping(Request {
            processors,
            protocol,
            machine,
        })?;
        let case = Self { run, forecaster, mapping: mapping.into(), tried: Mutex::default() };
        let warnings = case.forecast(machine)?.warnings;
        Ok((case, warnings))
    }

    fn on<'m>(&self, machine: &'m Machine) -> Configuration<'m> {
        let protocol = self.forecaster.scenario.parallel.protocols[0];
        Configuration { protocol, mapping: Arc::clone(&self.mapping), machine }
    }

    /// The forecast that `analyze` would give.
    fn forecast(&self, machine: &Machine) -> Result<Forecast> {
        self.required(self.forecaster.forecast(&[self.on(machine)], &())?.remove(0))
    }

    /// The speedup on a trial machine. The run is not read again for each, nor is it timed again
    /// for a change in a cost that its protocol never pays.
    fn speedup(&self, machine: &Machine) -> Result<f64> {
        let machine = paid_under(self.forecaster.scenario.parallel.protocols[0], machine);
        if let Some(&(_, speedup)) = self.tried.lock().iter().find(|tried| tried.0 == machine) {
            return Ok(speedup);
        }
        let attempt = self.forecaster.estimate(&self.on(&machine), Accuracy::Full);
        let speedup = self.required(attempt)?.speedup;
        self.tried.lock().push((machine, speedup));
        Ok(speedup)
    }

    fn required(&self, attempt: Attempt) -> Result<Forecast> {
        match attempt {
            Ok(forecast) if forecast.speedup > 0.0 => return Ok(forecast),
            Ok(_) => {}
            Err(omission) => _ = self.forecaster.explain(omission)?,
        }
        Err(Error::Run("this run cannot be forecast; `critpath analyze` says why".into()))
    }

    fn residual(&self, machine: &Machine) -> Result<Residual> {
        let Forecast { protocol, processors, speedup, .. } = self.forecast(machine)?;
        Ok(Residual {
            trace: self.run.trace.clone(),
            protocol,
            processors,
            event_cost: WallTime(significant(self.forecaster.run.profile.whole.event_cost().0, 9)),
            predicted: speedup,
            measured: self.run.speedup,
            error: speedup / self.run.speedup - 1.0,
        })
    }
}

struct Problem<'a> {
    cases: &'a [Case<'a>],
    trials: Trials,
    progress: &'a dyn Progress,
    failure: Option<Error>,
}

/// Wide steps, since a Time Warp forecast is rough on a fine scale.
const EXPONENT: MPPar = MPPar {
    step: 0.25,
    limited_low: true,
    limit_low: -8.0,
    limited_up: true,
    limit_up: 16.0,
    ..MPPar::new()
};

impl MPFitter for Problem<'_> {
    fn eval(&mut self, exponents: &[f64], deviations: &mut [f64]) -> MPResult<()> {
        let machine = self.trials.machine(exponents);
        let (of_runs, of_costs) = deviations.split_at_mut(self.cases.len());
        let deviate = |case: &Case| {
            let tolerance = MODEL_ERROR.hypot(case.run.spread / 2.0);
            Ok((case.speedup(&machine)? / case.run.speedup).ln() / tolerance)
        };
        self.failure =
            jobs::try_map(self.cases, deviate).map(|it| of_runs.copy_from_slice(&it)).err();
        for ((deviation, exponent), looseness) in of_costs.iter_mut().zip(exponents).zip(LOOSENESS)
        {
            *deviation = exponent / looseness;
        }
        self.progress.advance(1);
        if self.failure.is_some() { Err(MPError::Eval) } else { Ok(()) }
    }

    fn number_of_points(&self) -> usize {
        self.cases.len() + self.trials.free
    }

    fn parameters(&self) -> &[MPPar] {
        static ALL: [MPPar; LOOSENESS.len()] = [EXPONENT; LOOSENESS.len()];
        &ALL[..self.trials.free]
    }

    fn config(&self) -> &MPConfig {
        const { &MPConfig { ftol: 1e-3, xtol: 1e-2, max_iter: 25, ..MPConfig::new() } }
    }
}
