//! Tries changes by forecasting them, and ranks them by what they gain.
//!
//! A change is made to the scenario just as its flags would make it, so the flags reproduce it.

use rayon::prelude::*;
use serde::Serialize;

use super::change::flag;
use super::reason::tightest;
use super::{Case, Cause, Change, Reason, doubts};
use crate::Result;
use crate::models::Order;
use crate::protocol::Protocol;
use crate::scenario::Placement;
use crate::study::changes;
use crate::study::forecast::{Forecast, Forecaster};
use crate::units::{LpId, SimTime, WallTime, significant};

/// How many changes are suggested at most, and the least gain of one.
const MOST: usize = 3;
const LEAST_GAIN: f64 = 1.05;

/// The most links that a change names one by one.
const MOST_LINKS: usize = 4;

/// A change that would make a parallel run shorter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Suggestion {
    /// What to change.
    #[serde(flatten)]
    pub change: Change,
    /// On how many processors it was tried.
    pub processors: usize,
    /// Under which protocol.
    pub protocol: Protocol,
    /// How many times faster that run becomes.
    pub gain: f64,
    /// How long it then takes.
    pub time: WallTime,
    /// What to add to the command to forecast it.
    pub flags: Vec<String>,
}

/// The changes that would do most for `case`, the best first.
pub(super) fn ranked(case: &Case, reason: &Reason) -> Vec<Suggestion> {
    // What helps an untypical sample may do nothing for the run.
    if !doubts::is_typical(case) {
        return Vec::new();
    }
    // On the mapping that is known already, a change costs one forecast and no search.
    let screen = |(change, base): (Change, _)| Some((try_out(case, &change, base, false)?, base));
    let mut tried = Vec::from_par_iter(candidates(case, reason).into_par_iter().filter_map(screen));
    tried.sort_by(|a, b| b.0.gain.total_cmp(&a.0.gain));
    tried.truncate(MOST);
    let confirm =
        |(screened, base): (Suggestion, _)| match case.forecaster.scenario.parallel.placement {
            Placement::Auto => try_out(case, &screened.change, base, true),
            _ => Some(screened),
        };
    let mut suggestions = Vec::from_par_iter(tried.into_par_iter().filter_map(confirm));
    suggestions.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    suggestions
}

/// The changes that the losses give some hope for, each with the run to try it on.
fn candidates<'a>(case: &Case<'a>, reason: &Reason) -> Vec<(Change, &'a Forecast)> {
    let Case { forecaster, forecast, .. } = *case;
    let (machine, losses) = (&forecaster.scenario.machine, reason.losses);
    let is_notable = |loss: f64| loss > (1.0 - 1.0 / LEAST_GAIN) * forecast.processors as f64;
    // Rounded as it is printed, so that the flag gives the very same time.
    let half = |time: WallTime| (time / 2.0).to_string().parse().unwrap_or(time);

    let leaders = reason.path.lps.iter().take(2).filter(|leader| leader.share >= 0.15);
    let mut changes = Vec::from_iter(leaders.map(|it| Change::Faster { lp: it.lp.clone() }));
    changes.extend(merges(case, reason));
    if !matches!(forecaster.scenario.parallel.placement, Placement::Auto) {
        changes.push(Change::Remap);
    }
    if is_notable(losses.communication + losses.protocol) {
        let (send, receive) = (half(machine.send_overhead), half(machine.receive_overhead));
        let is_real = forecast.protocol != Protocol::Ideal;
        let barriers = forecast.counts.windows + forecast.counts.deadlocks;
        let mut add = |helps: bool, change| changes.extend(helps.then_some(change));
        add(machine.latency.0 > 0.0, Change::Latency { latency: half(machine.latency) });
        add(is_real && (send + receive).0 > 0.0, Change::Overheads { send, receive });
        add(
            barriers > 0 && machine.barrier.0 > 0.0,
            Change::Barrier { barrier: half(machine.barrier) },
        );
    }

    let is_starved =
        reason.bottlenecks.iter().any(|it| matches!(it.cause, Cause::Lookahead { .. }));
    let waits = forecast.protocol.needs_lookahead() && is_notable(losses.protocol);
    let starved = case.conservative.filter(|_| is_starved).or(waits.then_some(forecast));
    let longer = starved.and_then(|base| Some((more_lookahead(case, base)?, base)));
    changes.into_iter().map(|change| (change, forecast)).chain(longer).collect()
}

/// The busiest link between processors, and the partition that has most of the critical path.
fn merges(case: &Case, reason: &Reason) -> Vec<Change> {
    let (on, partitions) = (|lp| case.forecast.mapping.processor(lp), &case.detail.partitions);
    let mut crossing = case.detail.links.iter().filter(|link| on(link.from) != on(link.to));
    let messages: u64 = crossing.clone().map(|link| link.messages).sum();
    let link = crossing.next().filter(|link| link.messages * 10 >= messages);
    let pair = link.filter(|link| partitions[link.from.index()] != partitions[link.to.index()]);
    let pair = pair.map(|link| vec![case.name(link.from), case.name(link.to)]);

    let is_split = |member: LpId| {
        let is_fellow = |lp: &LpId| partitions[lp.index()] == partitions[member.index()];
        LpId::all(partitions.len()).filter(is_fellow).any(|lp| on(lp) != on(member))
    };
    let partition = reason.path.partitions.iter().find(|share| is_split(share.ids.0));
    let partition = partition.map(|share| vec![share.lp.clone()]);
    pair.into_iter().chain(partition).map(|lps| Change::Merge { lps }).collect()
}

/// Twice the lookahead of `base`. More, if a typical link has more, or if a window that long
/// would not hold an event for each processor.
fn more_lookahead(case: &Case, base: &Forecast) -> Option<Change> {
    let (links, sample) = (tightest(case, base), case.forecaster.sample);
    let (least, typical) = (links.first()?.delay, links[links.len() / 2].delay);
    let span = sample.events().next_back()?.time - sample.event(0).time;
    let between_events = span / sample.len() as f64;
    let wanted = match (least * 2.0).max(typical) {
        wanted if wanted > between_events * base.processors as f64 => wanted,
        wanted => wanted.max(between_events * sample.names().len() as f64),
    };
    let lookahead = SimTime(significant(wanted.0, 3));
    let short = Vec::from_iter(links.iter().take_while(|link| link.delay < lookahead * 0.99));
    let is_few = short.len() <= MOST_LINKS && case.forecaster.scenario.parallel.lookahead.is_none();
    let named =
        short.iter().filter(|_| is_few).map(|link| [link.from, link.to].map(|lp| case.name(lp)));
    (lookahead > least).then(|| Change::Lookahead { links: named.collect(), lookahead })
}

/// What `change` does to `base`, on its mapping or, if `in_full`, on the one that the flags give.
/// A change that cannot be forecast, as when it breaks the user's lookahead, is no suggestion.
fn try_out(case: &Case, change: &Change, base: &Forecast, in_full: bool) -> Option<Suggestion> {
    let Forecaster { scenario, sample, .. } = *case.forecaster;
    let time_of = |change: &Change, factor: f64, in_full: bool| -> Result<Option<WallTime>> {
        let (mut scenario, mut changed) = (scenario.clone(), None);
        change.make(&mut scenario, factor);
        if let Change::Faster { lp } = change {
            changes::hasten(changed.insert(sample.clone()), lp, factor);
        } else if let Change::Lookahead { .. } = change {
            changed = Some(changes::delayed(&scenario.changes, sample.clone())?);
        }
        let forecaster =
            Forecaster::new(&scenario, changed.as_ref().unwrap_or(sample), Order::Causal)?;
        let (machine, doubts) = (&scenario.machine, &mut Vec::new());
        let forecast = match in_full || *change == Change::Remap {
            true => forecaster.forecast_on(base.processors, base.protocol, doubts)?,
            false => forecaster.forecast(base.protocol, &base.mapping, machine, doubts)?,
        };
        Ok(forecast.map(|forecast| forecast.time))
    };
    let after = time_of(change, 2.0, in_full).ok()??;
    let before = match sample.is_complete() {
        true => base.time,
        false => {
            let (machine, doubts) = (&scenario.machine, &mut Vec::new());
            case.forecaster.forecast(base.protocol, &base.mapping, machine, doubts).ok()??.time
        }
    };
    let mut gain = before / after;
    // A changed model is run as a trace, with the lookahead that it shows. That is no gain.
    let becomes_trace = matches!(change, Change::Faster { .. } | Change::Lookahead { .. });
    if gain >= LEAST_GAIN && becomes_trace && scenario.model().is_some() {
        let nothing = Change::Faster { lp: case.name(LpId(0)) };
        gain = gain.min(time_of(&nothing, 1.0, false).ok()?? / after);
    }
    // What gains little on a sample may owe that to chance.
    let least = if sample.is_complete() { LEAST_GAIN } else { LEAST_GAIN * LEAST_GAIN };
    (gain >= least && gain.is_finite()).then(|| Suggestion {
        change: change.clone(),
        processors: base.processors,
        protocol: base.protocol,
        gain,
        time: base.time * (after / before),
        flags: [base_flags(case, base), change.flags(scenario)].concat(),
    })
}

/// The flags that make the user's command forecast `base`.
fn base_flags(case: &Case, base: &Forecast) -> Vec<String> {
    let (parallel, sample) = (&case.forecaster.scenario.parallel, case.forecaster.sample);
    let is_usual = sample.len() == parallel.sample_size().min(case.run.whole().events as usize);
    let flags = [
        parallel.processors.is_empty().then(|| flag("processors", base.processors)),
        (parallel.protocols == Protocol::ALL).then(|| flag("protocol", base.protocol)),
        (parallel.sample.is_none() && !is_usual).then(|| flag("sample", sample.len())),
    ];
    flags.into_iter().flatten().flatten().collect()
}
