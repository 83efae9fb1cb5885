//! The sequential run that is forecast from: where its events come from, and how they are shaped.

use std::sync::Arc;

use super::program::ModelRun;
use crate::trace::{Detached, Faster, Shape, Shaped, Source};
use crate::units::WallTime;

#[derive(Clone)]
pub(crate) struct Workload {
    pub subject: Subject,
    pub shape: Shape,
    /// The LPs that every rank has for itself, so that no message passes to them or from them.
    pub detached: &'static [&'static str],
    /// The LPs and handlers whose events are to be imagined faster, each with its factor.
    pub faster: Vec<(String, f64)>,
    /// Whether to time the model's handlers in place of its assumed costs.
    pub measure: bool,
    /// Whether events that look like pauses of the recording keep their costs.
    pub keep_outliers: bool,
    /// What its simulator's parallel engine usually adds to an event. Costs that were recorded on
    /// ranks include that.
    pub engine_overhead: WallTime,
}

#[derive(Clone)]
pub(crate) enum Subject {
    Model(ModelRun),
    Trace(Arc<dyn Source>),
}

impl Subject {
    /// Its trace, before any shaping.
    pub fn source(&self) -> &dyn Source {
        match self {
            Self::Model(model) => model,
            Self::Trace(trace) => trace.as_ref(),
        }
    }
}

impl Workload {
    /// Its trace, shaped, with a cost on every event.
    pub fn source(&self) -> impl Source {
        self.shaped(self.subject.source())
    }

    /// Like [`source`](Self::source), but takes the subject's events from `raw`.
    pub(super) fn shaped<'a>(&'a self, raw: &'a dyn Source) -> impl Source {
        let source = Detached { source: Shaped::new(raw, &self.shape), names: self.detached };
        Faster { source, factors: &self.faster }
    }

    /// Ends its run after the first `events`, not counting those of a warm-up.
    pub fn keep_first(&mut self, events: u64) {
        match &mut self.subject {
            Subject::Model(model) if self.shape.is_transparent() => model.run.max_events = events,
            _ => self.shape.most_kept = Some(events),
        }
    }

    pub fn model(&self) -> Option<&ModelRun> {
        match &self.subject {
            Subject::Model(model) => Some(model),
            Subject::Trace(_) => None,
        }
    }
}
