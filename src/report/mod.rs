//! Renders the studies' results. Nothing here computes a figure or touches a file.

mod analysis;
mod attachment;
mod calibration;
mod chart;
mod columns;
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
use std::iter;
use std::path::Path;

pub use attachment::Attachment;
pub(crate) use machine::machine_file;
pub use partition::MappingFormat;
use serde::Serialize;
pub(crate) use sheet::{Cell, Decimals, Sheet};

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

/// What a [`Report`] is made from, so that the command line can write it for any locale.
pub(crate) trait Tabulated: Report {
    /// The rows of its CSV.
    fn sheet(&self) -> Sheet;

    /// Its [attachments](Report::attachments).
    fn files(&self, _: Decimals) -> crate::Result<Vec<Attachment>> {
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

/// The `warnings` column of rows that rest on these warnings. Each is spelt out once, in its first
/// row. Later rows have its code, unless it holds for all of them.
fn warning_cells<'a>(
    rows: impl Iterator<Item = &'a [Warning]> + Clone,
) -> impl Iterator<Item = Cell> {
    let has = |row: &[Warning], code| row.iter().any(|warning| warning.code == code);
    let mut everywhere = rows.clone().next().unwrap_or_default().to_vec();
    rows.clone().for_each(|row| everywhere.retain(|warning| has(row, warning.code)));
    let mut spelt_out = Vec::new();
    rows.map(move |row| {
        let (old, new): (Vec<_>, Vec<_>) = row.iter().partition(|it| spelt_out.contains(&it.code));
        spelt_out.extend(new.iter().map(|warning| warning.code));
        let old = old.iter().filter(|it| !has(&everywhere, it.code));
        let mut parts = Vec::from_iter(new.iter().map(|it| format!("{it} [{}]", it.code)));
        parts.extend(old.map(|warning| format!("[{}]", warning.code)));
        parts.dedup();
        printable(&parts.join(" ")).into()
    })
}

/// Like [`warning_cells`], for any number of rows that all rest on `warnings`.
fn shared_warning_cells(warnings: &[Warning]) -> impl Iterator<Item = Cell> {
    warning_cells([warnings].into_iter()).chain(iter::repeat("".into()))
}

/// What titles call the model in the file `input`.
fn model_name(input: &str) -> &str {
    let name = Path::new(input).file_name().and_then(|name| name.to_str());
    name.filter(|&name| name != "-").unwrap_or("the model")
}

/// One below the other, with nothing in them that a terminal would act on.
fn lines(lines: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(lines.into_iter().map(|line| printable(&line))).join("\n")
}
