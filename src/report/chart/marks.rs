//! A series' marker and a reference line's dashes, as they are drawn in a PNG file.

use std::iter;
use std::ops::Range;

use plotters::style::{RGBColor, WHITE};

use super::canvas::{Canvas, Drawn, Position};
use super::style::Style;

impl Style {
    pub fn colour(self) -> RGBColor {
        let [red, green, blue] = self.rgb();
        RGBColor(red, green, blue)
    }

    pub fn marker(self, canvas: &Canvas, (x, y): Position) -> Drawn {
        let outline = |scale| self.outline(scale).map(|(across, down)| (x + across, y + down));
        canvas.polygon(outline(1.0), self.colour())?;
        if self.is_hollow() { canvas.polygon(outline(0.55), WHITE) } else { Ok(()) }
    }
}

/// Draws the n-th reference line `across` the page, at the height `y`.
pub(super) fn dashes(canvas: &Canvas, nth: usize, across: Range<f64>, y: f64) -> Drawn {
    const GREY: RGBColor = RGBColor(0x66, 0x66, 0x66);
    let (dash, period) = [(6.0, 10.0), (1.5, 4.5), (13.0, 17.0)][nth % 3];
    let starts = iter::successors(Some(across.start), |x| Some(x + period));
    (starts.take_while(|x| across.contains(x)))
        .try_for_each(|x| canvas.line((x, y), (across.end.min(x + dash), y), 1.1, GREY))
}
