//! How a mapping reaches a simulator.

use std::path::Path;

use super::{Findings, Launch, PlugIn};
use crate::text::excerpt;
use crate::trace::Description;
use crate::units::ProcessorId;
use crate::{Error, Result};

/// A way to write a mapping down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum MappingFormat {
    /// CSV with the columns lp and processor.
    Csv,
    /// An .ini file that runs an OMNeT++ model in parallel.
    Omnetpp,
    /// A CD++ partition file.
    Cdpp,
    /// A C++ header with the rank of each ns-3 node.
    Ns3,
    /// An SST script that runs the model's own and places its components.
    Sst,
}

impl MappingFormat {
    /// The format that a file's name asks for: OMNeT++ for .ini, ns-3 for .h, SST for .py, CD++
    /// for .par, and otherwise CSV.
    pub fn of(file: &Path) -> Self {
        match file.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "ini" => Self::Omnetpp,
            Some(extension) if extension == "par" => Self::Cdpp,
            Some(extension) if extension == "h" => Self::Ns3,
            Some(extension) if extension == "py" => Self::Sst,
            _ => Self::Csv,
        }
    }
}

/// How a simulator is told where its LPs go.
#[derive(Debug)]
pub(crate) enum Handover {
    /// critpath does not know.
    Unknown,
    /// By a file that `partition` writes.
    File(Export),
    /// The simulator deals its LPs out in blocks. `otherwise` says how a model's code can change that.
    Blocks { otherwise: &'static str },
}

/// The file in which a simulator takes a mapping.
#[derive(Debug)]
pub(crate) struct Export {
    pub format: MappingFormat,
    /// The name that printed commands give the file.
    pub name: &'static str,
    pub write: fn(&Layout) -> Result<String>,
    pub companion: Option<&'static Companion>,
}

/// A library that an exported file has the simulator load, to mend what no setting can.
#[derive(Debug)]
pub(crate) struct Companion {
    pub library: PlugIn,
    /// A program in the `bin` folder of the simulator's installation.
    pub tool: &'static str,
    /// What goes wrong in a run without the library, given why it could not be built.
    pub if_absent: fn(&Description, &str) -> Findings,
}

/// A mapping in the simulator's own terms.
pub(crate) struct Layout<'a> {
    /// In the order of their names.
    pub nodes: &'a [Placed],
    pub launch: Launch<'a>,
    /// How many messages crossed between its ranks in the recorded run.
    pub crossing: u64,
    /// The name of the [`Companion`]'s file, if that lies beside the export.
    pub companion: Option<&'a str>,
}

/// A module or a node of the model, and where it runs. Processors are numbered without gaps.
#[derive(Clone, Debug)]
pub(crate) struct Placed {
    pub name: String,
    pub processor: ProcessorId,
    /// Whether it is only in the topology, and has no events of its own.
    pub is_idle: bool,
}

/// The error for an LP's name that a format has no way to spell.
pub(crate) fn unwritable(name: &str, because: &str) -> Error {
    cannot_write("the LP", name, because)
}

/// The same for the name of any `thing`.
pub(super) fn cannot_write(thing: &str, name: &str, because: &str) -> Error {
    let cause = format!("{thing} `{}` {because}; write the mapping as CSV", excerpt(name));
    Error::setting("output", cause)
}
