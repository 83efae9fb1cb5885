//! Forecasts a whole run under a protocol, on a mapping, on a machine. Every study asks here.
//!
//! | Protocol | Its time comes from |
//! |---|---|
//! | `ideal`, `window`, null messages on a timer | Every event, in a streaming pass |
//! | The others | Stretches from all through the run, corrected by the load of every event |
//!
//! A run that is held whole is simulated whole.

mod engines;
mod lookahead;
mod plans;
mod range;
mod result;
mod simulated;
mod streamed;
mod timed;

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use petgraph::unionfind::UnionFind;

pub(super) use self::engines::Accuracy;
use self::engines::Engines;
pub(super) use self::lookahead::least_allowed;
pub use self::range::Measurement;
use self::range::Uncertainties;
pub use self::result::Forecast;
use self::result::Timing;
pub(super) use self::result::{Attempt, Configuration, Omission};
use self::streamed::Job;
use super::progress::Progress;
use super::run::{Sample, WholeRun};
use crate::analysis::timers::Steps;
use crate::analysis::{Policy, Replay};
use crate::machine::Machine;
use crate::mapping::{Mapping, NameOrder};
use crate::protocol::{Plan, Pricing, Protocol, Variant};
use crate::runtime::Engine;
use crate::scenario::Scenario;
use crate::sim::{Lookahead, Order};
use crate::trace::Stretch;
use crate::units::{LpId, SimTime, significant};
use crate::warning::{Code, Warning};
use crate::{Result, jobs};

/// A scenario's run, ready for any number of forecasts from any thread.
pub(super) struct Forecaster<'a> {
    pub scenario: &'a Scenario,
    pub run: &'a WholeRun,
    /// The LP that stands for each LP's partition, with the merges that the user wants.
    pub partitions: Vec<LpId>,
    /// The same for the merged LPs alone, if there are any.
    merged: Option<Vec<LpId>>,
    engines: Engines<'a>,
    name_order: OnceLock<NameOrder>,
    /// The steps of the rough sample's stretches and of the full one's, once a timer needs them.
    steps: [OnceLock<Vec<Steps>>; 2],
    /// The simulations of the full sample so far, since a study may come back to one.
    simulated: Mutex<Vec<Simulation>>,
}

/// What was simulated, and how it went.
type Simulation = (Protocol, Arc<Mapping>, Machine, Timing);

/// Whether `protocol` is timed on every event, so that it needs no stretches.
pub(super) fn streams(protocol: Protocol, scenario: &Scenario) -> bool {
    let is_in_order = scenario.parallel.policy == Policy::Timestamp;
    scenario.changes.min_delay.is_empty()
        && (protocol == Protocol::Window
            || protocol == Protocol::Ideal && is_in_order
            || has_own_timer(scenario.simulator.variant(protocol)))
}

/// Whether the workers of `variant` are only for real runs, and never forecast it.
fn has_own_timer(variant: Variant) -> bool {
    matches!(variant, Variant::TimedNulls(_) | Variant::Rounds(_))
}

impl<'a> Forecaster<'a> {
    /// `run` has events.
    pub fn new(scenario: &'a Scenario, run: &'a WholeRun) -> Result<Self> {
        let engines = Engines::new(scenario, run)?;
        let mut partitions = engines.partitions.to_vec();
        if scenario.simulator.cuts_at_links() {
            let bonds = LpId::all(partitions.len()).zip(run.links.partitions.iter().copied());
            merge(&Vec::from_iter(bonds), &mut partitions);
        }
        let merged = merge(&scenario.changes.merged(run.names())?, &mut partitions);
        let (name_order, steps, simulated) = Default::default();
        Ok(Self { scenario, run, partitions, merged, engines, name_order, steps, simulated })
    }

    /// The LPs in the order in which the plain rules deal them out.
    pub fn name_order(&self) -> &NameOrder {
        self.name_order.get_or_init(|| match self.scenario.simulator.plain_rules.by_name {
            true => NameOrder::of(self.run.names()),
            false => NameOrder::as_declared(self.run.names().len()),
        })
    }

    /// How many processors protocols can use: one for each partition.
    pub fn partition_count(&self) -> usize {
        let mut is_used = vec![false; self.partitions.len()];
        self.partitions.iter().for_each(|first| is_used[first.index()] = true);
        is_used.into_iter().filter(|&is_used| is_used).count()
    }

    /// What the model says of the delays between its LPs.
    pub fn declared(&self) -> &Lookahead {
        &self.engines.declared
    }

    /// The best forecasts that can be made. They share one pass over the run, if any needs it.
    pub fn forecast(
        &self,
        configurations: &[Configuration],
        progress: &dyn Progress,
    ) -> Result<Vec<Attempt>> {
        progress.begin("forecasts", Some(configurations.len() as u64));
        let begin = |configuration| {
            let begun = self.begin(configuration, Accuracy::Full, true);
            progress.advance(1);
            begun
        };
        let mut begun = jobs::map(configurations, begin);
        let mut jobs = Vec::from_iter(begun.iter_mut().flatten().map(|(job, _)| job));
        streamed::complete(&mut jobs, self.scenario, self.run, progress)?;
        Ok(begun
            .into_iter()
            .map(|begun| begun.map(|(job, warnings)| self.finish(job, warnings)))
            .collect())
    }

    /// A forecast from a sample alone, which takes no pass over the run.
    pub fn estimate(&self, configuration: &Configuration, accuracy: Accuracy) -> Attempt {
        let (job, warnings) = self.begin(configuration, accuracy, false)?;
        Ok(self.finish(job, warnings))
    }

    /// What to tell the user of `omission`: a warning if the study can go on without the forecast.
    pub fn explain(&self, omission: Omission) -> Result<Warning> {
        match omission {
            Omission::OutOfReach(warning) => Ok(warning),
            Omission::Failed(error) => Err(error),
            Omission::ShortLink(mapping) => {
                let lookahead = self.scenario.parallel.lookahead.expect("only that can be broken");
                Err(lookahead::check(self.scenario, self.run, &mapping, lookahead)
                    .expect_err("a link is short"))
            }
        }
    }

    /// Says so if any of `forecasts` rests on a sample.
    pub fn sampling<'f>(
        &self,
        forecasts: impl IntoIterator<Item = &'f Forecast>,
    ) -> Option<Warning> {
        let events = self.run.events();
        let most =
            forecasts.into_iter().map(|it| it.sampled_events).filter(|&it| it < events).max()?;
        (!self.run.search_sample.is_whole).then(|| {
            Code::Sampled.warning(format!("Some forecasts rest on {most} or fewer of the {events} events, taken from all through the run."),
                "Their ranges allow for that, and a larger --sample narrows them.",
            )
        })
    }

    /// Every event of the run, ready to be executed for real, and what the events cost. Unless the
    /// run is its model's own, it must be held whole.
    pub fn whole(&self, order: Order) -> Result<(Box<dyn Engine + 'a>, Pricing)> {
        self.engines.whole(order)
    }

    /// How the run of one of its own forecasts would be made.
    pub fn plan_of(&self, forecast: &Forecast) -> Plan {
        self.plan(&forecast.on(&self.scenario.machine)).expect("it has been planned before").0
    }

    /// Plans a forecast and times it on a sample, unless it `may_stream` and can.
    fn begin<'c>(
        &self,
        configuration: &Configuration<'c>,
        accuracy: Accuracy,
        may_stream: bool,
    ) -> Attempt<(Job<'c>, Vec<Warning>)> {
        let (plan, warnings) = self.plan(configuration)?;
        let (protocol, machine) = (plan.protocol, configuration.machine);
        if let Some(given) =
            self.scenario.parallel.lookahead.filter(|_| may_stream && protocol.needs_lookahead())
            && self
                .run
                .links
                .unlisted
                .iter()
                .any(|&(_, delay)| delay < least_allowed(given, &self.run.links))
        {
            lookahead::check(self.scenario, self.run, &plan.mapping, given)?;
        }
        // A model has events that its trace leaves out, such as timers that were cancelled.
        let needs_model = plan.variant == Variant::Own
            && protocol == Protocol::Window
            && (plan.links.promised || self.engines.holds_model());
        // On a whole run the timer gives just what the workers would, in a fraction of the time.
        let is_whole_window =
            protocol == Protocol::Window && !needs_model && self.sample(accuracy).is_whole;
        let timing = match may_stream
            && self.run.can_be_read_again
            && streams(protocol, self.scenario)
            && !needs_model
        {
            true => None,
            false if protocol == Protocol::Ideal => {
                Some(self.replay(&plan.mapping, machine, accuracy))
            }
            false if has_own_timer(plan.variant) || is_whole_window => {
                Some(timed::of_sample(self.steps(accuracy), (&plan, machine), &self.run.profile))
            }
            false => Some(self.simulate(configuration, &plan, accuracy)?),
        };
        Ok((Job { plan, machine, timing }, warnings))
    }

    fn steps(&self, accuracy: Accuracy) -> (&Sample, &[Steps]) {
        let sample = self.sample(accuracy);
        let steps = || sample.stretches.iter().map(|stretch| Steps::of(stretch)).collect();
        (sample, self.steps[usize::from(accuracy == Accuracy::Full)].get_or_init(steps))
    }

    /// Times `ideal` on a sample.
    fn replay(&self, mapping: &Mapping, machine: &Machine, accuracy: Accuracy) -> Timing {
        let (sample, profile, policy) =
            (self.sample(accuracy), &self.run.profile, self.scenario.parallel.policy);
        let time_of = |stretch: &Arc<Stretch>| {
            let Stretch { trace, measured, .. } = &**stretch;
            if policy != Policy::Timestamp {
                let [time] = policy.replay(trace, mapping, machine.delays()).parallel_time();
                return time * (measured.len() as f64 / trace.len() as f64);
            }
            let mut replay = Replay::mapped(mapping, [machine.delays()]);
            let [start, end] = [0..measured.start, measured.clone()].map(|positions| {
                positions.for_each(|position| _ = replay.replay(&trace.event(position)));
                replay.parallel_time()[0]
            });
            end - start
        };
        let times = Vec::from_iter(sample.stretches.iter().map(time_of));
        let whole = streamed::ideal_timing(
            sample.extrapolate(&times, profile, mapping),
            mapping,
            machine,
            profile,
        );
        let (events, error) =
            (sample.len() as u64, (!sample.is_whole).then(|| sample.error(&times, None)));
        Timing {
            error,
            events,
            counts: whole.counts.scaled(events as f64 / whole.events as f64),
            ..whole
        }
    }

    fn simulate(
        &self,
        configuration: &Configuration,
        plan: &Plan,
        accuracy: Accuracy,
    ) -> Attempt<Timing> {
        let Configuration { protocol, ref mapping, machine } = *configuration;
        let is_same = |it: &&Simulation| (it.0, &it.2, &it.1) == (protocol, machine, mapping);
        if accuracy == Accuracy::Full
            && let Some((.., timing)) = self.simulated.lock().iter().find(is_same)
        {
            return Ok(timing.clone());
        }
        let timing = self.engines.time(plan, machine, accuracy)?.ok_or_else(|| {
            Omission::OutOfReach(cut_short(
                protocol,
                "gets nowhere, so some of its forecasts are left out",
            ))
        })?;
        if accuracy == Accuracy::Full {
            self.simulated.lock().push((
                protocol,
                Arc::clone(mapping),
                machine.clone(),
                timing.clone(),
            ));
        }
        Ok(timing)
    }

    fn sample(&self, accuracy: Accuracy) -> &'a Sample {
        match accuracy {
            Accuracy::Rough => &self.run.search_sample,
            Accuracy::Full => &self.run.sample,
        }
    }

    fn finish(&self, Job { plan, machine, timing }: Job, mut warnings: Vec<Warning>) -> Forecast {
        let (timing, profile) = (timing.expect("every job is timed"), &self.run.profile);
        let Plan { protocol, mapping, links, .. } = plan;
        let configuration = Configuration { protocol, mapping: mapping.into(), machine };
        if timing.is_cut_short {
            warnings.push(cut_short(protocol, "is simulated on fewer events than the others"));
        }
        warnings.extend(range::assumption(self.scenario, machine));
        let uncertainties = Uncertainties::of(self.scenario, self.run, &configuration, &timing);
        let (time, mapping) = (timing.clock.time, configuration.mapping);
        let [speedup, bound] =
            [time, profile.bound(&mapping)].map(|time| profile.whole.work.speedup_over(time));
        let engine = self.scenario.simulator.engine(protocol);
        Forecast {
            processors: mapping.processors(),
            protocol,
            simulator_has_it: engine.is_some(),
            known_as: engine.and_then(|engine| engine.known_as),
            time,
            speedup,
            range: uncertainties.range(speedup, bound),
            lookahead: Some(SimTime(significant((links.least + links.margin).0, 9)))
                .filter(|&least| protocol.needs_lookahead() && least < SimTime::NEVER),
            sampled_events: timing.events,
            counts: timing.counts,
            mapping,
            uncertainties,
            warnings,
        }
    }
}

fn cut_short(protocol: Protocol, outcome: &str) -> Warning {
    Code::ForecastCutShort.warning(
        format!("With so much synchronising for each event, {protocol} {outcome}."),
        "More lookahead or fewer processors would need less.",
    )
}

/// Joins the `partitions` of each of `pairs`. Tells the LP that stands for each LP's merged group,
/// if there are any such groups.
fn merge(pairs: &[(LpId, LpId)], partitions: &mut [LpId]) -> Option<Vec<LpId>> {
    if pairs.is_empty() {
        return None;
    }
    let mut groups = UnionFind::<u32>::new(partitions.len());
    let within = LpId::all(partitions.len()).zip(partitions.iter().copied());
    within.chain(pairs.iter().copied()).for_each(|(a, b)| _ = groups.union(a.0, b.0));
    let mut is_named = vec![false; partitions.len()];
    pairs.iter().for_each(|(lp, _)| is_named[groups.find_mut(lp.0) as usize] = true);

    let mut merged = Vec::from_iter(LpId::all(partitions.len()));
    for (lp, group) in groups.into_labeling().into_iter().map(LpId).enumerate() {
        if is_named[group.index()] {
            (partitions[lp], merged[lp]) = (group, group);
        }
    }
    Some(merged)
}
