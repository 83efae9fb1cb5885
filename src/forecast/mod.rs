//! The forecast: how long a run takes in a simulator, on a machine, on a mapping.
//!
//! ```text
//! costs ─► engine ─► run ─► timers, workers, ideal ─► method ─► forecaster ─► search
//! ```
//!
//! [`WholeRun`] reads the sequential run once. A [`Forecaster`] then times it on any mapping: `method`
//! chooses how, `costs` says what the machine charges, and `range` adds the doubt. A [`Mapper`] finds
//! the mappings. Nothing here knows of scenarios or of advice.

mod changes;
mod costs;
mod engine;
mod forecaster;
mod ideal;
mod load;
mod lookahead;
mod method;
mod placement;
mod plans;
mod range;
mod request;
mod result;
mod run;
mod schedule;
mod search;
mod settings;
mod streamed;
mod timers;
mod timing;
mod whole_process;
mod workers;

pub(crate) use self::changes::{Changes, refuse_rule};
pub(crate) use self::costs::{Costs, Kind};
pub(crate) use self::engine::{Engine, prepare};
pub(crate) use self::forecaster::Forecaster;
pub(crate) use self::method::{Accuracy, streams};
pub(crate) use self::placement::{MappingFile, Placement};
pub use self::range::Measurement;
pub(crate) use self::request::{Configuration, Request};
pub use self::result::Forecast;
pub(crate) use self::result::{Attempt, Omission, optional};
pub(crate) use self::run::{
    ModelRun, Own, Program, Sample, Savings, Stages, Subject, Wanted, WholeRun, Workload,
};
pub(crate) use self::schedule::{Schedule, ScheduledEvent};
pub(crate) use self::search::{Effort, Mapper};
pub(crate) use self::settings::Settings;
pub use self::whole_process::WholeProcess;
