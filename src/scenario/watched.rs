//! Runs of any model that tell more than their trace does.

use std::sync::OnceLock;

use super::program::{ModelRun, Own};
use crate::Result;
use crate::models::{Builtin, Hidden, ReturnWatcher, Returns};
use crate::sim::{FunctionTimes, Model, Run, simulate_watched, time_functions};
use crate::trace::{Pass, Sink, Source};
use crate::warning::Warning;

/// The part of a [`Program`](super::Program) that looks inside its runs.
pub(crate) trait Watched {
    /// Why its returns cannot be sought, if they cannot.
    fn hides_returns(&self) -> Option<Hidden>;

    /// Runs it sequentially and finds its returns, unless it hides them.
    fn find_returns(&self, _run: Run, _sink: &mut dyn Sink) -> Option<Result<Found>> {
        None
    }

    fn time_functions(&self, run: Run) -> Result<FunctionTimes>;
}

/// A run's returns, and its warnings.
type Found = (Returns, Vec<Warning>);

impl<M: Builtin> Watched for M {
    fn hides_returns(&self) -> Option<Hidden> {
        self.hidden()
    }

    fn find_returns(&self, run: Run, sink: &mut dyn Sink) -> Option<Result<Found>> {
        let mut watcher = self.hidden().is_none().then(|| ReturnWatcher::new(self))?;
        let outcome = simulate_watched(self, run, sink, Some(&mut watcher));
        Some(outcome.map(|outcome| {
            let warnings = [self.facts().warnings, self.review(&outcome)].concat();
            (watcher.finish(outcome.events), warnings)
        }))
    }

    fn time_functions(&self, run: Run) -> Result<FunctionTimes> {
        time_functions(self, run)
    }
}

impl<M: Model> Watched for Own<M> {
    fn hides_returns(&self) -> Option<Hidden> {
        Some(Hidden::State)
    }

    fn time_functions(&self, run: Run) -> Result<FunctionTimes> {
        time_functions(&self.0, run)
    }
}

/// A model's run, which finds its returns as it is streamed.
pub(crate) struct ReturnSeeker<'a> {
    model: &'a ModelRun,
    returns: OnceLock<Returns>,
}

impl<'a> ReturnSeeker<'a> {
    pub fn new(model: &'a ModelRun) -> Self {
        Self { model, returns: OnceLock::new() }
    }

    /// Those of the first time that it was streamed, unless the model hides them.
    pub fn returns(&self) -> Option<Returns> {
        self.returns.get().cloned()
    }
}

impl Source for ReturnSeeker<'_> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let ModelRun { program, run, .. } = self.model;
        let Some((returns, warnings)) = program.find_returns(*run, sink).transpose()? else {
            return self.model.stream(sink);
        };
        self.returns.get_or_init(|| returns);
        Ok(Pass::Complete(warnings))
    }
}
