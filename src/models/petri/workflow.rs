//! Workflow nets. One describes a single case, from a source place to a sink, and is dead when that
//! case ends. A forecast needs a steady run, so the net is fed a stream of cases.

use rand::SeedableRng;

use super::net::{Net, PLAIN, Role, Tokens, Transition};
use super::{Petri, Scan, findings};
use crate::models::distribution::Distribution;
use crate::sim::{Ending, Random, Run, simulate};
use crate::units::{LpId, SimTime, significant};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// At the default rate, how much of the time the busiest transition is firing. It is high enough
/// for cases to overlap, and low enough for no queue to grow without end.
const LOAD: f64 = 0.8;

/// How many single cases are run to find that rate, unless the net is large.
const TRIAL_CASES: usize = 100;

/// A case that has not ended after this many events for each transition is taken to never end.
const EVENTS_PER_TRANSITION: u64 = 1000;

/// The name of the transition that brings the cases.
const FEEDER: &str = "(new case)";

/// `net` with cases arriving at random, `rate` of them in a unit of time.
pub(super) fn feed(mut net: Net, rate: f64) -> Result<Net> {
    let mistake = |cause: &str| Error::setting("model.case_rate", cause);
    let place = net.case_source().ok_or_else(|| {
        mistake(
            "applies only to a workflow net, which has one place where cases start, a sink, and \
             no transition without inputs",
        )
    })?;
    let delay = Distribution::with_rate(rate).map_err(|_| mistake("must be zero or more"))?;
    let outputs = vec![Tokens { place, colour: None, count: 1 }];
    net.warnings.extend(mixed_cases(&net));
    net.transitions.push(Transition { delay, outputs, ..Transition::named(FEEDER.into()) });
    Ok(net)
}

/// `net` fed at the default rate, if it is a workflow net that holds one case or none.
pub(super) fn feed_by_default(net: &Net) -> Result<Option<Net>> {
    let holds_a_case_or_none = |source: &LpId| net.places[source.index()].count() <= 1;
    let Some(source) = net.case_source().filter(holds_a_case_or_none) else { return Ok(None) };
    let Some(rate) = default_rate(net, source)? else { return Ok(None) };
    let mut net = net.clone();
    let name = &net.places[source.index()].name;
    net.warnings.push(Code::CaseRate.warning(
        format!(
            "This is a workflow net, which ends with its one case. So cases are fed into `{name}` \
             at random, at a default rate of {rate} in a unit of time, which keeps its busiest \
             transition at work about {:.0}% of the time.",
            LOAD * 100.0
        ),
        format!(
            "Give the real rate with --set model.case_rate=…, or 0 to feed none, or start with a \
             batch of cases with --set model.places.{name}=…."
        ),
    ));
    feed(net, rate).map(Some)
}

/// Runs single cases to see what each asks of each transition. A net whose case does not end needs
/// no feeding, and one whose case does not start gains nothing by it.
fn default_rate(net: &Net, source: LpId) -> Result<Option<f64>> {
    let mut single = net.clone();
    single.places[source.index()].tokens = vec![(PLAIN, 1)];
    let single = Petri::new(single, Scan::Affected, None)?;
    let size = net.places.len() + net.transitions.len();
    let cases = (1_000_000 / size).clamp(1, TRIAL_CASES);

    let mut firings = vec![0; net.transitions.len()];
    for seed in 0..cases as u64 {
        let mut run = Run::new(seed, SimTime::NEVER);
        run.max_events = (EVENTS_PER_TRANSITION * net.transitions.len() as u64).min(10_000_000);
        let outcome = simulate(&single, run, &mut ())?;
        if outcome.ending != Ending::Drained {
            return Ok(None);
        }
        let counts = findings::activities(&single, &outcome.states).map(|(_, it)| it.firings);
        firings.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }
    let demands = net.transitions.iter().zip(&firings).filter(|(_, count)| **count > 0);
    let demands = demands.map(|(it, &count)| mean(&it.delay) * count as f64 / cases as f64);
    let busiest = demands.reduce(f64::max);
    Ok(busiest.map(|demand| if demand > 0.0 { significant(LOAD / demand, 2) } else { 1.0 }))
}

/// Near enough, for a rate of two digits.
fn mean(delay: &Distribution) -> f64 {
    const DRAWS: usize = 1000;
    let mut random = Random::seed_from_u64(0);
    (0..DRAWS).map(|_| delay.sample(&mut random).0).sum::<f64>() / DRAWS as f64
}

/// Says so if `net` has a transition that sees more than one token.
pub(super) fn mixed_cases(net: &Net) -> Option<Warning> {
    let meeting = net.transitions.iter().find(|transition| match transition.inputs[..] {
        [] => false,
        [input] => input.role != Role::Take || input.tokens.count > 1,
        _ => true,
    })?;
    Some(Code::MixedCases.warning(
        format!(
            "Tokens do not know their case, so at a join such as `{}` the tokens of one case may \
             join those of another.",
            meeting.name
        ),
        "If it matters whose tokens meet, compare with a model.case_rate at which cases seldom \
         overlap.",
    ))
}
