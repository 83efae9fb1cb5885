//! Starts and stops a family: a user's command, with every process that it starts in turn.
//!
//! The processes share critpath's process group, so that they keep the terminal. They therefore have
//! to be found and signalled one by one. critpath adopts those whose parent ends, so none gets away.

use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::process::{Pid, Signal, WaitOptions, getpgrp, getpid, kill_process, wait};

use crate::processes::{self, Process};
use crate::signals::Signals;
use crate::{Error, Result};

/// How long after the first signal the processes get SIGTERM, and SIGKILL. Until then they may save
/// their results.
const UNTIL_TERM: Duration = Duration::from_secs(5);
const UNTIL_KILL: Duration = Duration::from_secs(10);
/// A process that outlasts this cannot be killed, as when it is another user's.
const UNTIL_GIVING_UP: Duration = Duration::from_secs(12);

/// A batch system signals a job's processes one by one. This is long enough for it to reach all.
const DELIVERY: Duration = Duration::from_millis(250);

pub(crate) struct Family {
    /// The command's own process.
    leader: Pid,
    status: Option<ExitStatus>,
    /// The children that critpath already had, such as the `tee` of a shell's `> >(tee log)`.
    strangers: Vec<Pid>,
    bystander: Bystander,
    /// The signals for critpath that have yet to be passed on.
    heard: Vec<Heard>,
    stop: Option<Stop>,
    /// Whether the command may take Ctrl-C to mean less than its end, as a debugger does.
    pub may_outlive_ctrl_c: bool,
}

/// A signal that critpath has got.
struct Heard {
    signal: Signal,
    time: Instant,
    is_from_keyboard: bool,
}

/// How far the stopping of a family has got since its first signal.
struct Stop {
    signal: Signal,
    since: Instant,
    /// Whether the time until the harsher signals counts only from the end of the leader.
    waits_for_leader: bool,
    /// The processes that have had the first signal, and those that have had SIGTERM.
    told: Vec<Pid>,
    terminated: Vec<Pid>,
}

impl Family {
    /// Starts `command`. The family reaps every child of critpath, so while it lasts, critpath must
    /// have no other child that it means to wait for.
    pub fn start(command: &mut Command) -> Result<Self> {
        #[cfg(target_os = "linux")]
        let _ = rustix::process::set_child_subreaper(Some(getpid()));
        let children = Process::all().into_iter().filter(|process| process.parent == getpid());
        let strangers = children.map(|process| process.id).collect();
        let leader = command.spawn().map(|child| Pid::from_child(&child)).map_err(|error| {
            Error::Run(format!("cannot run {}: {error}", command.get_program().display()))
        })?;
        let bystander = Bystander { child: Bystander::start(), last_signal: None };
        Ok(Self {
            leader,
            status: None,
            strangers,
            bystander,
            heard: Vec::new(),
            stop: None,
            may_outlive_ctrl_c: false,
        })
    }

    /// Takes up the signals that have come for critpath, and gives the first.
    pub fn hear(&mut self, signals: &mut Signals) -> Option<i32> {
        let before = self.heard.len();
        self.heard.extend(signals.pending().filter_map(|origin| {
            let signal = Signal::from_named_raw(origin.signal)?;
            let is_from_keyboard = origin.process.is_none() && signal == Signal::INT;
            Some(Heard { signal, time: Instant::now(), is_from_keyboard })
        }));
        self.heard.get(before).map(|heard| heard.signal.as_raw())
    }

    /// Sends `signal` to all its processes, and harsher ones later to those that outlast it.
    pub fn stop(&mut self, signal: Signal) {
        let members = self.members();
        members.iter().for_each(|member| _ = kill_process(member.id, signal));
        self.note_stop(signal, &members, false);
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.is_some() || !self.heard.is_empty()
    }

    /// Sends the signals that are due, and tells how the command has ended, if it has. Once the family
    /// is being stopped, that is only when all of it is gone.
    pub fn poll(&mut self) -> Result<Option<ExitStatus>> {
        self.reap()?;
        self.pass_on_signals();
        if self.go_on_stopping() || !self.heard.is_empty() {
            return Ok(None);
        }
        // A search can miss a process whose parent ends meanwhile, so look once more.
        self.reap()?;
        Ok(if self.go_on_stopping() { None } else { self.status })
    }

    /// The family's processes that are running.
    pub fn members(&self) -> Vec<Process> {
        let (all, own) = (Process::all(), getpid());
        let is_ours = |id: Pid| !self.strangers.contains(&id) && !self.bystander.is(id);
        let mut roots =
            Vec::from_iter(all.iter().copied().filter(|it| it.parent == own && is_ours(it.id)));
        // Once the leader has been waited for, its id may be another process's.
        if self.status.is_none() && roots.iter().all(|root| root.id != self.leader) {
            roots.push(Process { id: self.leader, parent: own, group: Some(getpgrp()) });
        }
        Process::with_descendants(roots, &all)
    }

    /// Waits for the adopted processes too, since a script may be watching for their ids to go.
    fn reap(&mut self) -> Result<()> {
        loop {
            match wait(WaitOptions::NOHANG) {
                Ok(Some((id, status))) => {
                    let status = ExitStatus::from_raw(status.as_raw());
                    if id == self.leader && self.status.is_none() {
                        self.status = Some(status);
                    } else if self.bystander.is(id) {
                        self.bystander.replace(status);
                    }
                }
                Ok(None) => return Ok(()),
                Err(Errno::CHILD) if self.status.is_some() => return Ok(()),
                Err(error) => return Err(Error::Run(format!("cannot watch the command: {error}"))),
            }
        }
    }

    /// A signal that went to the whole process group is not sent again. A second one would cut a
    /// model's `finish` short, or have a launcher leave its ranks behind.
    fn pass_on_signals(&mut self) {
        for heard in std::mem::take(&mut self.heard) {
            if heard.is_from_keyboard || self.bystander.has_had(&heard) {
                let mut reached = self.members();
                reached.retain(|member| member.group == Some(getpgrp()));
                let waits_for_leader = heard.is_from_keyboard && self.may_outlive_ctrl_c;
                self.note_stop(heard.signal, &reached, waits_for_leader);
            } else if heard.time.elapsed() > DELIVERY {
                self.stop(heard.signal);
            } else {
                self.heard.push(heard);
            }
        }
    }

    fn note_stop(&mut self, signal: Signal, reached: &[Process], waits_for_leader: bool) {
        let stop = self.stop.get_or_insert_with(|| {
            let told = reached.iter().map(|process| process.id).collect();
            Stop { signal, since: Instant::now(), waits_for_leader, told, terminated: Vec::new() }
        });
        stop.waits_for_leader &= waits_for_leader;
        if signal == Signal::TERM {
            stop.terminated.extend(reached.iter().map(|process| process.id));
        }
    }

    /// Sends the harsher signals that are due, and tells whether a stop still has processes to wait for.
    fn go_on_stopping(&mut self) -> bool {
        let members = if self.stop.is_some() { self.members() } else { Vec::new() };
        let Some(stop) = &mut self.stop else { return false };
        if stop.waits_for_leader && self.status.is_none() {
            stop.since = Instant::now();
        }
        let elapsed = stop.since.elapsed();
        if elapsed > UNTIL_KILL {
            members.iter().for_each(|member| _ = kill_process(member.id, Signal::KILL));
        } else if elapsed > UNTIL_TERM {
            stop.terminate(&members);
        } else if self.status.is_some() {
            stop.terminate(&stop.unreached(&members));
        }
        !members.is_empty() && elapsed < UNTIL_GIVING_UP
    }
}

impl Stop {
    /// What the leader has left behind that the first signal missed, or that ignores it, as a shell's
    /// background job ignores SIGINT. Waiting would not help those.
    fn unreached(&self, members: &[Process]) -> Vec<Process> {
        let is_deaf = |id| processes::ignores(id, self.signal.as_raw()) == Some(true);
        let orphans = members.iter().copied().filter(|member| member.parent == getpid());
        let missed = orphans.filter(|it| !self.terminated.contains(&it.id));
        let missed = missed.filter(|it| !self.told.contains(&it.id) || is_deaf(it.id));
        Process::with_descendants(missed.collect(), members)
    }

    /// Sends SIGTERM to those of `processes` that have not had it.
    fn terminate(&mut self, processes: &[Process]) {
        for process in processes {
            if !self.terminated.contains(&process.id) {
                let _ = kill_process(process.id, Signal::TERM);
                self.terminated.push(process.id);
            }
        }
    }
}

/// An idle process in critpath's group. A signal does not tell whether it was sent to critpath alone,
/// but one that was sent to the group kills this too.
struct Bystander {
    /// A `cat`, which ends by itself when its input is closed.
    child: Option<Child>,
    /// The signal that killed the last bystander, and when that was noticed.
    last_signal: Option<(i32, Instant)>,
}

impl Bystander {
    fn start() -> Option<Child> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "ulimit -c 0; exec cat"]).env_remove("LD_PRELOAD");
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
    }

    fn is(&self, id: Pid) -> bool {
        self.child.as_ref().is_some_and(|child| Pid::from_child(child) == id)
    }

    fn replace(&mut self, status: ExitStatus) {
        self.last_signal = status.signal().map(|signal| (signal, Instant::now()));
        self.child = self.last_signal.and_then(|_| Self::start());
    }

    fn has_had(&self, heard: &Heard) -> bool {
        self.last_signal.is_some_and(|(signal, time)| {
            signal == heard.signal.as_raw() && heard.time.saturating_duration_since(time) < DELIVERY
        })
    }
}

impl Drop for Bystander {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
