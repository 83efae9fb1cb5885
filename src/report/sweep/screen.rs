//! A sweep as a table for the terminal, which says what each of its speedups is.

use super::{is_wall_time, number, worth_name};
use crate::report::{Cell, Sheet, range};
use crate::study::{RANGE, SweepRow, Swept, VERDICT, VERDICT_SPEEDUP};
use crate::units::WallTime;

/// The figures that a terminal shows unasked.
const HEADLINE: [&str; 6] = ["speedup", "time", RANGE[0], RANGE[1], "critical_path", "ceiling"];

pub(super) fn text(swept: &Swept) -> String {
    let asked = |name: &&String| {
        swept.style.asked.contains(name) && !HEADLINE.iter().chain(&VERDICT).any(|it| it == name)
    };
    let figures =
        HEADLINE.into_iter().chain(swept.figures.iter().filter(asked).map(String::as_str));
    let figures = Vec::from_iter(figures.filter(|name| swept.has(name)));
    let is_replicated = swept.replications > 1;
    let headers =
        figures.iter().flat_map(|name| [Some(header(swept, name)), is_replicated.then_some("±")]);
    let of_verdict =
        &["verdict", "advised run", "worth it"][..if swept.has(VERDICT_SPEEDUP) { 3 } else { 0 }];
    let settings = swept.settings.iter().map(String::as_str);
    let mut sheet = Sheet::new(settings.chain(headers.flatten()).chain(of_verdict.iter().copied()));

    let point = |row: &SweepRow| row.settings[..swept.style.varied].to_vec();
    for rows in swept.rows.chunk_by(|a, b| point(a) == point(b)) {
        let mut verdict = verdict_cells(swept, &rows[0]).into_iter().flatten();
        for row in rows {
            let mut cells = Vec::from_iter(row.settings.iter().map(|text| text.as_str().into()));
            for name in &figures {
                let figure = swept.figure(row, name);
                cells.push(rounded(name, figure.map(|it| it.mean)));
                cells.extend(is_replicated.then(|| rounded(name, figure.and_then(|it| it.margin))));
            }
            cells.extend(of_verdict.iter().map(|_| verdict.next().unwrap_or(Cell::Empty)));
            sheet.push(cells);
        }
    }
    format!("{}\n\n{}", sheet.text(), notes(swept).join("\n"))
}

fn header<'a>(swept: &Swept, figure: &'a str) -> &'a str {
    match figure {
        "speedup" if swept.style.has_forecasts => "forecast",
        "speedup" | "critical_path" => "critical path",
        "time" => "its time",
        figure => figure,
    }
}

fn verdict_cells(swept: &Swept, row: &SweepRow) -> Option<[Cell; 3]> {
    let [speedup, low, high, processors] = VERDICT.map(|name| Some(swept.figure(row, name)?.mean));
    let run = match (row.verdict_protocol.as_ref()?, processors?.round()) {
        (_, 1.0) => "sequential".into(),
        (protocol, processors) => format!("{protocol} on {processors}"),
    };
    Some([range::beside(speedup?, [low?, high?]), run.into(), worth_name(speedup?).into()])
}

fn notes(swept: &Swept) -> Vec<String> {
    let mut notes = Vec::new();
    let mut note = |applies: bool, text: &str| notes.extend(applies.then(|| text.to_owned()));
    let (has_forecasts, has_verdicts) = (swept.style.has_forecasts, swept.has(VERDICT_SPEEDUP));
    note(
        has_forecasts,
        "The forecast is the event loop's speedup on those processors, under that protocol.",
    );
    note(
        true,
        "The critical path is the speedup with a processor for each LP, message delays and no protocol.",
    );
    note(has_verdicts, "The verdict is what `analyze` says at that point, with its likely range.");
    let has_events = |row| swept.figure(row, "events").is_some_and(|it| it.mean > 0.0);
    let lacks_some = !has_forecasts
        && swept.rows.iter().any(|row| row.verdict_protocol.is_none() && has_events(row));
    note(
        lacks_some && swept.style.wants_verdicts,
        "--verdicts adds what `analyze` says at each point, and for two settings a map of where it pays.",
    );
    let replications = swept.replications;
    note(replications > 1, &format!("Means of {replications} replications, ± at 95% confidence."));
    notes
}

/// A value of the figure `name`.
fn rounded(name: &str, value: Option<f64>) -> Cell {
    match value {
        None => Cell::Empty,
        Some(seconds) if is_wall_time(name) => Cell::Time(WallTime(seconds)),
        Some(ratio) if HEADLINE.contains(&name) => Cell::Number(ratio),
        Some(value) => number(value),
    }
}
