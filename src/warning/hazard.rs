//! What would make a parallel run crash, hang or give other results than the sequential one.

use std::fmt;

use serde::Serialize;

/// Something in a model that breaks on ranks, and that neither a mapping nor an export can mend.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hazard {
    /// A stable name for scripts to match, such as `direct-access`.
    pub code: &'static str,
    /// What it does to a parallel run.
    pub effect: Effect,
    /// The modules or nodes that it is about. There are none if it is about the whole run.
    pub lps: Vec<String>,
    /// What the model does.
    pub message: String,
    /// The change that removes it.
    pub remedy: String,
}

/// What a hazard does to a parallel run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Effect {
    /// It stops with an error.
    Fails,
    /// It never ends.
    Hangs,
    /// It ends well, but its results are not those of the sequential run.
    WrongResults,
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fails => "fails",
            Self::Hangs => "hangs",
            Self::WrongResults => "wrong results",
        })
    }
}
