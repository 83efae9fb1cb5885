//! Starts an unedited model on its simulator's own parallel engine, for `run` and `try`.
//!
//! ```text
//! mapping ─► plan ─► folder of files ─► launcher, for each run ─► gather
//!              └───► user's script ─► loader ─► stand-in ─┘
//! ```
//!
//! If the command is the model's own program, the launcher starts that. A script runs once, as it
//! is, and critpath stands in for each simulation that it starts.

mod folder;
mod gather;
mod installation;
mod job;
mod libraries;
mod plan;
mod program;
mod stand_in;

use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;

pub(crate) use self::folder::Folder;
pub(crate) use self::gather::{files_below, gather, is_for_gathering};
pub(crate) use self::installation::Installation;
pub(crate) use self::job::{End, Job};
pub(crate) use self::plan::{Launcher, Plan};
use self::program::Process;
pub(crate) use self::program::Program;
pub(crate) use self::stand_in::{first_started, pass_on_files, stand_in, through_script};
use crate::Result;
use crate::signals::Signals;
use crate::text::shell;

/// Hears what the user should know at once.
pub(crate) type Notice<'a> = &'a dyn Fn(&str);

/// Makes each run of the model's own `program`, until one fails.
pub(crate) fn run(
    plan: &Plan,
    program: &Program,
    signals: &mut Signals,
    notice: Notice,
) -> Result<ExitStatus> {
    let processes = plan.processes(program, notice)?;
    for (at, (process, diverted)) in processes.iter().enumerate() {
        if processes.len() > 1 {
            notice(&format!("run {} of {}", at + 1, processes.len()));
        }
        let end = Job::start(&mut program.command(process))?.wait(signals);
        // What a failed run has written is the user's too.
        if let Some(diverted) = diverted {
            gather(diverted, "/".as_ref())?.iter().for_each(|line| notice(line));
        }
        match end? {
            End::Exited(status) if status.success() => {}
            End::Exited(status) => return Ok(status),
            End::Interrupted(signal) => return Ok(ExitStatus::from_raw(signal)),
        }
    }
    Ok(ExitStatus::default())
}

/// The part of a job script that does as [`run`] does, with the same exit status.
pub(crate) fn script(plan: &Plan, program: &Program, notice: Notice) -> Result<String> {
    let critpath = stand_in::own_program()?;
    let line = |(process, diverted): (Process, Option<PathBuf>)| match diverted {
        None => process.line(),
        Some(diverted) => {
            let gather = shell::quoted(&[
                critpath.clone(),
                "gather".into(),
                diverted.to_string_lossy().into(),
            ]);
            format!("(\ntrap {} EXIT\n{}\n)", shell::quote(&gather), process.line())
        }
    };
    Ok(Vec::from_iter(plan.processes(program, notice)?.into_iter().map(line)).join(" &&\n") + "\n")
}
