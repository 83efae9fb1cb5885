//! What breaks when OMNeT++ runs a model on ranks.
//!
//! Every rank builds the network, with a placeholder for each module of another rank. A placeholder
//! has parameters and gates, but not the module's class, its submodules or its signals.

use std::collections::{BTreeMap, BTreeSet};

use super::inet;
use super::partition_ids::is_copied;
use super::streams::streams;
use crate::simulator::judge::{Together, other_random_numbers, unseen};
use crate::simulator::{Findings, Need, Restraint};
use crate::text::backticked;
use crate::trace::{Contact, ContactKind, Description, Ending};
use crate::warning::{Code, Hazard, HazardCode};

/// The contacts that have one hazard and come from one type of module are mended together, or not.
pub(super) fn restraints(description: &Description) -> Vec<Restraint> {
    let common = streams(description).into_iter().filter(|stream| stream.is_common);
    let common = Vec::from_iter(common.map(|stream| stream.number.to_string()));
    let mut restraints = BTreeMap::new();
    for contact in &description.conduct.contacts {
        let Some((because, blank)) = judged(contact) else { continue };
        let is_drawn_alike =
            blank.code == HazardCode::RandomNetwork && common.contains(&contact.detail);
        let is_at_hand =
            is_copied(&contact.from, description) || is_copied(&contact.to, description);
        if is_drawn_alike || is_at_hand || inet::is_mended(contact, description) {
            continue;
        }
        let kind = description.conduct.modules.get(&contact.from);
        let (restraint, actors) =
            restraints.entry((blank.code, kind)).or_insert((blank, BTreeSet::new()));
        // The network's own module is on every rank.
        restraint.is_mendable &= contact.from.contains('.');
        let mut others = vec![contact.to.as_str()];
        if actors.insert(&contact.from) && restraint.is_mendable {
            others.extend(within(&contact.from, description));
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

/// The modules inside a compound one. If it is split, its own code runs on every rank.
fn within<'a>(compound: &str, description: &'a Description) -> impl Iterator<Item = &'a str> {
    // `/` is the character after the dot.
    let inside = description.conduct.modules.range(format!("{compound}.")..format!("{compound}/"));
    inside.map(|(module, _)| module.as_str())
}

/// The other links between modules of the same types, which may carry such messages later in a run.
fn links_like(needs: &[Need], Description { topology, conduct, .. }: &Description) -> Vec<Need> {
    let kinds = |a: &str, b: &str| [a, b].map(|module| conduct.modules.get(module));
    let known = BTreeSet::from_iter(needs.iter().map(|it| kinds(&it.nodes[0], &it.nodes[1])));
    let alike = topology.links().filter(|(from, to, _)| known.contains(&kinds(from, to)));
    let need = |(from, to, _): (&str, &str, _)| Need {
        nodes: [from.into(), to.into()],
        because: needs[0].because.clone(),
    };
    alike.map(need).collect()
}

/// What `contact` is, as a clause, and a restraint of its kind that has no needs yet.
fn judged(Contact { kind, from, to, detail }: &Contact) -> Option<(String, Restraint)> {
    let (is_network, from, to) = (!from.contains('.'), backticked(from), backticked(to));
    let (code, because) = match kind {
        ContactKind::Call => {
            (HazardCode::DirectAccess, format!("{from} calls {to} in initialize() or finish()"))
        }
        ContactKind::LookUp => (HazardCode::DirectAccess, format!("{from} looks up {to}")),
        ContactKind::Change => {
            (HazardCode::DirectAccess, format!("{from} changes a parameter or a link of {to}"))
        }
        ContactKind::Creation => {
            (HazardCode::LateModules, format!("{from} makes or connects {to} in initialize()"))
        }
        ContactKind::Signal => {
            let listener =
                if is_network { format!("A statistic or listener of {from}") } else { from };
            (
                HazardCode::SharedListener,
                format!("{listener} listens to the signal {} of {to}", backticked(detail)),
            )
        }
        ContactKind::RandomParameter => {
            (HazardCode::RandomNetwork, format!("{from} reads a random parameter of {to}"))
        }
        ContactKind::RandomBuild => {
            (HazardCode::RandomNetwork, format!("{from} draws random numbers as it is built"))
        }
        ContactKind::Unpackable => {
            let cause = detail.split(" (check ").next().unwrap_or_default().trim_end_matches('.');
            (
                HazardCode::UnpackableMessage,
                format!("{from} sends {to} a message that cannot be packed ({cause})"),
            )
        }
        ContactKind::UnpackedFields => (
            HazardCode::LostFields,
            format!("{from} sends {to} a {}, which has no parsimPack", backticked(detail)),
        ),
        ContactKind::Oversized | ContactKind::File => return None,
    };
    let (consequence, remedy) = match code {
        HazardCode::DirectAccess => (
            "A module of another rank is only a placeholder.",
            "Pass what it needs in a parameter or a message, or give each part of the network its own copy.",
        ),
        HazardCode::LateModules => (
            "OMNeT++ has connected its ranks by then, so it cannot part them.",
            "Declare those modules and connections in NED.",
        ),
        HazardCode::SharedListener => (
            "Signals do not cross ranks, so it would hear only those of its own.",
            "Record the signal in each module that emits it, and combine the results afterwards.",
        ),
        HazardCode::RandomNetwork => (
            "Each rank would draw its own network.",
            "Give the values in the .ini file, or map those draws to a generator that nothing else \
             uses, with num-rngs and rng-0, and record a run to its end.",
        ),
        HazardCode::UnpackableMessage if detail.contains("inet::tcp::") => (
            "It cannot cross ranks.",
            "INET 4.6 adds the packing of TCP's options: use that or a later one, and record again.",
        ),
        HazardCode::UnpackableMessage => (
            "It cannot cross ranks.",
            "Define the message and all its parts in a .msg file, or write their packing, and send \
             no control info or context pointer.",
        ),
        _ => (
            "The fields that it adds would be lost between ranks.",
            "Define the class in a .msg file, or give it parsimPack and parsimUnpack.",
        ),
    };
    Some((because, Restraint { code, needs: Vec::new(), is_mendable: true, consequence, remedy }))
}

pub(super) fn findings(description: &Description, together: Together) -> Findings {
    let streams = Vec::from_iter(streams(description).into_iter().filter(|it| !it.is_common));
    let remedy = "To keep them, give each node its own with num-rngs and rng-0, and record again.";
    let random = other_random_numbers(streams.iter().map(|it| it.users.clone()), together, remedy);
    let random = random.or_else(|| {
        streams.iter().any(|stream| stream.seed.is_none()).then(|| {
            Code::OtherRandomNumbers.warning(
                "A parallel run draws other random numbers, since ranks ignore the model's seeds.",
                "To keep them, seed the default generator with seed-set alone, and record again.",
            )
        })
    });
    let no_mpi = (description.program.option("mpi") == Some("no")).then(|| {
        Code::NoMpi.warning(
            "This OMNeT++ was built without WITH_PARSIM or without MPI, so it cannot run on ranks.",
            "Install MPI, configure OMNeT++ with WITH_PARSIM=yes, build it, and record again.",
        )
    });
    let own = ending(description).into_iter().chain(unsupported_settings(description));
    Findings {
        hazards: own.chain(inet::hazards(description)).collect(),
        caveats: random.into_iter().chain([unseen(description, "modules")]).collect(),
        warnings: Vec::from_iter(no_mpi),
        ..Findings::default()
    }
}

fn ending(description: &Description) -> Option<Hazard> {
    let has_no_limit = description.was_watched() && description.program.limit.is_none();
    Some(match &description.program.ending {
        None if has_no_limit => HazardCode::NeverEnds.hazard(
            Vec::new(),
            "The run has no sim-time-limit, and ranks cannot agree on any other end.",
            "Give a sim-time-limit.",
        ),
        None | Some(Ending::AtLimit) => return None,
        Some(Ending::NoEvents) => HazardCode::NeverEnds.hazard(
            Vec::new(),
            "The run ends when its events run out. On ranks they never do, since null messages go on.",
            "Give a sim-time-limit that is later than the last event.",
        ),
        Some(Ending::By(module)) => HazardCode::EarlyStop.hazard(
            vec![module.clone()],
            format!(
                "{} ends the run. The other ranks would stop wherever they are, before or after that time.",
                backticked(module)
            ),
            "End the run with a sim-time-limit, in place of endSimulation().",
        ),
    })
}

fn unsupported_settings(description: &Description) -> Vec<Hazard> {
    let program = &description.program;
    let scheduler =
        program.option("scheduler-class").filter(|&it| it != "omnetpp::cSequentialScheduler");
    let generator = program.option("rng-class").filter(|&it| it == "omnetpp::cLCG32");
    let hazard = |(key, class): (&str, Option<&str>)| {
        let message =
            format!("The {key} is {}, which a parallel run cannot have.", backticked(class?));
        Some(HazardCode::UnsupportedSetting.hazard(
            Vec::new(),
            message,
            format!("Leave out {key}."),
        ))
    };
    [("scheduler-class", scheduler), ("rng-class", generator)]
        .into_iter()
        .filter_map(hazard)
        .collect()
}

/// What recorders/omnetpp/companion.cc would have mended.
pub(super) fn without_companion(description: &Description, cause: &str) -> Findings {
    let remedy = "Record with `critpath record`, and write the .ini file on a machine that has \
                  OMNeT++ and a C++ compiler.";
    let message = format!(
        "The first rank to reach the time limit will stop the others where they are, and each \
         @statistic will be written again as 0 or NaN. The library that mends this is missing: {cause}."
    );
    let socket_ids = (inet::is_used(description) && description.was_watched()).then(|| {
        let message = "Without critpath's library, INET gives a socket the id -1 on some ranks, and \
                       ignores the recorded routes if NED fixes the configurator's own.";
        HazardCode::SocketIds.hazard(Vec::new(), message, remedy)
    });
    Findings {
        hazards: Vec::from_iter(socket_ids),
        warnings: vec![Code::UnevenEnd.warning(message, remedy)],
        ..Findings::default()
    }
}
