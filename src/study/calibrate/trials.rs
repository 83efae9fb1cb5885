//! The machines that a fit tries.
//!
//! Five costs are free, and up to three more for a real simulator. Each is e to some exponent times
//! its usual value, and is held loosely to that, so one which the runs say nothing about stays
//! plausible.

use super::runs::MeasuredRun;
use crate::machine::{Machine, Packing, barrier_rounds};
use crate::protocol::Protocol;
use crate::units::{WallTime, significant};

/// The costs in the order of [`Trials::costs`]: times in seconds, and the slowdown.
pub(super) type FittedCosts = [f64; 8];

/// For each cost, the exponent that weighs as much as a run off by its tolerance. A message may
/// cost anything, but the latency and the barrier keep some proportion to it.
pub(super) const LOOSENESS: [f64; 8] = [2.0, 1.5, 1.0, 2.0, 1.5, 1.5, 0.3, 0.3];
/// The first this many costs are fitted for any simulator. The rest are fitted only for real ones.
const GENERAL: usize = 5;

/// What MPI itself takes at each end of a short message, in seconds. A null message takes little
/// more, since it has no packet to serialise.
const BARE_MESSAGE: f64 = 0.5e-6;
/// What it takes to look for mail and find none.
const BARE_POLL: f64 = 0.15e-6;

pub(super) struct Trials {
    /// How many costs are free.
    pub free: usize,
    /// The fewest and the most processors that any run had.
    processors: [usize; 2],
    has_null_messages: bool,
    /// Whether runs under another protocol can tell polling from the overhead of every event.
    has_others: bool,
    /// The slowdown, if the user knows it.
    slowdown: Option<f64>,
    /// The simulator's preset, for the costs that are not fitted.
    preset: Machine,
}

impl Trials {
    pub fn of(runs: &[MeasuredRun]) -> Self {
        let counts = || runs.iter().map(MeasuredRun::processors);
        let is_general = runs.iter().all(|run| run.scenario.settings.simulator.is_any());
        let machine = &runs[0].scenario.machine;
        Self {
            free: if is_general { GENERAL } else { LOOSENESS.len() },
            processors: [counts().min(), counts().max()].map(|count| count.unwrap_or(1)),
            has_null_messages: runs.iter().any(|run| run.protocol() == Protocol::NullMessage),
            has_others: runs.iter().any(|run| run.protocol() != Protocol::NullMessage),
            slowdown: machine.is_given("slowdown").then_some(machine.slowdown),
            preset: machine.clone(),
        }
    }

    /// The costs that have these `exponents`. Those that are not free are zero.
    pub fn costs(&self, exponents: &[f64]) -> FittedCosts {
        let scaled = |nth: usize, usual: f64| exponents.get(nth).map_or(0.0, |it| usual * it.exp());
        let message = scaled(0, BARE_MESSAGE);
        let latency = scaled(1, message);
        let barrier = scaled(2, barrier_rounds(self.processors[0]) * (message + latency + message));
        let state = scaled(3, 0.1e-6);
        let slowdown = scaled(4, 0.02);
        let event = scaled(5, 0.05e-6);
        let null = scaled(6, BARE_MESSAGE.min(message));
        let poll = scaled(7, BARE_POLL);
        [message, latency, barrier, state, slowdown, event, null, poll]
    }

    /// The machine that has `costs`, rounded as in its file.
    pub fn machine(&self, costs: FittedCosts) -> Machine {
        let [message, latency, barrier, state, slowdown, event, null, poll] = costs;
        let time = |seconds| WallTime(significant(seconds, 4));
        let [fewest, most] = self.processors;
        let fits_nulls = self.has_null_messages && self.free > GENERAL;
        Machine {
            barrier: time(barrier),
            neighbour_share: self.preset.neighbour_share,
            gather: self.preset.gather,
            launch: self.preset.launch,
            per_node: self.preset.per_node,
            network: self.preset.network,
            packing: self
                .preset
                .packing
                .map(|packing| Packing { overhead: time(message), ..packing }),
            send_overhead: time(message),
            receive_overhead: time(message),
            latency: time(latency),
            state_saving: time(state),
            rollback: time(state),
            slowdown: self.slowdown.unwrap_or(significant(slowdown, 4)),
            event_overhead: time(event),
            null_share: fits_nulls.then(|| significant(null / message, 4)),
            polling: (fits_nulls && self.has_others).then(|| time(poll)),
            mailbox: self.preset.mailbox,
            measured_on: Some(fewest),
            measured_up_to: (most > fewest).then_some(most),
            ..Machine::default()
        }
    }
}
