//! The `StochasticPetriNet` blocks of ProM and pm4py.

use super::Writer;
use super::graph::Graph;
use crate::models::distribution::Distribution;
use crate::models::petri::file::Options;
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::{Firing, Net};
use crate::sorting::distinct;
use crate::warning::Code;

pub(super) const READ: &str = "*/toolspecific[StochasticPetriNet] *@key
    */toolspecific[StochasticPetriNets] */property[distributionType] */property[priority]
    */property[distributionParameters] */property[weight] */property[executionPolicy]
    */property[invisible] */property[timeUnit] */property[trainingData]";

/// The kinds of distribution that are estimated from a list of observations.
const SAMPLED: [&str; 4] = ["GAUSSIAN_KERNEL", "HISTOGRAM", "LOGSPLINE", "LOG_SPLINE"];

/// Early versions of ProM's package signed with the plural.
pub(super) fn block(owner: Node) -> Option<Node> {
    owner.block_of("StochasticPetriNet").or_else(|| owner.block_of("StochasticPetriNets"))
}

fn property<'a>(owner: Node<'a>, key: &str) -> Option<Label<'a>> {
    let node = block(owner)?.elements().find(|node| node.attribute("key") == Some(key))?;
    Some(Label { node, text: node.content() }).filter(|label| !label.text.is_empty())
}

/// Times the transitions of `net`, and gives those for which the file has no delay.
pub(super) fn read(graph: &Graph, options: &Options, net: &mut Net) -> Parsed<Vec<usize>> {
    let writer = options.writer.unwrap_or_else(|| guess_writer(graph, net));
    let (mut untimed, mut sampled) = (Vec::new(), 0);
    for (at, (&node, transition)) in graph.transitions.iter().zip(&mut net.transitions).enumerate()
    {
        transition.weight = Some(property(node, "weight").map_or(Ok(1.0), |it| it.amount())?);
        if writer == Writer::Prom {
            transition.priority = Label::priority(property(node, "priority"))?;
        }
        let kind = property(node, "distributionType").map(|kind| kind.text.to_uppercase());
        match kind.as_deref() {
            None | Some("UNDEFINED") => untimed.push(at),
            Some(kind) => {
                transition.delay = delay(node, kind, writer)?;
                sampled += usize::from(SAMPLED.contains(&kind));
            }
        }
    }
    if sampled > 0 {
        net.warnings.push(Code::SampledDelays.warning(
            format!(
                "{sampled} transitions draw their delays from the file's observations, unsmoothed."
            ),
            "Fit a parametric distribution in ProM if there are few observations.",
        ));
    }

    // pm4py draws the next transition by weight alone, and only then its delay.
    net.delays_do_not_rank = writer == Writer::Pm4py;
    if writer == Writer::Pm4py && !is_free_choice(graph) {
        net.warnings.push(Code::ChoiceOrder.warning(
            "The net has rivals with different input places. pm4py chooses between them in an \
             order that takes no heed of the delays. Here the choice is among those whose tokens \
             have come.",
            "Compare how often they fire in `critpath simulate` with the event log.",
        ));
    }
    net.firing = match (options.firing, writer) {
        (Some(firing), _) => firing,
        (None, Writer::Pm4py) => Firing::Preselection,
        (None, Writer::Prom) => policy(graph, net)?,
    };
    Ok(untimed)
}

/// Whether transitions that share an input place share them all.
fn is_free_choice(graph: &Graph) -> bool {
    let inputs: Vec<_> = (graph.arcs.iter())
        .map(|arcs| distinct(arcs.iter().filter_map(|arc| Some((arc.place, arc.role?)))))
        .collect();
    let mut first_user = vec![None; graph.places.len()];
    inputs.iter().all(|own| {
        own.iter().all(|(place, _)| *first_user[place.index()].get_or_insert(own) == own)
    })
}

fn guess_writer(graph: &Graph, net: &mut Net) -> Writer {
    let is_core_model = graph.net.attribute("type").is_some_and(|it| it.ends_with("pnmlcoremodel"));
    let (writer, reading, other) = if is_core_model && block(graph.net).is_none() {
        let reading = "pm4py: EXPONENTIAL has a rate, UNIFORM a start and a width, and weights \
                       alone choose the next transition";
        (Writer::Pm4py, reading, "prom")
    } else {
        let reading =
            "ProM: EXPONENTIAL has a mean, UNIFORM two bounds, and timed transitions race";
        (Writer::Prom, reading, "pm4py")
    };
    net.warnings.push(Code::PnmlWriter.warning(
        format!("The file looks like the work of {reading}."),
        format!("If it is not, give --set model.writer={other}."),
    ));
    writer
}

/// Of ProM's execution policies, enabling memory is the race that is simulated. The other races
/// come to the same if no timer has a memory.
fn policy(graph: &Graph, net: &Net) -> Parsed<Firing> {
    let Some(policy) = property(graph.net, "executionPolicy") else { return Ok(Firing::Race) };
    let name = policy.text.to_lowercase();
    let mut delays = net.transitions.iter().map(|transition| &transition.delay);
    let is_markovian = delays.all(|delay| delay.is_zero() || delay.is_memoryless());
    let nearest = match name.starts_with("race") {
        true if name.contains("enabling") || is_markovian => return Ok(Firing::Race),
        true => "race",
        false => "preselection",
    };
    policy.node.refuse(format!(
        "the execution policy `{}` is not simulated; --set model.firing={nearest} runs the net \
         under the nearest rule that is",
        policy.text
    ))
}

fn delay(transition: Node, kind: &str, writer: Writer) -> Parsed<Distribution> {
    use Distribution as D;
    if kind == "IMMEDIATE" {
        return Ok(D::ZERO);
    }
    let label = property(transition, "distributionParameters");
    let node = label.as_ref().map_or(transition, |label| label.node);
    let fields = label.iter().flat_map(|label| label.text.split(';')).map(str::trim);
    let number = |text: &str| Label { node, text: text.into() }.parse("a number");
    let numbers: Vec<f64> =
        fields.filter(|text| !text.is_empty()).map(number).collect::<Parsed<_>>()?;
    let delay = match (kind, writer, &numbers[..]) {
        ("DETERMINISTIC", _, &[value]) => D::fixed(value),
        ("EXPONENTIAL", Writer::Prom, &[mean]) => D::exponential(mean),
        ("EXPONENTIAL", Writer::Pm4py, &[rate]) => D::with_rate(rate),
        ("UNIFORM", Writer::Prom, &[min, max]) => D::uniform(min, max),
        // A fitted start can be a little below zero.
        ("UNIFORM", Writer::Pm4py, &[start, width]) => {
            D::uniform(0.0, width).and_then(|delay| delay.shifted(start))
        }
        ("NORMAL", _, &[mean, sd]) => D::normal(mean, sd),
        ("LOGNORMAL", _, &[mu, sigma]) => D::lognormal(mu, sigma),
        ("GAMMA", _, &[shape, scale]) => D::gamma(shape, scale),
        // With three numbers, these are SciPy's shape, location and scale.
        ("LOGNORMAL", _, &[sigma, start, median]) => {
            D::lognormal(median.ln(), sigma).and_then(|delay| delay.shifted(start))
        }
        ("GAMMA", _, &[shape, start, scale]) => {
            D::gamma(shape, scale).and_then(|delay| delay.shifted(start))
        }
        ("WEIBULL", _, &[shape, scale]) => D::weibull(shape, scale),
        ("BETA", _, &[alpha, beta]) => D::beta(alpha, beta),
        _ if SAMPLED.contains(&kind) => D::empirical(&numbers),
        _ => {
            Err(format!("a {kind} distribution with {} parameters is not simulated", numbers.len()))
        }
    };
    node.blame(delay)
}
