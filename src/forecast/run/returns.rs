//! Finds where a model returns to a state without memory, in a pass that is made anyway.

use std::sync::OnceLock;

use super::program::ModelRun;
use crate::Result;
use crate::models::Returns;
use crate::trace::{Pass, Sink, Source};

/// A model's run, which finds its returns as it is streamed.
pub(crate) struct ReturnSeeker<'a> {
    model: &'a ModelRun,
    returns: OnceLock<Returns>,
}

impl<'a> ReturnSeeker<'a> {
    pub fn new(model: &'a ModelRun) -> Self {
        Self { model, returns: OnceLock::new() }
    }

    /// The returns found when the model was first streamed, unless it hides them.
    pub fn returns(&self) -> Option<Returns> {
        self.returns.get().cloned()
    }
}

impl Source for ReturnSeeker<'_> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let ModelRun { program, run, .. } = self.model;
        let Some((finished, returns)) = program.find_returns(*run, sink).transpose()? else {
            return self.model.stream(sink);
        };
        self.returns.get_or_init(|| returns);
        Ok(self.model.end_pass(finished))
    }
}
