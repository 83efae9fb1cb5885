//! Whether to go parallel and how, and how sure that is.

use serde::Serialize;

use super::break_even::BreakEven;
use super::case::most_usable;
use super::choice::{self, Choice, Chosen, Worth};
use super::doubts;
use super::other_ways::{Comparison, OtherWays};
use super::thresholds::FAR_SLOWER;
use crate::Result;
use crate::forecast::{Forecast, Forecaster, Measurement, Settings};
use crate::scenario::Scenario;
use crate::simulator::Simulator;
use crate::units::WallTime;
use crate::warning::{Bearing, Hazard, Warning};

/// Whether to go parallel, and how.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The answer, which goes by the best of all the forecasts, and by the user's clock if that is known.
    pub worth: Worth,
    /// What makes it no, whatever the forecasts.
    pub obstacle: Option<Obstacle>,
    /// What would make `best` crash, hang or give other results. The figures are for the model once
    /// these are removed.
    pub hazards: Vec<Hazard>,
    /// What else to know before starting that run, though the model needs no change for it.
    pub caveats: Vec<Warning>,
    /// Whether the model needs something that only `critpath run` does, so that a run set up by
    /// hand would break.
    #[serde(skip)]
    pub(crate) needs_run: bool,
    /// The fewest processors that give most of the best speedup, under the best protocol for them.
    /// For a simulator with no parallel engine, it is what a rewrite in another could reach.
    #[serde(flatten)]
    pub best: Choice,
    /// Why no more processors are advised.
    pub limit: Limit,
    /// The run on the fewest processors beyond `best`'s that is far slower than it, if there is one.
    pub far_slower: Option<Choice>,
    /// The same choice among the protocols that need no rollback, if `best` needs it.
    pub conservative: Option<Choice>,
    /// The same choice on the simulator's other kind of processor, such as threads in place of ranks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alternative: Option<Alternative>,
    /// The other use of `best`'s processors.
    pub replications: Replications,
    /// What cloning, time-parallel simulation and functional decomposition would gain.
    #[serde(flatten)]
    pub other_ways: OtherWays,
    /// The mean cost of the events that have any.
    pub event_cost: WallTime,
    /// Whether some of the costs are a default, and not the user's.
    pub costs_are_assumed: bool,
    /// What events must cost for `best` to gain, if costs are assumed or are the bottleneck.
    pub break_even: Option<BreakEven>,
    /// False if there is a hazard, if the ranges allow another answer, or if a warning says that the
    /// run is too short, too uneven or too bare to judge by.
    pub is_firm: bool,
    /// If the ranges allow another answer, the measurement that would do most to settle it.
    pub to_settle: Option<Measurement>,
    /// Whether the run is over too soon for any speedup to matter.
    pub is_brief: bool,
}

/// The run to advise on another machine.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alternative {
    /// That machine's name for `--machine`.
    pub machine: &'static str,
    /// The run.
    #[serde(flatten)]
    pub best: Choice,
}

impl Alternative {
    /// The run to advise among `forecasts`. The machine of their `forecaster` is a preset.
    pub(in crate::study) fn among(forecasts: &[Forecast], forecaster: &Forecaster) -> Option<Self> {
        let best = choice::advised(forecasts, forecaster.settings)?;
        Some(Self { machine: forecaster.machine.preset?, best })
    }
}

/// Why a model cannot be run in parallel at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Obstacle {
    /// The simulator has no parallel engine.
    NoEngine,
    /// It cannot cut the model anywhere that matters. The warning `cannot-split` says why.
    CannotSplit,
}

impl Obstacle {
    pub(in crate::study) fn of(simulator: &Simulator, warnings: &[Warning]) -> Option<Self> {
        if !simulator.has_engine() {
            return Some(Self::NoEngine);
        }
        warnings.iter().any(|it| it.bearing == Bearing::CannotSplit).then_some(Self::CannotSplit)
    }
}

/// Why no more processors are advised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Limit {
    /// More were tried, and gain little.
    Plateau,
    /// Every LP, or every partition, has a processor.
    Model,
    /// No more were tried.
    Untried,
}

/// Independent sequential runs, one on each processor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Replications {
    /// The verdict's processors. For a simulator with no parallel engine, they are the user's cores.
    pub processors: usize,
    /// Whether the recorded program runs them side by side already.
    pub are_in_use: bool,
    /// How many times more runs they finish than one processor does.
    pub speedup: f64,
    /// From how many runs on they finish no later than parallel runs one after another.
    pub from_runs: usize,
}

impl Replications {
    fn beside(best: &Choice, Forecaster { run, settings, machine, .. }: &Forecaster) -> Self {
        let program = &run.description.program;
        let recorded = program.option("cores").and_then(|cores| cores.parse().ok());
        let cores =
            settings.processors.iter().copied().max().or(recorded.filter(|&cores| cores > 0));
        let processors =
            cores.filter(|_| !settings.simulator.has_engine()).unwrap_or(best.processors);
        let slowdown_factor = machine.slowdown_factor(processors);
        Self {
            processors,
            are_in_use: program.option("pool") == Some("yes"),
            speedup: processors as f64 / slowdown_factor,
            from_runs: ((best.overall_speedup() * slowdown_factor).ceil() as usize)
                .clamp(1, processors),
        }
    }
}

impl Verdict {
    /// Whether the answer would be a better one on the alternative machine.
    pub(in crate::study) fn has_better_alternative(&self) -> bool {
        self.obstacle.is_none()
            && self.alternative.is_some_and(|it| it.best.is_worth_more_than(&self.best))
    }

    /// The verdict on what was `chosen` of `forecasts`, which rest on `warnings`.
    pub(super) fn new(
        scenario: &Scenario,
        forecaster: &Forecaster,
        forecasts: &[Forecast],
        chosen: &Chosen,
        warnings: &[Warning],
        break_even: Option<BreakEven>,
    ) -> Result<Self> {
        let run = forecaster.run;
        let advised = &forecasts[chosen.best];

        let (best, worth) = (Choice::from(advised), Worth::of(advised.overall_speedup()));

        // The answer could be worse than the advised run promises, or better for any other.
        let hopes = choice::contenders(forecasts, &scenario.settings);
        let hope = hopes
            .max_by(|a, b| a.overall_range()[1].total_cmp(&b.overall_range()[1]))
            .unwrap_or(advised);
        let obstacle = Obstacle::of(scenario.settings.simulator, warnings);
        let to_settle = if obstacle.is_some() {
            None
        } else if Worth::of(advised.overall_range()[0]) != worth {
            advised.uncertainties.largest(true)
        } else if Worth::of(hope.overall_range()[1]) != worth {
            hope.uncertainties.largest(false)
        } else {
            None
        };
        let speedup = if obstacle.is_some() { 1.0 } else { best.overall_speedup() };
        let comparison = Comparison { scenario, run, processors: best.processors, speedup };
        let hazards = run.cuts.findings.hazards_under(best.protocol);
        Ok(Self {
            worth: if obstacle.is_some() { Worth::No } else { worth },
            obstacle,
            best,
            limit: if chosen.explained != chosen.best {
                Limit::Plateau
            } else if best.processors >= most_usable(forecaster) {
                Limit::Model
            } else {
                Limit::Untried
            },
            far_slower: far_slower(advised, forecasts, &scenario.settings),
            conservative: chosen.conservative.map(|at| Choice::from(&forecasts[at])),
            alternative: None,
            replications: Replications::beside(&best, forecaster),
            other_ways: comparison.other_ways()?,
            event_cost: run.profile.working_event_cost(),
            costs_are_assumed: run.has_assumed_costs(),
            break_even,
            is_firm: hazards.is_empty()
                && to_settle.is_none()
                && warnings.iter().all(|it| it.bearing != Bearing::NotFirm),
            to_settle,
            hazards,
            caveats: run.cuts.findings.caveats.clone(),
            needs_run: !run.cuts.findings.by_hand.is_empty(),
            is_brief: doubts::is_brief(run),
        })
    }
}

/// The first of `forecasts` that has more processors than `advised` under its protocol, and is far slower.
fn far_slower(advised: &Forecast, forecasts: &[Forecast], settings: &Settings) -> Option<Choice> {
    let larger = choice::contenders(forecasts, settings)
        .filter(|it| it.processors > advised.processors && it.protocol == advised.protocol);
    let slower = larger.filter(|it| it.speedup < FAR_SLOWER * advised.speedup);
    slower.min_by_key(|it| it.processors).map(Choice::from)
}
