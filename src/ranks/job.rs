//! A process that critpath starts and outlives, with all that it starts in turn.

use std::fs;
use std::process::{Child, Command, ExitStatus};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::signals::{Signals, family};

use crate::{Error, Result};

/// How often a job and the signals are looked at.
const POLL: Duration = Duration::from_millis(10);
/// How long a launcher and its ranks have to save their results after a signal.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) enum End {
    Exited(ExitStatus),
    /// critpath got this signal, and has stopped the job.
    Interrupted(i32),
}

/// Dropping it stops whatever is left of it.
pub(crate) struct Job {
    child: Child,
}

impl Job {
    pub fn start(command: &mut Command) -> Result<Self> {
        let child = command.spawn();
        let refuse =
            |error| Error::Run(format!("cannot run {}: {error}", command.get_program().display()));
        Ok(Self { child: child.map_err(refuse)? })
    }

    pub fn wait(mut self, signals: &mut Signals) -> Result<End> {
        loop {
            if let Some(end) = self.poll(signals)? {
                return Ok(end);
            }
        }
    }

    /// Waits for a moment, and tells if the job has ended.
    pub fn poll(&mut self, signals: &mut Signals) -> Result<Option<End>> {
        sleep(POLL);
        if let Some(origin) = signals.pending().next() {
            // One from the terminal has reached the launcher already. A second would have it
            // leave its ranks behind.
            self.stop(Signal::from_named_raw(origin.signal).filter(|_| origin.process.is_some()));
            return Ok(Some(End::Interrupted(origin.signal)));
        }
        let status = self.child.try_wait();
        let status =
            status.map_err(|error| Error::Run(format!("cannot watch the command: {error}")))?;
        Ok(status.map(End::Exited))
    }

    /// Sends `signal` to all its processes, and kills those that outlast it.
    fn stop(&mut self, signal: Option<Signal>) {
        // Once the child has been waited for, its id may be another process's.
        if !matches!(self.child.try_wait(), Ok(None)) {
            return;
        }
        let mut left = family(Pid::from_child(&self.child));
        for (&process, signal) in left.iter().filter_map(|it| Some((it, signal?))) {
            let _ = kill_process(process, signal);
        }
        let began = Instant::now();
        while !left.is_empty() && began.elapsed() < GRACE {
            sleep(POLL);
            left.retain(|&process| is_running(process));
        }
        for process in left.into_iter().flat_map(family) {
            let _ = kill_process(process, Signal::KILL);
        }
        let _ = self.child.wait();
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop(Some(Signal::TERM));
    }
}

/// A process that has ended has no program any more, even before it is waited for.
fn is_running(process: Pid) -> bool {
    fs::read_link(format!("/proc/{}/exe", process.as_raw_nonzero())).is_ok()
}
