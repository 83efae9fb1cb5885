//! The predicted timeline in the Trace Event Format, which Perfetto and chrome://tracing open.

use serde_json::json;

use crate::forecast::ScheduledEvent;
use crate::sorting::distinct;
use crate::study::{Advice, Analysis};
use crate::text::{excerpt, printable};
use crate::units::WallTime;

/// The most events in the file, which keeps it to a few megabytes.
const MOST_EVENTS: usize = 50_000;

/// The track that repeats the events of the critical path. Processor p has track p + 2.
const PATH: u32 = 1;

pub(super) fn timeline(analysis: &Analysis, advice: &Advice) -> String {
    let schedule = &advice.detail.schedule;
    let steps = &schedule.steps[..schedule.steps.len().min(MOST_EVENTS)];
    let label = |kind: &str, track: u32, name: String| json!({"ph": "M", "name": kind, "pid": 1, "tid": track, "args": {"name": name}});
    // Viewers keep whole nanoseconds, and take slices that overlap by rounding as nested.
    let nanoseconds = |time: WallTime| (time.0 * 1e9).round();
    let slice = |track: u32, position: usize| {
        let ScheduledEvent { lp, start, finish, .. } = steps[position];
        let (start, finish) = (nanoseconds(start), nanoseconds(finish));
        json!({
            "ph": "X", "name": printable(&excerpt(&analysis.per_lp[lp.index()].lp)), "pid": 1,
            "tid": track, "ts": start / 1e3, "dur": (finish - start) / 1e3,
            "args": {"event": position + 1},
        })
    };

    let title = format!("critpath: the first {} of {} events", steps.len(), analysis.events);
    let titles =
        [label("process_name", PATH, title), label("thread_name", PATH, "critical path".into())];
    let processors = distinct(steps.iter().map(|step| step.processor.0));
    let tracks =
        processors.iter().map(|on| label("thread_name", on + 2, format!("processor {on}")));
    let events =
        steps.iter().enumerate().map(|(position, step)| slice(step.processor.0 + 2, position));
    let path = schedule.critical_path().into_iter().take_while(|&position| position < steps.len());
    let all = titles.into_iter().chain(tracks).chain(events).chain(path.map(|at| slice(PATH, at)));
    let lines = Vec::from_iter(all.map(|event| event.to_string()));
    format!("{{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n{}\n]}}\n", lines.join(",\n"))
}
