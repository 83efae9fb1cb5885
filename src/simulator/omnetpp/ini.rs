//! A mapping as an .ini file that OMNeT++ takes beside the model's own.
//!
//! OMNeT++ builds a module only on the partitions that have its parent, so a compound module lists
//! those of all its LPs. A module with no line would be built on each of its parent's, and directly
//! under the network is an error, so wildcards give the modules without events a place.

use std::collections::{BTreeMap, BTreeSet};

use super::COMMAND;
use crate::Result;
use crate::simulator::{Layout, Placed, unwritable};
use crate::units::ProcessorId;

pub(super) fn write(&Layout { nodes: modules, ranks: partitions }: &Layout) -> Result<String> {
    let command = format!("mpirun -np {partitions} {COMMAND}");
    Ok(format!(
        "\
# From `critpath partition`. Give this file before the model's own:
#   {command}

[General]
parallel-simulation = true
parsim-num-partitions = {partitions}
parsim-communications-class = \"cMPICommunications\"
parsim-synchronization-class = \"cNullMessageProtocol\"

{}",
        partition_ids(modules)?
    ))
}

fn partition_ids(modules: &[Placed]) -> Result<String> {
    let (mut lps, mut notes) = (Vec::new(), String::new());
    let mut compounds = BTreeMap::<&str, BTreeSet<ProcessorId>>::new();
    for &Placed { ref name, processor, is_idle } in modules {
        // The log calls channels by their ids, and they go where their connections do.
        if is_idle && !(is_path(name) && name.contains('.')) {
            continue;
        }
        // The importer tells apart modules that were made under one path by `#` and their ids.
        let numbered = name.rsplit_once('#').filter(|(_, id)| id.parse::<u64>().is_ok());
        if !is_path(numbered.map_or(name, |(path, _)| path)) {
            return Err(unwritable(name, "is not the path of an OMNeT++ module"));
        } else if numbered.is_some() {
            notes += &format!("# {name} has no path of its own; it belongs on {processor}\n");
            continue;
        }
        for (end, _) in name.match_indices('.').skip(1) {
            compounds.entry(&name[..end]).or_default().insert(processor);
        }
        lps.push((name.as_str(), processor));
    }

    let (mut exact, mut wildcards) = (String::new(), String::new());
    for (name, processor) in lps {
        let network = if name.contains('.') { "" } else { "*." };
        match compounds.get_mut(name) {
            Some(processors) => _ = processors.insert(processor),
            None => exact += &format!("{network}{name}.partition-id = {processor}\n"),
        }
    }
    for (name, processors) in compounds {
        let list: Vec<_> = processors.iter().map(ProcessorId::to_string).collect();
        exact += &format!("{name}.partition-id = {}\n", list.join(","));
        if list.len() > 1 {
            wildcards += &format!("{name}.*.partition-id = {}\n", list[0]);
        }
    }
    Ok(format!("{exact}{notes}# Modules that had no events\n{wildcards}*.*.partition-id = 0\n"))
}

/// Whether `name` means itself as a key: it has no wildcard, range, comment or section in it.
fn is_path(name: &str) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || "_-@[]".contains(c);
    name.split('.')
        .all(|part| !part.is_empty() && !part.starts_with('[') && part.chars().all(is_plain))
}
