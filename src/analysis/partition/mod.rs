//! Proposes mappings: METIS on the measured work and traffic, then moves that a judge approves.
//!
//! ```text
//! links ─► Traffic ─► Graph ─► starts ─► refine ─► mapping
//! ```
//!
//! Nothing here knows a protocol. The judge is the caller's: a rough sketch, or the forecast itself.

mod bisection;
mod graph;
mod refine;
mod starts;
mod traffic;

pub(crate) use graph::Graph;
pub(crate) use refine::{HillClimb, refine};
pub(crate) use starts::{starts, starts_on_nodes};
pub(crate) use traffic::Traffic;
