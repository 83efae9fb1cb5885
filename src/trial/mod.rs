//! Runs a model briefly with a witness on every processor, and compares two such runs. A witness is
//! a library inside the simulator that writes down events and results: its testimony.
//!
//! ```text
//! attempt ─► testimony ─► events, results, output, globals
//! ```

mod attempt;
pub(crate) mod events;
pub(crate) mod globals;
pub(crate) mod output;
pub(crate) mod results;
mod testimony;

pub(crate) use self::attempt::{Attempt, Ending, Patience, Stage};
