//! Fits a machine's costs to measured runs, by least squares on the logarithms of the speedups.
//!
//! Forecasts are dear, so the least squares are solved on each run's [`Tangent`]. The runs are then
//! forecast on the costs found, which corrects the tangents, until nothing more is to be gained.

use std::iter;

use super::case::{Case, Tangent};
use super::least_squares::{Surface, least_squares};
use super::runs::Runs;
use super::trials::{LOOSENESS, Trials};
use super::{Calibration, Residual, sequential};
use crate::forecast::{Accuracy, Forecast};
use crate::machine::Machine;
use crate::progress::Progress;
use crate::warning::{self, Code, Warning};
use crate::{Result, jobs};

/// From this error on, a run is not explained by the fit.
const POOR: f64 = 0.25;
/// The fit has settled when the misfit would fall by less than this. One run that is off by its
/// tolerance adds 1.
const LEAST_GAIN: f64 = 0.1;
/// If the tangents predict that the misfit falls by this much and it does not fall at all, they do
/// not describe the runs. That happens where Time Warp thrashes.
const MISLEADING: f64 = 4.0;
/// Tangents are taken anew once an exponent has moved by this much.
const STALE: f64 = 0.5;
const MOST_STEPS: usize = 20;

/// The machine on which `runs` would best be forecast.
pub fn fit(runs: &Runs, progress: &dyn Progress) -> Result<Calibration> {
    let (sequential, trials) = (sequential::read(runs)?, Trials::of(&runs.runs));
    let usual = trials.machine(trials.costs(&vec![0.0; trials.free]));
    let pairs = Vec::from_iter(runs.runs.iter().zip(&sequential));
    let cases = jobs::try_map(&pairs, |&(run, sequential)| {
        Case::new(run, sequential, &usual).map_err(|error| runs.blame(run, &error))
    })?;
    progress.begin("trial machines", None);
    let best = Fit { runs, cases: &cases, trials: &trials, progress }.settle()?;

    let name = runs.file.file_name().unwrap_or_default().display();
    let machine = Machine {
        origin: format!("fitted to the {} runs of {name}", cases.len()),
        // With no basis, it is read from the origin, so a caller who rewrites the origin changes
        // both.
        basis: None,
        ..trials.machine(trials.costs(&best.exponents))
    };
    let (mut residuals, mut warnings) = (Vec::new(), runs.warnings.clone());
    for ((case, forecast), sequential) in cases.iter().zip(best.forecasts).zip(&sequential) {
        residuals.push(case.residual(&forecast));
        warnings.extend(sequential.whole.warnings.iter().cloned().chain(forecast.warnings));
    }
    warnings.extend(doubts(&residuals, trials.free));
    Ok(Calibration { machine, residuals, warnings: warning::distinct(warnings) })
}

fn doubts(residuals: &[Residual], costs: usize) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if residuals.len() < 2 * costs {
        warnings.push(Code::FewRuns.warning(
            format!(
                "{} runs cannot settle {costs} costs, which partly keep assumed values.",
                residuals.len()
            ),
            "Add runs with cheap and costly events, under each protocol that you will forecast.",
        ));
    }
    let poor = residuals.iter().filter(|residual| residual.error.abs() > POOR).count();
    if poor > 0 {
        warnings.push(Code::PoorFit.warning(
            format!("{poor} of the runs are over {}% from their forecasts even so.", POOR * 100.0),
            "Check their mapping, lookahead and event cost, and that all ran on one machine.",
        ));
    }
    warnings
}

struct Fit<'a> {
    runs: &'a Runs,
    cases: &'a [Case<'a>],
    trials: &'a Trials,
    progress: &'a dyn Progress,
}

/// A trial machine, and each run's forecast on it.
struct Trial {
    exponents: Vec<f64>,
    forecasts: Vec<Forecast>,
    /// The sum of the squares that the fit is to make least.
    misfit: f64,
}

impl Fit<'_> {
    fn settle(&self) -> Result<Trial> {
        let mut taken_at = vec![0.0; self.trials.free];
        let mut tangents = self.tangents(&taken_at, &[])?;
        let mut best = self.trial(self.solve(&tangents, &taken_at)?.0)?;
        for _ in 0..MOST_STEPS {
            if iter::zip(&best.exponents, &taken_at).any(|(now, then)| (now - then).abs() > STALE) {
                taken_at.clone_from(&best.exponents);
                tangents = self.tangents(&taken_at, &best.forecasts)?;
            }
            let costs = self.trials.costs(&best.exponents);
            for (tangent, forecast) in tangents.iter_mut().zip(&best.forecasts) {
                *tangent = tangent.through(costs, forecast.speedup);
            }
            let (aim, hoped) = self.solve(&tangents, &best.exponents)?;
            let gain = best.misfit - hoped;
            match self.step(&best, aim, gain)? {
                Some(better) => best = better,
                None if gain > MISLEADING => return self.search(best),
                None => break,
            }
        }
        Ok(best)
    }

    /// A better trial on the way to `aim`, where the tangents predict that the misfit falls by
    /// `gain`. A step that makes the fit worse is halved.
    fn step(&self, from: &Trial, mut aim: Vec<f64>, mut gain: f64) -> Result<Option<Trial>> {
        for _ in 0..3 {
            if gain < LEAST_GAIN {
                break;
            }
            let trial = self.trial(aim.clone())?;
            if trial.misfit < from.misfit {
                return Ok(Some(trial));
            }
            iter::zip(&mut aim, &from.exponents).for_each(|(aim, from)| *aim = aim.midpoint(*from));
            gain /= 2.0;
        }
        Ok(None)
    }

    fn trial(&self, exponents: Vec<f64>) -> Result<Trial> {
        let machine = self.trials.machine(self.trials.costs(&exponents));
        let forecasts = self.for_each_case(|_, case| case.forecast(&machine))?;
        let speedups = forecasts.iter().map(|forecast| forecast.speedup);
        let misfit = self.deviations(speedups, &exponents).iter().map(|it| it * it).sum();
        Ok(Trial { exponents, forecasts, misfit })
    }

    /// The tangents at `exponents`, where the runs have the `known` forecasts, if any.
    fn tangents(&self, exponents: &[f64], known: &[Forecast]) -> Result<Vec<Tangent>> {
        let costs = self.trials.costs(exponents);
        self.for_each_case(|nth, case| {
            case.tangent(self.trials, costs, known.get(nth).map(|forecast| forecast.speedup))
        })
    }

    fn for_each_case<T: Send>(
        &self,
        job: impl Fn(usize, &Case) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.progress.advance(1);
        jobs::try_map(&Vec::from_iter(self.cases.iter().enumerate()), |&(nth, case)| {
            job(nth, case).map_err(|error| self.runs.blame(case.run, &error))
        })
    }

    /// How far each run is from its speedup among `speedups`, and each cost from what is usual.
    fn deviations(&self, speedups: impl Iterator<Item = f64>, exponents: &[f64]) -> Vec<f64> {
        let of_runs = self.cases.iter().zip(speedups).map(|(case, it)| case.deviation(it));
        of_runs
            .chain(exponents.iter().zip(LOOSENESS).map(|(it, looseness)| it / looseness))
            .collect()
    }

    /// The exponents that would be best if `tangents` were exact, and their misfit.
    fn solve(&self, tangents: &[Tangent], start: &[f64]) -> Result<(Vec<f64>, f64)> {
        least_squares(start, self.cases.len() + start.len(), Surface::Smooth, &|exponents| {
            let costs = self.trials.costs(exponents);
            Ok(self.deviations(tangents.iter().map(|it| it.speedup(costs)), exponents))
        })
    }

    /// Starts again without tangents, which takes some ten times as many forecasts. It gives
    /// `best` unless it finds better.
    fn search(&self, best: Trial) -> Result<Trial> {
        let (usual, points) = (vec![0.0; self.trials.free], self.cases.len() + self.trials.free);
        let (exponents, _) = least_squares(&usual, points, Surface::Rough, &|exponents| {
            let costs = self.trials.costs(exponents);
            let speedups = self.for_each_case(|_, case| {
                case.estimate(&case.machine(self.trials, costs), Accuracy::Sampled)
            })?;
            Ok(self.deviations(speedups.into_iter(), exponents))
        })?;
        let found = self.trial(exponents)?;
        Ok(if found.misfit < best.misfit { found } else { best })
    }
}
