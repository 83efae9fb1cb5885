//! Decides what a trial's two runs show.

use super::length::Length;
use super::{Outcome, Subject, Trial, own_output, words};
use crate::Result;
use crate::trial::{Attempt, Ending, Stage, events, globals, results};
use crate::units::SimTime;
use crate::warning::{Code, Effect};

pub(super) struct Finding {
    pub outcome: Outcome,
    pub cause: String,
}

impl Outcome {
    fn because(
        self,
        what: impl Into<String>,
        why: impl IntoIterator<Item = Option<String>>,
    ) -> Finding {
        let sentences = [what.into()].into_iter().chain(why.into_iter().flatten());
        Finding { outcome: self, cause: Vec::from_iter(sentences).join(" ") }
    }
}

/// Compares a trial's two runs, and notes in `trial` what it has compared.
pub(super) struct Judge<'a, 'b> {
    pub subject: Subject<'a>,
    pub length: Length,
    pub stage: &'a mut Stage<'b>,
    pub trial: &'a mut Trial,
}

impl Judge<'_, '_> {
    /// There is no `parallel` run if the `sequential` one has failed.
    pub fn judge(&mut self, sequential: &Attempt, parallel: Option<&Attempt>) -> Result<Finding> {
        Ok(match parallel {
            None => {
                let what = format!(
                    "The sequential run {}, so there is nothing to compare.",
                    words::ending(sequential)
                );
                Outcome::Inconclusive.because(what, [words::said(sequential)])
            }
            Some(parallel) if !parallel.has_succeeded() => self.breakdown(sequential, parallel),
            Some(_) if sequential.events() == 0 || sequential.event_loop().is_none() => {
                let what = "The sequential run had no events, or exited among them, so there is nothing to compare.";
                Outcome::Inconclusive.because(what, [])
            }
            Some(parallel) if parallel.event_loop().is_none() => {
                let what = "The parallel run exited with success, though a processor never came to the end of its events.";
                Outcome::Fails.because(what, [words::said(parallel)])
            }
            Some(parallel) => self.compare([sequential, parallel])?,
        })
    }

    /// What has become of a `parallel` run that did not end well.
    fn breakdown(&self, sequential: &Attempt, parallel: &Attempt) -> Finding {
        /// How Open MPI tells of a rank that has called `exit`.
        const EXITED: &str = "exiting improperly";
        let what = format!("The parallel run {}.", words::ending(parallel));
        let all = [parallel.errors(), parallel.output()].concat();
        let known =
            self.stage.plan.starter().known_errors.iter().find(|known| all.contains(known.text));
        let exited = "A rank has exited before the others. End the run through the simulator, at a set time.";
        let known = known.map(|it| it.explanation).or(all.contains(EXITED).then_some(exited));
        let end = Some(format!(
            "The sequential run ended at {}.",
            words::simulated(sequential.reached(), 3)
        ));
        let hazard = |effect| words::hazard(&self.trial.hazards, effect);
        match parallel.ending {
            // A rank that has stopped with a known error may leave the others waiting for it.
            Ending::Silent | Ending::Overran if known.is_none() => {
                Outcome::Hangs.because(what, [end, hazard(Effect::Hangs)])
            }
            Ending::Slow => Outcome::Inconclusive
                .because(what, [end, Some("Allow it more time with --for.".into())]),
            _ => Outcome::Fails.because(
                what,
                [words::said(parallel), known.map(Into::into), hazard(Effect::Fails)],
            ),
        }
    }

    fn compare(&mut self, runs @ [sequential, parallel]: [&Attempt; 2]) -> Result<Finding> {
        let (witnesses, end) = (runs.map(|run| &run.witnesses[..]), self.end(sequential));
        let (events, results) = (events::compare(witnesses, end)?, results::compare(witnesses));
        let suspects = globals::suspects(&sequential.witnesses[0], &parallel.witnesses);
        (self.trial.same_events, self.trial.same_results) = (events.same, results.same);
        self.trial.suspects = suspects.iter().map(|it| it.name.clone()).collect();

        let difference = events.difference.as_ref().map(words::other_events);
        if let Some(difference) = difference.or(words::other_results(&results.differences)) {
            let doubt = self.doubt(sequential, &events, &results)?;
            let outcome = if doubt.is_some() { Outcome::Inconclusive } else { Outcome::Differs };
            let hazard = words::hazard(&self.trial.hazards, Effect::WrongResults);
            let is_explained = suspects.is_empty() && (doubt.is_some() || hazard.is_some());
            return Ok(outcome.because(
                difference,
                [doubt, (!is_explained).then(|| words::suspects(&suspects)), hazard],
            ));
        }

        let (all, busy) = (
            parallel.witnesses.len(),
            parallel.witnesses.iter().filter(|it| it.events > 0).count(),
        );
        if events.same == 0 || busy < 2 {
            let what =
                "At most one processor had events to compare, so nothing was tried in parallel.";
            return Ok(Outcome::Inconclusive
                .because(what, [words::hazard(&self.trial.hazards, Effect::Fails)]));
        }
        self.trial.warnings.extend(self.stage.plan.starter().caveat.map(|caveat| caveat()));
        self.trial.warnings.extend((busy < all).then(|| {
            Code::UnusedProcessors.warning(
                format!("Only {busy} of the {all} processors had events in the trial."),
                "Try a longer one, or see in the verdict what keeps the model together.",
            )
        }));
        self.trial.warnings.extend(own_output::warnings(
            runs,
            self.stage.plan.starter(),
            &suspects,
        )?);
        Ok(Outcome::Same
            .because(words::same(events.same, results.same, events.reordered.is_some()), []))
    }

    /// The simulated time from which events are not compared. Those at the very time of a limit race
    /// with it.
    fn end(&self, sequential: &Attempt) -> SimTime {
        let declared = self.subject.run.description.program.limit.map(SimTime);
        let declared = declared.filter(|&limit| limit >= sequential.reached());
        [self.length.limit, declared].into_iter().flatten().fold(SimTime::NEVER, SimTime::min)
    }

    /// Why a difference from the `sequential` run may be no fault of the parallel one.
    fn doubt(
        &mut self,
        sequential: &Attempt,
        events: &events::Comparison,
        results: &results::Comparison,
    ) -> Result<Option<String>> {
        if let Some(place) = &events.reordered {
            return Ok(Some(words::reordering(place)));
        }
        (self.stage.notice)("the runs differ, so running the model in sequence again");
        let again = self.stage.attempt(false, self.length.limit, self.length.patience())?;
        if let Ending::Interrupted(signal) = again.ending {
            self.trial.interruption = Some(signal);
        }
        let twice = [&sequential.witnesses[..], &again.witnesses];
        let varying = results::compare(twice).differences;
        let varies = |result: &results::Difference| varying.iter().any(|it| it.name == result.name);
        let is_chance = events::compare(twice, self.end(sequential))?.difference.is_some()
            || events.difference.is_none() && results.differences.iter().all(varies);
        Ok(is_chance.then(|| {
            "Two sequential runs differ from each other too. Give the model a fixed seed, and keep the \
             wall clock out of it."
                .into()
        }))
    }
}
