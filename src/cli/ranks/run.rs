//! `critpath run`. Standard output is the model's, so all that it says goes to standard error.

use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{ExitCode, ExitStatus};

use anyhow::bail;
use clap::Args;

use super::{Mapped, ModelOptions, notice};
use crate::cli::model_process::{end_as, say};
use crate::cli::output::print_bytes;
use crate::ranks::{self, End, Job, Plan, Program};
use crate::signals::{self, Signals};
use crate::study::Partitioning;
use crate::warning::Code;

/// Run your unchanged OMNeT++, ns-3 or SST model on its simulator's parallel engine
#[derive(Args)]
#[command(args_override_self = true)]
#[command(
    after_help = "Example:\n  critpath run run.cpt --processors 4 -- ./model -u Cmdenv -c Net"
)]
pub struct Run {
    /// Start nothing, but write the files and print the lines that a job script needs
    #[arg(long)]
    dry_run: bool,
    /// Run the model although it has a hazard
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    model: ModelOptions,
}

impl Run {
    /// Gives the model's own exit status.
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut mapped = self.model.map()?;
        let mut signals = signals::catch()?;
        let (plan, folder) =
            mapped.plan(if self.dry_run { "critpath-job-" } else { ".critpath-" })?;

        if !self.force {
            refuse_hazards(&mapped.partitioning)?;
        }
        if let Some(installation) = mapped.installation.as_ref().filter(|_| plan.ranks > 1) {
            installation.need_mpi(plan.simulator(), plan.starter())?;
        }
        if self.dry_run {
            announce(&mapped.partitioning, true);
            if mapped.is_script() {
                let name = mapped.program.name();
                say(
                    "warning: ",
                    &format!(
                        "`{name}` is not the model's own program. These lines hold only if it starts that once, with these arguments."
                    ),
                );
            }
            let lines = ranks::script(&plan, &mapped.program, &notice)?;
            notice(&format!("these lines need the files {}*", folder.keep().display()));
            return print_bytes(lines.as_bytes()).map(|()| ExitCode::SUCCESS);
        }
        plan.need_launcher()?;
        announce(&mapped.partitioning, false);
        let status = match mapped.is_script() {
            true => run_script(&plan, &mapped, &mut signals)?,
            false => ranks::run(&plan, &mapped.program, &mut signals, &notice)?,
        };
        drop(folder);
        Ok(end_as(status))
    }
}

fn refuse_hazards(Partitioning { hazards, .. }: &Partitioning) -> anyhow::Result<()> {
    for hazard in hazards {
        say(
            "hazard: ",
            &format!("{} [{}: {}]\n{}", hazard.message, hazard.code, hazard.effect, hazard.remedy),
        );
    }
    if !hazards.is_empty() {
        bail!(
            "the model needs changes to run in parallel. Make them and record it again, or give --force."
        );
    }
    Ok(())
}

/// Says what to expect of the run.
fn announce(partitioning: &Partitioning, is_dry: bool) {
    let uneven_end = partitioning
        .warnings
        .iter()
        .filter(|it| it.is(Code::UnevenEnd) || it.is(Code::UnusedProcessors));
    for warning in
        uneven_end.chain(partitioning.caveats.iter().filter(|it| it.is(Code::OtherRandomNumbers)))
    {
        say("warning: ", &format!("{warning} [{}]", warning.code));
    }
    let forecast = partitioning.whole_run.map(|whole| {
        let [time, before] = [whole.time, whole.sequential_time].map(|time| time.spoken(2));
        format!("; the recorded run is forecast to take {time} in place of {before}")
    });
    let (verb, protocol) = (if is_dry { "would run" } else { "running" }, partitioning.protocol);
    notice(&format!(
        "{verb} on {} processors with {protocol}{}",
        partitioning.ranks(),
        forecast.unwrap_or_default()
    ));
}

fn run_script(
    plan: &Plan,
    Mapped { program, .. }: &Mapped,
    signals: &mut Signals,
) -> anyhow::Result<ExitStatus> {
    let process = ranks::through_script(plan, program, false)?;
    match Job::start(&mut program.command(&process))?.wait(signals)? {
        End::Interrupted(signal) => Ok(ExitStatus::from_raw(signal)),
        End::Exited(status) if status.success() && ranks::first_started(plan).is_none() => {
            bail!(
                "`{}` started no simulation of {}, so nothing ran on ranks",
                program.name(),
                plan.simulator().title
            )
        }
        End::Exited(status) => Ok(status),
    }
}

/// Take the place of a simulation that a script has started under `run` or `try`
#[derive(Args)]
pub struct StandIn {
    #[arg(last = true, required = true)]
    command: Vec<String>,
}

impl StandIn {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        Ok(end_as(ranks::stand_in(&Program::here(self.command)?, &notice)?))
    }
}

/// Move the files that ranks have written to their places, as the lines of `run --dry-run` do
#[derive(Args)]
pub struct Gather {
    /// The folder to which they were diverted
    folder: PathBuf,
}

impl Gather {
    pub fn run(self) -> anyhow::Result<()> {
        if !ranks::is_for_gathering(&self.folder) {
            bail!(
                "{}: is not a folder that `critpath run --dry-run` has made",
                self.folder.display()
            );
        }
        ranks::gather(&self.folder, Path::new("/"))?.iter().for_each(|line| notice(line));
        Ok(())
    }
}
