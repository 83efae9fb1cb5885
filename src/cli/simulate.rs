//! `critpath simulate`.

use std::path::{self, PathBuf};

use anyhow::ensure;
use clap::Args;

use super::files::{OutputFile, finish_together};
use super::options::InputOptions;
use super::output::FormatOption;
use super::progress::Bar;
use crate::study;
use crate::trace::{Destination, OutputFormat, Sink};

/// Run a model and print its results
#[derive(Args)]
#[command(after_help = "Example:\n  critpath simulate phold --until 1000")]
pub struct Simulate {
    #[command(flatten)]
    input: InputOptions,
    /// Record the run in this file: CSV for .csv, .txt or `-`, and binary for .cpt or any other
    /// name; a last .gz, .zst or .bz2 compresses it
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// The format to record in, whatever the file's name
    #[arg(long, value_name = "FORMAT", requires = "trace")]
    trace_format: Option<OutputFormat>,
    /// Write each output of a cell model's cells to this file, as CSV: time,cell,value
    #[arg(long, value_name = "FILE")]
    outputs: Option<PathBuf>,
    #[command(flatten)]
    format: FormatOption,
}

impl Simulate {
    #[cfg(unix)]
    pub fn writes_files(&self) -> bool {
        self.trace.is_some() || self.outputs.is_some()
    }

    pub fn run(self) -> anyhow::Result<()> {
        let scenario = self.input.load(Vec::new())?;
        let paths = [self.trace.as_deref(), self.outputs.as_deref()];
        let [first, second] = paths.map(|path| path::absolute(path?).ok());
        ensure!(first.is_none() || first != second, "--trace and --outputs name the same file");
        let [trace, outputs] =
            paths.map(|path| path.map(|path| OutputFile::create(path, scenario.files())));
        let (mut trace, mut outputs) = (trace.transpose()?, outputs.transpose()?);

        let mut run = |sink: &mut dyn Sink| match self.outputs.as_deref().zip(outputs.as_mut()) {
            Some(outputs) => study::simulate_with_outputs(&scenario, sink, outputs, &Bar::new()),
            None => study::simulate(&scenario, sink, &Bar::new()),
        };
        let simulated = match self.trace.as_deref().zip(trace.as_mut()) {
            Some((path, file)) => study::simulate_with_trace(
                &scenario,
                Destination::new(path, self.trace_format, file),
                run,
            )?,
            None => run(&mut ())?,
        };
        finish_together(trace.into_iter().chain(outputs).collect())?;
        self.format.print_beside(paths.into_iter().flatten(), &simulated)
    }
}
