//! How a configuration would run in the user's simulator, and what has to be assumed for that.

use std::sync::{Arc, OnceLock};

use petgraph::unionfind::UnionFind;

use super::lookahead;
use super::request::Configuration;
use super::result::{Attempt, Omission};
use super::run::WholeRun;
use super::settings::Settings;
use crate::machine::{Basis, Machine};
use crate::mapping::{Mapping, NameOrder};
use crate::protocol::{Links, Plan, Protocol, Variant};
use crate::sim::Lookahead;
use crate::units::{LpId, SimTime};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// The most links on which channel clocks are simulated.
const MAX_LINKS: usize = 1 << 20;

/// With more bytes than this, packing a message may take longer than all else in sending it.
const LARGE_MESSAGE: f64 = 1000.0;

pub(crate) struct Planner<'a> {
    run: &'a WholeRun,
    settings: &'a Settings,
    /// The LP that stands for each LP's partition, with the merges that the user wants.
    pub partitions: Vec<LpId>,
    /// The LP that stands for each LP's group, counting only the user's merges, if there are any.
    merged: Option<Vec<LpId>>,
    /// What the model says of the delays between its LPs.
    pub declared: Lookahead,
    name_order: OnceLock<NameOrder>,
}

impl<'a> Planner<'a> {
    /// `partitions` are the model's own.
    pub(super) fn new(
        run: &'a WholeRun,
        settings: &'a Settings,
        partitions: &[LpId],
    ) -> Result<Self> {
        let mut partitions = partitions.to_vec();
        if settings.simulator.cuts_at_links() {
            let bonds = LpId::all(partitions.len()).zip(run.links.partitions.iter().copied());
            merge(&Vec::from_iter(bonds), &mut partitions);
        }
        let merged = merge(&settings.changes.merged(run.names())?, &mut partitions);
        let declared = match run
            .unchanged_model()
            .map_or(Lookahead::Unknown, |it| it.program.lookahead())
        {
            // Measured costs are on the trace, which has no states to make promises from.
            Lookahead::Promised { links, .. } if run.workload.measure => Lookahead::Links(links),
            declared => declared,
        };
        Ok(Self { run, settings, partitions, merged, declared, name_order: OnceLock::new() })
    }

    /// The LPs in the order in which the plain rules deal them out.
    pub fn name_order(&self) -> &NameOrder {
        self.name_order.get_or_init(|| match self.settings.simulator.plain_rules.by_name {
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

    pub(super) fn plan(&self, configuration: &Configuration) -> Attempt<(Plan, Vec<Warning>)> {
        let (protocol, simulator) = (configuration.protocol, self.settings.simulator);
        let (mut mapping, mut warnings) = (Mapping::clone(&configuration.mapping), Vec::new());
        self.merged.iter().for_each(|groups| _ = mapping.gather(groups));
        if protocol != Protocol::Ideal && mapping.gather(&self.partitions) {
            warnings.push(Code::PartitionsKeptWhole.warning(
                "Protocols other than ideal keep each partition on one processor, so its LPs were \
                 moved to the processor of the first.",
                "Give a mapping that keeps partitions whole, or compare with --protocol ideal.",
            ));
        }
        warnings.extend(self.lacking(protocol));
        if protocol == Protocol::Ideal && configuration.machine.nodes(mapping.processors()) > 1 {
            warnings.push(Code::RulesLeftOut.warning(
                "`ideal` pays the latency within a node for every message, also between nodes.",
                "Go by the other protocols, which pay for the network.",
            ));
        }
        warnings.extend(self.ignored_sizes(configuration.machine, &mapping));
        let variant = simulator.variant(protocol);
        let mut links = Links::uniform(SimTime::ZERO);
        if protocol.needs_lookahead() {
            let doubts;
            (links, doubts) = self.links(&mapping)?;
            warnings.extend(doubts);
            self.check_reach(protocol, variant, &links, mapping.processors())?;
        }
        let rollback_groups = match variant {
            Variant::Batches(batches) => Some(self.neighbourhoods(&mapping, batches.groups)),
            _ => None,
        };
        let optimism = self.settings.optimism.unwrap_or(variant.optimism());
        let plan = Plan {
            variant,
            optimism,
            rollback_groups,
            has_threads: simulator.threads().is_some(),
            ..Plan::new(protocol, mapping, links)
        };
        Ok((plan, warnings))
    }

    /// Says so if the user has asked for `protocol`, and the simulator lacks it.
    pub fn lacking(&self, protocol: Protocol) -> Option<Warning> {
        let Settings { simulator, names_protocols, .. } = *self.settings;
        (names_protocols && simulator.engine(protocol).is_none()).then(|| {
            let title = simulator.title;
            let own = Vec::from_iter(simulator.engines.iter().map(|engine| engine.protocol.name()));
            let own = if own.is_empty() { "no parallel engine".into() } else { own.join(" and ") };
            Code::ProtocolLacking.warning(
                format!("{title} lacks {protocol}, so that forecast is not one that you can run."),
                format!("It has {own}."),
            )
        })
    }

    /// Says so if large messages cross `mapping`, and `machine` charges as much for any message. The
    /// simulator's own presets know where size does not count, as between threads.
    fn ignored_sizes(&self, machine: &Machine, mapping: &Mapping) -> Option<Warning> {
        let is_own_preset = self.settings.simulator.preset_of(machine).is_some();
        if machine.packing.is_some() || is_own_preset || machine.basis() == Basis::Defined {
            return None;
        }
        let mut crossing = self.run.sizes.iter().filter(|link| mapping.parts(link.lps));
        crossing.any(|link| link.size.bytes > LARGE_MESSAGE).then(|| {
            Code::RulesLeftOut.warning(
                "Some messages between processors have over 1 kB, and this machine charges the same for any size.",
                "Make sure that its overheads are for such messages, or give it a [packing] table.",
            )
        })
    }

    /// Leaves out a forecast that cannot be made on `links`.
    fn check_reach(
        &self,
        protocol: Protocol,
        variant: Variant,
        links: &Links,
        processors: usize,
    ) -> Attempt<()> {
        let title = self.settings.simulator.title;
        let warning = if protocol.has_channels() && links.count(processors) > MAX_LINKS {
            Code::TooManyLinks.warning(
                format!(
                    "There is no {protocol} forecast for {processors} processors, which have \
                     over {MAX_LINKS} links to keep track of."
                ),
                "Use window or time-warp at this size.",
            )
        } else if variant != Variant::Own && links.least.0 < f64::MIN_POSITIVE && processors > 1 {
            Code::ZeroLookahead.warning(
                format!(
                    "Some events follow their causes with no delay, so {title} cannot run \
                     {protocol}, and it has no forecast."
                ),
                "Give them a delay, or give --lookahead if only the trace's times are too coarse.",
            )
        } else {
            return Ok(());
        };
        Err(Omission::OutOfReach(warning))
    }

    fn links(&self, mapping: &Mapping) -> Attempt<(Links, Vec<Warning>)> {
        let (run, given, declared) = (self.run, self.settings.lookahead, &self.declared);
        let short_link = |lookahead| lookahead::short_link(&run.links, mapping, lookahead);
        let simulator = self.settings.simulator;
        if simulator.has_one_lookahead() {
            return Ok(lookahead::of_any_event(self.settings, run)?);
        } else if given.and_then(short_link).is_some() {
            return Err(Omission::ShortLink(mapping.clone().into()));
        } else if let (None, &Lookahead::Uniform(declared)) = (given, declared)
            && let Some(link) = short_link(declared)
        {
            let [from, to] = [link.from, link.to].map(|lp| &run.names()[lp.index()]);
            let cause = format!("the lookahead does not hold for a message from {from} to {to}");
            return Err(Error::Run(cause).into());
        }
        let (mut links, mut warnings) = lookahead::links(self.settings, run, mapping, declared);
        if simulator.cuts_at_links() {
            links.promised = false;
            links = if simulator.has_two_way_links() { links.both_ways() } else { links };
            warnings.extend(self.guesses(mapping).filter(|_| given.is_none()));
        }
        let is_exact = given.is_none()
            && run.holds_model()
            && *declared != Lookahead::Unknown
            && run.search_sample.is_whole;
        Ok((if is_exact { links } else { lookahead::rounded_down(links, run) }, warnings))
    }

    /// Says so if `mapping` cuts a link whose delay the trace does not show.
    fn guesses(&self, mapping: &Mapping) -> Option<Warning> {
        self.run.cuts.guessed.iter().any(|&lps| mapping.parts(lps)).then(|| {
            Code::UnusedLinks.warning(
                "Some links between processors carried nothing, so the trace does not show their \
                 delay. It is taken to be that of links like them.",
                "If they have less, give --lookahead.",
            )
        })
    }

    /// Each LP's group, when those of each processor are dealt into `groups` blocks by their names.
    fn neighbourhoods(&self, mapping: &Mapping, groups: usize) -> Arc<[u32]> {
        let mut sizes = vec![0_usize; mapping.processors()];
        mapping.assignment().iter().for_each(|on| sizes[on.index()] += 1);
        let (mut seen, mut group_of) = (vec![0; sizes.len()], vec![0; self.partitions.len()]);
        let mut place = |lp: LpId| {
            let on = mapping.processor(lp).index();
            group_of[lp.index()] = (seen[on] / sizes[on].div_ceil(groups)) as u32;
            seen[on] += 1;
        };
        self.name_order().lps().for_each(&mut place);
        group_of.into()
    }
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
