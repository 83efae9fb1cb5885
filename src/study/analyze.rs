//! Estimates how much faster a run could be.

use std::sync::Arc;

use serde::Serialize;

use super::advice::{self, Advice, Alternative, Breakdown, Choice, Verdict};
use super::measured::Measured;
use super::reading::Reading;
use crate::Result;
use crate::forecast::{Effort, Forecast, Mapper, Stages, Wanted, WholeRun};
use crate::jobs;
use crate::machine::Machine;
use crate::models::NetCounts;
use crate::progress::Progress;
use crate::scenario::Scenario;
use crate::simulator::Simulator;
use crate::trace::Description;
use crate::units::WallTime;
use crate::warning::{self, Warning};

/// What one sequential run says about parallel ones.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The simulator that the forecasts are for, by its name for `--simulator`.
    pub simulator: &'static str,
    /// How many events the run has.
    pub events: u64,
    /// How many LPs it has.
    pub lps: usize,
    /// The sum of the events' costs.
    pub sequential_time: WallTime,
    /// What the recorded process spent beside its events, if that was timed.
    pub stages: Option<StageTimes>,
    /// The speedup with one processor per LP and free messages, which no forecast exceeds.
    pub ceiling: f64,
    /// The run with one processor per LP and the machine's message delays.
    pub critical_path: Estimate,
    /// What happened, if the run was recorded in parallel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured: Option<Measured>,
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
    /// The file or example that was analysed, unless it is a library user's own model.
    #[serde(skip)]
    pub(crate) input: Option<String>,
    /// What the simulator can do, for the report to say how to go on.
    #[serde(skip)]
    pub(crate) rules: &'static Simulator,
    /// One unit of the run's simulated time, if its trace says.
    #[serde(skip)]
    pub(crate) time_unit: Option<WallTime>,
    /// Whether the user named protocols or processors, and so wants to see their forecasts.
    #[serde(skip)]
    pub(crate) names_runs: bool,
    #[serde(skip)]
    pub(crate) description: Arc<Description>,
    #[serde(skip)]
    pub(crate) invocation: Invocation,
}

/// The stages of a sequential run that are not events.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StageTimes {
    /// From the start of the process to the first event.
    pub set_up: WallTime,
    /// Writing results between events. It is part of the sequential time, and goes with the LPs that write.
    pub output: WallTime,
    /// From the last event to the end of the process.
    pub finish: WallTime,
    /// How many times as long the run's event loop is as the recorded part of it.
    pub length: f64,
}

impl StageTimes {
    fn of(&Stages { ref set_up, ref finish, ref output, length }: &Stages) -> Self {
        Self { set_up: set_up.total(), output: output.total(), finish: finish.total(), length }
    }
}

/// How the command line asked for an analysis. It is empty for one that a library user made.
#[derive(Clone, Debug, Default)]
pub(crate) struct Invocation {
    /// The words of the command, for the report to quote.
    pub command: Vec<String>,
    /// The input and the options that make `partition` read the same run.
    pub same_run: Vec<String>,
    pub names_machine: bool,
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

/// Like [`analyze`], with [`Advice`]. If the scenario names no processors, a range of them is
/// tried.
pub fn advise(scenario: &Scenario, progress: &dyn Progress) -> Result<Analysis> {
    let analysis = study(scenario, true, progress)?;
    let verdict = analysis.advice.as_ref().map(|advice| &advice.verdict);
    // If the simulator's other kind of processor gets a better answer, the advice is about that.
    match (verdict.is_some_and(Verdict::has_better_alternative), scenario.on_alternative_machine())
    {
        (true, Some(other)) => study(&other, true, progress),
        _ => Ok(analysis),
    }
}

/// The run that [`advise`] would advise, without its reasons, and the warnings that it rests on.
pub(super) fn advised_run(scenario: &Scenario) -> Result<(Option<Choice>, Vec<Warning>)> {
    let Reading { run, scenario, .. } =
        Reading::of(scenario, &advice::wanted(&scenario.settings), &())?;
    if !run.has_forecasts() {
        return Ok((None, run.warnings));
    }
    let forecaster = scenario.forecaster(&run)?;
    let (forecasts, doubts) = forecasts_of(&Mapper::new(&forecaster, Effort::QUICK), &())?;
    let other = alternative(&scenario, &run, &())?.map(|other| other.best);
    let best = advice::advised(&forecasts, &scenario.settings)
        .map(|best| other.filter(|other| other.is_worth_more_than(&best)).unwrap_or(best));
    Ok((best, [&run.warnings[..], &doubts].concat()))
}

/// The forecasts that the scenario asks for, or else those of a survey.
fn forecasts_of(mapper: &Mapper, progress: &dyn Progress) -> Result<(Vec<Forecast>, Vec<Warning>)> {
    match &mapper.forecaster.settings.processors[..] {
        [] => advice::survey(mapper, progress),
        counts => mapper.forecast_counts(counts, progress),
    }
}

/// The run to advise on the simulator's other kind of processor, if there is one to compare with.
fn alternative(
    scenario: &Scenario,
    run: &WholeRun,
    progress: &dyn Progress,
) -> Result<Option<Alternative>> {
    let Some(other) = scenario.on_alternative_machine() else { return Ok(None) };
    let forecaster = other.forecaster(run)?;
    let (forecasts, _) = forecasts_of(&Mapper::new(&forecaster, Effort::QUICK), progress)?;
    Ok(Alternative::among(&forecasts, &forecaster))
}

fn study(scenario: &Scenario, advises: bool, progress: &dyn Progress) -> Result<Analysis> {
    let wanted = match (advises, scenario.settings.processors.is_empty()) {
        (true, _) => advice::wanted(&scenario.settings),
        (false, true) => Wanted::default(),
        (false, false) => Wanted::for_forecasts(&scenario.settings),
    };
    let Reading { ref run, ref scenario, measured } = Reading::of(scenario, &wanted, progress)?;
    let (settings, machine) = (&scenario.settings, &scenario.machine);
    let (mut forecasts, mut advice, mut warnings) = (Vec::new(), None, run.warnings.clone());
    if run.has_forecasts() {
        let forecaster = scenario.forecaster(run)?;
        let mapper = Mapper::new(&forecaster, Effort::QUICK);
        let forecast = || forecasts_of(&mapper, progress);
        let (found, breakdown) = jobs::join(forecast, || advises.then(|| Breakdown::of(run)));
        let (found, doubts) = found?;
        forecasts = found;
        warnings.extend(doubts);
        if let Some(breakdown) = breakdown.transpose()? {
            progress.begin("what-ifs", None);
            let (given, doubts) =
                Advice::on(scenario, &forecaster, &breakdown, &forecasts, &warnings)?.unzip();
            advice = given;
            if let Some(Advice { verdict, .. }) = &mut advice {
                verdict.alternative = alternative(scenario, run, progress)?;
            }
            warnings.extend(doubts.into_iter().flatten());
        }
    }

    let (profile, work) = (&run.profile, run.profile.whole.work);
    let time = profile.critical_path;
    let lp_use = |(lp, &busy): (&String, _)| LpUse { lp: lp.clone(), busy, idle: time - busy };
    Ok(Analysis {
        simulator: settings.simulator.name,
        events: run.events(),
        lps: run.names().len(),
        sequential_time: work,
        stages: run.stages.as_deref().map(StageTimes::of),
        ceiling: profile.ceiling(),
        critical_path: Estimate { time, speedup: work.speedup_over(time) },
        measured,
        advice,
        forecasts,
        mapping: settings.placement.name(),
        petri: scenario.workload.model().and_then(|model| model.program.facts().petri),
        machine: machine.clone(),
        per_lp: run.names().iter().zip(&profile.busy).map(lp_use).collect(),
        warnings: warning::distinct(warnings),
        input: Some(scenario.input.to_string_lossy().into_owned()).filter(|it| !it.is_empty()),
        rules: settings.simulator,
        time_unit: settings.time_unit,
        names_runs: settings.names_protocols || !settings.processors.is_empty(),
        description: Arc::clone(&run.description),
        invocation: Invocation::default(),
    })
}
