//! Puts LPs on processors as the scenario asks, and forecasts on that mapping.
//!
//! `--mapping auto` is proposed from the links of the whole run and tried on a small sample. The
//! full forecast then judges it, on other events, beside `block` and `round-robin`.

mod effort;
mod improve;
mod proposals;

use std::sync::OnceLock;

use rayon::prelude::*;

pub(super) use self::effort::Effort;
pub(super) use self::improve::Request;
use self::improve::Search;
use self::proposals::Proposals;
use super::forecast::{self, Attempt, Forecast, Forecaster, Omission};
use super::progress::Progress;
use super::run::Wanted;
use crate::Result;
use crate::machine::Machine;
use crate::mapping::{Mapping, NameOrder};
use crate::protocol::Protocol;
use crate::scenario::{Placement, Scenario};
use crate::warning::{self, Warning, WarningKind};

/// What has to be read of a run for the forecasts that `scenario` asks for.
pub(super) fn wanted(scenario: &Scenario) -> Wanted {
    let parallel = &scenario.parallel;
    let needs_stretches = parallel.placement.is_auto()
        || !parallel.protocols.iter().all(|&protocol| forecast::streams(protocol, scenario));
    let search_sample = if needs_stretches { Effort::QUICK.sample } else { 0 };
    let (sample, held) = (parallel.sample_size(), parallel.longest_whole());
    Wanted { sample, held, search_sample, ..Wanted::default() }
}

/// Forecasts on one machine, and what they rest on.
type Forecasts = (Vec<Forecast>, Vec<Warning>);

/// Finds mappings for one run. What they share is worked out when the first needs it.
pub(super) struct Mapper<'a> {
    pub forecaster: &'a Forecaster<'a>,
    effort: Effort,
    names: OnceLock<NameOrder>,
    proposals: OnceLock<Proposals>,
}

impl<'a> Mapper<'a> {
    pub fn new(forecaster: &'a Forecaster<'a>, effort: Effort) -> Self {
        Self { forecaster, effort, names: OnceLock::new(), proposals: OnceLock::new() }
    }

    /// For each of `machines`, the forecasts on each number of `processors` under each of the
    /// scenario's protocols.
    pub fn forecast_all(
        &self,
        machines: &[Machine],
        processors: &[usize],
        progress: &dyn Progress,
    ) -> Result<Vec<Result<Forecasts>>> {
        let protocols = &self.forecaster.scenario.parallel.protocols;
        let mut requests = Vec::new();
        for (machine, &processors) in
            machines.iter().flat_map(|it| processors.iter().map(move |count| (it, count)))
        {
            requests.extend(protocols.iter().map(|&protocol| Request {
                processors,
                protocol,
                machine,
            }));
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
        let candidates = |&request: &Request| {
            let (mut mappings, own) = (Vec::new(), self.mapping(request)?);
            if self.forecaster.scenario.parallel.placement.is_auto() {
                mappings = self.rules(request).into();
                mappings.dedup();
            }
            mappings.extend((!mappings.contains(&own)).then_some(own));
            progress.advance(1);
            Ok(mappings)
        };
        let candidates =
            requests.par_iter().with_max_len(1).map(candidates).collect::<Result<Vec<_>>>()?;
        let counts = Vec::from_iter(candidates.iter().map(Vec::len));
        let each = requests
            .iter()
            .zip(candidates)
            .flat_map(|(request, own)| own.into_iter().map(|it| request.on(it)));
        let mut attempts = self.forecaster.forecast(&Vec::from_iter(each), progress)?.into_iter();
        Ok(counts.into_iter().map(|count| best(attempts.by_ref().take(count))).collect())
    }

    /// The mapping that the scenario asks for.
    pub fn mapping(&self, request: Request) -> Result<Mapping> {
        let Forecaster { scenario, run, .. } = self.forecaster;
        match &scenario.parallel.placement {
            Placement::Auto => self.search(request),
            Placement::Block => Ok(self.names().block(request.processors)),
            Placement::RoundRobin => Ok(self.names().round_robin(request.processors)),
            Placement::File(file) => file.mapping(run.names(), request.processors),
        }
    }

    /// The same, but for `auto` only the most promising proposal.
    pub fn first_guess(&self, request: Request) -> Result<Mapping> {
        match self.forecaster.scenario.parallel.placement {
            Placement::Auto => Ok(self.begin(request).ranked()?.swap_remove(0).1),
            _ => self.mapping(request),
        }
    }

    /// The best mapping that a search finds.
    pub fn search(&self, request: Request) -> Result<Mapping> {
        self.begin(request).run()
    }

    /// The LPs in the order of their names.
    fn names(&self) -> &NameOrder {
        self.names.get_or_init(|| NameOrder::of(self.forecaster.run.names()))
    }

    /// Says so if searches have had to leave out the run's messages.
    pub fn chance(&self) -> Option<Warning> {
        self.proposals.get().is_some_and(|proposals| proposals.ignore_chance).then(|| {
            WarningKind::Sampled.warning(
                "fitted-mapping",
                "Most links carry just one message, and a mapping fitted to some of them does no \
                 better on the others. So the search went by the work, and by links that recur.",
                "Analyse a longer run, if the model's LPs do have regular partners.",
            )
        })
    }

    fn begin<'s>(&'s self, request: Request<'s>) -> Search<'s> {
        let (forecaster, effort) = (self.forecaster, self.effort);
        let proposals = self.proposals.get_or_init(|| Proposals::new(forecaster, effort));
        Search { forecaster, proposals, request, rules: self.rules(request).into(), effort }
    }

    /// `block` and `round-robin`, as the protocol would run them.
    pub fn rules(&self, Request { processors, protocol, .. }: Request) -> [Mapping; 2] {
        let mut rules = [self.names().block(processors), self.names().round_robin(processors)];
        if protocol != Protocol::Ideal {
            rules.iter_mut().for_each(|rule| _ = rule.gather(&self.forecaster.partitions));
        }
        rules
    }
}

/// The fastest of `attempts`, and of equals the first. A failure is never hidden, and having no
/// forecast is better than breaking the user's lookahead.
pub(super) fn best(attempts: impl Iterator<Item = Attempt>) -> Attempt {
    let rank = |attempt: &Attempt| match attempt {
        Err(Omission::Failed(_)) => (0, 0),
        Ok(forecast) => (1, forecast.time.0.to_bits()),
        Err(Omission::OutOfReach(_)) => (2, 0),
        Err(Omission::ShortLink(_)) => (3, 0),
    };
    attempts.min_by_key(rank).expect("there is a mapping")
}
