//! Whether to split or merge the partitions: in sentences, as tables and as a chart.

use super::words::{count, duration};
use crate::machine::Delays;
use crate::report::chart::{Axis, Panel, Series};
use crate::report::{Cell, Sheet};
use crate::study::{Analysis, PartitionAnswer, SpeedupsAtDelay, Splitting};
use crate::units::WallTime;

pub(super) const QUESTION: &str =
    "Split each partition into an LP for each place, or merge it into one?";

/// Each curve's column, its name in the chart, and its speedup.
type Curve = (&'static str, &'static str, fn(&SpeedupsAtDelay) -> f64);
const CURVES: [Curve; 4] = [
    ("split", "split, as it is", |it| it.split),
    ("merged", "merged", |it| it.merged),
    ("fully_parallel", "split, if fully parallel", |it| it.fully_parallel),
    ("fully_sequential", "split, if fully sequential", |it| it.fully_sequential),
];

fn answer(partition: &PartitionAnswer) -> &'static str {
    if partition.split { "split" } else { "merge" }
}

/// The answers for the `most` busiest partitions, for people.
pub(super) fn table(splitting: &Splitting, most: usize) -> Sheet {
    let mut sheet = Sheet::new([
        "partition of",
        "places",
        "work",
        "own gain",
        "gains if a message takes",
        "answer",
    ]);
    for partition in splitting.partitions.iter().take(most) {
        let when = partition.turns_at.map(|delay| format!("under {}", duration(delay)));
        sheet.push([
            Cell::name(&partition.lp),
            partition.lps.into(),
            Cell::Share(partition.share),
            Cell::Speedup(partition.gain),
            when.unwrap_or("never".into()).into(),
            if partition.gains && !partition.split {
                "merge: see below"
            } else {
                answer(partition)
            }
            .into(),
        ]);
    }
    sheet
}

/// What follows a [`table`] of the `most` busiest partitions.
pub(super) fn conclusions(analysis: &Analysis, splitting: &Splitting, most: usize) -> Vec<String> {
    let Splitting { ref partitions, processors, overhead, .. } = *splitting;
    let [split, merged, advised] = [splitting.split, splitting.merged, splitting.advised]
        .map(|speedup| Cell::Speedup(speedup).rounded());
    let to_split = |some: &[PartitionAnswer]| some.iter().filter(|it| it.split).count();
    let mut lines = Vec::new();
    if let Some(rest @ [_, ..]) = partitions.get(most..) {
        let (more, to_split) = (rest.len(), to_split(rest));
        lines.push(format!("Of {more} more, split {to_split} and merge {}.", more - to_split));
    }
    let delay = round_delay(analysis);
    let extra = (overhead > WallTime::ZERO).then(|| {
        format!(
            ", or {} with sending and receiving, which decides the answer",
            duration(delay + overhead)
        )
    });
    lines.push(format!(
        "A message of a round takes {} here{}.",
        duration(delay),
        extra.unwrap_or_default()
    ));

    let turn = splitting.turns_at.map(|it| format!(" The two are equal at {}.", duration(it)));
    lines.push(format!(
        "The critical path gives {split} with all split, and {merged} with all merged.{}",
        turn.unwrap_or_default()
    ));
    let on = count(processors, "processor");
    lines.extend(match to_split(partitions) {
        0 if partitions.iter().any(|it| it.gains) => vec![format!(
            "With those that gain split, the whole net is only {:.2}× as fast. So keep them all merged.",
            splitting.gain
        )],
        0 => vec!["No partition gains here, so keep them merged, as the forecasts do.".into()],
        _ => vec![
            format!("Splitting as answered gives {advised} on {on}, in an engine with query, reply and update."),
            "No protocol here splits one: its places answer within one instant, which leaves no lookahead.".into(),
        ],
    });
    lines
}

/// The mean delay of a query, a reply and an update.
fn round_delay(analysis: &Analysis) -> WallTime {
    let Delays { query, reply, update, .. } = analysis.machine.delays();
    (query + reply + update) / 3.0
}

/// The answers for a spreadsheet.
pub(super) fn answer_sheet(splitting: &Splitting) -> Sheet {
    let mut sheet =
        Sheet::new(["partition", "places", "work_share", "own_gain", "turns_at", "answer"]);
    for it in &splitting.partitions {
        let figures = [it.lps.into(), Cell::Share(it.share), it.gain.into(), it.turns_at.into()];
        sheet.push([it.lp.as_str().into()].into_iter().chain(figures).chain([answer(it).into()]));
    }
    sheet
}

/// The figures of the [`panel`].
pub(super) fn curve_sheet(splitting: &Splitting) -> Sheet {
    let mut sheet = Sheet::new(["message_delay"].into_iter().chain(CURVES.map(|curve| curve.0)));
    for at in &splitting.by_delay {
        sheet.push([at.delay.into()].into_iter().chain(CURVES.map(|(.., of)| of(at).into())));
    }
    sheet
}

pub(super) fn panel(analysis: &Analysis, splitting: &Splitting) -> Panel {
    // No delay has no place on a logarithmic axis.
    let delayed = || splitting.by_delay.iter().filter(|it| it.delay > WallTime::ZERO);
    let [split, merged, parallel, sequential] =
        CURVES.map(|(_, name, of)| Series::new(name, delayed().map(|it| (it.delay.0, of(it)))));
    // The net's own line often lies on one of the extremes.
    let series = [split, merged, parallel.in_background(), sequential.in_background()];
    let turn = splitting
        .turns_at
        .map(|delay| (format!("split and merged are equal at {}", duration(delay)), delay.0));
    let x = Axis::log("Delay of each message").of_durations();
    let panel = Panel::lines(x, Axis::linear("Speedup of the critical path"), series)
        .with_level("sequential run", 1.0);
    let here = Some(round_delay(analysis)).filter(|&it| it > WallTime::ZERO);
    let here = here.map(|delay| (format!("this machine: {}", duration(delay)), delay.0));
    here.into_iter().chain(turn).fold(panel, |panel, (name, delay)| panel.with_upright(name, delay))
}
