//! How series are told apart: by colour and by shape, so that either alone will do.

use std::f64::consts::TAU;
use std::iter;
use std::ops::Range;

use plotters::style::{RGBColor, WHITE};

use super::canvas::{Canvas, Drawn, Position};

/// Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x00, 0x00, 0x00),
];

/// Regular polygons that look equally large: corners, turn of the first from the top, and radius.
const SHAPES: [(u32, f64, f64); 5] =
    [(24, 0.0, 4.2), (4, 0.125, 5.2), (3, 0.0, 5.8), (4, 0.0, 5.4), (3, 0.5, 5.8)];

pub(super) const LINE_WIDTH: f64 = 1.7;

/// The look of the n-th series. The first seventy all differ.
#[derive(Clone, Copy)]
pub(super) struct Style(pub usize);

impl Style {
    pub fn colour(self) -> RGBColor {
        COLOURS[self.0 % COLOURS.len()]
    }

    /// The colour as a web page writes it.
    pub fn css(self) -> String {
        let RGBColor(red, green, blue) = self.colour();
        format!("#{red:02x}{green:02x}{blue:02x}")
    }

    /// The corners of its marker round the origin, at `scale` times the usual size.
    pub fn outline(self, scale: f64) -> impl Iterator<Item = Position> {
        let (corners, turn, radius) = SHAPES[self.0 % SHAPES.len()];
        (0..corners).map(move |corner| {
            let (sin, cos) = ((f64::from(corner) / f64::from(corners) + turn) * TAU).sin_cos();
            (scale * radius * sin, -scale * radius * cos)
        })
    }

    pub fn marker(self, canvas: &Canvas, (x, y): Position) -> Drawn {
        let outline = |scale| self.outline(scale).map(|(across, down)| (x + across, y + down));
        canvas.polygon(outline(1.0), self.colour())?;
        let hollow = (self.0 / SHAPES.len()) % 2 == 1;
        if hollow { canvas.polygon(outline(0.55), WHITE) } else { Ok(()) }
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
