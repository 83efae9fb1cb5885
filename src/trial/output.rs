//! What two runs print and write. That may hold the time of day, so a difference proves no fault.

use std::fs;
use std::path::PathBuf;

use foldhash::HashSet;

use super::attempt::Attempt;
use crate::Result;
use crate::ranks::{files_below, gather};

/// The lines of `text` that `other` lacks. Ranks print in any order.
pub(crate) fn lines_not_in<'a>(text: &'a str, other: &str) -> Vec<&'a str> {
    let others = HashSet::from_iter(other.lines());
    text.lines().filter(|line| !others.contains(line)).collect()
}

/// The line among `others` that shares the longest prefix with `line`, if any shares one.
pub(crate) fn most_like<'a>(line: &str, others: &[&'a str]) -> Option<&'a str> {
    let shared = |other: &&str| line.bytes().zip(other.bytes()).take_while(|(a, b)| a == b).count();
    others.iter().copied().max_by_key(shared).filter(|it| shared(it) > 0)
}

/// The files that `run` would leave with other contents than the `sequential` run does. A simulator
/// gives its own result files other names on ranks, and so those are not among them.
pub(crate) fn unlike_files(sequential: &Attempt, parallel: &Attempt) -> Result<Vec<PathBuf>> {
    let [ours, theirs] = [sequential, parallel].map(|run| run.files().join("0"));
    gather(&parallel.files(), &theirs)?;
    let mut files = files_below(&ours)?;
    files.retain(|file| {
        fs::read(theirs.join(file)).is_ok_and(|it| fs::read(ours.join(file)).ok() != Some(it))
    });
    Ok(files)
}

/// The lines in which a run that has failed says why.
pub(crate) fn complaint(attempt: &Attempt) -> Vec<String> {
    const MOST_LINES: usize = 3;
    /// The words that mark the model's or the simulator's own error, and then those that mark only
    /// its aftermath. The first list that any line matches is used.
    const SIGNS: [&[&str]; 2] = [
        &[
            "critpath:",
            "<!> error",
            "fatal",
            "assert",
            "aborted. cond",
            "aborted. msg",
            "what():",
            "mpirun noticed",
            "mpirun has exited",
        ],
        &["error", "signal", "abort"],
    ];
    let (all, mut seen) = ([attempt.errors(), attempt.output()].join("\n"), HashSet::default());
    // Open MPI explains itself at length, between two lines of dashes. Its first line is enough.
    let mut lines_into_box = None;
    let lines = all.lines().map(str::trim).filter(|line| {
        lines_into_box = match (line.starts_with("-----"), lines_into_box) {
            (true, None) => Some(0),
            (true, Some(_)) => None,
            (false, lines) => lines.map(|lines| lines + 1),
        };
        lines_into_box.is_none_or(|lines| lines == 1)
            && !line.starts_with("Primary job")
            && !line.contains("Backtrace")
    });
    let lines =
        Vec::from_iter(lines.filter(|it| it.contains(char::is_alphanumeric) && seen.insert(*it)));
    let with_any = |signs: &[&str]| {
        let has_sign = |line: &&&str| signs.iter().any(|sign| line.to_lowercase().contains(sign));
        Vec::from_iter(lines.iter().filter(has_sign).copied())
    };
    let telling = SIGNS.into_iter().map(with_any).find(|found| !found.is_empty());
    telling.unwrap_or(lines).into_iter().take(MOST_LINES).map(String::from).collect()
}
