//! What a model did that its events do not show, and that decides whether it can run on ranks.
//! A recorder only notes it. Each simulator's rules judge it.

use std::collections::{BTreeMap, BTreeSet};

use super::word::{amount, fact};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Conduct {
    /// The type of each module that the network was built with. Any other was made later.
    pub modules: BTreeMap<String, String>,
    /// The modules that a connection only passes through.
    pub conduits: BTreeSet<String>,
    pub contacts: BTreeSet<Contact>,
    /// The nodes that draw from each random stream, by its number.
    pub draws: BTreeMap<u64, BTreeSet<(String, Phase)>>,
    /// The node that made each random stream that was made during the run.
    pub late_streams: BTreeMap<u64, String>,
    /// By module and name, the values that set-up worked out for parameters from other modules.
    pub parameters: BTreeMap<(String, String), String>,
    /// The numbered lines in which a configurator has written down its work.
    pub configurations: BTreeMap<String, BTreeMap<u64, String>>,
    /// The bytes of the largest message that was packed.
    pub largest_message: Option<u64>,
    /// The classes that handle events of no node, each with the time of its first.
    pub nodeless: BTreeMap<String, f64>,
}

/// One node reaches another in a way that does not work across ranks.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Contact {
    pub kind: ContactKind,
    pub from: String,
    pub to: String,
    /// What it is about, as its kind says. It may be empty.
    pub detail: String,
}

/// What the node `from` of a [`Contact`] does to the node `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ContactKind {
    /// Calls it outside events. A call during an event is a tie of the topology.
    Call,
    /// Finds it by name, or casts it to its class.
    LookUp,
    /// Changes one of its parameters or connections.
    Change,
    /// Makes or connects it outside events.
    Creation,
    /// Listens to one of its signals. The detail is the signal's name.
    Signal,
    /// Reads one of its parameters that was drawn at random. The detail is the stream's number.
    RandomParameter,
    /// Draws random numbers while `from` itself is built. The detail is the stream's number.
    RandomBuild,
    /// Sends it a message that cannot be packed. The detail is the reason.
    Unpackable,
    /// Sends it an object that does not pack its own fields. The detail is the object's class.
    UnpackedFields,
    /// Sends it a packet that is too large to pass between ranks. The detail is its size in bytes.
    Oversized,
    /// Writes to the same file as it does.
    File,
}

const CONTACTS: [(&str, ContactKind); 11] = [
    ("call", ContactKind::Call),
    ("look-up", ContactKind::LookUp),
    ("change", ContactKind::Change),
    ("creation", ContactKind::Creation),
    ("signal", ContactKind::Signal),
    ("random-parameter", ContactKind::RandomParameter),
    ("random-build", ContactKind::RandomBuild),
    ("unpackable", ContactKind::Unpackable),
    ("unpacked-fields", ContactKind::UnpackedFields),
    ("oversized", ContactKind::Oversized),
    ("file", ContactKind::File),
];

/// When a node draws from a random stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    /// While the top level of the network is built, which every rank does.
    Build,
    /// At any other time.
    Run,
}

impl Conduct {
    /// Whether set-up worked out values that another run of the same study may not share.
    pub fn has_values_of_its_run(&self) -> bool {
        !self.parameters.is_empty() || !self.configurations.is_empty()
    }

    pub(super) fn facts(&self) -> Vec<String> {
        let mut facts = Vec::new();
        facts.extend(self.modules.iter().map(|(name, kind)| fact("module", [name, kind])));
        facts.extend(self.conduits.iter().map(|name| fact("conduit", [name])));
        facts.extend(self.contacts.iter().map(|Contact { kind, from, to, detail }| {
            let name = CONTACTS.iter().find(|(_, named)| named == kind).expect("each has a name").0;
            fact("contact", [name, from, to, detail])
        }));
        for (stream, users) in &self.draws {
            facts.extend(users.iter().map(|(node, phase)| {
                let phase = if *phase == Phase::Build { "build" } else { "run" };
                fact("draws", [node, &stream.to_string(), phase])
            }));
        }
        for (stream, node) in &self.late_streams {
            facts.push(fact("stream", [node, &stream.to_string()]));
        }
        for ((node, name), value) in &self.parameters {
            facts.push(fact("parameter", [node, name, value]));
        }
        for (node, lines) in &self.configurations {
            for (at, line) in lines {
                facts.push(fact("configuration", [node, &at.to_string(), line]));
            }
        }
        facts.extend(self.largest_message.map(|bytes| fact("largest", [bytes])));
        for (class, time) in &self.nodeless {
            facts.push(fact("nodeless", [class, &time.to_string()]));
        }
        facts
    }

    /// Takes a fact, if it is one of those above.
    pub(super) fn take(&mut self, kind: &str, words: &[&str]) -> Option<()> {
        match (kind, words) {
            ("module", &[name, kind]) => _ = self.modules.insert(name.into(), kind.into()),
            ("conduit", &[name]) => _ = self.conduits.insert(name.into()),
            ("contact", &[kind, from, to, detail]) => {
                let (_, kind) = CONTACTS.into_iter().find(|&(name, _)| name == kind)?;
                let [from, to, detail] = [from, to, detail].map(String::from);
                self.contacts.insert(Contact { kind, from, to, detail });
            }
            ("draws", &[node, stream, phase @ ("build" | "run")]) => {
                let phase = if phase == "build" { Phase::Build } else { Phase::Run };
                self.draws.entry(stream.parse().ok()?).or_default().insert((node.into(), phase));
            }
            ("stream", &[node, stream]) => {
                _ = self.late_streams.insert(stream.parse().ok()?, node.into())
            }
            ("parameter", &[node, name, value]) => {
                self.parameters.insert((node.into(), name.into()), value.into());
            }
            ("configuration", &[node, at, line]) => {
                let at = at.parse().ok()?;
                self.configurations.entry(node.into()).or_default().insert(at, line.into());
            }
            ("largest", [bytes]) => {
                self.largest_message = self.largest_message.max(Some(bytes.parse().ok()?));
            }
            ("nodeless", &[class, time]) => {
                let time = amount(time)?;
                self.nodeless
                    .entry(class.into())
                    .and_modify(|it| *it = it.min(time))
                    .or_insert(time);
            }
            _ => return None,
        }
        Some(())
    }
}
