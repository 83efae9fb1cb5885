//! Forecasts for a user who has no number of processors in mind.
//!
//! Rough forecasts come first, on more and more processors until more stop helping. A protocol that
//! is behind and slow to simulate is followed no further: null messages among 64 processors would
//! cost more than all the rest. Those that the verdict would name are then made in full.

use super::case::most_usable;
use super::choice::{self, Chosen};
use super::thresholds::{
    CLOSE_RIVAL, CONTENDS, ENOUGH, LARGE, MOST_PROCESSORS, MOST_STEPS_PER_EVENT, PLATEAU_GAIN,
    PLATEAU_WIDTH, SMALL_SAMPLE,
};
use crate::forecast::{
    Accuracy, Attempt, Forecast, Forecaster, Mapper, Omission, Request, optional, streams,
};
use crate::mapping::Mapping;
use crate::progress::Progress;
use crate::protocol::Protocol;
use crate::units::WallTime;
use crate::warning::{Code, Warning};
use crate::{Error, Result, jobs};

struct Survey<'a> {
    mapper: &'a Mapper<'a>,
    forecaster: &'a Forecaster<'a>,
    progress: &'a dyn Progress,
    /// Whether the model is so large that forecasts and searches must be few.
    is_large: bool,
    /// By processors, and then in the user's order of protocols.
    forecasts: Vec<Forecast>,
    /// How far each forecast has been worked out.
    accuracies: Vec<Accuracy>,
    /// Why some are missing.
    omissions: Vec<Warning>,
}

/// The forecasts, and the warnings that bear on the verdict.
pub(in crate::study) fn survey(
    mapper: &Mapper,
    progress: &dyn Progress,
) -> Result<(Vec<Forecast>, Vec<Warning>)> {
    progress.begin("forecasts", None);
    let forecaster @ Forecaster { settings, run, .. } = mapper.forecaster;
    let asked = settings.sample.map(|events| events.min(run.events() as usize));
    let is_large = asked.unwrap_or(run.search_sample.len()) + run.names().len() > LARGE;
    let (forecasts, accuracies, omissions) = Default::default();
    let mut survey =
        Survey { mapper, forecaster, progress, is_large, forecasts, accuracies, omissions };
    survey.widen(if is_large { 4 } else { 2 })?;
    if is_large {
        survey.fill_in()?;
    }
    survey.complete()?;

    let named = survey.chosen().map_or(Vec::new(), |chosen| chosen.all());
    let mut warnings =
        Vec::from_iter(named.iter().flat_map(|&at| survey.forecasts[at].warnings.clone()));
    let lacking = survey.forecasts.iter().filter(|it| !it.simulator_has_it);
    warnings.extend(lacking.filter_map(|it| forecaster.planner.lacking(it.protocol)));
    warnings.extend(survey.omissions);
    warnings.extend(mapper.chance().into_iter().chain(forecaster.sampling(&survey.forecasts)));
    Ok((survey.forecasts, warnings))
}

impl Survey<'_> {
    fn chosen(&self) -> Option<Chosen> {
        Chosen::among(&self.forecasts, self.forecaster.settings)
    }

    fn on(&self, processors: usize) -> impl Iterator<Item = &Forecast> {
        self.forecasts.iter().filter(move |forecast| forecast.processors == processors)
    }

    /// Tries the powers of `step`, until more processors have stopped helping.
    fn widen(&mut self, step: usize) -> Result<()> {
        let settings = &self.forecaster.settings;
        let most = most_usable(self.forecaster).clamp(2, MOST_PROCESSORS);
        let counts = (1..).map(|power| step.pow(power)).take_while(|&count| count < most);
        let mut protocols = settings.protocols.clone();
        let (mut best_count, mut best_speedup) = (0, 0.0);
        for processors in counts.chain([most]) {
            self.add(processors, &protocols)?;
            let contenders = choice::contenders(&self.forecasts, settings)
                .filter(|it| it.processors == processors);
            let lead = choice::preferred(contenders).map_or(0.0, |it| it.speedup);
            if lead > PLATEAU_GAIN * best_speedup {
                (best_count, best_speedup) = (processors, lead);
            } else if processors >= PLATEAU_WIDTH * best_count {
                break;
            }
            // A user who names a sample will wait for the best conservative protocol too.
            let conservative = self.on(processors).filter(|it| it.protocol.needs_lookahead());
            let awaited = choice::preferred(conservative).filter(|_| settings.sample.is_some());
            let goes_on = |it: &&Forecast| {
                it.speedup > CONTENDS * lead
                    || is_quick(it, step)
                    || awaited.is_some_and(|awaited| awaited.protocol == it.protocol)
            };
            protocols = self.on(processors).filter(goes_on).map(|it| it.protocol).collect();
        }
        Ok(())
    }

    /// After long steps, tries half and twice the best number where they could change the verdict.
    fn fill_in(&mut self) -> Result<()> {
        let Some(Chosen { best, explained, .. }) = self.chosen() else { return Ok(()) };
        let Forecast { processors, speedup, .. } = self.forecasts[best];
        let protocols = Vec::from_iter(self.on(processors).map(|forecast| forecast.protocol));
        let (half, twice) = (processors.next_power_of_two() / 2, 2 * processors);
        let could_do = half >= 2 && half as f64 >= ENOUGH * speedup && self.on(half).count() == 0;
        if twice < self.forecasts[explained].processors {
            self.add(twice, &protocols)?;
        }
        if could_do { self.add(half, &protocols) } else { Ok(()) }
    }

    /// Adds a rough forecast on `processors` under each of `protocols`.
    fn add(&mut self, processors: usize, protocols: &[Protocol]) -> Result<()> {
        let rough = |&protocol: &Protocol| {
            let request = Request { processors, protocol, machine: self.forecaster.machine };
            let forecast = self
                .forecaster
                .estimate(&request.on(self.mapper.first_guess(request)?), Accuracy::Rough);
            self.progress.advance(1);
            forecast
        };
        let is_first = self.forecasts.is_empty();
        for attempt in jobs::map(protocols, rough) {
            match attempt {
                Ok(forecast) => {
                    let at = self.forecasts.partition_point(|it| it.processors <= processors);
                    self.forecasts.insert(at, forecast);
                    self.accuracies.insert(at, Accuracy::Rough);
                }
                Err(Omission::ShortLink(_) | Omission::OutOfReach(_))
                    if !is_first && !self.omissions.is_empty() => {}
                Err(omission) => match self.forecaster.explain(omission) {
                    // A lookahead that holds between a few processors may not hold between more.
                    Err(Error::Setting { cause, .. }) if !is_first => {
                        self.omissions.push(Code::ForecastsLeftOut.warning(
                            format!("Some forecasts for {processors} processors are left out:"),
                            cause + ".",
                        ))
                    }
                    warning => self.omissions.push(warning?),
                },
            }
        }
        Ok(())
    }

    /// Works out in full the forecasts that the advice names. That may change which those are. A
    /// user who names a sample, or has only some protocols, gets all of them in full.
    fn complete(&mut self) -> Result<()> {
        let settings = &self.forecaster.settings;
        let wants_all = settings.sample.is_some() || settings.protocols.len() < Protocol::ALL.len();
        while let Some(chosen) = self.chosen() {
            let having = |accuracy, among: &[usize]| {
                Vec::from_iter(among.iter().copied().filter(|&at| self.accuracies[at] == accuracy))
            };
            let (named, all) = (chosen.all(), Vec::from_iter(0..self.forecasts.len()));
            let rough = having(Accuracy::Rough, if wants_all { &all } else { &named });
            if !rough.is_empty() {
                let sampled = jobs::map(&rough, |&at| self.sampled(&self.forecasts[at]));
                self.replace(&rough, sampled, Accuracy::Sampled)?;
            } else if wants_all && self.accuracies.contains(&Accuracy::Sampled)
                || !having(Accuracy::Sampled, &named).is_empty()
            {
                // A pass costs little more for many forecasts than for one.
                let sampled = having(Accuracy::Sampled, &all);
                let machine = self.forecaster.machine;
                let configurations =
                    Vec::from_iter(sampled.iter().map(|&at| self.forecasts[at].on(machine)));
                self.replace(
                    &sampled,
                    self.forecaster.forecast(&configurations, self.progress)?,
                    Accuracy::Full,
                )?;
            } else {
                break;
            }
        }
        Ok(())
    }

    /// The forecast from the larger sample that is to replace a `rough` one.
    fn sampled(&self, rough: &Forecast) -> Attempt {
        let request = rough.request(self.forecaster.machine);
        let found = match self.is_large {
            true => Mapping::clone(&rough.mapping),
            false => self.mapper.mapping(request)?,
        };
        let estimate = |mapping: &Mapping, accuracy| {
            self.forecaster.estimate(&request.on(mapping.clone()), accuracy)
        };
        // A timer is quick enough to make sure that the search has beaten the plain rules.
        if !streams(rough.protocol, self.forecaster.settings) || rough.protocol == Protocol::Ideal {
            return estimate(&found, Accuracy::Sampled);
        }
        let mut mappings = self.mapper.with_rivals(found, request);
        if !self.forecaster.run.search_sample.is_whole && mappings.len() > 1 {
            let time =
                |it: &Mapping| estimate(it, Accuracy::Rough).map_or(WallTime::NEVER, |it| it.time);
            let times = Vec::from_iter(mappings.iter().map(time));
            let shortest = times.iter().copied().fold(WallTime::NEVER, WallTime::min);
            let mut times = times.into_iter();
            mappings.retain(|_| times.next() <= Some(shortest * CLOSE_RIVAL));
        }
        Forecast::safest(mappings.iter().map(|it| estimate(it, Accuracy::Sampled)).collect())
    }

    /// Puts `attempts` in place of the forecasts at `positions`. Where an attempt has no forecast,
    /// the old one stays, and is not tried again.
    fn replace(
        &mut self,
        positions: &[usize],
        attempts: Vec<Attempt>,
        accuracy: Accuracy,
    ) -> Result<()> {
        for (&at, attempt) in positions.iter().zip(attempts) {
            match optional(attempt)? {
                Some(forecast) => (self.forecasts[at], self.accuracies[at]) = (forecast, accuracy),
                None => self.accuracies[at] = Accuracy::Full,
            }
        }
        Ok(())
    }
}

/// Whether it would be quick to simulate on `step` times the processors. Null messages grow with
/// the square of that.
fn is_quick(Forecast { counts, processors, sampled_events, .. }: &Forecast, step: usize) -> bool {
    let step = step as u64;
    let linear = counts.undone_events + counts.reductions() * *processors as u64;
    step * (step * counts.null_messages + linear)
        <= MOST_STEPS_PER_EVENT * SMALL_SAMPLE.max(*sampled_events)
}
