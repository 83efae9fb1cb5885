//! What each processor does when, with the critical path marked.
//!
//! A short run is drawn event by event. A long one is drawn as shades of how busy each processor
//! is, with a few of its events in close-up.

use std::ops::Range;

use maud::{Markup, html};

use super::legend;
use crate::forecast::ScheduledEvent;
use crate::report::analysis::words;
use crate::report::chart::{Axis, percent};
use crate::sorting::Arrange;
use crate::study::{Advice, Analysis};
use crate::text::{excerpt, printable};

const MOST_ROWS: usize = 16;
const ROW_HEIGHT: usize = 22;
const BINS: usize = 160;
const SHADES: f64 = 5.0;

/// How many events a row of a close-up has, about, and how many are drawn at most.
const CLOSE_UP: usize = 30;
const MOST_DRAWN: usize = 800;

struct Timeline<'a> {
    analysis: &'a Analysis,
    /// Each step, and whether it is on the critical path.
    steps: Vec<(ScheduledEvent, bool)>,
    /// Each row's label, and how many processors it stands for.
    rows: Vec<(String, usize)>,
    row_of: Vec<usize>,
}

pub(super) fn section(analysis: &Analysis, advice: &Advice) -> Markup {
    let timeline = Timeline::new(analysis, advice);
    let (end, events) = (advice.detail.schedule.end().0, timeline.steps.len());
    let per_row = events / advice.reason.run.processors.min(analysis.lps);
    html! {
        @if end > 0.0 {
            h2 { "Timeline" }
            p {
                @if (events as u64) < analysis.events { "The first " } @else { "All " }
                (words::count(events, "event")) " on " (words::count(timeline.row_of.len(), "processor"))
                ", with the cost of messages but without a protocol's waiting."
            }
            @if per_row <= 2 * CLOSE_UP && events <= MOST_DRAWN {
                (timeline.frame(0.0..end, &timeline.events(0.0..end)))
            } @else {
                (timeline.frame(0.0..end, &timeline.shades(0.0..end)))
                @let width = end * (CLOSE_UP as f64 / per_row as f64).min(0.5);
                @let middle = (end - width) / 2.0..(end + width) / 2.0;
                p { "The middle of it, event by event:" }
                (timeline.frame(middle.clone(), &timeline.events(middle)))
            }
            @if timeline.row_of.len() > MOST_ROWS {
                p.soft { "Event by event, the row of the others shows only the critical path." }
            }
            (legend([
                ("var(--work)", "busy".into()),
                ("var(--path)", "the critical path on these processors".into()),
            ]))
        }
    }
}

impl<'a> Timeline<'a> {
    /// Of too many processors, those with most of the path get rows and the rest share one.
    fn new(analysis: &'a Analysis, advice: &Advice) -> Self {
        let (schedule, processors) = (&advice.detail.schedule, advice.reason.run.processors);
        let mut steps = Vec::from_iter(schedule.steps.iter().map(|&step| (step, false)));
        let mut on_path = vec![0.0_f64; processors];
        for position in schedule.critical_path() {
            let (step, is_critical) = &mut steps[position];
            on_path[step.processor.index()] += (step.finish - step.start).0;
            *is_critical = true;
        }
        let mut shown = Vec::from_iter(0..processors);
        if processors > MOST_ROWS {
            shown.arrange_by(|&a, &b| on_path[b].total_cmp(&on_path[a]));
            shown.truncate(MOST_ROWS - 1);
            shown.arrange();
        }
        let mut row_of = vec![shown.len(); processors];
        shown.iter().enumerate().for_each(|(row, &processor)| row_of[processor] = row);
        let others =
            (shown.len() < processors).then(|| ("others".into(), processors - shown.len()));
        let rows = shown.iter().map(|processor| (processor.to_string(), 1)).chain(others).collect();
        Self { analysis, steps, rows, row_of }
    }

    fn row(&self, step: &ScheduledEvent) -> usize {
        self.row_of[step.processor.index()]
    }

    fn frame(&self, times: Range<f64>, content: &Markup) -> Markup {
        html! {
            div.plot {
                svg role="img" aria-label="Processors against wall time" height=(self.rows.len() * ROW_HEIGHT) {
                    @for (row, (label, _)) in self.rows.iter().enumerate() {
                        text.left x="-8" y=(row * ROW_HEIGHT + ROW_HEIGHT / 2 - 2) { (label) }
                        rect.ground y=(row * ROW_HEIGHT) width="100%" height=(ROW_HEIGHT - 4) {}
                    }
                    (content)
                    (Axis::linear("").of_durations().svg(times.start, times.end))
                }
            }
            p.axis.below { "Wall time" }
        }
    }

    fn events(&self, times: Range<f64>) -> Markup {
        let across = |time: f64| ((time - times.start) / (times.end - times.start)).clamp(0.0, 1.0);
        let is_visible = |(step, is_critical): &&(ScheduledEvent, bool)| {
            let is_wide = across(step.finish.0) - across(step.start.0) > 2e-4;
            is_wide && (*is_critical || self.rows[self.row(step)].1 == 1)
        };
        let visible = Vec::from_iter(self.steps.iter().filter(is_visible));
        if visible.len() > 2 * MOST_DRAWN {
            return self.shades(times);
        }
        html! {
            g.events {
                @for (step, is_critical) in visible {
                    @let (left, right) = (across(step.start.0), across(step.finish.0));
                    rect class=(if *is_critical { "path" } else { "work" }) x=(percent(left))
                        y=(self.row(step) * ROW_HEIGHT) width=(percent(right - left)) height=(ROW_HEIGHT - 4) {
                        title { (printable(&excerpt(&self.analysis.per_lp[step.lp.index()].lp))) }
                    }
                }
            }
        }
    }

    /// The busier the darker, and a stripe in the row that has most of the path at each moment.
    fn shades(&self, times: Range<f64>) -> Markup {
        let bins = BINS as f64;
        let in_bins =
            |time: f64| ((time - times.start) / (times.end - times.start) * bins).clamp(0.0, bins);
        let mut busy = vec![[0.0; BINS]; self.rows.len()];
        let mut critical = busy.clone();
        for (step, is_critical) in &self.steps {
            let (start, finish, row) =
                (in_bins(step.start.0), in_bins(step.finish.0), self.row(step));
            for bin in start as usize..finish.ceil() as usize {
                let part = finish.min(bin as f64 + 1.0) - start.max(bin as f64);
                busy[row][bin] += part / self.rows[row].1 as f64;
                critical[row][bin] += if *is_critical { part } else { 0.0 };
            }
        }
        let most = |bin: usize| critical.iter().map(|row| row[bin]).fold(1e-9, f64::max);
        html! {
            @for row in 0..self.rows.len() {
                @let shades = busy[row].map(|busy| (busy * SHADES).round() / SHADES);
                @let stripe = Vec::from_iter((0..BINS).map(|bin| f64::from(critical[row][bin] >= most(bin))));
                (band("work", &shades, row * ROW_HEIGHT, ROW_HEIGHT - 4))
                (band("path", &stripe, row * ROW_HEIGHT + 4, ROW_HEIGHT - 12))
            }
        }
    }
}

/// A rectangle for each run of bins with one opacity.
fn band(class: &str, opacities: &[f64], top: usize, height: usize) -> Markup {
    let runs = opacities
        .chunk_by(|a, b| a == b)
        .scan(0, |next, run| Some((std::mem::replace(next, *next + run.len()), run)));
    html! {
        g class={ "bins " (class) } {
            @for (first, run) in runs.filter(|(_, run)| run[0] > 0.0) {
                rect x=(percent(first as f64 / BINS as f64)) y=(top)
                    width=(percent(run.len() as f64 / BINS as f64)) height=(height) opacity=(run[0]) {}
            }
        }
    }
}
