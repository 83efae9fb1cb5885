//! What the verdict needs to know of its own command, to print the next one.

use std::{env, iter};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command};

use super::partition::Partition;
use crate::sorting::Arrange;
use crate::study::Invocation;
use crate::text::shell;

/// The options that both commands have, but that the verdict does not hand on as they were given.
const CHOSEN_ANEW: [&str; 6] =
    ["format", "decimal_comma", "explain_columns", "processors", "protocol", "mapping"];

/// `analyze` is what that subcommand was given.
pub fn of(analyze: &ArgMatches) -> Invocation {
    let is_given = |id: &str| {
        analyze.ids().any(|known| known == id)
            && analyze.value_source(id) == Some(ValueSource::CommandLine)
    };
    let partition = Partition::augment_args(Command::new("partition"));
    let mut shared = Vec::from_iter(partition.get_arguments().filter(|argument| {
        let id = argument.get_id().as_str();
        is_given(id) && !CHOSEN_ANEW.contains(&id)
    }));
    shared.arrange_by_key(|argument| analyze.index_of(argument.get_id().as_str()));
    let typed = env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    Invocation {
        command: iter::once("critpath".into()).chain(typed).collect(),
        same_run: shared.into_iter().flat_map(|argument| spelt(argument, analyze)).collect(),
        names_machine: is_given("machine"),
    }
}

/// The words that give `argument` the values that it has in `matches`.
fn spelt(argument: &Arg, matches: &ArgMatches) -> Vec<String> {
    let uses = matches.get_raw_occurrences(argument.get_id().as_str()).into_iter().flatten();
    let values = uses.map(|items| Vec::from_iter(items.map(|it| it.to_string_lossy())).join(","));
    let words = |value: String| match argument.get_long() {
        None => vec![shell::operand(&value)],
        Some(name) if !argument.get_action().takes_values() => vec![format!("--{name}")],
        Some(name) => shell::flag(name, value),
    };
    values.flat_map(words).collect()
}
