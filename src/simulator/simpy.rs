//! SimPy, which has no parallel engine. Its forecasts are for a rewrite in another simulator.

use super::{Handover, LookaheadRule, Simulator};

pub(super) static SIMPY: Simulator = Simulator {
    name: "simpy",
    title: "SimPy",
    engines: &[],
    lookahead: LookaheadRule::Messages,
    preset: None,
    time_unit: None,
    global_lps: &[],
    handover: Handover::Unknown,
};
