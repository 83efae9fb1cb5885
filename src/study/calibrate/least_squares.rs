//! Finds the exponents at which a sum of squares is least, by Levenberg and Marquardt's method.

use rmpfit::{MPConfig, MPError, MPFitter, MPPar, MPResult};

use crate::{Error, Result};

/// How the squares change with the exponents.
#[derive(Clone, Copy)]
pub(super) enum Surface {
    Smooth,
    /// Erratically on a fine scale, as Time Warp's forecasts do. Steps are wide, and it ends sooner.
    Rough,
}

/// Gives the numbers whose squares are summed.
type Deviations<'a> = &'a dyn Fn(&[f64]) -> Result<Vec<f64>>;

/// The best exponents that it finds from `start`, and their sum. There are `count` `deviations`.
pub(super) fn least_squares(
    start: &[f64],
    count: usize,
    surface: Surface,
    deviations: Deviations,
) -> Result<(Vec<f64>, f64)> {
    let (step, config) = match surface {
        Surface::Smooth => (1e-6, MPConfig::new()),
        Surface::Rough => {
            (0.25, MPConfig { ftol: 1e-3, xtol: 1e-2, max_iter: 25, ..MPConfig::new() })
        }
    };
    let bounded = |_| MPPar {
        step,
        limited_low: true,
        limit_low: -8.0,
        limited_up: true,
        limit_up: 16.0,
        ..MPPar::new()
    };
    let parameters = start.iter().map(bounded).collect();
    let mut problem = Problem { deviations, count, parameters, config, failure: None };
    let mut exponents = start.to_vec();
    match problem.mpfit(&mut exponents) {
        Ok(status) => Ok((exponents, status.best_norm)),
        Err(error) => {
            Err(problem.failure.unwrap_or(Error::Run(format!("the fit failed: {error}"))))
        }
    }
}

struct Problem<'a> {
    deviations: Deviations<'a>,
    count: usize,
    parameters: Vec<MPPar>,
    config: MPConfig,
    failure: Option<Error>,
}

impl MPFitter for Problem<'_> {
    fn eval(&mut self, exponents: &[f64], deviations: &mut [f64]) -> MPResult<()> {
        self.failure = (self.deviations)(exponents).map(|it| deviations.copy_from_slice(&it)).err();
        if self.failure.is_some() { Err(MPError::Eval) } else { Ok(()) }
    }

    fn number_of_points(&self) -> usize {
        self.count
    }

    fn parameters(&self) -> &[MPPar] {
        &self.parameters
    }

    fn config(&self) -> &MPConfig {
        &self.config
    }
}
