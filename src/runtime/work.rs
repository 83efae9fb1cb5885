//! Spends an event's cost for real.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::protocol::Pricing;
use crate::sorting::Arrange;
use crate::trace::{Event, Needs, Sink};
use crate::units::WallTime;

/// How a thread spends the cost of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Work {
    /// Computing, so each thread needs a core.
    Spin,
    /// Asleep, so a few cores can emulate many. Sound for costs of a millisecond and more.
    Sleep,
}

/// A count of operations, not a deadline: a core that is slowed or shared must take longer.
static OPERATIONS_PER_SECOND: LazyLock<f64> = LazyLock::new(|| {
    const OPERATIONS: u64 = 200_000;
    let trial = |_| {
        let start = Instant::now();
        compute(OPERATIONS);
        start.elapsed()
    };
    let mut trials: Vec<Duration> = (0..31).map(trial).collect();
    trials.arrange();
    OPERATIONS as f64 / trials[trials.len() / 4].as_secs_f64()
});

/// Each operation needs the one before, so no compiler or processor can hurry them.
#[inline(never)]
fn compute(operations: u64) {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    black_box((0..operations).fold(black_box(ODD), |x, _| (x ^ (x >> 29)).wrapping_mul(ODD)));
}

/// How many times as long as it should it takes `threads` to compute side by side: about 1 if each
/// has a core to itself. The best of a few trials counts, so a passing disturbance does not.
pub(crate) fn measure_slowdown(threads: usize) -> f64 {
    /// Longer than the system's time slices, as the trials that set the rate are shorter.
    const COST: WallTime = WallTime(0.03);
    let trial = |_| {
        let workloads = Vec::from_iter((0..threads).map(|_| Workload::new(Work::Spin)));
        let start = Instant::now();
        thread::scope(|scope| {
            for mut workload in workloads {
                scope.spawn(move || workload.spend(COST));
            }
        });
        WallTime::from(start.elapsed()) / COST
    };
    (0..3).map(trial).fold(f64::INFINITY, f64::min)
}

/// Spends the costs of one thread's events.
pub(crate) struct Workload {
    work: Work,
    rate: f64,
    /// How much longer it has slept than it was asked to, which later sleeps make up for.
    overslept: Duration,
}

impl Workload {
    pub fn new(work: Work) -> Self {
        Self { work, rate: *OPERATIONS_PER_SECOND, overslept: Duration::ZERO }
    }

    pub fn spend(&mut self, cost: WallTime) {
        match self.work {
            _ if cost == WallTime::ZERO => {}
            Work::Spin => compute((cost.0 * self.rate) as u64),
            Work::Sleep => {
                let cost = Duration::try_from_secs_f64(cost.0).unwrap_or(Duration::MAX);
                let start = Instant::now();
                thread::sleep(cost.saturating_sub(self.overslept));
                // Only the timer's usual lateness is made up for, not time lost to a busy machine.
                self.overslept =
                    (self.overslept + start.elapsed()).saturating_sub(cost).min(cost / 2);
            }
        }
    }
}

/// Spends the costs of a sequential run, and times it from its first event to its last.
pub(crate) struct TimedRun {
    workload: Workload,
    pricing: Pricing,
    events_left: u64,
    start: Option<Instant>,
    elapsed: Duration,
}

impl TimedRun {
    pub fn new(workload: Workload, pricing: Pricing, events: u64) -> Self {
        Self { workload, pricing, events_left: events, start: None, elapsed: Duration::ZERO }
    }

    pub fn elapsed(&self) -> WallTime {
        self.elapsed.into()
    }
}

impl Sink for TimedRun {
    fn needs(&self) -> Needs {
        Needs::Events
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let start = *self.start.get_or_insert_with(Instant::now);
        self.workload.spend(self.pricing.price(event.cost));
        self.events_left -= 1;
        if self.events_left > 0 {
            return ControlFlow::Continue(());
        }
        self.elapsed = start.elapsed();
        ControlFlow::Break(())
    }
}
