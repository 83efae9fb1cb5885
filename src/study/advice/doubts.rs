//! Whether the sample speaks for the run, and the run for the model.

use super::Case;
use super::survey::MOST_PROCESSORS;
use crate::analysis::{Profile, Segment};
use crate::machine::Machine;
use crate::protocol::Protocol;
use crate::scenario::Placement;
use crate::trace::{Sink, Trace};
use crate::units::{SimTime, WallTime, significant};
use crate::warning::{Warning, WarningKind};

/// The smallest sample that is taken unasked.
const SMALLEST_SAMPLE: usize = 16_000;

/// With fewer events for each LP, a mapping is fitted to chance.
const EVENTS_PER_LP: usize = 10;

/// The factor by which two parts of a run may differ in speedup and still agree.
const AGREEMENT: f64 = 1.25;

/// How many events of `kept`, the start of `run`, are enough to forecast from: the fewest that
/// resemble the whole run, or else all.
pub(in crate::study) fn sample_size(kept: &Trace, run: &Profile, machine: &Machine) -> usize {
    let mut start = Start::of(kept, machine);
    let sizes = (0..).map(|doublings| SMALLEST_SAMPLE << doublings);
    let mut worth_it = sizes.take_while(|&size| size < kept.len() * 2 / 3);
    let is_enough = |&size: &usize| {
        size >= EVENTS_PER_LP * kept.names().len()
            && start.grown_to(size).resembles(run, MOST_PROCESSORS, machine)
    };
    worth_it.find(is_enough).unwrap_or(kept.len())
}

/// The warnings that make the verdict on `case` less than firm.
pub(super) fn about(case: &Case) -> Vec<Warning> {
    let (sample, machine) = (case.forecaster.sample, &case.forecaster.scenario.machine);
    let (whole, processors) = (case.run.whole(), case.forecast.processors);
    let active = case.run.replay.busy().iter().filter(|&&busy| busy > WallTime::ZERO).count();
    let [first, second] = case.run.halves().map(|half| promise(half, processors, machine));
    let mut doubts = Vec::new();
    if whole.work == WallTime::ZERO {
        doubts.push(WarningKind::Suspect.warning(
            "no-work",
            "Every event costs nothing, so there is nothing to speed up.",
            "Record costs, or give them with --costs.",
        ));
    } else if whole.events
        < (EVENTS_PER_LP * active.min(processors)).max(2 * active).max(100) as u64
    {
        doubts.push(WarningKind::Suspect.warning(
            "short-run",
            format!(
                "The run is too short to judge the model by: it ends at event {}.",
                whole.events
            ),
            "Analyse a longer one.",
        ));
    } else if differ(first, second, AGREEMENT) {
        let (better, worse) =
            if first > second { ("first", "second") } else { ("second", "first") };
        let factor = significant(first.max(second) / first.min(second), 2);
        doubts.push(WarningKind::Suspect.warning(
            "halves-disagree",
            format!("The run may be too short to judge the model by: its {better} half speeds up about {factor} times as well as its {worse}."),
            "Analyse a longer run, or skip its start with --warm-up.",
        ));
    }
    if whole.to == SimTime::ZERO && whole.messages > 0 && case.forecast.protocol != Protocol::Ideal
    {
        doubts.push(WarningKind::Suspect.warning(
            "timeless",
            "The run has no simulated times, so the protocols had no lookahead to work with.",
            "Record each event's time, or ask only for --protocol ideal.",
        ));
    }
    let is_sampled = case.forecast.sampled_events < whole.events && !sample.is_complete();
    if is_sampled && !is_typical(case) {
        doubts.push(WarningKind::Sampled.warning(
            "untypical-sample",
            format!(
                "The first {} events, which the verdict rests on, are unlike the run as a whole.",
                sample.len()
            ),
            format!(
                "Give a larger --sample, up to {}, or skip the start with --warm-up.",
                whole.events
            ),
        ));
    }
    if is_sampled && is_fitted_to_chance(case) {
        doubts.push(WarningKind::Sampled.warning(
            "fitted-mapping",
            "The mapping avoids links that the sample uses only once, so more messages will \
             cross processors in the rest of the run.",
            "Give a larger --sample, or compare with --mapping round-robin.",
        ));
    }
    doubts
}

/// The share of messages on links that were seen once estimates the share that will take links
/// not seen at all (Good and Turing), and no search can have kept those on one processor.
fn is_fitted_to_chance(case: &Case) -> bool {
    let (links, mapping) = (&case.detail.links, &case.forecast.mapping);
    let once = links.iter().filter(|link| link.messages == 1);
    let cut = once.clone().filter(|it| mapping.processor(it.from) != mapping.processor(it.to));
    let (once, by_chance) = (once.count() as u64, 1.0 - 1.0 / mapping.processors() as f64);
    matches!(case.forecaster.scenario.parallel.placement, Placement::Auto)
        && 2 * once > links.iter().map(|link| link.messages).sum()
        && (cut.count() as f64) < 0.25 * by_chance * once as f64
}

/// Whether the sample of `case` is like the whole run.
pub(super) fn is_typical(case: &Case) -> bool {
    let (sample, machine) = (case.forecaster.sample, &case.forecaster.scenario.machine);
    let mut start = Start::of(sample, machine);
    sample.is_complete()
        || start.grown_to(sample.len()).resembles(case.run, case.forecast.processors, machine)
}

/// Whether `warning` says that dependencies or links went unseen, which makes a speedup too high.
pub(super) fn is_grave(warning: &Warning) -> bool {
    ["no-causes", "direct-calls", "fitted-mapping"].contains(&warning.code)
}

/// The first events of a trace, of which more can be taken.
struct Start<'a> {
    trace: &'a Trace,
    profile: Profile,
}

impl<'a> Start<'a> {
    fn of(trace: &'a Trace, machine: &Machine) -> Self {
        let mut profile = Profile::new(machine.delays());
        trace.names().iter().for_each(|name| profile.declare(name));
        Self { trace, profile }
    }

    fn grown_to(&mut self, events: usize) -> &Self {
        for position in self.profile.whole().events as usize..events {
            let _ = self.profile.accept(&self.trace.event(position));
        }
        self
    }

    /// Whether it is like `run` in parallelism, in the events that a window holds, and in which
    /// LPs do the work.
    fn resembles(&self, run: &Profile, processors: usize, machine: &Machine) -> bool {
        let both = [self.profile.whole(), run.whole()];
        let [own, theirs] = both.map(|segment| promise(segment, processors, machine));
        let [own_pace, their_pace] = both.map(|it| (it.to - it.from).0 / it.events as f64);
        let busy = self.profile.replay.busy().iter().zip(run.replay.busy());
        let unseen = busy.filter(|(own, _)| **own == WallTime::ZERO).map(|(_, &theirs)| theirs);
        !differ(own, theirs, AGREEMENT)
            && !differ(own_pace, their_pace, AGREEMENT * AGREEMENT)
            && unseen.sum::<WallTime>() <= run.whole().work * 0.1
    }
}

/// A rough speedup for `segment`, fit only to compare with another's: Brent's bound, with the
/// machine's overheads as more work.
fn promise(segment: Segment, processors: usize, machine: &Machine) -> f64 {
    let overheads = machine.event_overhead * segment.events as f64
        + (machine.send_overhead + machine.receive_overhead) * segment.messages as f64;
    segment.work.speedup_over((segment.work + overheads) / processors as f64 + segment.span)
}

fn differ(a: f64, b: f64, factor: f64) -> bool {
    a > b * factor || b > a * factor
}
