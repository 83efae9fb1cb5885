//! `critpath run` and `critpath try`, and the options and steps that they share.

pub mod run;
pub mod trial;

use std::fs;
use std::path::Path;

use anyhow::{Context, bail};
use clap::Args;

use super::companion;
use super::model_process::say;
use super::options::{InputOptions, MachineOptions};
use super::parallel_options::ParallelOptions;
use super::progress::Bar;
use crate::forecast::WholeRun;
use crate::ranks::{Folder, Installation, Launcher, Plan, Program};
use crate::scenario::Scenario;
use crate::simulator::Simulator;
use crate::study::{self, Partitioning};

/// Which model to start, on which mapping, and how.
#[derive(Args)]
#[command(mut_arg("input", |arg| arg.index(1).value_name("TRACE").help("The model's trace, from `critpath record`")))]
#[command(mut_arg("processors", |arg| arg.value_name("N").help("The number of processors")))]
#[command(mut_arg("protocol", |arg| arg.help("The protocol [default: the fastest that the simulator has]")))]
struct ModelOptions {
    #[command(flatten)]
    input: InputOptions,
    /// The command that starts a program on {N} ranks, as in 'srun -n {N}' [default: mpirun -np {N}]
    #[arg(long, value_name = "COMMAND", help_heading = None::<&str>)]
    launcher: Option<Launcher>,
    /// The command that runs the model in sequence, as it was recorded
    #[arg(index = 2, last = true, required = true, help_heading = None::<&str>)]
    command: Vec<String>,
    #[command(flatten)]
    parallel: ParallelOptions,
    #[command(flatten)]
    machine: MachineOptions,
}

/// A model with its mapping.
struct Mapped {
    scenario: Scenario,
    run: WholeRun,
    partitioning: Partitioning,
    program: Program,
    /// That of the program, unless it is a script.
    installation: Option<Installation>,
    launcher: Option<Launcher>,
}

impl ModelOptions {
    fn map(self) -> anyhow::Result<Mapped> {
        let scenario =
            self.input.load([self.parallel.overrides(), self.machine.overrides()].concat())?;
        let simulator = scenario.settings.simulator;
        let Some(starter) = &simulator.starter else {
            let known =
                Simulator::ALL.into_iter().filter(|it| it.starter.is_some()).map(|it| it.title);
            let (known, input) = (Vec::from_iter(known).join(", "), self.input.input.display());
            bail!(
                "{input}: is not a trace of a simulator that critpath can start on ranks: {known}"
            );
        };
        let (partitioning, run) = study::partition_to_start(&scenario, &Bar::new())?;
        let (title, protocol) = (simulator.title, partitioning.protocol);
        if simulator.engine(protocol).is_none() {
            bail!("protocol: {title} does not have {protocol}; leave out --protocol");
        } else if partitioning.ranks() < 2 {
            bail!(
                "the mapping puts the whole model on one processor; `critpath analyze` tells why"
            );
        }
        let program = Program::here(self.command)?;
        let installation = Installation::of(&program, starter);
        Ok(Mapped { scenario, run, partitioning, program, installation, launcher: self.launcher })
    }
}

impl Mapped {
    /// Whether the model's program has to be found by running the command. A program that was linked
    /// statically has no installation either, but cannot have been recorded.
    fn is_script(&self) -> bool {
        self.installation.is_none() && self.partitioning.description.was_watched()
    }

    /// Writes the mapping and the library that it loads, under names that start with `prefix`.
    fn plan(&mut self, prefix: &str) -> anyhow::Result<(Plan, Folder)> {
        let (partitioning, simulator) = (&mut self.partitioning, self.scenario.settings.simulator);
        let export = simulator.export().expect("a simulator that can be started takes a mapping");
        let starter = simulator.starter.as_ref().expect("it has been checked");
        let folder = Folder::new(prefix, starter.mapping_file)?;
        let kernel = self.installation.as_ref().map(|it| &*it.kernel);
        if let Some((name, library)) =
            companion::build(partitioning, kernel, Path::new(export.name))
        {
            let file = folder.path().join(name);
            fs::write(&file, library).with_context(|| file.display().to_string())?;
            // The mapping names it from its own place.
            let from_mapping = folder.path().parent().and_then(|it| file.strip_prefix(it).ok());
            partitioning.companion = from_mapping.map(|it| it.to_string_lossy().into());
        }
        let layout = partitioning.layout(simulator.title, export.name)?;
        Ok((Plan::new(simulator, &layout, self.launcher.as_ref(), &folder)?, folder))
    }
}

fn notice(text: &str) {
    say("critpath: ", text);
}
