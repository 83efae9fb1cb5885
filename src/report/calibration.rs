//! Renders a machine's costs, as a machine file too.

use super::machine::{cost_sheet, costs, machine_file};
use super::{Cell, Decimals, Report, Sheet, Tabulated, shared_warning_cells};
use crate::study::{Calibration, Residual};
use crate::warning::Warning;

impl Calibration {
    /// The machine file, for `--machine`.
    pub fn machine_file(&self) -> String {
        machine_file(&self.machine)
    }

    fn residual_sheet(&self, warnings: Option<&[Warning]>) -> Sheet {
        let columns =
            ["trace", "protocol", "processors", "event_cost", "predicted", "measured", "error"];
        let mut sheet =
            Sheet::new(columns.into_iter().chain(warnings.as_ref().map(|_| "warnings")));
        let mut warnings = warnings.into_iter().flat_map(shared_warning_cells);
        for run in &self.residuals {
            let cells = [
                run.trace.as_str().into(),
                run.protocol.name().into(),
                run.processors.into(),
                run.event_cost.into(),
                Cell::Speedup(run.predicted),
                Cell::Speedup(run.measured),
                Cell::Share(run.error),
            ];
            sheet.push(cells.into_iter().chain(warnings.next()));
        }
        sheet
    }
}

impl Report for Calibration {
    fn text(&self) -> String {
        let costs = cost_sheet(costs(&self.machine)).text();
        let size = |run: &Residual| run.error.abs();
        let Some(worst) = self.residuals.iter().map(size).reduce(f64::max) else { return costs };
        let worst = Cell::Share(worst).rounded();
        format!("{costs}\n\n{}\n\nThe worst error is {worst}.", self.residual_sheet(None).text())
    }

    fn csv(&self) -> String {
        self.sheet().csv(Decimals::Point)
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl Tabulated for Calibration {
    fn sheet(&self) -> Sheet {
        if !self.residuals.is_empty() {
            return self.residual_sheet(Some(&self.warnings));
        }
        let mut sheet = cost_sheet(costs(&self.machine));
        for warning in &self.warnings {
            sheet.push(["warning".into(), Cell::Empty, warning.to_string().into()]);
        }
        sheet
    }
}
