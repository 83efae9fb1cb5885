//! Which signals may stop this process. One that it was started to ignore, as under `nohup` or in
//! the background of a script, must not be caught: catching it would undo that.

use std::fs;
use std::process::{Command, Stdio};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

/// What a terminal, a user or a batch system sends to end a program.
const STOPS: [i32; 4] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT];

/// The signals that stop a program, in two parts. Ask before any is caught or blocked.
pub(crate) fn ignored_and_heeded() -> (Vec<i32>, Vec<i32>) {
    STOPS.into_iter().partition(|&signal| is_ignored(signal))
}

/// Safe Rust cannot ask `sigaction`. Linux lists the answer, and elsewhere a child inherits it.
fn is_ignored(signal: i32) -> bool {
    let listed = || {
        let status = fs::read_to_string("/proc/self/status").ok()?;
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
        Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
    };
    listed().unwrap_or_else(|| child_survives(signal))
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
