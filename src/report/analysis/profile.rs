//! Where the sequential run's time goes: as a table, in sentences and for a spreadsheet.

use super::words::{duration, name, percent, simulated, times};
use crate::report::columns::Column;
use crate::report::{Cell, Sheet};
use crate::study::{Advice, Analysis, EntryKind, ProfileEntry, SPED_UP, Waste};
use crate::text::shell;

/// An entry with a smaller share of the run is not worth a sentence.
const NOTABLE: f64 = 0.1;
/// With less than this much of its share of the work on the critical path, a part is off it.
const OFF_PATH: f64 = 0.1;

pub(super) fn heading(Advice { verdict, .. }: &Advice) -> &'static str {
    match verdict.costs_are_assumed {
        true => "Where the time goes, if the assumed costs hold",
        false => "Where the time goes",
    }
}

/// Says so if no part is large enough for a table to tell anything.
pub(super) fn evenly_spread(advice: &Advice) -> Option<String> {
    let largest = advice.profile.iter().find(|entry| entry.kind != EntryKind::Others)?;
    let (name, share) = (name(&largest.name), percent(largest.share));
    (largest.share < NOTABLE)
        .then(|| format!("The time is spread widely: the largest part, {name}, has {share}."))
}

/// The `most` largest entries, with what each would gain.
pub(super) fn table(Advice { profile, .. }: &Advice, most: usize) -> Sheet {
    let columns =
        ["part", "of the run", "events", "of the critical path", "if twice as fast", "in parallel"];
    let shown = columns.len() - usize::from(profile.iter().all(|it| it.parallel_gain.is_none()));
    let mut sheet = Sheet::new(columns.into_iter().take(shown));
    for entry in profile.iter().take(most) {
        let cells = [
            Cell::name(&entry.name),
            Cell::Share(entry.share),
            (entry.events > 0).then_some(entry.events).into(),
            entry.path_share.map(Cell::Share).into(),
            Cell::Speedup(entry.sequential_gain),
            entry.parallel_gain.map(Cell::Speedup).into(),
        ];
        sheet.push(cells.into_iter().take(shown));
    }
    sheet
}

/// The wastes that the larger entries show. Names in them are still raw.
pub(super) fn wastes(analysis: &Analysis, advice: &Advice) -> Vec<String> {
    let waste = |entry: &ProfileEntry| {
        let name = name(&entry.name);
        let without = match entry.share {
            ..0.99 => format!("up to {} faster", times(1.0 / (1.0 - entry.share))),
            _ => "far faster".into(),
        };
        Some(match *entry.wastes.first()? {
            Waste::Polling { interval, idle } => format!(
                "{name} looks like polling: it wakes every {}, and {} of the time schedules only its \
                 next turn. That is sound if each turn does needed work. If it only waits for \
                 something, have that wake it, and the run would be {without}.",
                simulated(interval, analysis.time_unit),
                percent(idle)
            ),
            Waste::GrowingCost { from, to } => format!(
                "{name} gets dearer as the run goes on, from {} to {} an event. Look for a list or a \
                 table that it copies or searches as that grows. The run could be {without}.",
                duration(from),
                duration(to)
            ),
        })
    };
    notable(advice).filter_map(waste).collect()
}

/// What else there is to say of the larger entries, and how to try one.
pub(super) fn remarks(advice: &Advice) -> Vec<String> {
    let remark = |entry: &ProfileEntry| {
        match entry.kind {
        EntryKind::Outliers => Some(
            "`outliers` are a few events that took far longer than their like. A warning names them.".into(),
        ),
        _ => entry.path_share.filter(|&it| it < OFF_PATH * entry.share).map(|_| {
            format!("{} is off the critical path, so it limits no run with enough processors.", name(&entry.name))
        }),
    }
    };
    let flag = advice.profile.first().and_then(|largest| largest.faster.as_ref()).map(|rule| {
        format!(
            "To forecast a change, add `--faster{}{}`.",
            if rule.starts_with('-') { "=" } else { " " },
            shell::quote(&format!("{rule}={SPED_UP}"))
        )
    });
    notable(advice).filter_map(remark).chain(flag).collect()
}

fn notable(advice: &Advice) -> impl Iterator<Item = &ProfileEntry> {
    advice.profile.iter().take_while(|entry| entry.share >= NOTABLE)
}

pub(super) fn sheet(Advice { profile, .. }: &Advice) -> Sheet {
    let mut sheet = Sheet::new([
        "part",
        "share",
        "events",
        "time",
        "path_share",
        "sequential_gain",
        "parallel_gain",
    ]);
    sheet.describe("events", Column::new("count", "Its events in the trace."));
    sheet.describe("time", Column::new("seconds", "Its wall time in the sequential run."));
    for it in profile {
        let own = [it.name.as_str().into(), it.share.into(), it.events.into(), it.time.into()];
        sheet.push(own.into_iter().chain([
            it.path_share.into(),
            it.sequential_gain.into(),
            it.parallel_gain.into(),
        ]));
    }
    sheet
}
