//! What a run of a net found, and what is doubtful about the way it ended.

use serde_json::{Value, json};

use super::Petri;
use super::marking::{Identity, Origin};
use super::net::count_partitions;
use super::outlook::Outlook;
use super::state::{Activity, NAMED_TOKENS, PlaceState};
use crate::sim::{Ending, Outcome, Results};
use crate::units::SimTime;
use crate::warning::{Code, Warning};

/// The most places or transitions that the results list. Beyond it they give only the totals.
const MOST_LISTED: usize = 10_000;

pub(super) fn results(petri: &Petri, states: &[PlaceState], end: SimTime) -> Results {
    let per_time = |amount: f64| (end > SimTime::ZERO).then(|| amount / end.0);
    let activity = |count: u64| json!({ "firings": count, "throughput": per_time(count as f64) });
    let place = |state: &PlaceState| {
        let mut figures = json!({
            "tokens": state.marking.count(None),
            "mean_tokens": per_time(state.token_time(end)),
        });
        if petri.net.individual && state.arrived > 0 {
            figures["mean_age"] = (state.ages / state.arrived as f64).into();
        }
        let names = state.marking.individuals().take(NAMED_TOKENS).map(|token| name(petri, token));
        let names: Vec<String> = names.collect();
        if !names.is_empty() {
            figures["holds"] = names.join(" ").into();
        }
        figures
    };

    let total: u64 = firings(petri, states).map(|(_, count)| count).sum();
    let tokens = states.iter().fold(0, |sum, state| state.marking.count(None).saturating_add(sum));
    let mut results = Results::from_iter([
        ("firings".into(), total.into()),
        ("throughput".into(), per_time(total as f64).into()),
        ("tokens".into(), tokens.into()),
        ("mean_tokens".into(), per_time(states.iter().map(|at| at.token_time(end)).sum()).into()),
    ]);
    if petri.net.transitions.len() <= MOST_LISTED {
        let transitions = firings(petri, states).map(|(name, count)| (name, activity(count)));
        results.insert("transitions".into(), Value::from_iter(transitions));
    }
    if states.len() <= MOST_LISTED {
        let names = petri.net.places.iter().map(|place| place.name.as_str());
        results.insert("places".into(), Value::from_iter(names.zip(states.iter().map(place))));
    }
    results
}

/// Says so if partitions of the net have had to be joined.
pub(super) fn joined(petri: &Petri) -> Option<Warning> {
    let (apart, sites) = (petri.net.partitions(), &petri.wiring.sites);
    let mut plans = petri.net.transitions.iter().zip(&petri.wiring.plans);
    let (transition, _) = plans.find(|(_, plan)| {
        plan.round.iter().any(|place| apart[place.index()] != apart[plan.round[0].index()])
    })?;
    let together = Vec::from_iter(sites.iter().map(|site| site.partition));
    Some(Code::JoinedPartitions.warning(
        format!(
            "The net's {} partitions run as {}, so that it fires as it would on one processor. \
             Whether a transition such as `{}` fires depends on another partition: on a formula \
             that counts tokens there, or on which of the two fires first within an instant.",
            count_partitions(&apart),
            count_partitions(&together),
            transition.name
        ),
        "To let them run apart, give a delay to the transitions that lead to a choice, and keep \
         formulas to their transition's own places.",
    ))
}

pub(super) fn review(petri: &Petri, outcome: &Outcome<PlaceState>) -> Vec<Warning> {
    let misvalued = activities(petri, &outcome.states).find(|(_, it)| it.met_bad_value);
    let bad_value = misvalued.map(|(name, _)| {
        Code::BadFormula.warning(
            format!(
                "In some marking, a formula of `{name}` came to less than zero or to no number, \
                 and was taken as 0."
            ),
            "Check it for a division by zero, or a difference that can be negative.",
        )
    });
    let is_running =
        matches!(outcome.ending, Ending::Until | Ending::Enough) && outcome.end != SimTime::ZERO;
    let outlook = is_running.then(|| Outlook::new(petri, &outcome.states, outcome.end));
    let (stall, pile) = outlook.map_or((None, None), |it| (it.stall(), it.pile_up()));
    [ending(petri, outcome), stall, pile, bad_value].into_iter().flatten().collect()
}

fn ending(petri: &Petri, outcome: &Outcome<PlaceState>) -> Option<Warning> {
    let firings = || firings(petri, &outcome.states);
    let total: u64 = firings().map(|(_, count)| count).sum();
    let Outcome { end, events, .. } = *outcome;
    let source = || Some(&petri.net.places[petri.net.case_source()?.index()].name);
    let remedy = |otherwise: &str| match source() {
        Some(name) => format!(
            "It has the form of a workflow net, which ends when its cases do. Feed it more with \
             --set model.case_rate=…, or start with more with --set model.places.{name}=…."
        ),
        None => otherwise.to_owned(),
    };
    Some(match outcome.ending {
        Ending::Drained if total == 0 => Code::DeadNet.warning(
            "The net is dead from the start: its initial marking enables no transition, so there \
             is nothing to speed up.",
            remedy(
                "Check the arcs and the initial marking, which --set model.places.NAME=… changes.",
            ),
        ),
        Ending::Drained => Code::DeadNet.warning(
            format!(
                "The net is dead {}: after {total} firings no transition is enabled, and the \
                 figures describe only that much of a run.",
                if end == SimTime::ZERO { "at once".into() } else { format!("at time {end}") }
            ),
            remedy(
                "If this deadlock is not the model's proper end, add tokens with --set \
                 model.places.NAME=…, or a transition that brings new ones.",
            ),
        ),
        Ending::Stuck => Code::TimeStandsStill.warning(
            format!(
                "The net fires for ever at one instant: time stood still at {end}, and the run was \
                 stopped after {events} events. `{}` fired most.",
                firings().max_by_key(|&(_, count)| count).map_or("", |(name, _)| name)
            ),
            "Give a delay to a transition of the cycle that takes no time. If the burst does end, \
             raise model.events_per_instant.",
        ),
        Ending::Enough if end == SimTime::ZERO && events > 0 => Code::TimeStandsStill.warning(
            format!(
                "All {events} events happen at one instant: the run ended with time still at 0."
            ),
            "Raise --max-events, and check that the net does not fire for ever without a delay.",
        ),
        _ => return outcome.warning(),
    })
}

/// Each transition's name, and how often it has fired.
fn firings<'a>(petri: &'a Petri, states: &'a [PlaceState]) -> impl Iterator<Item = (&'a str, u64)> {
    activities(petri, states).map(|(name, activity)| (name, activity.firings))
}

pub(super) fn activities<'a>(
    petri: &'a Petri,
    states: &'a [PlaceState],
) -> impl Iterator<Item = (&'a str, &'a Activity)> {
    petri.net.numbered().map(|(id, it)| (it.name.as_str(), petri.activity(id, states)))
}

fn name(petri: &Petri, token: Identity) -> String {
    let origin = match token.origin {
        Origin::Place(place) => &petri.net.places[place as usize].name,
        Origin::Transition(id) => &petri.transition(id).0.name,
    };
    format!("{origin}#{}", token.serial)
}
