//! Asks what would happen if some LPs' events took less time.

use std::ops::ControlFlow;

use crate::text::excerpt;
use crate::trace::{Description, Event, Origin, Pass, Sink, Slot, Source};
use crate::units::LpId;
use crate::{Error, Result};

/// A source in which the events of each named LP are so many times faster.
pub(crate) struct Faster<'a, S> {
    pub source: S,
    pub factors: &'a [(String, f64)],
}

impl<S: Source> Source for Faster<'_, S> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        if self.factors.is_empty() {
            return self.source.stream(sink);
        }
        let unused = self.factors.iter().map(|(name, _)| name.as_str()).collect();
        let mut divider = Divider { factors: self.factors, unused, by_lp: Vec::new(), sink };
        match (self.source.stream(&mut divider)?, divider.unused.first()) {
            (Pass::Complete(_), Some(name)) => {
                Err(Error::setting("faster", format!("`{}` is no LP of this run", excerpt(name))))
            }
            (pass, _) => Ok(pass),
        }
    }

    fn origin(&self) -> Result<Origin> {
        self.source.origin()
    }
}

/// How many times faster `factors` make the LP called `name`. One that is named twice gets both.
pub(crate) fn factor_of(factors: &[(String, f64)], name: &str) -> f64 {
    factors.iter().filter(|(lp, _)| lp == name).map(|(_, factor)| factor).product()
}

struct Divider<'a> {
    factors: &'a [(String, f64)],
    unused: Vec<&'a str>,
    by_lp: Vec<f64>,
    sink: &'a mut dyn Sink,
}

impl Sink for Divider<'_> {
    fn declare(&mut self, name: &str) {
        self.by_lp.push(factor_of(self.factors, name));
        self.unused.retain(|&lp| lp != name);
        self.sink.declare(name);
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
        let cost = event.cost.map(|cost| cost / self.by_lp[event.lp.index()]);
        self.sink.accept(&Event { cost, ..*event })
    }
}
