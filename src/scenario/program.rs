//! Any model behind one type, so that studies need not be generic.

use std::sync::{Arc, OnceLock};

use super::watched::Watched;
use crate::Result;
use crate::models::{Builtin, Facts, NetDiagram};
use crate::runtime::{self, Engine};
use crate::sim::{Lookahead, Model, Outcome, Portable, Results, Run, simulate};
use crate::trace::{Pass, Sink, Source};
use crate::units::SimTime;
use crate::warning::Warning;

pub(crate) trait Program: std::any::Any + Send + Sync + Watched {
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
}

/// What a sequential run came to.
pub(crate) struct Finished {
    pub events: u64,
    pub lps: usize,
    pub end: SimTime,
    pub results: Results,
    pub warnings: Vec<Warning>,
}

impl Finished {
    fn new<M: Model>(model: &M, outcome: &Outcome<M::State>, warnings: Vec<Warning>) -> Self {
        let Outcome { events, end, .. } = *outcome;
        Self {
            events,
            lps: model.lps(),
            end,
            results: model.results(&outcome.states, end),
            warnings,
        }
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
        runtime::prepare(self, run)
    }

    fn simulate(&self, run: Run, sink: &mut dyn Sink) -> Result<Finished> {
        let outcome = simulate(self, run, sink)?;
        let warnings = [Builtin::facts(self).warnings, self.review(&outcome)].concat();
        Ok(Finished::new(self, &outcome, warnings))
    }
}

/// A library user's model, of which nothing is known but what [`Model`] tells.
pub(super) struct Own<M>(pub M);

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
        runtime::prepare(&self.0, run)
    }

    fn simulate(&self, run: Run, sink: &mut dyn Sink) -> Result<Finished> {
        let outcome = simulate(&self.0, run, sink)?;
        Ok(Finished::new(&self.0, &outcome, Vec::from_iter(outcome.warning())))
    }
}

/// One run of a model.
#[derive(Clone)]
pub(crate) struct ModelRun {
    pub program: Arc<dyn Program>,
    pub run: Run,
    /// The results of the first time that it was streamed.
    pub results: OnceLock<Results>,
}

impl Source for ModelRun {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let finished = self.program.simulate(self.run, sink)?;
        self.results.get_or_init(|| finished.results);
        Ok(Pass::Complete(finished.warnings))
    }
}
