//! One more pass over the whole run, which any number of forecasts share.
//!
//! It times `ideal` and the protocols that have a timer, and finds the loads by which the others are corrected.

use super::costs::Costs;
use super::ideal;
use super::load::{Coupling, LoadModel};
use super::timers::{self, Timers};
use super::timing::Timing;
use crate::Result;
use crate::analysis::{Profile, ReplaySet};
use crate::clock::Clock;
use crate::forecast::run::{Sample, WholeRun};
use crate::machine::Machine;
use crate::progress::{EventCounter, Progress};
use crate::protocol::{Plan, Protocol};
use crate::trace::Stretch;
use crate::units::{SimTime, WallTime};

/// The share of a correction by the load model that may itself be wrong, as a standard error.
const ERROR_OF_CORRECTION: f64 = 0.25;

/// A forecast that is under way.
pub(super) struct Job<'a> {
    pub plan: Plan,
    pub machine: &'a Machine,
    pub costs: Costs,
    /// Absent if the pass is to find it.
    pub timing: Option<Timing>,
}

/// Gives every job its timing, and corrects those that come from the run's stretches.
pub(super) fn complete(
    jobs: &mut [&mut Job],
    run: &WholeRun,
    progress: &dyn Progress,
) -> Result<()> {
    let positions = |is_wanted: &dyn Fn(&Job) -> bool| {
        Vec::from_iter((0..jobs.len()).filter(|&at| is_wanted(jobs[at])))
    };
    let [ideal, with_timer] = [true, false].map(|is_ideal| {
        positions(&|job| job.timing.is_none() && (job.plan.protocol == Protocol::Ideal) == is_ideal)
    });
    let sampled = positions(&|job| {
        let has_stretches = job.timing.as_ref().is_some_and(|it| !it.stretch_times.is_empty());
        has_stretches && job.plan.protocol != Protocol::Ideal && run.can_be_read_again
    });
    if ideal.is_empty() && with_timer.is_empty() && sampled.is_empty() {
        return Ok(());
    }

    let couplings = Vec::from_iter(sampled.iter().map(|&at| coupling(jobs[at])));
    let replays = Vec::from_iter(
        ideal.iter().map(|&at| (Some(&jobs[at].plan.mapping), jobs[at].costs.delays())),
    );
    let timer = |&at: &usize| timers::timer(&jobs[at].plan, &jobs[at].costs, run.profile.whole.to);
    let load_model = |nth: usize| {
        LoadModel::new(&jobs[sampled[nth]].plan.mapping, &jobs[sampled[nth]].costs, &couplings[nth])
    };
    let mut failure = None;
    let sinks = || {
        let timers = Vec::from_iter(with_timer.iter().map(timer));
        let timers = (!timers.is_empty()).then(|| Timers::new(run.names().len(), timers));
        let timers = timers.and_then(|it| it.map_err(|error| failure = Some(error)).ok());
        let loads = Vec::from_iter((0..sampled.len()).map(load_model));
        let replays = (!replays.is_empty()).then(|| ReplaySet::new(&replays));
        ((replays, timers), (loads, EventCounter::new(progress)))
    };
    let ((replays, timers), (loads, _)) = run.read_again(sinks)?;
    failure.map_or(Ok(()), Err)?;

    let profile = &run.profile;
    let mut timings = Vec::new();
    for (&at, time) in ideal.iter().zip(replays.map(ReplaySet::finish).unwrap_or_default()) {
        timings.push((at, ideal::of_whole(time, &jobs[at].plan.mapping, &jobs[at].costs, profile)));
    }
    for (&at, tally) in with_timer.iter().zip(timers.map(Timers::finish).unwrap_or_default()) {
        timings.push((at, timers::of_whole(&tally, jobs[at].plan.mapping.processors(), profile)));
    }
    for (nth, (&at, whole)) in sampled.iter().zip(loads).enumerate() {
        let Job { plan, timing, .. } = &*jobs[at];
        let timing = timing.clone().expect("a sampled job has a timing");
        let sample = if run.sample.is_whole { &run.search_sample } else { &run.sample };
        let load_of = |stretch: &Stretch| load_model(nth).time_of(stretch);
        let wait = wait_for_sources(plan, &timing, profile);
        let mut timing =
            corrected(timing, sample, load_of, whole.time(), profile.bound(&plan.mapping));
        timing.clock.time += wait;
        timings.push((at, timing));
    }
    timings.into_iter().for_each(|(at, timing)| jobs[at].timing = Some(timing));
    Ok(())
}

/// How far the protocol of `job` lets processors drift apart.
fn coupling(Job { plan, timing, .. }: &Job) -> Coupling {
    let (processors, links) = (plan.mapping.processors(), &plan.links);
    match (&links.pairs, timing) {
        // A processor runs ahead until a message rolls it back, or it has too much to undo.
        (_, Some(Timing { events, counts, .. })) if plan.protocol == Protocol::TimeWarp => {
            let each = (events / counts.messages.max(1)).min(plan.optimism as u64);
            Coupling::of_all(processors, SimTime::ZERO, each.saturating_mul(processors as u64))
        }
        (Some(pairs), _) if plan.protocol.has_channels() => {
            Coupling::along(processors, pairs.keys().copied(), links.least)
        }
        _ => Coupling::of_all(processors, links.least, 0),
    }
}

/// A deadlock is detected only when every processor has blocked. One that hears from no other does
/// not block before the end of the run, nor does one that hears from just one such. So the first
/// recovery waits for all their work, which a stretch gets done in its untimed lead-in.
fn wait_for_sources(plan: &Plan, timing: &Timing, profile: &Profile) -> WallTime {
    /// With fewer deadlocks for each stretch, the others get on without recovery.
    const FREQUENT: u64 = 4;
    let is_stuck = timing.counts.deadlocks >= FREQUENT * timing.stretch_times.len().max(1) as u64;
    let Some(pairs) = plan.links.pairs.as_ref().filter(|_| is_stuck) else { return WallTime::ZERO };

    let processors = plan.mapping.processors();
    let (mut senders, mut receivers) = (vec![0; processors], vec![Vec::new(); processors]);
    for &(from, to) in pairs.keys() {
        senders[to.index()] += 1;
        receivers[from.index()].push(to.index());
    }
    let loads = plan.mapping.loads(&profile.busy);
    let mut unblocked = Vec::from_iter((0..processors).filter(|&it| senders[it] == 0));
    let mut longest = WallTime::ZERO;
    while let Some(processor) = unblocked.pop() {
        longest = longest.max(loads[processor]);
        unblocked.extend(receivers[processor].iter().filter(|&&it| senders[it] == 1));
    }
    longest
}

/// `timing`, from `sample`, moved by as much as the load model finds the sample to be off.
fn corrected(
    timing: Timing,
    sample: &Sample,
    load_of: impl Fn(&Stretch) -> WallTime,
    whole_load: WallTime,
    bound: WallTime,
) -> Timing {
    let (times, loads) =
        (&timing.stretch_times, Vec::from_iter(sample.stretches.iter().map(|it| load_of(it))));
    let correction = whole_load - sample.total(loads.iter().copied());
    let time = (sample.total(times.iter().copied()) + correction).max(bound);
    let errors =
        [sample.error(times, Some(&loads)), correction * ERROR_OF_CORRECTION, timing.drift_error];
    let error = errors.iter().fold(0.0, |sum: f64, error| sum.hypot(error.0));
    Timing { clock: Clock { time, ..timing.clock }, error: Some(WallTime(error)), ..timing }
}
