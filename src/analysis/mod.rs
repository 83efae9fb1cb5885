//! What can be learnt from a trace as it streams by, without running a protocol's workers.

mod blocker;
mod links;
mod load;
pub(crate) mod partition;
mod path;
mod pauses;
mod profile;
mod replay;
mod replay_set;
pub(crate) mod sampling;
mod schedule;
mod scheduling;
pub(crate) mod timers;

pub(crate) use links::{LinkTable, LinkUse};
pub(crate) use load::{Coupling, LoadModel};
pub(crate) use path::{PathSample, PathTracer};
pub(crate) use pauses::{Pause, PauseFinder};
pub(crate) use profile::{Profile, Profiler, Segment};
pub use replay::Replay;
pub(crate) use replay_set::ReplaySet;
pub(crate) use schedule::{Schedule, Step};
pub use scheduling::Policy;
