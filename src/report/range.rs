//! Renders the range of a speedup.

use super::Cell;
use crate::units::significant;

/// The headers of [`cells`].
pub(super) use crate::study::RANGE as COLUMNS;

/// For a spreadsheet.
pub(super) fn cells(range: [f64; 2]) -> [Cell; 2] {
    range.map(Cell::Speedup)
}

/// The two ends, to two digits, or to three where two would leave out `speedup`.
pub(super) fn ends(speedup: f64, [low, high]: [f64; 2]) -> [String; 2] {
    let shown = significant(speedup, 3);
    let end = |value: f64, holds: bool| match significant(value, if holds { 2 } else { 3 }) {
        value @ 1.0..10.0 if holds => format!("{value:.1}"),
        value => value.to_string(),
    };
    [end(low, significant(low, 2) <= shown), end(high, significant(high, 2) >= shown)]
}

/// For a column of its own.
pub(super) fn cell(speedup: f64, range: [f64; 2]) -> Cell {
    Cell::Figures(ends(speedup, range).join("–"))
}

/// The speedup with its range after it.
pub(super) fn beside(speedup: f64, range: [f64; 2]) -> Cell {
    Cell::Figures(format!(
        "{} ({})",
        Cell::Speedup(speedup).rounded(),
        ends(speedup, range).join("–")
    ))
}
