//! What an estimate rests on, and what would break a parallel run. Every output format carries these
//! beside the numbers.

mod catalogue;
mod hazard;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use self::catalogue::{Code, HazardCode};
pub use self::hazard::{Effect, Hazard};

/// A reason to trust a result less, with what the user can do about it.
#[derive(Clone, Debug, Eq, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// How the result is weakened.
    pub kind: WarningKind,
    /// A stable name for scripts to match, such as `event-cost`.
    pub code: &'static str,
    /// What happened.
    pub message: String,
    /// What would remove the doubt.
    pub remedy: String,
    #[serde(skip)]
    pub(crate) bearing: Bearing,
}

/// What a warning means for a verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Bearing {
    /// Nothing beyond what the range shows.
    #[default]
    None,
    /// The verdict holds only if events cost what they were assumed to.
    AssumedCosts,
    /// The verdict may be wrong in a way that no range can show, so it is not firm.
    NotFirm,
    /// The run may have gone on after its trace ends, so a runtime may be for more events.
    EndsEarly,
    /// The simulator cannot split the model, so the verdict is no.
    CannotSplit,
}

impl Warning {
    pub(crate) fn is(&self, code: Code) -> bool {
        self.code == code.name()
    }

    /// The same warning with another bearing than its code's usual one.
    #[must_use]
    pub(crate) fn with(self, bearing: Bearing) -> Self {
        Self { bearing, ..self }
    }
}

/// Warnings are equal if they say the same, so one that a sweep has stored equals a fresh one.
impl PartialEq for Warning {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, self.code, &self.message, &self.remedy)
            == (other.kind, other.code, &other.message, &other.remedy)
    }
}

/// The ways in which a result can be weakened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningKind {
    /// A value that the input lacks was given a default.
    Assumed,
    /// Something that the input does not state was worked out, and may be wrong.
    Inferred,
    /// Only part of the run was looked at.
    Sampled,
    /// The input or a setting was changed to make it usable.
    Clamped,
    /// The run, or the machine it ran on, behaved in a way that makes the result doubtful.
    Suspect,
}

/// A warning as a binary trace or an unfinished sweep keeps it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    kind: WarningKind,
    /// Traces from before version 3 lack it.
    #[serde(default)]
    code: String,
    message: String,
    remedy: String,
    #[serde(default)]
    bearing: Bearing,
}

impl From<Warning> for Stored {
    fn from(Warning { kind, code, message, remedy, bearing }: Warning) -> Self {
        Self { kind, code: code.into(), message, remedy, bearing }
    }
}

impl From<Stored> for Warning {
    fn from(Stored { kind, code, message, remedy, bearing }: Stored) -> Self {
        let code = Code::named(&code).unwrap_or(Code::Recorded).name();
        Self { kind, code, message, remedy, bearing }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.message, self.remedy)
    }
}

/// `warnings` with each said once.
pub(crate) fn distinct(warnings: Vec<Warning>) -> Vec<Warning> {
    let mut distinct = Vec::new();
    for warning in warnings {
        if !distinct.contains(&warning) {
            distinct.push(warning);
        }
    }
    distinct
}
