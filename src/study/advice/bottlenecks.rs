//! Puts each loss down to something in the model that the user can name and change.

use std::mem;

use super::case::Case;
use super::cause::{Bottleneck, Cause, Link};
use super::losses::Losses;
use super::path::CriticalPath;
use super::signs::{
    chatty_link, cheap_events, hot_path, hot_spot, imbalance, leaves_processors_idle, ping_pong,
    serial_phase, usable_processors,
};
use super::thresholds::{MARGINAL, NOTABLE, ONLY_OPTIMISTIC, STARVED, WORTHWHILE};
use crate::Result;
use crate::forecast::{Accuracy, optional};
use crate::machine::Machine;
use crate::protocol::{Protocol, Variant};
use crate::sorting::Arrange;
use crate::units::WallTime;

/// What has been found out about a case.
pub(super) struct Evidence<'a> {
    pub losses: Losses,
    pub path: &'a CriticalPath,
    /// The link between processors with the least delay.
    pub shortest_link: Option<&'a Link>,
}

/// The bottlenecks behind the losses, the worst first.
pub(super) fn ranked(case: &Case, evidence: &Evidence) -> Result<Vec<Bottleneck>> {
    let Case { forecaster, forecast, .. } = case;
    let (losses, processors) = (evidence.losses, forecast.processors as f64);
    if case.profile.whole.work == WallTime::ZERO {
        return Ok(Vec::new());
    }
    let starved = |conservative_speedup| Cause::Lookahead {
        link: evidence.shortest_link.cloned(),
        conservative_speedup,
    };
    let mut blamed = Vec::new();
    let mut conservative_speedup = None;
    // If only Time Warp gains, that is the first thing to say, even if it gains much.
    if let Some(other) = case.best_conservative
        && forecast.speedup >= WORTHWHILE
        && other < (forecast.speedup / ONLY_OPTIMISTIC).max(MARGINAL)
    {
        conservative_speedup = Some(other);
        blamed.push((starved(conservative_speedup), forecast.speedup - other));
    }
    let waiting = match forecast.protocol {
        Protocol::TimeWarp if conservative_speedup.is_none() => Cause::Rollbacks {
            undone: forecast.counts.undone_events as f64 / forecast.sampled_events.max(1) as f64,
        },
        _ => starved(conservative_speedup),
    };
    let (cheap, chatty) = (cheap_events(case), chatty_link(case));
    let structural = serial_phase(case.profile).or_else(|| ping_pong(case, evidence.path));

    let usable = usable_processors(forecaster, forecast.processors);
    let spare = (forecast.speedup * (processors / usable as f64 - 1.0)).min(losses.imbalance);
    let uneven = structural.clone().or_else(|| hot_spot(case)).unwrap_or_else(|| {
        if !leaves_processors_idle(forecaster, &forecast.mapping) {
            return imbalance(case);
        }
        // The search has put up with uneven work to avoid something worse.
        let otherwise =
            if forecast.protocol.needs_lookahead() { &waiting } else { &imbalance(case) };
        chatty.as_ref().or(cheap.as_ref()).unwrap_or(otherwise).clone()
    });
    let chained = structural.or_else(|| hot_path(case, evidence.path));
    let chained =
        chained.unwrap_or(Cause::Dependencies { ceiling: case.profile.whole.parallelism() });
    let slowdown = forecaster.machine.slowdown;
    let unhindered = forecast.speedup + losses.imbalance + losses.dependencies;
    let slowed = (unhindered * slowdown).min(losses.protocol);
    let mailboxes =
        full_mailboxes(case).map(|(cause, loss)| (cause, loss.min(losses.protocol - slowed)));
    let explained = slowed + mailboxes.as_ref().map_or(0.0, |(_, loss)| *loss);
    let blocked = blocked(case, losses, unhindered)?.min(losses.protocol - explained);
    blamed.extend(mailboxes);
    blamed.extend([
        (Cause::TooFewLps { usable }, spare),
        (uneven, losses.imbalance - spare),
        (chained.clone(), losses.dependencies),
        (chatty.or(cheap.clone()).unwrap_or(chained), losses.communication),
        (waiting.clone(), blocked),
        (cheap.unwrap_or(waiting), losses.protocol - blocked - explained),
        (Cause::Slowdown { slowdown }, slowed),
    ]);
    if let Some(whole) = forecast.whole_run {
        let [fixed, waits] = [whole.fixed_time, whole.flush_waits];
        let unflushed = whole.sequential_time.speedup_over(whole.time - waits);
        blamed.extend([
            (Cause::SetUp { time: fixed, share: fixed / whole.time }, forecast.speedup - unflushed),
            (Cause::Flushes { time: waits, share: waits / whole.time }, unflushed - whole.speedup),
        ]);
    }

    let mut ranked: Vec<Bottleneck> = Vec::new();
    for (cause, loss) in blamed {
        let kind = mem::discriminant(&cause);
        match ranked.iter_mut().find(|known| mem::discriminant(&known.cause) == kind) {
            Some(known) => known.loss += loss,
            None => ranked.push(Bottleneck { cause, loss }),
        }
    }
    ranked.retain(|bottleneck| bottleneck.loss >= NOTABLE * processors);
    ranked.arrange_by(|a, b| b.loss.total_cmp(&a.loss));
    Ok(ranked)
}

/// The loss that mailboxes without a limit would make good, if the machine's have one.
fn full_mailboxes(&Case { forecaster, forecast, .. }: &Case) -> Option<(Cause, f64)> {
    let limited = forecaster.machine;
    let (messages, unlimited) = (limited.mailbox?, Machine { mailbox: None, ..limited.clone() });
    let time_on = |it| Some(forecaster.estimate(&forecast.on(it), Accuracy::Sampled).ok()?.time);
    let share = 1.0 - time_on(&unlimited)? / time_on(limited)?;
    Some((Cause::FullMailboxes { messages }, share.max(0.0) * forecast.processors as f64))
}

/// The part of the protocol's loss that comes from waiting or undoing, and not from overheads.
/// `unhindered` is the run's speedup plus its losses to imbalance and dependencies.
fn blocked(case: &Case, losses: Losses, unhindered: f64) -> Result<f64> {
    let Case { forecaster, forecast, .. } = case;
    let processors = forecast.processors as f64;
    if losses.protocol < NOTABLE * processors / 2.0 {
        return Ok(0.0);
    }
    // Timers that go off more often than events do are the lookahead's fault, whatever events cost.
    let is_timed =
        matches!(forecaster.settings.simulator.variant(forecast.protocol), Variant::TimedNulls(_));
    if is_timed && forecast.counts.null_messages > forecast.sampled_events {
        return Ok(losses.protocol);
    }
    let free = forecaster.estimate(&forecast.on(&Machine::default()), Accuracy::Rough);
    let Some(free) = optional(free)? else { return Ok(losses.protocol) };
    let hindered = processors * forecast.speedup / free.speedup;
    let is_starved = forecast.protocol.needs_lookahead() && hindered > STARVED * unhindered;
    Ok(if is_starved {
        losses.protocol
    } else {
        (hindered - unhindered).max(0.0).min(losses.protocol)
    })
}
