//! A mapping as an .ini file that OMNeT++ takes beside the model's own.

use std::collections::{BTreeSet, HashMap};

use super::streams::streams;
use super::{inet, launch, partition_ids};
use crate::Result;
use crate::simulator::{Layout, unwritable};
use crate::units::ProcessorId;

pub(super) fn write(layout: &Layout) -> Result<String> {
    let (command, ranks) = (launch::command(&layout.launch), layout.launch.processors);
    let (protocol, libraries) = match layout.companion {
        Some(file) => ("critpath::NullMessageProtocol", libraries(file, layout)?),
        None => ("cNullMessageProtocol", String::new()),
    };
    Ok(format!(
        "\
# From `critpath partition`. Give this file before the model's own:
#   {command}

[General]
parallel-simulation = true
parsim-num-partitions = {ranks}
parsim-communications-class = \"cMPICommunications\"
parsim-mpicommunications-mpibuffer = {}
{libraries}parsim-synchronization-class = \"{protocol}\"

{}{}",
        buffer_bytes(layout),
        partition_ids::lines(layout)?,
        recorded_configuration(layout)?
    ))
}

/// The line that loads the companion. It hides the model's own line, and so repeats that. OMNeT++
/// crashes if the line starts with a quotation mark, and knows no escapes inside one.
fn libraries(companion: &str, layout: &Layout) -> Result<String> {
    let own = layout.launch.description.program.option("load-libs").unwrap_or_default();
    let quoted = |file: &str| match inet::escaped(file) == file {
        true => Ok(format!(" \"{file}\"")),
        false => Err(unwritable(file, "is a library that an .ini file cannot name")),
    };
    let own = own.lines().map(quoted).collect::<Result<String>>()?;
    Ok(format!(
        "# This library has cNullMessageProtocol with an end at which every rank finishes.\n\
         load-libs = {companion}{own}\n"
    ))
}

/// A rank reads its mail only when it is blocked, so until then its senders keep what they have sent.
/// With no link back, that may be a whole run's messages. Memory that stays unused costs nothing.
fn buffer_bytes(layout: &Layout) -> u64 {
    /// A packet with no fields of its own, and the most that MPI and the protocol add to any.
    const PLAIN_MESSAGE: u64 = 224;
    /// OMNeT++'s default is about this much for each other rank.
    const FOR_EACH_RANK: u64 = 256 << 10;
    /// The size is an `int`.
    const MOST: u64 = 1 << 30;
    let description = layout.launch.description;
    let message = description.conduct.largest_message.unwrap_or(0).saturating_add(PLAIN_MESSAGE);
    // A longer run, or other random numbers, may send more.
    let messages = layout.crossing.saturating_mul(4).max(1024);
    let least = FOR_EACH_RANK * layout.launch.processors as u64;
    message.saturating_mul(messages).max(least).min(MOST).next_power_of_two()
}

/// What holds for the recorded configuration alone. In its section, it also wins over the model's own.
fn recorded_configuration(layout: &Layout) -> Result<String> {
    let description = layout.launch.description;
    let parts = [
        ("The seeds of the sequential run", seeds(layout)),
        (
            "What INET worked out in the recorded run. Record again if the network or its addresses change.",
            inet::settings(layout),
        ),
    ];
    let parts = parts.into_iter().filter(|(_, lines)| !lines.is_empty());
    let text = String::from_iter(parts.map(|(heading, lines)| format!("\n# {heading}\n{lines}")));
    match description.program.run.as_ref().map(|run| run.configuration.as_str()) {
        None | Some("General") => Ok(text),
        _ if text.is_empty() => Ok(text),
        Some(name) if partition_ids::is_path(name) && !name.contains(']') => {
            Ok(format!("\n[Config {name}]{text}"))
        }
        Some(name) => Err(unwritable(name, "is not the name of an OMNeT++ configuration")),
    }
}

fn seeds(layout: &Layout) -> String {
    let rank_of: HashMap<_, _> =
        layout.nodes.iter().map(|it| (it.name.as_str(), it.processor)).collect();
    let mut lines = String::new();
    for stream in streams(layout.launch.description) {
        let Some(seed) = stream.seed else { continue };
        // A user that is on no rank of its own, such as the network's module, is on them all.
        let users = BTreeSet::from_iter(stream.users.iter().map(|user| rank_of.get(user).copied()));
        let ranks = match Vec::from_iter(users)[..] {
            _ if stream.is_common => (0..layout.launch.processors).map(ProcessorId::new).collect(),
            [Some(only)] => vec![only],
            _ => Vec::new(),
        };
        lines.extend(
            ranks.iter().map(|rank| format!("seed-{}-mt-p{rank} = {seed}\n", stream.number)),
        );
    }
    lines
}
