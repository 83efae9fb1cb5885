//! What `run` and `try` need to know of a simulator to start an unedited model in it.

use super::{Layout, PlugIn};
use crate::Result;
use crate::trace::Description;
use crate::warning::Warning;

/// Environment variables, with their values.
pub(crate) type Variables = Vec<(&'static str, String)>;

/// From the user's arguments to others.
type Rewrite = fn(&[String]) -> Vec<String>;

#[derive(Debug)]
pub(crate) struct Starter {
    pub mpi: MpiSupport,
    /// The name of the file that has the mapping, and what writes it.
    pub mapping_file: &'static str,
    pub write_mapping: fn(&Layout) -> Result<String>,
    /// The library that writes down a trial's events and results.
    pub witness: PlugIn,
    /// Whether that library also puts the nodes on their ranks, and so is in every parallel run. It
    /// then calls MPI itself.
    pub library_places_nodes: bool,
    /// The arguments and variables of the model's program.
    pub invoke: fn(&Start) -> Result<Invocation>,
    /// What the witness has to know of the recording, as variables.
    pub brief_witness: fn(&Description) -> Variables,
    /// Whether the program simulates anything with these arguments, and does not just answer a question.
    pub simulates: fn(&[String]) -> bool,
    /// If one process may make several runs: the arguments that have the program print their numbers.
    pub list_runs: Option<Rewrite>,
    /// Whether every rank runs all of the user's program, and so appends the same lines to a file.
    pub ranks_repeat_main: bool,
    /// Whether what a run prints is the model's own, and not the simulator's log.
    pub prints_results: bool,
    /// How a whole parallel run may differ where a trial does not.
    pub caveat: Option<fn() -> Warning>,
    pub known_errors: &'static [KnownError],
}

/// How to tell that an installation can run on ranks.
#[derive(Debug)]
pub(crate) struct MpiSupport {
    /// How the names of the simulator's libraries start.
    pub libraries: &'static str,
    /// A text that one of them, or its program, holds only if it was built with MPI.
    pub mark: &'static str,
    pub remedy: &'static str,
}

/// An error of a parallel run, by a part of the simulator's message.
#[derive(Debug)]
pub(crate) struct KnownError {
    pub text: &'static str,
    /// Its cause and remedy, in sentences.
    pub explanation: &'static str,
}

/// One start of the model's program.
#[derive(Clone, Copy)]
pub(crate) struct Start<'a> {
    /// The user's, without the program.
    pub arguments: &'a [String],
    /// The path of the file that has the mapping.
    pub mapping: &'a str,
    /// How many threads each rank has. A sequential run has none.
    pub threads: Option<usize>,
    /// Which run of a parameter study it makes.
    pub run: Option<u64>,
    pub trial: Option<TrialStart<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) struct TrialStart<'a> {
    /// The folder that has the witness, as `libcritpath.so`.
    pub libraries: &'a str,
    /// The simulated second at which to stop.
    pub limit: Option<f64>,
}

#[derive(Default)]
pub(crate) struct Invocation {
    pub arguments: Vec<String>,
    pub variables: Variables,
}
