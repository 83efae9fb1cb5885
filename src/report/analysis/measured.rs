//! What happened in a run that was recorded in parallel, and what to do about it.

use super::words::{count, duration, link, percent, simulated, times};
use crate::machine::CostFactors;
use crate::protocol::Protocol;
use crate::report::{Cell, Sheet, handover};
use crate::sorting::Arrange;
use crate::study::{Analysis, Choice, LEAST_GAIN, Measured, RankTime};
use crate::text::listed;
use crate::units::{WallTime, significant};

/// Ranks that hold up less of the run than this are not worth blaming.
const NOTABLE: f64 = 0.08;

fn noun(measured: &Measured) -> &'static str {
    if measured.threads > 1 { "thread" } else { "rank" }
}

pub(super) fn headline(analysis: &Analysis, measured: &Measured) -> String {
    let known_as = analysis.rules.engine(measured.protocol).and_then(|engine| engine.known_as);
    format!(
        "The event loop took {} on {} with {}: {} as fast as its events would run in sequence.",
        duration(measured.time),
        count(measured.processors, noun(measured)),
        handover::protocol_name(measured.protocol, known_as),
        times(measured.speedup)
    )
}

fn held_up(rank: &RankTime) -> WallTime {
    rank.held_up.unwrap_or_default()
}

/// The ranks by number, with those first that held the run up longest.
fn laggards(measured: &Measured) -> Vec<(usize, &RankTime)> {
    let mut ranks = Vec::from_iter(measured.ranks.iter().enumerate());
    ranks.arrange_by(|a, b| held_up(b.1).0.total_cmp(&held_up(a.1).0));
    ranks
}

/// The `most` ranks that held the run up longest.
pub(super) fn table(measured: &Measured, most: usize) -> Sheet {
    let mut ranks = laggards(measured);
    ranks.truncate(most);
    ranks.arrange_by_key(|&(number, _)| number);
    let mut sheet = Sheet::new([noun(measured), "busy", "waiting", "held_up"]);
    for (number, rank) in ranks {
        sheet.push([
            number.into(),
            Cell::Time(rank.busy),
            rank.waiting.into(),
            rank.held_up.into(),
        ]);
    }
    sheet
}

/// What follows a [`table`] of the `most` ranks. Names in it are still raw.
pub(super) fn findings(analysis: &Analysis, measured: &Measured, most: usize) -> Vec<String> {
    let left_out = (measured.processors > most).then(|| {
        format!("Those are the {most} that held it up longest. --out writes them all to ranks.csv.")
    });
    let lookahead = measured.lookahead.as_ref().map(|it| {
        let (delay, link) =
            (simulated(it.lookahead, analysis.time_unit), link(&it.from, &it.to, analysis));
        format!("The lookahead was {delay}, set by {link}.")
    });
    let check = measured.forecast.map(|forecast| check(measured, &forecast));
    let parts = [
        left_out,
        measured.ranks[0].held_up.map(|_| blame(measured)),
        lookahead,
        check,
        remedy(analysis, measured),
    ];
    parts.into_iter().flatten().collect()
}

fn blame(measured: &Measured) -> String {
    let ranks = laggards(measured);
    let all: WallTime = ranks.iter().map(|(_, rank)| held_up(rank)).sum();
    if all <= measured.time * NOTABLE {
        return format!("No {} held up the others much.", noun(measured));
    }
    let share = |time: WallTime| percent((time / measured.time).min(1.0));
    let stands_out =
        |(_, rank): &&(usize, &RankTime)| held_up(rank) >= all * (1.5 / ranks.len() as f64);
    let worst = Vec::from_iter(ranks.iter().take_while(stands_out));
    let numbers = listed(worst.iter().map(|(number, _)| number.to_string()), 4);
    let theirs = share(worst.iter().map(|(_, rank)| held_up(rank)).sum());
    match worst.len() {
        0 => format!(
            "The {}s took turns to hold up the others, for {} of the time.",
            noun(measured),
            share(all)
        ),
        1 => {
            format!("The others waited for {} {numbers}, for {theirs} of the time.", noun(measured))
        }
        _ => format!(
            "The others waited for {}s {numbers}, for {theirs} of the time.",
            noun(measured)
        ),
    }
}

fn check(measured: &Measured, forecast: &Choice) -> String {
    let error = forecast.time / measured.time - 1.0;
    let side = if error < 0.0 { "under" } else { "over" };
    let costs = match (measured.is_crowded, measured.cost_factors) {
        (true, _) => {
            " Some had to share a core, so that says little, and no cost is fitted.".into()
        }
        (_, Some(CostFactors { messages, barriers, .. })) => {
            let [messages, barriers] = [messages, barriers].map(|it| significant(it, 2));
            let barriers = match measured.protocol {
                Protocol::NullMessage => String::new(),
                _ => format!(" and barriers {barriers} times"),
            };
            format!(" As fitted to this run, messages now cost {messages} times as much{barriers}.")
        }
        _ => String::new(),
    };
    let (time, error) = (duration(forecast.time), percent(error.abs()));
    format!("As a check, the forecast of this run is {time}, which is {error} {side}.{costs}")
}

fn remedy(analysis: &Analysis, measured: &Measured) -> Option<String> {
    let (remapped, on) = (measured.remapped?, count(measured.processors, noun(measured)));
    Some(match remapped.gain >= LEAST_GAIN {
        true => format!(
            "A better mapping on the same {on} would be {} faster, and take {}: `{}`.",
            times(remapped.gain),
            duration(remapped.run.time),
            handover::partition_command(analysis, &remapped.run)
        ),
        false => format!("No mapping on the same {on} was found that is clearly better."),
    })
}
