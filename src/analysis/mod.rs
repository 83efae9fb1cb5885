//! What can be learnt from a trace alone, with no protocol in the way.

mod links;
pub(crate) mod partition;
mod profile;
mod replay;
mod replay_set;
mod schedule;
mod scheduling;

pub(crate) use links::{LinkUse, links};
pub(crate) use profile::{Profile, Segment};
pub use replay::Replay;
pub(crate) use replay_set::ReplaySet;
pub(crate) use schedule::{Schedule, Step};
pub use scheduling::Policy;
