//! Tells pauses of a recording from events that are dear every time.
//!
//! A time slice for another program, or a garbage collection, lands in the cost of whichever event
//! was running. It shows as one event that takes far longer than the others of its LP, and that
//! nothing else in the run repeats.

use std::ops::ControlFlow;

use crate::sorting::Arrange;
use crate::trace::{Event, Sink};
use crate::units::{LpId, SimTime, WallTime};

/// An operating system or a collector that stops a program does so for at least this long.
const SHORTEST: WallTime = WallTime(1e-3);
/// A pause takes this many times as long as its LP's other events.
const LEAST_FACTOR: f64 = 200.0;
/// With fewer others, it is not known what is usual for the LP.
const FEWEST_OTHERS: u32 = 4;
/// Events within this factor of each other's cost may be the same piece of work.
const ALIKE: f64 = 4.0;
/// This many events that are alike, on one LP or at one simulated time, are the model's doing.
const RECURRING: usize = 3;
/// Alike events are also the model's doing if they are half as many as the active LPs, and at least
/// this many.
const WIDESPREAD: usize = 8;
/// How many of the dearest events are examined. If all are alike, none is a pause.
const EXAMINED: usize = 256;

/// An event that took far longer than it would again.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pause {
    pub position: u64,
    /// What the trace calls it.
    pub id: String,
    pub lp: LpId,
    pub time: SimTime,
    pub cost: WallTime,
    /// The mean cost of its LP's other events.
    pub usual_cost: WallTime,
}

impl Pause {
    /// The time that `pauses` add to their run.
    pub fn excess(pauses: &[Self]) -> WallTime {
        pauses.iter().map(|pause| pause.cost - pause.usual_cost).sum()
    }
}

/// Keeps the dearest events of a run as it streams by.
pub(crate) struct PauseFinder {
    /// How many events each LP has had.
    events: Vec<u32>,
    position: u64,
    dearest: Vec<Pause>,
    /// No event that costs less can be among the dearest.
    threshold: WallTime,
}

impl PauseFinder {
    pub fn new() -> Self {
        Self { events: Vec::new(), position: 0, dearest: Vec::new(), threshold: SHORTEST / ALIKE }
    }

    #[cold]
    fn keep(&mut self, event: &Event) {
        let (Event { lp, time, .. }, id, cost) = (*event, event.id.to_string(), event.work());
        self.dearest.push(Pause { position: self.position, id, lp, time, cost, usual_cost: cost });
        if self.dearest.len() == 2 * EXAMINED {
            self.sort();
            self.dearest.truncate(EXAMINED);
            self.threshold = self.dearest[EXAMINED - 1].cost;
        }
    }

    fn sort(&mut self) {
        self.dearest.arrange_by(|a, b| b.cost.0.total_cmp(&a.cost.0));
    }

    /// The pauses, the longest first. `busy` is the work of each LP.
    pub fn finish(mut self, busy: &[WallTime]) -> Vec<Pause> {
        self.sort();
        let active_lps = self.events.iter().filter(|&&events| events > 0).count();
        let widespread = (active_lps / 2).clamp(WIDESPREAD, EXAMINED);
        let judge = |suspect: &Pause| {
            let as_dear = || self.dearest.iter().take_while(|it| it.cost * ALIKE >= suspect.cost);
            let alike = || as_dear().filter(|it| it.cost <= suspect.cost * ALIKE);
            let recurs = alike().filter(|it| it.lp == suspect.lp).count() >= RECURRING
                || suspect.time > SimTime::ZERO
                    && alike().filter(|it| it.time == suspect.time).count() >= RECURRING
                || alike().count() >= widespread;

            let own = || as_dear().filter(|it| it.lp == suspect.lp);
            let others = self.events[suspect.lp.index()] - own().count() as u32;
            let work = busy[suspect.lp.index()] - own().map(|it| it.cost).sum();
            let usual_cost = work.max(WallTime::ZERO) / f64::from(others);
            let stands_out = others >= FEWEST_OTHERS
                && usual_cost > WallTime::ZERO
                && suspect.cost >= SHORTEST.max(usual_cost * LEAST_FACTOR);
            (stands_out && !recurs).then(|| Pause { usual_cost, ..suspect.clone() })
        };
        self.dearest.iter().take(EXAMINED).filter_map(judge).collect()
    }
}

impl Sink for PauseFinder {
    fn declare(&mut self, _: &str) {
        self.events.push(0);
    }

    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let earlier = &mut self.events[event.lp.index()];
        *earlier = earlier.saturating_add(1);
        // An LP's first event often sets it up, and does so in every run.
        if event.work() > self.threshold && *earlier > 1 {
            self.keep(event);
        }
        self.position += 1;
        ControlFlow::Continue(())
    }
}
