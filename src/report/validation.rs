//! Renders forecasts beside their measurements.

use super::chart::{Axis, Chart, Panel, Point, Series};
use super::{Attachment, Cell, Report, Sheet, counts, range, warnings_cell};
use crate::Result;
use crate::study::{Comparison, Validation};
use crate::warning::Warning;

impl Validation {
    /// The files that it leaves in an output folder.
    pub(crate) const FILES: [&str; 2] = ["validate.csv", "validate.png"];

    fn measurement(&self) -> &'static str {
        if self.emulated { "emulated" } else { "measured" }
    }

    fn processors(&self) -> &'static str {
        if self.mpi { "ranks" } else { "threads" }
    }

    fn chart(&self) -> Chart {
        const MOST_PANELS: usize = 4;
        let panel = |runs: &[Comparison]| {
            let at = |x: i32, y, interval| Point { interval, ..(f64::from(x), y).into() };
            let predicted =
                (0..).zip(runs).map(|(x, run)| at(x, run.predicted, Some(run.range.into())));
            let measured = (0..)
                .zip(runs)
                .map(|(x, run)| at(x, run.measured, Some((run.measured_q1, run.measured_q3))));
            let series = [
                Series::new("predicted (with its range)", predicted),
                Series::new(format!("{} (median and quartiles)", self.measurement()), measured),
            ];
            let protocols =
                Axis::categories("Protocol", runs.iter().map(|run| run.protocol.name()));
            Panel::bars(protocols, Axis::linear("Speedup"), series)
                .titled(format!("{} {}", runs[0].threads, self.processors()))
                .with_level("sequential", 1.0)
        };
        let groups: Vec<_> = self.runs.chunk_by(|a, b| a.threads == b.threads).collect();
        let shown = groups[groups.len().saturating_sub(MOST_PANELS)..].iter().copied();
        Chart::new(format!("Predicted and {} speedup", self.measurement()), shown.map(panel))
    }
}

impl Report for Validation {
    fn text(&self) -> String {
        let mut sheet = Sheet::new([
            self.processors(),
            "protocol",
            "predicted",
            "range",
            self.measurement(),
            "quartiles",
            "error",
            "result",
            "why",
        ]);
        for run in &self.runs {
            sheet.push([
                run.threads.into(),
                run.protocol.name().into(),
                Cell::Speedup(run.predicted),
                range::cell(run.predicted, run.range),
                Cell::Speedup(run.measured),
                format!("{:.2}-{:.2}", run.measured_q1, run.measured_q3).into(),
                Cell::Share(run.error),
                if run.matches_sequential { "same" } else { "DIFFERS" }.into(),
                counts::explain(
                    run.protocol,
                    &run.measured_counts,
                    self.sequential_time / run.measured * run.threads as f64,
                )
                .into(),
            ]);
        }
        format!(
            "{} events take {} in sequence.\n\n{}",
            self.events,
            self.sequential_time.spoken(4),
            sheet.text()
        )
    }

    fn csv(&self) -> String {
        let own = [
            "threads",
            "protocol",
            "predicted",
            "measured",
            "measured_q1",
            "measured_q3",
            "error",
            "matches_sequential",
            "emulated",
        ];
        let mut sheet = Sheet::new(
            own.into_iter().chain(counts::COLUMNS).chain(range::COLUMNS).chain(["warnings"]),
        );
        for run in &self.runs {
            let own = [
                run.threads.into(),
                run.protocol.name().into(),
                run.predicted.into(),
                run.measured.into(),
                run.measured_q1.into(),
                run.measured_q3.into(),
                Cell::Share(run.error),
                run.matches_sequential.to_string().into(),
                self.emulated.to_string().into(),
            ];
            let counts =
                counts::cells(&run.measured_counts).into_iter().chain(range::cells(run.range));
            sheet.push(own.into_iter().chain(counts).chain([warnings_cell(&self.warnings)]));
        }
        sheet.csv()
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    fn attachments(&self) -> Result<Vec<Attachment>> {
        let [csv, png] = Self::FILES;
        let chart = Attachment::png(png, &self.chart())?;
        Ok([Attachment::csv(csv, self.csv())].into_iter().chain(chart).collect())
    }
}
