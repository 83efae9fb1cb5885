//! An origin and a description as short lines of text, in any order. docs/traces.md lists them.
//!
//! A CSV trace has these facts in its `about` column, and a binary trace as records. A name in them
//! is percent-encoded, so that no spreadsheet has a reason to change it.

use std::path::Path;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::{Delay, Description, Notes, Origin, Tie};
use crate::error::suggestion;
use crate::text::{composed, excerpt};
use crate::units::{SimTime, WallTime};
use crate::warning::{Code, Warning};

const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'|').add(b',').add(b';').add(b'"');

/// Each kind of fact, and how it is written.
const FORMS: [(&str, &str); 13] = [
    ("simulator", "simulator NAME"),
    ("unit", "unit DURATION"),
    ("events", "events COUNT"),
    ("topology", "topology COUNT"),
    ("node", "node NAME [LP]"),
    ("link", "link FROM TO DELAY"),
    ("tie", "tie NODE NODE KIND"),
    ("shared", "shared VARIABLE LP LP..."),
    ("consulted", "consulted VARIABLE"),
    ("unread", "unread FUNCTION"),
    ("polled", "polled PORT"),
    ("stopped", "stopped early"),
    ("preempted", "preempted SHARE"),
];

/// The place in [`FORMS`] from which they are [`Notes`].
const FIRST_NOTE: usize = 7;

const TIES: [(&str, Tie); 4] = [
    ("direct-send", Tie::DirectSend),
    ("direct-call", Tie::DirectCall),
    ("creation", Tie::Creation),
    ("no-cut", Tie::NoCut),
];

/// So many LPs keep a `shared` fact well within a spreadsheet's cell.
const LPS_IN_A_FACT: usize = 32;

/// The facts that a file needs, those of the origin first. A trace with no simulator, no unit of
/// time and no wiring needs none.
pub(in crate::trace) fn facts(origin: &Origin, description: &Description) -> Vec<String> {
    let Description { topology, run_events, notes } = description;
    if *origin == Origin::default() && !topology.has_wiring() {
        return Vec::new();
    }
    let word = |name| utf8_percent_encode(name, ENCODED);
    let nodes = topology.nodes().map(|(node, lp)| match node == lp {
        true => format!("node {}", word(node)),
        false => format!("node {} {}", word(node), word(lp)),
    });
    let links = topology.links().map(|(from, to, delay)| {
        let delay = match delay {
            Delay::Stated(time) => format!("{:e}", time.0),
            Delay::Guessed(time) => format!("~{:e}", time.0),
            Delay::Unknown => "?".into(),
        };
        format!("link {} {} {delay}", word(from), word(to))
    });
    let ties = topology.ties().map(|(a, b, tie)| {
        let kind = match tie {
            Tie::Channel(kind) => kind.as_str(),
            _ => TIES.iter().find(|(_, named)| named == tie).expect("each has a name").0,
        };
        format!("tie {} {} {}", word(a), word(b), word(kind))
    });
    let topology = Vec::from_iter(nodes.chain(links).chain(ties));
    let opening = [
        origin.simulator.as_deref().map(|name| format!("simulator {}", word(name))),
        origin.time_unit.map(|unit| format!("unit {unit}")),
        run_events.map(|events| format!("events {events}")),
        (!topology.is_empty()).then(|| format!("topology {}", topology.len())),
        notes.is_partial.then(|| "stopped early".into()),
        notes.preempted.map(|share| format!("preempted {share}")),
    ];
    let consulted = notes.consulted.iter().map(|variable| format!("consulted {}", word(variable)));
    let polled = notes.polled.iter().map(|port| format!("polled {}", word(port)));
    let unread = notes.unread.iter().map(|function| format!("unread {}", word(function)));
    let shared = notes.shared.iter().flat_map(|((variable, first), others)| {
        others.chunks(LPS_IN_A_FACT).map(move |others| {
            let names = [variable, first].into_iter().chain(others);
            names.fold("shared".into(), |fact, name| format!("{fact} {}", word(name)))
        })
    });
    opening
        .into_iter()
        .flatten()
        .chain(topology)
        .chain(polled)
        .chain(unread)
        .chain(consulted)
        .chain(shared)
        .collect()
}

/// Gathers the facts of a file.
#[derive(Default)]
pub(in crate::trace) struct FactReader {
    pub origin: Origin,
    description: Description,
    /// How many nodes, links and ties the file says it has, and how many have been read.
    announced: Option<u64>,
    read: u64,
}

impl FactReader {
    /// Whether the cell `text` holds facts. A file may have its own uses for a column of this name,
    /// and the notes open with everyday words, so they count only in a trace that names its simulator.
    pub fn has_facts(&self, text: &str) -> bool {
        let Some((first, _)) = text.split_once(char::is_whitespace) else { return false };
        let is_well_formed = || text.split('|').all(|fact| Self::default().read(fact).is_ok());
        match FORMS.iter().position(|(kind, _)| *kind == first) {
            Some(FIRST_NOTE..) => self.origin.simulator.is_some() || is_well_formed(),
            found => found.is_some(),
        }
    }

    /// Takes one fact. The error is a cause, for the caller to put a file and a line to.
    pub fn read(&mut self, fact: &str) -> Result<(), String> {
        let decoded =
            |word| composed(percent_decode_str(word).decode_utf8_lossy().trim()).into_owned();
        let words = Vec::from_iter(fact.split_whitespace().map(decoded));
        let words = Vec::from_iter(words.iter().map(String::as_str));
        self.take(&words).ok_or_else(|| {
            let (fact, first) = (excerpt(fact), words.first().copied().unwrap_or_default());
            match FORMS.iter().find(|(kind, _)| *kind == first) {
                Some((_, form)) => format!("`{fact}` does not have the form `{form}`"),
                None => format!("`{fact}` is no fact{}", suggestion(first, FORMS.map(|it| it.0))),
            }
        })
    }

    fn take(&mut self, words: &[&str]) -> Option<()> {
        let Description { topology, notes, .. } = &mut self.description;
        match *words {
            ["simulator", name] => self.origin.simulator = Some(name.into()),
            ["unit", unit] => {
                self.origin.time_unit = Some(unit.parse().ok().filter(|&it| it > WallTime::ZERO)?);
            }
            ["events", count] => self.description.run_events = Some(count.parse().ok()?),
            ["topology", count] => self.announced = Some(count.parse().ok()?),
            ["node", node] => topology.add_node(node, node),
            ["node", node, lp] => topology.add_node(node, lp),
            ["link", from, to, delay] => topology.add_link(from, to, read_delay(delay)?),
            ["tie", a, b, kind] => {
                let named = TIES.into_iter().find(|(name, _)| *name == kind);
                topology.add_tie(a, b, named.map_or(Tie::Channel(kind.into()), |(_, tie)| tie));
            }
            ["shared", variable, first, ref others @ ..] if !others.is_empty() => {
                notes.share(variable, first, others.iter().copied());
            }
            ["consulted", variable] => _ = notes.consulted.insert(variable.into()),
            ["unread", function] => _ = notes.unread.insert(function.into()),
            ["polled", port] => _ = notes.polled.insert(port.into()),
            ["stopped", "early"] => notes.is_partial = true,
            ["preempted", share] => {
                notes.preempted = Some(share.parse().ok().filter(|it| (0.0..=1.0).contains(it))?);
            }
            _ => return None,
        }
        self.read += u64::from(matches!(words[0], "node" | "link" | "tie"));
        Some(())
    }

    /// The description, and the doubts that it casts on `file`.
    pub fn finish(self, file: &Path) -> (Description, Vec<Warning>) {
        let Self { origin, mut description, announced, read } = self;
        if origin.simulator.is_none() {
            description.notes = Notes::default();
        }
        let warning = announced.filter(|&announced| read < announced).map(|announced| {
            let message = format!(
                "{} has only {read} of the {announced} nodes, links and ties of its model, so a \
                 mapping may cut what cannot be cut.",
                file.display()
            );
            let remedy =
                "Cut a trace with `critpath convert`, which keeps its `about` column whole.";
            Code::PartialTopology.warning(message, remedy)
        });
        let warnings = warning.into_iter().chain(description.notes.warnings(file)).collect();
        (description, warnings)
    }
}

fn read_delay(text: &str) -> Option<Delay> {
    let time = |text: &str| {
        text.parse().ok().filter(|time: &f64| (0.0..f64::INFINITY).contains(time)).map(SimTime)
    };
    match text.strip_prefix('~') {
        _ if text == "?" => Some(Delay::Unknown),
        Some(guess) => time(guess).map(Delay::Guessed),
        None => time(text).map(Delay::Stated),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn facts_read_back_in_any_order_whatever_the_names() {
        let origin = Origin { time_unit: Some(WallTime(1e-6)), ..Origin::of("ns3") };
        let mut description = Description { run_events: Some(7), ..Description::default() };
        let topology = &mut description.topology;
        topology.add_node("a", "50% of \"b\", c|d;\né");
        topology.add_link("a", "b", Delay::Stated(SimTime(0.1 + 0.2)));
        topology.add_link("b", "a", Delay::Guessed(SimTime(0.0)));
        topology.add_link("b", "c d", Delay::Unknown);
        topology.add_tie("a", "e", Tie::DirectSend);
        topology.add_tie("e", "b", Tie::Channel("ns3::CsmaChannel".into()));

        description.notes.share("on air", "a|b", ["c", "d,e"]);

        let mut reader = FactReader::default();
        for fact in facts(&origin, &description).iter().rev() {
            assert!(!fact.contains([',', ';', '"', '|', '\n']), "{fact}");
            reader.read(fact).unwrap();
        }
        assert_eq!(reader.origin, origin);
        assert_eq!(reader.finish(Path::new("")), (description, Vec::new()));
    }
}
