//! `try`: a short sequential and a short parallel run of the user's own simulator. Does the parallel
//! one run, does it give the same results, and how fast is it here?

mod judge;
mod length;
mod own_output;
mod timing;
mod words;

use serde::Serialize;

use self::judge::{Finding, Judge};
use self::length::Length;
pub(crate) use self::timing::Measured;
use super::Partitioning;
use crate::Result;
use crate::forecast::{Forecast, WholeRun};
use crate::machine::Machine;
use crate::progress::Progress;
use crate::protocol::Protocol;
use crate::scenario::Scenario;
use crate::trial::{Ending, Stage};
use crate::units::{SimTime, WallTime};
use crate::warning::{Code, Hazard, Warning};

/// A run that is too slow for its limit is made again with a sooner one, at most this often.
const MOST_ROUNDS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Outcome {
    Same,
    Differs,
    Fails,
    Hangs,
    Inconclusive,
}

#[derive(Serialize)]
pub(crate) struct Trial {
    pub outcome: Outcome,
    /// Why, in sentences.
    pub cause: String,
    pub simulator: &'static str,
    pub processors: usize,
    pub protocol: Protocol,
    /// The simulated time at which both runs were stopped, unless they ran to their own end.
    pub limit: Option<SimTime>,
    /// How many events, and how many recorded results, were found to be the same.
    pub same_events: u64,
    pub same_results: usize,
    /// The global variables that the run changed, the likeliest cause of a difference first.
    pub suspects: Vec<String>,
    /// The two runs' times. There are none if ranks had to share cores, or did not get to the end.
    pub measured: Option<Measured>,
    /// The whole run on the same mapping, with the costs of `machine`.
    pub forecast: Option<Forecast>,
    /// The same on more processors.
    pub forecasts: Vec<Forecast>,
    /// The costs that fit the measurement.
    pub machine: Option<Machine>,
    pub hazards: Vec<Hazard>,
    pub warnings: Vec<Warning>,
    /// The signal that cut the trial short.
    #[serde(skip)]
    pub interruption: Option<i32>,
}

/// The recorded run that a trial is of, and its mapping.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub scenario: &'a Scenario,
    pub run: &'a WholeRun,
    pub partitioning: &'a Partitioning,
}

/// Tries the model for about `budget`.
pub(crate) fn trial(
    subject: Subject,
    stage: &mut Stage,
    budget: WallTime,
    progress: &dyn Progress,
) -> Result<Trial> {
    let Subject { run, partitioning, .. } = subject;
    let mut length = Length::within(budget, run, partitioning);
    let mut trial = Trial {
        outcome: Outcome::Inconclusive,
        cause: String::new(),
        simulator: partitioning.simulator,
        processors: partitioning.ranks(),
        protocol: partitioning.protocol,
        limit: None,
        same_events: 0,
        same_results: 0,
        suspects: Vec::new(),
        measured: None,
        forecast: None,
        forecasts: Vec::new(),
        machine: None,
        hazards: partitioning.hazards.clone(),
        warnings: Vec::new(),
        interruption: None,
    };
    for round in 1..=MOST_ROUNDS {
        trial.limit = length.limit;
        (stage.notice)(&format!("running the model in sequence{}", length.spoken()));
        let sequential = stage.attempt(false, length.limit, length.patience())?;
        let parallel = sequential.has_succeeded().then(|| {
            (stage.notice)(&format!("running it on {} processors", trial.processors));
            stage.attempt(true, length.limit, length.patience_after(&sequential))
        });
        let parallel = parallel.transpose()?;
        let last = parallel.as_ref().unwrap_or(&sequential);
        match last.ending {
            Ending::Interrupted(signal) => {
                return Ok(Trial { interruption: Some(signal), ..trial });
            }
            Ending::Slow if round < MOST_ROUNDS => length = length.shortened_for(last),
            _ => {
                let mut judge = Judge { subject, length, stage, trial: &mut trial };
                let Finding { outcome, cause } = judge.judge(&sequential, parallel.as_ref())?;
                (trial.outcome, trial.cause) = (outcome, cause);
                if let Some(parallel) = parallel.as_ref().filter(|it| it.has_succeeded()) {
                    let runs = [&sequential, parallel];
                    let timed = timing::time(runs, subject, stage.plan, &mut trial, progress);
                    // The outcome stands without the times.
                    trial.warnings.extend(timed.err().map(|error| {
                        Code::Untimed.warning(
                            format!("The times could not be fitted: {error}."),
                            "Record this very command again.",
                        )
                    }));
                }
                break;
            }
        }
    }
    Ok(trial)
}
