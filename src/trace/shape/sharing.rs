//! Makes one LP of those that share a variable, since any event of one may depend on any earlier
//! event of another.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::iter;
use std::ops::ControlFlow;

use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use super::Shape;
use super::patterns::Patterns;
use crate::error::suggestion;
use crate::sorting::{Arrange, distinct};
use crate::text::{backticked, excerpt};
use crate::trace::{self, Description, Event, Sink, Source};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// A warning lists no more variables than this.
const MOST_NAMED: usize = 24;

impl Shape {
    /// Joins the LPs that `source` says share a variable, unless one of the patterns `statistics`
    /// covers its name. It takes a pass over the source.
    pub fn join_sharers(&mut self, source: &dyn Source, statistics: &[String]) -> Result<()> {
        let (DescriptionOnly(Description { mut notes, .. }), _) =
            trace::read(source, DescriptionOnly::default)?;
        let variables = distinct(notes.shared.keys().map(|(name, _)| name.clone()));
        for pattern in statistics {
            let mut patterns = Patterns::default();
            patterns.push(pattern.trim()).map_err(|cause| Error::setting("statistics", cause))?;
            notes.shared.retain(|(variable, _), _| patterns.first(variable).is_none());
            if !variables.iter().any(|variable| patterns.first(variable).is_some()) {
                self.sharing_warnings.push(unused(pattern, &variables));
            }
        }
        notes.regroup(|lp| self.grouping.group_of(lp).0.into());

        let sharers = distinct(notes.shared.iter().flat_map(|((variable, first), others)| {
            iter::once(first).chain(others).map(move |lp| [variable.as_str(), lp])
        }));
        let pairs = notes.shared.iter().flat_map(|((_, first), others)| {
            others.iter().map(move |other| [first.as_str(), other.as_str()])
        });
        self.grouping.joined = groups(pairs);
        self.sharing_warnings.extend(joined(&sharers, &notes.consulted));
        Ok(())
    }

    /// The same shape, as it was before [`Self::join_sharers`].
    pub fn with_sharers_apart(&self) -> Self {
        let mut shape = Self { sharing_warnings: Vec::new(), ..self.clone() };
        shape.grouping.joined.clear();
        shape
    }
}

/// For each LP of `pairs`, the name of all that it is joined to, such as `radio[0] and 63 more`.
fn groups<'a>(pairs: impl Iterator<Item = [&'a str; 2]>) -> HashMap<String, String> {
    let (mut sets, mut members, mut names) =
        (UnionFind::new_empty(), HashMap::default(), Vec::new());
    for pair in pairs {
        let [a, b] = pair.map(|name| {
            *members.entry(name).or_insert_with(|| {
                names.push(name);
                sets.new_set()
            })
        });
        sets.union(a, b);
    }
    let mut groups = HashMap::<usize, Vec<&str>>::default();
    for (name, set) in names.into_iter().zip(sets.into_labeling()) {
        groups.entry(set).or_default().push(name);
    }
    let named = groups.into_values().flat_map(|lps| {
        let group = format!("{} and {} more", lps[0], lps.len() - 1);
        lps.into_iter().map(move |lp| (lp.into(), group.clone()))
    });
    named.collect()
}

/// Names the variables of `sharers`, which pairs each with its LPs, in order. The `consulted` ones come first, and
/// only the others are proposed as statistics.
fn joined(sharers: &[[&str; 2]], consulted: &BTreeSet<String>) -> Option<Warning> {
    let of_each = sharers.chunk_by(|a, b| a[0] == b[0]);
    let mut variables = Vec::from_iter(of_each.map(|pairs| (pairs[0][0], pairs.len())));
    variables.arrange_by_key(|&(name, lps)| Reverse((consulted.contains(name), lps)));
    let unnamed = variables.split_off(variables.len().min(MOST_NAMED));
    let lists = variables.chunk_by(|a, b| a.1 == b.1).map(|alike| {
        let names = Vec::from_iter(alike.iter().map(|(name, _)| backticked(name)));
        let each = if alike.len() > 1 { " each" } else { "" };
        format!("{} ({} LPs{each})", names.join(", "), alike[0].1)
    });
    let more = (!unnamed.is_empty()).then(|| format!("and {} more", unnamed.len()));
    let message = format!(
        "LPs share state that changes during the run: {}. Those that share are kept together, as \
         one LP.",
        Vec::from_iter(lists.chain(more)).join("; ")
    );
    let tallies = variables.iter().map(|&(name, _)| name).filter(|&it| !consulted.contains(it));
    let remedy = match Vec::from_iter(tallies).join(",") {
        none if none.is_empty() => {
            "If no event depends on a variable, say so with --statistics VARIABLE.".into()
        }
        tallies => format!(
            "If those that the model only adds to are statistics, say so: --statistics '{tallies}'."
        ),
    };
    (!variables.is_empty()).then(|| Code::SharedState.warning(message, remedy))
}

fn unused(pattern: &str, variables: &[String]) -> Warning {
    let hint = suggestion(pattern, variables.iter().map(String::as_str));
    let stop = if hint.ends_with('?') { "" } else { "." };
    Code::UnusedStatistics.warning(
        format!("No LPs are known to share a variable `{}`{hint}{stop}", excerpt(pattern)),
        "--statistics takes the names in the warning about shared state.",
    )
}

/// Wants what a trace declares, and none of its events.
#[derive(Default)]
struct DescriptionOnly(Description);

impl Sink for DescriptionOnly {
    fn describe(&mut self, description: &Description) {
        self.0.describe(description);
    }

    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}
