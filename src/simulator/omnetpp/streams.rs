//! Which random number generators can give a parallel run the numbers of the sequential one.
//!
//! OMNeT++ seeds each generator differently on each rank. The export gives a generator its
//! sequential seed if only one rank draws from it, or if every rank draws just the same from it.

use crate::simulator::Variables;
use crate::sorting::distinct;
use crate::trace::{Contact, ContactKind, Description, Phase};

/// A generator that the model has drawn from.
pub(super) struct Stream<'a> {
    pub number: u64,
    pub users: Vec<&'a str>,
    /// Its sequential seed, as a value in an .ini file, unless the seed may differ from one run of
    /// the configuration to the next in a way that the trace does not show.
    pub seed: Option<String>,
    /// Whether it only serves to build the top level of the network, which every rank builds whole.
    pub is_common: bool,
}

/// How many generators the run has.
pub(super) fn generators(description: &Description) -> Option<u64> {
    description.program.option("num-rngs")?.parse().ok()
}

pub(super) fn streams(description: &Description) -> Vec<Stream<'_>> {
    let Description { program, conduct, .. } = description;
    let has_one_run = program.run.as_ref().is_some_and(|run| run.count == 1);
    let count = generators(description);
    let streams = conduct.draws.iter().map(|(&number, users)| {
        let seed = match program.option(&format!("seed-{number}-mt")) {
            Some(given) => {
                given.parse::<i64>().ok().filter(|_| has_one_run).map(|it| it.to_string())
            }
            None => count.map(|count| format!("${{seedset}} * {count} + {number}")),
        };
        let seed =
            seed.filter(|_| program.option("rng-class") == Some("omnetpp::cMersenneTwister"));
        let builds_top = |(_, phase): &(String, Phase)| *phase == Phase::Build;
        // The rest of an interrupted run might draw from it too, and get the same on every rank.
        let is_common = seed.is_some() && program.ending.is_some() && users.iter().all(builds_top);
        let mut users = Vec::from_iter(users.iter().map(|(module, _)| module.as_str()));
        users.dedup();
        Stream { number, users, seed, is_common }
    });
    streams.collect()
}

/// Names the generators that shape the network. A trial leaves those as they will be in the real run,
/// so that it breaks where that would.
pub(super) fn brief_witness(description: &Description) -> Variables {
    let shapes_network = |contact: &&Contact| match contact.kind {
        ContactKind::RandomBuild => !contact.from.contains('.'),
        kind => kind == ContactKind::RandomParameter,
    };
    let contacts = description.conduct.contacts.iter().filter(shapes_network);
    let numbers = distinct(contacts.map(|contact| contact.detail.as_str()));
    vec![("CRITPATH_BUILDING_RNGS", numbers.join(" "))]
}
