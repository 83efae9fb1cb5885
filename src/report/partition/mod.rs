//! Renders a mapping: how it compares, and the files that simulators take it in.

mod cdpp;
mod omnetpp;

use std::path::Path;

use super::{Attachment, Cell, Report, Sheet, range, warnings_cell};
use crate::mapping::NameOrder;
use crate::study::{Contender, Partitioning};
use crate::text::excerpt;
use crate::units::ProcessorId;
use crate::warning::Warning;
use crate::{Error, Result};

/// A way to write a mapping down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum MappingFormat {
    /// CSV with the columns lp and processor.
    Csv,
    /// partition-id lines for omnetpp.ini.
    Omnetpp,
    /// A CD++ partition file.
    Cdpp,
}

impl MappingFormat {
    /// The format that a file's name asks for: OMNeT++ for .ini, CD++ for .par, and otherwise CSV.
    pub fn of(file: &Path) -> Self {
        match file.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "ini" => Self::Omnetpp,
            Some(extension) if extension == "par" => Self::Cdpp,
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
            MappingFormat::Omnetpp => omnetpp::ini(places)?.into(),
            MappingFormat::Cdpp => cdpp::par(places)?.into(),
            MappingFormat::Csv => {
                let mut sheet = Sheet::new(["lp", "processor"]);
                places.for_each(|(name, on)| sheet.push([name.into(), on.index().into()]));
                Attachment::csv("", sheet.csv()).content
            }
        })
    }
}

/// The error for a name that a format has no way to spell.
fn unwritable(name: &str, because: &str) -> Error {
    let cause = format!("the LP `{}` {because}; write the mapping as CSV", excerpt(name));
    Error::setting("output", cause)
}

const COLUMNS: [&str; 6] = ["mapping", "time", "speedup", "imbalance", "cut", "lookahead"];

fn cells(contender: &Contender) -> [Cell; 6] {
    [
        contender.mapping.into(),
        contender.time.into(),
        Cell::Speedup(contender.speedup),
        contender.imbalance.into(),
        Cell::Share(contender.cut),
        contender.lookahead.map(|lookahead| lookahead.0).into(),
    ]
}

impl Report for Partitioning {
    fn text(&self) -> String {
        let shown = COLUMNS.len() - usize::from(!self.protocol.needs_lookahead());
        let mut sheet = Sheet::new(COLUMNS.into_iter().take(shown).chain(["range"]));
        for it in &self.mappings {
            sheet
                .push(cells(it).into_iter().take(shown).chain([range::cell(it.speedup, it.range)]));
        }
        let Self { lps, processors, protocol, .. } = self;
        format!("{lps} LPs on {processors} processors, under {protocol}:\n\n{}", sheet.text())
    }

    fn csv(&self) -> String {
        let columns = ["processors", "protocol"].into_iter().chain(COLUMNS).chain(range::COLUMNS);
        let mut sheet = Sheet::new(columns.chain(["warnings"]));
        for contender in &self.mappings {
            let run = [self.processors.into(), self.protocol.name().into()].into_iter();
            let figures = run.chain(cells(contender)).chain(range::cells(contender.range));
            sheet.push(figures.chain([warnings_cell(&self.warnings)]));
        }
        sheet.csv()
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}
