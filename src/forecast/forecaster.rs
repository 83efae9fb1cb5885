//! Forecasts one run under any protocol, on any mapping and any machine. Every study asks here.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::costs::{Costs, Kind};
use super::engine::Engine;
use super::method::{Accuracy, Method, needs_opening};
use super::plans::Planner;
use super::range::{self, Uncertainties};
use super::request::Configuration;
use super::result::{Attempt, Forecast, Omission};
use super::run::WholeRun;
use super::settings::Settings;
use super::streamed::{self, Job};
use super::timers::{self, Steps};
use super::timing::Timing;
use super::whole_process::WholeProcess;
use super::workers::Engines;
use super::{ideal, lookahead};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::progress::Progress;
use crate::protocol::{Plan, Pricing, Protocol};
use crate::sim::Order;
use crate::units::{SimTime, WallTime, significant};
use crate::warning::{Code, Warning};
use crate::{Error, Result, jobs};

/// How many events each processor needs for a collapse of batched Time Warp to show: enough for a
/// few rounds of GVT.
const COLLAPSE_SHOWS: u64 = 900;

/// The share by which a network's full links may slow a run that sends every message between nodes.
const CONGESTION: f64 = 0.2;

/// A run, ready for any number of forecasts from any thread.
pub(crate) struct Forecaster<'a> {
    pub run: &'a WholeRun,
    pub settings: &'a Settings,
    /// The user's machine. A [`Configuration`] may name another.
    pub machine: &'a Machine,
    pub planner: Planner<'a>,
    engines: Engines<'a>,
    /// The steps of the rough sample's stretches and of the larger one's, once a timer needs them.
    steps: [OnceLock<Vec<Steps>>; 2],
    /// The timings on the larger sample so far, since a study may come back to one.
    simulated: Mutex<Vec<Simulation>>,
}

/// A configuration that was simulated, and its timing.
struct Simulation {
    protocol: Protocol,
    mapping: Arc<Mapping>,
    machine: Machine,
    timing: Timing,
}

impl<'a> Forecaster<'a> {
    /// `run` has events.
    pub fn new(run: &'a WholeRun, settings: &'a Settings, machine: &'a Machine) -> Result<Self> {
        let engines = Engines::new(run, settings)?;
        let planner = Planner::new(run, settings, &engines.partitions)?;
        let (steps, simulated) = Default::default();
        Ok(Self { run, settings, machine, planner, engines, steps, simulated })
    }

    /// What `machine` charges a run on `mapping`.
    pub fn costs(&self, machine: &Machine, mapping: &Mapping) -> Costs {
        Costs::with_sizes(machine, mapping, &self.run.sizes)
    }

    /// How many times dearer than `machine` says a real simulator's messages may well be.
    pub(super) fn traffic_factor(&self, machine: &Machine) -> f64 {
        if self.settings.simulator.presets.is_empty() {
            1.0
        } else {
            range::traffic_factor(machine)
        }
    }

    /// How much longer than its `timing` a run on `mapping` may well take because of its messages.
    fn traffic_doubt(
        &self,
        machine: &Machine,
        mapping: &Mapping,
        costs: &Costs,
        timing: &Timing,
    ) -> WallTime {
        let whole = self.run.profile.whole;
        let messages =
            timing.counts.messages as f64 * (whole.events as f64 / timing.events.max(1) as f64);
        let overhead =
            costs.usual_message(Kind::Event).overhead() * (messages / mapping.processors() as f64);
        let nodes = costs.per_node().map(|per_node| mapping.on_nodes(per_node));
        let between_nodes = nodes.map_or(0, |nodes| self.run.links.messages_across(&nodes));
        let congestion = CONGESTION * between_nodes as f64 / whole.messages.max(1) as f64;
        overhead * (self.traffic_factor(machine) - 1.0) + timing.clock.time * congestion
    }

    /// The best forecasts that can be made. They share one pass over the run, if any needs it.
    pub fn forecast(
        &self,
        configurations: &[Configuration],
        progress: &dyn Progress,
    ) -> Result<Vec<Attempt>> {
        progress.begin("forecasts", Some(configurations.len() as u64));
        let begin = |configuration| {
            let begun = self.begin(configuration, Accuracy::Full);
            progress.advance(1);
            begun
        };
        let mut begun = jobs::map(configurations, begin);
        let mut jobs = Vec::from_iter(begun.iter_mut().flatten().map(|(job, _)| job));
        streamed::complete(&mut jobs, self.run, progress)?;
        Ok(begun
            .into_iter()
            .map(|begun| begun.map(|(job, warnings)| self.finish(job, warnings)))
            .collect())
    }

    /// The best forecast of one `configuration`.
    pub fn forecast_one(&self, configuration: Configuration) -> Result<Attempt> {
        Ok(self.forecast(&[configuration], &())?.remove(0))
    }

    /// The same, where a forecast that cannot be made is an error.
    pub fn require(&self, configuration: Configuration) -> Result<Forecast> {
        self.forecast_one(configuration)?
            .or_else(|omission| Err(Error::Run(self.explain(omission)?.to_string())))
    }

    /// A forecast from a sample alone, which takes no pass over the run.
    pub fn estimate(&self, configuration: &Configuration, accuracy: Accuracy) -> Attempt {
        let (job, warnings) = self.begin(configuration, accuracy.min(Accuracy::Sampled))?;
        Ok(self.finish(job, warnings))
    }

    /// What to tell the user of `omission`: a warning if the study can go on without the forecast.
    pub fn explain(&self, omission: Omission) -> Result<Warning> {
        match omission {
            Omission::OutOfReach(warning) => Ok(warning),
            Omission::Failed(error) => Err(error),
            Omission::ShortLink(mapping) => {
                let lookahead = self.settings.lookahead.expect("only that can be broken");
                Err(lookahead::check(self.settings, self.run, &mapping, lookahead)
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
            Code::Sampled.warning(
                format!(
                    "Some forecasts rest on {most} or fewer of the {events} events, taken \
                     from all through the run."
                ),
                "Their ranges allow for that, and a larger --sample narrows them.",
            )
        })
    }

    /// Every event of the run, ready to be executed for real, and what the events cost. Unless the
    /// run is its model's own, it must be held whole.
    pub fn whole(&self, order: Order) -> Result<(Box<dyn Engine + 'a>, Pricing)> {
        self.engines.whole(order)
    }

    /// The plan by which `forecast`, which this forecaster has made, would be run.
    pub fn plan_of(&self, forecast: &Forecast) -> Plan {
        self.planner.plan(&forecast.on(self.machine)).expect("it has been planned before").0
    }

    /// Plans a forecast, and times it unless that is left to the pass over the run.
    fn begin<'c>(
        &self,
        configuration: &Configuration<'c>,
        accuracy: Accuracy,
    ) -> Attempt<(Job<'c>, Vec<Warning>)> {
        let Self { run, settings, .. } = *self;
        let (plan, warnings) = self.planner.plan(configuration)?;
        if accuracy == Accuracy::Full && plan.protocol.needs_lookahead() {
            lookahead::check_unlisted(settings, run, &plan.mapping)?;
        }
        let machine = configuration.machine;
        let (costs, sample) = (self.costs(machine, &plan.mapping), accuracy.sample(run));
        let timing = match Method::choose(&plan, accuracy, run, settings) {
            Method::Streamed => None,
            Method::Replay => {
                Some(ideal::of_sample(sample, settings.policy, &plan.mapping, &costs, &run.profile))
            }
            Method::Timer => Some(self.remembered(configuration, accuracy, || {
                let of_stretches = || sample.stretches.iter().map(|it| Steps::of(it)).collect();
                let steps =
                    self.steps[usize::from(accuracy != Accuracy::Rough)].get_or_init(of_stretches);
                Ok(timers::of_sample(sample, steps, &plan, &costs, &run.profile))
            })?),
            Method::Workers(events) => Some(self.remembered(configuration, accuracy, || {
                let outcome = "gets nowhere, so some of its forecasts are left out";
                let timing = self.engines.time(&plan, &costs, events, accuracy)?;
                timing.ok_or_else(|| Omission::OutOfReach(cut_short(plan.protocol, outcome)))
            })?),
        };
        Ok((Job { plan, machine, costs, timing }, warnings))
    }

    /// What `simulate` gave the last time for `configuration`, or else what it gives now. Rough
    /// timings are too many to keep.
    fn remembered(
        &self,
        &Configuration { protocol, ref mapping, machine }: &Configuration,
        accuracy: Accuracy,
        simulate: impl FnOnce() -> Attempt<Timing>,
    ) -> Attempt<Timing> {
        if accuracy == Accuracy::Rough {
            return simulate();
        }
        let is_same = |it: &&Simulation| {
            (it.protocol, &it.machine, &it.mapping) == (protocol, machine, mapping)
        };
        if let Some(Simulation { timing, .. }) = self.simulated.lock().iter().find(is_same) {
            return Ok(timing.clone());
        }
        let timing = simulate()?;
        let (mapping, machine) = (Arc::clone(mapping), machine.clone());
        self.simulated.lock().push(Simulation {
            protocol,
            mapping,
            machine,
            timing: timing.clone(),
        });
        Ok(timing)
    }

    /// Gives a timed job its speedup, its range and its warnings.
    fn finish(
        &self,
        Job { plan, machine, costs, timing }: Job,
        mut warnings: Vec<Warning>,
    ) -> Forecast {
        let (timing, profile) = (timing.expect("every job is timed"), &self.run.profile);
        let Plan { protocol, variant, mapping, links, .. } = plan;
        let configuration = Configuration { protocol, mapping: mapping.into(), machine };
        if timing.is_cut_short {
            warnings.push(cut_short(protocol, "is simulated on fewer events than the others"));
        }
        let processors = configuration.mapping.processors();
        if needs_opening(variant)
            && timing.events < profile.whole.events.min(COLLAPSE_SHOWS * processors as u64)
        {
            warnings.push(Code::UnseenCollapse.warning(
                format!("{protocol} is simulated on too few events for each processor to show whether it collapses."),
                "Give a larger --sample.",
            ));
        }
        warnings.extend(range::assumption(self.run, self.settings.simulator, machine));
        let uncertainties = Uncertainties::of(self.run, &configuration, variant, &costs, &timing);
        let (time, mapping) = (timing.clock.time, configuration.mapping);
        let speedup = profile.whole.work.speedup_over(time);
        let range =
            uncertainties.range(speedup, range::highest_speedup(self.run, &mapping, machine));
        let engine = self.settings.simulator.engine(protocol);
        Forecast {
            processors: mapping.processors(),
            protocol,
            simulator_has_it: engine.is_some(),
            known_as: engine.and_then(|engine| engine.known_as),
            time,
            speedup,
            range,
            whole_run: self.run.stages.as_ref().map(|stages| {
                let (work, flush) = (profile.whole.work, self.settings.simulator.flush);
                WholeProcess::new(stages, work, &mapping, &costs, time, range, flush)
            }),
            wasted_share: timing.wasted_share(variant),
            traffic_doubt: self.traffic_doubt(machine, &mapping, &costs, &timing),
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
