//! The command line. Each subcommand has a file: flags in, study called, report written.

mod analyze;
mod analyze_help;
mod calibrate;
mod companion;
mod completions;
mod convert;
mod examples;
mod executor_option;
mod files;
#[cfg(unix)]
mod interruption;
mod invocation;
mod journal;
mod man;
mod memory;
#[cfg(unix)]
mod model_process;
mod options;
mod output;
mod overrides;
mod parallel_options;
mod partition;
mod progress;
#[cfg(unix)]
mod ranks;
#[cfg(unix)]
mod record;
mod simulate;
mod sweep;
mod temporary_file;
mod trace_options;
mod validate;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::memory::out_of_memory;
use crate::text::printable;

/// Tells from one sequential run whether a discrete-event simulation is worth parallelising.
#[derive(Parser)]
#[command(version, max_term_width = 100)]
#[command(after_help = "Example:\n  critpath analyze factory --out out")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(unix)]
    Record(record::Record),
    #[command(visible_alias = "analyse")]
    Analyze(analyze::Analyze),
    #[cfg(unix)]
    Try(ranks::trial::Try),
    #[cfg(unix)]
    Run(ranks::run::Run),
    Sweep(sweep::Sweep),
    Simulate(simulate::Simulate),
    Convert(convert::Convert),
    Partition(partition::Partition),
    Validate(validate::Validate),
    Calibrate(calibrate::Calibrate),
    Examples(examples::Examples),
    Completions(completions::Completions),
    Man(man::Manual),
    #[cfg(unix)]
    #[command(hide = true)]
    StandIn(ranks::run::StandIn),
    #[cfg(unix)]
    #[command(hide = true)]
    Gather(ranks::run::Gather),
}

/// Runs the `critpath` program on this process's arguments. Nothing else in the library prints.
pub fn command_line() -> ExitCode {
    let matches = Cli::command().get_matches();
    let command = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command;
    let (_, given) = matches.subcommand().expect("a subcommand is required");
    #[cfg(unix)]
    prepare_for_faults(&command);
    let done = match command {
        #[cfg(unix)]
        Command::Record(command) => return command.run().unwrap_or_else(|error| fail(&error)),
        #[cfg(unix)]
        Command::Try(command) => return command.run().unwrap_or_else(|error| fail(&error)),
        #[cfg(unix)]
        Command::Run(command) => return command.run().unwrap_or_else(|error| fail(&error)),
        #[cfg(unix)]
        Command::StandIn(command) => return command.run().unwrap_or_else(|error| fail(&error)),
        #[cfg(unix)]
        Command::Gather(command) => command.run(),
        Command::Analyze(command) => command.run(invocation::of(given)),
        Command::Sweep(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Convert(command) => command.run(),
        Command::Partition(command) => command.run(),
        Command::Validate(command) => command.run(),
        Command::Calibrate(command) => command.run(),
        Command::Examples(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::Man(command) => command.run(),
    };
    match done {
        Err(error) if !is_closed_pipe(&error) => fail(&error),
        _ => ExitCode::SUCCESS,
    }
}

#[cfg(unix)]
fn prepare_for_faults(command: &Command) {
    // Once SIGXFSZ is caught, a file past its size limit is an error like a full disk.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    memory::catch_refused_threads();
    let writes_files = match command {
        // These outlive a signal, to stop the model and finish its files.
        Command::Record(_) | Command::Try(_) | Command::Run(_) | Command::StandIn(_) => return,
        Command::Analyze(command) => command.writes_files(),
        Command::Sweep(command) => command.writes_files(),
        Command::Simulate(command) => command.writes_files(),
        Command::Partition(command) => command.writes_files(),
        Command::Validate(command) => command.writes_files(),
        _ => true,
    };
    interruption::prepare(writes_files);
}

fn fail(error: &anyhow::Error) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {}", printable(&format!("{error:#}")));
    ExitCode::FAILURE
}

/// Whether the reader of our output has simply seen enough, as `head` does.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(crate::Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
