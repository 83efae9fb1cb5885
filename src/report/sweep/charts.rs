//! Lays a sweep's rows out as a chart: one setting along the x axis, perhaps one across panels,
//! and a series for each combination of the rest.

use super::is_wall_time;
use crate::report::chart::{Axis, Chart, MAX_PANELS, Panel, Point, Series};
use crate::scenario::sweep::{Plot, quantity, same_key, same_value};
use crate::sorting::{Arrange, grouped};
use crate::study::{RANGE, SweepRow, Swept};

/// Values that span this ratio, and crowd at the low end, get a logarithmic axis.
const WIDE: f64 = 8.0;
/// Under a speedup this tall, the line at 1 would lie on a linear chart's x axis.
const TALL: f64 = 50.0;

/// The chart, unless an option has narrowed the sweep to rows that it does not show.
pub(super) fn chart(swept: &Swept, plot: &Plot) -> Option<Chart> {
    let column = |key: &String| swept.settings.iter().position(|name| same_key(name, key));
    let filters: Vec<_> = plot.only.iter().filter_map(|(key, v)| Some((column(key)?, v))).collect();
    let passes = |row: &&SweepRow| {
        filters.iter().all(|(at, kept)| kept.iter().any(|v| same_value(v, &row.settings[*at])))
    };
    let rows: Vec<&SweepRow> = swept.rows.iter().filter(passes).collect();
    let view = View { swept, plot, rows };

    let all = 0..swept.settings.len();
    let fits = |&at: &usize| view.values(at).len() <= MAX_PANELS;
    let panels = plot.panels.as_ref().and_then(column).filter(fits);
    let x = plot.x.as_ref().and_then(column).or_else(|| {
        let merit = |&at: &usize| {
            let values = view.values(at);
            (values.len() > 1, numbers(&values).is_some(), values.len())
        };
        all.clone().rev().filter(|&at| Some(at) != panels).max_by_key(merit)
    });
    let rest = all.filter(|&at| Some(at) != x && Some(at) != panels && view.values(at).len() > 1);
    let rest: Vec<usize> = rest.collect();

    let across = view.across(x);
    let groups = grouped(view.rows.iter().copied(), |row| panels.map(|at| view.name(at, row)));
    let panel = |(title, rows): (Option<String>, Vec<&SweepRow>)| {
        view.panel(&across, &rest, &rows).titled(title.unwrap_or_default())
    };
    (!groups.is_empty()).then(|| Chart::new(&plot.title, groups.into_iter().map(panel)))
}

/// The rows that one chart shows.
struct View<'a> {
    swept: &'a Swept,
    plot: &'a Plot,
    rows: Vec<&'a SweepRow>,
}

/// The x axis, and where each value of its setting stands on it.
struct Across<'a> {
    column: Option<usize>,
    axis: Axis,
    places: foldhash::HashMap<&'a str, f64>,
    bars: bool,
}

impl<'a> View<'a> {
    /// The values in a column, each once.
    fn values(&self, column: usize) -> Vec<&'a str> {
        let groups = grouped(self.rows.iter().copied(), |row| row.settings[column].as_str());
        groups.into_iter().map(|(value, _)| value).collect()
    }

    fn label(&self, key: &str) -> String {
        let given = self.swept.style.labels.iter().find(|(name, _)| same_key(name, key));
        given.map_or_else(|| key.to_owned(), |(_, label)| label.clone())
    }

    /// What a legend or a panel's title calls the row's value in `column`.
    fn name(&self, column: usize, row: &SweepRow) -> String {
        let (key, value) = (&self.swept.settings[column], &row.settings[column]);
        let worded = self.swept.style.cases.contains(key) && quantity(value).is_none();
        if worded || key == "protocol" {
            value.clone()
        } else {
            format!("{} = {value}", self.label(key))
        }
    }

    fn across(&self, column: Option<usize>) -> Across<'a> {
        let label = column.map(|at| self.label(&self.swept.settings[at])).unwrap_or_default();
        let values = column.map_or(vec![""], |at| self.values(at));
        let numbers = numbers(&values).filter(|_| !self.plot.bars);
        let bars = numbers.is_none();
        let log =
            self.plot.log_x.unwrap_or_else(|| numbers.as_deref().is_some_and(grows_by_ratios));
        let (axis, places) = match numbers {
            // Zero has no place among ratios, so such values are spaced evenly.
            Some(numbers) if !log || numbers.iter().all(|&number| number > 0.0) => {
                let axis = if log { Axis::log(label) } else { Axis::linear(label) };
                let durations = values.iter().any(|value| value.parse::<f64>().is_err());
                (if durations { axis.of_durations() } else { axis }, numbers)
            }
            _ => {
                let places = (0..values.len()).map(|nth| nth as f64).collect();
                (Axis::categories(label, values.clone()), places)
            }
        };
        Across { column, axis, places: values.into_iter().zip(places).collect(), bars }
    }

    fn upwards(&self) -> Axis {
        let Plot { y, y_label, log_y, .. } = self.plot;
        let joined = || y.iter().map(|name| self.label(name)).collect::<Vec<_>>().join(", ");
        let label = y_label.clone().unwrap_or_else(joined);
        let axis = if *log_y { Axis::log(label) } else { Axis::linear(label) };
        if y.iter().all(|name| is_wall_time(name)) { axis.of_durations() } else { axis }
    }

    /// A panel of `rows`, with a series for each figure and each combination of the `rest`.
    fn panel(&self, across: &Across, rest: &[usize], rows: &[&SweepRow]) -> Panel {
        let names = |row: &SweepRow| rest.iter().map(|&at| self.name(at, row)).collect::<Vec<_>>();
        let mut series = Vec::new();
        let groups = grouped(rows.iter().copied(), |&row| names(row));
        for figure in &self.plot.y {
            let which = (self.plot.y.len() > 1).then(|| self.label(figure));
            let points = groups.iter().map(|(_, rows)| self.points(across, figure, rows));
            let points: Vec<_> = points.collect();
            // Beside other figures, one that the rest have no bearing on is drawn once.
            if let (Some(label), [first, others @ ..]) = (&which, &points[..])
                && !first.is_empty()
                && others.iter().all(|other| other == first)
            {
                series.push(Series::new(label.clone(), first.clone()));
                continue;
            }
            for ((names, _), points) in groups.iter().zip(points) {
                let name =
                    names.iter().cloned().chain(which.clone()).collect::<Vec<_>>().join(", ");
                series.extend((!points.is_empty()).then(|| Series::new(name, points)));
            }
        }
        let (x, y) = (across.axis.clone(), self.upwards());
        let mut panel =
            if across.bars { Panel::bars(x, y, series) } else { Panel::lines(x, y, series) };
        let peak = self.points(across, "speedup", &self.rows).iter().fold(0.0, |y, p| p.y.max(y));
        if self.plot.y == ["speedup"] && (self.plot.log_y || peak < TALL) {
            panel = panel.with_level("no gain", 1.0);
        }
        self.plot.levels.iter().fold(panel, |panel, (name, &level)| panel.with_level(name, level))
    }

    fn points(&self, across: &Across, figure: &str, rows: &[&SweepRow]) -> Vec<Point> {
        let column = |figure: &str| self.swept.figures.iter().position(|name| name == figure);
        let (at, ends) =
            (column(figure), RANGE.map(|end| column(end).filter(|_| figure == "speedup")));
        let point = |row: &&SweepRow| {
            let figure = row.figures[at?]?;
            let x = across.places[across.column.map_or("", |at| row.settings[at].as_str())];
            let [low, high] = ends.map(|at| Some(row.figures[at?]?.mean));
            Some(Point { x, y: figure.mean, interval: figure.interval(), band: low.zip(high) })
        };
        let mut points: Vec<Point> = rows.iter().filter_map(point).collect();
        points.arrange_by(|a, b| a.x.total_cmp(&b.x));
        points
    }
}

/// The `values` on one scale, if they have one. Beside durations, a plain number other than zero
/// could be in seconds or in the run's own unit.
fn numbers(values: &[&str]) -> Option<Vec<f64>> {
    let plain = || values.iter().map(|value| value.parse::<f64>());
    let is_mixed = plain().any(|it| it.is_err()) && plain().flatten().any(|it| it != 0.0);
    values.iter().map(|value| quantity(value).filter(|_| !is_mixed)).collect()
}

/// Whether the positive `numbers` are more evenly spread as ratios than as differences.
fn grows_by_ratios(numbers: &[f64]) -> bool {
    let mut sorted: Vec<f64> = numbers.iter().copied().filter(|&number| number > 0.0).collect();
    sorted.arrange_by(f64::total_cmp);
    let [least, _, .., most] = sorted[..] else { return false };
    let median = sorted[(sorted.len() - 1) / 2];
    most >= WIDE * least && median < ((least * most).sqrt() + (least + most) / 2.0) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_numbers_and_durations_share_no_scale_but_at_zero() {
        assert_eq!(numbers(&["200", "300"]), Some(vec![200.0, 300.0]));
        assert_eq!(numbers(&["0", "300ms"]), Some(vec![0.0, 0.3]));
        assert_eq!(numbers(&["200", "300ms"]), None);
    }
}
