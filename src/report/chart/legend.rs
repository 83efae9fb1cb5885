//! What gives a chart's series their looks, and the key to those.

use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, Drawn, INK, Position, fitted, text_width};
use super::style::{LINE_WIDTH, Style};
use super::{Chart, Marks, Panel, Series, marks};

const ENTRY_SIZE: f64 = 14.5;
const ENTRY_HEIGHT: f64 = 21.0;
/// The room for an entry's swatch, and for the gap after its name.
const SWATCH_WIDTH: f64 = 36.0;
const ENTRY_GAP: f64 = 20.0;
const LONGEST_NAME: f64 = 590.0;
/// The legend names this many series at most, and counts the rest.
const MOST_ENTRIES: usize = 70;

/// The chart's series and reference lines, each once, in the order that gives them their looks.
pub(super) struct Names<'a> {
    series: Vec<(&'a Series, Marks)>,
    references: Vec<&'a str>,
    /// What its rings mark, if it has any.
    rings: Option<&'a str>,
    /// Whether its lines have ranges, and whether they have error bars.
    has_ranges: bool,
    has_intervals: bool,
}

impl<'a> Names<'a> {
    pub fn of(chart: &'a Chart) -> Self {
        let (mut series, mut references) = (Vec::new(), Vec::new());
        let mut seen = foldhash::HashSet::default();
        for panel in &chart.panels {
            let new = panel.series.iter().filter(|series| seen.insert(&series.name));
            series.extend(new.map(|series| (series, panel.marks)));
            for line in &panel.references {
                if !references.contains(&line.name.as_str()) {
                    references.push(line.name.as_str());
                }
            }
        }
        let with_lines = || chart.panels.iter().filter(|panel| panel.marks == Marks::Lines);
        let mut crossings = with_lines().flat_map(|it| &it.series).flat_map(Series::crossings);
        let points = || with_lines().flat_map(Panel::points);
        Self {
            series,
            references,
            rings: crossings.next().map(|(_, name, _)| name),
            has_ranges: points().any(|point| point.band.is_some()),
            has_intervals: points()
                .any(|point| point.interval.is_some_and(|(low, high)| low < high)),
        }
    }

    pub fn style(&self, series: &str) -> Style {
        Style(self.series.iter().position(|(it, _)| it.name == series).unwrap_or_default())
    }

    pub fn reference(&self, line: &str) -> usize {
        self.references.iter().position(|name| *name == line).unwrap_or_default()
    }
}

enum Swatch {
    Series(Style, Marks),
    Background(Style),
    Reference(usize),
    Ring,
    Range,
    Interval,
    None,
}

pub(super) struct Legend {
    entries: Vec<(String, Swatch)>,
    /// The width of each column.
    columns: Vec<f64>,
}

impl Legend {
    pub fn new(names: &Names, room: f64) -> Self {
        let series = names.series.iter().enumerate().take(MOST_ENTRIES);
        let series = series.map(|(nth, &(series, marks))| match series.is_in_background {
            true => (&*series.name, Swatch::Background(Style(nth))),
            false => (&*series.name, Swatch::Series(Style(nth), marks)),
        });
        let lines = names.references.iter().enumerate();
        let lines = lines.map(|(nth, &name)| (name, Swatch::Reference(nth)));
        let lines = lines
            .chain(names.rings.map(|name| (name, Swatch::Ring)))
            .chain(names.has_ranges.then_some(("shaded: likely range", Swatch::Range)))
            .chain(names.has_intervals.then_some(("95% confidence of the mean", Swatch::Interval)));
        let more = names.series.len().saturating_sub(MOST_ENTRIES);
        let more = if more > 0 { format!("and {more} more") } else { String::new() };
        let entries: Vec<_> = (series.chain([(more.as_str(), Swatch::None)]).chain(lines))
            .filter(|(name, _)| !name.is_empty())
            .map(|(name, swatch)| (fitted(name, ENTRY_SIZE, LONGEST_NAME), swatch))
            .collect();

        let widths = entries.iter().map(|(name, _)| text_width(name, ENTRY_SIZE));
        let widths: Vec<f64> = widths.map(|width| SWATCH_WIDTH + width + ENTRY_GAP).collect();
        let in_rows = |rows: usize| -> Vec<f64> {
            widths.chunks(rows).map(|column| column.iter().copied().fold(0.0, f64::max)).collect()
        };
        let fits = |columns: &Vec<f64>| columns.iter().sum::<f64>() <= room + ENTRY_GAP;
        let columns = (1..widths.len()).map(in_rows).find(fits);
        Self { columns: columns.unwrap_or_else(|| in_rows(widths.len().max(1))), entries }
    }

    fn rows(&self) -> usize {
        self.entries.len().div_ceil(self.columns.len().max(1))
    }

    pub fn height(&self) -> f64 {
        self.rows() as f64 * ENTRY_HEIGHT
    }

    pub fn draw(&self, canvas: &Canvas, (centre, top): Position) -> Drawn {
        let mut left = centre - (self.columns.iter().sum::<f64>() - ENTRY_GAP) / 2.0;
        for (column, width) in self.entries.chunks(self.rows().max(1)).zip(&self.columns) {
            for (row, (name, swatch)) in column.iter().enumerate() {
                let y = top + (row as f64 + 0.5) * ENTRY_HEIGHT;
                swatch.draw(canvas, (left, y))?;
                canvas.text(name, (left + SWATCH_WIDTH, y), ENTRY_SIZE, HPos::Left)?;
            }
            left += width;
        }
        Ok(())
    }
}

impl Swatch {
    fn draw(&self, canvas: &Canvas, (x, y): Position) -> Drawn {
        match *self {
            Self::Series(style, Marks::Lines) => {
                canvas.line((x, y), (x + 28.0, y), LINE_WIDTH, style.colour())?;
                style.marker(canvas, (x + 14.0, y))
            }
            Self::Series(style, Marks::Bars) => {
                canvas.rectangle((x + 10.0, y - 6.0), (x + 28.0, y + 6.0), style.colour())
            }
            Self::Series(style, Marks::Tiles) => {
                canvas.rectangle((x + 10.0, y - 7.0), (x + 28.0, y + 7.0), style.tile())
            }
            Self::Reference(nth) => marks::dashes(canvas, nth, (x, y), (x + 28.0, y)),
            Self::Background(style) => {
                marks::wide_line(canvas, [(x + 3.0, y), (x + 25.0, y)], style.colour())
            }
            Self::Ring => marks::ring(canvas, (x + 14.0, y)),
            Self::Range => marks::range(canvas, [(x + 14.0, y - 8.0), (x + 14.0, y + 8.0)], INK),
            Self::Interval => {
                marks::error_bar(canvas, [(x + 14.0, y - 7.0), (x + 14.0, y + 7.0)], 3.5, INK)
            }
            Self::None => Ok(()),
        }
    }
}
