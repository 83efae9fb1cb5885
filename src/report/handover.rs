//! The steps from a mapping to a parallel run in the user's simulator.

use super::shell;
use crate::machine::Machine;
use crate::protocol::Protocol;
use crate::simulator::{Handover, Simulator};

/// The options of `analyze` that `partition` lacks or is to be given anew, each with a value.
const LEFT_OUT: [&str; 8] = [
    "--out",
    "--format",
    "--processors",
    "--protocol",
    "--mapping",
    "--faster",
    "--merge",
    "--min-delay",
];

/// A protocol, with the simulator's name for it.
pub(super) fn protocol_name(protocol: Protocol, known_as: Option<&str>) -> String {
    known_as.map_or(protocol.to_string(), |name| format!("{protocol} ({name})"))
}

/// The command that writes the mapping for the run that the `analyze` command was about, if the
/// simulator takes a file.
pub(super) fn partition_command(
    simulator: &Simulator,
    analyze: &[String],
    protocol: Protocol,
    processors: usize,
) -> Option<String> {
    let Handover::File { name, .. } = simulator.handover else { return None };
    let mut words = vec!["critpath".to_owned(), "partition".to_owned()];
    let mut given = analyze.iter().skip_while(|word| *word != "analyze").skip(1);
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
    Some(format!(
        "{} --processors {processors} --protocol {protocol} -o {name}",
        shell::quoted(&words)
    ))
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
