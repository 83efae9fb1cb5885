//! Says what a trial's two runs show, and why.

use std::os::unix::process::ExitStatusExt;

use super::{Outcome, Runs, Subject, Trial};
use crate::Result;
use crate::simulator::Starter;
use crate::text::{excerpt, listed};
use crate::trial::events::{self, Difference, Place};
use crate::trial::globals::{self, Suspect};
use crate::trial::{Attempt, Ending, Stage, output, results};
use crate::units::{SimTime, WallTime};
use crate::warning::{Code, Effect, Warning};

const MOST_NAMED: usize = 6;

pub(super) struct Finding {
    pub outcome: Outcome,
    pub cause: String,
}

impl Outcome {
    fn because(self, sentences: impl IntoIterator<Item = String>) -> Finding {
        Finding { outcome: self, cause: Vec::from_iter(sentences).join(" ") }
    }
}

/// It also notes in `trial` what it has compared.
pub(super) fn judge(
    runs: Runs,
    subject: Subject,
    stage: &mut Stage,
    trial: &mut Trial,
) -> Result<Finding> {
    let (Runs { sequential, length, .. }, starter) = (runs, stage.plan.starter());
    let Some(parallel) = runs.parallel else {
        let what =
            format!("The sequential run {}, so there is nothing to compare.", ending(sequential));
        return Ok(Outcome::Inconclusive.because([what].into_iter().chain(said(sequential))));
    };
    if !parallel.has_succeeded() {
        return Ok(breakdown(sequential, parallel, starter, trial));
    }
    let has_ended = |run: &Attempt| run.event_loop().is_some();
    if sequential.events() == 0 || !has_ended(sequential) {
        let what = "The sequential run had no events, or exited among them, so there is nothing to compare.";
        return Ok(Outcome::Inconclusive.because([what.into()]));
    } else if !has_ended(parallel) {
        let what = "The parallel run exited with success, though a processor never came to the end of its events.";
        return Ok(Outcome::Fails.because([what.into()].into_iter().chain(said(parallel))));
    }

    // Events at the very time of a limit race with it.
    let declared =
        subject.run.description.program.limit.map(SimTime).filter(|&it| it >= sequential.reached());
    let barrier = starter.ends_at_barrier.then(|| sequential.reached());
    let end =
        [length.limit, declared, barrier].into_iter().flatten().fold(SimTime::NEVER, SimTime::min);
    let witnesses = [&sequential.witnesses[..], &parallel.witnesses];
    let (events, results) = (events::compare(witnesses, end)?, results::compare(witnesses));
    let suspects = globals::suspects(&sequential.witnesses[0], &parallel.witnesses);
    (trial.same_events, trial.same_results) = (events.same, results.same);
    trial.suspects = suspects.iter().map(|it| it.name.clone()).collect();

    let difference =
        events.difference.as_ref().map(other_events).or(other_results(&results.differences));
    let Some(difference) = difference else {
        if events.same == 0 {
            let what =
                "The run ended at the time of its first events, so there is nothing to compare.";
            return Ok(Outcome::Inconclusive.because([what.into()]));
        }
        trial.warnings.extend(idle_processors(parallel));
        trial.warnings.extend(other_output(sequential, parallel, starter, &suspects)?);
        let results = match results.same {
            0 => ". The simulator recorded no results to compare".into(),
            count => format!(", and so are all {count} recorded results"),
        };
        let all = format!("All {} events are those of the sequential run{results}.", events.same);
        let order = events
            .reordered
            .map(|_| "Some simultaneous events came in another order, to no effect.".into());
        return Ok(Outcome::Same.because([all].into_iter().chain(order)));
    };

    let doubt = if let Some(Place { lp, time }) = &events.reordered {
        Some(format!(
            "That may be no fault: simultaneous events of `{}` came in another order at {}, and either \
             order is valid. Compare the results of a few seeds.",
            excerpt(lp),
            simulated(*time)
        ))
    } else if events.difference.is_none()
        && barrier.is_some()
        && parallel.reached() > sequential.reached()
    {
        Some("That may be no fault: the ranks ran on to their next barrier after the model had ended.".into())
    } else {
        (stage.notice)("the runs differ, so running the model in sequence again");
        let again = stage.attempt(false, length.limit, length.patience())?;
        if let Ending::Interrupted(signal) = again.ending {
            trial.interruption = Some(signal);
        }
        let twice = [&sequential.witnesses[..], &again.witnesses];
        let unlike_results = results::compare(twice).differences;
        let is_repeatable = events::compare(twice, end)?.difference.is_none()
            && (events.difference.is_some()
                || results
                    .differences
                    .iter()
                    .any(|it| unlike_results.iter().all(|other| other.name != it.name)));
        (!is_repeatable).then(|| {
            "Two sequential runs differ from each other too. Give the model a fixed seed, and keep the \
             wall clock out of it."
                .into()
        })
    };
    let outcome = if doubt.is_some() { Outcome::Inconclusive } else { Outcome::Differs };
    let hazards = hazards(trial, Effect::WrongResults);
    Ok(outcome
        .because([difference].into_iter().chain(doubt).chain(named(&suspects)).chain(hazards)))
}

/// What has become of a `parallel` run that did not end well.
fn breakdown(
    sequential: &Attempt,
    parallel: &Attempt,
    starter: &Starter,
    trial: &Trial,
) -> Finding {
    let what = format!("The parallel run {}.", ending(parallel));
    let all = [parallel.errors(), parallel.output()].concat();
    let known = starter.known_errors.iter().find(|known| all.contains(known.text));
    let known = known.map(|it| it.explanation.to_owned());
    let end = format!("The sequential run ended at {}.", simulated(sequential.reached()));
    let failure = |what| {
        let why = [said(parallel), known.clone()].into_iter().flatten();
        Outcome::Fails.because([what].into_iter().chain(why).chain(hazards(trial, Effect::Fails)))
    };
    match parallel.ending {
        // A rank that has stopped with an error may leave the others waiting for it.
        Ending::Silent if known.is_some() => failure(what),
        Ending::Silent | Ending::Overran => {
            Outcome::Hangs.because([what, end].into_iter().chain(hazards(trial, Effect::Hangs)))
        }
        Ending::Slow => {
            Outcome::Inconclusive.because([what, end, "Allow it more time with --for.".into()])
        }
        Ending::Exited(_) | Ending::Interrupted(_) => failure(what),
    }
}

/// How `run` has ended, as the rest of a sentence about it.
fn ending(run: &Attempt) -> String {
    let place = match run.witnesses.iter().any(|it| it.has_begun) {
        true if run.events() == 0 => "its first events".into(),
        true => format!("simulated time {}", simulated(run.reached())),
        false => "its set-up".into(),
    };
    let time = run.time.spoken(2);
    match run.ending {
        Ending::Exited(status) => match (status.code(), status.signal()) {
            (Some(code), _) => format!("exited with status {code} after reaching {place}"),
            (_, signal) => {
                format!("was killed by signal {} after reaching {place}", signal.unwrap_or(0))
            }
        },
        Ending::Silent => format!("got no further than {place}, and was stopped after {time}"),
        Ending::Slow | Ending::Interrupted(_) => format!("had got only to {place} after {time}"),
        Ending::Overran => format!("did not end, and was stopped at {place}"),
    }
}

fn said(run: &Attempt) -> Option<String> {
    let lines = output::complaint(run);
    (!lines.is_empty()).then(|| format!("It said: “{}”", lines.join(" / ")))
}

/// What the recording has shown of a fault with this `effect`.
fn hazards(trial: &Trial, effect: Effect) -> Option<String> {
    let hazard = trial.hazards.iter().find(|hazard| hazard.effect == effect)?;
    Some(format!("The recording shows a likely cause. {} {}", hazard.message, hazard.remedy))
}

fn other_events(Difference { place, events }: &Difference) -> String {
    let how = match events {
        [_, 0] => "the parallel run lacks an event".into(),
        [0, _] => "the parallel run has an event that the sequential one lacks".into(),
        [ours, theirs] if ours == theirs => "it gets other events in parallel".into(),
        [ours, theirs] => format!("it has {ours} events in sequence and {theirs} in parallel"),
    };
    format!(
        "The runs first differ in `{}` at simulated time {}, where {how}.",
        excerpt(&place.lp),
        simulated(place.time)
    )
}

fn other_results(differences: &[results::Difference]) -> Option<String> {
    let (first, others) = differences.split_first()?;
    let [ours, theirs] =
        first.values.each_ref().map(|it| it.as_deref().map_or("missing".into(), excerpt));
    let others = if others.is_empty() {
        String::new()
    } else {
        format!(" {} other results differ too.", others.len())
    };
    Some(format!(
        "The events are the same, but `{}` is {ours} in sequence and {theirs} in parallel.{others}",
        excerpt(&first.name)
    ))
}

fn named(suspects: &[Suspect]) -> Option<String> {
    let names = listed(suspects.iter().map(|it| format!("`{}`", excerpt(&it.name))), MOST_NAMED);
    (!suspects.is_empty()).then(|| {
        format!(
            "Each rank has its own copy of the global variables that the run changes: {names}. Keep \
             such state in one LP, and reach it by messages."
        )
    })
}

fn idle_processors(parallel: &Attempt) -> Option<Warning> {
    let (all, busy) =
        (parallel.witnesses.len(), parallel.witnesses.iter().filter(|it| it.events > 0).count());
    (busy < all).then(|| {
        Code::UnusedProcessors.warning(
            format!("Only {busy} of the {all} processors had events in the trial."),
            "Try a longer one, or see in the verdict what keeps the model together.",
        )
    })
}

/// Says so if a model that prints or writes its own results has given others in parallel.
fn other_output(
    sequential: &Attempt,
    parallel: &Attempt,
    starter: &Starter,
    suspects: &[Suspect],
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    let line = output::unlike_line(&sequential.output(), &parallel.output())
        .filter(|_| starter.prints_results);
    warnings.extend(line.map(|(ours, theirs)| {
        let theirs = theirs.map_or("does not".into(), |line| format!("prints “{line}”"));
        Code::OtherOutput.warning(
            format!("The sequential run prints “{ours}”, and the parallel run {theirs}."),
            "Unless that is a wall time, it is only one rank's share. Have each LP report for itself.",
        )
    }));
    let files = if starter.ranks_share_files {
        output::unlike_files(sequential, parallel)?
    } else {
        Vec::new()
    };
    let names =
        files.iter().map(|file| format!("`{}`", file.file_name().unwrap_or_default().display()));
    warnings.extend((!files.is_empty()).then(|| {
        Code::OtherOutput.warning(
            format!("The parallel run writes other contents to {}.", listed(names, MOST_NAMED)),
            "`run` keeps each rank's version of a file that they all write.",
        )
    }));
    let split = Vec::from_iter(suspects.iter().filter(|it| it.by_events && it.differs));
    let names = listed(split.iter().map(|it| format!("`{}`", excerpt(&it.name))), MOST_NAMED);
    if !split.is_empty() && !warnings.is_empty() {
        warnings.push(Code::SplitGlobals.warning(
            format!("No rank ends with the sequential value of these global variables: {names}."),
            "They change no event, but whatever is reported from them is wrong.",
        ));
    }
    Ok(warnings)
}

fn simulated(time: SimTime) -> String {
    WallTime(time.0).spoken(9)
}
