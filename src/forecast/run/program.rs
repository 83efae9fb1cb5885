//! Any model behind one type, so that studies need not be generic.

use std::sync::{Arc, OnceLock};

use crate::Result;
use crate::forecast::engine::{self, Engine};
use crate::models::{Builtin, Facts, Hidden, NetDiagram, ReturnWatcher, Returns};
use crate::sim::{
    Ending, FunctionTimes, Lookahead, Model, Outcome, Portable, Results, Run, simulate,
    simulate_watched, time_functions,
};
use crate::trace::{Pass, Sink, Source};
use crate::units::SimTime;
use crate::warning::Warning;

pub(crate) trait Program: std::any::Any + Send + Sync {
    fn facts(&self) -> Facts;

    fn diagram(&self, _most: usize) -> Option<NetDiagram> {
        None
    }

    fn lookahead(&self) -> Lookahead;

    /// See [`Builtin::as_written`].
    fn as_written(&self) -> &dyn Program;

    /// Readies `run` for the parallel engines.
    fn prepare(&self, run: Run) -> Result<Box<dyn Engine + '_>>;

    /// Runs it sequentially.
    fn simulate(&self, run: Run, sink: &mut dyn Sink) -> Result<Finished>;

    /// Why its returns cannot be sought, if they cannot.
    fn hides_returns(&self) -> Option<Hidden>;

    /// Runs it sequentially and finds its returns, unless it hides them.
    fn find_returns(&self, _run: Run, _sink: &mut dyn Sink) -> Option<Result<(Finished, Returns)>> {
        None
    }

    fn time_functions(&self, run: Run) -> Result<FunctionTimes>;
}

/// What a sequential run came to.
pub(crate) struct Finished {
    pub events: u64,
    pub lps: usize,
    pub end: SimTime,
    pub ending: Ending,
    pub results: Results,
    pub warnings: Vec<Warning>,
}

impl Finished {
    fn new<M: Model>(model: &M, outcome: &Outcome<M::State>, warnings: Vec<Warning>) -> Self {
        let Outcome { events, end, ending, .. } = *outcome;
        Self {
            events,
            lps: model.lps(),
            end,
            ending,
            results: model.results(&outcome.states, end),
            warnings,
        }
    }

    fn of_builtin<M: Builtin>(model: &M, outcome: &Outcome<M::State>) -> Self {
        Self::new(model, outcome, [Builtin::facts(model).warnings, model.review(outcome)].concat())
    }
}

impl<M: Builtin> Program for M {
    fn facts(&self) -> Facts {
        Builtin::facts(self)
    }

    fn diagram(&self, most: usize) -> Option<NetDiagram> {
        Builtin::diagram(self, most)
    }

    fn lookahead(&self) -> Lookahead {
        Model::lookahead(self)
    }

    fn as_written(&self) -> &dyn Program {
        <M as Builtin>::as_written(self)
    }

    fn prepare(&self, run: Run) -> Result<Box<dyn Engine + '_>> {
        engine::prepare(self, run)
    }

    fn simulate(&self, run: Run, sink: &mut dyn Sink) -> Result<Finished> {
        Ok(Finished::of_builtin(self, &simulate(self, run, sink)?))
    }

    fn hides_returns(&self) -> Option<Hidden> {
        self.hidden()
    }

    fn find_returns(&self, run: Run, sink: &mut dyn Sink) -> Option<Result<(Finished, Returns)>> {
        let mut watcher = self.hidden().is_none().then(|| ReturnWatcher::new(self))?;
        let outcome = simulate_watched(self, run, sink, Some(&mut watcher));
        Some(outcome.map(|it| (Finished::of_builtin(self, &it), watcher.finish(it.events))))
    }

    fn time_functions(&self, run: Run) -> Result<FunctionTimes> {
        time_functions(self, run)
    }
}

/// A library user's model, of which nothing is known but what [`Model`] tells.
pub(crate) struct Own<M>(pub M);

impl<M: Portable + Send + 'static> Program for Own<M> {
    fn facts(&self) -> Facts {
        Facts::default()
    }

    fn lookahead(&self) -> Lookahead {
        self.0.lookahead()
    }

    fn as_written(&self) -> &dyn Program {
        self
    }

    fn prepare(&self, run: Run) -> Result<Box<dyn Engine + '_>> {
        engine::prepare(&self.0, run)
    }

    fn simulate(&self, run: Run, sink: &mut dyn Sink) -> Result<Finished> {
        let outcome = simulate(&self.0, run, sink)?;
        Ok(Finished::new(&self.0, &outcome, Vec::from_iter(outcome.warning())))
    }

    fn hides_returns(&self) -> Option<Hidden> {
        Some(Hidden::State)
    }

    fn time_functions(&self, run: Run) -> Result<FunctionTimes> {
        time_functions(&self.0, run)
    }
}

/// One run of a model.
#[derive(Clone)]
pub(crate) struct ModelRun {
    pub program: Arc<dyn Program>,
    pub run: Run,
    /// The results of the first time that it was streamed to its end.
    pub results: OnceLock<Results>,
}

impl ModelRun {
    /// Ends a pass over it, and keeps the results unless the sink stopped the run early.
    pub(super) fn end_pass(&self, finished: Finished) -> Pass {
        if finished.ending != Ending::Enough || finished.events == self.run.max_events {
            self.results.get_or_init(|| finished.results);
        }
        Pass::Complete(finished.warnings)
    }
}

impl Source for ModelRun {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        Ok(self.end_pass(self.program.simulate(self.run, sink)?))
    }
}
