//! Lays a sweep's rows out as a chart: one setting along the x axis, and the rest and the figures
//! as lines and panels.

use super::{is_wall_time, panels, values};
use crate::report::chart::{Axis, Chart, MAX_PANELS, Panel, Point, Series};
use crate::report::model_name;
use crate::scenario::sweep::{Plot, quantity, same_key, same_value};
use crate::sorting::{Arrange, grouped};
use crate::study::{MARGINAL, RANGE, SweepRow, Swept, VERDICT_RANGE, VERDICT_SPEEDUP};

/// Values that span this ratio, and crowd at the low end, get a logarithmic axis.
const WIDE: f64 = 8.0;
/// With a speedup above this, the line from which going parallel pays would lie on a linear chart's
/// x axis.
const TALL: f64 = 50.0;
/// Nobody would look through more files of one chart.
const MOST_PAGES: usize = 5;

/// The chart, on as many pages as its panels need. It has none if an option has narrowed the sweep
/// to rows that it does not show.
pub(super) fn pages(swept: &Swept, plot: &Plot) -> Vec<Chart> {
    let column = |key: &String| swept.settings.iter().position(|name| same_key(name, key));
    let filters: Vec<_> = plot.only.iter().filter_map(|(key, v)| Some((column(key)?, v))).collect();
    let passes = |row: &&SweepRow| {
        filters.iter().all(|(at, kept)| kept.iter().any(|v| same_value(v, &row.settings[*at])))
    };
    let view = View { swept, plot, rows: swept.rows.iter().filter(passes).collect() };

    let all = 0..swept.settings.len();
    let asked = plot.panels.as_ref().and_then(column);
    let x = plot.x.as_ref().and_then(column).or_else(|| {
        let merit = |&at: &usize| {
            let values = view.values(at);
            (values.len() > 1, numbers(&values).is_some(), values.len())
        };
        all.clone().rev().filter(|&at| Some(at) != asked).max_by_key(merit)
    });
    let rest = all.filter(|&at| Some(at) != x && Some(at) != asked && view.values(at).len() > 1);
    let panels = view.panels(&view.across(x), asked, &Vec::from_iter(rest));

    let title = view.title();
    let (shown, pages) = (MOST_PAGES * MAX_PANELS, panels.len().div_ceil(MAX_PANELS));
    let page = |(number, some): (usize, &[Panel])| {
        let part = match pages {
            1 => String::new(),
            ..=MOST_PAGES => format!(" (page {number} of {pages})"),
            _ => format!(" (page {number}; only {shown} of {} panels are drawn)", panels.len()),
        };
        Chart::new(format!("{title}{part}"), some.to_vec())
    };
    (1..=MOST_PAGES).zip(panels.chunks(MAX_PANELS)).map(page).collect()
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

/// One line of a panel.
struct Line {
    name: String,
    points: Vec<Point>,
    /// Whether it is the speedup of a run that a user could make, and not a bound.
    can_be_run: bool,
}

impl<'a> View<'a> {
    fn values(&self, column: usize) -> Vec<&'a str> {
        values(&self.rows, column)
    }

    /// The chart's own title. Without one, the model and the settings that all the rows share.
    fn title(&self) -> String {
        if !self.plot.title.is_empty() {
            return self.plot.title.clone();
        }
        let fixed = (0..self.swept.settings.len()).filter(|&at| self.values(at).len() == 1);
        let fixed = fixed.map(|at| format!(", {}", self.name(at, self.rows[0])));
        format!("Sweep of {}{}", model_name(&self.swept.style.input), String::from_iter(fixed))
    }

    /// The figures to draw. The critical path's speedup has the verdict's beside it.
    fn figures(&self) -> Vec<&'a str> {
        let is_path = self.plot.y == ["speedup"] && !self.swept.style.has_forecasts;
        let verdict = (is_path && self.swept.has(VERDICT_SPEEDUP)).then_some(VERDICT_SPEEDUP);
        verdict.into_iter().chain(self.plot.y.iter().map(String::as_str)).collect()
    }

    /// All the panels. The setting `asked` has one for each value, and the `rest` may.
    fn panels(&self, across: &Across, asked: Option<usize>, rest: &[usize]) -> Vec<Panel> {
        let figures = self.figures();
        let counts =
            [figures.len()].into_iter().chain(rest.iter().map(|&at| self.values(at).len()));
        let has_panels = panels::choose(&Vec::from_iter(counts));
        let settings = |wanted| {
            rest.iter().zip(&has_panels[1..]).filter(move |it| *it.1 == wanted).map(|it| *it.0)
        };
        let apart = Vec::from_iter(asked.into_iter().chain(settings(true)));
        let together = Vec::from_iter(settings(false));

        let mut panels = Vec::new();
        for (names, rows) in grouped(self.rows.iter().copied(), |row| self.names(&apart, row)) {
            for figures in figures.chunks(if has_panels[0] { 1 } else { figures.len() }) {
                let lines = self.lines(across, figures, &together, &rows);
                let panel = |lines| self.panel(across, figures, lines).titled(names.join(", "));
                panels.extend(panels::share_out(&lines).map(panel));
            }
        }
        panels
    }

    fn names(&self, columns: &[usize], row: &SweepRow) -> Vec<String> {
        columns.iter().map(|&at| self.name(at, row)).collect()
    }

    /// What a legend or a panel's title calls the row's value in `column`.
    fn name(&self, column: usize, row: &SweepRow) -> String {
        let (key, value) = (&self.swept.settings[column], &row.settings[column]);
        let worded = self.swept.style.cases.contains(key) && quantity(value).is_none();
        if worded || key == "protocol" {
            value.clone()
        } else {
            format!("{} = {value}", self.swept.label(key))
        }
    }

    fn across(&self, column: Option<usize>) -> Across<'a> {
        let label = column.map(|at| self.swept.label(&self.swept.settings[at])).unwrap_or_default();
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

    fn upwards(&self, figures: &[&str]) -> Axis {
        let Plot { y_label, log_y, .. } = self.plot;
        let usual = match figures {
            [first, "speedup"] if *first == VERDICT_SPEEDUP => {
                "Speedup: verdict and critical path".into()
            }
            _ => Vec::from_iter(figures.iter().map(|name| self.swept.label(name))).join(", "),
        };
        let label = y_label.clone().unwrap_or(usual);
        let axis = if *log_y { Axis::log(label) } else { Axis::linear(label) };
        match figures {
            _ if figures.iter().all(|name| is_wall_time(name)) => axis.of_durations(),
            _ if figures.iter().all(|name| is_speedup(name)) => axis.of_speedups(),
            _ => axis,
        }
    }

    /// A line of `rows` for each of `figures`, and each combination of the `settings`.
    fn lines(
        &self,
        across: &Across,
        figures: &[&str],
        settings: &[usize],
        rows: &[&SweepRow],
    ) -> Vec<Line> {
        let groups = grouped(rows.iter().copied(), |&row| self.names(settings, row));
        let mut lines = Vec::new();
        for &figure in figures {
            let which = (figures.len() > 1).then(|| self.swept.label(figure));
            let points =
                Vec::from_iter(groups.iter().map(|(_, rows)| self.points(across, figure, rows)));
            // Beside other figures, one that the settings have no bearing on is drawn once.
            let is_common = which.is_some() && points.iter().all(|it| *it == points[0]);
            for ((names, rows), points) in
                groups.iter().zip(points).take(if is_common { 1 } else { usize::MAX })
            {
                let names = names.iter().filter(|_| !is_common).cloned().chain(which.clone());
                let can_be_run = figure == VERDICT_SPEEDUP
                    || figure == "speedup"
                        && self.swept.style.has_forecasts
                        && !self.swept.is_ideal(rows[0]);
                let name = Vec::from_iter(names).join(", ");
                lines.extend((!points.is_empty()).then_some(Line { name, points, can_be_run }));
            }
        }
        lines
    }

    fn panel(&self, across: &Across, figures: &[&str], lines: &[Line]) -> Panel {
        let series = lines.iter().map(|line| {
            let series = Series::new(&line.name, line.points.iter().copied());
            if line.can_be_run {
                series.ringed_at("starts or stops paying", MARGINAL)
            } else {
                series
            }
        });
        let (x, y) = (across.axis.clone(), self.upwards(figures));
        let mut panel =
            if across.bars { Panel::bars(x, y, series) } else { Panel::lines(x, y, series) };
        let peak = self.points(across, "speedup", &self.rows).iter().fold(0.0, |y, p| p.y.max(y));
        if figures.iter().all(|name| is_speedup(name)) && (self.plot.log_y || peak < TALL) {
            panel = match lines.iter().any(|line| line.can_be_run) {
                true => panel.with_level(format!("going parallel pays from {MARGINAL}×"), MARGINAL),
                false => panel.with_level("sequential run", 1.0),
            };
        }
        self.plot.levels.iter().fold(panel, |panel, (name, &level)| panel.with_level(name, level))
    }

    fn points(&self, across: &Across, figure: &str, rows: &[&SweepRow]) -> Vec<Point> {
        let ends = match figure {
            "speedup" => Some(RANGE),
            _ => (figure == VERDICT_SPEEDUP).then_some(VERDICT_RANGE),
        };
        let point = |row: &&SweepRow| {
            let figure = self.swept.figure(row, figure)?;
            let x = across.places[across.column.map_or("", |at| row.settings[at].as_str())];
            let [low, high] = [0, 1].map(|end| Some(self.swept.figure(row, ends?[end])?.mean));
            Some(Point { x, y: figure.mean, interval: figure.interval(), band: low.zip(high) })
        };
        let mut points: Vec<Point> = rows.iter().filter_map(point).collect();
        points.arrange_by(|a, b| a.x.total_cmp(&b.x));
        points
    }
}

fn is_speedup(figure: &str) -> bool {
    ["speedup", "critical_path", VERDICT_SPEEDUP].contains(&figure)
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
    use std::path::Path;

    use super::*;
    use crate::scenario::{Input, Override, SweepOptions};
    use crate::study::Sweep;

    /// The number of lines in each panel, when a short PHOLD is swept over `vary`.
    fn lines_in_panels(vary: &[&str], more: &[Override]) -> Vec<usize> {
        let vary = vary.iter().map(|it| it.parse().unwrap()).collect();
        let options = SweepOptions { vary, ..Default::default() };
        let settings = [more, &[Override::new("max_events", 200)]].concat();
        let sweep = Sweep::plan(&Input::open(Path::new("phold")).unwrap(), &settings, &options);
        let swept = sweep.unwrap().run(&()).unwrap();
        pages(&swept, &swept.style.plots[0]).iter().flat_map(Chart::series_in_panels).collect()
    }

    #[test]
    fn no_panel_has_more_than_five_lines() {
        let grid = ["latency=1us..1ms:x10", "event_cost=1us,10us,100us"];
        assert_eq!(lines_in_panels(&grid[..1], &[]), [2]);
        assert_eq!(lines_in_panels(&grid, &[]), [3, 3]);
        assert_eq!(lines_in_panels(&grid, &[Override::new("processors", 4)]), [5, 5, 5]);
        assert_eq!(lines_in_panels(&["latency=0..70us:1us", "seed=1..70"], &[]), [5; 14]);
    }

    #[test]
    fn plain_numbers_and_durations_share_no_scale_but_at_zero() {
        assert_eq!(numbers(&["200", "300"]), Some(vec![200.0, 300.0]));
        assert_eq!(numbers(&["0", "300ms"]), Some(vec![0.0, 0.3]));
        assert_eq!(numbers(&["200", "300ms"]), None);
    }
}
