//! INET's own obstacles, and the settings that get round them.
//!
//! INET's configurator reads the whole network, and its applications find each other's addresses by
//! name. The export puts the configurator on every rank, with what it worked out in the recorded run,
//! and gives addresses as numbers.

use super::keys::is_path;
use crate::simulator::Layout;
use crate::text::backticked;
use crate::trace::{Contact, Description};
use crate::warning::{Hazard, HazardCode};

/// The names that INET's nodes give their protocols and interfaces.
const TELLTALES: [&str; 5] = [".ipv4.ip", ".ipv6.ipv6", ".ppp[", ".eth[", ".wlan["];

/// The configurator's steps that need the whole network.
const DONE_ALREADY: [&str; 3] =
    ["addStaticRoutes", "assignUniqueAddresses", "assignDisjunctSubnetAddresses"];

pub(super) fn is_used(description: &Description) -> bool {
    let Description { conduct, topology, .. } = description;
    match description.was_watched() {
        true => conduct.modules.values().any(|kind| kind.starts_with("inet.")),
        false => topology.nodes().any(|(node, _)| TELLTALES.iter().any(|it| node.contains(it))),
    }
}

/// INET's configurators, which the export puts on every rank.
pub(super) fn configurators(description: &Description) -> impl Iterator<Item = &str> {
    description.conduct.configurations.keys().map(String::as_str)
}

/// Whether `contact` is with a configurator, which every rank has.
pub(super) fn is_mended(contact: &Contact, description: &Description) -> bool {
    configurators(description).any(|it| it == contact.from || it == contact.to)
}

pub(super) fn hazards(description: &Description) -> Vec<Hazard> {
    let unrecorded = (is_used(description) && !description.was_watched()).then(|| {
        HazardCode::InetUnrecorded.hazard(
            Vec::new(),
            "The modules' names show INET, whose nodes reach each other as they start. This trace \
             lacks the set-up, so an export cannot make up for that.",
            "Record the model again with `critpath record`.",
        )
    });
    let is_global =
        |(_, kind): &(&String, &String)| kind.starts_with("inet.") && kind.ends_with(".GlobalArp");
    let arps =
        Vec::from_iter(description.conduct.modules.iter().filter(is_global).map(|it| it.0.clone()));
    let global_arp = arps.first().map(|first| backticked(first)).map(|first| {
        let message =
            format!("{first} is a GlobalArp, whose table lacks the nodes of other ranks.");
        HazardCode::GlobalArp.hazard(arps, message, "Set **.arp.typename = \"Arp\".")
    });
    unrecorded.into_iter().chain(global_arp).collect()
}

/// The lines of an .ini file that give each rank what set-up worked out in the recorded run. Only the
/// companion library can give a value to a parameter that NED fixes.
pub(super) fn settings(layout: &Layout) -> String {
    let conduct = &layout.launch.description.conduct;
    let parameters = conduct.parameters.iter();
    let mut values = Vec::from_iter(parameters.map(|((module, name), value)| {
        (format!("{module}.{name}"), format!("\"{}\"", escaped(value)))
    }));
    for (module, lines) in &conduct.configurations {
        values.extend(DONE_ALREADY.map(|step| (format!("{module}.{step}"), "false".into())));
        // The configurator cannot read back an interface that it has left without an address.
        let lines = lines.values().filter(|line| !line.contains("<unspec>"));
        let xml = Vec::from_iter(lines.map(|line| escaped(&line.replace('"', "'")))).join("\\\n");
        values.push((format!("{module}.config"), format!("xml(\"{xml}\")")));
    }
    let option = if layout.companion.is_some() { ".recorded-value" } else { "" };
    let values = values.into_iter().filter(|(key, _)| is_path(key));
    values.map(|(key, value)| format!("{key}{option} = {value}\n")).collect()
}

/// `text` for the inside of a string, where no variable, comment or line may start.
pub(super) fn escaped(text: &str) -> String {
    let spell = |character: char| match character {
        '"' | '\\' | '$' | '#' | '\0'..='\x1f' => format!("\\x{:02x}", u32::from(character)),
        _ => character.to_string(),
    };
    text.chars().map(spell).collect()
}
