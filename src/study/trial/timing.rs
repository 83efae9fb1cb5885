//! Sets a trial's times beside their forecast, fits the machine to them, and forecasts anew.
//!
//! The sequential run gives the true cost of the events, which recording inflates. The ranks' time in
//! their handlers gives the slowdown. What is then left between forecast and measurement is put down
//! to the costs of messages and barriers, as far as those matter in this run; the rest is slowdown too.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;

use super::{Subject, Trial};
use crate::forecast::{
    Configuration, Effort, Forecast, Forecaster, Kind, Mapper, Placement, Stages, Wanted, WholeRun,
};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::progress::Progress;
use crate::ranks::Plan;
use crate::runtime::cores;
use crate::scenario::Scenario;
use crate::study::cost_fit::{self, NOISE};
use crate::trial::Attempt;
use crate::units::{ProcessorId, WallTime};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// A sequential event loop that is shorter than this says little about its speed.
const TOO_BRIEF: WallTime = WallTime(0.05);
/// The factor by which a whole run may differ from one short timing, as the speed of the machine
/// and that of the model drift.
const DRIFT: f64 = 1.25;
/// The further numbers of processors to forecast, as multiples of those tried.
const MORE: [usize; 3] = [2, 4, 8];

#[derive(Serialize)]
pub(crate) struct Measured {
    pub processors: usize,
    /// The event loops' times, and the first over the second.
    pub sequential_time: WallTime,
    pub time: WallTime,
    pub speedup: f64,
    /// The same by the user's clock.
    pub whole_run: Clocked,
    pub ranks: Vec<RankTime>,
    /// The event loop's speedup as it was forecast for this part of the run, before the trial.
    pub forecast_speedup: f64,
    pub forecast_range: [f64; 2],
}

#[derive(Serialize)]
pub(crate) struct Clocked {
    pub sequential_time: WallTime,
    pub time: WallTime,
    pub speedup: f64,
}

#[derive(Serialize)]
pub(crate) struct RankTime {
    /// In the model's handlers.
    pub busy: WallTime,
    /// In the simulator: waiting for other ranks, taking their messages and ordering events.
    pub waiting: WallTime,
}

pub(super) fn time(
    [sequential, parallel]: [&Attempt; 2],
    subject: Subject,
    plan: &Plan,
    trial: &mut Trial,
    progress: &dyn Progress,
) -> Result<()> {
    let Some((sequential_loop, parallel_loop)) = sequential.event_loop().zip(parallel.event_loop())
    else {
        return Ok(());
    };
    if let Some((message, remedy)) = obstacle(sequential_loop, parallel, plan) {
        trial.warnings.push(Code::Untimed.warning(message, remedy));
        return Ok(());
    }
    trial.warnings.extend(disturbance([sequential, parallel]));
    let Subject { scenario, run, partitioning } = subject;
    let protocol = partitioning.protocol;

    // The part of the recording that was tried, first as it was recorded and then at its true cost.
    let mut tried = scenario.clone();
    tried.settings.protocols = vec![protocol];
    tried.workload.shape.until = trial.limit.or(tried.workload.shape.until);
    let recorded = read(&tried, progress)?;
    let before = forecast(&tried.forecaster(&recorded)?, subject, &scenario.machine)?;
    let cost_scale =
        sequential_loop / sequential.events() as f64 / recorded.profile.whole.event_cost();
    *tried.workload.shape.cost_scale.get_or_insert(1.0) *= cost_scale;
    let part = read(&tried, progress)?;
    let speedup = sequential_loop.speedup_over(parallel_loop);
    let machine = fit(&tried.forecaster(&part)?, subject, [sequential, parallel], speedup)?;

    let mut whole = tried;
    whole.workload.shape.until = scenario.workload.shape.until;
    let mut scaled = read(&whole, progress)?;
    // Recording does not slow set-up and finish.
    scaled.stages =
        scaled.stages.zip(run.stages.as_deref()).map(|(new, Stages { set_up, finish, .. })| {
            Arc::new(Stages {
                set_up: set_up.clone(),
                finish: finish.clone(),
                ..Stages::clone(&new)
            })
        });
    let added = (parallel.time - parallel_loop) - (sequential.time - sequential_loop);
    let machine =
        Machine { launch: Some(launch(added, run, &partitioning.mapping, &machine)), ..machine };
    trial.forecast = Some(forecast(&whole.forecaster(&scaled)?, subject, &machine)?);

    // That a rank has less of the model in its cache is no property of the machine.
    whole.machine = Machine { slowdown: machine.slowdown.max(0.0), ..machine };
    whole.settings.placement = Placement::Auto;
    let more =
        MORE.map(|times| times * trial.processors).into_iter().filter(|&it| it <= partitioning.lps);
    let forecaster = whole.forecaster(&scaled)?;
    let mapper = Mapper::new(&forecaster, Effort::QUICK);
    trial.forecasts = mapper.forecast_counts(&Vec::from_iter(more), progress)?.0;

    trial.forecast.iter_mut().chain(&mut trial.forecasts).for_each(allow_for_drift);

    let loops = parallel.witnesses.iter().filter_map(|it| it.event_loop);
    trial.measured = Some(Measured {
        processors: trial.processors,
        sequential_time: sequential_loop,
        time: parallel_loop,
        speedup,
        whole_run: Clocked {
            sequential_time: sequential.time,
            time: parallel.time,
            speedup: sequential.time.speedup_over(parallel.time),
        },
        ranks: loops
            .map(|it| RankTime { busy: it.busy, waiting: parallel_loop - it.busy })
            .collect(),
        forecast_speedup: before.speedup,
        forecast_range: before.range,
    });
    trial.machine = Some(whole.machine.clone());
    Ok(())
}

fn allow_for_drift(forecast: &mut Forecast) {
    // Independent doubts add in quadrature.
    let widened = |speedup: f64, [low, high]: [f64; 2]| {
        let [down, up] = [speedup / low, high / speedup].map(|it| it.ln().hypot(DRIFT.ln()).exp());
        [speedup / down, speedup * up]
    };
    forecast.range = widened(forecast.speedup, forecast.range);
    if let Some(whole) = &mut forecast.whole_run {
        whole.range = widened(whole.speedup, whole.range);
    }
}

/// What keeps the runs' times from meaning anything, and its remedy.
fn obstacle(
    sequential_loop: WallTime,
    parallel: &Attempt,
    plan: &Plan,
) -> Option<(String, &'static str)> {
    let hosts = || parallel.witnesses.iter().map(|it| &it.host);
    let crowded = hosts().find_map(|&(ref name, on_host)| {
        let ranks = hosts().filter(|(other, _)| other == name).count();
        let cores = if plan.has_own_launcher { on_host } else { on_host.min(cores()) };
        (ranks > cores).then_some((ranks, cores))
    });
    match crowded {
        Some((ranks, cores)) => Some((
            format!(
                "The runs were not timed, since {ranks} processors had to share {cores} cores."
            ),
            "Try it on fewer, or on a larger machine.",
        )),
        None => (sequential_loop < TOO_BRIEF).then(|| {
            let message = format!(
                "The runs were not timed, since their events took only {}.",
                sequential_loop.spoken(2)
            );
            (message, "Try a longer run.")
        }),
    }
}

/// Says so if other programs took a notable share of any processor's time.
fn disturbance(runs: [&Attempt; 2]) -> Option<Warning> {
    let loops = runs.into_iter().flat_map(|run| &run.witnesses).filter_map(|it| it.event_loop);
    let share = loops.map(|it| it.preempted / it.time).fold(0.0, f64::max);
    (share > NOISE).then(|| {
        Code::BusyMachine.warning(
            format!(
                "Other programs had one of the trial's processors for {:.0}% of the time, so its \
                 times, costs and forecasts are those of a busy machine.",
                100.0 * share
            ),
            "Try again on an idle one.",
        )
    })
}

fn read(scenario: &Scenario, progress: &dyn Progress) -> Result<WholeRun> {
    let wanted = Wanted::for_search(&scenario.settings, Effort::QUICK);
    let run = scenario.read(&wanted, progress)?;
    run.has_forecasts()
        .then_some(run)
        .ok_or_else(|| Error::Run("the trace has no events in the part that was tried".into()))
}

/// The forecast for the mapping that was tried. A part of the run may lack some of its LPs.
fn forecast(
    forecaster: &Forecaster,
    Subject { partitioning, .. }: Subject,
    machine: &Machine,
) -> Result<Forecast> {
    let places: HashMap<_, _> =
        partitioning.names.iter().zip(partitioning.mapping.assignment()).collect();
    let place = |name| places.get(name).map_or(ProcessorId(0), |&&it| it);
    let mapping = Mapping::new(
        partitioning.mapping.processors(),
        forecaster.run.names().iter().map(place).collect(),
    );
    let (protocol, mapping) = (partitioning.protocol, mapping.into());
    forecaster.require(Configuration { protocol, mapping, machine })
}

/// The machine on which the `part` of the run that was tried has the measured `speedup`.
fn fit(part: &Forecaster, subject: Subject, runs: [&Attempt; 2], speedup: f64) -> Result<Machine> {
    let given = &subject.scenario.machine;
    let (work, measured) = (part.run.profile.whole.work, part.run.profile.whole.work / speedup);
    let with = |factors, slowdown| Machine { slowdown, ..cost_fit::scaled(given, factors) };
    let time =
        |factors, slowdown| Ok::<_, Error>(forecast(part, subject, &with(factors, slowdown))?.time);

    // A handler's time includes that of its sending, unless the simulator holds messages back.
    let first = forecast(part, subject, given)?;
    let [busy_alone, busy_on_ranks] = runs.map(|run| {
        run.witnesses.iter().filter_map(|it| Some(it.event_loop?.busy)).sum::<WallTime>()
    });
    let messages = first.counts_of_run(part.run.events()).messages as f64;
    let sending = match subject.partitioning.rules.variant(first.protocol).holds_messages() {
        true => WallTime::ZERO,
        false => part.costs(given, &first.mapping).usual_message(Kind::Event).send * messages,
    };
    let slowdown = ((busy_on_ranks - busy_alone - sending) / work).max(0.0);

    let factors = cost_fit::cost_factors(&|factors| time(factors, slowdown), measured)?;
    let starts =
        [(slowdown, time(factors, slowdown)?), (slowdown + 0.1, time(factors, slowdown + 0.1)?)];
    let slowdown =
        cost_fit::solve(&|slowdown| time(factors, slowdown), measured, starts, [-0.9, 10.0])?;

    let (processors, title) = (subject.partitioning.ranks(), subject.partitioning.rules.title);
    Ok(cost_fit::fitted(with(factors, slowdown), &format!("a trial of {title}"), processors))
}

/// What the launch takes of the time that going parallel has `added` to set-up and finish.
fn launch(added: WallTime, run: &WholeRun, mapping: &Mapping, machine: &Machine) -> WallTime {
    let stages = run.stages.iter().flat_map(|it| [&it.set_up, &it.finish]);
    let forecast: WallTime =
        stages.map(|it| it.time_on(mapping) * (1.0 + machine.slowdown) - it.total()).sum();
    (added - forecast).max(WallTime::ZERO)
}
