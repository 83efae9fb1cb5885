//! A surface to draw on, measured in points.
//!
//! Plotters does not smooth wide lines or polygons, so everything is drawn larger and scaled down.

use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{FontTransform, register_font};

use super::BAND_OPACITY;
use crate::text::printable;

/// Whether drawing worked.
pub(super) type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Points from the left and from the top.
pub(super) type Position = (f64, f64);

pub(super) const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);

const FONT: &str = "critpath";
const PIXELS_PER_POINT: usize = 2;
/// Charts of more square points than this are smoothed less, to bound the memory.
const LARGE: f64 = 700_000.0;

pub(super) struct Canvas<'a> {
    area: DrawingArea<BitMapBackend<'a>, Shift>,
    /// Drawn pixels in a point.
    zoom: f64,
}

/// The PNG file of a white canvas of `size` after `draw` has been at it.
pub(super) fn png(size: Position, draw: impl FnOnce(&Canvas) -> Drawn) -> Drawn<Vec<u8>> {
    let factor = if size.0 * size.1 > LARGE { 2 } else { 3 };
    let [width, height] = [size.0, size.1].map(|side| side.ceil() as usize * PIXELS_PER_POINT);
    let mut large = vec![u8::MAX; width * height * factor * factor * 3];
    let large_size = ((width * factor) as u32, (height * factor) as u32);
    draw(&Canvas {
        area: BitMapBackend::with_buffer(&mut large, large_size).into_drawing_area(),
        zoom: (PIXELS_PER_POINT * factor) as f64,
    })?;

    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&shrink(&large, width, factor))?;
    writer.finish()?;
    Ok(file)
}

/// Averages each square of `factor` by `factor` pixels, which leaves rows of `width`.
fn shrink(large: &[u8], width: usize, factor: usize) -> Vec<u8> {
    let row = width * factor * 3;
    let mut small = Vec::with_capacity(large.len() / (factor * factor));
    let mut sums = vec![[0; 3]; width];
    for band in large.chunks_exact(row * factor) {
        sums.fill([0; 3]);
        for line in band.chunks_exact(row) {
            for (sum, run) in sums.iter_mut().zip(line.as_chunks::<3>().0.chunks_exact(factor)) {
                for &[red, green, blue] in run {
                    *sum = [sum[0] + red as u32, sum[1] + green as u32, sum[2] + blue as u32];
                }
            }
        }
        small.extend(sums.as_flattened().iter().map(|sum| (sum / (factor * factor) as u32) as u8));
    }
    small
}

impl Canvas<'_> {
    pub fn polygon(&self, corners: impl IntoIterator<Item = Position>, colour: RGBColor) -> Drawn {
        let corners: Vec<_> = corners.into_iter().map(|corner| self.pixel(corner)).collect();
        Ok(self.area.draw(&Polygon::new(corners, colour))?)
    }

    /// A polygon through which what lies under it shows.
    pub fn tint(&self, corners: impl IntoIterator<Item = Position>, colour: RGBColor) -> Drawn {
        let corners: Vec<_> = corners.into_iter().map(|corner| self.pixel(corner)).collect();
        Ok(self.area.draw(&Polygon::new(corners, colour.mix(BAND_OPACITY)))?)
    }

    pub fn rectangle(&self, from: Position, to: Position, colour: RGBColor) -> Drawn {
        Ok(self.area.draw(&Rectangle::new([self.pixel(from), self.pixel(to)], colour.filled()))?)
    }

    /// One straight stroke. Plotters' own paths grow spikes at sharp bends.
    pub fn line(&self, from: Position, to: Position, width: f64, colour: RGBColor) -> Drawn {
        let (sin, cos) = (to.1 - from.1).atan2(to.0 - from.0).sin_cos();
        let beside = |(x, y): Position, side: f64| (x - sin * side * width, y + cos * side * width);
        let corners = [(from, 0.5), (to, 0.5), (to, -0.5), (from, -0.5)];
        self.polygon(corners.map(|(end, side)| beside(end, side)), colour)
    }

    /// Writes `text` with its middle at the height of `at`.
    pub fn text(&self, text: &str, at: Position, size: f64, align: HPos) -> Drawn {
        self.write(text, (at.0, at.1 + size * SINK), font(size * self.zoom), align)
    }

    /// Writes `text` so that it reads upwards.
    pub fn text_upwards(&self, text: &str, at: Position, size: f64, align: HPos) -> Drawn {
        let font = font(size * self.zoom).transform(FontTransform::Rotate270);
        self.write(text, (at.0 + size * SINK, at.1), font, align)
    }

    fn write(&self, text: &str, at: Position, font: FontDesc, align: HPos) -> Drawn {
        let style = font.color(&INK).pos(Pos::new(align, VPos::Center));
        Ok(self.area.draw_text(text, &style, self.pixel(at))?)
    }

    fn pixel(&self, (x, y): Position) -> (i32, i32) {
        ((x * self.zoom).round() as i32, (y * self.zoom).round() as i32)
    }
}

/// Plotters puts the baseline where the middle is asked for; this much of the size makes up for it.
const SINK: f64 = 0.22;

fn font(size: f64) -> FontDesc<'static> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        let registered = register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
        assert!(registered.is_ok(), "the built-in font is valid");
    });
    (FONT, size).into_font()
}

pub(super) fn text_width(text: &str, size: f64) -> f64 {
    // Plotters measures in whole pixels.
    const FINER: f64 = 8.0;
    font(size * FINER).box_size(text).map_or(0.0, |(width, _)| f64::from(width) / FINER)
}

/// `text` on one line of at most `room`. It loses its middle, since names differ at their ends.
pub(super) fn fitted(text: &str, size: f64, room: f64) -> String {
    const MOST_CHARACTERS: usize = 240;
    let text = printable(text);
    let all: Vec<char> = text.chars().collect();
    if all.len() <= MOST_CHARACTERS && text_width(&text, size) <= room {
        return text;
    }
    let keeping = |kept: usize| -> String {
        all[..kept.div_ceil(2)].iter().chain(&['…']).chain(&all[all.len() - kept / 2..]).collect()
    };
    let counts: Vec<usize> = (1..all.len().min(MOST_CHARACTERS)).collect();
    keeping(counts.partition_point(|&kept| text_width(&keeping(kept), size) <= room))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_keeps_both_its_ends() {
        let name = fitted(&format!("net.{}.host[7]", "x".repeat(9999)), 14.0, 200.0);
        assert!(name.starts_with("net.x") && name.ends_with("host[7]"), "{name}");
        assert!((180.0..=200.0).contains(&text_width(&name, 14.0)));
    }
}
