//! What the commands that run a user's model share.

use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{ExitCode, ExitStatus};
use std::time::Duration;

use rustix::process::{Resource, Rlimit, setrlimit};

use crate::text::printable;
use crate::units::WallTime;

/// Reads the value of `--for`.
pub fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse::<WallTime>().map_err(|error| error.to_string())?.0;
    let limit = Duration::try_from_secs_f64(seconds).ok().filter(|limit| !limit.is_zero());
    limit.ok_or_else(|| "give a time above zero, such as 60s".into())
}

/// Prints `text`, which may have several lines.
pub fn say(opening: &str, text: &str) {
    let lines = Vec::from_iter(text.lines().map(printable));
    let _ = writeln!(io::stderr(), "{opening}{}", lines.join("\n  "));
}

/// Ends as the command did, by its signal too.
pub fn end_as(status: ExitStatus) -> ExitCode {
    if let Some(signal) = status.signal() {
        // A core file of critpath's would replace the model's.
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    ExitCode::from(code.unwrap_or(1) as u8)
}
