//! The keys that shape a run's trace, whether a model or a file yields it.

use std::num::NonZeroUsize;

use super::document::Document;
use super::settings::Settings;
use super::written::{Rules, WrittenTime};
use crate::Result;
use crate::error::require;
use crate::simulator::Simulator;
use crate::trace::{Costs, Grouping, Origin, Shape, Source};
use crate::units::WallTime;

pub(super) fn load(
    document: &Document,
    settings: &Settings,
    raw: &dyn Source,
    origin: &Origin,
    time_unit: Option<WallTime>,
) -> Result<Shape> {
    let mut shape = Shape::default();
    // A model stops by itself, and so knows why it did.
    if settings.trace.is_some() {
        shape.until = WrittenTime::resolve_if_given(settings.until, "until", time_unit)?;
        shape.max_events = settings.max_events;
    }
    shape.warm_up = WrittenTime::resolve_if_given(settings.warm_up, "warm_up", time_unit)?;
    shape.warm_up_events = settings.warm_up_events;

    let rules = Rules::all(&settings.group);
    require(settings.group_depth != Some(0), "group_depth", "must be at least 1")?;
    shape.grouping = Grouping::new(&rules, settings.group_depth.and_then(NonZeroUsize::new))?;
    let statistics = Rules::all(&settings.statistics);
    if Simulator::notes_shared_state(origin) || !statistics.is_empty() {
        shape.join_sharers(raw, &statistics)?;
    }

    let costs = settings.costs.as_ref().map(|file| document.resolve("costs", file));
    shape.costs = costs.as_deref().map(Costs::read).transpose()?;
    match runtime(document, settings)? {
        Some(runtime) => shape.fit_to_runtime(runtime, raw)?,
        None => shape.event_cost = settings.event_cost,
    }
    Ok(shape)
}

/// `runtime` and `event_cost` answer the same question. An option sets aside the file's answer.
fn runtime(document: &Document, settings: &Settings) -> Result<Option<WallTime>> {
    let Some(runtime) = settings.runtime else { return Ok(None) };
    require(runtime > WallTime::ZERO, "runtime", "must be more than zero")?;
    let [this, other] = ["runtime", "event_cost"].map(|key| document.is_overridden(key));
    let is_clear = settings.event_cost.is_none() || this != other;
    require(is_clear, "runtime", "give this or event_cost, not both")?;
    Ok((this || !other).then_some(runtime))
}
