//! One run of one point, in a form that can be kept in a file and read back.

use serde::{Deserialize, Deserializer, Serialize};

use crate::sim::{Results, dotted};
use crate::simulator::Simulator;
use crate::study::{Choice, Obstacle};
use crate::warning::{Stored, Warning};

/// Figures by name, in the order of their columns.
pub(super) type Figures = Vec<(String, f64)>;

/// What one replication of one point of a sweep came to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub(super) point: usize,
    pub(super) replication: usize,
    /// Whether its trace chose the simulator. Trials from before `--simulator` lack this key.
    #[serde(default)]
    pub(super) heeds_simulator: bool,
    pub(super) rows: Vec<TrialRow>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) verdict: Option<Advised>,
    #[serde(deserialize_with = "warnings")]
    pub(super) warnings: Vec<Warning>,
}

/// The figures of one forecast, or of the critical path if none is asked for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct TrialRow {
    /// The forecast's processors and protocol.
    pub keys: Vec<String>,
    pub figures: Figures,
}

/// The verdict's figures: its speedup, the ends of its range, and its processors.
pub(crate) const VERDICT: [&str; 4] =
    [VERDICT_SPEEDUP, VERDICT_RANGE[0], VERDICT_RANGE[1], "verdict_processors"];
pub(crate) const VERDICT_SPEEDUP: &str = "verdict_speedup";
pub(crate) const VERDICT_RANGE: [&str; 2] = ["verdict_range_low", "verdict_range_high"];

/// The run that a verdict advises.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Advised {
    /// By the user's clock, if that is known.
    speedup: f64,
    range: [f64; 2],
    processors: usize,
    pub protocol: String,
}

impl Advised {
    /// The advice to run `best`, or to stay sequential if the `warnings` or the `simulator` rule
    /// out any parallel run.
    pub fn new(best: Choice, simulator: &Simulator, warnings: &[Warning]) -> Self {
        match Obstacle::of(simulator, warnings) {
            Some(_) => {
                Self { speedup: 1.0, range: [1.0; 2], processors: 1, protocol: "none".into() }
            }
            None => Self {
                speedup: best.overall_speedup(),
                range: best.overall_range(),
                processors: best.processors,
                protocol: best.protocol.to_string(),
            },
        }
    }

    pub fn figures(&self) -> Figures {
        let values = [self.speedup, self.range[0], self.range[1], self.processors as f64];
        VERDICT.into_iter().map(String::from).zip(values).collect()
    }
}

/// The numbers among `fields`, under their dotted names. One that has no value yet is NaN.
pub(super) fn numbers(fields: &Results) -> Figures {
    let numbers = dotted(fields).into_iter().filter(|(_, it)| it.is_number() || it.is_null());
    numbers.map(|(name, number)| (name, number.as_f64().unwrap_or(f64::NAN))).collect()
}

impl TrialRow {
    pub fn figure(&self, name: &str) -> Option<f64> {
        self.figures.iter().find(|(known, _)| known == name).map(|&(_, value)| value)
    }
}

impl Trial {
    pub(super) fn place(&self) -> (usize, usize) {
        (self.point, self.replication)
    }
}

fn warnings<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Warning>, D::Error> {
    Ok(Vec::<Stored>::deserialize(from)?.into_iter().map(Warning::from).collect())
}
