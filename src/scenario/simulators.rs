//! The `simulator` setting.

use crate::error::suggestion;
use crate::simulator::Simulator;
use crate::text::excerpt;
use crate::trace::Origin;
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
