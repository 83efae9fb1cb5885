//! Renders a trial: its outcome first, then its times.

use super::columns::Column;
use super::{
    Cell, Decimals, Report, Sheet, Tabulated, handover, lines, range, shared_warning_cells,
};
use crate::study::Forecast;
use crate::study::trial::{Measured, Outcome, Trial};
use crate::warning::{Code, Warning};

impl Outcome {
    fn name(self) -> &'static str {
        match self {
            Self::Same => "same",
            Self::Differs => "differs",
            Self::Fails => "fails",
            Self::Hangs => "hangs",
            Self::Inconclusive => "inconclusive",
        }
    }
}

impl Trial {
    fn headline(&self) -> String {
        let run = format!("run on {} processors with {}", self.processors, self.protocol);
        match self.outcome {
            Outcome::Same
                if self
                    .warnings
                    .iter()
                    .any(|it| it.is(Code::OtherOutput) || it.is(Code::SplitGlobals)) =>
            {
                format!(
                    "Same: the {run} has the sequential events. But read the warnings, since what the model reports by itself may be wrong."
                )
            }
            Outcome::Same => format!("Same: the {run} gives the sequential results."),
            Outcome::Differs => {
                format!("Differs: the {run} gives other results than the sequential one.")
            }
            Outcome::Fails => format!("Fails: the {run} breaks down."),
            Outcome::Hangs => format!("Hangs: the {run} does not end."),
            Outcome::Inconclusive => {
                format!("Inconclusive: the trial cannot tell whether the {run} is sound.")
            }
        }
    }

    fn all_forecasts(&self) -> impl Iterator<Item = &Forecast> {
        self.forecast.iter().chain(&self.forecasts)
    }

    fn forecast_table(&self) -> Option<String> {
        let first = self.forecast.as_ref()?;
        let mut sheet = Sheet::new(["processors", "time", "speedup", "range", "event loop"]);
        for forecast in self.all_forecasts() {
            sheet.push([
                forecast.processors.into(),
                forecast.overall_time().into(),
                Cell::Speedup(forecast.overall_speedup()),
                range::cell(forecast.overall_speedup(), forecast.overall_range()),
                Cell::Speedup(forecast.speedup),
            ]);
        }
        let before =
            first.whole_run.map_or(first.time * first.speedup, |it| it.sequential_time).spoken(3);
        let heading =
            format!("With the costs measured here, the whole run of {before} would take:");
        Some(format!("{heading}\n\n{}", sheet.text()))
    }
}

fn measurement(measured: &Measured) -> String {
    let mut sheet = Sheet::new(["in the trial", "sequential", "parallel", "speedup", "forecast"]);
    let Measured { sequential_time, time, speedup, ref whole_run, .. } = *measured;
    let forecast = range::beside(measured.forecast_speedup, measured.forecast_range);
    sheet.push([
        "event loop".into(),
        sequential_time.into(),
        time.into(),
        Cell::Speedup(speedup),
        forecast,
    ]);
    let clock =
        [whole_run.sequential_time.into(), whole_run.time.into(), Cell::Speedup(whole_run.speedup)];
    sheet.push(["your clock".into()].into_iter().chain(clock).chain([Cell::Empty]));
    sheet.text()
}

impl Report for Trial {
    fn text(&self) -> String {
        let mut opening = vec![self.headline(), self.cause.clone()];
        if self.outcome == Outcome::Same && !self.hazards.is_empty() {
            opening.push("The recording shows hazards that this trial did not meet, and `run` needs --force:".into());
            opening.extend(handover::changes(&self.hazards));
        }
        let parts =
            [Some(lines(opening)), self.measured.as_ref().map(measurement), self.forecast_table()];
        Vec::from_iter(parts.into_iter().flatten()).join("\n\n")
    }

    fn csv(&self) -> String {
        self.sheet().csv(Decimals::Point)
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl Tabulated for Trial {
    fn sheet(&self) -> Sheet {
        let columns =
            ["outcome", "cause", "protocol", "processors", "measured_speedup", "time", "speedup"];
        let mut sheet = Sheet::new(columns.into_iter().chain(range::COLUMNS).chain(["warnings"]));
        sheet.describe(
            "time",
            Column::new("seconds", "The whole parallel run, by your clock if that is known."),
        );
        let forecasts = [self.forecast.as_ref()].into_iter().chain(self.forecasts.iter().map(Some));
        let mut warnings = shared_warning_cells(&self.warnings);
        for (at, forecast) in forecasts.enumerate() {
            let cells = [
                self.outcome.name().into(),
                self.cause.as_str().into(),
                self.protocol.name().into(),
                forecast.map_or(self.processors, |it| it.processors).into(),
                self.measured.as_ref().filter(|_| at == 0).map(|it| it.speedup).into(),
                forecast.map(Forecast::overall_time).into(),
                forecast.map(Forecast::overall_speedup).into(),
            ];
            let range =
                forecast.map_or([Cell::Empty, Cell::Empty], |it| range::cells(it.overall_range()));
            sheet.push(cells.into_iter().chain(range).chain(warnings.next()));
        }
        sheet
    }
}
