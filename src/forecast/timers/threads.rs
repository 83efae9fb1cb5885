//! Runs timers on threads of their own, while the trace is read.

use std::ops::ControlFlow;
use std::panic;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use super::steps::{Sequencer, Steps};
use super::timer::{Tally, Timer};
use crate::trace::{Event, Sink};
use crate::{Error, Result};

/// How many batches of steps may wait for a timer.
const BATCHES_AHEAD: usize = 3;

/// A thread with some of the timers, and the way to hand it steps.
type TimerThread = (SyncSender<Arc<Steps>>, JoinHandle<Vec<Tally>>);

/// Feeds one reading of a trace to any number of timers, which work while the next events are read.
pub(crate) struct Timers {
    threads: Vec<TimerThread>,
    sequencer: Sequencer,
}

impl Timers {
    pub fn new(lps: usize, mut timers: Vec<Box<dyn Timer>>) -> Result<Self> {
        let (share, mut threads) =
            (timers.len().div_ceil(rayon::current_num_threads()), Vec::new());
        while !timers.is_empty() {
            let mut own = Vec::from_iter(timers.drain(..share.min(timers.len())));
            let (sender, batches) = sync_channel::<Arc<Steps>>(BATCHES_AHEAD);
            let thread = thread::Builder::new().spawn(move || {
                for steps in batches {
                    own.iter_mut().for_each(|timer| timer.take_all(&steps));
                }
                own.iter_mut().map(|timer| timer.finish()).collect()
            });
            let thread = thread.map_err(|cause| Error::no_thread(&cause))?;
            threads.push((sender, thread));
        }
        Ok(Self { threads, sequencer: Sequencer::new(lps) })
    }

    /// The tally of each timer.
    pub fn finish(self) -> Vec<Tally> {
        self.sequencer.release_all().for_each(|steps| hand_out(steps, &self.threads));
        let threads = Vec::from_iter(self.threads.into_iter().map(|(_, thread)| thread));
        let join = |thread: JoinHandle<_>| {
            thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        };
        threads.into_iter().flat_map(join).collect()
    }
}

fn hand_out(steps: Steps, threads: &[TimerThread]) {
    let steps = Arc::new(steps);
    // A thread stops early only by a panic, which joining it passes on.
    threads.iter().for_each(|(sender, _)| _ = sender.send(Arc::clone(&steps)));
}

impl Sink for Timers {
    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.sequencer.is_full(event.time)
            && let Some(steps) = self.sequencer.close_batch()
        {
            hand_out(steps, &self.threads);
        }
        self.sequencer.note(event);
        ControlFlow::Continue(())
    }
}
