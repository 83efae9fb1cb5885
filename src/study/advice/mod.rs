//! From forecasts to a decision: the verdict, the reason for it, and what to change.
//!
//! ```text
//! survey ─► choice ─► verdict
//!              └────► reason ─► bottlenecks ─► suggestions
//! ```

mod bottlenecks;
mod break_even;
mod case;
mod cause;
mod change;
mod choice;
mod doubts;
mod losses;
mod other_ways;
mod path;
mod profile;
mod reason;
mod signs;
mod splitting;
mod suggestions;
mod survey;
mod thresholds;
mod verdict;
mod waste;

use std::sync::Arc;

pub use break_even::BreakEven;
pub use cause::{Bottleneck, Cause, Link};
pub use change::Change;
pub(super) use choice::advised;
pub use choice::{Choice, Worth};
pub use losses::Losses;
pub use other_ways::{Cloning, FunctionalDecomposition, Gain, OtherWays, TimeParallel, Way};
pub use path::{CriticalPath, Share};
pub(super) use profile::Breakdown;
pub(crate) use profile::SPED_UP;
pub use profile::{EntryKind, ProfileEntry};
pub use reason::{Phase, Reason};
use serde::Serialize;
pub use splitting::{PartitionAnswer, SpeedupsAtDelay, Splitting};
pub use suggestions::Suggestion;
pub(super) use survey::survey;
pub(crate) use thresholds::{LEAST_GAIN, MARGINAL};
pub use verdict::{Alternative, Limit, Obstacle, Replications, Verdict};
pub use waste::Waste;

use self::case::Case;
use self::choice::Chosen;
use self::thresholds::WORTHWHILE;
use crate::Result;
use crate::analysis::LinkTable;
use crate::forecast::{Effort, Forecast, Forecaster, Schedule, Settings, Wanted};
use crate::jobs;
use crate::mapping::Mapping;
use crate::models::NetDiagram;
use crate::scenario::Scenario;
use crate::sim::Lookahead;
use crate::units::LpId;
use crate::warning::Warning;

/// The most places and transitions of a net that is drawn as one.
const LARGEST_DIAGRAM: usize = 1000;

/// What to do about a simulation.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// Whether to go parallel, and how.
    pub verdict: Verdict,
    /// Where the sequential run's time goes, the largest part first.
    pub profile: Vec<ProfileEntry>,
    /// Why the speedup is not higher.
    pub reason: Reason,
    /// Changes that would beat the verdict's run, the best first.
    pub suggestions: Vec<Suggestion>,
    /// Whether to split the partitions, if the model has any of several LPs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub splitting: Option<Splitting>,
    #[serde(skip)]
    pub(crate) detail: Detail,
}

/// The reason's run event by event and link by link, which is too much for anything but a picture.
#[derive(Clone, Debug)]
pub(crate) struct Detail {
    pub mapping: Arc<Mapping>,
    /// The LP that stands for each LP's partition.
    pub partitions: Vec<LpId>,
    /// The run's first events with the cost of its messages, but with no protocol.
    pub schedule: Schedule,
    pub links: Arc<LinkTable>,
    /// The model, if it is a net that is small enough to draw and whose places are the LPs.
    pub net: Option<NetDiagram>,
}

/// What has to be read of a run to advise on it.
pub(super) fn wanted(settings: &Settings) -> Wanted {
    Wanted { returns: true, ..Wanted::for_search(settings, Effort::QUICK) }
}

impl Advice {
    /// The advice that `forecasts` support, unless there are none, and the doubts about it beyond
    /// the `warnings` that they rest on.
    pub(super) fn on(
        scenario: &Scenario,
        forecaster: &Forecaster,
        breakdown: &Breakdown,
        forecasts: &[Forecast],
        warnings: &[Warning],
    ) -> Result<Option<(Self, Vec<Warning>)>> {
        let Forecaster { run, settings, .. } = *forecaster;
        let Some(chosen) = Chosen::among(forecasts, settings) else { return Ok(None) };
        let (best, forecast) = (&forecasts[chosen.best], &forecasts[chosen.explained]);
        let conservative = chosen.explained_conservative.map(|index| &forecasts[index]);
        let rivals = forecasts.iter().filter(|it| {
            it.protocol.needs_lookahead() && (2..=forecast.processors).contains(&it.processors)
        });
        let best_conservative = conservative.and(rivals.map(|it| it.speedup).reduce(f64::max));
        let case = Case {
            forecaster,
            profile: &run.profile,
            path: &breakdown.path,
            forecast,
            advised: best,
            advised_conservative: chosen.conservative.map(|index| &forecasts[index]),
            conservative,
            best_conservative,
        };

        let reason = Reason::of(&case)?;
        let is_too_cheap = best.speedup < WORTHWHILE
            && matches!(
                reason.bottlenecks[..],
                [Bottleneck { cause: Cause::CheapEvents { .. }, .. }, ..]
            );
        // No cost and no small change gets round an obstacle.
        let (break_even, suggestions) = match Obstacle::of(settings.simulator, warnings) {
            Some(_) => (None, Vec::new()),
            None => jobs::join(
                || {
                    (run.has_assumed_costs() || is_too_cheap)
                        .then(|| BreakEven::of(forecaster, best))
                },
                || suggestions::ranked(&case, &reason),
            ),
        };
        let doubts = doubts::about(&case);
        let verdict = Verdict::new(
            scenario,
            forecaster,
            forecasts,
            &chosen,
            &[warnings, &doubts].concat(),
            break_even.flatten(),
        )?;
        let detail = Detail {
            mapping: Arc::clone(&forecast.mapping),
            partitions: forecaster.planner.partitions.clone(),
            schedule: Schedule::new(&run.start, &forecast.mapping, &case.costs()),
            links: Arc::clone(&run.links),
            net: (scenario
                .workload
                .model()
                .filter(|_| forecaster.planner.declared != Lookahead::Unknown))
            .and_then(|model| model.program.diagram(LARGEST_DIAGRAM)),
        };
        let can_be_run = verdict.obstacle != Some(Obstacle::CannotSplit) && best.processors > 1;
        let (profile, splitting) =
            jobs::join(|| breakdown.profile(&case, can_be_run), || Splitting::of(&case));
        let splitting = splitting?;
        Ok(Some((Self { verdict, profile, reason, suggestions, splitting, detail }, doubts)))
    }
}
