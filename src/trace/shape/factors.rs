//! Which events the rules of `--faster` speed up, and how much.
//!
//! A rule names LPs or handlers, by name or by pattern. A handler also goes by its short names, so
//! that `customer` is `customer (clinic.py:42)`. After `lp:` or `handler:` comes one exact name.

use smallvec::SmallVec;

use super::patterns::Patterns;
use crate::text::composed;
use crate::trace::HandlerId;
use crate::units::LpId;
use crate::{Error, Result};

/// The rules, and which of them match each LP and handler that has been declared.
#[derive(Clone)]
pub(crate) struct Factors {
    rules: Vec<Rule>,
    by_lp: Vec<Matches>,
    by_handler: Vec<Matches>,
}

/// Positions in [`Factors::rules`].
type Matches = SmallVec<[u32; 2]>;

#[derive(Clone)]
struct Rule {
    text: String,
    /// The text as a pattern, unless it is a plain name.
    pattern: Option<Patterns>,
    factor: f64,
    is_used: bool,
}

const ONLY_LP: &str = "lp:";
const ONLY_HANDLER: &str = "handler:";

impl Factors {
    /// Each of `rules` is a name or a pattern, with how many times faster its events are.
    pub fn new(rules: &[(String, f64)]) -> Result<Self> {
        let rules = rules.iter().map(|(text, factor)| Rule::new(text, *factor));
        let rules = rules.collect::<Result<_>>()?;
        Ok(Self { rules, by_lp: Vec::new(), by_handler: Vec::new() })
    }

    /// The rule for the handler called `name` and nothing else: what comes before `=` in `--faster`.
    pub fn only_handler(name: &str) -> String {
        format!("{ONLY_HANDLER}{name}")
    }

    /// The rule for the LP called `name` and nothing else, even if a handler has the same name.
    fn only_lp(name: &str) -> String {
        format!("{ONLY_LP}{name}")
    }

    /// The plainest rule for the LP `name` alone, in a run that has these `handlers`.
    pub fn for_lp(name: &str, handlers: &[String]) -> String {
        let is_shared = handlers.iter().any(|handler| names_of_handler(handler).contains(&name));
        if is_shared { Self::only_lp(name) } else { name.into() }
    }

    pub fn declare(&mut self, name: &str) {
        let matches = self.matching(&Self::only_lp(name), &[name]);
        self.by_lp.push(matches);
    }

    pub fn declare_handler(&mut self, name: &str) {
        let matches = self.matching(&Self::only_handler(name), &names_of_handler(name));
        self.by_handler.push(matches);
    }

    /// How many times faster an event is. Every rule that matches it counts, and counts once.
    #[inline]
    pub fn of(&self, lp: LpId, handler: Option<HandlerId>) -> f64 {
        let of_lp = &self.by_lp[lp.index()];
        let of_handler = handler.iter().flat_map(|handler| &self.by_handler[handler.index()]);
        let rules = of_lp.iter().chain(of_handler.filter(|rule| !of_lp.contains(rule)));
        rules.map(|&rule| self.rules[rule as usize].factor).product()
    }

    /// The first rule that has matched nothing so far.
    pub(super) fn unused(&self) -> Option<&str> {
        self.rules.iter().find(|rule| !rule.is_used).map(|rule| rule.text.as_str())
    }

    /// The rules that are `exact` or match one of `names`. It marks them as used.
    fn matching(&mut self, exact: &str, names: &[&str]) -> Matches {
        let mut matches = Matches::new();
        for (at, rule) in (0..).zip(&mut self.rules) {
            if rule.text == exact || names.iter().any(|name| rule.matches(name)) {
                rule.is_used = true;
                matches.push(at);
            }
        }
        matches
    }
}

impl Rule {
    fn new(text: &str, factor: f64) -> Result<Self> {
        let mut pattern = Patterns::default();
        if without_prefix(text) == text {
            pattern.push(text).map_err(|cause| Error::setting("faster", cause))?;
        }
        let pattern = pattern.has_wildcards().then_some(pattern);
        Ok(Self { text: composed(text).into(), pattern, factor, is_used: false })
    }

    fn matches(&self, name: &str) -> bool {
        self.text == name || self.pattern.as_ref().is_some_and(|it| it.first(name).is_some())
    }
}

/// The name or pattern in a rule.
pub(super) fn without_prefix(rule: &str) -> &str {
    let exact = [ONLY_LP, ONLY_HANDLER].iter().find_map(|prefix| rule.strip_prefix(prefix));
    // `handler::run` is a name in C++.
    exact.filter(|name| !name.starts_with(':')).unwrap_or(rule)
}

/// All that a rule may call the handler `name`: its full name, its function without the place in a
/// file, and the class of a C++ member function. The last two may also drop leading packages or scopes.
pub(super) fn names_of_handler(name: &str) -> Vec<&str> {
    let function = name.split_once(" (").map_or(name, |(function, _)| function);
    let class = function.rsplit_once("::").map(|(class, _)| class);
    let mut names = vec![name];
    for path in [function].into_iter().chain(class) {
        let joints = path.match_indices('.').chain(path.match_indices("::"));
        names.push(path);
        names.extend(joints.map(|(at, joint)| &path[at + joint.len()..]));
    }
    names
}
