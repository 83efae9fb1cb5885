//! Warns of what a model prints, writes or counts by itself, if that differs in a parallel run whose
//! events do not. It may be a wall time, so it is no fault for certain.

use super::words::named;
use crate::Result;
use crate::simulator::Starter;
use crate::trial::globals::Suspect;
use crate::trial::{Attempt, output};
use crate::warning::{Code, Warning};

const MOST_QUOTED: usize = 5;

pub(super) fn warnings(
    [sequential, parallel]: [&Attempt; 2],
    starter: &Starter,
    suspects: &[Suspect],
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    if starter.prints_results {
        warnings = of_lines(&sequential.output(), &parallel.output());
    }
    let files = output::unlike_files(sequential, parallel)?;
    warnings.extend((!files.is_empty()).then(|| {
        let names = named(files.iter().filter_map(|file| file.file_name()?.to_str()));
        Code::OtherOutput.warning(
            format!("The parallel run leaves other contents in {names}."),
            "A rank knows only its own LPs, so give each LP its own file.",
        )
    }));
    // A library's counters, such as its ids, seldom reach the user.
    let is_split =
        |it: &&Suspect| it.by_events && it.differs && (it.is_in_program || !warnings.is_empty());
    let split = Vec::from_iter(suspects.iter().filter(is_split).map(|it| it.name.as_str()));
    warnings.extend((!split.is_empty()).then(|| {
        Code::SplitGlobals.warning(
            format!("No rank ends with the sequential value of {}.", named(split.into_iter())),
            "Whatever the model reports from such a global variable is wrong.",
        )
    }));
    Ok(warnings)
}

fn of_lines(sequential: &str, parallel: &str) -> Vec<Warning> {
    let (missing, others) =
        (output::lines_not_in(sequential, parallel), output::lines_not_in(parallel, sequential));
    let quoted = missing.iter().take(MOST_QUOTED).map(|line| {
        let theirs = output::most_like(line, &others)
            .map_or("does not".into(), |it| format!("prints “{it}”"));
        format!("The sequential run prints “{line}”, and the parallel run {theirs}.")
    });
    let all = (missing.len() > MOST_QUOTED)
        .then(|| format!("In all, {} printed lines differ.", missing.len()));
    let remedy = "A figure that is no wall time may be only one rank's share.";
    quoted.chain(all).map(|message| Code::OtherOutput.warning(message, remedy)).collect()
}
