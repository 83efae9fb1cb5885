//! The places, transitions, constants and templates of one page, by name.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::{all, attribute};
use crate::error::suggestion;
use crate::models::petri::file::expression::{self, Numbers, Scope, Term};
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::file::{MOST_LISTED, Options};
use crate::models::petri::formula::Formula;
use crate::models::petri::net::as_count;
use crate::sorting::Arrange;
use crate::text::listed;
use crate::units::LpId;
use crate::warning::{Code, Warning};

/// Through how many others a constant may be defined, against the order of the file.
const MAX_CHAIN: usize = 100;

/// What is wrong with a constant until it is worked out, and so with one that waits for ever.
const CIRCULAR: &str = "is defined in terms of itself";

pub(super) struct Names<'a> {
    pub places: HashMap<&'a str, LpId>,
    pub transitions: HashMap<&'a str, usize>,
    /// The constants and templates that are real numbers.
    pub reals: HashSet<&'a str>,
    /// Each constant and template. What is wrong with one matters only where it is used.
    values: IndexMap<&'a str, Result<f64, String>>,
    /// The templates whose value the user did not give.
    unset: Vec<&'a str>,
}

fn declarations(page: Node) -> impl Iterator<Item = Node> {
    all(page, "template").chain(all(page, "constant"))
}

pub(super) fn parameters<'a>(page: Node<'a>) -> Vec<&'a str> {
    declarations(page).filter_map(|node| node.attribute("name")).collect()
}

impl<'a> Names<'a> {
    pub fn of(page: Node<'a>, options: &Options) -> Parsed<Self> {
        let mut seen = HashSet::default();
        let mut named = |nodes: &mut dyn Iterator<Item = Node<'a>>| {
            let name = |node: Node<'a>| match node.required("name")? {
                name if seen.insert(name) => Ok(name),
                name => node.refuse(format!("the name `{name}` is used twice")),
            };
            nodes.map(name).collect::<Parsed<Vec<&str>>>()
        };
        let places = named(&mut all(page, "place"))?;
        let mut names = Self {
            places: LpId::all(places.len()).zip(places).map(|(id, name)| (name, id)).collect(),
            transitions: named(&mut all(page, "transition"))?.into_iter().zip(0..).collect(),
            reals: HashSet::default(),
            values: IndexMap::new(),
            unset: Vec::new(),
        };
        let declared = named(&mut declarations(page))?.into_iter().zip(declarations(page));
        names.define(declared.collect(), options);
        Ok(names)
    }

    /// Works out the constants and templates, over and over while they wait for each other.
    fn define(&mut self, mut pending: Vec<(&'a str, Node<'a>)>, options: &Options) {
        for &(name, node) in &pending {
            self.values.insert(name, Err(format!("`{name}` {CIRCULAR}")));
            self.reals.extend((numbers(node) == Numbers::Real).then_some(name));
            let is_unset = node.tag() == "template" && options.parameter(name).is_none();
            self.unset.extend(is_unset.then_some(name));
        }
        for _ in 0..MAX_CHAIN {
            let before = pending.len();
            pending.retain(|&(name, node)| {
                let value = options.parameter(name).map_or_else(|| self.value(name, node), Ok);
                let is_pending = value.as_ref().is_err_and(|cause| cause.ends_with(CIRCULAR));
                self.values.insert(name, value);
                is_pending
            });
            if pending.len() == before {
                break;
            }
        }
    }

    fn value(&mut self, name: &str, node: Node) -> Result<f64, String> {
        let text = if node.tag() == "template" { binding(node) } else { node.attribute("value") };
        let text = text.ok_or_else(|| {
            format!("`{name}` has no value; give it one with --set model.parameters.{name}=…")
        })?;
        let formula = expression::parse(text, numbers(node), self)?;
        formula.constant().ok_or_else(|| format!("the constant `{name}` depends on the marking"))
    }

    /// The number of tokens or servers, or the priority, that `label` gives.
    pub fn count(&mut self, label: &Label) -> Parsed<u64> {
        whole(&expression::read(label, Numbers::Whole, self)?, label)
    }

    pub fn templates_warning(&self) -> Option<Warning> {
        let value = |name| Some(format!("{name} = {}", self.values.get(name)?.as_ref().ok()?));
        let values: Vec<String> = self.unset.iter().filter_map(value).collect();
        (!values.is_empty()).then(|| {
            Code::TemplateValues.warning(
                format!(
                    "The net's templates have the values that they last had in GreatSPN: {}.",
                    listed(values.into_iter(), MOST_LISTED)
                ),
                format!("Give others as in --set model.parameters.{}=….", self.unset[0]),
            )
        })
    }
}

/// The count that `formula` is, which was read from `label`.
pub(super) fn whole(formula: &Formula, label: &Label) -> Parsed<u64> {
    let count = formula.constant().and_then(as_count);
    count.ok_or_else(|| label.is_not("a constant whole number from 0 to 1,000,000,000,000"))
}

fn numbers(declaration: Node) -> Numbers {
    let kind = attribute(declaration, "consttype", declaration.attribute("type").unwrap_or(""));
    if kind.text == "INTEGER" { Numbers::Whole } else { Numbers::Real }
}

/// What a template was in the editor's last token game, or else in a page of measures on its net.
fn binding<'a>(template: Node<'a>) -> Option<&'a str> {
    let is_given = |text: &&str| !text.trim().is_empty();
    template.attribute("last-binding").filter(is_given).or_else(|| {
        let page = template.parent_element()?.parent_element()?;
        let measures = page.parent_element()?.elements();
        let measures = measures.filter(|it| it.attribute("gspn-name") == page.attribute("name"));
        let assignments = measures.flat_map(|it| all(it, "assignment"));
        let own = assignments.filter(|it| it.attribute("varname") == template.attribute("name"));
        own.filter_map(|it| it.attribute("single-val")).find(is_given)
    })
}

impl Scope for Names<'_> {
    fn tokens(&mut self, place: &str, colour: Option<&str>) -> Term {
        let found = self.places.get(place).filter(|_| colour.is_none());
        found.map(|&id| Formula::Tokens(id, None)).ok_or_else(|| {
            let mut known = Vec::from_iter(self.places.keys().copied());
            known.arrange();
            format!("there is no place `{place}`{}", suggestion(place, known))
        })
    }

    fn capacity(&mut self, _: &str) -> Term {
        Err("GreatSPN's places have no capacity".into())
    }

    fn constant(&self, name: &str) -> Term {
        let value = self.values.get(name).ok_or_else(|| {
            let hint = suggestion(name, self.values.keys().copied());
            format!("there is no constant or template `{name}`{hint}")
        })?;
        value.clone().map(Formula::Number)
    }

    fn has_integers(&self) -> bool {
        true
    }

    fn is_real(&self, constant: &str) -> bool {
        self.reals.contains(constant)
    }
}
