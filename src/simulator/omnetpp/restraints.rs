//! The modules that OMNeT++ cannot part, because one reaches the other in a way that ranks lack.
//!
//! Every rank builds the network, with a placeholder for each module of another rank. A placeholder
//! has parameters and gates, but not the module's class, its submodules or its signals.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::inet;
use super::keys::inside;
use super::partition_ids::is_copied;
use super::streams::streams;
use crate::simulator::{Need, Restraint};
use crate::sorting::distinct;
use crate::text::backticked;
use crate::trace::{Contact, ContactKind, Description};
use crate::warning::HazardCode;

const DIRECT_ACCESS: Restraint = Restraint::new(
    HazardCode::DirectAccess,
    "A module of another rank is only a placeholder.",
    "Pass what it needs in a parameter or a message, or give each part of the network its own copy.",
);
const LATE_MODULES: Restraint = Restraint::new(
    HazardCode::LateModules,
    "OMNeT++ has connected its ranks by then, so it cannot part them.",
    "Declare those modules and connections in NED.",
);
const SHARED_LISTENER: Restraint = Restraint::new(
    HazardCode::SharedListener,
    "Signals do not cross ranks, so it would hear only those of its own.",
    "Record the signal in each module that emits it, and combine the results afterwards.",
);
const RANDOM_NETWORK: Restraint = Restraint::new(
    HazardCode::RandomNetwork,
    "Each rank would draw its own network.",
    "Give the values in the .ini file, or map those draws to a generator that nothing else \
     uses, with num-rngs and rng-0, and record a run to its end.",
);
const UNPACKABLE: Restraint = Restraint::new(
    HazardCode::UnpackableMessage,
    "It cannot cross ranks.",
    "Define the message and all its parts in a .msg file, or write their packing, and send \
     no control info or context pointer.",
);
const UNPACKABLE_TCP: Restraint = Restraint::new(
    HazardCode::UnpackableMessage,
    "It cannot cross ranks.",
    "INET 4.6 adds the packing of TCP's options: use that or a later one, and record again.",
);
const LOST_FIELDS: Restraint = Restraint::new(
    HazardCode::LostFields,
    "The fields that it adds would be lost between ranks.",
    "Define the class in a .msg file, or give it parsimPack and parsimUnpack.",
);

/// One restraint for each hazard and each type of module that has it, since one change to that
/// type's code would mend them all.
pub(super) fn of_contacts(description: &Description) -> Vec<Restraint> {
    let common = streams(description).into_iter().filter(|stream| stream.is_common);
    let common = Vec::from_iter(common.map(|stream| stream.number.to_string()));
    let mut restraints = BTreeMap::new();
    for contact in &description.conduct.contacts {
        let Some((because, blank)) = judged(contact) else { continue };
        let is_drawn_alike =
            blank.code == HazardCode::RandomNetwork && common.contains(&contact.detail);
        let is_on_every_rank =
            is_copied(&contact.from, description) || is_copied(&contact.to, description);
        if is_drawn_alike || is_on_every_rank || inet::is_mended(contact, description) {
            continue;
        }
        let kind = description.conduct.modules.get(&contact.from);
        let (restraint, actors) =
            restraints.entry((blank.code, kind)).or_insert((blank, HashSet::default()));
        // The network's own module is on every rank.
        restraint.is_mendable &= contact.from.contains('.');
        let mut others = vec![contact.to.as_str()];
        if actors.insert(&contact.from) && restraint.is_mendable {
            // A compound module that is split would run its own code on every rank.
            others.extend(inside(&contact.from, &description.conduct.modules));
        }
        let pairs = others.into_iter().map(|other| [contact.from.clone(), other.into()]);
        restraint.needs.extend(pairs.map(|nodes| Need { nodes, because: because.clone() }));
    }
    let mut restraints = Vec::from_iter(restraints.into_values().map(|(restraint, _)| restraint));
    let of_messages = [HazardCode::UnpackableMessage, HazardCode::LostFields];
    for restraint in restraints.iter_mut().filter(|it| of_messages.contains(&it.code)) {
        restraint.needs.extend(links_like(&restraint.needs, description));
    }
    restraints
}

/// The other links between modules of the same types, which may carry such messages later in a run.
fn links_like(needs: &[Need], Description { topology, conduct, .. }: &Description) -> Vec<Need> {
    let kinds = |a: &str, b: &str| [a, b].map(|module| conduct.modules.get(module));
    let known = distinct(needs.iter().map(|it| kinds(&it.nodes[0], &it.nodes[1])));
    let alike =
        topology.links().filter(|(from, to, _)| known.binary_search(&kinds(from, to)).is_ok());
    let need = |(from, to, _): (&str, &str, _)| Need {
        nodes: [from.into(), to.into()],
        because: needs[0].because.clone(),
    };
    alike.map(need).collect()
}

/// What `contact` is, as a clause, and a restraint of its kind that has no needs yet.
fn judged(Contact { kind, from, to, detail }: &Contact) -> Option<(String, Restraint)> {
    let (is_network, from, to) = (!from.contains('.'), backticked(from), backticked(to));
    Some(match kind {
        ContactKind::Call => {
            (format!("{from} calls {to} in initialize() or finish()"), DIRECT_ACCESS)
        }
        ContactKind::LookUp => (format!("{from} looks up {to}"), DIRECT_ACCESS),
        ContactKind::Change => {
            (format!("{from} changes a parameter or a link of {to}"), DIRECT_ACCESS)
        }
        ContactKind::Creation => {
            (format!("{from} makes or connects {to} in initialize()"), LATE_MODULES)
        }
        ContactKind::Signal => {
            let listener =
                if is_network { format!("A statistic or listener of {from}") } else { from };
            let signal = backticked(detail);
            (format!("{listener} listens to the signal {signal} of {to}"), SHARED_LISTENER)
        }
        ContactKind::RandomParameter => {
            (format!("{from} reads a random parameter of {to}"), RANDOM_NETWORK)
        }
        ContactKind::RandomBuild => {
            (format!("{from} draws random numbers as it is built"), RANDOM_NETWORK)
        }
        ContactKind::Unpackable => {
            let cause = detail.split(" (check ").next().unwrap_or_default().trim_end_matches('.');
            let blank = if detail.contains("inet::tcp::") { UNPACKABLE_TCP } else { UNPACKABLE };
            (format!("{from} sends {to} a message that cannot be packed ({cause})"), blank)
        }
        ContactKind::UnpackedFields => {
            let class = backticked(detail);
            (format!("{from} sends {to} a {class}, which has no parsimPack"), LOST_FIELDS)
        }
        ContactKind::Oversized | ContactKind::File => return None,
    })
}
