//! Writes a scenario's run to a trace file.

use crate::Result;
use crate::progress::{EventCounter, Progress};
use crate::scenario::Scenario;
use crate::trace::{self, Destination, Origin, Pass, Shaped, Sink, Source, Written};

/// Writes the scenario's trace, shaped as its settings ask. A cost that neither the trace nor the
/// settings give stays unknown, and LPs that share a variable stay apart, with the note that they do.
pub fn convert(
    scenario: &Scenario,
    destination: Destination,
    progress: &dyn Progress,
) -> Result<Written> {
    let counted = Counted(scenario.workload.subject.source(), progress);
    trace::write(
        &Shaped::as_recorded(&counted, &scenario.workload.shape.with_sharers_apart()),
        destination,
    )
}

/// A source that reports the progress of each pass.
struct Counted<'a>(&'a dyn Source, &'a dyn Progress);

impl Source for Counted<'_> {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        self.0.stream(&mut (sink, EventCounter::new(self.1)))
    }

    fn origin(&self) -> Result<Origin> {
        self.0.origin()
    }
}
