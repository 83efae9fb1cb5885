//! Reads a scenario's run, and keeps what forecasts need to know of all of it in flat memory.
//!
//! The first pass finds the totals, the links and how the run changes as it goes on. The second cuts
//! out the stretches that those show are needed. A short run is held whole.

mod changes;
mod costs;
mod cuts;
mod groups;
mod obstacles;
mod restraints;
mod sample;
mod silence;

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;

use self::costs::Corrections;
pub(super) use self::cuts::Cuts;
pub(super) use self::sample::Sample;
use super::progress::{EventCounter, Progress};
use crate::Result;
use crate::analysis::sampling::{BlockRecorder, Blocks};
use crate::analysis::{
    LinkTable, PathSample, PathTracer, Pause, PauseFinder, Profile, Profiler, ReplaySet,
};
use crate::machine::Delays;
use crate::models::Returns;
use crate::scenario::{ReturnSeeker, Scenario};
use crate::trace::{
    self, Cutter, Description, Event, Sink, Slot, Source, Spool, Spooled, Stretch, Trace,
};
use crate::units::{LpId, WallTime};
use crate::warning::{Bearing, Code, Warning};

/// How many of a long run's first events are kept, for a timeline.
const START: usize = 16_000;

/// What is wanted of a run beyond its totals. The default is nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct Wanted {
    /// The most events to forecast from. With none, links are not counted either.
    pub sample: usize,
    /// A run of up to so many events is held whole, and is its own sample.
    pub held: usize,
    /// The most events to search for mappings on. With none, no stretches are cut.
    pub search_sample: usize,
    /// More message delays to find the critical path under.
    pub other_delays: Vec<Delays>,
    /// Whether the delays that LPs give their own events count too.
    pub own_delays: bool,
    /// Whether to find where a model returns to a state without memory.
    pub returns: bool,
}

#[derive(Clone)]
pub(super) struct WholeRun {
    /// Its first events, or all of them.
    pub start: Arc<Stretch>,
    pub profile: Profile,
    /// Its links as the simulator sees them.
    pub links: Arc<LinkTable>,
    pub cuts: Arc<Cuts>,
    pub description: Arc<Description>,
    /// The events that mappings are searched on, and rough forecasts made from.
    pub search_sample: Sample,
    /// Those that the mappings found are judged on. They are other ones, or all.
    pub sample: Sample,
    /// The critical path under each of [`Wanted::other_delays`].
    pub other_paths: Vec<WallTime>,
    /// The events that are counted at their LP's usual cost.
    pub pauses: Vec<Pause>,
    /// Its returns, if they were wanted and the model shows them. They count the warm-up too.
    pub returns: Option<Returns>,
    /// Whether [`read_again`](Self::read_again) gives the events that the samples are from.
    pub can_be_read_again: bool,
    pub warnings: Vec<Warning>,
    wanted: Wanted,
    corrections: Corrections,
    spool: Option<Arc<Spool>>,
}

impl WholeRun {
    pub fn read(scenario: &Scenario, wanted: &Wanted, progress: &dyn Progress) -> Result<Self> {
        let (source, delays) = (scenario.source(), scenario.machine.delays());
        let (mut corrections, measuring) = Corrections::measured(scenario)?;
        let seeks_pauses = scenario.model().is_none() && !scenario.parallel.keep_outliers;
        let seeker = scenario.model().filter(|_| wanted.returns).map(ReturnSeeker::new);
        let watched = scenario.shaped(seeker.as_ref().map_or(scenario.subject.source(), |it| it));
        let first_pass = |corrections: &Corrections, seeks_pauses| {
            Self::first_pass(&corrections.on(&watched), delays, wanted, seeks_pauses, progress)
        };
        let (mut run, mut blocks) = first_pass(&corrections, seeks_pauses)?;
        if let Some(warning) = costs::outliers(&run.pauses, &run.profile, run.names()) {
            corrections = Corrections::without(&run.pauses, &run.profile, &scenario.shape);
            let pauses = run.pauses;
            (run, blocks) = first_pass(&corrections, false)?;
            run.warnings.push(warning);
            run.pauses = pauses;
        } else {
            run.pauses.clear();
        }
        run.returns = seeker.as_ref().and_then(ReturnSeeker::returns);
        if scenario.parallel.measure {
            run.warnings.retain(|warning| warning.bearing != Bearing::AssumedCosts);
        }
        let of_mapping =
            scenario.parallel.placement.warnings(run.names(), &scenario.parallel.processors);
        run.warnings.extend(measuring.into_iter().chain(of_mapping));
        run.warnings.extend(silence::warning(scenario, &run)?);
        if wanted.sample > 0 {
            run.find_cuts(scenario);
        }
        run.second_pass(&corrections.on(&source), &blocks, progress)?;
        run.corrections = corrections;
        match scenario.changes.min_delay.is_empty() || !run.has_forecasts() {
            true => Ok(run),
            false => run.with_least_delays(scenario),
        }
    }

    /// Streams the run into a sink that `new_sink` makes. `scenario` is the one that it was read
    /// from, or differs only in how it is to be run. Names and ids may be missing.
    pub fn read_again<S: Sink>(
        &self,
        scenario: &Scenario,
        new_sink: impl FnMut() -> S,
    ) -> Result<S> {
        self.pass(&self.corrections.on(&scenario.source()), new_sink)
    }

    /// A sample of the critical path with a processor for each LP. It takes a pass over the run.
    pub fn critical_path(&self, scenario: &Scenario) -> Result<Vec<PathSample>> {
        let tracer = || PathTracer::new(scenario.machine.delays(), self.profile.whole);
        Ok(self.read_again(scenario, tracer)?.finish())
    }

    pub fn names(&self) -> &[String] {
        self.start.trace.names()
    }

    pub fn events(&self) -> u64 {
        self.profile.whole.events
    }

    /// Whether it has events, and was read for forecasts.
    pub fn has_forecasts(&self) -> bool {
        !self.start.trace.is_empty()
    }

    /// Whether all its events are in memory.
    pub fn is_held(&self) -> bool {
        self.start.trace.is_complete()
    }

    /// Whether some of its costs are a default, and not the user's.
    pub fn has_assumed_costs(&self) -> bool {
        self.warnings.iter().any(|warning| warning.bearing == Bearing::AssumedCosts)
    }

    /// `scenario` without the protocols that would break this run, unless the user has named them.
    /// A warning says why they are left out.
    pub fn bar_protocols<'a>(&mut self, scenario: &'a Scenario) -> Cow<'a, Scenario> {
        let mut scenario = Cow::Borrowed(scenario);
        for (protocol, hazard) in &self.cuts.findings.barred {
            if !scenario.parallel.names_protocols {
                scenario.to_mut().parallel.protocols.retain(|it| it != protocol);
                let message = format!("{protocol} is left out. {}", hazard.message);
                self.warnings.push(Code::ForecastsLeftOut.warning(message, &hazard.remedy));
            }
        }
        scenario
    }

    /// Works out where the simulator can cut the model. If it minds, the links become as it sees them.
    fn find_cuts(&mut self, scenario: &Scenario) {
        let (simulator, topology) = (scenario.simulator, &Arc::clone(&self.description).topology);
        if !simulator.cuts_at_links() && topology.nodes().next().is_none() {
            return;
        }
        let (cuts, links) =
            Cuts::of(scenario, &self.description, self.names(), &self.links, &self.profile.busy);
        self.cuts = Arc::new(cuts);
        if !simulator.cuts_at_links() {
            return;
        }
        self.links = Arc::new(links);
        let calls = self.warnings.iter_mut().find(|warning| warning.is(Code::DirectCalls));
        if let Some(calls) = calls.filter(|_| topology.has_wiring()) {
            calls.bearing = Bearing::None;
            calls.remedy += " The forecasts keep them together already, but the ceiling does not.";
        }
        let obstacles = [
            obstacles::cannot_split(self, simulator),
            obstacles::needs_changes(self),
            obstacles::global_work(self),
        ];
        self.warnings.extend_from_slice(&self.cuts.findings.warnings);
        self.warnings.splice(0..0, obstacles.into_iter().flatten());
    }

    /// The same run with other events, all of which are in `trace`.
    fn with_events(&self, trace: &Trace, delays: Delays) -> Result<Self> {
        let wanted = Wanted { other_delays: Vec::new(), ..self.wanted.clone() };
        let (mut run, blocks) = Self::first_pass(trace, delays, &wanted, false, &())?;
        run.second_pass(trace, &blocks, &())?;
        let Self { cuts, description, other_paths, pauses, returns, warnings, .. } = self.clone();
        Ok(Self { cuts, description, other_paths, pauses, returns, warnings, ..run })
    }

    fn pass<S: Sink>(&self, source: &dyn Source, new_sink: impl FnMut() -> S) -> Result<S> {
        let source: &dyn Source = match &self.spool {
            Some(spool) => spool.as_ref(),
            None if self.is_held() => &self.start.trace,
            None => source,
        };
        Ok(trace::read(source, new_sink)?.0)
    }

    fn first_pass(
        source: &dyn Source,
        delays: Delays,
        wanted: &Wanted,
        seeks_pauses: bool,
        progress: &dyn Progress,
    ) -> Result<(Self, Blocks)> {
        let others = Vec::from_iter(wanted.other_delays.iter().map(|&delays| (None, delays)));
        let sinks = || {
            let others = (!others.is_empty()).then(|| ReplaySet::new(&others));
            let pauses = seeks_pauses.then(PauseFinder::new);
            let start = (Trace::first(wanted.held), Description::default());
            ((others, pauses), (start, EventCounter::new(progress)))
        };
        let totals = || Totals {
            profiler: Profiler::new(delays),
            blocks: (wanted.sample > 0).then(|| BlockRecorder::new(wanted.own_delays)),
        };
        let Spooled { sink, behind: totals, spool, warnings } = if wanted.sample > 0 {
            trace::read_and_spool(source, sinks, totals)?
        } else {
            let ((sink, behind), warnings) = trace::read(source, || (sinks(), totals()))?;
            Spooled { sink, behind, spool: None, warnings }
        };
        let ((others, pauses), ((mut start, description), _)) = sink;
        let is_held = start.is_complete();
        if !is_held {
            start.truncate(START);
        }
        let profile = totals.profiler.finish();
        let (blocks, links) = totals.blocks.map(BlockRecorder::finish).unwrap_or_default();
        let start = Arc::new(Stretch::whole(start));
        let sample = if is_held { Sample::whole(&start) } else { Sample::default() };
        let run = Self {
            start,
            pauses: pauses.map(|finder| finder.finish(&profile.busy)).unwrap_or_default(),
            profile,
            links: Arc::new(links),
            cuts: Arc::default(),
            description: Arc::new(description),
            search_sample: sample.clone(),
            sample,
            other_paths: others.map(ReplaySet::finish).unwrap_or_default(),
            returns: None,
            can_be_read_again: true,
            warnings,
            wanted: wanted.clone(),
            corrections: Corrections::default(),
            spool: spool.filter(|_| !is_held).map(Arc::new),
        };
        Ok((run, blocks))
    }

    fn second_pass(
        &mut self,
        source: &dyn Source,
        blocks: &Blocks,
        progress: &dyn Progress,
    ) -> Result<()> {
        let Wanted { sample, search_sample, .. } = self.wanted;
        let smaller = search_sample.min(sample) as u64;
        if smaller == 0 || self.events() <= smaller {
            return Ok(());
        }
        let searched = blocks.choose(smaller, &[]);
        let judged =
            if self.is_held() { Vec::new() } else { blocks.choose(sample as u64, &searched) };
        let (lengthened, long) = Sample::lengthen(&judged, sample as u64, self.events()).unzip();
        let extents = Vec::from_iter(searched.iter().cloned().chain(judged).chain(long));

        let sinks =
            || (Cutter::new(&self.start.trace, extents.clone()), EventCounter::new(progress));
        let (cutter, _) = self.pass(source, sinks)?;
        let mut stretches = cutter.finish();
        let lengthened = lengthened.and_then(|at| Some((at, Arc::new(stretches.pop()?))));
        let judged = stretches.split_off(searched.len());
        self.search_sample = Sample::of(stretches);
        if !self.is_held() {
            self.sample = Sample { lengthened, ..Sample::of(judged) };
        }
        Ok(())
    }
}

/// What the first pass adds up.
struct Totals {
    profiler: Profiler,
    blocks: Option<BlockRecorder>,
}

impl Sink for Totals {
    fn declare(&mut self, name: &str) {
        self.profiler.declare(name);
        self.blocks.iter_mut().for_each(BlockRecorder::declare);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        self.profiler.anticipate(lp, cause);
    }

    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.profiler.accept(event)?;
        if let Some(blocks) = &mut self.blocks {
            blocks.record(event, self.profiler.whole().span.0);
        }
        ControlFlow::Continue(())
    }
}
