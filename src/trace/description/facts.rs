//! An origin and a description as short lines of text, in any order. docs/traces.md lists them.
//!
//! A CSV trace has these facts in its `about` column, and a binary trace as records. A name in them
//! is percent-encoded, so that no spreadsheet has a reason to change it. Each part of a description
//! writes its own with `facts`, and reads them with `take`.

use std::ops::Range;
use std::path::Path;

use super::word::{decoded, fact};
use super::{Description, Origin};
use crate::error::suggestion;
use crate::text::{composed, excerpt};
use crate::units::WallTime;
use crate::warning::{Code, Warning};

/// Each kind of fact, and how it is written. The order matters, so add new kinds at the end.
const FORMS: [(&str, &str); 43] = [
    ("simulator", "simulator NAME"),
    ("unit", "unit DURATION"),
    ("events", "events COUNT"),
    ("topology", "topology COUNT"),
    ("node", "node NAME [LP]"),
    ("link", "link FROM TO DELAY"),
    ("tie", "tie NODE NODE KIND"),
    // `FIRST_NOTE`
    ("shared", "shared VARIABLE LP LP..."),
    ("consulted", "consulted VARIABLE"),
    ("unread", "unread FUNCTION"),
    ("polled", "polled PORT"),
    ("stopped", "stopped early"),
    ("preempted", "preempted SHARE"),
    // `FIRST_OF_VERSION_3`
    ("unheard", "unheard LP"),
    ("warning", "warning CODE MESSAGE REMEDY"),
    ("command", "command WORD..."),
    ("process", "process WORD..."),
    ("folder", "folder PATH"),
    ("kernel", "kernel PATH"),
    ("version", "version NAME VERSION"),
    ("run", "run CONFIGURATION NUMBER COUNT"),
    ("batch", "batch NUMBER..."),
    ("variable", "variable NAME VALUE"),
    ("option", "option NAME VALUE"),
    ("limit", "limit TIME"),
    ("ending", "ending limit, ending no-events or ending by NODE"),
    ("module", "module NAME TYPE"),
    ("conduit", "conduit NODE"),
    ("contact", "contact KIND FROM TO DETAIL"),
    ("draws", "draws NODE STREAM PHASE"),
    ("stream", "stream NODE STREAM"),
    ("parameter", "parameter NODE NAME VALUE"),
    ("configuration", "configuration NODE NUMBER LINE"),
    ("largest", "largest BYTES"),
    ("nodeless", "nodeless CLASS TIME"),
    ("set-up", "set-up SECONDS repeated, divided or by NODE"),
    ("output", "output SECONDS repeated, divided or by NODE"),
    ("finish", "finish SECONDS repeated, divided or by NODE"),
    ("message", "message FROM TO BYTES FIELDS SECONDS"),
    ("parallel", "parallel SECONDS THREADS HOSTS own or shared"),
    ("rank", "rank NUMBER SECONDS PERCENT..."),
    ("recording", "recording SECONDS"),
    ("placed", "placed NUMBER LP..."),
];

/// The place in [`FORMS`] from which facts count only in a trace that names its simulator.
const FIRST_NOTE: usize = 7;
/// The place in [`FORMS`] from which facts need version 3 of the binary format.
const FIRST_OF_VERSION_3: usize = 13;

/// The place in [`FORMS`] of the kind that `fact` starts with, in any case.
fn form_of(fact: &str) -> Option<usize> {
    let first = fact.split_whitespace().next()?;
    FORMS.iter().position(|(kind, _)| kind.eq_ignore_ascii_case(first))
}

pub(in crate::trace) fn is_of_version_3(fact: &str) -> bool {
    form_of(fact).is_some_and(|form| form >= FIRST_OF_VERSION_3)
}

/// The facts that a file needs, those of the origin first. A trace with no simulator, no unit of
/// time and no wiring needs none. `warnings` are for a format that has no other place for them.
pub(in crate::trace) fn facts(
    origin: &Origin,
    description: &Description,
    warnings: &[Warning],
) -> Vec<String> {
    let Description { topology, run_events, notes, program, conduct, timings, parallel } =
        description;
    if *origin == Origin::default() && !topology.has_wiring() {
        return Vec::new();
    }
    let topology = topology.facts();
    let opening = [
        origin.simulator.as_deref().map(|name| fact("simulator", [name])),
        origin.time_unit.map(|unit| format!("unit {unit}")),
        run_events.map(|events| format!("events {events}")),
        (!topology.is_empty()).then(|| format!("topology {}", topology.len())),
        notes.is_partial.then(|| "stopped early".into()),
        notes.preempted.map(|share| format!("preempted {share}")),
    ];
    let warnings = warnings.iter().map(|it| fact("warning", [it.code, &it.message, &it.remedy]));
    let parts = [
        opening.into_iter().flatten().collect(),
        program.facts(),
        warnings.collect(),
        topology,
        conduct.facts(),
        timings.facts().collect(),
        parallel.facts(),
        notes.facts(),
    ];
    parts.into_iter().flatten().collect()
}

/// Gathers the facts of a file.
#[derive(Default)]
pub(in crate::trace) struct FactReader {
    pub origin: Origin,
    description: Description,
    warnings: Vec<Warning>,
    /// How many nodes, links and ties the file says it has, and how many have been read.
    announced: Option<u64>,
    read: u64,
}

impl FactReader {
    /// Whether a cell with these `items` holds facts. A file may have its own uses for a column of
    /// this name, and facts open with everyday words. So unless the trace has named its simulator or a
    /// link, a cell must start as a fact of the topology does, or have a fact that is whole.
    pub fn has_facts(&self, items: &[&str]) -> bool {
        let Some(first) = items.first() else { return false };
        let opens = |(kind, _): &(&str, _)| first.split_once(' ').is_some_and(|it| it.0 == *kind);
        let is_whole = |item: &str, forms: Range<usize>| {
            form_of(item).is_some_and(|form| forms.contains(&form))
                && Self::default().read(item).is_ok()
        };
        self.origin.simulator.is_some()
            || self.description.topology.has_wiring()
            || FORMS[..FIRST_NOTE].iter().any(opens)
            || is_whole(first, 0..1)
            || items[1..].iter().any(|item| is_whole(item, 0..FIRST_NOTE))
            || items.iter().all(|item| is_whole(item, FIRST_NOTE..FORMS.len()))
    }

    /// Takes one fact. The error is a cause, for the caller to put a file and a line to.
    pub fn read(&mut self, fact: &str) -> Result<(), String> {
        let mut words = fact.split_whitespace();
        let (first, shown) = (words.next().unwrap_or_default(), excerpt(fact));
        let Some(at) = form_of(fact) else {
            return Err(format!("`{shown}` is no fact{}", suggestion(first, FORMS.map(|it| it.0))));
        };
        let ((kind, form), exact) = (FORMS[at], Vec::from_iter(words.map(decoded)));
        // Names are tidied as those of LPs are. A command has to stay as it was typed.
        let names = Vec::from_iter(exact.iter().map(|word| composed(word.trim())));
        let names = Vec::from_iter([kind].into_iter().chain(names.iter().map(AsRef::as_ref)));
        let exact = Vec::from_iter(exact.iter().map(String::as_str));
        let taken = self.take(&names).or_else(|| self.description.program.take(kind, &exact));
        taken.ok_or_else(|| format!("`{shown}` does not have the form `{form}`"))
    }

    fn take(&mut self, words: &[&str]) -> Option<()> {
        let Description { topology, notes, conduct, timings, parallel, .. } = &mut self.description;
        match *words {
            ["simulator", name] => self.origin.simulator = Some(name.into()),
            ["unit", unit] => {
                self.origin.time_unit = Some(unit.parse().ok().filter(|&it| it > WallTime::ZERO)?);
            }
            ["events", count] => self.description.run_events = Some(count.parse().ok()?),
            ["topology", count] => self.announced = Some(count.parse().ok()?),
            ["warning", code, message, remedy] => {
                self.warnings.push(Code::named(code)?.warning(message, remedy));
            }
            [kind @ ("node" | "link" | "tie"), ref rest @ ..] => {
                topology.take(kind, rest)?;
                self.read += 1;
            }
            [kind, ref rest @ ..] => notes
                .take(kind, rest)
                .or_else(|| conduct.take(kind, rest))
                .or_else(|| timings.take(kind, rest))
                .or_else(|| parallel.take(kind, rest))?,
            [] => return None,
        }
        Some(())
    }

    /// The description, and the doubts that it casts on `file`.
    pub fn finish(self, file: &Path) -> (Description, Vec<Warning>) {
        let Self { origin, mut description, mut warnings, announced, read } = self;
        if origin.simulator.is_none() {
            let Description { topology, run_events, .. } = description;
            description = Description { topology, run_events, ..Description::default() };
        }
        description.program.was_parallel = description.parallel.ranks.len() > 1
            || description.program.option("protocol").is_some();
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
        warnings.extend(warning.into_iter().chain(description.notes.warnings(file)));
        (description, warnings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::description::{Delay, Tie};
    use crate::units::SimTime;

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

        description.program.command = [" a|b ", "", "%", "e\u{301}"].map(String::from).into();
        description.conduct.parameters.insert(("a".into(), "to".into()), "10.0.0.1 ::1".into());

        let mut reader = FactReader::default();
        for fact in facts(&origin, &description, &[]).iter().rev() {
            assert!(!fact.contains([',', ';', '"', '|', '\n']), "{fact}");
            reader.read(fact).unwrap();
        }
        assert_eq!(reader.origin, origin);
        assert_eq!(reader.finish(Path::new("")), (description, Vec::new()));
    }
}
