//! The timing of GreatSPN's exponential, immediate and general transitions.

use super::names::Names;
use super::{all, attribute};
use crate::models::distribution::{Checked, Distribution};
use crate::models::petri::file::MOST_LISTED;
use crate::models::petri::file::expression::{self, Numbers};
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::Transition;
use crate::text::listed;
use crate::warning::{Code, Warning};

pub(super) const GENERAL_AND_VARYING: &str =
    "a general transition whose guard or arcs depend on the marking is not simulated";

/// The transition, as yet without arcs.
pub(super) fn read(node: Node, names: &mut Names) -> Parsed<Transition> {
    let mut transition = Transition::named(node.required("name")?.into());
    transition.priority = i32::MIN;
    match node.required("type")? {
        "EXP" => {
            let rate = attribute(node, "delay", "1.0");
            let formula = expression::read(&rate, Numbers::Real, names)?;
            // GreatSPN's solvers take a rate that depends on the marking as the whole rate.
            if formula.constant().is_some() {
                transition.servers = servers(node, names)?;
            }
            rate.blame(transition.set_rate(formula))?;
        }
        "IMM" => {
            let weight = attribute(node, "weight", "1.0");
            weight.blame(transition.set_weight(expression::read(
                &weight,
                Numbers::Real,
                names,
            )?))?;
            let priority = names.count(&attribute(node, "priority", "1"))?;
            transition.priority = priority.try_into().unwrap_or(i32::MAX);
        }
        "GEN" => {
            let density = attribute(node, "delay", "1.0");
            transition.delay = density.blame(general(&density, names))?;
        }
        kind => return node.refuse(format!("transitions of the type `{kind}` are not simulated")),
    }
    let guard = expression::read(&attribute(node, "guard", "True"), Numbers::Real, names)?;
    if guard.constant().is_none_or(|truth| truth == 0.0) {
        transition.formulas().guards.push(guard);
    }
    Ok(transition)
}

fn servers(node: Node, names: &mut Names) -> Parsed<Option<u32>> {
    let label = attribute(node, "nservers", "Infinite");
    if label.text == "Infinite" {
        return Ok(None);
    }
    match names.count(&label)? {
        0 => Err(label.is_not("a number of servers")),
        servers => Ok(servers.try_into().ok()),
    }
}

/// A general transition's delay is a density: one of those with a name, or any function of `x`.
fn general(density: &Label, names: &mut Names) -> Checked {
    const ONLY: &str = "of general delays, only I[d], Uniform[a, b], Triangular[a, b] and \
        Erlang[rate, stages] with constant parameters are simulated";
    let call = density.text.strip_suffix(']').and_then(|call| call.split_once('['));
    let (name, arguments) = call.ok_or(ONLY)?;
    if !expression::is_balanced(arguments) {
        return Err(ONLY.into());
    }
    let number =
        |text| Ok(expression::parse(text, Numbers::Real, names)?.constant().ok_or(ONLY)?);
    let numbers = expression::split_list(arguments).map(number);
    match (name.trim(), &numbers.collect::<Result<Vec<f64>, String>>()?[..]) {
        ("I", &[delay]) => Distribution::fixed(delay),
        ("Uniform", &[min, max]) => Distribution::uniform(min, max),
        ("Triangular", &[min, max]) => Distribution::triangular(min, min.midpoint(max), max),
        ("Erlang", &[rate, stages]) => Distribution::gamma(stages, rate.recip()),
        _ => Err(ONLY.into()),
    }
}

/// The editor hands its solvers any rate but a number or a real parameter with one server.
pub(super) fn servers_warning(page: Node, names: &Names) -> Option<Warning> {
    let is_doubtful = |node: &Node| {
        let rate = attribute(*node, "delay", "1.0").text;
        node.attribute("type") == Some("EXP")
            && attribute(*node, "nservers", "Infinite").text != "1"
            && rate.parse::<f64>().is_err()
            && !names.reals.contains(rate.as_str())
    };
    let name = |node: Node| format!("`{}`", node.attribute("name").unwrap_or_default());
    let doubtful: Vec<String> = all(page, "transition").filter(is_doubtful).map(name).collect();
    (!doubtful.is_empty()).then(|| {
        Code::FormulaServers.warning(
            format!(
                "These transitions have several servers and a formula for a rate: {}. GreatSPN's \
                 solvers give them one server. So does this run where the rate depends on the \
                 marking, but a constant rate keeps the servers that the file gives it.",
                listed(doubtful.into_iter(), MOST_LISTED)
            ),
            "Give them one server in GreatSPN, or make each rate a real constant.",
        )
    })
}
