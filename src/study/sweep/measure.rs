//! Runs the points of a batch, and names what comes out.

use super::trial::{Figures, Measured, Trial};
use super::{Batch, Sweep, forecasts};
use crate::analysis::{Profile, ReplaySet};
use crate::machine::Machine;
use crate::scenario::{Override, Scenario};
use crate::sim::{Results, dotted};
use crate::study::progress::EventCounter;
use crate::study::{Forecast, Progress, analyze, changes, sample};
use crate::trace::{self, Source, Trace};
use crate::units::WallTime;
use crate::warning::Warning;
use crate::{Error, Result};

/// The figures that every row has.
pub(super) const BASIC: [&str; 6] =
    ["speedup", "time", "ceiling", "sequential_time", "events", "lps"];

/// What the model's own results are called.
const RESULTS: &str = "results.";

/// What one reading of a trace tells of it on several machines.
pub(super) struct Reading {
    pub run: Profile,
    /// Empty, unless forecasts are wanted.
    pub sample: Trace,
    /// The critical path on each machine.
    paths: Vec<WallTime>,
    pub warnings: Vec<Warning>,
}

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
        let machine = |&point| Ok(self.grid.machine(point)?.0);
        let machines: Vec<_> = batch.points.iter().map(machine).collect::<Result<_>>()?;
        let at = |nth: usize, error| self.at(batch.points[nth], error);
        let (measured, doubts) = sample::measured(scenario).map_err(|error| at(0, error))?;
        let shaped = scenario.source();
        let source = measured.as_ref().map_or(&shaped as &dyn Source, |trace| trace);
        let kept = if self.forecasts { scenario.parallel.sample_size() } else { 0 };
        let mut reading = Reading::of(scenario, source, &machines, kept, progress)
            .map_err(|error| at(0, error))?;
        reading.warnings.extend(doubts);

        let asked = self.asked_results();
        let mut results = results(scenario);
        // A net has results for every place and transition: too many columns, unless asked for.
        results.retain(|(name, _)| !name[RESULTS.len()..].contains('.') || asked.contains(&name));
        let trial = |nth: usize, forecasts: &[Forecast], warnings| {
            let figures = reading.figures(nth);
            let mut rows = match self.forecasts {
                true => forecasts.iter().map(|it| forecasts::row(it, &figures)).collect(),
                false => vec![Measured { keys: Vec::new(), figures }],
            };
            for row in &mut rows {
                row.figures.extend(results.iter().cloned());
                row.figures.retain(|(_, value)| value.is_finite());
            }
            let (point, replication) = (batch.points[nth], batch.replication);
            finish(Trial { point, replication, rows, warnings })
        };
        if reading.sample.is_empty() {
            return (0..machines.len())
                .map(|nth| trial(nth, &[], reading.warnings.clone()))
                .collect();
        }
        forecasts::on_each(scenario, source, &reading, &machines, trial, at)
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
    fn at(&self, point: usize, error: Error) -> Error {
        match (error, self.grid.describe(point)) {
            (Error::Run(cause), at) if !at.is_empty() => Error::Run(format!("at {at}: {cause}")),
            (error, _) => error,
        }
    }
}

impl Reading {
    fn of(
        scenario: &Scenario,
        source: &dyn Source,
        machines: &[Machine],
        kept: usize,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let others = Vec::from_iter(machines[1..].iter().map(|machine| (None, machine.delays())));
        let sinks = || {
            let replays = (Profile::new(machines[0].delays()), ReplaySet::new(&others));
            (replays, (Trace::first(kept), EventCounter::pulse(progress)))
        };
        let (((run, fan), (sample, _)), warnings) = trace::read(source, sinks)?;
        let [_, first] = run.replay.parallel_time();
        let paths = [vec![first], fan.finish()].concat();
        Ok(Self { run, sample: changes::delayed(&scenario.changes, sample)?, paths, warnings })
    }

    /// The basic figures on the `nth` machine.
    fn figures(&self, nth: usize) -> Figures {
        let (replay, time) = (&self.run.replay, self.paths[nth]);
        let work = replay.sequential_time();
        let ceiling = work.speedup_over(self.run.whole().span);
        let (events, lps) = (replay.events() as f64, replay.busy().len() as f64);
        let values = [work.speedup_over(time), time.0, ceiling, work.0, events, lps];
        BASIC.into_iter().map(String::from).zip(values).collect()
    }
}

/// The results of the scenario's model, once it has been streamed.
fn results(scenario: &Scenario) -> Figures {
    let results = scenario.model().and_then(|model| model.results.get());
    let named = |(name, value)| (format!("{RESULTS}{name}"), value);
    results.into_iter().flat_map(numbers).map(named).collect()
}

/// The numbers among `fields`, under their dotted names. One that has no value yet is NaN.
pub(super) fn numbers(fields: &Results) -> Figures {
    let numbers = dotted(fields).into_iter().filter(|(_, it)| it.is_number() || it.is_null());
    numbers.map(|(name, number)| (name, number.as_f64().unwrap_or(f64::NAN))).collect()
}
