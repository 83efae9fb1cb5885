//! The verdict in sentences, for the terminal and the page alike. Names in them are still raw.

use super::other_ways;
use super::words::{count, duration, times};
use crate::protocol::Protocol;
use crate::report::{handover, range};
use crate::simulator::Simulator;
use crate::study::{
    Alternative, Analysis, BreakEven, Choice, Limit, Measurement, Obstacle, Verdict, WholeProcess,
    Worth,
};
use crate::trace::Shape;
use crate::units::WallTime;
use crate::warning::Bearing;

/// Nobody waits for a shorter run than this, so only longer ones like it have anything to gain.
const NOT_WAITED_FOR: WallTime = WallTime(1.0);

/// Lines of code for the user to copy begin with this.
pub(super) const CODE_INDENT: &str = "      ";

fn configuration(choice: &Choice) -> String {
    let protocol = handover::protocol_name(choice.protocol, choice.known_as);
    format!("{} with {protocol}", count(choice.processors, "processor"))
}

/// Whether only set-up, finish and launch keep the run from gaining.
fn pays_when_longer(verdict: &Verdict) -> bool {
    verdict.obstacle.is_none()
        && verdict.worth == Worth::No
        && Worth::of(verdict.best.speedup) != Worth::No
}

/// The answer in one sentence.
pub(super) fn headline(analysis: &Analysis, verdict: &Verdict) -> String {
    let (best, title) = (&verdict.best, analysis.rules.title);
    match verdict.obstacle {
        Some(Obstacle::NoEngine) => {
            let advice =
                if verdict.replications.are_in_use { "" } else { "run replications, since " };
            return format!("Not worth parallelising: {advice}{title} has no parallel engine.");
        }
        Some(Obstacle::CannotSplit) => {
            return format!("Not worth parallelising: {title} cannot split this model.");
        }
        None => {}
    }
    if !verdict.hazards.is_empty() {
        let (speedup, on) = (times(best.overall_speedup()), configuration(best));
        let gain = match verdict.worth {
            Worth::No if pays_when_longer(verdict) => {
                format!("and a longer run would then be up to {} faster", times(best.speedup))
            }
            Worth::No => format!("and is not worth them: it would reach only {speedup}"),
            Worth::Yes | Worth::Marginal => format!("and would then be about {speedup} faster"),
        };
        return format!("The model needs changes to run in parallel, {gain} on {on}.");
    }
    if pays_when_longer(verdict) {
        let [now, later] = [best.overall_speedup(), best.speedup].map(times);
        return format!(
            "Worth parallelising only in longer runs: {now} in this one, and up to {later} on {}.",
            configuration(best)
        );
    }
    let is_unattainable = best.protocol == Protocol::Ideal || !best.simulator_has_it;
    let answer = match (verdict.worth, verdict.is_firm && !is_unattainable) {
        (Worth::Yes | Worth::Marginal, _) if verdict.is_brief => "Too brief to matter",
        (Worth::Yes, true) => "Worth parallelising",
        (Worth::Yes, false) => "Perhaps worth parallelising",
        (Worth::Marginal, true) => "Barely worth parallelising",
        (Worth::Marginal, false) => "Probably little to gain from parallelising",
        (Worth::No, _) if verdict.is_firm => "Not worth parallelising",
        (Worth::No, _) => "Probably not worth parallelising",
    };
    let depends =
        verdict.costs_are_assumed && matches!(verdict.break_even, Some(BreakEven::Above(_)));
    let condition = match depends {
        true if duration(verdict.event_cost) == duration(Shape::ASSUMED_COST) => {
            format!(" if events take {}", duration(verdict.event_cost))
        }
        true => format!(" if events take {} on average", duration(verdict.event_cost)),
        false => String::new(),
    };
    let (speedup, on) = (times(best.overall_speedup()), configuration(best));
    match verdict.worth {
        Worth::No if best.overall_speedup() < 0.995 => {
            format!("{answer}{condition}: it is slower, at {speedup} on {on}.")
        }
        Worth::No => format!("{answer}{condition}: only {speedup} on {on}."),
        _ if verdict.is_brief => {
            format!("{answer}: only a longer run is worth the {speedup} on {on}.")
        }
        _ => format!("{answer}{condition}: about {speedup} faster on {on}."),
    }
}

/// What else there is to know before deciding.
pub(super) fn qualifications(analysis: &Analysis, verdict: &Verdict) -> Vec<String> {
    let mut lines = match verdict.obstacle {
        Some(Obstacle::NoEngine) => [pool(verdict), vec![rewrite(verdict)]].concat(),
        Some(Obstacle::CannotSplit) => {
            let causes = analysis.warnings.iter().filter(|it| it.bearing == Bearing::CannotSplit);
            let why = causes.flat_map(|cause| {
                let why = cause.message.split_once(": ").map_or(&*cause.message, |(_, why)| why);
                [format!("The cause: {why}"), cause.remedy.clone()]
            });
            why.chain([replications(verdict)]).collect()
        }
        None => [handover::changes(&verdict.hazards), prospects(analysis, verdict)].concat(),
    };
    lines.extend(other_ways::better(&verdict.other_ways));
    lines
}

/// What a model could gain in a simulator that has a parallel engine.
fn rewrite(Verdict { best, conservative, .. }: &Verdict) -> String {
    if best.speedup <= 1.0 {
        return "A rewrite in a parallel simulator would gain nothing.".into();
    }
    let without = conservative.map(|it| format!(", or {} without rollback", times(it.speedup)));
    format!(
        "A rewrite in a parallel simulator could reach {} on {}{}.",
        times(best.speedup),
        configuration(best),
        without.unwrap_or_default()
    )
}

/// How a Python program runs replications side by side, unless it does.
fn pool(verdict: &Verdict) -> Vec<String> {
    let gain = match verdict.replications.processors {
        _ if verdict.replications.are_in_use => return Vec::new(),
        1 => "Independent replications need no change to the model, but more than this one core."
            .into(),
        _ => replications(verdict),
    };
    let code = [
        "from concurrent.futures import ProcessPoolExecutor",
        "if __name__ == \"__main__\":",
        "    with ProcessPoolExecutor() as pool:  # a process for each core",
        "        results = list(pool.map(run, range(100)))",
    ];
    let lead =
        "Put one in a function `run(seed)` that builds the model and returns its results. Then:";
    [gain, lead.into()].into_iter().chain(code.map(|line| format!("{CODE_INDENT}{line}"))).collect()
}

fn replications(Verdict { replications, obstacle, .. }: &Verdict) -> String {
    let (speedup, on) = (times(replications.speedup), count(replications.processors, "processor"));
    let when = match obstacle {
        Some(_) => ", with no change to the model".into(),
        None => {
            format!(": the better use if you need {} runs or more", replications.from_runs.max(2))
        }
    };
    format!("Independent replications give {speedup} on {on}{when}.")
}

/// Sets the run on the simulator's other kind of processor beside the advised one.
fn comparison(analysis: &Analysis, Alternative { machine, best }: &Alternative) -> Option<String> {
    let advised = analysis.rules.preset_of(&analysis.machine)?.processors;
    let other = analysis.rules.presets.iter().find(|it| it.name == *machine)?.processors;
    let (speedup, count) = (times(best.overall_speedup()), best.processors);
    Some(format!(
        "These figures are for {advised}. With {other} it is {speedup} on {count}: see --machine {machine}."
    ))
}

/// The qualifications where nothing stands in the way of a parallel run.
fn prospects(analysis: &Analysis, verdict: &Verdict) -> Vec<String> {
    let (best, simulator) = (&verdict.best, analysis.rules);
    let can_pay = verdict.worth != Worth::No || pays_when_longer(verdict);
    let mut lines = Vec::new();
    if !best.simulator_has_it {
        lines.push(format!(
            "{} lacks {}: leave out --protocol to see what it can do.",
            simulator.title, best.protocol
        ));
    }
    let [low, high] = range::ends(best.overall_speedup(), best.overall_range());
    let likely = (low != high).then(|| format!("The likely range is {low}× to {high}×."));
    let doubt = match verdict.to_settle {
        Some(measurement) => {
            Some(format!("To settle this, {}.", remedy(measurement, best, simulator)))
        }
        None => (!verdict.is_firm && verdict.hazards.is_empty())
            .then(|| "This is a rough guide only: the warnings say why.".into()),
    };
    lines.extend(likely.into_iter().chain(doubt).reduce(|first, second| first + " " + &second));
    let limit = match verdict.limit {
        Limit::Plateau if !can_pay => "More processors do not change that.".into(),
        Limit::Plateau => format!("More than {} processors gain little.", best.processors),
        Limit::Model if analysis.splitting().is_some() => {
            "That is a processor for each partition.".into()
        }
        Limit::Model => "The model cannot be split further.".into(),
        Limit::Untried => {
            format!("No more were tried; ask with --processors {}.", 2 * best.processors)
        }
    };
    let limit = verdict.far_slower.map_or(limit, |more| {
        format!(
            "More processors make it far slower: {} on {}.",
            times(more.overall_speedup()),
            more.processors
        )
    });
    lines.push(format!("{} {limit}", times_taken(analysis, best)));
    lines.extend(best.whole_run.filter(|_| can_pay).and_then(|whole| longer_runs(best, whole)));
    // For a run that is briefer still, the headline or a warning has already said so.
    if best.whole_run.is_none()
        && analysis.sequential_time < NOT_WAITED_FOR
        && !verdict.costs_are_assumed
        && !verdict.is_brief
    {
        lines.push(
            "That is too brief to matter in itself; the speedup is for longer runs like it.".into(),
        );
    }
    if let Some(other) = verdict.conservative.filter(|_| can_pay) {
        let (speedup, on) = (times(other.speedup), configuration(&other));
        let gain = if Worth::of(other.speedup) == Worth::No { "no gain, " } else { "" };
        let who = if simulator.is_any() { "your simulator" } else { "the model" };
        lines.push(format!("If {who} cannot roll back: {gain}{speedup} on {on}."));
    }
    lines.extend(verdict.alternative.and_then(|other| comparison(analysis, &other)));
    lines.extend(verdict.break_even.map(|break_even| match break_even {
        BreakEven::Above(cost) => format!("It breaks even when an event takes {}.", duration(cost)),
        BreakEven::Always => "On this machine the cost of an event makes no difference.".into(),
        BreakEven::Never => "Costlier events would not make it pay.".into(),
    }));
    if let Some(line) = lines.last_mut().filter(|_| verdict.costs_are_assumed) {
        *line += " Give real costs with --runtime or --event-cost.";
    }
    if can_pay {
        lines.extend(handover::next_steps(analysis, verdict));
        lines.extend(verdict.caveats.iter().map(ToString::to_string));
    }
    lines.extend((best.processors > 1).then(|| replications(verdict)));
    lines
}

/// How long `best` takes, and which part of the run that is.
fn times_taken(analysis: &Analysis, best: &Choice) -> String {
    let subject = match analysis.stages {
        Some(stages) if stages.length > 1.0 => "By your clock the run, to its declared end,",
        Some(_) => "By your clock the run",
        None if analysis.rules.is_any() => "The run",
        None => "Without set-up and launch, which this trace does not show, the run",
    };
    let times = best
        .whole_run
        .map_or([analysis.sequential_time, best.time], |it| [it.sequential_time, it.time]);
    let [before, after] = times.map(duration);
    format!("{subject} would take {after} in place of {before}.")
}

/// How the gain of `best` depends on the length of the run, if it does notably.
fn longer_runs(best: &Choice, whole: WholeProcess) -> Option<String> {
    const NOTABLY: f64 = 1.05;
    let from = whole.gains_from.filter(|_| best.speedup > NOTABLY * whole.speedup)?;
    Some(format!(
        "Set-up, finish and launch are {} of that. The gain appears in runs of over {}, and nears {} in long ones.",
        duration(whole.fixed_time),
        duration(from),
        times(best.speedup)
    ))
}

/// How to make `measurement`, for the run of `choice`.
fn remedy(measurement: Measurement, choice: &Choice, simulator: &Simulator) -> String {
    match measurement {
        Measurement::Runtime => "time the sequential run and give --runtime".into(),
        Measurement::MachineCosts | Measurement::MoreProcessors | Measurement::ParallelRun
            if simulator.starter.is_some() =>
        {
            format!(
                "measure a short run on {} with `critpath try`",
                count(choice.processors, "processor")
            )
        }
        Measurement::MachineCosts if !simulator.is_any() => {
            "fit the costs to a few parallel runs with `critpath calibrate --fit`".into()
        }
        Measurement::MachineCosts => "measure your costs with `critpath calibrate`".into(),
        Measurement::MoreProcessors => {
            format!("calibrate on {}", count(choice.processors, "processor"))
        }
        Measurement::LargerSample => "give a larger --sample".into(),
        Measurement::CleanRecording => "record the run again without pauses".into(),
        Measurement::ParallelRun => "time one parallel run".into(),
    }
}
