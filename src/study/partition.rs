//! Finds a mapping to run the real simulation on, with more effort than an analysis can spare.

use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

use super::changes;
use super::forecast::{Forecast, Forecaster};
use super::progress::{EventCounter, Progress};
use super::search::{Effort, Search};
use crate::analysis::Profile;
use crate::analysis::partition::Traffic;
use crate::mapping::Mapping;
use crate::models::Order;
use crate::protocol::Protocol;
use crate::scenario::{Placement, Scenario};
use crate::trace::{self, Trace};
use crate::units::{SimTime, WallTime};
use crate::warning::{self, Warning, WarningKind};
use crate::{Error, Result};

/// A mapping, and how it compares with the plain rules.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Partitioning {
    /// How many events the run has.
    pub events: u64,
    /// How many LPs it has.
    pub lps: usize,
    /// How many processors they are put on.
    pub processors: usize,
    /// The protocol that the mapping is made for.
    pub protocol: Protocol,
    /// The forecast speedup on it.
    pub speedup: f64,
    /// The mapping found, and then `block` and `round-robin` where they have a forecast.
    pub mappings: Vec<Contender>,
    /// What the forecasts rest on.
    pub warnings: Vec<Warning>,
    /// The names of the LPs.
    #[serde(skip)]
    pub names: Vec<String>,
    /// Where each runs.
    #[serde(skip)]
    pub mapping: Arc<Mapping>,
}

/// How a run would go on one mapping.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Contender {
    /// `found`, `block` or `round-robin`.
    pub mapping: &'static str,
    /// Its wall time.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The busiest processor's work over the mean.
    pub imbalance: f64,
    /// The share of the messages between LPs that cross processors.
    pub cut: f64,
    /// The least lookahead between processors, if the protocol uses any.
    pub lookahead: Option<SimTime>,
}

/// Maps the scenario's LPs onto its one number of processors. Of several protocols, the mapping is
/// for the fastest that can really be run.
pub fn partition(scenario: &Scenario, progress: &dyn Progress) -> Result<Partitioning> {
    // Each contender is to be forecast on its own mapping, whatever the scenario's is.
    let mut scenario = scenario.clone();
    scenario.parallel.placement = Placement::Block;
    let (scenario, parallel) = (&scenario, &scenario.parallel);
    let &[processors] = &parallel.processors[..] else {
        return Err(Error::setting("processors", "give one number, as in --processors 4"));
    };
    let source = scenario.source();
    let kept = parallel.sample_size();
    let sinks = || {
        let whole = (Profile::new(scenario.machine().delays()), Traffic::default());
        (whole, (Trace::first(kept), EventCounter::new(progress)))
    };
    let (((run, traffic), (sample, _)), mut warnings) = trace::read(&source, sinks)?;
    if sample.is_empty() {
        return Err(Error::Run("the run has no events, so there is nothing to map".into()));
    }
    let (sample, events) = (changes::delayed(&scenario.changes, sample)?, run.whole().events);
    warnings.extend(sampled(&sample, traffic.events(), events));

    progress.begin("searches", Some(1));
    let mut forecaster = Forecaster::new(scenario, &sample, Order::Causal)?.within(&run);
    forecaster.learn(traffic);
    let protocol = choose_protocol(&forecaster, processors);
    let mut doubts = Vec::new();
    let found = Search { effort: Effort::THOROUGH, ..forecaster.search(processors, protocol) }
        .run(&mut doubts)?;
    let Some(found) = found else {
        let reasons: Vec<_> = doubts.iter().map(Warning::to_string).collect();
        return Err(Error::Run(format!("no mapping has a forecast. {}", reasons.join(" "))));
    };
    warnings.extend(doubts);
    progress.advance(1);

    let order = forecaster.name_order();
    let rules =
        [("block", order.block(processors)), ("round-robin", order.round_robin(processors))];
    let rival = |(name, rule): (&'static str, Mapping)| {
        // The search has met any error but a broken lookahead, which rules a mapping out.
        let forecast = forecaster.forecast(protocol, &rule, scenario.machine(), &mut Vec::new());
        Some((name, forecast.ok()??))
    };
    let mut entries = vec![("found", found)];
    entries.par_extend(rules.into_par_iter().filter_map(rival));
    let each = entries.iter_mut().map(|(_, forecast)| (forecast, scenario.machine()));
    forecaster.complete(each, &run, &source, progress)?;
    // What was best for the sample may lose to a rule over the whole run.
    for rule in 1..entries.len() {
        if entries[rule].1.time < entries[0].1.time {
            entries[0].1 = entries[rule].1.clone();
        }
    }

    Ok(Partitioning {
        events,
        lps: sample.names().len(),
        processors,
        protocol,
        speedup: entries[0].1.speedup,
        mappings: entries.iter().map(|(name, it)| contender(name, it, &sample, &run)).collect(),
        warnings: warning::distinct(warnings),
        names: sample.names().to_vec(),
        mapping: Arc::clone(&entries[0].1.mapping),
    })
}

fn choose_protocol(forecaster: &Forecaster, processors: usize) -> Protocol {
    let mut real = forecaster.scenario.parallel.protocols.clone();
    real.retain(|&protocol| protocol != Protocol::Ideal);
    if real.len() < 2 {
        return real.pop().unwrap_or(Protocol::Ideal);
    }
    let guess = |protocol| {
        let forecast = forecaster.glance(processors, protocol, &mut Vec::new());
        // An error is for the search to report, if no protocol can do without it.
        (forecast.ok().flatten().map_or(0.0, |forecast| forecast.speedup), protocol)
    };
    let guesses: Vec<_> = real.into_par_iter().map(guess).collect();
    guesses.into_iter().min_by(|a, b| b.0.total_cmp(&a.0)).expect("there are several").1
}

fn sampled(sample: &Trace, surveyed: u64, events: u64) -> Option<Warning> {
    let traffic = if surveyed < events { format!("the first {surveyed}") } else { "all".into() };
    (!sample.is_complete()).then(|| {
        WarningKind::Sampled.warning(
            "sampled",
            format!(
                "Mappings were proposed from the messages of {traffic} of the {events} events, \
                 and judged on the first {}.",
                sample.len()
            ),
            "Give a larger --sample if the run changes as it goes on.",
        )
    })
}

fn contender(name: &'static str, forecast: &Forecast, sample: &Trace, run: &Profile) -> Contender {
    let mapping = &forecast.mapping;
    let busiest = run.heaviest_load(mapping);

    let (mut messages, mut cut) = (0_u32, 0_u32);
    for event in sample.events() {
        for cause in event.causes.iter().filter(|cause| cause.lp != event.lp) {
            messages += 1;
            cut += u32::from(mapping.processor(cause.lp) != mapping.processor(event.lp));
        }
    }
    Contender {
        mapping: name,
        time: forecast.time,
        speedup: forecast.speedup,
        imbalance: (busiest * mapping.processors() as f64).speedup_over(run.whole().work),
        cut: f64::from(cut) / f64::from(messages.max(1)),
        lookahead: forecast.lookahead,
    }
}
