//! The questions that critpath answers. Each takes a scenario and returns plain data.

mod advice;
mod analyze;
mod calibrate;
mod changes;
mod convert;
mod forecast;
mod lookahead;
mod partition;
mod progress;
mod sample;
mod search;
mod simulate;
mod spread;
mod sweep;
mod validate;
mod whole;

pub use advice::{
    Advice, Bottleneck, BreakEven, Cause, Change, Choice, CriticalPath, Limit, Link, Losses, Phase,
    Reason, Replications, Share, Suggestion, Verdict, Worth,
};
pub use analyze::{Analysis, Estimate, LpUse, advise, analyze};
pub use calibrate::{Calibration, Residual, Runs, calibrate, calibrate_on, fit};
pub use convert::convert;
pub(crate) use convert::record;
pub use forecast::Forecast;
pub use partition::{Contender, Partitioning, partition};
pub use progress::Progress;
pub(crate) use simulate::simulate_with_outputs;
pub use simulate::{Simulated, simulate};
pub use sweep::{Figure, Sweep, SweepRow, Swept};
pub(crate) use sweep::{Presentation, Shard, Trial};
pub use validate::{Bench, Comparison, Validation, validate, validate_on};

pub use crate::runtime::{Executor, Work};
