//! Sinks that are made of other sinks, so that one pass over a trace can feed them all.

use std::ops::ControlFlow;

use super::{Description, Event, Needs, Sink, Slot};
use crate::units::LpId;

/// Discards the trace.
impl Sink for () {
    fn needs(&self) -> Needs {
        Needs::Glimpses
    }

    #[inline(always)]
    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<S: Sink + ?Sized> Sink for &mut S {
    fn declare(&mut self, name: &str) {
        (**self).declare(name);
    }

    fn declare_handler(&mut self, name: &str) {
        (**self).declare_handler(name);
    }

    fn direct_call(&mut self, caller: LpId, callee: LpId) {
        (**self).direct_call(caller, callee);
    }

    fn describe(&mut self, description: &Description) {
        (**self).describe(description);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        (**self).anticipate(lp, cause);
    }

    fn needs(&self) -> Needs {
        (**self).needs()
    }

    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        (**self).accept(event)
    }
}

/// Feeds two sinks, until either has had enough.
impl<A: Sink, B: Sink> Sink for (A, B) {
    fn declare(&mut self, name: &str) {
        self.0.declare(name);
        self.1.declare(name);
    }

    fn declare_handler(&mut self, name: &str) {
        self.0.declare_handler(name);
        self.1.declare_handler(name);
    }

    fn direct_call(&mut self, caller: LpId, callee: LpId) {
        self.0.direct_call(caller, callee);
        self.1.direct_call(caller, callee);
    }

    fn describe(&mut self, description: &Description) {
        self.0.describe(description);
        self.1.describe(description);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.0.anticipate(lp, cause);
        self.1.anticipate(lp, cause);
    }

    fn needs(&self) -> Needs {
        self.0.needs().max(self.1.needs())
    }

    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let first = self.0.accept(event);
        self.1.accept(event)?;
        first
    }
}

/// The methods by which a collection of sinks passes on all but the events.
macro_rules! tell_each {
    () => {
        fn declare(&mut self, name: &str) {
            self.iter_mut().for_each(|sink| sink.declare(name));
        }

        fn declare_handler(&mut self, name: &str) {
            self.iter_mut().for_each(|sink| sink.declare_handler(name));
        }

        fn direct_call(&mut self, caller: LpId, callee: LpId) {
            self.iter_mut().for_each(|sink| sink.direct_call(caller, callee));
        }

        fn describe(&mut self, description: &Description) {
            self.iter_mut().for_each(|sink| sink.describe(description));
        }

        fn anticipate(&self, lp: LpId, cause: Slot) {
            self.iter().for_each(|sink| sink.anticipate(lp, cause));
        }
    };
}

/// Feeds the sink, if there is one.
impl<S: Sink> Sink for Option<S> {
    tell_each!();

    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.as_mut().map_or(ControlFlow::Continue(()), |sink| sink.accept(event))
    }
}

/// Feeds every sink, until one has had enough.
impl<S: Sink> Sink for Vec<S> {
    tell_each!();

    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let satisfied = self.iter_mut().filter_map(|sink| sink.accept(event).break_value()).count();
        if satisfied > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
