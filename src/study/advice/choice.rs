//! Chooses among forecasts: how many processors, and which protocol.

use serde::Serialize;

use super::thresholds::{
    AS_GOOD, ENOUGH, MARGINAL, RECOVERY_MARGIN, STILL_SCALING, TIME_WARP_MARGIN, WORTHWHILE,
};
use crate::forecast::{Forecast, Settings};
use crate::protocol::Protocol;
use crate::sorting::Arrange;
use crate::units::WallTime;

/// Whether going parallel pays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Worth {
    /// At least 1.5 times faster.
    Yes,
    /// At least 1.15 times faster.
    Marginal,
    /// Hardly faster, or slower.
    No,
}

impl Worth {
    pub(crate) fn of(speedup: f64) -> Self {
        match speedup {
            WORTHWHILE.. => Self::Yes,
            MARGINAL.. => Self::Marginal,
            _ => Self::No,
        }
    }
}

/// One way to run in parallel.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Choice {
    /// On how many processors.
    pub processors: usize,
    /// Under which protocol.
    pub protocol: Protocol,
    /// Whether the simulator has that protocol.
    pub simulator_has_it: bool,
    /// What the simulator calls it, if not as critpath does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known_as: Option<&'static str>,
    /// Its wall time.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The range of that, as in [`Forecast::range`].
    pub range: [f64; 2],
}

impl From<&Forecast> for Choice {
    fn from(forecast: &Forecast) -> Self {
        let &Forecast {
            processors,
            protocol,
            simulator_has_it,
            known_as,
            time,
            speedup,
            range,
            ..
        } = forecast;
        Self { processors, protocol, simulator_has_it, known_as, time, speedup, range }
    }
}

/// The forecasts that the advice is about, by position.
pub(super) struct Chosen {
    /// The one with the highest speedup, which decides what going parallel is worth.
    pub highest: usize,
    /// The one to advise, and the same among conservative protocols if that one is optimistic.
    pub best: usize,
    pub conservative: Option<usize>,
    /// The next step up from `best`, where whatever stops the speedup shows. Or else `best`.
    pub explained: usize,
    pub explained_conservative: Option<usize>,
}

impl Chosen {
    pub fn among(forecasts: &[Forecast], settings: &Settings) -> Option<Self> {
        let position = |chosen: &Forecast| forecasts.iter().position(|it| std::ptr::eq(it, chosen));
        let all = || contenders(forecasts, settings);
        let conservative = || all().filter(|forecast| forecast.protocol.needs_lookahead());
        let is_optimistic = |at: usize| forecasts[at].protocol == Protocol::TimeWarp;

        let best = position(knee(&Vec::from_iter(all()))?)?;
        let larger = all().map(|forecast| forecast.processors);
        let next = larger.filter(|&count| count > forecasts[best].processors).min();
        let on_next = all().filter(|forecast| Some(forecast.processors) == next);
        let explained = preferred(on_next).and_then(position).unwrap_or(best);
        // A protocol that was followed no further is known only on fewer processors.
        let counts = conservative().map(|forecast| forecast.processors);
        let nearest = counts.filter(|&count| count <= forecasts[explained].processors).max();
        let beside = conservative().filter(|forecast| Some(forecast.processors) == nearest);
        Some(Self {
            highest: position(all().max_by(|a, b| a.speedup.total_cmp(&b.speedup))?)?,
            best,
            conservative: knee(&Vec::from_iter(conservative()))
                .and_then(position)
                .filter(|_| is_optimistic(best)),
            explained,
            explained_conservative: preferred(beside)
                .and_then(position)
                .filter(|_| is_optimistic(explained)),
        })
    }

    /// Each of them once.
    pub fn all(&self) -> Vec<usize> {
        let others = self.conservative.into_iter().chain(self.explained_conservative);
        let mut all = Vec::from_iter(others.chain([self.highest, self.best, self.explained]));
        all.arrange();
        all.dedup();
        all
    }
}

/// The forecasts for ways of going parallel. No simulator can run `ideal`, the user's may lack
/// others, and one processor is not parallel. Those count only when there is nothing else.
pub(super) fn contenders<'a>(
    forecasts: &'a [Forecast],
    settings: &Settings,
) -> impl Iterator<Item = &'a Forecast> {
    let is_all_ideal = settings.protocols.iter().all(|&protocol| protocol == Protocol::Ideal);
    let is_all_alone = forecasts.iter().all(|forecast| forecast.processors == 1);
    let is_all_lacking = forecasts.iter().all(|forecast| !forecast.simulator_has_it);
    forecasts.iter().filter(move |it| {
        (is_all_ideal || it.protocol != Protocol::Ideal)
            && (is_all_lacking || it.simulator_has_it)
            && (is_all_alone || it.processors > 1)
    })
}

/// The forecast on the fewest processors beyond which more gain little, and do not change what
/// going parallel is worth.
fn knee<'a>(forecasts: &[&'a Forecast]) -> Option<&'a Forecast> {
    let highest = forecasts.iter().map(|forecast| forecast.speedup).reduce(f64::max)?;
    let worthy =
        || forecasts.iter().copied().filter(|it| Worth::of(it.speedup) == Worth::of(highest));
    let pays = |from: &Forecast, to: &Forecast| {
        let added = to.processors as f64 / from.processors as f64 - 1.0;
        let gain = to.speedup / from.speedup - 1.0;
        added > 0.0 && (ENOUGH * to.speedup > from.speedup || gain >= STILL_SCALING * added)
    };
    let is_enough = |own: &&Forecast| match Worth::of(highest) {
        Worth::No => own.speedup >= AS_GOOD * highest,
        _ => own.speedup >= ENOUGH * highest && !forecasts.iter().any(|it| pays(own, it)),
    };
    let fewest = worthy().filter(is_enough).map(|forecast| forecast.processors).min();
    preferred(worthy().filter(is_enough).filter(|it| Some(it.processors) == fewest))
}

/// The fastest of `forecasts`. A protocol that is harder to adopt must win by a margin.
pub(super) fn preferred<'a>(forecasts: impl Iterator<Item = &'a Forecast>) -> Option<&'a Forecast> {
    let merit = |forecast: &Forecast| match forecast.protocol {
        Protocol::TimeWarp => forecast.speedup / TIME_WARP_MARGIN,
        Protocol::DeadlockRecovery => forecast.speedup / RECOVERY_MARGIN,
        _ => forecast.speedup,
    };
    forecasts.min_by(|a, b| merit(b).total_cmp(&merit(a)))
}
