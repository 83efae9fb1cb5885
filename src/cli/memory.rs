//! Ends the program with an error, in place of an abort, when memory or threads run out.
//!
//! By then nothing can be allocated, so the message is made ready beforehand.

use std::cell::Cell;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::temporary_file;
use crate::text::printable;

static MESSAGE: Mutex<String> = Mutex::new(String::new());

/// Sets what [`out_of_memory`] says from now on.
pub fn blame(what: &str, remedy: &str) {
    let room = match limit_in_mebibytes() {
        Some(limit) => format!("the {limit} MiB that `ulimit` allows"),
        None => "this machine".into(),
    };
    let message =
        printable(&format!("not enough memory: {what} is too large for {room}; {remedy}"));
    *MESSAGE.lock() = message;
}

#[cfg(unix)]
fn limit_in_mebibytes() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};

    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits.into_iter().flatten().min().map(|bytes| bytes >> 20)
}

#[cfg(not(unix))]
fn limit_in_mebibytes() -> Option<u64> {
    None
}

/// Says what did not fit, removes the temporary files, and exits with status 1. It is for the
/// allocator of the `critpath` program, and allocates nothing.
pub fn out_of_memory() -> ! {
    end(|| {
        let message = MESSAGE.try_lock();
        let message = message.as_deref().filter(|message| !message.is_empty());
        say(message.map_or("not enough memory", String::as_str));
    })
}

/// Makes an error of the panic with which rayon, or the standard library, meets a thread or a stack
/// that the system refuses. Neither offers it in any other form than text.
#[cfg(unix)]
pub fn catch_refused_threads() {
    use std::panic;

    use rustix::io::Errno;

    let refusals = [Errno::AGAIN, Errno::NOMEM].map(io::Error::from);
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let text = panic.payload_as_str().unwrap_or_default();
        for refusal in &refusals {
            if text.contains(&refusal.to_string()) || text.contains(&format!("{refusal:?}")) {
                let message = crate::Error::no_thread(refusal).to_string();
                end(|| say(&message));
            }
        }
        usual(panic);
    }));
}

/// Has only the first thread that gets here `explain` and exit.
fn end(explain: impl FnOnce()) -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    thread_local!(static IS_ENDING_HERE: Cell<bool> = const { Cell::new(false) });

    // A thread comes here twice if even cleaning up finds no memory.
    if !IS_ENDING_HERE.replace(true) {
        while IS_ENDING.swap(true, Ordering::Relaxed) {
            thread::sleep(Duration::from_secs(1));
        }
        explain();
        temporary_file::remove_all();
    }
    // This skips the exit handlers, which may allocate.
    #[cfg(unix)]
    signal_hook::low_level::exit(1);
    #[cfg(not(unix))]
    std::process::exit(1);
}

fn say(message: &str) {
    // A progress bar may be on the line.
    let clear = if io::stderr().is_terminal() { "\r\x1b[2K" } else { "" };
    let _ = writeln!(io::stderr(), "{clear}error: {message}");
}
