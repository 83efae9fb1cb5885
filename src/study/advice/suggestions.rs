//! Tries changes by forecasting them, and ranks them by what they gain.
//!
//! A change is made to the settings just as its flags would make it, so the flags reproduce it.

use std::ptr;

use serde::Serialize;

use super::case::Case;
use super::cause::Cause;
use super::change::Change;
use super::reason::Reason;
use super::thresholds::{
    LARGE_MAILBOX, LEADING_SHARE, LEAST_GAIN, MOST_LINKS, MOST_SUGGESTIONS, PATH_LEADERS,
    WORTH_MERGING,
};
use crate::analysis::LinkUse;
use crate::forecast::{Accuracy, Attempt, Effort, Forecast, Forecaster, Kind, Mapper, Sample};
use crate::jobs;
use crate::protocol::Protocol;
use crate::sorting::Arrange;
use crate::text::shell::flag;
use crate::units::{LpId, SimTime, WallTime, significant};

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
    /// How many times faster that run then is than the verdict's. A conservative run beside an
    /// optimistic verdict is compared with the verdict's `conservative` run.
    pub gain: f64,
    /// How long it then takes.
    pub time: WallTime,
    /// What to add to the command to forecast it.
    pub flags: Vec<String>,
}

/// The changes that would do most for `case`, the best first.
pub(super) fn ranked<'a>(case: &Case<'a>, reason: &Reason) -> Vec<Suggestion> {
    let best_of = |tried: Vec<Option<(Suggestion, &'a Forecast)>>| {
        let mut tried = Vec::from_iter(tried.into_iter().flatten());
        tried.arrange_by(|a, b| b.0.gain.total_cmp(&a.0.gain));
        tried.into_iter().take(MOST_SUGGESTIONS)
    };
    let on = |change: &Change, base: &'a Forecast, accuracy| {
        Some((try_out(case, reason, change, base, accuracy)?, base))
    };
    let screened =
        jobs::map(&candidates(case, reason), |(change, base)| on(change, base, Accuracy::Rough));
    // A change is shown on the verdict's own run, unless it helps only another.
    let in_full = |(Suggestion { change, .. }, base): &(Suggestion, &'a Forecast)| {
        let advised = Some(case.advised_beside(base)).filter(|&it| !ptr::eq(it, *base));
        let on_advised = advised.and_then(|advised| on(change, advised, Accuracy::Sampled));
        on_advised.or_else(|| on(change, base, Accuracy::Sampled))
    };
    let promising = Vec::from_iter(best_of(screened));
    best_of(jobs::map(&promising, in_full)).map(|(suggestion, _)| suggestion).collect()
}

/// The changes that the losses give some hope for, each with the run to try it on.
fn candidates<'a>(case: &Case<'a>, reason: &Reason) -> Vec<(Change, &'a Forecast)> {
    let Case { forecaster, forecast, advised, .. } = *case;
    let (machine, losses) = (forecaster.machine, reason.losses);
    let is_notable = |loss: f64| loss > (1.0 - 1.0 / LEAST_GAIN) * forecast.processors as f64;
    // Rounded as it is printed, so that the flag gives the very same time.
    let half = |time: WallTime| (time / 2.0).to_string().parse().unwrap_or(time);

    let leaders = reason.path.lps.iter().take(PATH_LEADERS).filter(|it| it.share >= LEADING_SHARE);
    let mut changes = Vec::from_iter(leaders.map(|it| Change::Faster { lp: it.lp.clone() }));
    let settings = forecaster.settings;
    if settings.simulator.takes_mappings() {
        changes.extend(merges(case, reason));
        changes.extend((!settings.placement.is_auto()).then_some(Change::Remap));
    }
    if is_notable(losses.communication + losses.protocol) {
        let price = case.costs().usual_message(Kind::Event);
        let (send, receive) = (half(price.send), half(price.receive));
        let is_real = forecast.protocol != Protocol::Ideal;
        let barriers = forecast.counts.windows + forecast.counts.deadlocks;
        let mut add = |helps: bool, change| changes.extend(helps.then_some(change));
        let is_small = machine.mailbox.is_some_and(|messages| messages < LARGE_MAILBOX);
        add(is_small, Change::Mailbox { messages: LARGE_MAILBOX });
        add(machine.latency.0 > 0.0, Change::Latency { latency: half(machine.latency) });
        add(is_real && (send + receive).0 > 0.0, Change::Overheads { send, receive });
        add(
            barriers > 0 && machine.barrier.0 > 0.0,
            Change::Barrier { barrier: half(machine.barrier_on(forecast.processors)) },
        );
    }

    // Nobody would choose more processors that are slower.
    let base = if forecast.speedup > advised.speedup { forecast } else { advised };
    let is_starved =
        reason.bottlenecks.iter().any(|it| matches!(it.cause, Cause::Lookahead { .. }));
    let waits = forecast.protocol.needs_lookahead() && is_notable(losses.protocol);
    let starved = case.conservative.filter(|_| is_starved).or(waits.then_some(base));
    let longer = starved.and_then(|base| Some((more_lookahead(case, base)?, base)));
    changes.into_iter().map(|change| (change, base)).chain(longer).collect()
}

/// The busiest link between processors, and the partition that has most of the critical path.
fn merges(case: &Case, reason: &Reason) -> Vec<Change> {
    let (mapping, partitions) = (&case.forecast.mapping, case.partitions());
    let is_cut = |link: &&LinkUse| mapping.parts([link.from, link.to]);
    let messages: u64 = case.links().listed.iter().filter(is_cut).map(|link| link.messages).sum();
    let busiest = case.links().busiest.iter().find(is_cut);
    let link = busiest.filter(|link| link.messages as f64 >= WORTH_MERGING * messages as f64);
    let pair = link.filter(|link| partitions[link.from.index()] != partitions[link.to.index()]);
    let pair = pair.map(|link| vec![case.name(link.from), case.name(link.to)]);

    let is_split = |member: LpId| {
        let is_fellow = |lp: &LpId| partitions[lp.index()] == partitions[member.index()];
        LpId::all(partitions.len()).filter(is_fellow).any(|lp| mapping.parts([lp, member]))
    };
    let partition = reason.path.partitions.iter().find(|share| is_split(share.ids.0));
    let partition = partition.map(|share| vec![share.lp.clone()]);
    pair.into_iter().chain(partition).map(|lps| Change::Merge { lps }).collect()
}

/// Twice the lookahead of `base`. More, if a typical link has more, or if a window that long would
/// not hold an event for each processor. But never more than the model's usual waits, since a
/// modeller who added that would have another model.
fn more_lookahead(case: &Case, base: &Forecast) -> Option<Change> {
    let (crossing, whole) = (case.links().crossing(&base.mapping), case.profile.whole);
    let typical = crossing.clone().nth(crossing.clone().count() / 2)?.delay;
    let shortest = Vec::from_iter(crossing.take(MOST_LINKS + 1));
    let (least, between_events) =
        (shortest[0].delay, (whole.to - whole.from) / whole.events as f64);
    let wanted = match (least * 2.0).max(typical) {
        wanted if wanted > between_events * base.processors as f64 => wanted,
        wanted => wanted.max(between_events * case.profile.busy.len() as f64),
    };
    let lookahead =
        SimTime(significant(wanted.min(usual_wait(&case.forecaster.run.search_sample)).0, 3));
    // The lookahead is rounded, so a link within a hundredth of it is long enough.
    let short = Vec::from_iter(shortest.iter().filter(|link| link.delay < lookahead * 0.99));
    let is_few = short.len() <= MOST_LINKS && case.forecaster.settings.lookahead.is_none();
    let named = short.iter().filter(|_| is_few).map(|it| [it.from, it.to].map(|lp| case.name(lp)));
    (!short.is_empty()).then(|| Change::Lookahead { links: named.collect(), lookahead })
}

/// How long the model's events usually wait: the median delay from a cause to its effect, leaving
/// out those of zero. If events without a cause are common, so is the median time since the one
/// before on their LP.
fn usual_wait(sample: &Sample) -> SimTime {
    let (mut delays, mut gaps) = (Vec::new(), Vec::new());
    for trace in sample.stretches.iter().map(|stretch| &stretch.trace) {
        let mut latest = vec![None; trace.names().len()];
        for event in trace.events() {
            let before = latest[event.lp.index()].replace(event.time);
            gaps.extend(
                before.filter(|_| event.causes.is_empty()).map(|before| event.time - before),
            );
            delays.extend(
                event.causes.iter().map(|it| event.time - trace.event(it.slot.index()).time),
            );
        }
    }
    let median = |mut waits: Vec<SimTime>| {
        waits.retain(|&wait| wait > SimTime::ZERO);
        waits.arrange_by(|a, b| a.0.total_cmp(&b.0));
        waits.get(waits.len() / 2).copied().unwrap_or_default()
    };
    if 2 * gaps.len() > delays.len() { median(delays).max(median(gaps)) } else { median(delays) }
}

/// What `change` does to `base`. A change is not suggested if it has no forecast, as when it breaks
/// the user's lookahead, if it gains too little, or if the run is still slower than in sequence.
fn try_out(
    case: &Case,
    reason: &Reason,
    change: &Change,
    base: &Forecast,
    accuracy: Accuracy,
) -> Option<Suggestion> {
    let Forecaster { run, settings, machine, .. } = *case.forecaster;
    // Only a run that is held whole is worth a new search, which the flags would then repeat.
    let is_as_flags = accuracy == Accuracy::Sampled && run.is_held();
    let time_after = |change: &Change, factor: f64, is_as_flags: bool| -> Attempt<WallTime> {
        let (mut settings, mut machine) = (settings.clone(), machine.clone());
        change.make(&mut settings, &mut machine);
        let changed = match change {
            Change::Faster { lp } => {
                let leader = reason.path.lps.iter().find(|leader| leader.lp == *lp);
                let leader = leader.map_or((LpId(0), 0.0), |leader| (leader.ids.0, leader.share));
                Some(run.with_faster(leader, factor)?)
            }
            Change::Lookahead { .. } => Some(run.with_least_delays(&settings)?),
            _ => None,
        };
        let forecaster = Forecaster::new(changed.as_ref().unwrap_or(run), &settings, &machine)?;
        let mapper = Mapper::new(&forecaster, Effort::QUICK);
        let request = base.request(&machine);
        let forecast = match change {
            _ if is_as_flags => mapper.forecast(&[request], &())?.remove(0),
            Change::Remap => forecaster.estimate(&request.on(mapper.search(request)?), accuracy),
            _ => forecaster.estimate(&base.on(request.machine), accuracy),
        };
        Ok(forecast?.time)
    };
    let after = time_after(change, 2.0, is_as_flags).ok()?;
    let before = match is_as_flags || run.search_sample.is_whole {
        true => base.time,
        false => case.forecaster.estimate(&base.on(machine), accuracy).ok()?.time,
    };
    let mut gain = before / after;
    // A changed model is run as a trace, with the lookahead that it shows. That is no gain.
    let becomes_trace = matches!(change, Change::Faster { .. } | Change::Lookahead { .. });
    if gain >= LEAST_GAIN && becomes_trace && run.workload.model().is_some() {
        let nothing = Change::Faster { lp: case.name(LpId(0)) };
        gain = gain.min(time_after(&nothing, 1.0, false).ok()? / after);
    }
    let is_sampled = accuracy == Accuracy::Sampled && !run.is_held();
    let least = if is_sampled { LEAST_GAIN * LEAST_GAIN } else { LEAST_GAIN };
    let time = base.time * (after / before);
    let over_verdict = gain * (case.advised_beside(base).time / base.time);
    // A rough forecast is on the old mapping, and a new one may do far better.
    let is_worth_making = accuracy == Accuracy::Rough
        || over_verdict >= least && time * LEAST_GAIN <= run.profile.whole.work;
    (gain >= least && gain.is_finite() && is_worth_making).then(|| Suggestion {
        change: change.clone(),
        processors: base.processors,
        protocol: base.protocol,
        gain: over_verdict,
        time,
        flags: [base_flags(case, base), change.flags(case.forecaster)].concat(),
    })
}

/// The flags that make the user's command forecast `base`.
fn base_flags(case: &Case, base: &Forecast) -> Vec<String> {
    let settings = &case.forecaster.settings;
    let flags = [
        settings.processors.is_empty().then(|| flag("processors", base.processors)),
        (!settings.names_protocols).then(|| flag("protocol", base.protocol)),
    ];
    flags.into_iter().flatten().flatten().collect()
}
