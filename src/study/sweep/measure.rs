//! Runs the points of a batch, and names what comes out.

use super::trial::{Advised, Figures, Trial, TrialRow, numbers};
use super::{Batch, Sweep, forecasts};
use crate::forecast::{Wanted, WholeRun};
use crate::machine::Machine;
use crate::progress::SignOfLife;
use crate::scenario::{Override, Scenario};
use crate::study::{Forecast, Progress, advice, analyze};
use crate::warning::Warning;
use crate::{Error, Result, jobs, trace};

/// The figures that every row has.
pub(super) const BASIC: [&str; 6] =
    ["speedup", "time", "ceiling", "sequential_time", "events", "lps"];

/// How the names of the model's own results begin.
pub(crate) const RESULTS: &str = "results.";

impl Sweep {
    /// The trials of `batch`, each passed through `finish` as soon as it is known. `scenario` is
    /// that of its first point.
    pub(super) fn measure(
        &self,
        batch: &Batch,
        scenario: &Scenario,
        finish: &(dyn Fn(Trial) -> Result<Trial> + Sync),
        progress: &dyn Progress,
    ) -> Result<Vec<Trial>> {
        let machine = |&point| Ok(self.grid.machine(point, scenario.settings.simulator)?.0);
        let machines: Vec<_> = batch.points.iter().map(machine).collect::<Result<_>>()?;
        let at = |nth: usize, error| self.at(batch.points[nth], error);
        let mut wanted = if self.forecasts {
            Wanted::for_forecasts(&scenario.settings)
        } else {
            Wanted::default()
        };
        wanted.other_delays = machines[1..].iter().map(Machine::delays).collect();
        let run = scenario.read(&wanted, &SignOfLife(progress)).map_err(|error| at(0, error))?;

        let asked = self.asked_results();
        let mut results = results(scenario);
        // A net has results for every place and transition: too many columns, unless asked for.
        results.retain(|(name, _)| !name[RESULTS.len()..].contains('.') || asked.contains(&name));
        let trial = |nth: usize, forecasts: &[Forecast], warnings: Vec<Warning>| {
            let figures = figures(&run, nth);
            let mut rows = match self.forecasts {
                true => forecasts.iter().map(|it| forecasts::row(it, &figures)).collect(),
                false => vec![TrialRow { keys: Vec::new(), figures }],
            };
            for row in &mut rows {
                row.figures.extend(results.iter().cloned());
                row.figures.retain(|(_, value)| value.is_finite());
            }
            let (point, replication) = (batch.points[nth], batch.replication);
            let verdict = advice::advised(forecasts, &scenario.settings)
                .map(|best| Advised::new(best, scenario.settings.simulator, &warnings));
            finish(Trial { point, replication, heeds_simulator: true, rows, verdict, warnings })
        };
        if !run.has_forecasts() {
            let all = Vec::from_iter(0..machines.len());
            return jobs::try_map(&all, |&nth| trial(nth, &[], run.warnings.clone()));
        }
        forecasts::on_each(scenario, &run, &machines, trial, at)
    }

    /// The model's results that the user names.
    pub(super) fn asked_results(&self) -> Vec<&String> {
        self.grid.figures.iter().filter(|name| name.starts_with(RESULTS)).collect()
    }

    /// What the start of a run at `point` reports beyond the basic figures.
    pub(super) fn figure_names(&self, point: usize) -> Result<Vec<String>> {
        let scenario = self.scenario(point, 0, &[Override::new("max_events", 10_000)])?;
        trace::read(&scenario.source(), || ())?;
        let mut figures = results(&scenario);
        if self.forecasts {
            let basic = BASIC.map(|name| (name.to_owned(), 0.0)).to_vec();
            let forecasts = analyze(&scenario, &())?.forecasts;
            figures.extend(forecasts.iter().flat_map(|it| forecasts::row(it, &basic).figures));
        }
        Ok(figures.into_iter().map(|(name, _)| name).collect())
    }

    /// Says at which point a run failed.
    pub(super) fn at(&self, point: usize, error: Error) -> Error {
        match (error, self.grid.describe(point)) {
            (Error::Run(cause), at) if !at.is_empty() => Error::Run(format!("at {at}: {cause}")),
            (error, _) => error,
        }
    }
}

/// The basic figures of `run` on the `nth` of the machines that it was read for.
fn figures(run: &WholeRun, nth: usize) -> Figures {
    let (profile, work) = (&run.profile, run.profile.whole.work);
    let time = nth.checked_sub(1).map_or(profile.critical_path, |other| run.other_paths[other]);
    let (events, lps) = (run.events() as f64, run.names().len() as f64);
    let values = [work.speedup_over(time), time.0, profile.ceiling(), work.0, events, lps];
    BASIC.into_iter().map(String::from).zip(values).collect()
}

/// The results of the scenario's model, once it has been streamed.
fn results(scenario: &Scenario) -> Figures {
    let results = scenario.workload.model().and_then(|model| model.results.get());
    let named = |(name, value)| (format!("{RESULTS}{name}"), value);
    results.into_iter().flat_map(numbers).map(named).collect()
}
