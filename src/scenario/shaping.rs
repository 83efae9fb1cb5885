//! The keys that shape a run's trace, whether a model or a file yields it.

use std::num::NonZeroUsize;

use super::document::Document;
use super::keys::Keys;
use super::written::{Rules, WrittenTime};
use crate::Result;
use crate::error::require;
use crate::simulator::Simulator;
use crate::trace::{Costs, Grouping, Origin, Shape, Source};
use crate::units::WallTime;

pub(super) fn load(
    document: &Document,
    keys: &Keys,
    raw: &dyn Source,
    origin: &Origin,
    time_unit: Option<WallTime>,
) -> Result<Shape> {
    let mut shape = Shape::default();
    // A model stops by itself, and so knows why it did.
    if keys.trace.is_some() {
        shape.until = WrittenTime::resolve_if_given(keys.until, "until", time_unit)?;
        shape.max_events = keys.max_events;
    }
    shape.warm_up = WrittenTime::resolve_if_given(keys.warm_up, "warm_up", time_unit)?;
    shape.warm_up_events = keys.warm_up_events;

    let rules = Rules::all(&keys.group);
    require(keys.group_depth != Some(0), "group_depth", "must be at least 1")?;
    shape.grouping = Grouping::new(&rules, keys.group_depth.and_then(NonZeroUsize::new))?;
    let statistics = Rules::all(&keys.statistics);
    if Simulator::notes_shared_state(origin) || !statistics.is_empty() {
        shape.join_sharers(raw, &statistics)?;
    }

    let costs = keys.costs.as_ref().map(|file| document.resolve("costs", file));
    shape.costs = costs.as_deref().map(Costs::read).transpose()?;
    match runtime(document, keys)? {
        Some(runtime) => shape.fit_to_runtime(runtime, raw)?,
        None => shape.event_cost = keys.event_cost,
    }
    Ok(shape)
}

/// `runtime` and `event_cost` answer the same question. An option sets aside the file's answer.
fn runtime(document: &Document, keys: &Keys) -> Result<Option<WallTime>> {
    let Some(runtime) = keys.runtime else { return Ok(None) };
    require(runtime > WallTime::ZERO, "runtime", "must be more than zero")?;
    let [this, other] = ["runtime", "event_cost"].map(|key| document.is_overridden(key));
    let is_clear = keys.event_cost.is_none() || this != other;
    require(is_clear, "runtime", "give this or event_cost, not both")?;
    Ok((this || !other).then_some(runtime))
}
