//! What two runs print and write. That may hold the time of day, so a difference proves no fault.

use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::attempt::Attempt;
use crate::Result;
use crate::ranks::{files_below, gather};

/// The first line of the `sequential` run's output that the `parallel` run's lacks, and the line of
/// that which is most like it. Ranks print in any order.
pub(crate) fn unlike_line(sequential: &str, parallel: &str) -> Option<(String, Option<String>)> {
    let [ours, theirs] = [sequential, parallel].map(|text| HashSet::from_iter(text.lines()));
    let line = sequential.lines().find(|line| !theirs.contains(line))?;
    let shared = |other: &&str| line.bytes().zip(other.bytes()).take_while(|(a, b)| a == b).count();
    let others = parallel.lines().filter(|other| !ours.contains(other));
    Some((line.into(), others.max_by_key(shared).filter(|it| shared(it) > 0).map(Into::into)))
}

/// The files that `run` would not leave as the `sequential` run does.
pub(crate) fn unlike_files(sequential: &Attempt, parallel: &Attempt) -> Result<Vec<PathBuf>> {
    let (ours, theirs) = (sequential.files(), parallel.files().join("0"));
    gather(&parallel.files(), &theirs)?;
    let mut files = files_below(&ours)?;
    files.retain(|file| fs::read(ours.join(file)).ok() != fs::read(theirs.join(file)).ok());
    Ok(files.iter().map(|file| Path::new("/").join(file)).collect())
}

/// The lines in which a run that has failed says why.
pub(crate) fn complaint(attempt: &Attempt) -> Vec<String> {
    const MOST_LINES: usize = 3;
    const SIGNS: [&str; 7] = ["<!>", "fatal", "assert", "abort", "error", "signal", "what():"];
    let all = [attempt.errors(), attempt.output()].join("\n");
    let mut seen = HashSet::default();
    let lines = all
        .lines()
        .map(str::trim)
        .filter(|line| line.contains(char::is_alphanumeric) && seen.insert(*line));
    let lines = Vec::from_iter(lines.map(String::from));
    let is_sign = |line: &&String| {
        let line = line.to_lowercase();
        SIGNS.iter().any(|sign| line.contains(sign))
            && !line.contains("simulation time limit reached")
    };
    let telling = Vec::from_iter(lines.iter().filter(is_sign).take(MOST_LINES).cloned());
    if telling.is_empty() { lines.into_iter().take(MOST_LINES).collect() } else { telling }
}
