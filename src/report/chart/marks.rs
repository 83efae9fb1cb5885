//! Markers, tiles, rings, ranges and dashes, as they are drawn in a PNG file.

use std::f64::consts::TAU;
use std::{array, iter};

use plotters::style::{RGBColor, WHITE};

use super::canvas::{Canvas, Drawn, INK, Position};
use super::style::{BACKGROUND_WIDTH, Style};

impl Style {
    pub fn colour(self) -> RGBColor {
        let [red, green, blue] = self.rgb();
        RGBColor(red, green, blue)
    }

    /// The colour of a tile, from good to bad. The colours differ in lightness too, and black text
    /// can be read on each.
    pub fn tile(self) -> RGBColor {
        [RGBColor(0x67, 0xa9, 0xcf), RGBColor(0xd1, 0xe5, 0xf0), RGBColor(0xf7, 0xbf, 0x9e)]
            [self.0 % 3]
    }

    pub fn marker(self, canvas: &Canvas, (x, y): Position) -> Drawn {
        let outline = |scale| self.outline(scale).map(|(across, down)| (x + across, y + down));
        canvas.polygon(outline(1.0), self.colour())?;
        if self.is_hollow() { canvas.polygon(outline(0.55), WHITE) } else { Ok(()) }
    }
}

/// Draws the n-th reference line.
pub(super) fn dashes(canvas: &Canvas, nth: usize, from: Position, to: Position) -> Drawn {
    const GREY: RGBColor = RGBColor(0x66, 0x66, 0x66);
    let (dash, period) = [(6.0, 10.0), (1.5, 4.5), (13.0, 17.0)][nth % 3];
    let length = (to.0 - from.0).hypot(to.1 - from.1);
    let along = |far: f64| between(from, to, (far / length).min(1.0));
    let starts = iter::successors(Some(0.0), |start| Some(start + period));
    (starts.take_while(|&start| start < length))
        .try_for_each(|start| canvas.line(along(start), along(start + dash), 1.1, GREY))
}

/// The position that is `part` of the way.
pub(super) fn between(from: Position, to: Position, part: f64) -> Position {
    (from.0 + part * (to.0 - from.0), from.1 + part * (to.1 - from.1))
}

pub(super) fn ring(canvas: &Canvas, centre: Position) -> Drawn {
    circle(centre, 7.0).array_windows().try_for_each(|&[from, to]| canvas.line(from, to, 1.5, INK))
}

/// A line between `ends`, with a crossbar at each that reaches `cap` to either side.
pub(super) fn error_bar(canvas: &Canvas, ends: [Position; 2], cap: f64, colour: RGBColor) -> Drawn {
    canvas.line(ends[0], ends[1], 1.0, colour)?;
    ends.iter().try_for_each(|&(x, y)| canvas.line((x - cap, y), (x + cap, y), 1.0, colour))
}

/// A bar between the `ends` of a range.
pub(super) fn range(canvas: &Canvas, [from, to]: [Position; 2], colour: RGBColor) -> Drawn {
    canvas.line(from, to, 3.2, pale(colour))
}

/// A piece of a line in the background, with round ends so that it joins the next.
pub(super) fn wide_line(
    canvas: &Canvas,
    ends @ [from, to]: [Position; 2],
    colour: RGBColor,
) -> Drawn {
    canvas.line(from, to, BACKGROUND_WIDTH, pale(colour))?;
    ends.into_iter()
        .try_for_each(|end| canvas.polygon(circle(end, BACKGROUND_WIDTH / 2.0), pale(colour)))
}

fn pale(RGBColor(red, green, blue): RGBColor) -> RGBColor {
    let [red, green, blue] = [red, green, blue].map(|part| part + (u8::MAX - part) / 2);
    RGBColor(red, green, blue)
}

/// Its corners, with the first again at the end.
fn circle((x, y): Position, radius: f64) -> [Position; 25] {
    array::from_fn(|nth| {
        let (sin, cos) = (nth as f64 / 24.0 * TAU).sin_cos();
        (x + radius * sin, y + radius * cos)
    })
}
