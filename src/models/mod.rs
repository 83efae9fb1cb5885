//! The built-in models, each with its settings and file formats.

pub(crate) mod cell;
pub mod devs;
mod distribution;
mod petri;
mod phold;
mod queueing;
mod returns;
mod snapshot;
mod traffic;
mod uniform;

pub(crate) use petri::PetriSettings;
pub(crate) use phold::Phold;
pub(crate) use queueing::NetworkSettings;
pub(crate) use returns::{Hidden, ReturnWatcher, Returns};
use serde::Serialize;
use snapshot::Snapshot;
pub(crate) use traffic::TrafficSettings;
pub(crate) use uniform::UniformSettings;

use crate::sim::{Outcome, Portable, Process};
use crate::units::{LpId, SimTime};
use crate::warning::Warning;

/// What a scenario needs of a model beyond running it.
pub(crate) trait Builtin: Portable + Send + 'static {
    /// What is known of the model before it runs.
    fn facts(&self) -> Facts;

    /// The model as a picture of no more than `most` places and transitions, if it is such a net.
    fn diagram(&self, _most: usize) -> Option<NetDiagram> {
        None
    }

    /// What is doubtful about the way a run ended.
    fn review(&self, outcome: &Outcome<Self::State>) -> Vec<Warning> {
        outcome.warning().into_iter().collect()
    }

    /// What keeps [`snapshot`](Self::snapshot) from showing its whole state, if anything does.
    fn hidden(&self) -> Option<Hidden> {
        Some(Hidden::State)
    }

    /// Notes all that the future of `lp` depends on, at the end of an instant.
    fn snapshot(&self, _lp: LpId, _all: &[Process<Self::State>], _into: &mut Snapshot) {}

    /// The model without anything that was added only to give forecasts a run to work on.
    fn as_written(&self) -> &Self {
        self
    }
}

/// What is known of a model before it runs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    /// Where the run ends when the user gives neither a time nor a number of events.
    pub until: Option<SimTime>,
    /// Likewise, by the number of events.
    pub max_events: Option<u64>,
    /// The size of the net, if the model is one.
    pub petri: Option<NetCounts>,
    /// The files that the model's own file names, such as includes, which no output may replace.
    pub files: Vec<std::path::PathBuf>,
    /// What was assumed in reading the model.
    pub warnings: Vec<Warning>,
}

/// The size of a Petri net, as its file has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NetCounts {
    /// Places.
    pub places: usize,
    /// Transitions.
    pub transitions: usize,
    /// Arcs of every kind.
    pub arcs: usize,
    /// Tokens of every colour in the initial marking.
    pub initial_tokens: u64,
    /// Groups of places that feed common transitions.
    pub partitions: usize,
}

/// A Petri net's transitions and arcs. Its places are the LPs.
#[derive(Clone, Debug, Default)]
pub(crate) struct NetDiagram {
    /// Each one's name, and a place of its partition.
    pub transitions: Vec<(String, LpId)>,
    /// Each one's place, and its transition by position.
    pub arcs: Vec<(LpId, usize, ArcKind)>,
}

/// What a transition does with a place.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ArcKind {
    Take,
    Read,
    Inhibit,
    Reset,
    Give,
}

/// The most LPs that a model may have.
pub(crate) const MAX_LPS: usize = 10_000_000;
