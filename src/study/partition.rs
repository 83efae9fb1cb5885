//! Finds a mapping to run the real simulation on, with more effort than an analysis can spare.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;
use serde::Serialize;

use super::reading::Reading;
use crate::forecast::{
    Accuracy, Effort, Forecast, Forecaster, Mapper, Omission, Placement, Request, Wanted,
    WholeProcess, WholeRun,
};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::progress::Progress;
use crate::protocol::Protocol;
use crate::scenario::Scenario;
use crate::simulator::{Launch, Layout, Placed, Simulator};
use crate::sorting::{Arrange, distinct, natural_order};
use crate::trace::Description;
use crate::units::{LpId, ProcessorId, SimTime, WallTime};
use crate::warning::{self, Code, Hazard, Warning};
use crate::{Error, Result, jobs};

/// On a real simulator, a mapping must beat the plain rules by this factor, or its gain is noise.
const LEAST_GAIN: f64 = 1.02;

/// A mapping, and how it compares with the plain rules.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Partitioning {
    /// The simulator that the mapping is for, by its name for `--simulator`.
    pub simulator: &'static str,
    /// How many events the run has.
    pub events: u64,
    /// How many LPs it has.
    pub lps: usize,
    /// How many processors they are put on.
    pub processors: usize,
    /// The protocol that the mapping is made for.
    pub protocol: Protocol,
    /// The forecast speedup on it.
    pub speedup: f64,
    /// The range of that, as in [`Forecast::range`].
    pub range: [f64; 2],
    /// The same by the user's clock, if the trace has the times of set-up and finish.
    pub whole_run: Option<WholeProcess>,
    /// The mapping found, and then `block` and `round-robin` where they have a forecast.
    pub mappings: Vec<Contender>,
    /// What would make the run crash, hang or give other results.
    pub hazards: Vec<Hazard>,
    /// What else to know before starting it.
    pub caveats: Vec<Warning>,
    /// What the forecasts rest on.
    pub warnings: Vec<Warning>,
    /// The names of the LPs.
    #[serde(skip)]
    pub names: Vec<String>,
    /// Where each runs.
    #[serde(skip)]
    pub mapping: Arc<Mapping>,
    #[serde(skip)]
    pub(crate) rules: &'static Simulator,
    #[serde(skip)]
    pub(crate) machine: Machine,
    /// One unit of the run's simulated time, if its trace says.
    #[serde(skip)]
    pub(crate) time_unit: Option<WallTime>,
    /// The same mapping as a simulator takes it, or why one that cuts at links would refuse it.
    #[serde(skip)]
    pub(crate) nodes: Result<Vec<Placed>, String>,
    /// How many messages cross between its processors.
    #[serde(skip)]
    pub(crate) crossing: u64,
    #[serde(skip)]
    pub(crate) description: Arc<Description>,
    /// The name of the library that has been written to go with the simulator's file.
    #[serde(skip)]
    pub(crate) companion: Option<String>,
    /// The file that it is written to, if that is in the format which the simulator takes.
    #[serde(skip)]
    pub(crate) handed_over: Option<PathBuf>,
}

impl Partitioning {
    /// The mapping for `simulator`, unless that would refuse it.
    pub(crate) fn layout(&self, simulator: &str, name: &'static str) -> Result<Layout<'_>> {
        let nodes = self.nodes.as_deref().map_err(|because| {
            let cause = format!(
                "{simulator} cannot run this mapping, which parts two LPs although {because}; \
                 leave out --simulator and --protocol, or write the mapping as CSV"
            );
            Error::setting("output", cause)
        })?;
        let companion = self.companion.as_deref();
        Ok(Layout { nodes, launch: self.launch(name), crossing: self.crossing, companion })
    }

    /// The run on this mapping. Its file has the `usual` name, unless it has been written to another.
    pub(crate) fn launch(&self, usual: &'static str) -> Launch<'_> {
        let file = self.handed_over.as_deref().filter(|&file| file != Path::new("-"));
        Launch {
            protocol: self.protocol,
            processors: self.ranks(),
            machine: &self.machine,
            lookahead: self.mappings[0].lookahead,
            description: &self.description,
            file: file.and_then(Path::to_str).unwrap_or(usual),
        }
    }

    /// How many processors the simulator is to be started on.
    pub(crate) fn ranks(&self) -> usize {
        let used = self.nodes.iter().flatten().map(|node| node.processor.index() + 1).max();
        used.filter(|_| self.rules.takes_mappings()).unwrap_or(self.processors)
    }
}

/// How a run would go on one mapping.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Contender {
    /// `found`, `block` or `round-robin`, or the simulator's own name for one of those two.
    pub mapping: &'static str,
    /// Its wall time.
    pub time: WallTime,
    /// The sequential time over that.
    pub speedup: f64,
    /// The range of that, as in [`Forecast::range`].
    pub range: [f64; 2],
    /// The busiest processor's work over the mean.
    pub imbalance: f64,
    /// The share of the messages between LPs that cross processors.
    pub cut: f64,
    /// The least lookahead between processors, if the protocol uses any.
    pub lookahead: Option<SimTime>,
}

/// Maps the scenario's LPs onto its one number of processors. Of several protocols, the mapping is
/// for the fastest that the simulator has.
pub fn partition(scenario: &Scenario, progress: &dyn Progress) -> Result<Partitioning> {
    let mut scenario = scenario.clone();
    scenario.settings.placement = Placement::Auto;
    Ok(map(scenario, progress)?.0)
}

/// Like [`partition`], for `run` and `try`. It heeds the user's mapping, and lists only the hazards
/// that those commands do not mend. It also gives the run that it has read.
pub(crate) fn partition_to_start(
    scenario: &Scenario,
    progress: &dyn Progress,
) -> Result<(Partitioning, WholeRun)> {
    let (mut partitioning, run) = map(scenario.clone(), progress)?;
    partitioning.hazards.clone_from(&run.cuts.findings.hazards);
    Ok((partitioning, run))
}

fn map(scenario: Scenario, progress: &dyn Progress) -> Result<(Partitioning, WholeRun)> {
    let &[processors] = &scenario.settings.processors[..] else {
        return Err(Error::setting("processors", "give one number, as in --processors 4"));
    };
    let wanted = Wanted::for_search(&scenario.settings, Effort::THOROUGH);
    let Reading { run, scenario, .. } = Reading::of(&scenario, &wanted, progress)?;
    if !run.has_forecasts() {
        return Err(Error::Run("the run has no events, so there is nothing to map".into()));
    }

    progress.begin("searches", Some(1));
    let forecaster = scenario.forecaster(&run)?;
    let mapper = Mapper::new(&forecaster, Effort::THOROUGH);
    let (request, simulator) = (fastest_protocol(&mapper, processors), scenario.settings.simulator);
    let rules = scenario.settings.placement.is_auto().then(|| mapper.rules(request));
    let mappings = rules.into_iter().flatten().chain([mapper.mapping(request)?]);
    let configurations = Vec::from_iter(mappings.map(|it| request.on(it)));
    let attempts = forecaster.forecast(&configurations, progress)?;

    // A rule that has no forecast, as when it breaks the user's lookahead, is left out.
    let rules = simulator.plain_rules.names.into_iter().zip(&attempts[..attempts.len() - 1]);
    let rules =
        Vec::from_iter(rules.filter_map(|(name, it)| Some((name, it.as_ref().ok()?.clone()))));
    let found = match Forecast::safest(attempts) {
        Ok(found) => found,
        Err(omission) => {
            let reason = forecaster.explain(omission)?;
            return Err(Error::Run(format!("no mapping has a forecast. {reason}")));
        }
    };
    let plain = rules
        .iter()
        .map(|(_, rule)| rule)
        .min_by(|a, b| a.cautious_time().0.total_cmp(&b.cautious_time().0));
    let is_as_good =
        |plain: &&Forecast| plain.cautious_time() <= found.cautious_time() * LEAST_GAIN;
    let found = plain.filter(is_as_good).filter(|_| !simulator.is_any()).cloned().unwrap_or(found);
    let mut warnings = [run.warnings.clone(), found.warnings.clone()].concat();
    warnings.extend(mapper.chance().into_iter().chain(sampling(&run, &found)));
    warnings.extend(unused_processors(simulator, &found.mapping));

    let rules = rules.iter().map(|(name, forecast)| contender(name, forecast, &run));
    let partitioning = Partitioning {
        simulator: simulator.name,
        events: run.events(),
        lps: run.names().len(),
        processors,
        protocol: request.protocol,
        speedup: found.speedup,
        range: found.range,
        whole_run: found.whole_run,
        mappings: [contender("found", &found, &run)].into_iter().chain(rules).collect(),
        warnings: warning::distinct(warnings),
        names: run.names().to_vec(),
        rules: simulator,
        time_unit: scenario.settings.time_unit,
        machine: scenario.machine.clone(),
        nodes: nodes(&run, &found.mapping),
        hazards: [
            run.cuts.findings.hazards_under(request.protocol),
            run.cuts.findings.by_hand.clone(),
        ]
        .concat(),
        caveats: run.cuts.findings.caveats.clone(),
        crossing: run.links.messages_across(&found.mapping),
        description: Arc::clone(&run.description),
        companion: None,
        handed_over: None,
        mapping: found.mapping,
    };
    drop(mapper);
    drop(forecaster);
    Ok((partitioning, run))
}

/// The request for the protocol that a first guess finds fastest among the scenario's, leaving out
/// `ideal`.
fn fastest_protocol<'a>(mapper: &Mapper<'a>, processors: usize) -> Request<'a> {
    let Forecaster { settings, machine, .. } = *mapper.forecaster;
    let simulator = settings.simulator;
    let request = |protocol| Request { processors, protocol, machine };
    let mut real = settings.protocols.clone();
    real.retain(|&protocol| protocol != Protocol::Ideal);
    if real.iter().any(|&protocol| simulator.engine(protocol).is_some()) {
        real.retain(|&protocol| simulator.engine(protocol).is_some());
    }
    if real.len() < 2 {
        return request(real.pop().unwrap_or(Protocol::Ideal));
    }
    let guess = |request: Request| {
        let mapping = mapper.first_guess(request)?;
        Ok::<_, Omission>(
            mapper.forecaster.estimate(&request.on(mapping), Accuracy::Rough)?.speedup,
        )
    };
    // An error is for the search to report, if no protocol can do without it.
    let guesses = jobs::map(&real, |&it| (guess(request(it)).unwrap_or(0.0), it));
    request(guesses.into_iter().min_by(|a, b| b.0.total_cmp(&a.0)).expect("there are several").1)
}

/// The members of each LP, and the nodes without events, on the processors that `mapping` uses.
fn nodes(run: &WholeRun, mapping: &Mapping) -> Result<Vec<Placed>, String> {
    if let Some(bond) = run.cuts.broken_by(mapping) {
        return Err(bond.because());
    }
    let names = run.names();
    let listed =
        run.cuts.nodes.iter().filter_map(|node| Some((&node.name, node.lp?, node.is_idle)));
    let mut covered = HashSet::from_iter(listed.clone().filter(|it| !it.2).map(|(_, lp, _)| lp));
    covered.extend(run.cuts.followers.iter().map(|&(lp, _)| lp));
    let others = LpId::all(names.len()).filter(|lp| !covered.contains(lp));
    let all = Vec::from_iter(listed.chain(others.map(|lp| (&names[lp.index()], lp, false))));

    let used = distinct(all.iter().map(|&(_, lp, _)| mapping.processor(lp)));

    let place = |(name, lp, is_idle): (&String, _, _)| {
        let processor = ProcessorId::new(used.partition_point(|&it| it < mapping.processor(lp)));
        Placed { name: name.clone(), processor, is_idle }
    };
    let mut nodes = Vec::from_iter(all.into_iter().map(place));
    nodes.arrange_by(|a, b| natural_order(&a.name, &b.name));
    Ok(nodes)
}

fn unused_processors(simulator: &Simulator, mapping: &Mapping) -> Option<Warning> {
    let (used, title) = (mapping.used(), simulator.title);
    (simulator.export().is_some() && (2..mapping.processors()).contains(&used)).then(|| {
        Code::UnusedProcessors.warning(
            format!("The mapping uses only {used} of the {} processors.", mapping.processors()),
            format!("Run {title} on {used}."),
        )
    })
}

fn sampling(run: &WholeRun, found: &Forecast) -> Option<Warning> {
    let (tried, judged, events) = (run.search_sample.len(), found.sampled_events, run.events());
    (!run.search_sample.is_whole).then(|| {
        Code::Sampled.warning(format!(
                "Mappings were proposed from all {events} events, tried on {tried} from all through \
                 the run, and judged on {judged}."
            ),
            "The ranges allow for that.",
        )
    })
}

fn contender(name: &'static str, forecast: &Forecast, run: &WholeRun) -> Contender {
    let Forecast { ref mapping, time, speedup, range, lookahead, .. } = *forecast;
    let links = run.links.listed.iter().filter(|link| link.delay < SimTime::NEVER);
    let messages: u64 = links.map(|link| link.messages).sum();
    let cut = run.links.messages_across(mapping);
    let busiest = run.profile.heaviest_load(mapping);
    Contender {
        mapping: name,
        time,
        speedup,
        range,
        imbalance: (busiest * mapping.processors() as f64).speedup_over(run.profile.whole.work),
        cut: cut as f64 / messages.max(1) as f64,
        lookahead,
    }
}
