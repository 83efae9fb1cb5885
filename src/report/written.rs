//! Renders what went into a trace file.

use super::{Report, Sheet, warnings_cell};
use crate::trace::Written;
use crate::warning::Warning;

impl Report for Written {
    fn text(&self) -> String {
        format!("Wrote {} events of {} LPs.", self.events, self.lps)
    }

    fn csv(&self) -> String {
        let mut sheet = Sheet::new(["events", "lps", "warnings"]);
        sheet.push([self.events.into(), self.lps.into(), warnings_cell(&self.warnings)]);
        sheet.csv()
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}
