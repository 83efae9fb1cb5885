//! Makes several LPs into one, as when all modules of a host have to stay together.

use std::num::NonZeroUsize;

use foldhash::HashMap;

use super::patterns::{Patterns, lineage};
use crate::text::excerpt;
use crate::trace::Sink;
use crate::units::LpId;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// Which LPs become one. The default leaves each as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Grouping {
    patterns: Patterns,
    /// The name that each pattern gives its group, if it has only one.
    names: Vec<Option<String>>,
    depth: Option<NonZeroUsize>,
    /// The larger group that some of those groups join, since they share a variable.
    pub(super) joined: HashMap<String, String>,
}

impl Grouping {
    /// Each rule is `PATTERN`, for one group of each name that it matches with all below it, or
    /// `PATTERN=NAME`, for a single group. The first that covers an LP wins. An LP that none covers
    /// is known by the first `depth` parts of its dotted name.
    pub fn new(rules: &[impl AsRef<str>], depth: Option<NonZeroUsize>) -> Result<Self> {
        let mut grouping = Self { depth, ..Self::default() };
        for rule in rules.iter().map(|rule| rule.as_ref().trim()) {
            let named = rule.rsplit_once('=').filter(|_| !rule.ends_with('/'));
            let (pattern, name) = named.map_or((rule, None), |(to, name)| (to, Some(name.trim())));
            if name == Some("") {
                return Err(Error::setting("group", format!("`{rule}` has no name after its `=`")));
            }
            grouping
                .patterns
                .push(pattern.trim())
                .map_err(|cause| Error::setting("group", cause))?;
            grouping.names.push(name.map(str::to_owned));
        }
        Ok(grouping)
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.has_rules() && self.joined.is_empty()
    }

    fn has_rules(&self) -> bool {
        !self.names.is_empty() || self.depth.is_some()
    }

    /// The name of the group of the LP called `name`, and the rule that puts it there, if any does.
    pub(super) fn group_of<'a>(&'a self, name: &'a str) -> (&'a str, Option<usize>) {
        let (group, rule) = self.group_by_rules(name);
        (self.joined.get(group).map_or(group, String::as_str), rule)
    }

    fn group_by_rules<'a>(&'a self, name: &'a str) -> (&'a str, Option<usize>) {
        if let Some((rule, part)) = self.patterns.first(name) {
            return (self.names[rule].as_deref().unwrap_or(part), Some(rule));
        }
        (self.depth.and_then(|depth| lineage(name).nth(depth.get() - 1)).unwrap_or(name), None)
    }
}

/// A [`Grouping`] at work on one pass of a trace.
pub(super) struct Grouper<'a> {
    grouping: &'a Grouping,
    groups: HashMap<Box<str>, LpId>,
    group_of: Vec<LpId>,
    used: Vec<bool>,
    example: Option<String>,
}

impl<'a> Grouper<'a> {
    pub fn new(grouping: &'a Grouping) -> Self {
        let used = vec![false; grouping.names.len()];
        Self { grouping, groups: HashMap::default(), group_of: Vec::new(), used, example: None }
    }

    /// Places the next LP and tells its group's name. A new group is declared to `sink`.
    pub fn declare<'n>(&mut self, name: &'n str, sink: &mut dyn Sink) -> &'n str
    where
        'a: 'n,
    {
        let (group, rule) = self.grouping.group_of(name);
        rule.into_iter().for_each(|rule| self.used[rule] = true);
        let next = LpId::new(self.groups.len());
        self.group_of.push(*self.groups.entry(group.into()).or_insert_with(|| {
            sink.declare(group);
            next
        }));
        self.example.get_or_insert_with(|| excerpt(name).into_owned());
        group
    }

    pub fn group(&self, lp: LpId) -> LpId {
        self.group_of[lp.index()]
    }

    /// A grouping that does nothing is most likely a slip.
    pub fn warnings(&self) -> Vec<Warning> {
        let Some(example) = &self.example else { return Vec::new() };
        let unused = (0..self.used.len()).filter(|&rule| !self.used[rule]);
        let mut messages: Vec<_> = unused
            .map(|rule| format!("The group `{}` takes no LP.", self.grouping.patterns.text(rule)))
            .collect();
        let joins_none = self.groups.len() == self.group_of.len();
        if messages.is_empty() && joins_none && self.grouping.has_rules() {
            messages.push("The grouping puts no two LPs together.".into());
        }
        let remedy = format!("LPs here have names such as `{example}`.");
        let warning = |message| Code::UnusedGroup.warning(message, &remedy);
        messages.into_iter().map(warning).collect()
    }
}
