//! Which tool's labels time a net, and what a net gets that has none.

use super::graph::{Graph, names};
use super::pipe::{self, Names};
use super::{counts, stochastic, tina, woped, yasper};
use crate::models::distribution::Distribution;
use crate::models::petri::file::Options;
use crate::models::petri::file::xml::{Element, Node, Parsed};
use crate::models::petri::net::{Firing, Net, Role, Transition};
use crate::warning::Code;

/// Gives `net` its firing rule and its transitions, as yet without arcs. The result lists the
/// labels that were read.
pub(super) fn read(
    graph: &Graph,
    options: &Options,
    scope: &mut Names,
    net: &mut Net,
) -> Parsed<&'static str> {
    let guarded = |node: &&Node| !matches!(node.attribute("guard"), None | Some("" | "true"));
    if let Some(node) = graph.transitions.iter().find(guarded) {
        return node.refuse("the guards of a data Petri net are not simulated");
    }
    net.transitions = names(&graph.transitions).into_iter().map(Transition::named).collect();

    let any = |test: fn(Node) -> bool| graph.transitions.iter().copied().any(test);
    // Each reader gives the transitions that still need the default delay.
    let (untimed, labels) = if any(|node| stochastic::block(node).is_some()) {
        (stochastic::read(graph, options, net)?, stochastic::READ)
    } else if any(|node| node.child("timed").or(node.child("rate")).is_some()) {
        net.firing = options.firing.unwrap_or(Firing::Race);
        pipe::read(graph, options, scope, net)?;
        (Vec::new(), pipe::READ)
    } else if any(|node| node.child("delay").is_some()) {
        net.firing = options.firing.unwrap_or(Firing::Race);
        tina::read(graph, default_delay(options, Firing::Race), net)?;
        (Vec::new(), tina::READ)
    } else if any(yasper::takes_time) {
        net.firing = options.firing.unwrap_or(Firing::Preselection);
        (yasper::read(graph, net)?, yasper::READ)
    } else {
        net.firing = options.firing.unwrap_or_else(|| natural_firing(graph));
        (woped::read(graph, net)?, woped::READ)
    };
    if net.firing == Firing::Preselection {
        // A busy server would leave its share of the tokens to its rivals.
        let weighted = net.transitions.iter_mut().filter(|it| it.weight.is_some());
        weighted.for_each(|transition| transition.servers = None);
    }
    give_default_delay(&untimed, options, net);
    doubt_priorities(net);
    Ok(labels)
}

/// Arcs and capacities that test the marking would overlook the tokens that a firing is holding.
fn natural_firing(graph: &Graph) -> Firing {
    let tests_marking = graph.all_arcs().any(|arc| !matches!(arc.role, None | Some(Role::Take)))
        || graph.places.iter().any(|&place| matches!(counts::capacity(place), Ok(Some(_))));
    if tests_marking { Firing::Race } else { Firing::Preselection }
}

/// A fixed delay gives lookahead under preselection. In a race it would give none, and the timers
/// would keep running out together.
fn default_delay(options: &Options, firing: Firing) -> (Distribution, &'static str) {
    match (&options.default_delay, firing) {
        (Some(delay), _) => (delay.clone(), "model.default_delay"),
        (None, Firing::Preselection) => (Distribution::UNIT, "a default delay of 1"),
        (None, Firing::Race) => {
            (Distribution::UNIT_MEAN, "a default delay, exponential with mean 1")
        }
    }
}

fn give_default_delay(untimed: &[usize], options: &Options, net: &mut Net) {
    let (delay, described) = default_delay(options, net.firing);
    untimed.iter().for_each(|&at| net.transitions[at].delay = delay.clone());
    if !untimed.is_empty() && options.default_delay.is_none() {
        let (count, all) = (untimed.len(), net.transitions.len());
        let rule = match net.firing {
            Firing::Preselection => "takes its tokens as it starts",
            Firing::Race => "races for its tokens",
        };
        let overlap = untimed.iter().any(|&at| net.transitions[at].servers.is_none());
        let unless = if overlap { " unless it has a weight" } else { "" };
        net.warnings.push(Code::DefaultDelay.warning(
            format!(
                "The file gives no timing for {count} of its {all} transitions; each has \
                 {described}, {rule}, and fires once at a time{unless}."
            ),
            "Choose another with --set model.default_delay=…, and see how much the speedup moves.",
        ));
    }
}

/// In ProM, a timed transition holds back all of lower priority for as long as it is enabled. That
/// would make one partition of the whole net.
fn doubt_priorities(net: &mut Net) {
    let lowest = net.transitions.iter().map(|each| each.priority).min().unwrap_or_default();
    if net.transitions.iter().any(|each| !each.delay.is_zero() && each.priority > lowest) {
        net.warnings.push(Code::LocalPriorities.warning(
            "A timed transition's priority is taken to decide only between transitions that can \
             fire at the same instant. It holds back nothing while its delay runs.",
            "If a transition must hold back others meanwhile, say so with inhibitor arcs.",
        ));
    }
}
