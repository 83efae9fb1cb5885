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
use std::process::ExitStatus;

pub(crate) use self::folder::Folder;
pub(crate) use self::gather::{files_below, gather, is_for_gathering};
pub(crate) use self::installation::Installation;
pub(crate) use self::job::{End, Job};
pub(crate) use self::plan::{Launcher, Plan, cores};
pub(crate) use self::program::Program;
pub(crate) use self::stand_in::{first_started, stand_in, through_script};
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

/// The lines of a job script that do as [`run`] does.
pub(crate) fn script(plan: &Plan, program: &Program, notice: Notice) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for (process, diverted) in plan.processes(program, notice)? {
        lines.push(process.line());
        if let Some(diverted) = diverted {
            let critpath = stand_in::own_program()?;
            let words = [critpath, "gather".into(), diverted.to_string_lossy().into()];
            lines.push(shell::quoted(&words));
        }
    }
    Ok(lines)
}
