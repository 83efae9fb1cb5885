//! Gives each forecast its mapping: by a rule, from a file, or from a search.

use std::slice;
use std::sync::OnceLock;

use super::effort::Effort;
use super::improve::Search;
use super::proposals::Proposals;
use crate::forecast::forecaster::Forecaster;
use crate::forecast::placement::Placement;
use crate::forecast::request::Request;
use crate::forecast::result::{Attempt, Forecast};
use crate::machine::Machine;
use crate::mapping::{Mapping, NameOrder};
use crate::progress::Progress;
use crate::protocol::Protocol;
use crate::text::excerpt;
use crate::warning::{self, Code, Warning};
use crate::{Result, jobs};

/// Forecasts on one machine, and what they rest on.
type Forecasts = (Vec<Forecast>, Vec<Warning>);

/// A plain way to put LPs on a number of processors.
type Rule = fn(&NameOrder, usize) -> Mapping;

/// Finds mappings for one run. What they share is worked out when the first needs it.
pub(crate) struct Mapper<'a> {
    pub forecaster: &'a Forecaster<'a>,
    effort: Effort,
    proposals: OnceLock<Proposals>,
}

impl<'a> Mapper<'a> {
    pub fn new(forecaster: &'a Forecaster<'a>, effort: Effort) -> Self {
        Self { forecaster, effort, proposals: OnceLock::new() }
    }

    /// The forecasts on the user's machine, for each number of `processors` and each protocol.
    pub fn forecast_counts(
        &self,
        processors: &[usize],
        progress: &dyn Progress,
    ) -> Result<Forecasts> {
        self.forecast_all(slice::from_ref(self.forecaster.machine), processors, progress)?.remove(0)
    }

    /// For each of `machines`, the forecasts on each number of `processors` under each of the
    /// user's protocols.
    pub fn forecast_all(
        &self,
        machines: &[Machine],
        processors: &[usize],
        progress: &dyn Progress,
    ) -> Result<Vec<Result<Forecasts>>> {
        let protocols = &self.forecaster.settings.protocols;
        let mut requests = Vec::new();
        for machine in machines {
            for &processors in processors {
                let request = |&protocol| Request { processors, protocol, machine };
                requests.extend(protocols.iter().map(request));
            }
        }
        let mut attempts = self.forecast(&requests, progress)?.into_iter();
        let of_machine = |_| {
            let (mut forecasts, mut warnings) = (Vec::new(), Vec::new());
            for attempt in
                Vec::from_iter(attempts.by_ref().take(processors.len() * protocols.len()))
            {
                match attempt {
                    Ok(forecast) => forecasts.push(forecast),
                    Err(omission) => warnings.push(self.forecaster.explain(omission)?),
                }
            }
            warnings.extend(forecasts.iter().flat_map(|it: &Forecast| it.warnings.clone()));
            warnings.extend(self.chance().into_iter().chain(self.forecaster.sampling(&forecasts)));
            Ok((forecasts, warning::distinct(warnings)))
        };
        Ok(machines.iter().map(of_machine).collect())
    }

    /// The forecast for each of `requests`.
    pub fn forecast(&self, requests: &[Request], progress: &dyn Progress) -> Result<Vec<Attempt>> {
        progress.begin("mappings", Some(requests.len() as u64));
        let candidates = |&request: &Request| -> Result<_> {
            let mappings = self.with_rivals(self.mapping(request)?, request);
            progress.advance(1);
            Ok(mappings)
        };
        let candidates = jobs::try_map(requests, candidates)?;
        let counts = Vec::from_iter(candidates.iter().map(Vec::len));
        let each = requests
            .iter()
            .zip(candidates)
            .flat_map(|(request, own)| own.into_iter().map(|it| request.on(it)));
        let mut attempts = self.forecaster.forecast(&Vec::from_iter(each), progress)?.into_iter();
        let safest = |(&request, count)| {
            let mut forecast = Forecast::safest(attempts.by_ref().take(count).collect())?;
            forecast.warnings.extend(self.adapted_rule(request));
            Ok(forecast)
        };
        Ok(requests.iter().zip(counts).map(safest).collect())
    }

    /// The plain rules if a search is to beat them, and then `own`.
    pub fn with_rivals(&self, own: Mapping, request: Request) -> Vec<Mapping> {
        let mut mappings = Vec::new();
        if self.forecaster.settings.placement.is_auto() {
            mappings = self.rules(request).into();
            mappings.dedup();
        }
        mappings.extend((!mappings.contains(&own)).then_some(own));
        mappings
    }

    /// The mapping that the user asks for.
    pub fn mapping(&self, request: Request) -> Result<Mapping> {
        let Forecaster { settings, run, .. } = self.forecaster;
        match &settings.placement {
            Placement::Auto => self.search(request),
            Placement::Block => Ok(self.by_rule(NameOrder::block, request)),
            Placement::RoundRobin => Ok(self.by_rule(NameOrder::round_robin, request)),
            Placement::File(file) => {
                let globals = settings.simulator.global_lps;
                let mut mapping = file.mapping(run.names(), request.processors, globals)?;
                let broken = run.cuts.broken_by(&mapping).filter(|_| self.heeds_cuts(request));
                if let Some(bond) = broken {
                    let [a, b] = bond.lps.map(|lp| &run.names()[lp.index()]);
                    let cause = format!(
                        "this mapping is impossible: {} cannot split `{}` from `{}`, since {}; put \
                         them on one processor, or give --simulator any",
                        settings.simulator.title,
                        excerpt(a),
                        excerpt(b),
                        bond.because()
                    );
                    return Err(file.refuse(b, cause));
                }
                run.cuts.followers.iter().for_each(|&(lp, leader)| mapping.follow(lp, leader));
                Ok(mapping)
            }
        }
    }

    /// Like [`mapping`](Self::mapping), but for `auto` it takes the most promising proposal without
    /// refining it.
    pub fn first_guess(&self, request: Request) -> Result<Mapping> {
        match self.forecaster.settings.placement {
            Placement::Auto => Ok(self.begin(request).ranked()?.swap_remove(0).1),
            _ => self.mapping(request),
        }
    }

    /// Whether the simulator keeps some LPs together. `ideal` is no simulator's, and need not.
    fn heeds_cuts(&self, request: Request) -> bool {
        self.forecaster.settings.simulator.cuts_at_links() && request.protocol != Protocol::Ideal
    }

    /// A plain `rule`, applied to what the simulator can part.
    fn by_rule(&self, rule: Rule, request: Request) -> Mapping {
        let (order, groups) =
            (self.forecaster.planner.name_order(), &self.forecaster.run.links.partitions);
        match self.heeds_cuts(request) {
            true => order.on_groups(groups, |groups| rule(groups, request.processors)),
            false => rule(order, request.processors),
        }
    }

    /// Says so if the rule that the user asks for would be impossible on single LPs.
    fn adapted_rule(&self, request: Request) -> Option<Warning> {
        let Forecaster { settings, run, .. } = self.forecaster;
        let rule: Rule = match settings.placement {
            Placement::Block if self.heeds_cuts(request) => NameOrder::block,
            Placement::RoundRobin if self.heeds_cuts(request) => NameOrder::round_robin,
            _ => return None,
        };
        run.cuts.broken_by(&rule(self.forecaster.planner.name_order(), request.processors))?;
        let (name, title) = (settings.placement.name(), settings.simulator.title);
        Some(Code::PartitionsKeptWhole.warning(
            format!(
                "`{name}` on single LPs is impossible, since {title} cannot split some of them. It \
                 was applied to the groups that it can."
            ),
            "`critpath partition` finds a mapping that can be run.",
        ))
    }

    /// The best mapping that a search finds.
    pub fn search(&self, request: Request) -> Result<Mapping> {
        self.begin(request).run()
    }

    /// Says so if searches have had to leave out the run's messages.
    pub fn chance(&self) -> Option<Warning> {
        self.proposals.get().is_some_and(|proposals| proposals.ignore_chance).then(|| {
            Code::FittedMapping.warning(
                "Most links carry just one message, and a mapping fitted to some of them does no \
                 better on the others. So the search went by the work, and by links that recur.",
                "Analyse a longer run, if the model's LPs do have regular partners.",
            )
        })
    }

    fn begin<'s>(&'s self, request: Request<'s>) -> Search<'s> {
        let (forecaster, effort) = (self.forecaster, self.effort);
        let proposals = self.proposals.get_or_init(|| Proposals::new(forecaster, effort));
        // OMNeT++ and ns-3 are started on a number of ranks, and each of those needs some node.
        let fewest = self.heeds_cuts(request).then(|| forecaster.planner.partition_count());
        let fewest_used = fewest.map_or(0, |fewest| fewest.min(request.processors));
        Search {
            forecaster,
            proposals,
            request,
            rules: self.rules(request).into(),
            fewest_used,
            effort,
        }
    }

    /// `block` and `round-robin`, as the protocol would run them.
    pub fn rules(&self, request: Request) -> [Mapping; 2] {
        let mut rules =
            [NameOrder::block, NameOrder::round_robin].map(|rule| self.by_rule(rule, request));
        if request.protocol != Protocol::Ideal {
            rules.iter_mut().for_each(|rule| _ = rule.gather(&self.forecaster.planner.partitions));
        }
        rules
    }
}
