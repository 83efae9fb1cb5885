//! Stops the command: at the limit, or when critpath itself is told to stop. critpath outlives it,
//! to finish the traces.

use std::fs;
use std::io;
use std::path::PathBuf;
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::signals::{Signals, family};
use crate::{Error, Result};

/// A model hears first what Ctrl-C would tell it, so that it can save its results.
const ESCALATION: [(Duration, Signal); 3] = [
    (Duration::ZERO, Signal::INT),
    (Duration::from_secs(5), Signal::TERM),
    (Duration::from_secs(10), Signal::KILL),
];
/// A signal for critpath may have gone to the command too. This is long enough for that to show.
const FORWARDING_DELAY: Duration = Duration::from_millis(500);
/// How long the processes of a command that was stopped, or has failed, may outlive it.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Stopper {
    child: Child,
    mark: PathBuf,
    signals: Signals,
    /// When the command ended, and how.
    end: Option<(Instant, ExitStatus)>,
    /// The signals yet to be sent, and when.
    planned: Vec<(Instant, Signal)>,
    /// A signal that the command may not have had, when it came, and how many runs had ended.
    heard: Option<(Signal, Instant, usize)>,
    is_stopping: bool,
    pub reached_limit: bool,
}

impl Stopper {
    pub fn new(child: Child, mark: PathBuf, signals: Signals) -> Self {
        let (end, planned, heard) = Default::default();
        Self { child, mark, signals, end, planned, heard, is_stopping: false, reached_limit: false }
    }

    /// How the command has ended, if it has.
    pub fn status(&mut self) -> Result<Option<ExitStatus>> {
        if self.end.is_none() {
            self.end =
                self.child.try_wait().map_err(failure)?.map(|status| (Instant::now(), status));
        }
        Ok(self.end.map(|(_, status)| status))
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping
    }

    /// Whether to give up on the runs that are still open, now that the command has ended.
    pub fn has_waited_enough(&self) -> bool {
        self.end.is_some_and(|(end, status)| {
            (self.is_stopping || !status.success()) && end.elapsed() > PATIENCE
        })
    }

    pub fn stop_at_limit(&mut self) {
        if !self.reached_limit {
            self.reached_limit = true;
            self.stop();
        }
    }

    pub fn stop(&mut self) {
        let _ = fs::write(&self.mark, "");
        self.planned = ESCALATION.map(|(delay, signal)| (Instant::now() + delay, signal)).into();
        self.is_stopping = true;
    }

    /// Sends the signals that are due. So many runs have `ended` by now.
    pub fn go_on(&mut self, ended: usize) {
        for origin in self.signals.pending() {
            self.is_stopping = true;
            // One from the terminal has reached the command already.
            let signal = Signal::from_named_raw(origin.signal).filter(|_| origin.process.is_some());
            self.heard = signal.map(|signal| (signal, Instant::now(), ended)).or(self.heard);
        }
        // A run that has just ended has heard. A second signal would cut its `finish` short.
        let due = self.heard.take_if(|(_, heard, _)| heard.elapsed() > FORWARDING_DELAY);
        let forwarded = due.filter(|&(.., before)| before == ended).map(|(signal, ..)| signal);
        let planned = self.planned.extract_if(.., |(time, _)| *time <= Instant::now());
        for signal in planned.map(|(_, signal)| signal).chain(forwarded) {
            // Once the child has been waited for, its id may be another process's.
            let family = self.end.is_none().then(|| family(Pid::from_child(&self.child)));
            family.into_iter().flatten().for_each(|process| _ = kill_process(process, signal));
        }
    }
}

fn failure(error: io::Error) -> Error {
    Error::Run(format!("cannot watch the command: {error}"))
}
