//! Two common ways in which a model wastes its time, as its events show them.

use serde::Serialize;

use super::thresholds::{FEWEST_IN_PERIOD, FEWEST_POLLS, GROWTH, IDLE_POLLS, STEADY_GROWTH};
use crate::analysis::{PERIODS, PartTotals};
use crate::units::{SimTime, WallTime};

/// A sign that a part of the model does needless work.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case", tag = "waste")]
#[non_exhaustive]
pub enum Waste {
    /// It wakes itself at a fixed interval, and nearly always schedules nothing else.
    Polling {
        /// The mean of that interval.
        interval: SimTime,
        /// The share of its events that only lead to the next.
        idle: f64,
    },
    /// Its events get steadily dearer as the run goes on.
    GrowingCost {
        /// The mean cost of its first events.
        from: WallTime,
        /// The mean cost of its last events.
        to: WallTime,
    },
}

impl Waste {
    /// A growing cost comes first. It also explains a part that samples the model at intervals.
    pub(super) fn of(part: &PartTotals) -> Vec<Self> {
        growing_cost(part).into_iter().chain(polling(part)).collect()
    }
}

fn polling(part: &PartTotals) -> Option<Waste> {
    let (turns, idle) = (part.idle_turns, part.idle_turns as f64 / part.events() as f64);
    (turns >= FEWEST_POLLS && idle >= IDLE_POLLS)
        .then(|| Waste::Polling { interval: part.idle_delays / turns as f64, idle })
}

/// The growth may begin after a warm-up, if it has half of the run.
fn growing_cost(part: &PartTotals) -> Option<Waste> {
    let periods = part.periods.iter().filter(|(events, _)| *events >= FEWEST_IN_PERIOD);
    let costs = Vec::from_iter(periods.map(|&(events, work)| work / events as f64));
    (0..=costs.len().saturating_sub(PERIODS / 2)).find_map(|start| growth(&costs[start..]))
}

fn growth(costs: &[WallTime]) -> Option<Waste> {
    let [from, _, _, .., to] = costs[..] else { return None };
    let pairs = (0..costs.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    let rises = pairs.clone().filter(|&(earlier, later)| costs[later] > costs[earlier]).count();
    // A cheap start or a dear end is no trend, so each half must have a part of the growth.
    let (middle, part) = (costs[costs.len() / 2], GROWTH.powf(0.25));
    let has_grown = to > from * GROWTH && middle > from * part && to > middle * part;
    (has_grown && rises as f64 >= STEADY_GROWTH * pairs.count() as f64)
        .then_some(Waste::GrowingCost { from, to })
}
