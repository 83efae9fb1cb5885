//! Reads the sequential run, and keeps what forecasts need to know about all of it in flat memory.
//!
//! The first pass finds the totals, the links and how the run changes as it goes on. The second cuts
//! out the stretches that those show are needed. A short run is held whole.

mod changes;
mod corrections;
mod cuts;
mod groups;
mod obstacles;
mod program;
mod restraints;
mod returns;
mod sample;
mod silence;
mod sizes;
mod stages;
mod stopwatch;
mod workload;

use std::ops::ControlFlow;
use std::sync::Arc;

pub(crate) use self::changes::Savings;
use self::corrections::Corrections;
use self::cuts::Cuts;
pub(crate) use self::program::{ModelRun, Own, Program};
use self::returns::ReturnSeeker;
pub(crate) use self::sample::Sample;
use self::stages::LpFinder;
pub(crate) use self::stages::Stages;
pub(crate) use self::workload::{Subject, Workload};
use super::costs::SizedLink;
use super::settings::Settings;
use crate::Result;
use crate::analysis::sampling::{BlockRecorder, Blocks};
use crate::analysis::{
    LinkTable, PathSample, PathTracer, Pause, PauseFinder, Profile, Profiler, ReplaySet,
};
use crate::machine::Delays;
use crate::models::Returns;
use crate::progress::{EventCounter, Progress};
use crate::trace::{
    self, Cutter, Description, Event, Extent, Sink, Slot, Source, Spool, Spooled, Stretch, Trace,
};
use crate::units::{LpId, WallTime};
use crate::warning::{Bearing, Code, Warning};

/// How many of a long run's first events are kept, for a timeline.
const START: usize = 16_000;

/// What is wanted of a run beyond its totals. The default is nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    /// The most events to forecast from. With none, links are not counted either.
    pub sample: usize,
    /// A run of up to this many events is held whole, and is its own sample.
    pub held: usize,
    /// The most events to search for mappings on. With none, no stretches are cut.
    pub search_sample: usize,
    /// Whether each sample is also to have the run's opening: its first events, as many as the
    /// sample has.
    pub opening: bool,
    /// More message delays to find the critical path under.
    pub other_delays: Vec<Delays>,
    /// Whether the delays that LPs give their own events count too.
    pub own_delays: bool,
    /// Whether to find where a model returns to a state without memory.
    pub returns: bool,
}

/// What is known of the sequential run, and the samples that stand for it.
#[derive(Clone)]
pub(crate) struct WholeRun {
    pub workload: Workload,
    /// Its first events, or all of them.
    pub start: Arc<Stretch>,
    pub profile: Profile,
    /// Its links as the simulator sees them.
    pub links: Arc<LinkTable>,
    pub cuts: Arc<Cuts>,
    pub description: Arc<Description>,
    /// Its set-up and finish, if they were timed.
    pub stages: Option<Arc<Stages>>,
    /// The sizes of its messages, if they were sampled.
    pub sizes: Arc<[SizedLink]>,
    /// The events that mappings are searched on, and rough forecasts made from.
    pub search_sample: Sample,
    /// The events that the mappings found are judged on: other stretches, or the whole run.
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
    /// Whether a what-if has changed its events, so that its model no longer makes them.
    is_changed: bool,
    /// The message delays that `profile` is for.
    delays: Delays,
    wanted: Wanted,
    corrections: Corrections,
    spool: Option<Arc<Spool>>,
}

impl WholeRun {
    /// `delays` are for the critical path.
    pub fn read(
        workload: &Workload,
        settings: &Settings,
        delays: Delays,
        wanted: &Wanted,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let (mut corrections, measuring) = Corrections::measured(workload, settings.sample_size())?;
        let seeks_pauses = workload.model().is_none() && !workload.keep_outliers;
        let seeker = workload.model().filter(|_| wanted.returns).map(ReturnSeeker::new);
        let watched = workload.shaped(seeker.as_ref().map_or(workload.subject.source(), |it| it));
        let first_pass = |corrections: &Corrections, seeks_pauses| {
            let source = corrections.on(&watched);
            Self::first_pass(&source, workload, delays, wanted, seeks_pauses, progress)
        };
        let (mut run, mut blocks) = first_pass(&corrections, seeks_pauses)?;
        if let Some((found, pauses, warning)) = Corrections::of_recording(&run) {
            corrections = found;
            (run, blocks) = first_pass(&corrections, false)?;
            run.warnings.extend(warning);
            run.pauses = pauses;
        } else {
            run.pauses.clear();
        }
        run.returns = seeker.as_ref().and_then(ReturnSeeker::returns);
        if workload.measure {
            run.warnings.retain(|warning| warning.bearing != Bearing::AssumedCosts);
        }
        let of_mapping = settings.placement.warnings(run.names(), &settings.processors);
        run.warnings.extend(measuring.into_iter().chain(of_mapping));
        run.warnings.extend(silence::warning(&run, settings.simulator)?);
        if wanted.sample > 0 {
            run.find_cuts(settings);
        }
        let lps = LpFinder::new(run.names(), &run.description.topology);
        let stages = Stages::of(&run.description, &lps, &run.profile, &workload.shape);
        let sizes = sizes::of(&run.description.timings, &lps, &run.links);
        (run.stages, run.sizes) = (stages.map(Arc::new), sizes.into());
        run.second_pass(&corrections.on(&workload.source()), &blocks, progress)?;
        run.corrections = corrections;
        match settings.changes.min_delay.is_empty() || !run.has_forecasts() {
            true => Ok(run),
            false => run.with_least_delays(settings),
        }
    }

    /// Streams the run into a sink that `new_sink` makes. Names and ids may be missing.
    pub fn read_again<S: Sink>(&self, new_sink: impl FnMut() -> S) -> Result<S> {
        self.pass(&self.corrections.on(&self.workload.source()), new_sink)
    }

    /// A sample of the critical path with a processor for each LP. It takes a pass over the run,
    /// which a sink from `new_sink` shares.
    pub fn critical_path_beside<S: Sink>(
        &self,
        new_sink: impl Fn() -> S,
    ) -> Result<(Vec<PathSample>, S)> {
        let sinks = || (PathTracer::new(self.delays, self.profile.whole), new_sink());
        self.read_again(sinks).map(|(tracer, sink)| (tracer.finish(), sink))
    }

    /// Its model, if its events are just what that makes, but perhaps for their costs.
    pub fn unchanged_model(&self) -> Option<&ModelRun> {
        let Workload { shape, faster, .. } = &self.workload;
        self.workload
            .model()
            .filter(|_| shape.is_transparent() && faster.is_empty() && !self.is_changed)
    }

    /// Its model, if workers can run that in place of the trace, since the costs are its own too.
    pub fn runnable_model(&self) -> Option<&ModelRun> {
        self.unchanged_model().filter(|_| !self.workload.measure)
    }

    /// Whether the model itself is what gets simulated on every event.
    pub fn holds_model(&self) -> bool {
        self.runnable_model().is_some() && self.is_held()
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

    /// Takes the protocols that would break this run out of `settings`, unless the user has named
    /// them. A warning says why they are left out.
    pub fn bar_protocols(&mut self, settings: &mut Settings) {
        for (protocol, hazard) in
            self.cuts.findings.barred.iter().filter(|_| !settings.names_protocols)
        {
            settings.protocols.retain(|it| it != protocol);
            let message = format!("{protocol} is left out. {}", hazard.message);
            self.warnings.push(Code::ForecastsLeftOut.warning(message, &hazard.remedy));
        }
    }

    /// Works out where the simulator can cut the model. If it minds, the links become as it sees them.
    fn find_cuts(&mut self, settings: &Settings) {
        let (simulator, topology) = (settings.simulator, &Arc::clone(&self.description).topology);
        if !simulator.cuts_at_links() && topology.nodes().next().is_none() {
            return;
        }
        let (cuts, links) =
            Cuts::of(settings, &self.description, self.names(), &self.links, &self.profile.busy);
        self.cuts = Arc::new(cuts);
        if !simulator.cuts_at_links() {
            return;
        }
        let old_latencies = obstacles::old_latencies(self, &links, simulator);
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
            old_latencies,
        ];
        self.warnings.extend_from_slice(&self.cuts.findings.warnings);
        self.warnings.splice(0..0, obstacles.into_iter().flatten());
    }

    /// The same run with other events, all of which are in `trace`.
    fn with_events(&self, trace: &Trace) -> Result<Self> {
        let wanted = Wanted { other_delays: Vec::new(), ..self.wanted.clone() };
        let (mut run, blocks) =
            Self::first_pass(trace, &self.workload, self.delays, &wanted, false, &())?;
        run.second_pass(trace, &blocks, &())?;
        let Self {
            cuts, description, stages, sizes, other_paths, pauses, returns, warnings, ..
        } = self.clone();
        Ok(Self {
            cuts,
            description,
            stages,
            sizes,
            other_paths,
            pauses,
            returns,
            warnings,
            is_changed: true,
            ..run
        })
    }

    /// Streams the run from the quickest copy of it: the spool, the events in memory, or `source`.
    fn pass<S: Sink>(&self, source: &dyn Source, new_sink: impl FnMut() -> S) -> Result<S> {
        let source: &dyn Source = match &self.spool {
            Some(spool) => spool.as_ref(),
            None if self.is_held() => &self.start.trace,
            None => source,
        };
        Ok(trace::read(source, new_sink)?.0)
    }

    /// Reads the totals, the links and the first events, and the blocks to choose samples by.
    fn first_pass(
        source: &dyn Source,
        workload: &Workload,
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
            workload: workload.clone(),
            start,
            pauses: pauses.map(|finder| finder.finish(&profile.busy)).unwrap_or_default(),
            profile,
            links: Arc::new(links),
            cuts: Arc::default(),
            description: Arc::new(description),
            stages: None,
            sizes: Arc::default(),
            search_sample: sample.clone(),
            sample,
            other_paths: others.map(ReplaySet::finish).unwrap_or_default(),
            returns: None,
            can_be_read_again: true,
            warnings,
            is_changed: false,
            delays,
            wanted: wanted.clone(),
            corrections: Corrections::default(),
            spool: spool.filter(|_| !is_held).map(Arc::new),
        };
        Ok((run, blocks))
    }

    /// Cuts out the samples, unless none is wanted or the run is short enough to be its own.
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
        let lengths = [Some(smaller), (!self.is_held()).then_some(sample as u64)];
        let openings = lengths.into_iter().flatten().filter(|_| self.wanted.opening);
        let openings =
            Vec::from_iter(openings.flat_map(|it| [it.div_ceil(2), it]).map(Extent::first));
        let extents =
            Vec::from_iter(openings.iter().chain(&searched).cloned().chain(judged).chain(long));

        let sinks =
            || (Cutter::new(&self.start.trace, extents.clone()), EventCounter::new(progress));
        let (cutter, _) = self.pass(source, sinks)?;
        let mut stretches = cutter.finish();
        let as_run = |opening: Stretch| Arc::new(Stretch::whole(opening.trace));
        let mut openings = Vec::from_iter(stretches.drain(..openings.len()).map(as_run));
        let longer_openings = openings.split_off(openings.len().min(2));
        let lengthened = lengthened.and_then(|at| Some((at, Arc::new(stretches.pop()?))));
        let judged = stretches.split_off(searched.len());
        self.search_sample = Sample { openings, ..Sample::of(stretches) };
        if !self.is_held() {
            self.sample = Sample { lengthened, openings: longer_openings, ..Sample::of(judged) };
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
