//! Renders the studies' results. Nothing here computes a figure or touches a file.

mod analysis;
mod attachment;
mod calibration;
mod chart;
mod counts;
mod handover;
mod machine;
mod partition;
mod range;
mod sheet;
mod simulated;
mod sweep;
#[cfg(all(unix, feature = "cli"))]
mod trial;
mod validation;
mod written;

use std::io::{self, Write};

pub use attachment::Attachment;
pub(crate) use machine::machine_file;
pub use partition::MappingFormat;
use serde::Serialize;
pub(crate) use sheet::{Cell, Sheet};

use crate::text::{is_command, printable};
use crate::warning::Warning;

/// A study's result, as each output format needs it.
pub trait Report: Serialize {
    /// For a person at a terminal.
    fn text(&self) -> String;

    /// For a spreadsheet.
    fn csv(&self) -> String;

    /// What the result rests on.
    fn warnings(&self) -> &[Warning];

    /// The files that it leaves in an output folder.
    fn attachments(&self) -> crate::Result<Vec<Attachment>> {
        Ok(Vec::new())
    }
}

/// A way to write a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// Aligned text for a terminal.
    Table,
    /// One JSON object, with times in seconds.
    Json,
    /// CSV with a header, with times in seconds.
    Csv,
}

/// Writes `report` to `out`.
pub fn write(report: &impl Report, format: Format, mut out: impl Write) -> io::Result<()> {
    match format {
        Format::Table => writeln!(out, "{}", report.text())?,
        Format::Csv => out.write_all(report.csv().as_bytes())?,
        Format::Json => {
            serde_json::to_writer_pretty(Escaping(&mut out), report)?;
            writeln!(out)?;
        }
    }
    out.flush()
}

/// Escapes what JSON lets stand but a terminal would obey. It is given whole characters.
struct Escaping<W>(W);

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.iter().all(|&byte| byte < 0x7f) {
            return self.0.write(bytes);
        }
        for character in String::from_utf8_lossy(bytes).chars() {
            match is_command(character) {
                true => write!(self.0, "\\u{:04x}", u32::from(character))?,
                false => write!(self.0, "{character}")?,
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The cell that carries a result's warnings into each row of its CSV.
fn warnings_cell(warnings: &[Warning]) -> Cell {
    printable(&warnings.iter().map(Warning::to_string).collect::<Vec<_>>().join(" ")).into()
}

/// One below the other, with nothing in them that a terminal would act on.
fn lines(lines: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(lines.into_iter().map(|line| printable(&line))).join("\n")
}
