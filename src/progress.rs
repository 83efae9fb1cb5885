//! How long work tells the caller that it is getting on.

use std::ops::ControlFlow;

use crate::trace::{Event, EventId, Needs, Sink};

/// Events are reported this many at a time.
const STEP: u64 = Needs::BETWEEN_GLIMPSES;

/// Hears of progress, from any thread. `()` ignores it.
pub trait Progress: Sync {
    /// A stage begins that counts `unit`s, `total` of them if that is known.
    fn begin(&self, _unit: &'static str, _total: Option<u64>) {}

    /// `done` more units are finished.
    fn advance(&self, _done: u64) {}

    /// Something is known already that the user may not want to wait for. The result's warnings
    /// will say so too.
    fn notice(&self, _message: &str) {}
}

impl Progress for () {}

/// Only shows that work goes on, within a stage that counts something else.
pub(crate) struct SignOfLife<'a>(pub &'a dyn Progress);

impl Progress for SignOfLife<'_> {
    fn advance(&self, _: u64) {
        self.0.advance(0);
    }
}

/// Reports the events that go by, seldom enough to cost nothing.
pub(crate) struct EventCounter<'a> {
    progress: &'a dyn Progress,
    events: u64,
}

impl<'a> EventCounter<'a> {
    pub fn new(progress: &'a dyn Progress) -> Self {
        progress.begin("events", None);
        Self { progress, events: 0 }
    }
}

impl Sink for EventCounter<'_> {
    fn needs(&self) -> Needs {
        Needs::Events
    }

    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        self.events += 1;
        if self.events.is_multiple_of(STEP) {
            self.progress.advance(STEP);
        }
        ControlFlow::Continue(())
    }
}

/// An [`EventCounter`] for a model's run. Its events are numbered, so this need not see them all.
pub(crate) struct RunCounter<'a>(&'a dyn Progress);

impl<'a> RunCounter<'a> {
    pub fn new(progress: &'a dyn Progress) -> Self {
        progress.begin("events", None);
        Self(progress)
    }
}

impl Sink for RunCounter<'_> {
    fn needs(&self) -> Needs {
        Needs::Glimpses
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if matches!(event.id, EventId::Number(nth) if nth.is_multiple_of(STEP)) {
            self.0.advance(STEP);
        }
        ControlFlow::Continue(())
    }
}
