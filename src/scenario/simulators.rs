//! The `simulator` setting, and the simulated times that depend on its unit.

use serde::Deserialize;

use crate::error::suggestion;
use crate::simulator::Simulator;
use crate::text::excerpt;
use crate::trace::Origin;
use crate::units::{SimTime, WallTime, significant};
use crate::{Error, Result};

/// The simulator that the user has `named`, or else the one that the trace comes from.
pub(super) fn choose(named: Option<&str>, origin: &Origin) -> Result<&'static Simulator> {
    let Some(name) = named.or(origin.simulator.as_deref()) else { return Ok(Simulator::ANY) };
    Simulator::named(name).ok_or_else(|| {
        let (name, hint) = (excerpt(name), suggestion(name, Simulator::names()));
        let cause = match named {
            Some(_) => format!("there is no simulator `{name}`{hint}"),
            None => format!("the trace is from `{name}`, which this critpath lacks; give `any`"),
        };
        Error::setting("simulator", cause)
    })
}

/// A simulated time as the user wrote it: a number in the trace's own unit, or a duration.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a time of zero or more, or a duration such as \"1us\"")]
pub(super) enum WrittenTime {
    Number(SimTime),
    Duration(WallTime),
}

impl WrittenTime {
    /// The value of `key` for a trace from `origin`. One that does not name its simulator is taken
    /// to have the unit of the user's.
    pub fn resolve(&self, key: &str, origin: &Origin, simulator: &Simulator) -> Result<SimTime> {
        let unit = origin.time_unit.or(simulator.time_unit.filter(|_| origin.simulator.is_none()));
        match (self, unit) {
            (&Self::Number(time), _) => Ok(time),
            (&Self::Duration(duration), Some(unit)) => {
                Ok(SimTime(significant(duration / unit, 15)))
            }
            (Self::Duration(duration), None) => Err(Error::setting(
                key,
                format!(
                    "{duration} needs the unit of the run's times, which it does not state; give \
                     a plain number in that unit"
                ),
            )),
        }
    }
}
