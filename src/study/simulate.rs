//! Runs a model for its own results.

use std::any::Any;
use std::io::Write;
use std::path::Path;

use serde::Serialize;

use crate::forecast::Program;
use crate::models::cell::OutputWriter;
use crate::progress::{Progress, RunCounter};
use crate::scenario::Scenario;
use crate::sim::{Results, Run};
use crate::trace::{Destination, Sink, Writer};
use crate::units::SimTime;
use crate::warning::Warning;
use crate::{Error, Result};

/// What a sequential run found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulated {
    /// How many events it executed.
    pub events: u64,
    /// How many LPs the model has.
    pub lps: usize,
    /// The simulated time that it reached.
    pub end: SimTime,
    /// The model's own results.
    pub results: Results,
    /// What was assumed, and what looks wrong.
    pub warnings: Vec<Warning>,
}

/// Runs the scenario's model, and streams its events into `sink`. A workflow net is fed cases only
/// if `model.case_rate` is set.
pub fn simulate(
    scenario: &Scenario,
    sink: impl Sink,
    progress: &dyn Progress,
) -> Result<Simulated> {
    let model = scenario.workload.model().ok_or_else(|| {
        Error::Run("a trace has been simulated already; `critpath analyze` takes it".into())
    })?;
    run(model.program.as_written(), model.run, sink, progress)
}

/// Like [`simulate`] for a cell model, and writes a `time,cell,value` row to `out` for each output
/// of a cell. Errors call `out` by the name `file`.
pub(crate) fn simulate_with_outputs(
    scenario: &Scenario,
    sink: impl Sink,
    (file, out): (&Path, impl Write),
    progress: &dyn Progress,
) -> Result<Simulated> {
    let cells = scenario
        .workload
        .model()
        .and_then(|model| Some(((model.program.as_ref() as &dyn Any).downcast_ref()?, model.run)));
    let (cells, extent) =
        cells.ok_or_else(|| Error::setting("--outputs", "only a cell model has outputs"))?;
    let (cells, mut writer) = OutputWriter::listening_to(cells, out);
    let simulated = run(&cells, extent, (sink, &mut writer), progress)?;
    writer.finish().map_err(Error::io(file))?;
    Ok(simulated)
}

/// Writes the trace of a model while `simulate` runs it, so that it need run only once.
pub(crate) fn simulate_with_trace(
    scenario: &Scenario,
    destination: Destination,
    simulate: impl FnOnce(&mut dyn Sink) -> Result<Simulated>,
) -> Result<Simulated> {
    let mut writer = Writer::new(destination)?;
    let (simulated, more) = scenario.workload.shape.apply(&mut writer, simulate)?;
    let written = writer.finish([simulated.warnings, more].concat())?;
    Ok(Simulated { warnings: written.warnings, ..simulated })
}

fn run(
    program: &dyn Program,
    run: Run,
    sink: impl Sink,
    progress: &dyn Progress,
) -> Result<Simulated> {
    let finished = program.simulate(run, &mut (sink, RunCounter::new(progress)))?;
    Ok(Simulated {
        events: finished.events,
        lps: finished.lps,
        end: finished.end,
        results: finished.results,
        warnings: finished.warnings,
    })
}
