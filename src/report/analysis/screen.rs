//! An analysis on one screen, with the verdict first.

use super::{lp_sheet, measured, profile, splitting, verdict, words};
use crate::protocol::Protocol;
use crate::report::{Cell, Sheet, counts, lines, range};
use crate::study::{Advice, Analysis, Reason, Share, Worth};
use crate::text::shell;

/// How many bottlenecks, and how many of the critical path's members, the screen names.
const NAMED: usize = 3;

pub(super) fn text(analysis: &Analysis) -> String {
    const RANKS: usize = 8;
    let what_happened = analysis.measured.as_ref().map(|run| {
        let (headline, table) = (measured::headline(analysis, run), measured::table(run, RANKS));
        format!(
            "{headline}\n{}\n{}\n\n",
            table.text(),
            lines(measured::findings(analysis, run, RANKS))
        )
    });
    what_happened.unwrap_or_default() + &forecasts(analysis)
}

fn forecasts(analysis: &Analysis) -> String {
    let totals = words::totals(analysis).join("\n");
    let Some(advice) = &analysis.advice else {
        let forecasts = (!analysis.forecasts.is_empty()).then(|| list(analysis).text());
        let parts = [Some(totals), forecasts, Some(lp_sheet(analysis.busiest()).text())];
        return Vec::from_iter(parts.into_iter().flatten()).join("\n\n");
    };
    let headline = verdict::headline(analysis, &advice.verdict);
    let qualifications = verdict::qualifications(analysis, &advice.verdict);
    // After a no, making the sequential run faster is what is left to do.
    let is_no = advice.verdict.worth == Worth::No && !advice.profile.is_empty();
    let (verdict, brief_profile) = match is_no {
        true => (
            [lines([headline]), full_profile(analysis, advice), lines(qualifications)].join("\n\n"),
            String::new(),
        ),
        false => {
            (lines([headline].into_iter().chain(qualifications)), brief_profile(analysis, advice))
        }
    };
    if advice.verdict.obstacle.is_some() && !analysis.names_runs {
        return [verdict, totals].join("\n\n");
    }
    let has_one_protocol = analysis.forecasts.windows(2).all(|it| it[0].protocol == it[1].protocol);
    let is_short = analysis.forecasts.len() <= Protocol::ALL.len()
        || has_one_protocol && !analysis.rules.is_any();
    let table = if is_short { list(analysis) } else { grid(analysis) };
    let parts = [
        verdict,
        [table.text()]
            .into_iter()
            .chain(words::ideal_is_beaten(analysis))
            .collect::<Vec<_>>()
            .join("\n"),
        lines(why(analysis, &advice.reason)),
        lines(changes(analysis, advice)),
        brief_profile,
        partitions(analysis).unwrap_or_default(),
        totals,
    ];
    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join("\n\n")
}

/// The name of `protocol`, marked if the simulator has others but not this.
pub(super) fn label(Analysis { rules, .. }: &Analysis, protocol: Protocol) -> String {
    match rules.engine(protocol) {
        None if rules.has_engine() => format!("{protocol} (not in {})", rules.title),
        _ => protocol.to_string(),
    }
}

/// A row for each forecast, by the user's clock if that is known, with the counts that explain it.
fn list(analysis: &Analysis) -> Sheet {
    let figures = match analysis.stages {
        Some(_) => &["time", "speedup", "range", "event loop"][..],
        None => &["time", "speedup", "range"],
    };
    let mut sheet = Sheet::new([&["processors", "protocol"], figures, &["why"]].concat());
    for forecast in &analysis.forecasts {
        let counts = forecast.counts_of_run(analysis.events);
        let capacity = counts.useful_time / forecast.speedup * forecast.processors as f64;
        let cells = [
            forecast.processors.into(),
            label(analysis, forecast.protocol).into(),
            forecast.overall_time().into(),
            Cell::Speedup(forecast.overall_speedup()),
            range::cell(forecast.overall_speedup(), forecast.overall_range()),
        ];
        let of_loop = forecast.whole_run.map(|_| Cell::Speedup(forecast.speedup));
        let why = counts::explain(forecast.protocol, &counts, capacity).into();
        sheet.push(cells.into_iter().chain(of_loop).chain([why]));
    }
    sheet
}

/// The speedups and their ranges, with a row for each number of processors and a column for each protocol.
pub(super) fn grid(analysis: &Analysis) -> Sheet {
    let mut protocols = Protocol::ALL.to_vec();
    protocols.retain(|&protocol| analysis.forecasts.iter().any(|it| it.protocol == protocol));
    let names = protocols.iter().map(|&protocol| label(analysis, protocol));
    let mut sheet = Sheet::new(["processors".to_owned()].into_iter().chain(names));
    for row in analysis.forecasts.chunk_by(|a, b| a.processors == b.processors) {
        let speedups = protocols.iter().map(|&protocol| {
            let forecast = row.iter().find(|forecast| forecast.protocol == protocol);
            forecast
                .map_or(Cell::Empty, |it| range::beside(it.overall_speedup(), it.overall_range()))
        });
        sheet.push([row[0].processors.into()].into_iter().chain(speedups));
    }
    sheet
}

fn why(analysis: &Analysis, reason: &Reason) -> Vec<String> {
    let mut lines = vec![words::question(reason) + ":"];
    for (rank, bottleneck) in (1..).zip(reason.bottlenecks.iter().take(NAMED)) {
        let (title, evidence) = words::bottleneck(&bottleneck.cause, reason, analysis);
        lines.push(format!("  {rank}. {title}: {evidence}"));
    }
    if reason.bottlenecks.is_empty() {
        lines.push(format!("  {}", words::UNHINDERED));
    }
    let losses = words::losses(&reason.losses).map(|(name, loss)| format!("{loss:.1} {name}"));
    let (processors, speedup) = (reason.run.processors, reason.run.speedup);
    lines.push(format!("  {processors} = {speedup:.1} speedup + {}", losses.join(" + ")));

    let share = |share: &Share| format!("{} {}", words::member(share), words::percent(share.share));
    let leaders = Vec::from_iter(reason.path.lps.iter().take(NAMED).map(share));
    if !leaders.is_empty() {
        lines.push(format!("  On the critical path: {}", leaders.join(", ")));
    }
    lines
}

fn changes(analysis: &Analysis, advice: &Advice) -> Vec<String> {
    let Advice { suggestions, verdict, .. } = advice;
    let part = if analysis.stages.is_some() { " in the event loop" } else { "" };
    let heading = (!suggestions.is_empty())
        .then(|| format!("What to change{part}, with the flags that show it:"));
    let each = suggestions.iter().flat_map(|suggestion| {
        let (gain, action) =
            (suggestion.gain, words::suggestion(suggestion, &verdict.best, analysis));
        [
            format!("  {gain:.2}× faster: {action}"),
            format!("    {}", shell::quoted(&suggestion.flags)),
        ]
    });
    heading.into_iter().chain(each).collect()
}

fn partitions(analysis: &Analysis) -> Option<String> {
    const SHOWN: usize = 4;
    let found = analysis.splitting()?;
    let conclusions = splitting::conclusions(analysis, found, SHOWN);
    let conclusions = lines(conclusions.into_iter().map(|line| format!("  {line}")));
    Some(
        [splitting::QUESTION.into(), splitting::table(found, SHOWN).text(), conclusions].join("\n"),
    )
}

/// The profile's `most` largest parts, with `remarks` on them.
fn profile_text(advice: &Advice, most: usize, remarks: Vec<String>) -> String {
    let table = format!("{}:\n{}", profile::heading(advice), profile::table(advice, most).text());
    remarks.into_iter().fold(table, |text, remark| text + "\n  " + &lines([remark]))
}

fn full_profile(analysis: &Analysis, advice: &Advice) -> String {
    const SHOWN: usize = 5;
    profile_text(
        advice,
        SHOWN,
        [profile::wastes(analysis, advice), profile::remarks(advice)].concat(),
    )
}

fn brief_profile(analysis: &Analysis, advice: &Advice) -> String {
    match profile::evenly_spread(advice) {
        Some(sentence) => lines([sentence]),
        None if advice.profile.is_empty() => String::new(),
        None => profile_text(advice, NAMED, profile::wastes(analysis, advice)),
    }
}
