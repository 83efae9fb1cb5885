//! A mapping as an .ini file that OMNeT++ takes beside the model's own.

use std::collections::HashMap;

use super::streams::{Stream, generators, streams};
use super::{inet, keys, launch, partition_ids};
use crate::Result;
use crate::simulator::Layout;
use crate::simulator::export::cannot_write;
use crate::simulator::launch::PLAIN_MESSAGE;
use crate::sorting::Arrange;
use crate::sorting::distinct;

pub(super) fn write(layout: &Layout) -> Result<String> {
    let (command, ranks) = (launch::command(&layout.launch), layout.launch.processors);
    let (protocol, libraries) = match layout.companion {
        Some(file) => ("critpath::NullMessageProtocol", libraries(file, layout)?),
        None => ("cNullMessageProtocol", String::new()),
    };
    // A configuration's own `partition-id` lines would win over any in the general section.
    let (general, own) =
        match (partition_ids::lines(layout)?, layout.launch.description.was_parallel()) {
            (lines, true) => (String::new(), lines),
            (lines, false) => (format!("\n{lines}"), String::new()),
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
{general}{}",
        buffer_bytes(layout),
        recorded_configuration(layout, own)?
    ))
}

/// The line that loads the companion. It hides the model's own line, and so repeats that. OMNeT++
/// crashes if the line starts with a quotation mark, and knows no escapes inside one.
fn libraries(companion: &str, layout: &Layout) -> Result<String> {
    let own = layout.launch.description.program.option("load-libs").unwrap_or_default();
    let quoted = |file: &str| match inet::escaped(file) == file {
        true => Ok(format!(" \"{file}\"")),
        false => Err(cannot_write("the library", file, "has a name that an .ini file cannot hold")),
    };
    let own = own.lines().map(quoted).collect::<Result<String>>()?;
    Ok(format!(
        "# This library has cNullMessageProtocol with an end at which every rank finishes.\n\
         load-libs = {companion}{own}\n"
    ))
}

/// The size of MPI's send buffer.
///
/// A rank reads its mail only when it is blocked, so until then its senders keep what they have sent.
/// With no link back, that may be a whole run's messages. Memory that stays unused costs nothing.
fn buffer_bytes(layout: &Layout) -> u64 {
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

/// The settings that hold for the recorded configuration alone. They go in its section, where they
/// win over the model's own.
fn recorded_configuration(layout: &Layout, partition_ids: String) -> Result<String> {
    let description = layout.launch.description;
    let parts = [
        ("The mapping, in place of the model's own", partition_ids),
        (
            "The seeds of the sequential run, and unlike ones for the generators that ranks share",
            seeds(layout),
        ),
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
        Some(name) if keys::is_path(name) && !name.contains(']') => {
            Ok(format!("\n[Config {name}]{text}"))
        }
        Some(name) => {
            Err(cannot_write("the configuration", name, "has a name that OMNeT++ does not allow"))
        }
    }
}

/// The seed of each generator on each rank. A generator keeps its sequential seed where that gives
/// it the sequential numbers.
fn seeds(layout: &Layout) -> String {
    /// No sequential seed is as large as this.
    const BEYOND_SEQUENTIAL: u64 = 1 << 30;
    let (description, ranks) = (layout.launch.description, layout.launch.processors);
    let rank_of: HashMap<_, _> =
        layout.nodes.iter().map(|it| (it.name.as_str(), it.processor.index())).collect();
    // Generator 0 is every module's default, so a longer run may come to use it.
    let (mut seeds, mut others) = (Vec::new(), vec![0]);
    for Stream { number, users, seed, is_common } in streams(description) {
        // A user that is on no rank of its own, such as the network's module, is on them all.
        let users = distinct(users.iter().map(|user| rank_of.get(user).copied()));
        let kept_on = match users[..] {
            _ if is_common => Some(0..ranks),
            [Some(only)] => Some(only..only + 1),
            _ => None,
        };
        match kept_on.zip(seed) {
            Some((kept_on, seed)) => {
                seeds.extend(kept_on.map(|rank| ((number, rank), seed.clone())))
            }
            None => others.push(number),
        }
    }

    // In the first run, OMNeT++ would give generator 0 on rank 3 the sequential seed of generator 3.
    if let Some(count) = generators(description).filter(|_| !seeds.is_empty()) {
        for (number, rank) in
            others.into_iter().flat_map(|it| (0..ranks).map(move |rank| (it, rank)))
        {
            let seed = format!(
                "{BEYOND_SEQUENTIAL} + (${{seedset}} * {count} + {number}) * {ranks} + {rank}"
            );
            seeds.push(((number, rank), seed));
        }
    }
    seeds.arrange_by_key(|&(key, _)| key);
    seeds.dedup_by_key(|&mut (key, _)| key);
    seeds
        .iter()
        .map(|((number, rank), seed)| format!("seed-{number}-mt-p{rank} = {seed}\n"))
        .collect()
}
