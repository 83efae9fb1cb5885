//! Takes the messages away from an LP that stands for events which belong to no node.
//!
//! In a parallel run of ns-3 each rank executes such events for itself, so nothing that they cause
//! crosses ranks.

use std::ops::ControlFlow;

use crate::Result;
use crate::trace::{Cause, Description, Event, Origin, Pass, Sink, Source};
use crate::units::LpId;

/// A source in which the LPs called one of `names` neither send to other LPs nor hear from them.
pub(crate) struct Detached<'a, S> {
    pub source: S,
    pub names: &'a [&'a str],
}

impl<S: Source> Source for Detached<'_, S> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        if self.names.is_empty() {
            return self.source.stream(sink);
        }
        let (is_detached, causes) = Default::default();
        self.source.stream(&mut Detacher { names: self.names, is_detached, causes, sink })
    }

    fn origin(&self) -> Result<Origin> {
        self.source.origin()
    }
}

struct Detacher<'a> {
    names: &'a [&'a str],
    is_detached: Vec<bool>,
    causes: Vec<Cause>,
    sink: &'a mut dyn Sink,
}

impl Sink for Detacher<'_> {
    fn declare(&mut self, name: &str) {
        self.is_detached.push(self.names.contains(&name));
        self.sink.declare(name);
    }

    fn direct_call(&mut self, caller: LpId, callee: LpId) {
        self.sink.direct_call(caller, callee);
    }

    fn describe(&mut self, description: &Description) {
        self.sink.describe(description);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let is_kept = |cause: &Cause| {
            self.is_detached[cause.lp.index()] == self.is_detached[event.lp.index()]
        };
        if event.causes.iter().all(is_kept) {
            return self.sink.accept(event);
        }
        self.causes.clear();
        self.causes.extend(event.causes.iter().copied().filter(is_kept));
        self.sink.accept(&Event { causes: &self.causes, sender: None, ..*event })
    }
}
