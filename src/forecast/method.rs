//! The one choice of how a forecast is timed, and on which events.
//!
//! | Protocol | Timed by | On |
//! |---|---|---|
//! | `ideal` | The replay | Every event, in a streaming pass |
//! | `window`, null messages on a timer | A timer | The same |
//! | ROSS's `time-warp` | Its workers | The start of the run, or all of a short one |
//! | The others | Their workers | Stretches from all through the run, or all of a short one |
//!
//! A forecast that is to be quick, or whose run cannot be read again, makes do with a sample. A short
//! run is its own sample, and needs no pass.

use super::run::{Sample, WholeRun};
use super::settings::Settings;
use crate::analysis::Policy;
use crate::protocol::{Plan, Protocol, Variant};

/// How much trouble a forecast is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Accuracy {
    /// From the small sample that searches see.
    Rough,
    /// From the larger sample, on which their results are judged.
    Sampled,
    /// With a pass over every event, wherever that helps.
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// The replay or a timer takes every event, in a pass that forecasts share.
    Streamed,
    /// The replay takes the sample.
    Replay,
    /// A timer takes the sample.
    Timer,
    /// The protocol's workers run under the virtual clock.
    Workers(Events),
}

/// What workers are run on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Events {
    /// The model itself, for its first events. In a short run those are all.
    ModelStart,
    /// The model itself, to its end.
    WholeModel,
    /// The trace from its start, as far as the sample is long. Time Warp in batches needs that: the
    /// end of a stretch can set off a collapse, and a real one takes longer than a stretch to build.
    Opening,
    /// The stretches of the search's sample, as a trace.
    RoughSample,
    /// The stretches of the larger sample.
    Sample,
}

/// Whether `protocol` can be timed on every event, so that it needs no stretches.
pub(crate) fn streams(protocol: Protocol, settings: &Settings) -> bool {
    // Least delays change the events' times, which only a stretch in memory can follow.
    settings.changes.min_delay.is_empty()
        && match protocol {
            Protocol::Ideal => settings.policy == Policy::Timestamp,
            Protocol::Window => true,
            _ => has_only_timer(settings.simulator.variant(protocol)),
        }
}

/// Whether the workers of `variant` are only for real runs, and never forecast it.
fn has_only_timer(variant: Variant) -> bool {
    matches!(variant, Variant::TimedNulls(_) | Variant::Rounds(_))
}

/// Whether `variant` is forecast from [`Events::Opening`].
pub(super) fn needs_opening(variant: Variant) -> bool {
    matches!(variant, Variant::Batches(_))
}

/// Whether `plan` relies on what LPs promise from their states, which a trace does not have.
pub(super) fn needs_promises(plan: &Plan) -> bool {
    plan.protocol == Protocol::Window && plan.links.promised
}

impl Method {
    pub fn choose(plan: &Plan, accuracy: Accuracy, run: &WholeRun, settings: &Settings) -> Self {
        let is_own_window = plan.protocol == Protocol::Window && plan.variant == Variant::Own;
        // A model has events that its trace leaves out, such as timers that were cancelled.
        let needs_model = is_own_window && (plan.links.promised || run.holds_model());
        let can_stream =
            run.can_be_read_again && !run.sample.is_whole && streams(plan.protocol, settings);
        // On a whole run the timer gives just what the workers would, in a fraction of the time.
        let timer_is_exact = is_own_window && !needs_model && accuracy.sample(run).is_whole;
        if accuracy == Accuracy::Full && can_stream && !needs_model {
            Self::Streamed
        } else if plan.protocol == Protocol::Ideal {
            Self::Replay
        } else if has_only_timer(plan.variant) || timer_is_exact {
            Self::Timer
        } else {
            Self::Workers(Events::choose(plan, accuracy, run))
        }
    }
}

impl Events {
    fn choose(plan: &Plan, accuracy: Accuracy, run: &WholeRun) -> Self {
        let is_short = run.search_sample.is_whole;
        let is_rough = accuracy == Accuracy::Rough || is_short;
        let is_affordable = if is_rough { is_short } else { run.is_held() };
        let runs_model = run.runnable_model().is_some() && (is_affordable || needs_promises(plan));
        match (runs_model, is_rough) {
            (true, true) => Self::ModelStart,
            (true, false) => Self::WholeModel,
            _ if needs_opening(plan.variant) && !accuracy.sample(run).is_whole => Self::Opening,
            (false, true) => Self::RoughSample,
            (false, false) => Self::Sample,
        }
    }
}

impl Accuracy {
    /// The sample of `run` that goes with it.
    pub(super) fn sample(self, run: &WholeRun) -> &Sample {
        if self == Self::Rough { &run.search_sample } else { &run.sample }
    }
}
