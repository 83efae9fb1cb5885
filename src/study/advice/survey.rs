//! Forecasts for a user who has no number of processors in mind.
//!
//! The number grows until more stop helping. A protocol that is behind and slow to simulate is
//! followed no further: null messages among 64 processors would cost more than all the rest.

use rayon::prelude::*;

use super::verdict::{self, ENOUGH, Picks};
use crate::analysis::Profile;
use crate::protocol::Protocol;
use crate::scenario::Placement;
use crate::study::forecast::{Forecast, Forecaster};
use crate::study::{Progress, whole};
use crate::warning::{Warning, WarningKind};
use crate::{Error, Result};

/// The most processors that are tried unasked.
pub(super) const MOST_PROCESSORS: usize = 64;

/// The steps and packets for each event, past which a protocol is slow to simulate.
const MOST_STEPS: u64 = 8;

/// With more events and LPs than this in the sample, fewer forecasts are made.
const LARGE: usize = 50_000;

struct Survey<'a> {
    forecaster: &'a Forecaster<'a>,
    run: &'a Profile,
    progress: &'a dyn Progress,
    /// By processors, and then in the user's order of protocols.
    forecasts: Vec<Forecast>,
    /// What each had to assume, and whether its mapping has had a full search.
    notes: Vec<(Vec<Warning>, bool)>,
    /// Why some are missing.
    refusals: Vec<Warning>,
}

/// The forecasts for the whole `run`. Of their warnings only those are added to `warnings` that
/// bear on the verdict.
pub(in crate::study) fn survey(
    forecaster: &Forecaster,
    run: &Profile,
    progress: &dyn Progress,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Forecast>> {
    progress.begin("forecasts", None);
    let (forecasts, notes, refusals) = Default::default();
    let mut survey = Survey { forecaster, run, progress, forecasts, notes, refusals };
    if forecaster.sample.len() + forecaster.sample.names().len() > LARGE {
        survey.climb(4)?;
        survey.fill_in()?;
    } else {
        survey.climb(2)?;
        survey.search()?;
    }
    let picks = survey.picks().map_or(Vec::new(), |picks| picks.all());
    warnings.extend(picks.into_iter().flat_map(|at| survey.notes[at].0.clone()));
    warnings.extend(survey.refusals.into_iter().take(1));
    Ok(survey.forecasts)
}

impl Survey<'_> {
    fn picks(&self) -> Option<Picks> {
        Picks::among(&self.forecasts, &self.forecaster.scenario.parallel)
    }

    fn on(&self, processors: usize) -> impl Iterator<Item = &Forecast> {
        self.forecasts.iter().filter(move |forecast| forecast.processors == processors)
    }

    /// One processor for each part of the model that can have its own, within bounds.
    fn most(&self) -> usize {
        verdict::units(self.forecaster).clamp(2, MOST_PROCESSORS)
    }

    /// Tries the powers of `step`, until four times the processors have gained nothing.
    fn climb(&mut self, step: usize) -> Result<()> {
        let (parallel, most) = (&self.forecaster.scenario.parallel, self.most());
        let counts = (1..).map(|power| step.pow(power)).take_while(|&count| count < most);
        let (mut protocols, mut record) = (parallel.protocols.clone(), (0.0, 0));
        for processors in counts.chain([most]) {
            self.add(processors, &protocols)?;
            let lead = verdict::fastest(self.on(processors), parallel).map_or(0.0, |it| it.speedup);
            if lead > 1.05 * record.0 {
                record = (lead, processors);
            } else if processors >= 4 * record.1 {
                break;
            }
            let goes_on = |it: &&Forecast| it.speedup > 0.9 * lead || is_quick(it, step);
            protocols = self.on(processors).filter(goes_on).map(|it| it.protocol).collect();
        }
        Ok(())
    }

    /// After long steps, tries half and twice the best number where they could change the verdict.
    fn fill_in(&mut self) -> Result<()> {
        let Some(Picks { best, explained, .. }) = self.picks() else { return Ok(()) };
        let Forecast { processors, speedup, .. } = self.forecasts[best];
        let protocols = Vec::from_iter(self.on(processors).map(|forecast| forecast.protocol));
        let (half, twice) = (processors.next_power_of_two() / 2, 2 * processors);
        let could_do = half >= 2 && half as f64 >= ENOUGH * speedup && self.on(half).count() == 0;
        if twice < self.forecasts[explained].processors {
            self.add(twice, &protocols)?;
        }
        if could_do { self.add(half, &protocols) } else { Ok(()) }
    }

    /// Gives the runs that the advice is about the mappings that `--processors` would.
    fn search(&mut self) -> Result<()> {
        while let Some(Picks { best, explained, .. }) = self.picks()
            && let Some(at) = [best, explained].into_iter().find(|&at| !self.notes[at].1)
        {
            let Forecast { processors, protocol, .. } = self.forecasts[at];
            self.notes[at].1 = true;
            if let Some((forecast, warnings)) = self.forecast(processors, protocol, true)? {
                (self.forecasts[at], self.notes[at].0) = (forecast, warnings);
            }
        }
        Ok(())
    }

    fn add(&mut self, processors: usize, protocols: &[Protocol]) -> Result<()> {
        let is_fixed = !matches!(self.forecaster.scenario.parallel.placement, Placement::Auto);
        let round = protocols.par_iter().map(|&it| self.forecast(processors, it, is_fixed));
        let is_first = self.forecasts.is_empty();
        for result in Vec::from_par_iter(round.with_max_len(1)) {
            match result {
                // A lookahead that holds between a few processors may not hold between more.
                Err(Error::Setting { cause, .. }) if !is_first => {
                    self.refusals.push(WarningKind::Clamped.warning(
                        "forecasts-left-out",
                        format!("Some forecasts for {processors} processors are left out:"),
                        cause + ".",
                    ));
                }
                result => {
                    let Some((forecast, warnings)) = result? else { continue };
                    let at = self.forecasts.partition_point(|it| it.processors <= processors);
                    self.forecasts.insert(at, forecast);
                    self.notes.insert(at, (warnings, is_fixed));
                }
            }
        }
        Ok(())
    }

    /// On the mapping that the scenario asks for if `in_full`, or else on a first guess at it.
    fn forecast(
        &self,
        processors: usize,
        protocol: Protocol,
        in_full: bool,
    ) -> Result<Option<(Forecast, Vec<Warning>)>> {
        let mut warnings = Vec::new();
        let mut forecast = match in_full {
            true => self.forecaster.forecast_on(processors, protocol, &mut warnings)?,
            false => self.forecaster.glance(processors, protocol, &mut warnings)?,
        };
        self.progress.advance(1);
        if !self.forecaster.sample.is_complete() {
            forecast.iter_mut().for_each(|forecast| whole::extend(forecast, self.run));
        }
        Ok(forecast.map(|forecast| (forecast, warnings)))
    }
}

/// Whether it would be quick to simulate on `step` times the processors. Null messages grow with
/// the square of that.
fn is_quick(Forecast { counts, processors, sampled_events, .. }: &Forecast, step: usize) -> bool {
    let step = step as u64;
    let linear = counts.undone_events + counts.reductions() * *processors as u64;
    step * (step * counts.null_messages + linear) <= MOST_STEPS * sampled_events.max(&10_000)
}
