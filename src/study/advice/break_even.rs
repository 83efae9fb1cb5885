//! The cost of an event at which a parallel run is just as fast as the sequential one.
//!
//! Cheaper events are the same as a dearer machine, so the machine is scaled and the trace stays.

use std::sync::Arc;

use serde::Serialize;

use super::signs;
use crate::forecast::{Accuracy, Configuration, Forecast, Forecaster};
use crate::mapping::Mapping;
use crate::units::WallTime;

/// The time of a run is nearly linear in the machine's costs, so a few secants find the point.
const MOST_STEPS: usize = 8;
const TOLERANCE: f64 = 0.01;

/// What events must cost for a parallel run to gain.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case", tag = "when", content = "event_cost")]
#[non_exhaustive]
pub enum BreakEven {
    /// More than this on average.
    Above(WallTime),
    /// It gains whatever they cost, since the machine charges nothing.
    Always,
    /// It would not gain even if the machine charged nothing.
    Never,
}

impl BreakEven {
    /// For the processors and the protocol of `best`, unless forecasts are out of reach.
    pub(super) fn of(forecaster: &Forecaster, best: &Forecast) -> Option<Self> {
        let mut mapping = Arc::clone(&best.mapping);
        if signs::leaves_processors_idle(forecaster, &mapping) {
            mapping = Mapping::block(forecaster.run.names(), best.processors).into();
        }
        let at = |factor: f64| {
            let machine = forecaster.machine.scaled(factor);
            let configuration =
                Configuration { mapping: Arc::clone(&mapping), ..best.on(&machine) };
            let forecast = forecaster.estimate(&configuration, Accuracy::Rough).ok()?;
            Some(Point { factor, time: 1.0 / forecast.speedup })
        };
        let whole = forecaster.run.profile.whole;
        search(at, whole.span / whole.work).map(|found| match found {
            0.0 => Self::Never,
            f64::INFINITY => Self::Always,
            factor => Self::Above(forecaster.run.profile.working_event_cost() / factor),
        })
    }
}

/// A forecast on a machine whose costs are multiplied by `factor`.
#[derive(Clone, Copy)]
struct Point {
    factor: f64,
    /// The parallel time over the sequential.
    time: f64,
}

/// The factor for which `at` gives a time of 1. No factor gives the whole run less than `floor`.
fn search(at: impl Fn(f64) -> Option<Point>, floor: f64) -> Option<f64> {
    let free = at(0.0)?;
    if free.time.max(floor) > 1.0 - TOLERANCE {
        return Some(0.0);
    }
    let (mut gains, mut loses, mut latest) = (free, None, at(1.0)?);
    for _ in 0..MOST_STEPS {
        if (latest.time - 1.0).abs() < TOLERANCE {
            return Some(latest.factor);
        } else if latest.time < 1.0 {
            gains = latest;
        } else {
            loses = Some(latest);
        }
        let other = loses.unwrap_or(free);
        let secant = gains.factor
            + (1.0 - gains.time) * (other.factor - gains.factor) / (other.time - gains.time);
        // Small costs can hide in idle time, and then the secant is flat.
        let is_sound = secant > gains.factor && secant < 1e3 * latest.factor.max(other.factor);
        latest = at(if is_sound { secant } else { 1e3 * gains.factor })?;
    }
    let is_near = (latest.time - 1.0).abs() < 10.0 * TOLERANCE;
    loses.map_or(Some(f64::INFINITY), |_| is_near.then_some(latest.factor))
}
