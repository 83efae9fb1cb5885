//! The user's own command, changed to run on ranks.

use crate::simulator::Launch;
use crate::text::shell;
use crate::trace::{CommandLine, Conduct};

/// The letters of OMNeT++'s short options that take a value.
const TAKE_A_VALUE: &str = "fulcrnxipqe";

pub(super) fn steps(launch: &Launch) -> Vec<String> {
    let program = &launch.description.program;
    let mut steps = vec![format!("`{}`", command(launch))];
    let Conduct { parameters, configurations, .. } = &launch.description.conduct;
    let is_for_one_run = !parameters.is_empty() || !configurations.is_empty();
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

/// Of two files that give a setting, the first wins. So the mapping goes before the model's own.
fn on_ranks(launch: &Launch, run: Option<&str>) -> String {
    let program = &launch.description.program;
    let is_in_reach = |line: &CommandLine| {
        arguments(line.added).all(|(letter, _)| !matches!(letter, Some('f' | 'r')))
    };
    let Some(line) = program.command_line().filter(is_in_reach).or(program.process_line()) else {
        let file = launch.file_word();
        return launch.mpirun(&format!("./MODEL -u Cmdenv -c CONFIG -f {file} -f omnetpp.ini"));
    };
    let given =
        Vec::from_iter(arguments(line.arguments).filter(|(letter, _)| *letter != Some('r')));
    let (files, options): (Vec<_>, Vec<_>) = given.iter().partition(|it| it.0 == Some('f'));
    let mut words = vec![shell::quoted(line.program)];
    words.extend(options.iter().map(|(_, words)| shell::quoted(words)));
    words.extend(run.map(|run| format!("-r {run}")));
    words.push(format!("-f {}", launch.file_word()));
    words.extend(files.iter().map(|(_, words)| shell::quoted(words)));
    words.extend(files.is_empty().then(|| "-f omnetpp.ini".into()));
    launch.mpirun(&words.join(" "))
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
