//! The user's own command, changed to run on ranks.

use crate::Result;
use crate::simulator::launch::quoted_but;
use crate::simulator::{Invocation, Launch, Start};
use crate::text::shell;
use crate::trace::CommandLine;

/// The letters of OMNeT++'s short options that take a value.
const TAKE_A_VALUE: &str = "fulcrnxipqe";

/// The letters of the options that have the program answer a question, and run nothing.
const QUESTIONS: &str = "ahqv";

/// The options of a parallel run that the mapping's file sets. On the command line they would win.
const SET_BY_MAPPING: [&str; 5] = [
    "parallel-simulation",
    "parsim-num-partitions",
    "parsim-communications-class",
    "parsim-synchronization-class",
    "partition-id",
];

pub(super) fn steps(launch: &Launch) -> Vec<String> {
    let program = &launch.description.program;
    let mut steps = vec![format!("`{}`", command(launch))];
    let is_for_one_run = launch.description.conduct.has_values_of_its_run();
    if is_for_one_run && program.run.as_ref().is_some_and(|run| run.count > 1) {
        steps.push(
            "The file has that run's addresses. For another run, partition its own trace.".into(),
        );
    } else if let (Some(run), [first, .., last]) = (&program.run, &program.batch[..]) {
        let runs = match program.batch.iter().copied().eq(*first..=*last) {
            true => format!("$(seq {first} {last})"),
            false => Vec::from_iter(program.batch.iter().map(u64::to_string)).join(" "),
        };
        steps.push(format!(
            "That is run {} of {}. If they all have its network, start each in its own processes:",
            run.number,
            program.batch.len()
        ));
        let each = format!("for run in {runs}; do {}; done", on_ranks(launch, Some("$run")));
        steps.push(format!("`{}`", launch.in_its_folder(&each)));
    }
    steps
}

/// The command for the recorded run.
pub(super) fn command(launch: &Launch) -> String {
    let run = launch.description.program.run.as_ref().map(|run| run.number.to_string());
    launch.in_its_folder(&on_ranks(launch, run.as_deref()))
}

/// The command that makes `run` on MPI ranks, with placeholders if the trace has no command.
fn on_ranks(launch: &Launch, run: Option<&str>) -> String {
    let program = &launch.description.program;
    let file = launch.file_word();
    // A script's own `-f` or `-r` would come before ours, and so cannot be replaced.
    let is_in_reach = |line: &CommandLine| {
        arguments(line.added).all(|(letter, _)| !matches!(letter, Some('f' | 'r')))
    };
    let Some(line) = program.command_line().filter(is_in_reach).or(program.process_line()) else {
        return launch.mpirun(&format!("./MODEL -u Cmdenv -c CONFIG -f {file} -f omnetpp.ini"));
    };
    let words = quoted_but(&for_run(line.arguments, run, Some(&file)), &[&file, "$run"]);
    launch.mpirun(&format!("{} {words}", shell::quoted(line.program)))
}

pub(super) fn invoke(start: &Start) -> Result<Invocation> {
    let run = start.run.map(|run| run.to_string());
    let mapping = start.threads.map(|_| start.mapping);
    let words = for_run(&without_windows(start.arguments), run.as_deref(), mapping);
    Ok(Invocation { arguments: words, ..Invocation::default() })
}

pub(super) fn simulates(given: &[String]) -> bool {
    !arguments(given).any(|(letter, _)| letter.is_some_and(|it| QUESTIONS.contains(it)))
}

pub(super) fn list_runs(given: &[String]) -> Vec<String> {
    [without_windows(given), ["-s", "-q", "runnumbers"].map(String::from).into()].concat()
}

/// Unless it is told otherwise, OMNeT++ opens a window for each process.
fn without_windows(given: &[String]) -> Vec<String> {
    let others = arguments(given).filter(|(letter, _)| *letter != Some('u')).flat_map(|it| it.1);
    ["-u", "Cmdenv"].map(String::from).into_iter().chain(others.cloned()).collect()
}

/// The arguments `given`, for one `run` on a `mapping`. Of two files that give a setting the first
/// wins, so the mapping goes before the model's own.
fn for_run(given: &[String], run: Option<&str>, mapping: Option<&str>) -> Vec<String> {
    let kept = arguments(given).filter(|(letter, _)| run.is_none() || *letter != Some('r'));
    let kept =
        kept.filter(|&(letter, words)| !mapping.is_some_and(|it| is_replaced(letter, words, it)));
    let (files, options): (Vec<_>, Vec<_>) = kept.partition(|(letter, _)| *letter == Some('f'));
    let option = |name: &str, value: Option<&str>| value.map(|it| [name.to_owned(), it.into()]);
    let mut words = Vec::from_iter(options.iter().flat_map(|it| it.1).cloned());
    words.extend([option("-r", run), option("-f", mapping)].into_iter().flatten().flatten());
    words.extend(files.iter().flat_map(|it| it.1).cloned());
    words.extend(option("-f", files.is_empty().then_some("omnetpp.ini")).into_iter().flatten());
    words
}

/// Whether an argument belongs to an earlier parallel run, and gives way to the file `mapping`.
fn is_replaced(letter: Option<char>, words: &[String], mapping: &str) -> bool {
    match letter {
        // Without MPI, this tells a process its rank.
        Some('p') => true,
        Some('f') => words.last().is_some_and(|file| file == mapping),
        Some(_) => false,
        None => {
            let key = words[0].split('=').next().unwrap_or_default().trim_start_matches('-');
            key.rsplit('.').next().is_some_and(|option| SET_BY_MAPPING.contains(&option))
        }
    }
}

/// Each argument with its value, and its letter if it has one. A bare word is a file, as after `-f`.
fn arguments(mut words: &[String]) -> impl Iterator<Item = (Option<char>, &[String])> {
    std::iter::from_fn(move || {
        let first = words.first()?;
        let (letter, has_value) = match first.strip_prefix('-') {
            None => (Some('f'), false),
            Some(long) if long.starts_with('-') => (None, long != "-" && !long.contains('=')),
            Some(short) => (short.chars().next(), short.len() == 1 && TAKE_A_VALUE.contains(short)),
        };
        let (argument, rest) = words.split_at(words.len().min(1 + usize::from(has_value)));
        words = rest;
        Some((letter, argument))
    })
}
