//! TINA's time Petri nets, which bound each delay but do not say how it is distributed.

use super::graph::Graph;
use crate::models::distribution::Distribution;
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::Net;
use crate::warning::Code;

pub(super) const READ: &str = "transition/delay transition/delay/interval/*";

/// `beyond` is what a delay without an upper bound adds to its lower one.
pub(super) fn read(
    graph: &Graph,
    (beyond, described): (Distribution, &str),
    net: &mut Net,
) -> Parsed<()> {
    for (&node, transition) in graph.transitions.iter().zip(&mut net.transitions) {
        let bounds = node.child("delay").map(interval).transpose()?;
        let delay = match bounds.unwrap_or((0.0, None)) {
            (earliest, Some(latest)) => Distribution::uniform(earliest, latest),
            (earliest, None) => beyond.clone().shifted(earliest),
        };
        transition.delay = node.blame(delay)?;
    }
    net.loops_restart_timers = true;
    net.warnings.push(Code::IntervalDelays.warning(
        format!(
            "Each delay is drawn uniformly from its interval; with no upper bound, it is the lower \
             bound plus {described}."
        ),
        "Write the net as a scenario to give the real distributions.",
    ));
    Ok(())
}

/// The bounds of a MathML interval. Whether they are open makes no difference to a uniform draw.
fn interval(delay: Node) -> Parsed<(f64, Option<f64>)> {
    let bounds: Vec<Node> = delay.child("interval").into_iter().flat_map(Node::elements).collect();
    let number = |node: Node| Label { node, text: node.content() }.amount();
    match bounds[..] {
        [low, high] if high.tag() == "infinity" || high.content() == "infty" => {
            Ok((number(low)?, None))
        }
        [low, high] if number(low)? <= number(high)? => Ok((number(low)?, Some(number(high)?))),
        _ => delay.refuse("a <delay> must hold an <interval> with a lower and an upper bound"),
    }
}
