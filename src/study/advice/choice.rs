//! Chooses among forecasts: how many processors, and which protocol.

use serde::Serialize;

use super::thresholds::{
    AS_GOOD, ENOUGH, MARGINAL, RECOVERY_MARGIN, STILL_SCALING, TIME_WARP_MARGIN, WORTHWHILE,
};
use crate::forecast::{Forecast, Settings, WholeProcess};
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
    /// The wall time of its event loop.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The range of that, as in [`Forecast::range`].
    pub range: [f64; 2],
    /// The same by the user's clock, if the trace has the times of set-up and finish.
    pub whole_run: Option<WholeProcess>,
}

impl Choice {
    /// The speedup by the user's clock, or that of the event loop if no more is known.
    pub(crate) fn overall_speedup(&self) -> f64 {
        self.whole_run.map_or(self.speedup, |whole| whole.speedup)
    }

    /// The range of that.
    pub(crate) fn overall_range(&self) -> [f64; 2] {
        self.whole_run.map_or(self.range, |whole| whole.range)
    }

    /// Whether it is so much faster than `other` that going parallel is worth more.
    pub(in crate::study) fn is_worth_more_than(&self, other: &Self) -> bool {
        let [own, other] = [self, other].map(Self::overall_speedup);
        own > other && Worth::of(own) != Worth::of(other)
    }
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
            whole_run,
            ..
        } = forecast;
        Self { processors, protocol, simulator_has_it, known_as, time, speedup, range, whole_run }
    }
}

/// The run that a verdict advises among `forecasts`.
pub(in crate::study) fn advised(forecasts: &[Forecast], settings: &Settings) -> Option<Choice> {
    Some(Choice::from(&forecasts[Chosen::among(forecasts, settings)?.best]))
}

/// The speedup that forecasts are compared by.
type Measure = fn(&Forecast) -> f64;

/// The forecasts that the advice is about, by position.
pub(super) struct Chosen {
    /// The forecast with the highest speedup, which decides what going parallel is worth.
    pub highest: usize,
    /// The forecast to advise, and if that is optimistic the same among conservative protocols.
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

        // If this run is too short to gain, the choice is for the longer ones that would.
        let gain: Measure = match all().any(|it| it.overall_speedup() >= MARGINAL) {
            true => |forecast| forecast.overall_speedup() * forecast.safety(),
            false => |forecast| forecast.speedup * forecast.safety(),
        };
        let best = position(knee(&Vec::from_iter(all()), gain)?)?;
        let larger = all().map(|forecast| forecast.processors);
        let next = larger.filter(|&count| count > forecasts[best].processors).min();
        let on_next = all().filter(|forecast| Some(forecast.processors) == next);
        let explained = preferred(on_next).and_then(position).unwrap_or(best);
        // A protocol that was followed no further is known only on fewer processors.
        let counts = conservative().map(|forecast| forecast.processors);
        let nearest = counts.filter(|&count| count <= forecasts[explained].processors).max();
        let beside = conservative().filter(|forecast| Some(forecast.processors) == nearest);
        Some(Self {
            highest: position(all().max_by(|a, b| gain(a).total_cmp(&gain(b)))?)?,
            best,
            conservative: knee(&Vec::from_iter(conservative()), gain)
                .and_then(position)
                .filter(|_| is_optimistic(best)),
            explained,
            explained_conservative: preferred(beside)
                .and_then(position)
                .filter(|_| is_optimistic(explained)),
        })
    }

    /// The positions of all the chosen forecasts, each once.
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
fn knee<'a>(forecasts: &[&'a Forecast], gain: Measure) -> Option<&'a Forecast> {
    let highest = forecasts.iter().map(|&forecast| gain(forecast)).reduce(f64::max)?;
    let worthy =
        || forecasts.iter().copied().filter(|it| Worth::of(gain(it)) == Worth::of(highest));
    let pays = |from: &Forecast, to: &Forecast| {
        let added = to.processors as f64 / from.processors as f64 - 1.0;
        let growth = gain(to) / gain(from) - 1.0;
        added > 0.0 && (ENOUGH * gain(to) > gain(from) || growth >= STILL_SCALING * added)
    };
    let is_enough = |own: &&Forecast| match Worth::of(highest) {
        Worth::No => gain(own) >= AS_GOOD * highest,
        _ => gain(own) >= ENOUGH * highest && !forecasts.iter().any(|it| pays(own, it)),
    };
    let fewest = worthy().filter(is_enough).map(|forecast| forecast.processors).min();
    preferred(worthy().filter(is_enough).filter(|it| Some(it.processors) == fewest))
}

/// The fastest of `forecasts`. A protocol that is harder to adopt must win by a margin.
pub(super) fn preferred<'a>(forecasts: impl Iterator<Item = &'a Forecast>) -> Option<&'a Forecast> {
    let merit = |forecast: &Forecast| match forecast.protocol {
        Protocol::TimeWarp => forecast.speedup * forecast.safety() / TIME_WARP_MARGIN,
        Protocol::DeadlockRecovery => forecast.speedup / RECOVERY_MARGIN,
        _ => forecast.speedup,
    };
    forecasts.min_by(|a, b| merit(b).total_cmp(&merit(a)))
}
