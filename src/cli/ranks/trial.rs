//! `critpath try`.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{ExitCode, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::bail;
use clap::Args;

use super::{ModelOptions, notice};
use crate::cli::files::OutputFile;
use crate::cli::model_process::{duration, end_as, say};
use crate::cli::output::FormatOption;
use crate::cli::progress::Bar;
use crate::ranks::{self, End, Job, Plan, Program};
use crate::report::machine_file;
use crate::signals::{self, Signals};
use crate::study::trial::{Outcome, Subject, trial};
use crate::text::excerpt;
use crate::trial::Stage;
use crate::units::WallTime;

/// Run your model briefly in sequence and in parallel, and compare the results and the times
#[derive(Args)]
#[command(args_override_self = true)]
#[command(after_help = "The exit status is 0 only if the results are the same.\n\n\
    Example:\n  critpath try run.cpt --processors 4 -- ./model -u Cmdenv -c Net")]
pub struct Try {
    /// About how long the two runs may take together
    #[arg(long = "for", value_name = "DURATION", value_parser = duration, default_value = "30s")]
    budget: Duration,
    /// The machine file to write, with the costs that were measured, for --machine
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    format: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Try {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut mapped = self.model.map()?;
        let mut signals = signals::catch()?;
        let create = |path| OutputFile::create(path, mapped.scenario.files());
        let file = self.output.as_deref().map(create).transpose()?;
        let (plan, folder) = mapped.plan(".critpath-")?;
        plan.need_launcher()?;
        if mapped.is_script() {
            match simulation_of(&mapped.program, &plan, &mut signals)? {
                Ok(program) => mapped.program = program,
                Err(signal) => return Ok(interrupted(signal, (file, folder))),
            }
        }
        let subject = Subject {
            scenario: &mapped.scenario,
            run: &mapped.run,
            partitioning: &mapped.partitioning,
        };
        let mut stage =
            Stage { plan: &plan, program: &mapped.program, signals: &mut signals, notice: &notice };
        let trial = trial(subject, &mut stage, WallTime(self.budget.as_secs_f64()), &Bar::new())?;
        if let Some(signal) = trial.interruption.or(signals.pending().next().map(|it| it.signal)) {
            return Ok(interrupted(signal, (file, folder)));
        }
        match (file, &trial.machine) {
            (Some(file), Some(machine)) => file.save(machine_file(machine))?,
            (Some(_), None) => {
                say("warning: ", "No machine file is written, since the runs were not timed.")
            }
            (None, _) => {}
        }
        self.format.print_beside(self.output.as_deref(), &trial)?;
        Ok(if trial.outcome == Outcome::Same { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

/// Ends by `signal`, once the `temporary` files are gone.
fn interrupted<T>(signal: i32, temporary: T) -> ExitCode {
    drop(temporary);
    end_as(ExitStatus::from_raw(signal))
}

/// Runs `script` until it starts a simulation, and gives that, or else the signal that came first.
fn simulation_of(
    script: &Program,
    plan: &Plan,
    signals: &mut Signals,
) -> anyhow::Result<Result<Program, i32>> {
    let (log, mut command) =
        (plan.path("script.log"), script.command(&ranks::through_script(plan, script, true)?));
    let file = File::create(&log)?;
    let mut job = Job::start(command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file))?;
    loop {
        match (job.poll(signals)?, ranks::first_started(plan)) {
            (Some(End::Interrupted(signal)), _) => return Ok(Err(signal)),
            (_, Some(program)) => return Ok(Ok(program)),
            (None, None) => {}
            (Some(End::Exited(_)), None) => {
                let log = String::from_utf8_lossy(&fs::read(&log)?).into_owned();
                let last =
                    log.lines().last().map(|line| format!(". It ended with “{}”", excerpt(line)));
                let title = plan.simulator().title;
                bail!(
                    "`{}` started no simulation of {title}, so give the command of one run itself{}",
                    script.name(),
                    last.unwrap_or_default()
                );
            }
        }
    }
}
