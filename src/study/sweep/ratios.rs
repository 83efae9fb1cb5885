//! Adds the figures that compare rows. Each replication is compared with itself, seed for seed.

use super::trial::{Trial, TrialRow};
use crate::scenario::sweep::{Grid, Ratio, quantity};
use crate::sorting::Arrange;

/// Adds every ratio of `grid` to `trials`, which are in order. A row has none if it is its own
/// baseline, or if the baseline is in another shard.
pub(super) fn add(grid: &Grid, trials: &mut [Trial]) {
    for (name, ratio) in &grid.ratios {
        let names = ratio.figures(name);
        derive(grid, trials, &names[0], |row| percentage(ratio, row));
        if let Some(along) = &ratio.break_even {
            derive(grid, trials, &names[1], |row| break_even(name, along, row));
        }
    }
}

/// A row, with the trials that it can be compared with.
struct Row<'a> {
    grid: &'a Grid,
    trials: &'a [Trial],
    trial: &'a Trial,
    own: &'a TrialRow,
}

impl Row<'_> {
    /// A figure of the row that stands for this one at `point`, which differs in `setting`.
    fn at(&self, point: usize, setting: &str, figure: &str) -> Option<f64> {
        let varied = self.grid.dimensions.iter().find(|d| d.is(setting))?;
        let place = (point, self.trial.replication);
        let other = &self.trials[self.trials.binary_search_by_key(&place, Trial::place).ok()?];
        let alike = |row: &&TrialRow| {
            let mut keys = super::FORECAST_KEYS.iter().zip(row.keys.iter().zip(&self.own.keys));
            keys.all(|(key, (theirs, ours))| theirs == ours || varied.sets(key))
        };
        other.rows.iter().find(alike)?.figure(figure)
    }
}

fn derive(grid: &Grid, trials: &mut [Trial], name: &str, figure: impl Fn(&Row) -> Option<f64>) {
    for nth in 0..trials.len() {
        for row in 0..trials[nth].rows.len() {
            let value =
                figure(&Row { grid, trials, trial: &trials[nth], own: &trials[nth].rows[row] });
            let value = value.filter(|value| value.is_finite());
            trials[nth].rows[row].figures.extend(value.map(|value| (name.to_owned(), value)));
        }
    }
}

fn percentage(ratio: &Ratio, row: &Row) -> Option<f64> {
    let excess = |point| {
        let figure = |name| row.at(point, ratio.setting(), name);
        Some(figure(&ratio.of)? - ratio.less.as_deref().map_or(Some(0.0), figure)?)
    };
    let point = row.trial.point;
    let baseline = ratio.baseline(row.grid, point).filter(|&baseline| baseline != point)?;
    Some(100.0 * excess(point)? / excess(baseline)?)
}

/// Where the straight lines between the ratios along a setting first reach 100%.
fn break_even(ratio: &str, along: &str, row: &Row) -> Option<f64> {
    let excess = |(label, point)| Some((quantity(label)?, row.at(point, along, ratio)? - 100.0));
    let mut line: Vec<_> =
        row.grid.line(row.trial.point, along).map(excess).collect::<Option<_>>()?;
    line.arrange_by(|a, b| a.0.total_cmp(&b.0));
    let mut steps = line.iter().zip(line.iter().skip(1));
    let ((x0, y0), (x1, y1)) = steps.find(|(a, b)| a.1 * b.1 <= 0.0 && a.1 != b.1)?;
    Some(x0 + (x1 - x0) * y0 / (y0 - y1))
}
