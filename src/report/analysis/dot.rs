//! The model for Graphviz: a net with its partitions, or else the LPs with their processors.
//!
//! Nodes go by number, so a name is only ever the text of a label.

use super::words;
use crate::models::{ArcKind, NetDiagram};
use crate::sorting::{Arrange, distinct};
use crate::study::{Advice, Analysis};
use crate::text::{excerpt, printable};
use crate::units::{LpId, WallTime};

/// Graphviz lays out no more than this in good time, and nobody reads more.
const MOST_NODES: usize = 300;
const MOST_LINKS: usize = 600;

pub(super) fn graph(analysis: &Analysis, advice: &Advice) -> String {
    let lines = match &advice.detail.net {
        Some(net) => net_with_partitions(analysis, advice, net),
        None => lps_on_processors(analysis, advice),
    };
    format!("digraph model {{\n  rankdir=LR\n  {}\n}}\n", lines.join("\n  "))
}

/// Graphviz reads backslashes and HTML entities even within quotes.
fn label(text: &str) -> String {
    let text = printable(&excerpt(text)).replace('\\', r"\\").replace('"', "\\\"");
    format!("label=\"{}\"", text.replace('&', "&amp;"))
}

/// The nodes in a box for each group.
fn clusters(kind: &str, nodes: impl Iterator<Item = (usize, String)>) -> Vec<String> {
    let mut nodes = Vec::from_iter(nodes);
    nodes.arrange_by_key(|&(group, _)| group);
    let cluster = |members: &[(usize, String)]| {
        let (group, nodes) = (members[0].0, members.iter().map(|(_, node)| format!("  {node}")));
        let opening =
            format!("subgraph cluster_{group} {{ {} color=gray", label(&format!("{kind} {group}")));
        [vec![opening], nodes.collect(), vec!["}".into()]].concat()
    };
    nodes.chunk_by(|a, b| a.0 == b.0).flat_map(cluster).collect()
}

fn lps_on_processors(analysis: &Analysis, advice: &Advice) -> Vec<String> {
    let (links, mapping) = (&advice.detail.links.busiest, &advice.detail.mapping);
    let (mut lps, mut drawn) = (Vec::new(), Vec::new());
    for link in links.iter().take(MOST_LINKS) {
        if lps.len() + 2 > MOST_NODES {
            break;
        }
        lps = distinct([lps, vec![link.from, link.to]].concat());
        drawn.push(link);
    }
    if analysis.lps <= MOST_NODES || lps.is_empty() {
        lps = LpId::all(analysis.lps.min(MOST_NODES)).collect();
    }

    let caption = format!(
        "{} of {} LPs, and the busiest {} of {} links. Orange links cross processors.",
        lps.len(),
        analysis.lps,
        drawn.len(),
        advice.detail.links.listed.len()
    );
    let node = |&lp: &LpId| {
        let own = &analysis.per_lp[lp.index()];
        let has_work = own.busy > WallTime::ZERO;
        let share =
            words::percent(if has_work { own.busy / analysis.sequential_time } else { 0.0 });
        (
            mapping.processor(lp).index(),
            format!("lp{lp} [{} tooltip=\"{share} of the work\"]", label(&own.lp)),
        )
    };
    let edges = drawn.iter().map(|link| {
        let width = 1.0 + 4.0 * link.messages as f64 / links[0].messages.max(1) as f64;
        let colour = if mapping.parts([link.from, link.to]) { "#d55e00" } else { "#0072b2" };
        let (from, to, messages) = (link.from, link.to, link.messages);
        format!("lp{from} -> lp{to} [tooltip=\"{messages} messages\" penwidth={width:.1} color=\"{colour}\"]")
    });
    [vec![label(&caption)], clusters("processor", lps.iter().map(node)), edges.collect()].concat()
}

fn net_with_partitions(analysis: &Analysis, advice: &Advice, net: &NetDiagram) -> Vec<String> {
    let partitions = &advice.detail.partitions;
    let firsts = distinct(partitions);
    let number =
        |place: LpId| firsts.partition_point(|&first| *first < partitions[place.index()]) + 1;
    let places = LpId::all(analysis.lps).map(|place| {
        (number(place), format!("lp{place} [{}]", label(&analysis.per_lp[place.index()].lp)))
    });
    let transitions = net.transitions.iter().enumerate().map(|(id, (name, home))| {
        (number(*home), format!("t{id} [{} shape=box style=filled fillcolor=gray90]", label(name)))
    });
    let arcs = net.arcs.iter().map(|&(place, id, arc)| match arc {
        ArcKind::Take => format!("lp{place} -> t{id}"),
        ArcKind::Read => format!("lp{place} -> t{id} [arrowhead=none]"),
        ArcKind::Inhibit => format!("lp{place} -> t{id} [arrowhead=odot]"),
        ArcKind::Reset => format!("lp{place} -> t{id} [arrowhead=normalnormal]"),
        ArcKind::Give => format!("t{id} -> lp{place}"),
    });
    [clusters("partition", places.chain(transitions)), arcs.collect()].concat()
}
