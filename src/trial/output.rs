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
    /// What marks the model's or the simulator's own error, and what marks only its aftermath.
    const SIGNS: [&[&str]; 2] = [
        &["critpath:", "<!> error", "fatal", "assert", "aborted. cond", "aborted. msg", "what():"],
        &["error", "signal", "abort"],
    ];
    let (all, mut seen) = ([attempt.errors(), attempt.output()].join("\n"), HashSet::default());
    let lines = all.lines().map(str::trim);
    let lines =
        Vec::from_iter(lines.filter(|it| it.contains(char::is_alphanumeric) && seen.insert(*it)));
    let with_any = |signs: &[&str]| {
        let has_sign = |line: &&&str| signs.iter().any(|sign| line.to_lowercase().contains(sign));
        Vec::from_iter(lines.iter().filter(has_sign).copied())
    };
    let telling = SIGNS.into_iter().map(with_any).find(|found| !found.is_empty());
    telling.unwrap_or(lines).into_iter().take(MOST_LINES).map(String::from).collect()
}
