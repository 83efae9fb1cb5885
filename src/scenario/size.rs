//! What a scenario's need for memory grows with, as far as can be told before it is loaded.

use super::kinds::Kind;
use super::{Input, Override};

/// What may be too large, and how to make it smaller.
pub(crate) struct Size {
    pub what: &'static str,
    pub remedy: &'static str,
}

impl Size {
    /// `None` if the settings are faulty, which loading them will report.
    pub fn of(input: &Input, overrides: &[Override]) -> Option<Self> {
        let document = input.document(overrides).ok()?;
        let (what, remedy) = match document.get("model.kind").ok()? {
            Some(Kind::Petri) => ("net", "give it fewer places, transitions, colours or tokens"),
            Some(Kind::Partitions) => {
                ("net", "reduce model.partitions, model.places or model.transitions")
            }
            Some(Kind::Cell) => ("cell space", "reduce model.size, or the neighbourhood"),
            Some(Kind::Devstone) => ("model", "reduce model.depth or model.width"),
            Some(Kind::Phold) => ("model", "reduce model.lps or model.start_events"),
            Some(Kind::Queueing) => ("network", "reduce its entities, or the jobs that wait in it"),
            Some(Kind::Traffic) => ("road", "reduce model.sections or model.vehicles"),
            None => ("trace", "record a shorter run, or merge LPs with --group or --group-depth"),
        };
        Some(Self { what, remedy })
    }
}
