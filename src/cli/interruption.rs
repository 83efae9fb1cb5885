//! Has Ctrl-C, a hang-up or a batch system's SIGTERM remove the temporary files before it ends the
//! process.
//!
//! The signals are blocked in every thread, and one thread waits for them. A handler would not do:
//! while METIS runs, it puts its own in place for SIGTERM, which crashes on any other thread.

use std::thread;

use nix::sys::signal::{SigSet, Signal};

use super::temporary_file;
use crate::signals;

/// Call it before any other thread starts, since each inherits what is blocked. Only a command that
/// `writes_files` gets the waiting thread, which takes address space that `ulimit -v` counts.
pub fn prepare(writes_files: bool) {
    let (ignored, heeded) = signals::ignored_and_heeded();
    let _ = set_of(&ignored).thread_block();
    let awaited = set_of(&heeded);
    if !writes_files || heeded.is_empty() || awaited.thread_block().is_err() {
        return;
    }
    let watcher = thread::Builder::new().spawn(move || {
        if let Ok(signal) = awaited.wait() {
            temporary_file::remove_all();
            // Dying of the signal itself tells a shell to stop its script too.
            let _ = signal_hook::low_level::emulate_default_handler(signal as i32);
        }
    });
    if watcher.is_err() {
        let _ = awaited.thread_unblock();
    }
}

fn set_of(signals: &[i32]) -> SigSet {
    signals.iter().filter_map(|&signal| Signal::try_from(signal).ok()).collect()
}
