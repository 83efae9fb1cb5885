//! Where the sequential run's time goes, and what making each part faster would gain.

use serde::Serialize;

use super::case::Case;
use super::thresholds::{LEAST_PROFILED, MOST_ENTRIES, MOST_REMAPPED, MOST_TRIED};
use super::waste::Waste;
use crate::analysis::{PartTally, Parts, PathSample, Pause};
use crate::forecast::{Accuracy, Effort, Forecaster, Mapper, Savings, WholeRun};
use crate::sorting::Arrange;
use crate::trace::Event;
use crate::units::WallTime;
use crate::{Result, jobs};

/// The gains are for a part that is made this many times faster.
pub(crate) const SPED_UP: f64 = 2.0;

/// One part of a run's time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProfileEntry {
    /// A handler, an LP or a pattern of LPs. Any other kind has the name of that kind.
    pub name: String,
    /// What it is.
    pub kind: EntryKind,
    /// Its part of the sequential run, from 0 to 1. That is by the user's clock, if that is known.
    pub share: f64,
    /// How many of the trace's events are its own.
    pub events: u64,
    /// The wall time of that share.
    pub time: WallTime,
    /// Its part of the critical path, if it is made of events. A part that is not on that path
    /// limits no run with enough processors.
    pub path_share: Option<f64>,
    /// How many times faster the sequential run would be, if this were twice as fast.
    pub sequential_gain: f64,
    /// Roughly the same for the verdict's run. Only the largest entries have it.
    pub parallel_gain: Option<f64>,
    /// What `--faster` calls it, if it is made of events.
    pub faster: Option<String>,
    /// The signs that its work is needless.
    pub wastes: Vec<Waste>,
    #[serde(skip)]
    part: usize,
}

/// What an entry of the profile stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EntryKind {
    /// The events of a function, or of a type of module or component.
    Handler,
    /// The events of LPs whose handlers the trace does not name.
    Lps,
    /// All before the first event.
    SetUp,
    /// Writing results between events.
    Output,
    /// All after the last event.
    Finish,
    /// The time of single events that look like pauses of the recording. Forecasts leave it out.
    Outliers,
    /// All the parts that are too many to list.
    Others,
}

/// What one pass over a run tells of its parts and of its critical path.
pub(in crate::study) struct Breakdown {
    pub path: Vec<PathSample>,
    parts: Parts,
    /// The share of each LP's costs that is its events' own, and not the output that they lead to.
    own: Vec<f64>,
    /// The largest first, with no parallel gains yet.
    entries: Vec<ProfileEntry>,
    /// The work on each LP of the entries that are to be tried faster.
    tried: Vec<Vec<WallTime>>,
}

impl Breakdown {
    pub fn of(run: &WholeRun) -> Result<Self> {
        // A net's numbered places need not be alike.
        let is_net = run.workload.model().is_some_and(|it| it.program.facts().petri.is_some());
        let (busy, handlers) = (&run.profile.busy, run.start.trace.handler_names());
        let (parts, own) = (Parts::new(run.names(), busy, handlers, !is_net), own_shares(run));
        let (path, tally) =
            run.critical_path_beside(|| PartTally::new(&parts, &own, run.events()))?;
        let entries = entries(run, &parts, &tally, &path);

        let work_by_lp = |entry: &ProfileEntry| match entry.kind {
            EntryKind::Handler | EntryKind::Lps => tally.work_by_lp(entry.part, busy),
            EntryKind::Output => {
                busy.iter().zip(&own).map(|(&busy, own)| busy * (1.0 - own)).collect()
            }
            EntryKind::SetUp | EntryKind::Finish | EntryKind::Outliers | EntryKind::Others => {
                Vec::new()
            }
        };
        let largest = entries.iter().take(MOST_TRIED).take_while(|it| it.share >= LEAST_PROFILED);
        let tried = largest.map(work_by_lp).collect();
        Ok(Self { path, parts, own, entries, tried })
    }

    /// The profile. It has gains for the advised run of `case`, if that `can_be_run`.
    pub(super) fn profile(&self, case: &Case, can_be_run: bool) -> Vec<ProfileEntry> {
        let mut entries = self.entries.clone();
        let tried = Vec::from_iter(self.entries.iter().zip(&self.tried).filter(|_| can_be_run));
        if !tried.is_empty() {
            // A changed run is timed from its trace, so the unchanged one has to be too.
            let nothing = vec![WallTime::ZERO; self.own.len()];
            let savings = Savings { share: &|_| 0.0, by_lp: nothing, of_path: 0.0 };
            let before = loop_time(case, &savings);
            let gains =
                jobs::map(&tried, |(entry, work)| self.parallel_gain(case, entry, work, before?));
            entries.iter_mut().zip(gains).for_each(|(entry, gain)| entry.parallel_gain = gain);
        }
        entries
    }

    /// `work` is the entry's on each LP, and `before` the [`loop_time`] with nothing saved.
    fn parallel_gain(
        &self,
        case: &Case,
        entry: &ProfileEntry,
        work: &[WallTime],
        before: WallTime,
    ) -> Option<f64> {
        const SAVED: f64 = 1.0 - 1.0 / SPED_UP;
        let (advised, stages) = (case.advised, case.forecaster.run.stages.as_deref());
        let saved = match entry.kind {
            EntryKind::SetUp => stages?.set_up.time_on(&advised.mapping) * SAVED,
            EntryKind::Finish => stages?.finish.time_on(&advised.mapping) * SAVED,
            EntryKind::Outliers | EntryKind::Others => return None,
            EntryKind::Handler | EntryKind::Lps | EntryKind::Output => {
                let share = |event: &Event| match (entry.kind, self.own[event.lp.index()]) {
                    (EntryKind::Output, own) => SAVED * (1.0 - own),
                    (_, own) if self.parts.of(event.lp, event.handler) == entry.part => SAVED * own,
                    _ => 0.0,
                };
                let by_lp = work.iter().map(|&work| work * SAVED).collect();
                let of_path = entry.path_share.unwrap_or(1.0) * SAVED;
                let after = loop_time(case, &Savings { share: &share, by_lp, of_path })?;
                // The noise of a sample must not pass for a loss, or for more than the part's own gain.
                let kept = (after / before).clamp(1.0 - SAVED, 1.0);
                advised.time * stages.map_or(1.0, |it| it.length) * (1.0 - kept)
            }
        };
        let time = advised.overall_time();
        Some(time.speedup_over(time - saved))
    }
}

/// The rough time of the advised run's event loop after `savings`. Those may call for another mapping.
fn loop_time(case: &Case, savings: &Savings) -> Option<WallTime> {
    let Forecaster { run, settings, machine, .. } = *case.forecaster;
    let run = run.with_savings(savings, &run.search_sample).ok()?;
    let forecaster = Forecaster::new(&run, settings, machine).ok()?;
    let request = case.advised.request(machine);
    let guess = (run.names().len() <= MOST_REMAPPED)
        .then(|| Mapper::new(&forecaster, Effort::QUICK).first_guess(request).ok());
    let other = guess
        .flatten()
        .filter(|mapping| *mapping != *case.advised.mapping)
        .map(|it| request.on(it));
    let time = |it| Some(forecaster.estimate(&it, Accuracy::Rough).ok()?.time);
    other.into_iter().chain([case.advised.on(machine)]).filter_map(time).reduce(WallTime::min)
}

/// The share of each LP's costs that is its events' own. The rest is output, which the costs
/// include: each LP's own output, and a share of the output that goes with no LP.
fn own_shares(run: &WholeRun) -> Vec<f64> {
    let (busy, work) = (&run.profile.busy, run.profile.whole.work);
    let Some(output) = run.stages.as_ref().map(|it| &it.output) else {
        return vec![1.0; busy.len()];
    };
    let of_busy = busy.iter().zip(&output.by_lp).filter(|(busy, _)| **busy > WallTime::ZERO);
    let of_all = (output.total() - of_busy.map(|(_, &own)| own).sum()) / work;
    // An idle LP's share is not a number, of which `max` makes 0.
    busy.iter()
        .zip(&output.by_lp)
        .map(|(&busy, &own)| (1.0 - of_all - own / busy).max(0.0))
        .collect()
}

fn entries(
    run: &WholeRun,
    parts: &Parts,
    tally: &PartTally,
    path: &[PathSample],
) -> Vec<ProfileEntry> {
    let (stages, outliers) = (run.stages.as_deref(), Pause::excess(&run.pauses));
    let length = stages.map_or(1.0, |stages| stages.length);
    let mut others = vec![("outliers", EntryKind::Outliers, outliers * length)];
    others.extend(stages.into_iter().flat_map(|stages| {
        [
            ("set-up", EntryKind::SetUp, stages.set_up.total()),
            ("output", EntryKind::Output, stages.output.total() * length),
            ("finish", EntryKind::Finish, stages.finish.total()),
        ]
    }));
    others.retain(|&(.., time)| time > WallTime::ZERO);
    let work = Vec::from_iter(tally.totals.iter().map(|it| it.work() * length));
    let whole: WallTime = work.iter().copied().chain(others.iter().map(|it| it.2)).sum();
    let entry = |name: &str, kind, time: WallTime| ProfileEntry {
        name: name.into(),
        kind,
        share: time / whole,
        events: 0,
        time,
        path_share: None,
        sequential_gain: whole.speedup_over(whole - time + time / SPED_UP),
        parallel_gain: None,
        faster: None,
        wastes: Vec::new(),
        part: usize::MAX,
    };

    let mut on_path = vec![WallTime::ZERO; work.len()];
    path.iter().for_each(|it| on_path[parts.of(it.lp, it.handler)] += it.duration * it.weight);
    let path_time = PathSample::length(path);
    let of_part = |part: usize| {
        let kind = if parts.is_handler(part) { EntryKind::Handler } else { EntryKind::Lps };
        ProfileEntry {
            events: tally.totals[part].events(),
            path_share: (path_time > WallTime::ZERO).then(|| on_path[part] / path_time),
            faster: parts.rule(part),
            wastes: Waste::of(&tally.totals[part]),
            part,
            ..entry(&parts.names[part], kind, work[part])
        }
    };
    let mut largest = Vec::from_iter((0..work.len()).filter(|&part| work[part] > WallTime::ZERO));
    largest.arrange_by(|&a, &b| work[b].0.total_cmp(&work[a].0));
    let rest = largest.split_off(largest.len().min(MOST_ENTRIES));
    let mut entries = Vec::from_iter(largest.into_iter().map(of_part));
    entries.extend((!rest.is_empty()).then(|| ProfileEntry {
        events: rest.iter().map(|&part| tally.totals[part].events()).sum(),
        ..entry("others", EntryKind::Others, rest.iter().map(|&part| work[part]).sum())
    }));
    entries.extend(others.into_iter().map(|(name, kind, time)| entry(name, kind, time)));
    entries.arrange_by(|a, b| b.share.total_cmp(&a.share));
    entries
}
