//! The projects of the GreatSPN editor (.PNPRO), whose own export to PNML drops the rates.

mod names;
mod transition;

use self::names::Names;
use super::expression::{self, Numbers};
use super::xml::{Element, Label, Node, Parsed};
use super::{Format, Options, unread};
use crate::error::suggestion;
use crate::models::petri::formula::Formula;
use crate::models::petri::net::{
    Firing, Net, PLAIN, Place, Role, Tokens, Transition, VaryingArc, counts,
};
use crate::sorting::Arrange;
use crate::units::LpId;

pub(super) const FORMAT: Format = Format { nets, parameters: names::parameters, read };

/// The pages whose net the editor works out from other pages, and does not save.
const COMPOSITIONS: [&str; 4] = ["algebra", "algebra2", "multinet", "unfolding"];

const READ: &str = "project/gspn gspn/nodes gspn/edges gspn/nodes/place gspn/nodes/transition
    gspn/edges/arc gspn/nodes/constant/* gspn/nodes/template/* *@name place@marking place@type
    place@domain transition@type transition@delay transition@priority transition@weight
    transition@nservers transition@guard arc@head arc@tail arc@kind arc@type arc@mult
    arc@multiplicity";

/// How the net is drawn, and what only other pages and solvers use.
const WITHOUT_EFFECT: &str = "project@version project/measures/* project/dta/* project/algebra/*
    project/algebra2/* project/multinet/* project/unfolding/* project/resource-list/*
    gspn@show-color-cmd gspn@show-fluid-cmd gspn@show-timed-cmd gspn@view-rates gspn@view-names
    gspn@view-tags gspn@zoom gspn/nodes/text-box/* gspn/nodes/color-class/* gspn/nodes/color-var/*
    *@x *@y *@label-x *@label-y *@magnets *@text-size *@shown-as *@alt-name-fn *@superposition-tags
    *@superpos-x *@superpos-y place@partition place@partition-x place@partition-y
    transition@rotation transition@height transition@delay-x transition@delay-y
    transition@priority-x transition@priority-y transition@weight-x transition@weight-y
    transition@nservers-x transition@nservers-y transition@guard-x transition@guard-y arc/point/*
    arc@broken arc@head-magnet arc@tail-magnet arc@mult-k arc@mult-x arc@mult-y arc@multiplicity-k
    arc@multiplicity-x arc@multiplicity-y";

/// The nets of `project`. Those that can be simulated come first.
fn nets(project: Node) -> Parsed<Vec<Node>> {
    let is_net = |page: &Node| page.tag() == "gspn" || COMPOSITIONS.contains(&page.tag());
    let unfitness = |page: Node| (page.tag() != "gspn", check_kind(page).is_err());
    let mut nets = Vec::from_iter(project.elements().filter(is_net).map(|it| (unfitness(it), it)));
    if nets.is_empty() {
        return project
            .refuse("this is not a GreatSPN project with a net: there is no <gspn> in it");
    }
    nets.arrange_by_key(|&(unfitness, _)| unfitness);
    Ok(nets.into_iter().map(|(_, net)| net).collect())
}

/// The page's nodes or arcs with `tag`.
fn all<'a>(page: Node<'a>, tag: &'a str) -> impl Iterator<Item = Node<'a>> {
    page.elements().flat_map(Node::elements).filter(move |node| node.tag() == tag)
}

/// Refuses the kinds of net that are not simulated.
fn check_kind(page: Node) -> Parsed<()> {
    let name = page.attribute("name").unwrap_or_default();
    let refuse = |node: Node, what: &str| node.refuse(format!("the GreatSPN net `{name}` {what}"));
    let is_coloured = |place: &Node| place.attribute("domain").is_some_and(|it| !it.is_empty());
    let is_fluid = |node: &Node| matches!(node.attribute("type"), Some("CONTINUOUS" | "CONT"));
    if page.tag() != "gspn" {
        refuse(page, "is composed from other pages; copy it to a page of its own in the editor")
    } else if let Some(place) = all(page, "place").find(is_coloured) {
        refuse(place, "is coloured, which is not simulated; unfold it in the editor")
    } else if let Some(node) = all(page, "place").chain(all(page, "transition")).find(is_fluid) {
        refuse(node, "has continuous places or transitions, which are not simulated")
    } else if all(page, "place").next().is_none() {
        refuse(page, "has no places")
    } else {
        Ok(())
    }
}

fn read(page: Node, options: &Options) -> Parsed<Net> {
    check_kind(page)?;
    let mut names = Names::of(page, options)?;
    let mut net = Net { firing: options.firing.unwrap_or(Firing::Race), ..Net::default() };
    for place in all(page, "place") {
        let count = names.count(&attribute(place, "marking", "0"))?;
        let name = place.required("name")?.to_owned();
        net.places
            .push(Place { name, tokens: Vec::from_iter((count > 0).then_some((PLAIN, count))) });
    }
    for node in all(page, "transition") {
        net.transitions.push(transition::read(node, &mut names)?);
    }
    let mut fed_by = vec![Vec::new(); net.transitions.len()];
    for arc in all(page, "arc") {
        let (place, id, role) = ends(arc, &names)?;
        connect(&mut net.transitions[id], (place, role), multiplicity(arc, &mut names)?);
        fed_by[id].extend(role.and(Some(place)));
    }
    for (node, transition) in all(page, "transition").zip(&net.transitions) {
        if transition.formulas.is_some() && net.remembers(transition) {
            return node.refuse(transition::GENERAL_AND_VARYING);
        }
    }

    let fed_by = fed_by.into_iter().map(Vec::into_iter);
    net.counts = counts(net.places.len(), all(page, "arc").count(), fed_by);
    net.warnings.extend(names.templates_warning());
    net.warnings.extend(transition::servers_warning(page, &names));
    net.warnings.extend(unread::warning(page, &[READ, WITHOUT_EFFECT]));
    Ok(net)
}

/// The editor leaves out an attribute that has its default value.
fn attribute<'a>(node: Node<'a>, name: &str, default: &str) -> Label<'a> {
    let text = node.attribute(name).map(str::trim).filter(|text| !text.is_empty());
    Label { node, text: text.unwrap_or(default).into() }
}

/// An arc's place, its transition by position, and its role unless it is an output.
fn ends(arc: Node, names: &Names) -> Parsed<(LpId, usize, Option<Role>)> {
    let (tail, head) = (arc.required("tail")?, arc.required("head")?);
    let pair = |place, transition| names.places.get(place).zip(names.transitions.get(transition));
    let kind = arc.attribute("kind").or(arc.attribute("type")).unwrap_or("INPUT_OR_OUTPUT");
    match (kind, pair(tail, head), pair(head, tail)) {
        ("INHIBITOR", Some((&place, &id)), _) => Ok((place, id, Some(Role::Inhibit))),
        ("INPUT" | "OUTPUT" | "INPUT_OR_OUTPUT", Some((&place, &id)), _) => {
            Ok((place, id, Some(Role::Take)))
        }
        ("INPUT" | "OUTPUT" | "INPUT_OR_OUTPUT", _, Some((&place, &id))) => Ok((place, id, None)),
        ("INHIBITOR", _, Some(_)) => arc.refuse("an inhibitor arc must start at a place"),
        (_, None, None) => {
            let mut known = Vec::from_iter(names.places.keys().chain(names.transitions.keys()));
            known.arrange();
            match [tail, head].iter().find(|end| !known.contains(end)) {
                Some(end) => arc.refuse(format!(
                    "there is no place or transition `{end}`{}",
                    suggestion(end, known.into_iter().copied())
                )),
                None => arc.refuse("an arc must join a place and a transition"),
            }
        }
        _ => arc.refuse(format!("arcs of the kind `{kind}` are not simulated")),
    }
}

fn multiplicity(arc: Node, names: &mut Names) -> Parsed<Formula> {
    // Projects of version 100 spell it out.
    let label = attribute(arc, "mult", arc.attribute("multiplicity").unwrap_or("1"));
    let formula = expression::read(&label, Numbers::Whole, names)?;
    if formula.constant().is_some() {
        names::whole(&formula, &label)?;
    }
    Ok(formula)
}

fn connect(transition: &mut Transition, (place, role): (LpId, Option<Role>), count: Formula) {
    if let Some(count) = count.constant() {
        let count = count as u64;
        return transition.connect(Tokens { place, colour: None, count }, role);
    }
    let formulas = transition.formulas();
    match role {
        Some(Role::Inhibit) => formulas.guards.push(Formula::Tokens(place, None).less_than(count)),
        Some(_) => formulas.takes.push(VaryingArc { place, colour: None, count }),
        None => formulas.gives.push(VaryingArc { place, colour: None, count }),
    }
}
