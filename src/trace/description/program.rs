//! The program that was recorded: how it was started, which of its runs this is, and how that ended.

use std::collections::BTreeMap;
use std::path::Path;

use super::word::{amount, fact};

/// The commands in it are text to print. critpath never runs them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Program {
    /// The command that `record` was given.
    pub command: Vec<String>,
    /// Whether `command` started a parallel engine, if only on one rank. It cannot start another.
    pub was_parallel: bool,
    /// The command of the process that had the simulator, which a script may have started.
    pub process: Vec<String>,
    /// The folder of that process, if `record` was started in another.
    pub folder: Option<String>,
    /// The library that holds the simulator's kernel.
    pub kernel: Option<String>,
    /// The versions of the simulator and its model libraries, by their names.
    pub versions: BTreeMap<String, String>,
    pub run: Option<Run>,
    /// The numbers of all the runs that the process was to make.
    pub batch: Vec<u64>,
    /// The run's iteration variables.
    pub variables: BTreeMap<String, String>,
    /// The simulator's settings that bear on a parallel run.
    pub options: BTreeMap<String, String>,
    /// The simulated time at which the run was set to stop.
    pub limit: Option<f64>,
    /// How the run ended, unless it was interrupted.
    pub ending: Option<Ending>,
}

/// One run of a configuration.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Run {
    pub configuration: String,
    pub number: u64,
    /// How many runs the configuration has.
    pub count: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    AtLimit,
    NoEvents,
    /// This node stopped the run.
    By(String),
}

/// A command that starts the model.
#[derive(Clone, Copy)]
pub(crate) struct CommandLine<'a> {
    /// The program, with whatever starts it.
    pub program: &'a [String],
    /// The arguments that reach the simulator as they are.
    pub arguments: &'a [String],
    /// The arguments that a script gives the simulator before `arguments`.
    pub added: &'a [String],
}

impl Program {
    /// The user's own command if more arguments would reach the simulator through it, or else the
    /// command of the process.
    pub fn command_line(&self) -> Option<CommandLine<'_>> {
        let own = self.process_line()?;
        let name = |word: &String| Path::new(word).file_name().map(ToOwned::to_owned);
        let users = if let Some(program) = self.command.strip_suffix(own.arguments)
            && program.last().and_then(name) == name(&own.program[0])
        {
            // As in `taskset 1 ./model -c Net`.
            Some(CommandLine { program, ..own })
        } else {
            // As in `inet -c Net`.
            let parts = self.command.split_at_checked(1).filter(|(_, given)| !given.is_empty());
            parts.and_then(|(program, arguments)| {
                Some(CommandLine {
                    program,
                    arguments,
                    added: own.arguments.strip_suffix(arguments)?,
                })
            })
        };
        users.filter(|_| self.folder.is_none() && !self.was_parallel).or(Some(own))
    }

    /// The command of the process that had the simulator.
    pub fn process_line(&self) -> Option<CommandLine<'_>> {
        let (program, arguments) = self.process.split_at_checked(1)?;
        Some(CommandLine { program, arguments, added: &[] })
    }

    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.get(name).map(String::as_str)
    }

    pub(super) fn facts(&self) -> Vec<String> {
        let lists = [("command", &self.command), ("process", &self.process)];
        let lists = lists.into_iter().filter(|(_, words)| !words.is_empty());
        let tables =
            [("version", &self.versions), ("variable", &self.variables), ("option", &self.options)];
        let pairs = tables.into_iter().flat_map(|(kind, table)| {
            table.iter().map(move |(name, value)| fact(kind, [name, value]))
        });
        let single = [
            self.folder.as_ref().map(|folder| fact("folder", [folder])),
            self.kernel.as_ref().map(|kernel| fact("kernel", [kernel])),
            self.run.as_ref().map(|Run { configuration, number, count }| {
                format!("{} {number} {count}", fact("run", [configuration]))
            }),
            (!self.batch.is_empty()).then(|| fact("batch", &self.batch)),
            self.limit.map(|limit| fact("limit", [limit])),
            self.ending.as_ref().map(|ending| match ending {
                Ending::AtLimit => "ending limit".into(),
                Ending::NoEvents => "ending no-events".into(),
                Ending::By(node) => fact("ending by", [node]),
            }),
        ];
        lists
            .map(|(kind, words)| fact(kind, words))
            .chain(pairs)
            .chain(single.into_iter().flatten())
            .collect()
    }

    /// Takes a fact, if it is one of those above.
    pub(super) fn take(&mut self, kind: &str, words: &[&str]) -> Option<()> {
        let owned = || Vec::from_iter(words.iter().map(|&word| word.to_owned()));
        match (kind, words) {
            ("command", [_, ..]) => self.command = owned(),
            ("process", [_, ..]) => self.process = owned(),
            ("folder", &[folder]) => self.folder = Some(folder.into()),
            ("kernel", &[kernel]) => self.kernel = Some(kernel.into()),
            ("version", &[name, version]) => _ = self.versions.insert(name.into(), version.into()),
            ("variable", &[name, value]) => _ = self.variables.insert(name.into(), value.into()),
            ("option", &[name, value]) => _ = self.options.insert(name.into(), value.into()),
            ("run", &[configuration, number, count]) => {
                let (number, count) = (number.parse().ok()?, count.parse().ok()?);
                self.run = Some(Run { configuration: configuration.into(), number, count });
            }
            ("batch", [_, ..]) => {
                self.batch = words.iter().map(|run| run.parse().ok()).collect::<Option<_>>()?;
            }
            ("limit", [time]) => self.limit = Some(amount(time)?),
            ("ending", ["limit"]) => self.ending = Some(Ending::AtLimit),
            ("ending", ["no-events"]) => self.ending = Some(Ending::NoEvents),
            ("ending", &["by", node]) => self.ending = Some(Ending::By(node.into())),
            _ => return None,
        }
        Some(())
    }
}
