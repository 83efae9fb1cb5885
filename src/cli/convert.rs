//! `critpath convert`.

use std::path::PathBuf;

use clap::Args;

use super::files::OutputFile;
use super::options::InputOptions;
use super::output::FormatOption;
use super::progress::Bar;
use crate::study;
use crate::trace::{Destination, OutputFormat};

/// Rewrite any trace as CSV or in the compact binary format
#[derive(Args)]
#[command(after_help = "Example:\n  critpath convert run.elog --group-depth 2 -o run.cpt")]
pub struct Convert {
    #[command(flatten)]
    input: InputOptions,
    /// The file to write: CSV for .csv, .txt or `-`, and binary for .cpt or any other name; a last
    /// .gz, .zst or .bz2 compresses it
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The format to write, whatever the file's name
    #[arg(long, value_name = "FORMAT")]
    trace_format: Option<OutputFormat>,
    #[command(flatten)]
    format: FormatOption,
}

impl Convert {
    pub fn run(self) -> anyhow::Result<()> {
        let scenario = self.input.load(Vec::new())?;
        let mut file = OutputFile::create(&self.output, scenario.files())?;
        let destination = Destination::new(&self.output, self.trace_format, &mut file);
        let written = study::convert(&scenario, destination, &Bar::new())?;
        file.finish()?;
        self.format.print_beside([self.output.as_path()], &written)
    }
}
