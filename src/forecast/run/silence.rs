//! Doubts a trace whose LPs hardly ever message each other. They are parts of one model, so they
//! probably act on each other in a way that the trace does not show.

use super::{WholeRun, Workload};
use crate::analysis::{Profiler, Segment};
use crate::machine::Delays;
use crate::simulator::Simulator;
use crate::warning::{Code, Warning};
use crate::{Result, trace};

/// LPs are silent with fewer messages than one in this many events, beside those that start them.
const EVENTS_PER_MESSAGE: u64 = 1000;
/// LPs with fewer events than this each have had too little time to send anything.
const FEWEST_EVENTS_PER_LP: u64 = 10;

pub(super) fn warning(run: &WholeRun, simulator: &Simulator) -> Result<Option<Warning>> {
    let (whole, lps) = (run.profile.whole, run.names().len() as u64);
    // A built-in model has no state but that of its LPs.
    if run.workload.model().is_some() || !is_silent(whole, lps, simulator) {
        return Ok(None);
    }
    // Messages in a warm-up still show that the trace has them.
    if run.workload.shape.skips() {
        let unskipped = Workload { shape: run.workload.shape.unskipped(), ..run.workload.clone() };
        let (profiler, _) = trace::read(&unskipped.source(), || Profiler::new(Delays::default()))?;
        if !is_silent(profiler.whole(), lps, simulator) {
            return Ok(None);
        }
    }
    let fact = match whole.messages {
        0 => format!("No cause crosses between the {lps} LPs."),
        few => format!("Only {few} causes in {} events cross between the {lps} LPs.", whole.events),
    };
    let was_searched = Simulator::notes_shared_state(&run.workload.subject.source().origin()?);
    let (code, doubt) = match was_searched {
        true => (Code::IndependentLps, "If they share state that the recorder cannot see,"),
        false => {
            (Code::SharedState, "They probably share state that the trace does not show, and then")
        }
    };
    let message = format!("{fact} {doubt} the speedups are too high.");
    let remedy = "Join those that do with --group. If none do, they can run as separate programs.";
    Ok(Some(code.warning(message, remedy)))
}

fn is_silent(Segment { events, messages, .. }: Segment, lps: u64, simulator: &Simulator) -> bool {
    let starts = if events >= FEWEST_EVENTS_PER_LP * lps { lps.saturating_sub(1) } else { 0 };
    // Where messages go by declared links, a few show that those are how the LPs act on each other.
    let few = if simulator.cuts_at_links() { 0 } else { events / EVENTS_PER_MESSAGE };
    (2..events).contains(&lps) && messages <= starts + few
}
