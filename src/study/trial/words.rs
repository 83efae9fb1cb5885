//! The sentences of a trial's `cause`.

use std::os::unix::process::ExitStatusExt;

use crate::text::{excerpt, listed};
use crate::trial::events::{Difference, Place};
use crate::trial::globals::Suspect;
use crate::trial::{Attempt, Ending, output, results};
use crate::units::{SimTime, WallTime, significant};
use crate::warning::{Effect, Hazard};

/// Enough to tell neighbouring events apart.
const DIGITS: usize = 9;

/// A simulated `time` in seconds or their fractions, as a simulator would print it.
pub(super) fn simulated(time: SimTime, digits: usize) -> String {
    if time.0 < 1.0 {
        WallTime(time.0).spoken(digits)
    } else {
        format!("{}s", significant(time.0, digits))
    }
}

/// The first few of `names`.
pub(super) fn named<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MOST_NAMED: usize = 6;
    listed(Vec::from_iter(names.map(|name| format!("`{}`", excerpt(name)))).into_iter(), MOST_NAMED)
}

/// How `run` has ended, as the rest of a sentence about it.
pub(super) fn ending(run: &Attempt) -> String {
    let place = match run.witnesses.iter().any(|it| it.has_begun) {
        true if run.events() == 0 => "among its first events".into(),
        true => format!("at or after simulated time {}", simulated(run.reached(), 3)),
        false => "in its set-up".into(),
    };
    let time = run.time.spoken(2);
    match run.ending {
        Ending::Exited(status) => match (status.code(), status.signal()) {
            (Some(code), _) => format!("exited with status {code} {place}"),
            (_, signal) => format!("was killed by signal {} {place}", signal.unwrap_or(0)),
        },
        Ending::Silent => format!("stood still {place}, and was stopped after {time}"),
        Ending::Slow | Ending::Interrupted(_) => {
            format!("was too slow, and was stopped after {time} {place}")
        }
        Ending::Overran => format!("did not end, and was stopped {place}"),
    }
}

pub(super) fn said(run: &Attempt) -> Option<String> {
    let lines = output::complaint(run);
    (!lines.is_empty()).then(|| format!("It said: “{}”", lines.join(" / ")))
}

/// What the recording has shown of the cause: a hazard with this `effect`, or else any.
pub(super) fn hazard(hazards: &[Hazard], effect: Effect) -> Option<String> {
    let hazard = hazards.iter().find(|hazard| hazard.effect == effect).or(hazards.first())?;
    Some(format!("The recording shows a likely cause. {} {}", hazard.message, hazard.remedy))
}

pub(super) fn same(events: u64, results: usize, are_reordered: bool) -> String {
    let results = match results {
        0 => ". The simulator recorded no results to compare".into(),
        1 => ", and so is the one recorded result".into(),
        count => format!(", and so are all {count} recorded results"),
    };
    let order = if are_reordered {
        " Some simultaneous events came in another order, to no effect."
    } else {
        ""
    };
    format!("All {events} events are those of the sequential run{results}.{order}")
}

pub(super) fn other_events(Difference { place, events }: &Difference) -> String {
    let how = match events {
        [_, 0] => "the parallel run lacks an event".into(),
        [0, _] => "the parallel run has an event that the sequential one lacks".into(),
        [ours, theirs] if ours == theirs => "it gets other events in parallel".into(),
        [ours, theirs] => format!("its events number {ours} in sequence and {theirs} in parallel"),
    };
    let (lp, time) = (excerpt(&place.lp), simulated(place.time, DIGITS));
    format!("The runs first differ in `{lp}` at simulated time {time}, where {how}.")
}

pub(super) fn other_results(differences: &[results::Difference]) -> Option<String> {
    let first = differences.first()?;
    let [ours, theirs] =
        first.values.each_ref().map(|it| it.as_deref().map_or("missing".into(), excerpt));
    let all = match differences.len() {
        1 => String::new(),
        count => format!(" In all, {count} results differ."),
    };
    let name = excerpt(&first.name);
    Some(format!(
        "The events are the same, but `{name}` is {ours} in sequence and {theirs} in parallel.{all}"
    ))
}

pub(super) fn reordering(Place { lp, time }: &Place) -> String {
    format!(
        "That may be no fault: simultaneous events of `{}` came in another order at {}, and either \
         order is valid. Compare the results of a few seeds.",
        excerpt(lp),
        simulated(*time, DIGITS)
    )
}

pub(super) fn suspects(suspects: &[Suspect]) -> String {
    match suspects {
        [] => "No global variable of the model was seen to change. Look for state that LPs share \
               inside a library, such as that of rand(), or through a file."
            .into(),
        _ => format!(
            "Each rank has its own copy of the global variables that the run changes: {}. Keep such \
             state in one LP, and reach it by messages.",
            named(suspects.iter().map(|it| it.name.as_str()))
        ),
    }
}
