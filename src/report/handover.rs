//! The steps from a mapping to a parallel run in the user's simulator.

use super::shell;
use crate::machine::Machine;
use crate::protocol::Protocol;
use crate::simulator::{Handover, Simulator};
use crate::study::{Analysis, Choice};

/// The options of `analyze` that `partition` lacks or is to be given anew, each with a value.
const LEFT_OUT: [&str; 10] = [
    "--out",
    "--format",
    "--processors",
    "--protocol",
    "--mapping",
    "--faster",
    "--merge",
    "--min-delay",
    "--runs",
    "--event-list-share",
];

/// A protocol, with the simulator's name for it.
pub(super) fn protocol_name(protocol: Protocol, known_as: Option<&str>) -> String {
    known_as.map_or(protocol.to_string(), |name| format!("{protocol} ({name})"))
}

/// How to make the run of `best`.
pub(super) fn next_steps(analysis: &Analysis, best: &Choice) -> Vec<String> {
    let (simulator, &Choice { protocol, processors, .. }) = (analysis.rules, best);
    let launch = launch(simulator, &analysis.machine, protocol, processors);
    let flags = format!("--processors {processors} --protocol {protocol}");
    if launch.is_empty() {
        let line = format!("To see which LPs go where, run `critpath partition INPUT {flags}`.");
        return Vec::from_iter((analysis.mapping == "auto").then_some(line));
    }
    let mapping = match simulator.handover {
        Handover::Blocks { otherwise } if analysis.mapping != "block" => Some(otherwise.into()),
        Handover::File { name, .. } => {
            let words = partition_words(&analysis.command);
            // The verdict may have turned to a machine that the command did not name.
            let is_named = words.iter().any(|word| word.split('=').next() == Some("--machine"));
            let preset = simulator.preset_of(&analysis.machine);
            let preset = preset.filter(|&it| *it != simulator.presets[0] && !is_named);
            let machine = preset.map(|it| format!(" --machine {}", it.name)).unwrap_or_default();
            Some(format!("`{} {flags} -o {name}{machine}`", shell::quoted(&words)))
        }
        Handover::Blocks { .. } | Handover::Unknown => None,
    };
    let steps = mapping.into_iter().chain(launch).map(|step| format!("  {step}"));
    [format!("To run it in {}:", simulator.title)].into_iter().chain(steps).collect()
}

/// The start of a `partition` command for the run that the `analyze` command was about.
fn partition_words(analyze: &[String]) -> Vec<String> {
    let mut words = vec!["critpath".to_owned(), "partition".to_owned()];
    // The program and the subcommand come first, however they are spelt.
    let mut given = analyze.iter().skip(2);
    while let Some(word) = given.next() {
        let (option, value) =
            word.split_once('=').map_or((word.as_str(), None), |(a, b)| (a, Some(b)));
        if !LEFT_OUT.contains(&option) && option != "--measure" {
            words.push(word.clone());
        } else if value.is_none() && option != "--measure" {
            given.next();
        }
    }
    words.extend(analyze.is_empty().then(|| "INPUT".into()));
    words
}

/// Open MPI's option for a buffer between two ranks that holds so many `messages`.
pub(super) fn mailbox_option(messages: u64) -> String {
    /// A packet of OMNeT++ with no fields of its own, and MPI's header.
    const BYTES: u64 = 224;
    let bytes = messages.saturating_mul(BYTES).min(1 << 30).next_power_of_two();
    format!("--mca btl_vader_fbox_size {bytes}")
}

/// What is left to do once the mapping has been written, if it is known. Commands are in backticks.
pub(super) fn launch(
    simulator: &Simulator,
    machine: &Machine,
    protocol: Protocol,
    processors: usize,
) -> Vec<String> {
    let Some(mut command) = simulator.command(protocol, processors, machine) else {
        return Vec::new();
    };
    if let Some(messages) = machine.mailbox.filter(|_| machine.is_given("mailbox")) {
        command = command.replacen("mpirun", &format!("mpirun {}", mailbox_option(messages)), 1);
    }
    let preparation = match simulator.handover {
        Handover::File { preparation, .. } => preparation.map(String::from),
        Handover::Unknown | Handover::Blocks { .. } => None,
    };
    preparation.into_iter().chain([format!("`{command}`")]).collect()
}
