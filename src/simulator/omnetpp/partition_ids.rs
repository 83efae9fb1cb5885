//! The `partition-id` lines of a mapping.
//!
//! A module without a line is on the ranks of its parent, so only the top of each subtree that is on
//! one rank needs a line, and neighbours in a vector share theirs.
//!
//! A compound module that is split goes on every rank, and so does one that a connection only passes
//! through. Each sender then has the whole path to its receiver. Otherwise its message could go to
//! the wrong rank of a split module, or the delay inside a passing one would not count as lookahead.

use std::collections::BTreeMap;
use std::fmt;

use foldhash::HashSet;

use super::inet;
use super::keys::{inside, is_path};
use crate::Result;
use crate::simulator::{Layout, Placed, unwritable};
use crate::sorting::Arrange;
use crate::sorting::distinct;
use crate::trace::Description;
use crate::units::ProcessorId;

/// The ranks that build a module.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Spread {
    On(ProcessorId),
    Everywhere,
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::On(rank) => rank.fmt(f),
            Self::Everywhere => f.write_str("\"*\""),
        }
    }
}

/// The spread of each module below the network, by its path.
#[derive(Default)]
struct Tree(BTreeMap<String, Spread>);

impl Tree {
    /// Places the module at `path`. Its ancestors go on its ranks too, since a rank builds a module
    /// only if it has them all.
    fn put(&mut self, path: &str, spread: Spread) {
        let ends = path.match_indices('.').skip(1).map(|(end, _)| end).chain([path.len()]);
        for end in ends {
            let known = self.0.entry(path[..end].into()).or_insert(spread);
            *known = if *known == spread { spread } else { Spread::Everywhere };
        }
    }

    /// Whether `path` would be built on every rank if it had no line.
    fn needs_line(&self, path: &str) -> bool {
        path.rsplit_once('.').is_some_and(|(parent, _)| {
            !parent.contains('.') || self.0.get(parent) == Some(&Spread::Everywhere)
        })
    }
}

/// Whether the recorded run had a whole copy of `module` on several ranks. Every rank gets one again.
pub(super) fn is_copied(module: &str, description: &Description) -> bool {
    description.program.option(&format!("{module}.partition-id")).is_some()
}

pub(super) fn lines(layout: &Layout) -> Result<String> {
    let description = layout.launch.description;
    let (built, mut tree) = (&description.conduct.modules, Tree::default());
    // `late` has the families that gain members during the run.
    let (mut notes, mut late) = (String::new(), HashSet::default());
    for &Placed { ref name, processor, is_idle } in layout.nodes {
        // The importer tells apart modules that were made under one path by `#` and their ids.
        let numbered = name.rsplit_once('#').filter(|(_, id)| id.parse::<u64>().is_ok());
        if !built.is_empty() && !built.contains_key(name) {
            late.insert(family(name).0);
        } else if is_idle && !(is_path(name) && name.contains('.')) {
            // The log calls channels by their ids, and they go where their connections do.
        } else if !is_path(numbered.map_or(name, |(path, _)| path)) {
            return Err(unwritable(name, "is not the path of an OMNeT++ module"));
        } else if numbered.is_some() {
            notes += &format!("# {name} has no path of its own; it belongs on {processor}\n");
        } else if name.contains('.') {
            tree.put(name, Spread::On(processor));
        } else if built.is_empty() {
            tree.put(&format!("*.{name}"), Spread::On(processor));
        }
    }
    let conduits = description.conduct.conduits.iter().map(String::as_str);
    let copied = built.keys().map(String::as_str).filter(|it| is_copied(it, description));
    let everywhere = conduits.chain(inet::configurators(description)).chain(copied);
    for module in everywhere.filter(|it| is_path(it) && built.contains_key(*it) && it.contains('.'))
    {
        tree.put(module, Spread::Everywhere);
    }
    for module in built.keys().filter(|module| is_path(module)) {
        if tree.needs_line(module) && !tree.0.contains_key(module) {
            tree.put(module, Spread::On(ProcessorId(0)));
        }
    }

    let with_lines = tree.0.iter().filter(|(path, _)| tree.needs_line(path));
    let members = distinct(with_lines.map(|(path, &spread)| (family(path), spread)));
    let placed = members.chunk_by(|((a, _), _), ((b, _), _)| a == b).map(|members| {
        let ((family, _), _) = members[0];
        let members = Vec::from_iter(members.iter().map(|&((_, number), spread)| (number, spread)));
        family.lines(&members, !late.contains(&family))
    });
    let split = tree.0.iter().filter(|(_, spread)| **spread == Spread::Everywhere);
    let parents =
        split.map(|(path, _)| path.as_str()).filter(|path| inside(path, &tree.0).next().is_some());
    let (heading, ranks) = match built.is_empty() {
        true => ("Modules that had no events", "0".into()),
        false => (
            "A module that is made later goes on the rank that makes it",
            format!("0-{}", layout.launch.processors.saturating_sub(1)),
        ),
    };
    let others = parents.chain(["*"]).map(|parent| format!("{parent}.*.partition-id = {ranks}\n"));
    let (placed, others) = (String::from_iter(placed), String::from_iter(others));
    let rest = match description.was_parallel() {
        true => {
            "# Any other goes with its parent, whatever the model's own lines say\n**.partition-id = \"\"\n"
        }
        false => "",
    };
    Ok(format!("{placed}{notes}# {heading}\n{others}{rest}"))
}

/// Modules whose paths differ only in a last number, as `host[3]` or `router7` do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Family<'a> {
    stem: &'a str,
    is_vector: bool,
}

/// The family of `path`, and its number there if it has one.
fn family(path: &str) -> (Family<'_>, Option<u32>) {
    let open = path.strip_suffix(']').unwrap_or(path);
    let stem = open.trim_end_matches(|it: char| it.is_ascii_digit());
    let digits = &open[stem.len()..];
    let number = digits.parse().ok().filter(|number: &u32| number.to_string() == digits);
    match (number, stem.strip_suffix('['), open == path) {
        (Some(_), Some(stem), false) => (Family { stem, is_vector: true }, number),
        (Some(_), None, true) => (Family { stem, is_vector: false }, number),
        _ => (Family { stem: path, is_vector: false }, None),
    }
}

impl Family<'_> {
    /// A line for each range of `members` that has one spread. If a vector `has_default`, the spread
    /// with the most ranges gets a last line in their place, which also serves should the vector grow.
    fn lines(&self, members: &[(Option<u32>, Spread)], has_default: bool) -> String {
        let follows = |a: &(Option<u32>, _), b: &(Option<u32>, _)| {
            a.1 == b.1 && a.0.zip(b.0).is_some_and(|(a, b)| b - a == 1)
        };
        let ranges = Vec::from_iter(members.chunk_by(follows));
        let mut spreads = Vec::from_iter(ranges.iter().map(|range| range[0].1));
        spreads.arrange();
        let counts = spreads.chunk_by(Spread::eq).map(|alike| (alike[0], alike.len()));
        let commonest = counts.max_by_key(|&(_, count)| count);
        let commonest = commonest.filter(|_| self.is_vector && has_default);
        let (default, folded) =
            (commonest.map(|it| it.0), commonest.filter(|it| it.1 > 1).map(|it| it.0));

        let line =
            |pattern: String, spread| format!("{}{pattern}.partition-id = {spread}\n", self.stem);
        let own = ranges.into_iter().filter(|range| Some(range[0].1) != folded).map(|range| {
            let pattern = match (range[0].0, range[range.len() - 1].0, self.is_vector) {
                (Some(first), Some(last), true) if first < last => format!("[{first}..{last}]"),
                (Some(first), Some(last), false) if first < last => format!("{{{first}..{last}}}"),
                (Some(only), _, true) => format!("[{only}]"),
                (Some(only), _, false) => only.to_string(),
                (None, ..) => String::new(),
            };
            line(pattern, range[0].1)
        });
        own.chain(default.map(|spread| line("[*]".into(), spread))).collect()
    }
}
