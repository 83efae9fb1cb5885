//! From trials to rows: means, confidence intervals, and each kind of warning once.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::trial::{Advised, Trial, TrialRow};
use super::{FORECAST_KEYS, Sweep, VERDICT, Verdicts, forecasts};
use crate::protocol::Protocol;
use crate::scenario::sweep::{Plot, same_key};
use crate::sorting::{Arrange, grouped};
use crate::warning::Warning;

/// How often an interval holds the true mean.
const CONFIDENCE: f64 = 0.95;

/// The result of a sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Swept {
    /// What tells the rows apart: cases, varied settings, and a forecast's processors and protocol.
    pub settings: Vec<String>,
    /// The names of the figures.
    pub figures: Vec<String>,
    /// How many seeds each point was run with.
    pub replications: usize,
    /// A row for each point, or for each forecast of each point.
    pub rows: Vec<SweepRow>,
    /// What the rows rest on.
    pub warnings: Vec<Warning>,
    pub(crate) style: Presentation,
}

/// How the user wants a sweep shown.
#[derive(Clone, Debug)]
pub(crate) struct Presentation {
    pub name: String,
    /// The file or example that is swept.
    pub input: String,
    pub asked: Vec<String>,
    pub plots: Vec<Plot>,
    pub labels: Vec<(String, String)>,
    /// The settings that are sets of cases, whose names need no explaining.
    pub cases: Vec<String>,
    /// The figures that are ratios of others.
    pub ratios: Vec<String>,
    /// How many of the settings tell points apart. The rest tell a point's forecasts apart.
    pub varied: usize,
    /// Whether `speedup` is a forecast's, and not the critical path's.
    pub has_forecasts: bool,
    pub wants_verdicts: bool,
}

/// One answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SweepRow {
    /// The value of each of [`Swept::settings`], as the user wrote it.
    pub settings: Vec<String>,
    /// Each of [`Swept::figures`], where this row has it.
    pub figures: Vec<Option<Figure>>,
    /// The protocol that the verdict advises at this point, if it has one. Replications may differ.
    pub verdict_protocol: Option<String>,
    /// What this row rests on.
    pub warnings: Vec<Warning>,
}

/// A figure over all replications.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The mean.
    pub mean: f64,
    /// Half the width of its 95% confidence interval, by Student's t; none from one value.
    pub margin: Option<f64>,
}

impl Figure {
    fn of(values: &[f64]) -> Option<Self> {
        let (first, count) = (*values.first()?, values.len() as f64);
        // Taken from the first value, equal values have exactly that mean and no spread.
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count;
        let variance = values.iter().map(|v| (v - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let t = StudentsT::new(0.0, 1.0, count - 1.0).ok();
        let margin = t.map(|t| t.inverse_cdf(0.5 + CONFIDENCE / 2.0) * (variance / count).sqrt());
        Some(Self { mean, margin })
    }

    /// The ends of the confidence interval.
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.margin.map(|margin| (self.mean - margin, self.mean + margin))
    }
}

impl Sweep {
    /// How the result will be shown, which is known before it is.
    pub(crate) fn presentation(&self) -> Presentation {
        let grid = &self.grid;
        let cases = grid.dimensions.iter().filter(|dimension| dimension.of_cases);
        Presentation {
            name: grid.name.clone(),
            input: grid.input.file().to_string_lossy().into_owned(),
            asked: grid.figures.clone(),
            plots: grid.plots.clone(),
            labels: grid.labels.clone(),
            cases: cases.map(|dimension| dimension.name.clone()).collect(),
            ratios: grid.ratios.keys().cloned().collect(),
            varied: grid.dimensions.len(),
            has_forecasts: self.forecasts,
            wants_verdicts: self.verdicts == Verdicts::Usual,
        }
    }

    pub(super) fn summarise(&self, mut trials: Vec<Trial>) -> Swept {
        trials.arrange_by_key(Trial::place);
        trials.dedup_by_key(|trial| trial.place());
        for Trial { rows, verdict, .. } in &mut trials {
            // No simulator can run `ideal`.
            verdict.take_if(|it| {
                self.verdicts == Verdicts::None || it.protocol == Protocol::Ideal.name()
            });
            for row in rows {
                forecasts::count_whole_run(row);
                row.figures.extend(verdict.iter().flat_map(Advised::figures));
            }
        }
        super::ratios::add(&self.grid, &mut trials);

        let mut settings: Vec<_> = self.grid.dimensions.iter().map(|d| d.name.clone()).collect();
        let keys = FORECAST_KEYS.iter().filter(|_| self.forecasts);
        let key_columns: Vec<usize> = keys.map(|key| column(&mut settings, key)).collect();
        let mut figures: Vec<String> = Vec::new();
        for (name, _) in trials.iter().flat_map(|trial| &trial.rows).flat_map(|row| &row.figures) {
            if !figures.contains(name) && !settings.contains(name) {
                figures.push(name.clone());
            }
        }

        figures.arrange_by_key(|name| VERDICT.contains(&name.as_str()));

        let (mut rows, mut by_point) = (Vec::new(), Vec::new());
        for replications in trials.chunk_by(|a, b| a.point == b.point) {
            let Trial { point, rows: first, .. } = &replications[0];
            let warnings = first_of_each_code(replications.iter().map(|trial| &trial.warnings));
            let advised =
                grouped(replications.iter().flat_map(|it| &it.verdict), |it| &*it.protocol);
            let protocols = Vec::from_iter(advised.into_iter().map(|(protocol, _)| protocol));
            let verdict_protocol = (!protocols.is_empty()).then(|| protocols.join(" or "));
            for TrialRow { keys, .. } in first {
                let mut values: Vec<_> =
                    self.grid.levels(*point).map(|l| l.label.clone()).collect();
                values.resize(settings.len(), String::new());
                key_columns.iter().zip(keys).for_each(|(&at, key)| values[at].clone_from(key));
                let figures = figures.iter().map(|name| figure(replications, keys, name)).collect();
                rows.push(SweepRow {
                    settings: values,
                    figures,
                    verdict_protocol: verdict_protocol.clone(),
                    warnings: warnings.clone(),
                });
            }
            by_point.push((*point, warnings));
        }
        let warnings = [self.grid.warnings.clone(), self.overall(&by_point)].concat();
        rows.iter_mut().for_each(|row| row.warnings.extend(self.grid.warnings.clone()));
        let (replications, style) = (self.grid.replications, self.presentation());
        Swept { settings, figures, replications, rows, warnings, style }
    }

    /// The points' warnings, with a word on where they hold unless that is everywhere.
    fn overall(&self, by_point: &[(usize, Vec<Warning>)]) -> Vec<Warning> {
        let mut overall = first_of_each_code(by_point.iter().map(|(_, warnings)| warnings));
        for warning in &mut overall {
            if by_point.iter().all(|(_, own)| own.contains(warning)) {
                continue;
            }
            let alike =
                by_point.iter().filter(|(_, own)| own.iter().any(|w| w.code == warning.code));
            let points: Vec<usize> = alike.map(|(point, _)| *point).collect();
            let others = match points.len() - 1 {
                0 => String::new(),
                others => format!(", and likewise at {others} more"),
            };
            let place = self.grid.describe(points[0]);
            warning.message = format!("At {place}{others}: {}", warning.message);
        }
        overall
    }
}

/// The position of `key` among `settings`, to which it is added unless it is varied.
fn column(settings: &mut Vec<String>, key: &str) -> usize {
    settings.iter().position(|name| same_key(name, key)).unwrap_or_else(|| {
        settings.push(key.to_owned());
        settings.len() - 1
    })
}

fn figure(replications: &[Trial], keys: &[String], name: &str) -> Option<Figure> {
    let rows = replications.iter().filter_map(|trial| trial.rows.iter().find(|r| r.keys == keys));
    Figure::of(&Vec::from_iter(rows.filter_map(|row| row.figure(name))))
}

/// For each code, the warnings of the first list that has it. The rest differ in their counts.
fn first_of_each_code<'a>(lists: impl Iterator<Item = &'a Vec<Warning>>) -> Vec<Warning> {
    lists.fold(Vec::new(), |mut kept: Vec<Warning>, list| {
        let new = list.iter().filter(|warning| kept.iter().all(|old| old.code != warning.code));
        kept.extend(new.cloned().collect::<Vec<_>>());
        kept
    })
}
