//! PIPE's generalised stochastic nets: rates, weights and the names in their expressions.

use foldhash::HashMap;

use super::counts;
use super::graph::Graph;
use crate::models::petri::file::Options;
use crate::models::petri::file::expression::{self, Numbers, Scope, Term};
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::formula::Formula;
use crate::models::petri::net::{Colour, MAX_COLOURS, Net, PLAIN};
use crate::sorting::Arrange;
use crate::units::LpId;

pub(super) const READ: &str = "transition/rate transition/timed transition/infiniteServer
    transition/priority transition/toolspecific[PIPE] transition/toolspecific[PIPE]@rateDefinition";

/// Other tools have a `rate` too, but keep a label's value in `text`.
pub(super) fn is_the_writer(graph: &Graph) -> bool {
    let labels =
        graph.transitions.iter().flat_map(|node| [node.child("timed"), node.child("rate")]);
    labels.flatten().any(|label| label.child("value").is_some())
}

/// The named rates.
fn definitions<'a>(net: Node<'a>) -> impl Iterator<Item = (&'a str, Node<'a>)> {
    let definitions = net.descendants().filter(|node| node.tag() == "definition");
    definitions.filter_map(|node| Some((node.attribute("name").or(node.attribute("id"))?, node)))
}

pub(super) fn parameters<'a>(net: Node<'a>) -> Vec<&'a str> {
    definitions(net).map(|(name, _)| name).collect()
}

/// `rate` is a timed transition's rate, or else its weight.
pub(super) fn read(
    graph: &Graph,
    options: &Options,
    names: &mut Names,
    net: &mut Net,
) -> Parsed<()> {
    let definitions: HashMap<&str, Node> = definitions(graph.net).collect();
    let flag = |node: Node, tag| node.label(tag).map(|label| label.flag()).transpose();
    for (&node, transition) in graph.transitions.iter().zip(&mut net.transitions) {
        let rate = match node.elements().find_map(|block| block.attribute("rateDefinition")) {
            Some(name) => Some(match (options.parameter(name), definitions.get(name)) {
                (Some(value), _) => Label { node, text: value.to_string() },
                (None, Some(&definition)) => Label::of_attribute(definition, "expression")?,
                (None, None) => return node.refuse(format!("there is no rate called `{name}`")),
            }),
            None => node.label("rate"),
        };
        let is_timed = flag(node, "timed")?.unwrap_or(rate.is_some());
        let rate = rate.unwrap_or(Label { node, text: "1".into() });
        let formula = expression::read(&rate, Numbers::Real, names)?;
        if is_timed {
            rate.blame(transition.set_rate(formula))?;
            transition.priority = i32::MIN;
            transition.servers = (flag(node, "infiniteServer")? != Some(true)).then_some(1);
        } else {
            rate.blame(transition.set_weight(formula))?;
            transition.priority = Label::priority(node.label("priority"))?;
        }
    }
    Ok(())
}

/// The places and colours of a net.
pub(super) struct Names<'a> {
    places: &'a [Node<'a>],
    /// By id, and failing that by name. Few nets have a formula that needs it.
    ids: Option<HashMap<String, LpId>>,
    colours: HashMap<String, Colour>,
}

impl<'a> Names<'a> {
    pub fn of(graph: &'a Graph<'a>) -> Self {
        let colours = HashMap::from_iter([("Default".into(), PLAIN)]);
        Self { places: &graph.places, ids: None, colours }
    }

    pub fn colour(&mut self, name: &str) -> Result<Colour, String> {
        let next = self.colours.len() as Colour;
        let colour = *self.colours.entry(name.into()).or_insert(next);
        let is_allowed = self.colours.len() <= MAX_COLOURS;
        is_allowed.then_some(colour).ok_or_else(|| "the net has more than 1,000 colours".into())
    }

    pub fn colours(&self) -> Vec<(String, Colour)> {
        let mut colours = Vec::from_iter(self.colours.clone());
        colours.arrange();
        colours
    }

    fn place(&mut self, name: &str) -> Result<LpId, String> {
        let ids = self.ids.get_or_insert_with(|| {
            let places = || self.places.iter().zip(LpId::all(self.places.len()));
            let names = places().filter_map(|(node, id)| Some((node.label("name")?.text, id)));
            let ids = places().filter_map(|(node, id)| Some((node.attribute("id")?.into(), id)));
            names.chain(ids).collect()
        });
        ids.get(name).copied().ok_or_else(|| format!("there is no place `{name}`"))
    }
}

impl Scope for Names<'_> {
    fn tokens(&mut self, place: &str, colour: Option<&str>) -> Term {
        Ok(Formula::Tokens(self.place(place)?, colour.map(|name| self.colour(name)).transpose()?))
    }

    fn capacity(&mut self, place: &str) -> Term {
        let place = self.places[self.place(place)?.index()];
        let capacity = counts::capacity(place).map_err(|fault| fault.cause)?;
        Ok(Formula::Number(capacity.unwrap_or(0) as f64))
    }

    fn constant(&self, name: &str) -> Term {
        Err(format!("`{name}` is not a number; a place's tokens are written #({name})"))
    }
}
