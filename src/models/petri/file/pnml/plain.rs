//! The markings and weights of a place/transition net, with PIPE's colours, capacities and formulas.

use std::collections::BTreeMap;

use super::counts::{amount, capacity, count, marking};
use super::graph::{Arc, Graph, is_store, names};
use super::pipe::{self, Names};
use crate::models::petri::file::expression::{self, Numbers};
use crate::models::petri::file::xml::{Element, Label, Parsed};
use crate::models::petri::formula::Formula;
use crate::models::petri::net::{
    Colour, Firing, Input, Net, PLAIN, Place, Role, Tokens, Transition, VaryingArc, as_count,
};
use crate::units::LpId;
use crate::warning::Code;

/// Gives `net` its places, and its transitions their arcs.
pub(super) fn fill(graph: &Graph, scope: &mut Names, net: &mut Net) -> Parsed<()> {
    for (&node, name) in graph.places.iter().zip(names(&graph.places)) {
        let mut tokens = Vec::new();
        if let Some(label) = marking(node)? {
            for (colour, number) in by_colour(&label, scope)? {
                tokens.push((colour, count(&label, number)?));
            }
        }
        tokens.retain(|&(_, count)| count > 0);
        net.places.push(Place { name, tokens });
    }
    let capacities = graph.places.iter().map(|&place| capacity(place));
    let capacities: Vec<Option<u64>> = capacities.collect::<Parsed<_>>()?;
    if let Some(at) = capacities.iter().position(Option::is_some)
        && net.firing != Firing::Race
    {
        return graph.places[at]
            .refuse("capacities are simulated only with model.firing = \"race\"");
    }

    let is_pipe = pipe::is_the_writer(graph);
    let mut drops_a_weight = false;
    for (transition, arcs) in net.transitions.iter_mut().zip(&graph.arcs) {
        for &arc in arcs.iter().filter(|arc| !is_store(graph.places[arc.place.index()])) {
            let mut label = amount(arc.node, "inscription")?;
            // Whatever its weight, PIPE's inhibitor arc needs the place empty.
            if let Some(label) = label.take_if(|_| is_pipe && arc.role == Some(Role::Inhibit)) {
                let weights = by_colour(&label, scope)?;
                drops_a_weight |= weights.iter().any(|weight| !matches!(weight.1, "0" | "1"));
            }
            let label = label.unwrap_or(Label { node: arc.node, text: "1".into() });
            connect(transition, arc, &label, scope)?;
        }
        respect(&capacities, transition);
    }
    net.colours = scope.colours();
    if drops_a_weight {
        net.warnings.push(Code::InhibitorWeights.warning(
            "The weights of the inhibitor arcs are dropped: as in PIPE 5, each needs its place \
             empty.",
            "If the net is for a tool that heeds them, write it as a scenario.",
        ));
    }
    Ok(())
}

fn connect(transition: &mut Transition, arc: Arc, label: &Label, scope: &mut Names) -> Parsed<()> {
    let Arc { place, role, .. } = arc;
    for (colour, weight) in by_colour(label, scope)? {
        let colour = (!matches!(role, Some(Role::Inhibit | Role::Reset))).then_some(colour);
        let count = match weight.parse::<f64>() {
            Ok(_) => Formula::Number(count(label, weight)? as f64),
            Err(_) => label.blame(expression::parse(weight, Numbers::Real, scope))?,
        };
        match (count.constant().and_then(as_count), role) {
            (Some(0), _) if label.text.contains(',') => {}
            (Some(count), _) => transition.connect(Tokens { place, colour, count }, role),
            (None, None) => transition.formulas().gives.push(VaryingArc { place, colour, count }),
            (None, Some(Role::Take)) => {
                take_varying(transition, VaryingArc { place, colour, count })
            }
            _ => return label.node.refuse("only an ordinary arc may have a formula for a weight"),
        }
    }
    Ok(())
}

/// Even where the weight comes to 0, PIPE needs a token in the place, and no server of an infinite
/// server works.
fn take_varying(transition: &mut Transition, arc: VaryingArc) {
    transition.connect(Tokens { place: arc.place, colour: None, count: 1 }, Some(Role::Read));
    if transition.servers.is_none() {
        let whole = Formula::Function(f64::floor, Box::new(arc.count.clone()));
        transition.formulas().guards.push(whole);
    }
    transition.formulas().takes.push(arc);
}

/// What `3`, or PIPE's `Default,1,Red,2`, says of each colour.
fn by_colour<'a>(label: &'a Label, scope: &mut Names) -> Parsed<Vec<(Colour, &'a str)>> {
    const PAIRS: &str = "a number of tokens, or a list of colours each with its number";
    let fields: Vec<&str> = expression::split_list(label.text.trim_end_matches(',')).collect();
    if let [number] = fields[..] {
        return Ok(vec![(PLAIN, number)]);
    }
    let pair = |pair: &[&'a str]| match *pair {
        // A number in place of the name is a thousands separator or a decimal comma.
        [name, number] if !name.parse::<f64>().is_ok_and(f64::is_finite) => {
            Ok((label.node.blame(scope.colour(name))?, number))
        }
        _ => Err(label.is_not(PAIRS)),
    };
    fields.chunks(2).map(pair).collect()
}

/// Inhibits `transition` whenever a firing would overfill a place.
fn respect(capacities: &[Option<u64>], transition: &mut Transition) {
    // For each place with a capacity: the fixed gain of a firing, and the terms of the varying one.
    let mut gains: BTreeMap<(LpId, u64), (i128, Vec<Formula>)> = BTreeMap::new();
    let key = |place: LpId| Some((place, capacities[place.index()]?));
    let given = transition.outputs.iter().map(|tokens| (tokens.place, i128::from(tokens.count)));
    let taken = transition.taken().map(|tokens| (tokens.place, -i128::from(tokens.count)));
    for (key, gain) in given.chain(taken).filter_map(|(place, gain)| Some((key(place)?, gain))) {
        gains.entry(key).or_default().0 += gain;
    }
    if let Some(formulas) = &transition.formulas {
        let signs: [fn(f64) -> f64; 2] = [f64::trunc, |count| -count.trunc()];
        for (arcs, sign) in [&formulas.gives, &formulas.takes].into_iter().zip(signs) {
            for (key, arc) in arcs.iter().filter_map(|arc| Some((key(arc.place)?, arc))) {
                let term = Formula::Function(sign, Box::new(arc.count.clone()));
                gains.entry(key).or_default().1.push(term);
            }
        }
    }
    for ((place, capacity), (gain, mut terms)) in gains {
        let too_many = i128::from(capacity) - gain + 1;
        if !terms.is_empty() {
            terms.push(Formula::Tokens(place, None));
            let held = Formula::Operation(|a, b| a + b, terms);
            transition.formulas().guards.push(held.less_than(Formula::Number(too_many as f64)));
        } else if gain > 0 {
            let tokens = Tokens { place, colour: None, count: too_many.try_into().unwrap_or(0) };
            transition.inputs.push(Input { tokens, role: Role::Inhibit });
        }
    }
}
