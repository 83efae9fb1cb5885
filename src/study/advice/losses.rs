//! Where the time of P processors goes, if not into a speedup of P.
//!
//! The run is timed five times, each with one more thing in its way. The steps between those times
//! are the losses, so they add up.

use std::sync::Arc;

use serde::Serialize;

use super::case::Case;
use crate::forecast::{Accuracy, Configuration, Schedule};
use crate::machine::Machine;
use crate::protocol::Protocol;
use crate::trace::Stretch;

/// How many processors' worth of time goes to each thing that is not useful work.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Losses {
    /// Events wait for their causes.
    pub dependencies: f64,
    /// One processor has more work than the others.
    pub imbalance: f64,
    /// Messages take time to send, to travel and to receive.
    pub communication: f64,
    /// Blocking, null messages, barriers, rollbacks, and what a parallel run adds to each event.
    pub protocol: f64,
}

impl Losses {
    pub(super) fn of(case: &Case) -> Self {
        let Case { forecaster, profile, forecast, .. } = *case;
        let (mapping, processors) = (&forecast.mapping, forecast.processors as f64);
        let costless = Machine::default();
        let free = Configuration { protocol: Protocol::Ideal, ..forecast.on(&costless) };
        let free =
            forecaster.estimate(&free, Accuracy::Sampled).map_or(forecast.time, |free| free.time);
        let with_messages = || {
            let (sample, costs) = (&forecaster.run.sample, case.costs());
            let time_of =
                |it: &Arc<Stretch>| Schedule::new(it, mapping, &costs).time_of(it.measured.clone());
            sample.extrapolate(
                &Vec::from_iter(sample.stretches.iter().map(time_of)),
                profile,
                mapping,
            )
        };
        let times = [
            profile.heaviest_load(mapping),
            free,
            if forecast.protocol == Protocol::Ideal { forecast.time } else { with_messages() },
            forecast.time,
        ];
        let speedups = times.map(|time| profile.whole.work.speedup_over(time));
        // A protocol can beat the replay, which keeps to timestamp order, and then loses nothing.
        let mut before = processors;
        let [imbalance, dependencies, communication, protocol] = speedups.map(|speedup| {
            let after = speedup.min(before).max(forecast.speedup);
            let share_of_time = forecast.speedup / after - forecast.speedup / before;
            before = after;
            // Events that cost nothing have a speedup of nothing.
            if share_of_time.is_finite() { processors * share_of_time.max(0.0) } else { 0.0 }
        });
        let rest = processors - forecast.speedup - dependencies - imbalance - communication;
        let protocol = if forecast.speedup > 0.0 { protocol } else { rest };
        Self { dependencies, imbalance, communication, protocol }
    }
}
