//! Finds a machine's costs: by measuring this one, or from runs that the user made on another.

mod case;
mod fit;
mod least_squares;
mod measure;
mod probe;
mod runs;
mod sequential;
mod trials;

pub use fit::fit;
pub use measure::{calibrate, calibrate_on};
pub use runs::Runs;
use serde::Serialize;

use crate::machine::Machine;
use crate::protocol::Protocol;
use crate::units::WallTime;
use crate::warning::Warning;

/// A machine, and how well it is known.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// Its costs.
    pub machine: Machine,
    /// For a fit, each of the runs beside its forecast on this machine.
    pub residuals: Vec<Residual>,
    /// What the costs rest on.
    pub warnings: Vec<Warning>,
}

/// A run that the user measured, beside its forecast.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Residual {
    /// Its trace, as the runs file names it.
    pub trace: String,
    /// Its protocol.
    pub protocol: Protocol,
    /// Its processors.
    pub processors: usize,
    /// The mean cost of its events.
    pub event_cost: WallTime,
    /// The speedup forecast.
    pub predicted: f64,
    /// The speedup measured.
    pub measured: f64,
    /// How far the forecast is above the measurement, as a fraction of that.
    pub error: f64,
}
