//! Which signals may stop this process. A signal that it was started to ignore, as under `nohup` or in
//! the background of a script, must not be caught: catching it would undo that.

use std::process::{Command, Stdio};

use rustix::process::getpid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithOrigin;

use crate::{Error, Result, processes};

/// What a terminal, a user or a batch system sends to end a program.
const STOPS: [i32; 4] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT];

/// The signals that stop a program: those that this process ignores, and the others. Call it before
/// any is caught or blocked.
pub(crate) fn ignored_and_heeded() -> (Vec<i32>, Vec<i32>) {
    STOPS.into_iter().partition(|&signal| is_ignored(signal))
}

/// The signals that have come for critpath.
pub(crate) type Signals = SignalsInfo<WithOrigin>;

/// Catches the signals that stop a program. Any that are ignored stay so, for the command too.
pub(crate) fn catch() -> Result<Signals> {
    let (_, heeded) = ignored_and_heeded();
    Signals::new(heeded).map_err(|error| Error::Run(format!("cannot watch the command: {error}")))
}

/// Safe Rust cannot ask `sigaction`. Linux lists the answer, and elsewhere a child inherits it.
fn is_ignored(signal: i32) -> bool {
    processes::ignores(getpid(), signal).unwrap_or_else(|| child_survives(signal))
}

fn child_survives(signal: i32) -> bool {
    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(format!("ulimit -c 0; kill -{signal} $$"));
    shell.stdin(Stdio::null()).stderr(Stdio::null()).status().is_ok_and(|status| status.success())
}

#[cfg(test)]
mod tests {
    use signal_hook::consts::SIGUSR1;

    use super::*;

    #[test]
    fn a_child_tells_what_is_ignored() {
        assert!(!child_survives(SIGUSR1) && !is_ignored(SIGUSR1));
        assert_eq!(child_survives(SIGHUP), is_ignored(SIGHUP));
    }
}
