//! `critpath partition`.

use std::path::PathBuf;

use clap::Args;

use super::companion;
use super::files::{OutputFile, finish_together};
use super::options::{InputOptions, MachineOptions};
use super::output::FormatOption;
use super::parallel_options::ParallelOptions;
use super::progress::Bar;
use crate::report::MappingFormat;
use crate::study;

/// Find which LPs to put on which processor
#[derive(Args)]
// The verdict hands on the options of `analyze`, which may be given twice.
#[command(args_override_self = true)]
#[command(after_help = "Example:\n  critpath partition phold --processors 4 -o mapping.csv")]
#[command(mut_arg("processors", |arg| arg.value_name("N").help("The number of processors")))]
#[command(mut_arg("protocol", |arg| {
    arg.help("The protocol to map for; of several, the fastest that the simulator has")
}))]
#[command(mut_arg("mapping", |arg| arg.hide(true)))]
pub struct Partition {
    #[command(flatten)]
    input: InputOptions,
    /// The file to write: for OMNeT++ if its name ends in .ini, for ns-3 in .h, for SST in .py, for
    /// CD++ in .par, and CSV for `-` or any other name
    #[arg(short, long, value_name = "FILE", help_heading = None::<&str>)]
    output: Option<PathBuf>,
    /// The format to write, whatever the file's name
    #[arg(long, value_name = "FORMAT", requires = "output", help_heading = None::<&str>)]
    mapping_format: Option<MappingFormat>,
    #[command(flatten)]
    format: FormatOption,
    #[command(flatten)]
    parallel: ParallelOptions,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Partition {
    #[cfg(unix)]
    pub fn writes_files(&self) -> bool {
        self.output.is_some()
    }

    pub fn run(self) -> anyhow::Result<()> {
        let scenario =
            self.input.load([self.parallel.overrides(), self.machine.overrides()].concat())?;
        let create = |path| OutputFile::create(path, scenario.files());
        let file = self.output.as_deref().map(create).transpose()?;
        let mut partitioning = study::partition(&scenario, &Bar::new())?;
        if let Some((mut file, path)) = file.zip(self.output.as_deref()) {
            let format = self.mapping_format.unwrap_or(MappingFormat::of(path));
            partitioning.note_export(path, format);
            let companion = companion::write(&mut partitioning, path, scenario.files())?;
            file.put(&partitioning.export(format)?)?;
            finish_together(companion.into_iter().chain([file]).collect())?;
        }
        self.format.print_beside(self.output.as_deref(), &partitioning)
    }
}
