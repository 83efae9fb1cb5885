//! One measured run, and what it is forecast to take on a trial machine.

use std::sync::Arc;

use super::Residual;
use super::runs::MeasuredRun;
use super::sequential::Sequential;
use super::trials::{FittedCosts, Trials};
use crate::forecast::{
    Accuracy, Attempt, Configuration, Effort, Forecast, Forecaster, Mapper, Request,
};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::units::{WallTime, significant};
use crate::{Error, Result};

/// How far, as a fraction, a forecast may be from a perfectly repeatable run.
const MODEL_ERROR: f64 = 0.02;
/// The fraction by which a cost is raised to see its effect. Time Warp is rough on a finer scale.
const RISE: f64 = 0.25;
/// A small sample stands for its run if their speedups are within about this fraction.
const CLOSE: f64 = 0.15;

pub(super) struct Case<'a> {
    pub run: &'a MeasuredRun,
    forecaster: Forecaster<'a>,
    mapping: Arc<Mapping>,
}

/// A run's time as a linear function of the costs, near some of them.
///
/// A parallel run takes as long as its longest chain of events, messages and barriers. So the line
/// is exact for as long as the same chain is the longest.
#[derive(Clone, Copy)]
pub(super) struct Tangent {
    costs: FittedCosts,
    speedup: f64,
    /// The share of the time that is due to each cost.
    shares: FittedCosts,
}

impl Tangent {
    /// The same slopes, through the point at which `costs` give `speedup`.
    pub fn through(self, costs: FittedCosts, speedup: f64) -> Self {
        let (mut shares, growth) = (self.shares, self.growth(costs));
        for nth in (0..shares.len()).filter(|&nth| self.shares[nth] > 0.0) {
            shares[nth] *= costs[nth] / self.costs[nth] / growth;
        }
        Self { costs, speedup, shares }
    }

    pub fn speedup(&self, costs: FittedCosts) -> f64 {
        self.speedup / self.growth(costs)
    }

    /// How many times as long the run takes with `costs`. It stays above zero though the shares
    /// are only estimates.
    fn growth(&self, costs: FittedCosts) -> f64 {
        let paid = (0..costs.len()).filter(|&nth| self.shares[nth] > 0.0);
        let added: f64 =
            paid.map(|nth| self.shares[nth] * (costs[nth] / self.costs[nth] - 1.0)).sum();
        (1.0 + added).max(0.01)
    }
}

impl<'a> Case<'a> {
    /// Where the run's mapping is `auto`, it is sought on `machine`.
    pub fn new(
        run: &'a MeasuredRun,
        sequential: &'a Sequential,
        machine: &Machine,
    ) -> Result<Self> {
        if !sequential.whole.has_forecasts() {
            return Err(Error::Run("the run has no events".into()));
        }
        let forecaster = sequential.scenario.forecaster(&sequential.whole)?;
        let request = Request { processors: run.processors(), protocol: run.protocol(), machine };
        let mapping = Mapper::new(&forecaster, Effort::QUICK).mapping(request)?;
        Ok(Self { run, forecaster, mapping: mapping.into() })
    }

    /// The forecast that `analyze` would give.
    pub fn forecast(&self, machine: &Machine) -> Result<Forecast> {
        self.required(self.forecaster.forecast_one(self.on(machine))?)
    }

    /// The tangent at `costs`. It is taken on a small sample of the run, unless that gives no
    /// forecast, or none close to the `known` one.
    pub fn tangent(
        &self,
        trials: &Trials,
        costs: FittedCosts,
        known: Option<f64>,
    ) -> Result<Tangent> {
        let machine = self.machine(trials, costs);
        let tangent_from = |accuracy, speedup: f64| -> Result<Tangent> {
            let mut shares = [0.0; _];
            for nth in 0..trials.free {
                let mut raised = costs;
                raised[nth] *= 1.0 + RISE;
                let dearer = self.machine(trials, raised);
                if dearer != machine {
                    let growth = speedup / self.estimate(&dearer, accuracy)?;
                    shares[nth] = ((growth - 1.0) / RISE).max(0.0);
                }
            }
            Ok(Tangent { costs, speedup, shares })
        };
        let is_close = |rough: &f64| known.is_none_or(|it| (rough / it).ln().abs() < CLOSE);
        let rough = self.estimate(&machine, Accuracy::Rough).ok().filter(is_close);
        match rough.map(|speedup| tangent_from(Accuracy::Rough, speedup)) {
            Some(Ok(tangent)) => Ok(tangent),
            _ => tangent_from(Accuracy::Sampled, self.estimate(&machine, Accuracy::Sampled)?),
        }
    }

    /// The speedup on a sample, which takes no pass over the run.
    pub fn estimate(&self, machine: &Machine, accuracy: Accuracy) -> Result<f64> {
        Ok(self.required(self.forecaster.estimate(&self.on(machine), accuracy))?.speedup)
    }

    /// The machine with `costs`, less those that only other protocols pay. Trials that differ in
    /// those alone are then the same, and are simulated once.
    pub fn machine(&self, trials: &Trials, costs: FittedCosts) -> Machine {
        let (protocol, mut machine) = (self.run.protocol(), trials.machine(costs));
        if protocol != Protocol::TimeWarp {
            (machine.state_saving, machine.rollback) = Default::default();
        }
        if protocol != Protocol::NullMessage {
            (machine.null_share, machine.polling) = (None, None);
        }
        machine
    }

    /// How far `speedup` is from the one measured. A run whose repeats scatter counts for less.
    pub fn deviation(&self, speedup: f64) -> f64 {
        (speedup / self.run.speedup).ln() / MODEL_ERROR.hypot(self.run.spread / 2.0)
    }

    pub fn residual(&self, &Forecast { protocol, processors, speedup, .. }: &Forecast) -> Residual {
        Residual {
            trace: self.run.trace.clone(),
            protocol,
            processors,
            event_cost: WallTime(significant(self.forecaster.run.profile.whole.event_cost().0, 9)),
            predicted: speedup,
            measured: self.run.speedup,
            error: speedup / self.run.speedup - 1.0,
        }
    }

    fn on<'m>(&self, machine: &'m Machine) -> Configuration<'m> {
        Configuration { protocol: self.run.protocol(), mapping: Arc::clone(&self.mapping), machine }
    }

    fn required(&self, attempt: Attempt) -> Result<Forecast> {
        match attempt {
            Ok(forecast) if forecast.speedup > 0.0 => return Ok(forecast),
            Ok(_) => {}
            Err(omission) => _ = self.forecaster.explain(omission)?,
        }
        Err(Error::Run("this run cannot be forecast; `critpath analyze` says why".into()))
    }
}
