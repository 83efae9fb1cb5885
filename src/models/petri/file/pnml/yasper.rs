//! Yasper's processing times, its XOR transitions and its stores.

use super::graph::{Graph, has_type, is_store};
use crate::models::distribution::Distribution;
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::{Input, Net, Role, Tokens, Transition};
use crate::warning::{Code, Warning};

pub(super) const READ: &str = "transition/toolspecific[Yasper]/processingTime/deviation
    transition/toolspecific[Yasper]/processingTime/mean
    transition/toolspecific[Yasper]/processingTime";

/// What is read whichever tool has timed the net, or reported by [`omissions`].
pub(super) const STRUCTURE: &str = "transition/type[and] transition/type[xor] place/type[channel]
    place/type[store] */toolspecific[Yasper] net/toolspecific[Yasper]/roles */tokenCaseSensitive
    transition/toolspecific[Yasper]/emitor transition/toolspecific[Yasper]/collector
    transition/toolspecific[Yasper]/cost/*";

/// The most transitions that XORs may stand for.
const MAX_CHOICES: usize = 100_000;

fn processing_time<'a>(transition: Node<'a>, figure: &str) -> Option<Label<'a>> {
    transition.block_of("Yasper")?.child("processingTime")?.label(figure)
}

pub(super) fn takes_time(transition: Node) -> bool {
    processing_time(transition, "mean").is_some()
}

/// Times the transitions of `net`, and gives those that would fire for ever without a delay: all of
/// them if no time is above 0, and otherwise the sources that have none.
pub(super) fn read(graph: &Graph, net: &mut Net) -> Parsed<Vec<usize>> {
    for (&node, transition) in graph.transitions.iter().zip(&mut net.transitions) {
        let figure = |tag| processing_time(node, tag).map_or(Ok(0.0), |label| label.amount());
        let (mean, sd) = (figure("mean")?, figure("deviation")?);
        transition.weight = Some(1.0);
        transition.delay = node.blame(if mean > 0.0 && sd > 0.0 {
            Distribution::gamma((mean / sd).powi(2), sd * sd / mean)
        } else {
            Distribution::fixed(mean)
        })?;
    }
    net.delays_do_not_rank = true;
    let is_untimed = |at: &usize| net.transitions[*at].delay.is_zero();
    let untimed: Vec<usize> = (0..net.transitions.len()).filter(is_untimed).collect();
    if untimed.len() == net.transitions.len() {
        return Ok(untimed);
    }
    net.warnings.push(Code::ServiceTimes.warning(
        "Yasper's processing times are drawn from gamma distributions with their means and \
         deviations, and its roles are taken as unlimited.",
        "Write the net as a scenario to give other distributions and resources.",
    ));
    let is_source = |at: &usize| graph.arcs[*at].iter().all(|arc| arc.role != Some(Role::Take));
    Ok(untimed.into_iter().filter(is_source).collect())
}

/// An XOR takes from one of its inputs and gives to one of its outputs. It becomes a transition for
/// each such pair.
pub(super) fn split_choices(graph: &Graph, net: &mut Net) -> Parsed<()> {
    let mut choices = 0;
    for (&node, whole) in graph.transitions.iter().zip(std::mem::take(&mut net.transitions)) {
        if !has_type(node, "XOR") {
            net.transitions.push(whole);
            continue;
        }
        let (inputs, outputs) = (one_of(whole.taken()), one_of(whole.outputs.iter().copied()));
        choices += inputs.len() * outputs.len();
        if choices > MAX_CHOICES {
            return node.refuse("the XORs have more than 100,000 pairs of an input and an output");
        }
        let weight = Some(whole.weight.unwrap_or(1.0) / outputs.len() as f64);
        let mut bare = Transition { weight, outputs: Vec::new(), ..whole };
        bare.inputs.retain(|input| input.role != Role::Take);
        for (&from, &to) in inputs.iter().flat_map(|from| outputs.iter().map(move |to| (from, to)))
        {
            let ends = from.iter().chain(&to).map(|end| &*net.places[end.place.index()].name);
            let name = format!("{}({})", bare.name, Vec::from_iter(ends).join(","));
            let mut choice = Transition { name, ..bare.clone() };
            choice.inputs.extend(from.map(|tokens| Input { tokens, role: Role::Take }));
            choice.outputs.extend(to);
            net.transitions.push(choice);
        }
    }
    Ok(())
}

/// Each of `arcs`, or else just none.
fn one_of(arcs: impl Iterator<Item = Tokens>) -> Vec<Option<Tokens>> {
    let arcs: Vec<_> = arcs.map(Some).collect();
    if arcs.is_empty() { vec![None] } else { arcs }
}

pub(super) fn omissions(graph: &Graph) -> Vec<Warning> {
    let any_is = |nodes: &[Node], tag| {
        let mut labels = nodes.iter().filter_map(|node| node.block_of("Yasper")?.label(tag));
        labels.any(|label| label.text == "true")
    };
    let has_cases =
        any_is(&graph.transitions, "emitor") && any_is(&graph.places, "tokenCaseSensitive");
    let cases = has_cases.then(|| {
        Code::MixedCases.warning(
            "Yasper keeps the tokens of each case apart. Here they may join those of another case.",
            "Check that no join or inhibitor arc depends on whose tokens it sees.",
        )
    });
    let stores = graph.places.iter().any(|&place| is_store(place)).then(|| {
        Code::DataStores.warning(
            "Yasper's stores are taken to hold no tokens, so their arcs make no transition wait.",
            "If transitions take turns at a store, draw it as a place with a token.",
        )
    });
    cases.into_iter().chain(stores).collect()
}
