//! Asks what would happen if the events of some LPs or handlers took less time.

use std::ops::ControlFlow;

use super::factors::{Factors, names_of_handler, without_prefix};
use crate::error::suggestion;
use crate::text::{backticked, excerpt, listed};
use crate::trace::{Description, Event, Origin, Pass, Sink, Slot, Source};
use crate::units::LpId;
use crate::{Error, Result};

/// How many LPs, and how many handlers, are kept as candidates for a rule that matches nothing.
const MOST_CANDIDATES: usize = 10_000;

/// A source in which the events that each rule of [`Factors`] matches are faster by its factor.
pub(crate) struct Faster<'a, S> {
    pub source: S,
    pub factors: &'a [(String, f64)],
}

impl<S: Source> Source for Faster<'_, S> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        if self.factors.is_empty() {
            return self.source.stream(sink);
        }
        let (factors, (lps, handlers)) = (Factors::new(self.factors)?, Default::default());
        let mut divider = Divider { factors, lps, handlers, is_cut: false, sink };
        match (self.source.stream(&mut divider)?, divider.factors.unused()) {
            // If the sink has stopped early, a match may have been yet to come.
            (Pass::Complete(_), Some(rule)) if !divider.is_cut => {
                let (shown, hint) = (excerpt(rule), divider.hint(without_prefix(rule)));
                let cause = format!("`{shown}` is no LP or handler of this run{hint}");
                Err(Error::setting("faster", cause))
            }
            (pass, _) => Ok(pass),
        }
    }

    fn origin(&self) -> Result<Origin> {
        self.source.origin()
    }
}

/// Divides each event's cost by its factor.
struct Divider<'a> {
    factors: Factors,
    /// The first [`MOST_CANDIDATES`] names of LPs and of handlers, for [`Self::hint`].
    lps: Vec<String>,
    handlers: Vec<String>,
    /// Whether the sink has had enough.
    is_cut: bool,
    sink: &'a mut dyn Sink,
}

impl Divider<'_> {
    /// The end of the error for `given`: the names that have it as a part, or else its likely spelling.
    fn hint(&self, given: &str) -> String {
        let (part, inside) = (given.trim_matches(['*', '/']).to_lowercase(), format!("{given}."));
        let names = self.handlers.iter().chain(&self.lps);
        let near = names.filter(|name| name.to_lowercase().contains(&part));
        let near = Vec::from_iter(near.map(|name| backticked(name)));
        if self.lps.iter().any(|lp| lp.starts_with(&inside)) {
            return format!("; for the LPs inside it, give `{}*`", excerpt(&inside));
        } else if !near.is_empty() {
            return format!("; did you mean {}?", listed(near.into_iter(), 3));
        }
        let short = self.handlers.iter().flat_map(|name| names_of_handler(name));
        let all = self.handlers.iter().chain(&self.lps).map(String::as_str);
        let spelling = suggestion(given, short.chain(all.clone()));
        if spelling.ends_with('?') { spelling } else { suggestion(given, all) }
    }
}

impl Sink for Divider<'_> {
    fn declare(&mut self, name: &str) {
        self.factors.declare(name);
        if self.lps.len() < MOST_CANDIDATES {
            self.lps.push(name.into());
        }
        self.sink.declare(name);
    }

    fn declare_handler(&mut self, name: &str) {
        self.factors.declare_handler(name);
        if self.handlers.len() < MOST_CANDIDATES {
            self.handlers.push(name.into());
        }
        self.sink.declare_handler(name);
    }

    fn direct_call(&mut self, caller: LpId, callee: LpId) {
        self.sink.direct_call(caller, callee);
    }

    fn describe(&mut self, description: &Description) {
        self.sink.describe(description);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.sink.anticipate(lp, cause);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let cost = event.cost.map(|cost| cost / self.factors.of(event.lp, event.handler));
        let flow = self.sink.accept(&Event { cost, ..*event });
        self.is_cut |= flow.is_break();
        flow
    }
}
