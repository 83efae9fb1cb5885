//! Results to standard output, warnings to standard error.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context;
use clap::Args;

use crate::report::{self, Decimals, Format, Tabulated};
use crate::text::printable;
use crate::warning::Warning;

/// How to print a result.
#[derive(Args)]
pub struct FormatOption {
    /// How to print the result
    #[arg(long, default_value = "table", help_heading = None::<&str>)]
    format: Format,
    /// Write CSV results with decimal commas and semicolons, for a spreadsheet in German, French
    /// or a like locale
    #[arg(long, help_heading = None::<&str>)]
    decimal_comma: bool,
    /// In place of the result, print the meaning and unit of each column of its CSV
    #[arg(long, conflicts_with = "format", help_heading = None::<&str>)]
    explain_columns: bool,
}

impl FormatOption {
    pub fn decimals(&self) -> Decimals {
        if self.decimal_comma { Decimals::Comma } else { Decimals::Point }
    }

    pub fn print(&self, result: &impl Tabulated) -> anyhow::Result<()> {
        match self.format {
            _ if self.explain_columns => {
                return print_bytes((result.sheet().legend() + "\n").as_bytes());
            }
            Format::Csv => print_bytes(result.sheet().csv(self.decimals()).as_bytes())?,
            format => {
                let out = BufWriter::new(io::stdout().lock());
                report::write(result, format, out).context("standard output")?;
            }
        }
        warn(result.warnings())
    }

    /// Prints only the warnings if one of the files `written` has taken standard output.
    pub fn print_beside<'a>(
        &self,
        written: impl IntoIterator<Item = &'a Path>,
        result: &impl Tabulated,
    ) -> anyhow::Result<()> {
        let names = ["-", "/dev/stdout", "/dev/fd/1"].map(Path::new);
        let is_taken = written.into_iter().any(|file| names.contains(&file));
        if is_taken { warn(result.warnings()) } else { self.print(result) }
    }
}

/// Prints what is not a study's result.
pub fn print_bytes(bytes: &[u8]) -> anyhow::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).context("standard output")
}

fn warn(warnings: &[Warning]) -> anyhow::Result<()> {
    for warning in warnings {
        writeln!(io::stderr(), "warning: {} [{}]", printable(&warning.to_string()), warning.code)?;
    }
    Ok(())
}
