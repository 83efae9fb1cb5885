//! Doubts a trace whose LPs hardly ever message each other. They are parts of one model, so they
//! probably act on each other in a way that the trace does not show.

use super::WholeRun;
use crate::Result;
use crate::scenario::Scenario;
use crate::simulator::Simulator;
use crate::trace::SHARED_STATE;
use crate::warning::{Bearing, Warning, WarningKind};

/// LPs are silent with fewer messages than one in so many events, beside those that start them.
const EVENTS_PER_MESSAGE: u64 = 1000;
/// Those that live for fewer events than this have had no time to show it.
const FEWEST_EVENTS_PER_LP: u64 = 10;

pub(super) fn warning(scenario: &Scenario, run: &WholeRun) -> Result<Option<Warning>> {
    let (whole, lps) = (run.profile.whole, run.names().len() as u64);
    let starts = if whole.events >= FEWEST_EVENTS_PER_LP * lps { lps } else { 0 };
    let is_silent = whole.messages <= starts.saturating_sub(1) + whole.events / EVENTS_PER_MESSAGE;
    // A built-in model has no state but that of its LPs.
    if !is_silent || lps < 2 || whole.events <= lps || scenario.model().is_some() {
        return Ok(None);
    }
    let fact = match whole.messages {
        0 => format!("No cause crosses between the {lps} LPs."),
        few => format!("Only {few} causes in {} events cross between the {lps} LPs.", whole.events),
    };
    let (code, doubt) = match Simulator::notes_shared_state(&scenario.subject.source().origin()?) {
        true => (
            "independent-lps",
            "If they share state that the recorder cannot see, the speedups are too high.",
        ),
        false => (
            SHARED_STATE,
            "They probably share state that the trace does not show, and then the speedups are too high.",
        ),
    };
    let remedy = "Join those that do with --group. If none do, they can run as separate programs.";
    let warning = WarningKind::Suspect.warning(code, format!("{fact} {doubt}"), remedy);
    Ok(Some(warning.with(Bearing::NotFirm)))
}
