//! Makes one run of a trial, and stops it if it hangs or goes on too long.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;

use tempfile::TempDir;

use super::testimony::Testimony;
use crate::ranks::{End, Job, Notice, Plan, Program, pass_on_files};
use crate::signals::Signals;
use crate::units::{SimTime, WallTime};
use crate::{Error, Result};

/// How often the witnesses' files are looked at. Looking takes time from the ranks.
const BETWEEN_LOOKS: WallTime = WallTime(0.2);

/// What a trial's runs share.
pub(crate) struct Stage<'a> {
    pub plan: &'a Plan,
    pub program: &'a Program,
    pub signals: &'a mut Signals,
    pub notice: Notice<'a>,
}

/// When to give up on a run.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    /// How long it may go without an event, as in its set-up and finish.
    pub silence: WallTime,
    /// How long its events may take.
    pub events: WallTime,
    /// The simulated time that it must not pass.
    pub end: SimTime,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Exited(ExitStatus),
    /// The run was stopped for exceeding [`Patience::silence`].
    Silent,
    /// The run was stopped for exceeding [`Patience::events`].
    Slow,
    /// The run was stopped for passing [`Patience::end`].
    Overran,
    /// critpath got this signal.
    Interrupted(i32),
}

/// A run that is over. Its files last as long as it does.
pub(crate) struct Attempt {
    pub ending: Ending,
    /// From the start of its command to the end.
    pub time: WallTime,
    /// One for each processor.
    pub witnesses: Vec<Testimony>,
    folder: TempDir,
}

impl Stage<'_> {
    /// Runs the model up to `limit`.
    pub fn attempt(
        &mut self,
        is_parallel: bool,
        limit: Option<SimTime>,
        patience: Patience,
    ) -> Result<Attempt> {
        let Self { plan, program, notice, .. } = *self;
        let folder = TempDir::with_prefix_in("run-", &plan.folder)
            .map_err(Error::io(plan.folder.as_ref()))?;
        let path = folder.path();
        let (ranks, processors) =
            if is_parallel { (plan.ranks, plan.ranks * plan.threads) } else { (1, 1) };
        for rank in 0..ranks {
            pass_on_files(plan, &path.join(format!("files/{rank}")))?;
        }
        let process =
            plan.trial_process(program, is_parallel, limit.map(|it| it.0), path, notice)?;
        let [output, errors] =
            ["output", "errors"].map(|name| File::create(path.join(name)).map_err(Error::io(path)));
        let mut command = program.command(&process);
        command.stdin(Stdio::null()).stdout(output?).stderr(errors?);

        let (ending, time) = self.watch(&mut command, path, processors, patience)?;
        let witnesses =
            (0..processors).map(|it| Testimony::read(path, it)).collect::<Result<_>>()?;
        Ok(Attempt { ending, time, witnesses, folder })
    }

    /// Runs `command` until it ends or outlasts `patience`, and tells how and when it ended. Its
    /// witnesses write to `folder`. The command has been stopped by the time this returns.
    fn watch(
        &mut self,
        command: &mut Command,
        folder: &Path,
        processors: usize,
        patience: Patience,
    ) -> Result<(Ending, WallTime)> {
        let (began, mut job) = (Instant::now(), Job::start(command)?);
        let (mut last_look, mut events) = (WallTime::ZERO, 0);
        // When new events were first seen, and last.
        let (mut first_heard, mut last_heard) = (None, WallTime::ZERO);
        loop {
            let (end, now) = (job.poll(self.signals)?, WallTime::from(began.elapsed()));
            match end {
                Some(End::Exited(status)) => return Ok((Ending::Exited(status), now)),
                Some(End::Interrupted(signal)) => return Ok((Ending::Interrupted(signal), now)),
                None if now < last_look + BETWEEN_LOOKS => continue,
                None => last_look = now,
            }
            let progress =
                Vec::from_iter((0..processors).map(|it| Testimony::progress(folder, it)));
            let so_far = progress.iter().map(|(events, _)| events).sum();
            if so_far > std::mem::replace(&mut events, so_far) {
                last_heard = now;
                if now - *first_heard.get_or_insert(now) > patience.events {
                    return Ok((Ending::Slow, now));
                }
            }
            if now - last_heard > patience.silence {
                return Ok((Ending::Silent, now));
            } else if progress.iter().any(|&(_, time)| time > patience.end) {
                return Ok((Ending::Overran, now));
            }
        }
    }
}

impl Attempt {
    pub fn events(&self) -> u64 {
        self.witnesses.iter().map(|it| it.events).sum()
    }

    /// The time of its last event.
    pub fn reached(&self) -> SimTime {
        self.witnesses.iter().map(|it| it.reached).fold(SimTime::ZERO, SimTime::max)
    }

    pub fn has_succeeded(&self) -> bool {
        matches!(self.ending, Ending::Exited(status) if status.success())
    }

    /// The time of its longest event loop, if every processor's came to an end.
    pub fn event_loop(&self) -> Option<WallTime> {
        let loops = self.witnesses.iter().map(|it| it.event_loop).collect::<Option<Vec<_>>>()?;
        loops.into_iter().map(|it| it.time).reduce(WallTime::max)
    }

    /// What it has printed to standard output.
    pub fn output(&self) -> String {
        self.text("output")
    }

    pub fn errors(&self) -> String {
        self.text("errors")
    }

    /// The folder that has, by rank, the files which it would have written.
    pub(super) fn files(&self) -> PathBuf {
        self.folder.path().join("files")
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join(name)).unwrap_or_default()).into()
    }
}
