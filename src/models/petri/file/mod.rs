//! Nets as other tools save them: PNML in its dialects, and GreatSPN's projects.
//!
//! What would change a net's behaviour and is not simulated is refused by name. What a reader does
//! not know at all is listed in a warning.

mod expression;
mod greatspn;
mod pnml;
mod unread;
mod xml;

use std::path::Path;

use foldhash::HashSet;
pub(super) use pnml::Writer;

use self::xml::{Element, Fault, Node, Parsed};
use super::net::{Firing, Input, Net, Role, Tokens, Transition};
use crate::error::suggestion;
use crate::models::distribution::Distribution;
use crate::sorting::Arrange;
use crate::warning::{Code, Warning};
use crate::{Error, Result, text};

/// The most names that a warning lists.
const MOST_LISTED: usize = 12;

/// What the user can say about a file that the file does not.
#[derive(Default)]
pub(super) struct Options {
    /// Which of several nets to read.
    pub net: Option<String>,
    /// Values for the constants, templates and rates that the file names.
    pub parameters: Vec<(String, f64)>,
    pub firing: Option<Firing>,
    pub default_delay: Option<Distribution>,
    pub writer: Option<Writer>,
}

impl Options {
    fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.iter().find(|given| given.0 == name).map(|given| given.1)
    }
}

/// The reader of one kind of file.
struct Format {
    /// The nets under the root: at least one, and first the one to read unless the user chooses.
    nets: fn(Node) -> Parsed<Vec<Node>>,
    /// The names of the numbers that a net lets the user set.
    parameters: for<'a> fn(Node<'a>) -> Vec<&'a str>,
    read: fn(Node, &Options) -> Parsed<Net>,
}

/// A net of `text`, which errors call `file`.
pub(super) fn read(file: &Path, text: &str, options: &Options) -> Result<Net> {
    // XML allows nothing before its declaration, but a file that was pasted together may have it.
    let xml = text.trim_start();
    let located = |fault: Fault| {
        let line = text::line_at(text, text.len() - xml.len() + fault.offset);
        Error::at_line(file, line, fault.cause)
    };
    let document = xml::parse(xml).map_err(located)?;
    let root = document.root_element();
    let format = if root.tag() == "project" { greatspn::FORMAT } else { pnml::FORMAT };
    let nets = (format.nets)(root).map_err(located)?;
    let chosen = choose(&nets, options)?;
    check_parameters(&(format.parameters)(chosen), options)?;

    let mut net = (format.read)(chosen, options).map_err(located)?;
    for transition in &mut net.transitions {
        merge_parallel_arcs(transition);
        limit_source(transition);
        count_for_formulas(transition);
    }
    check_formulas(&net)?;
    make_distinct(net.places.iter_mut().map(|place| &mut place.name));
    make_distinct(net.transitions.iter_mut().map(|transition| &mut transition.name));
    net.warnings.extend((nets.len() > 1 && options.net.is_none()).then(|| other_nets(&nets)));
    Ok(net)
}

/// What a net goes by, with the handiest first.
fn names(net: Node) -> Vec<String> {
    let attribute = |name| net.attribute(name).map(str::to_owned);
    let names = [attribute("name"), net.label("name").map(|label| label.text), attribute("id")];
    names.into_iter().flatten().collect()
}

fn choose<'a>(nets: &[Node<'a>], options: &Options) -> Result<Node<'a>> {
    let Some(wanted) = &options.net else { return Ok(nets[0]) };
    nets.iter().copied().find(|&net| names(net).contains(wanted)).ok_or_else(|| {
        let known: Vec<String> = nets.iter().flat_map(|&net| names(net)).collect();
        let hint = suggestion(wanted, known.iter().map(String::as_str));
        Error::setting("model.net", format!("the file has no net `{wanted}`{hint}"))
    })
}

fn other_nets(nets: &[Node]) -> Warning {
    let name = |&net: &Node| text::backticked(names(net).first().map_or("", String::as_str));
    Code::FirstNet.warning(
        format!("The file has {} nets, and only {} is read.", nets.len(), name(&nets[0])),
        format!(
            "Choose with --set model.net=… among {}.",
            text::listed(nets.iter().map(name), MOST_LISTED)
        ),
    )
}

fn check_parameters(known: &[&str], options: &Options) -> Result<()> {
    let unknown = options.parameters.iter().find(|(name, _)| !known.contains(&name.as_str()));
    unknown.map_or(Ok(()), |(name, _)| {
        let hint = suggestion(name, known.iter().copied());
        let cause = format!("the net has no such constant, template or named rate{hint}");
        Err(Error::setting(format!("model.parameters.{name}"), cause))
    })
}

/// Two arcs between one place and one transition act as one with the sum of their weights.
fn merge_parallel_arcs(transition: &mut Transition) {
    let absorb = |later: &mut Tokens, first: &mut Tokens| {
        let parallel = (later.place, later.colour) == (first.place, first.colour);
        first.count = first.count.saturating_add(if parallel { later.count } else { 0 });
        parallel
    };
    let Transition { inputs, outputs, .. } = transition;
    inputs.retain(|input| input.tokens.count > 0 || !input.role.wants_tokens());
    inputs.arrange_by_key(|&Input { tokens, role }| (role, tokens));
    inputs.dedup_by(|later, first| {
        (later.role, first.role) == (Role::Take, Role::Take)
            && absorb(&mut later.tokens, &mut first.tokens)
    });
    outputs.retain(|tokens| tokens.count > 0);
    outputs.arrange();
    outputs.dedup_by(absorb);
}

/// Tokens cannot limit a source's firings, so it makes one at a time.
fn limit_source(transition: &mut Transition) {
    if transition.taken().next().is_none() && transition.formulas.is_none() {
        transition.servers = Some(1);
    }
}

/// Makes an input of each place whose tokens the transition's formulas need.
fn count_for_formulas(transition: &mut Transition) {
    let Some(formulas) = &transition.formulas else { return };
    let counts = formulas.takes.iter().chain(&formulas.gives).map(|arc| &arc.count);
    let all = formulas.guards.iter().chain(&formulas.factor).chain(counts);
    let mut places: Vec<_> = all.flat_map(|formula| formula.places()).collect();
    places.extend(formulas.takes.iter().map(|arc| arc.place));
    places.arrange();
    places.dedup();
    for place in places {
        transition.connect(Tokens { place, colour: None, count: 0 }, Some(Role::Count));
    }
}

fn check_formulas(net: &Net) -> Result<()> {
    let mut with_formulas = net.transitions.iter().filter(|it| it.formulas.is_some());
    let unfit = with_formulas.find(|it| net.firing != Firing::Race || net.remembers(it));
    unfit.map_or(Ok(()), |transition| {
        let cause = format!(
            "`{}` depends on the marking, which is simulated only in a `race` with exponential \
             delays",
            text::excerpt(&transition.name)
        );
        Err(Error::setting("model.firing", cause))
    })
}

fn make_distinct<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut seen = HashSet::default();
    for (at, name) in names.enumerate() {
        while seen.contains(name.as_str()) {
            *name = format!("{name}~{at}");
        }
        seen.insert(name.as_str());
    }
}
