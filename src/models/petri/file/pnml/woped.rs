//! WoPeD's service times and branching probabilities, which are all that times a plain net.

use super::graph::{Arc, Graph};
use crate::models::distribution::Distribution;
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::Net;
use crate::warning::{Code, Warning};

pub(super) const READ: &str = "transition/priority transition/toolspecific[WoPeD]/time
    transition/toolspecific[WoPeD]/timeUnit arc/toolspecific[WoPeD]/probability";

/// How WoPeD draws a net, and what [`omissions`] reports. It saves each of its operators as the
/// plain transitions that the operator stands for.
pub(super) const LAYOUT: &str = "*/toolspecific[WoPeD] net/toolspecific[WoPeD]/*
    place/toolspecific[WoPeD]/operator/* transition/toolspecific[WoPeD]/operator/*
    transition/toolspecific[WoPeD]/subprocess transition/toolspecific[WoPeD]/trigger/*
    transition/toolspecific[WoPeD]/transitionResource/* arc/toolspecific[WoPeD]/displayProbabilityOn
    arc/toolspecific[WoPeD]/displayProbabilityPosition/*";

/// The minutes in each unit by its code, from a second to WoPeD's year of 360 days.
const UNITS: [f64; 7] = [1.0 / 60.0, 1.0, 60.0, 1440.0, 10_080.0, 43_200.0, 518_400.0];

/// Times the transitions of `net`. If no time is above 0, it gives them all as untimed.
pub(super) fn read(graph: &Graph, net: &mut Net) -> Parsed<Vec<usize>> {
    let figure = |node: Node, tag| {
        let label = node.block_of("WoPeD").and_then(|block| block.label(tag));
        label.as_ref().map(Label::amount).transpose()
    };
    let chance = |arc: &Arc| Ok(figure(arc.node, "probability")?.filter(|&p| 0.0 < p && p < 1.0));
    for ((&node, arcs), transition) in
        graph.transitions.iter().zip(&graph.arcs).zip(&mut net.transitions)
    {
        let chances: Vec<Option<f64>> = arcs.iter().map(chance).collect::<Parsed<_>>()?;
        transition.weight = chances.into_iter().flatten().reduce(|a, b| a * b);
        transition.priority = Label::priority(node.label("priority"))?;
        if let Some(time) = figure(node, "time")?.filter(|&time| time > 0.0) {
            let unit = UNITS.get(figure(node, "timeUnit")?.unwrap_or(1.0) as usize);
            let unit = unit.ok_or_else(|| node.fault("WoPeD has no such unit of time"))?;
            transition.delay = node.blame(Distribution::fixed(time * unit))?;
        }
    }
    if net.transitions.iter().all(|transition| transition.delay.is_zero()) {
        return Ok((0..net.transitions.len()).collect());
    }
    for transition in &mut net.transitions {
        transition.servers = None;
        transition.weight.get_or_insert(1.0);
    }
    net.delays_do_not_rank = true;
    net.warnings.push(Code::ServiceTimes.warning(
        "WoPeD's service times are taken as fixed delays, in minutes, and its resources as \
         unlimited.",
        "Write the net as a scenario to give distributions and resources.",
    ));
    Ok(Vec::new())
}

pub(super) fn omissions(graph: &Graph) -> Vec<Warning> {
    let subprocesses = (graph.subprocesses > 0).then(|| {
        Code::Subprocesses.warning(
            format!(
                "{} subprocesses run in place of their transitions; the net's counts leave them \
                 out.",
                graph.subprocesses
            ),
            "Remove a subprocess's page to simulate it as one transition.",
        )
    });
    let blocks = graph.transitions.iter().filter_map(|node| node.block_of("WoPeD"));
    let waits =
        |block: &Node| block.child("trigger").or(block.child("transitionResource")).is_some();
    let waiting = blocks.filter(waits).count();
    let triggers = (waiting > 0).then(|| {
        Code::Triggers.warning(
            format!(
                "In WoPeD, {waiting} transitions wait for a resource, a message or a timer. Here \
                 they wait only for their tokens."
            ),
            "Draw each resource as a place with a token for each unit.",
        )
    });
    subprocesses.into_iter().chain(triggers).collect()
}
