//! Carries a forecast from the start of a run over to all of it.

use std::collections::HashMap;
use std::iter;
use std::sync::Arc;

use super::forecast::{Forecast, Forecaster};
use super::progress::{EventCounter, Progress};
use crate::Result;
use crate::analysis::{Policy, Profile, ReplaySet};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::scenario::Placement;
use crate::trace::{self, Source, Trace};
use crate::warning::{Warning, WarningKind};

impl Forecaster<'_> {
    /// Whether forecasts under `protocol` are made exact by another pass over the run. Those of
    /// `ideal` in timestamp order stream, so they need no sample.
    pub(super) fn replays_in_full(&self, protocol: Protocol) -> bool {
        let streams = self.scenario.parallel.policy == Policy::Timestamp;
        protocol == Protocol::Ideal && streams && !self.sample.is_complete()
    }

    /// Carries `forecasts`, each made for its machine, over to the whole `run` in `source`.
    pub(super) fn complete<'f>(
        &self,
        forecasts: impl IntoIterator<Item = (&'f mut Forecast, &'f Machine)>,
        run: &Profile,
        source: &dyn Source,
        progress: &dyn Progress,
    ) -> Result<()> {
        let mut replayed = Vec::new();
        for (forecast, machine) in forecasts.into_iter().filter(|_| !self.sample.is_complete()) {
            if self.replays_in_full(forecast.protocol) {
                replayed.push((forecast, machine.delays()));
            } else {
                extend(forecast, run);
            }
        }
        if replayed.is_empty() {
            return Ok(());
        }

        // What was best for the sample may lose to a rule over the whole run.
        let mut rules = HashMap::new();
        let mut rivals = |own: &Arc<Mapping>| {
            let processors = own.processors();
            let rules = rules.entry(processors).or_insert_with(|| self.rivals(processors));
            Vec::from_iter(iter::once(own).chain(rules.iter().filter(|&it| it != own)).cloned())
        };
        let rivals = Vec::from_iter(replayed.iter().map(|(forecast, _)| rivals(&forecast.mapping)));
        let mut jobs = Vec::new();
        for (rivals, &(_, delays)) in rivals.iter().zip(&replayed) {
            jobs.extend(rivals.iter().map(|rival| (Some(&**rival), delays)));
        }
        let ((fan, _), _) =
            trace::read(source, || (ReplaySet::new(&jobs), EventCounter::new(progress)))?;

        let (mut times, whole) = (fan.finish().into_iter(), run.whole());
        for ((forecast, _), rivals) in replayed.into_iter().zip(&rivals) {
            let fastest = rivals.iter().zip(&mut times).min_by(|a, b| a.1.0.total_cmp(&b.1.0));
            let (mapping, time) = fastest.expect("its own mapping is among the rivals");
            *forecast = Forecast::ideal(whole.events, whole.work, time, Arc::clone(mapping));
        }
        Ok(())
    }

    /// The mappings that one found by a search must not lose to.
    fn rivals(&self, processors: usize) -> Vec<Arc<Mapping>> {
        let is_searched = matches!(self.scenario.parallel.placement, Placement::Auto);
        if !is_searched || self.merged.is_some() {
            return Vec::new();
        }
        let order = self.name_order();
        vec![order.block(processors).into(), order.round_robin(processors).into()]
    }
}

/// Keeps the sample's pace, unless the whole run's critical path or busiest processor forbids it.
pub(super) fn extend(forecast: &mut Forecast, run: &Profile) {
    let whole = run.whole();
    let least = run.heaviest_load(&forecast.mapping).max(whole.span);
    forecast.speedup = forecast.speedup.min(whole.work.speedup_over(least));
    forecast.extend_to(whole.work);
}

/// Says so if any of `forecasts` rests on `sample` and not on the whole run.
pub(super) fn sampling(sample: &Trace, forecasts: &[Forecast], run: &Profile) -> Option<Warning> {
    let events = run.whole().events;
    let is_sampled = forecasts.iter().any(|forecast| forecast.sampled_events < events);
    (is_sampled && !sample.is_complete()).then(|| {
        WarningKind::Sampled.warning(
            "sampled",
            format!("Protocols were simulated on the first {} of {events} events.", sample.len()),
            "Give a larger --sample if the run changes as it goes on.",
        )
    })
}
