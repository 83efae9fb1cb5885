//! Whether the run speaks for the model.

use super::case::Case;
use super::thresholds::{
    FEWEST_EVENTS, FEWEST_PER_LP, FEWEST_PER_PROCESSOR, HALVES_AGREE, TOO_BRIEF,
};
use crate::analysis::Segment;
use crate::forecast::{Costs, Kind, WholeRun};
use crate::protocol::Protocol;
use crate::units::{SimTime, WallTime, significant};
use crate::warning::{Code, Warning};

/// Whether `run` is known to be over before going parallel could matter.
pub(super) fn is_brief(run: &WholeRun) -> bool {
    let work = run.profile.whole.work;
    WallTime::ZERO < work && work < TOO_BRIEF && !run.has_assumed_costs()
}

/// The warnings about the run that make the verdict on `case` less than firm.
pub(super) fn about(case: &Case) -> Vec<Warning> {
    let (whole, processors) = (case.profile.whole, case.forecast.processors);
    let active = case.profile.busy.iter().filter(|&&busy| busy > WallTime::ZERO).count();
    let fewest = FEWEST_EVENTS
        .max(FEWEST_PER_PROCESSOR * active.min(processors))
        .max(FEWEST_PER_LP * active);
    let costs = &case.costs();
    let [first, second] = case.profile.halves().map(|half| rough_speedup(half, processors, costs));

    let mut doubts = Vec::new();
    if whole.work == WallTime::ZERO {
        doubts.push(Code::NoWork.warning(
            "Every event costs nothing, so there is nothing to speed up.",
            "Record costs, or give them with --costs.",
        ));
    } else if whole.events < fewest as u64 {
        doubts.push(Code::ShortRun.warning(
            format!(
                "The run is too short to judge the model by: it ends at event {}.",
                whole.events
            ),
            "Analyse a longer one.",
        ));
    } else if first.max(second) > HALVES_AGREE * first.min(second) {
        let (better, worse) =
            if first > second { ("first", "second") } else { ("second", "first") };
        let factor = significant(first.max(second) / first.min(second), 2);
        doubts.push(Code::HalvesDisagree.warning(
            format!(
                "The run's {better} half speeds up about {factor} times as well as its \
                 {worse}. The forecasts cover both, but a longer run may have another \
                 mix."
            ),
            "Analyse a run of the length that you need, or skip its start with --warm-up.",
        ));
    }
    if is_brief(case.forecaster.run) {
        doubts.push(Code::BriefRun.warning(
            format!("The run takes {}, which is too brief to matter, or to time well.", whole.work),
            "Analyse a run as long as those that you wait for.",
        ));
    }
    if whole.to == SimTime::ZERO && whole.messages > 0 && case.forecast.protocol != Protocol::Ideal
    {
        doubts.push(Code::Timeless.warning(
            "The run has no simulated times, so the protocols had no lookahead to work with.",
            "Record each event's time, or ask only for --protocol ideal.",
        ));
    }
    doubts
}

/// A speedup for `segment` that is fit only to compare with another's: Brent's bound, with the
/// machine's overheads as more work.
fn rough_speedup(segment: Segment, processors: usize, costs: &Costs) -> f64 {
    let overheads = costs.event_overhead() * segment.events as f64
        + costs.usual_message(Kind::Event).overhead() * segment.messages as f64;
    segment.work.speedup_over((segment.work + overheads) / processors as f64 + segment.span)
}
