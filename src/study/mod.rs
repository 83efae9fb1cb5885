//! The questions that critpath answers. Each takes a scenario and returns plain data.

mod advice;
mod analyze;
mod calibrate;
mod convert;
mod cost_fit;
mod measured;
mod partition;
mod reading;
mod simulate;
mod spread;
mod sweep;
#[cfg(all(unix, feature = "cli"))]
pub(crate) mod trial;
mod validate;

pub use advice::{
    Advice, Alternative, Bottleneck, BreakEven, Cause, Change, Choice, Cloning, CriticalPath,
    EntryKind, FunctionalDecomposition, Gain, Limit, Link, Losses, Obstacle, OtherWays,
    PartitionAnswer, Phase, ProfileEntry, Reason, Replications, Share, SpeedupsAtDelay, Splitting,
    Suggestion, TimeParallel, Verdict, Waste, Way, Worth,
};
pub(crate) use advice::{LEAST_GAIN, MARGINAL, SPED_UP};
pub(crate) use analyze::Invocation;
pub use analyze::{Analysis, Estimate, LpUse, StageTimes, advise, analyze};
pub use calibrate::{Calibration, Residual, Runs, calibrate, calibrate_on, fit};
pub use convert::convert;
pub use measured::{Measured, RankTime, Remapped};
pub(crate) use partition::partition_to_start;
pub use partition::{Contender, Partitioning, partition};
pub use simulate::{Simulated, simulate};
pub(crate) use simulate::{simulate_with_outputs, simulate_with_trace};
pub use sweep::{Figure, Sweep, SweepRow, Swept};
pub(crate) use sweep::{
    Presentation, RANGE, RESULTS, Shard, Trial, VERDICT, VERDICT_RANGE, VERDICT_SPEEDUP, Verdicts,
};
pub use validate::{Bench, Comparison, Validation, validate, validate_on};

pub use crate::forecast::{Forecast, Measurement, WholeProcess};
pub use crate::progress::Progress;
pub use crate::runtime::{Executor, Work};
