//! Runs a user's command with a recorder inside it, and writes a trace of each simulation run.
//!
//! ```text
//! command ─► loader ─► asks for a plug-in ─► compile
//!    ├─────► recorder ─► feed, over a socket ─► receive ─► one file for each run
//!    └─────► recorder on each rank ─► feed, in a file ─► ranks ─► the same
//! ```
//!
//! The recorder only times events and passes them on. All else is done here, in another process, so
//! it adds nothing to the costs, and a crash of the model cannot damage the file.

mod companion;
mod compile;
pub(crate) mod detect;
mod input;
mod launch;
mod loaders;
mod obstacles;
mod outputs;
pub(crate) mod private;
mod ranks;
mod receive;
mod stop;
mod troubles;

use std::ffi::OsString;
use std::fs;
use std::net::Shutdown;
use std::num::NonZeroUsize;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub(crate) use self::companion::companion;
pub(crate) use self::compile::Compiler;
use self::launch::Launch;
use self::outputs::Outputs;
pub(crate) use self::receive::{Contents, Recorded};
use self::stop::Stopper;
use crate::simulator::Simulator;
use crate::sorting::Arrange;
use crate::units::SimTime;
use crate::{Error, Result, trace};

/// How often the command, the sockets and the signals are looked at.
const POLL: Duration = Duration::from_millis(10);
/// While the recording's folder has a file of this name, recorders leave new runs alone.
const ENOUGH_MARK: &str = "enough";

pub(crate) struct Request {
    /// The program and its arguments.
    pub command: Vec<OsString>,
    /// The simulator, unless that is to be found out.
    pub simulator: Option<&'static Simulator>,
    /// The first run's trace. Later ones get a number in their names.
    pub output: PathBuf,
    /// How long after the first event to stop the command.
    pub limit: Option<Duration>,
    /// How many runs to record, if not all.
    pub first: Option<NonZeroUsize>,
}

/// Hears how a recording gets on.
pub(crate) trait Observer {
    /// Something that the user should know at once.
    fn notice(&mut self, text: &str);

    fn progress(&mut self, progress: Progress);
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    /// How many runs have begun.
    pub runs: usize,
    /// The events of all of them.
    pub events: u64,
    /// The simulated time of the run that was last heard from.
    pub time: SimTime,
}

pub(crate) struct Outcome {
    pub status: ExitStatus,
    /// Whether the command was stopped at the request's limit.
    pub reached_limit: bool,
    pub traces: Vec<Recorded>,
    /// What kept a run from being recorded, or all of them.
    pub failures: Vec<Error>,
}

/// What the threads that receive runs share with the one that watches the command.
#[derive(Default)]
struct Shared {
    /// The fact that has the user's command.
    command: String,
    progress: Mutex<Progress>,
    /// Whether the command has been told to stop, by a signal or at the limit.
    is_stopping: AtomicBool,
    /// What the user is to hear at once of the first run that cannot be written to its end.
    first_failure: OnceLock<String>,
}

impl Shared {
    fn tell_of_first_failure(&self, error: &Error) {
        let _ = self.first_failure.set(format!("{error}; the rest of this run is not recorded"));
    }
}

/// Runs the command to its end. An error means that it could not be started.
pub(crate) fn record(request: &Request, observer: &mut dyn Observer) -> Result<Outcome> {
    let wanted = request.first.map_or(usize::MAX, NonZeroUsize::get);
    let mut outputs = Outputs::new(&request.output, wanted, &request.command)?;
    let simulators = detect::candidates(&request.command[0], request.simulator)?;
    let mut signals = crate::signals::catch()?;
    let launch = Launch::prepare(simulators, request, observer);
    // Preparing may take a compiler's time. Returning removes its temporary folders.
    if let Some(origin) = signals.pending().next() {
        let (status, traces, failures) = (ExitStatus::from_raw(origin.signal), vec![], vec![]);
        return Ok(Outcome { status, reached_limit: false, traces, failures });
    }
    let mut launch = launch?;
    let mut stopper = Stopper::new(launch.spawn(&request.command)?, launch.stop_mark(), signals);
    let command = trace::fact("command", request.command.iter().map(|word| word.display()));
    let (shared, folder) = (Shared { command, ..Shared::default() }, launch.folder().to_owned());
    let (mut traces, mut failures) = (Vec::new(), Vec::new());

    let status = thread::scope(|scope| -> Result<ExitStatus> {
        let mut open: Vec<(UnixStream, ScopedJoinHandle<_>)> = Vec::new();
        let (mut deadline, mut has_runs, mut has_told_failure) = (None, false, false);
        loop {
            // Asked first, so that a run which began just before the end is still taken up below.
            let status = stopper.status(has_runs)?;
            if let Err(error) = launch.supply_plug_ins(observer) {
                failures.push(error);
                stopper.stop();
            }
            while let Some(stream) = launch.next_run()? {
                let (output, shared, folder) = (outputs.next(), &shared, &folder);
                let kept = stream.try_clone().map_err(Error::io(folder))?;
                if outputs.has_enough() {
                    // Without the mark, the later runs are only slower.
                    let _ = fs::write(folder.join(ENOUGH_MARK), "");
                }
                shared.progress.lock().runs += usize::from(output.is_some());
                let receive = move || match output {
                    Some(output) => receive::run(stream, folder, &output, shared),
                    None => receive::drop_run(stream, folder),
                };
                match thread::Builder::new().spawn_scoped(scope, receive) {
                    Ok(receiver) => open.push((kept, receiver)),
                    Err(cause) => {
                        failures.push(Error::no_thread(&cause));
                        stopper.stop();
                    }
                }
            }
            for (_, receiver) in open.extract_if(.., |(_, receiver)| receiver.is_finished()) {
                match receiver.join().expect("receiving does not panic") {
                    Ok(trace) => traces.extend(trace),
                    Err(error) => failures.push(error),
                }
            }
            if let Some(failure) = shared.first_failure.get().filter(|_| !has_told_failure) {
                observer.notice(failure);
                has_told_failure = true;
            }
            let progress = *shared.progress.lock();
            observer.progress(progress);
            has_runs = progress.runs > 0 || launch.has_parallel_runs();
            let runs_unrecorded = launch.troubles.tell(stopper.family(), has_runs, observer);
            if has_runs || runs_unrecorded {
                deadline = deadline.or_else(|| Instant::now().checked_add(request.limit?));
            }
            let is_running = status.is_none() || !open.is_empty();
            if is_running && deadline.is_some_and(|deadline| deadline <= Instant::now()) {
                stopper.stop_at_limit();
            }
            shared.is_stopping.store(stopper.is_stopping(), Ordering::Relaxed);
            match status {
                Some(status) if open.is_empty() => return Ok(status),
                // These processes have outlived the command.
                Some(_) if stopper.has_waited_enough() => {
                    open.iter().for_each(|(stream, _)| _ = stream.shutdown(Shutdown::Both));
                }
                _ => {}
            }
            thread::sleep(POLL);
        }
    })?;

    let command = Vec::from_iter(request.command.iter().map(|word| word.display().to_string()));
    let runs = launch.parallel_runs();
    for (nth, run) in (1..).zip(&runs) {
        let was_stopped = nth == runs.len() && stopper.is_stopping();
        let Some(output) = outputs.next() else {
            let _ = fs::remove_dir_all(run);
            continue;
        };
        match ranks::merge(run, &output, &command, was_stopped) {
            Ok(trace) => traces.extend(trace),
            Err(error) => failures.push(error),
        }
    }

    traces.arrange_by_key(|trace: &Recorded| trace.number);
    failures.extend(traces.iter_mut().filter_map(|trace| trace.failure.take()));
    failures.extend(launch.troubles.written().into_iter().map(Error::Run));
    if traces.is_empty() && failures.is_empty() {
        failures.push(launch.nothing_recorded());
    }
    Ok(Outcome { status, reached_limit: stopper.reached_limit, traces, failures })
}
