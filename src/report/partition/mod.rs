//! Renders a mapping: how it compares, and the files that simulators take it in.

mod cdpp;
mod ns3;
mod omnetpp;
mod sst;

use std::path::Path;

use super::{Attachment, Cell, Report, Sheet, handover, range, warnings_cell};
use crate::mapping::NameOrder;
use crate::simulator::Handover;
use crate::study::{Contender, Partitioning, Placed};
use crate::text::{excerpt, printable};
use crate::units::{ProcessorId, WallTime};
use crate::warning::Warning;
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

/// An LP's name, and its processor.
type Place<'a> = (&'a str, ProcessorId);

impl Partitioning {
    /// The mapping as a file, with the LPs in the order of their names.
    pub fn export(&self, format: MappingFormat) -> Result<Vec<u8>> {
        let order = NameOrder::of(&self.names);
        let places = order.lps().map(|lp| (&*self.names[lp.index()], self.mapping.processor(lp)));
        Ok(match format {
            MappingFormat::Omnetpp => omnetpp::ini(self.nodes("OMNeT++")?, self.ranks())?.into(),
            MappingFormat::Ns3 => ns3::header(self.nodes("ns-3")?, self.ranks())?.into(),
            MappingFormat::Sst => sst::script(self.nodes("SST")?, self.ranks()).into(),
            MappingFormat::Cdpp => cdpp::par(places)?.into(),
            MappingFormat::Csv => {
                let mut sheet = Sheet::new(["lp", "processor"]);
                places.for_each(|(name, on)| sheet.push([name.into(), on.index().into()]));
                Attachment::csv("", sheet.csv()).content
            }
        })
    }

    /// Notes that the mapping has been written to `file`, which the next steps then build on.
    pub(crate) fn note_export(&mut self, file: &Path, format: MappingFormat) {
        if let Handover::File { name, .. } = self.rules.handover
            && format == MappingFormat::of(Path::new(name))
        {
            self.handed_over = Some(file.to_owned());
        }
    }

    /// The mapping for `simulator`, unless that would refuse it.
    fn nodes(&self, simulator: &str) -> Result<&[Placed]> {
        self.nodes.as_deref().map_err(|because| {
            let cause = format!(
                "{simulator} cannot run this mapping, which parts two LPs although {because}; \
                 leave out --simulator and --protocol, or write the mapping as CSV"
            );
            Error::setting("output", cause)
        })
    }

    /// How many processors the simulator is to be started on.
    fn ranks(&self) -> usize {
        let used = self.nodes.iter().flatten().map(|node| node.processor.index() + 1).max();
        used.filter(|_| !matches!(self.rules.handover, Handover::Blocks { .. }))
            .unwrap_or(self.processors)
    }

    /// How to hand the mapping to the simulator, if that is known.
    fn next_steps(&self) -> Option<String> {
        let launch = handover::launch(self.rules, &self.machine, self.protocol, self.ranks());
        let title = self.rules.title;
        let how = match self.rules.handover {
            _ if launch.is_empty() || self.ranks() < 2 => return None,
            Handover::File { name, .. } => match &self.handed_over {
                Some(file) if file == Path::new(name) => format!("To run it in {title}:"),
                Some(file) => {
                    let file = printable(&file.to_string_lossy());
                    format!("To run it in {title}, with {file} in place of {name}:")
                }
                None => format!("To run it in {title}, write it with -o {name}. Then:"),
            },
            Handover::Blocks { otherwise } => format!("{otherwise} Then:"),
            Handover::Unknown => return None,
        };
        Some(launch.iter().fold(how, |text, step| format!("{text}\n  {step}")))
    }
}

/// The error for a name that a format has no way to spell.
fn unwritable(name: &str, because: &str) -> Error {
    let cause = format!("the LP `{}` {because}; write the mapping as CSV", excerpt(name));
    Error::setting("output", cause)
}

const COLUMNS: [&str; 6] = ["mapping", "time", "speedup", "imbalance", "cut", "lookahead"];

/// The lookahead is shown in `unit`, or else as a plain number.
fn cells(contender: &Contender, unit: Option<WallTime>) -> [Cell; 6] {
    [
        contender.mapping.into(),
        contender.time.into(),
        Cell::Speedup(contender.speedup),
        contender.imbalance.into(),
        Cell::Share(contender.cut),
        contender.lookahead.map_or(Cell::Empty, |lookahead| Cell::delay(lookahead, unit)),
    ]
}

impl Report for Partitioning {
    fn text(&self) -> String {
        let shown = COLUMNS.len() - usize::from(!self.protocol.needs_lookahead());
        let mut sheet = Sheet::new(COLUMNS.into_iter().take(shown).chain(["range"]));
        for it in &self.mappings {
            let figures = cells(it, self.time_unit).into_iter().take(shown);
            sheet.push(figures.chain([range::cell(it.speedup, it.range)]));
        }
        let Self { lps, processors, protocol, .. } = self;
        let known_as = self.rules.engine(*protocol).and_then(|engine| engine.known_as);
        let protocol = handover::protocol_name(*protocol, known_as);
        let heading = format!("{lps} LPs on {processors} processors, under {protocol}:");
        Vec::from_iter([heading, sheet.text()].into_iter().chain(self.next_steps())).join("\n\n")
    }

    fn csv(&self) -> String {
        let columns = ["processors", "protocol"].into_iter().chain(COLUMNS).chain(range::COLUMNS);
        let mut sheet = Sheet::new(columns.chain(["warnings"]));
        for contender in &self.mappings {
            let run = [self.processors.into(), self.protocol.name().into()].into_iter();
            let figures = run.chain(cells(contender, None)).chain(range::cells(contender.range));
            sheet.push(figures.chain([warnings_cell(&self.warnings)]));
        }
        sheet.csv()
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}
