//! Turns a symmetric net into a plain one: a place for each colour, a transition for each binding.

use std::mem;

use super::counts;
use super::graph::{Arc, Graph, names};
use super::sorts::{Declarations, Sort, short_name};
use super::terms::{Bag, Binding, Scalar, Value};
use super::typing::{TypeChecker, structure};
use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::{MAX_TOKENS, Net, PLAIN, Place, Role, Tokens, Transition};
use crate::units::LpId;

pub(super) const READ: &str =
    "place/type/* place/hlinitialMarking/* transition/condition/* arc/hlinscription/*";

const MAX_PLACES: i64 = 1_000_000;
const MAX_TRANSITIONS: usize = 500_000;
const MAX_ARCS: usize = 4_000_000;

pub(super) fn is_coloured(graph: &Graph) -> bool {
    let is_typed =
        |place: &Node| place.child("type").is_some_and(|it| it.child("structure").is_some());
    graph.places.iter().any(|place| is_typed(place) || place.child("hlinitialMarking").is_some())
        || graph.transitions.iter().any(|transition| transition.child("condition").is_some())
        || graph.all_arcs().any(|arc| arc.node.child("hlinscription").is_some())
}

/// Gives `net` its unfolded places, and replaces each of its transitions by its bindings.
pub(super) fn fill(graph: &Graph, net: &mut Net) -> Parsed<()> {
    let mut unfolder = Unfolder {
        declarations: Declarations::new(&graph.declarations),
        places: Vec::new(),
        binding: Binding::default(),
        arcs: 0,
    };
    graph.places.iter().try_for_each(|&place| unfolder.lay_out(place))?;
    for (at, (&place, name)) in graph.places.iter().zip(names(&graph.places)).enumerate() {
        unfolder.unfold_place(place, at, &name, net)?;
    }
    let folded = mem::take(&mut net.transitions);
    for ((&node, arcs), transition) in graph.transitions.iter().zip(&graph.arcs).zip(folded) {
        let scheme = unfolder.scheme(node, arcs, transition)?;
        unfolder.bind(&scheme, net).map_err(|cause| node.fault(cause))?;
    }
    Ok(())
}

struct Unfolder<'a> {
    declarations: Declarations<'a>,
    /// The sort of each folded place, and the first of its unfolded ones.
    places: Vec<(Sort, i64)>,
    binding: Binding,
    arcs: usize,
}

/// A transition before it is unfolded.
struct Scheme {
    transition: Transition,
    variables: Vec<Sort>,
    /// The conditions, by how many variables must be bound before they can be judged.
    conditions: Vec<Vec<Scalar>>,
    /// Each arc's tokens, first place and role.
    arcs: Vec<(Bag, i64, Option<Role>)>,
}

impl<'a> Unfolder<'a> {
    fn lay_out(&mut self, place: Node<'a>) -> Parsed<()> {
        let sort = match place.child("type") {
            Some(label) => self.declarations.sort_of_place(structure(label)?)?,
            None => Sort::default(),
        };
        let first = self.places.last().map_or(0, |(sort, first)| first + sort.size());
        if first + sort.size() > MAX_PLACES {
            return place.refuse("the net is too large to unfold: it has over 1,000,000 places");
        } else if counts::capacity(place)?.is_some() {
            return place.refuse("capacities in a symmetric net are not simulated");
        }
        self.places.push((sort, first));
        Ok(())
    }

    fn unfold_place(&mut self, node: Node<'a>, at: usize, name: &str, net: &mut Net) -> Parsed<()> {
        let (sort, first) = &self.places[at];
        let mut checker = TypeChecker::new(&mut self.declarations);
        let marking = match (node.child("hlinitialMarking"), counts::marking(node)?) {
            (Some(label), _) => checker.tokens(label, sort)?,
            (None, None) => Bag::Sum(Vec::new()),
            (None, label) => dots(node, label, sort)?,
        };
        if !checker.variables.is_empty() {
            return node.refuse("an initial marking cannot have variables");
        }
        let tokens = self.binding.spend(checker.operators * TYPING_STEPS);
        let tokens = tokens.and_then(|()| tokens_of(&self.binding, &marking, *first));
        let place = |colour| Place { name: instance(name, sort.names(colour)), tokens: Vec::new() };
        net.places.extend((0..sort.size()).map(place));
        for Tokens { place, count, .. } in tokens.map_err(|cause| node.fault(cause))? {
            net.places[place.index()].tokens.push((PLAIN, count));
        }
        Ok(())
    }

    fn scheme(
        &mut self,
        node: Node<'a>,
        arcs: &[Arc<'a>],
        transition: Transition,
    ) -> Parsed<Scheme> {
        // The guard is read first, so that its variables are bound first and cut the search short.
        let mut checker = TypeChecker::new(&mut self.declarations);
        let guard = node.child("condition").map(|label| checker.conditions(label)).transpose()?;
        let mut inscribe = |&Arc { node, place, role }: &Arc<'a>| {
            let (sort, first) = &self.places[place.index()];
            let tokens = match node.child("hlinscription") {
                Some(label) => checker.tokens(label, sort)?,
                None if role == Some(Role::Reset) => Bag::All(sort.size()),
                None => dots(node, counts::amount(node, "inscription")?, sort)?,
            };
            Ok((tokens, *first, role))
        };
        let arcs = arcs.iter().map(&mut inscribe).collect::<Parsed<_>>()?;
        self.binding.spend(checker.operators * TYPING_STEPS).map_err(|cause| node.fault(cause))?;

        let variables: Vec<Sort> = checker.variables.into_iter().map(|(_, sort)| sort).collect();
        let mut conditions: Vec<_> = (0..=variables.len()).map(|_| Vec::new()).collect();
        guard.into_iter().flatten().for_each(|(needed, term)| conditions[needed].push(term));
        Ok(Scheme { transition, variables, conditions, arcs })
    }

    /// Adds a transition for each way to complete the binding that the guard allows.
    fn bind(&mut self, scheme: &Scheme, net: &mut Net) -> Value<()> {
        let bound = self.binding.colours.len();
        self.binding.spend(1)?;
        for condition in &scheme.conditions[bound] {
            if self.binding.scalar(condition)? == 0 {
                return Ok(());
            }
        }
        let Some(sort) = scheme.variables.get(bound) else { return self.add(scheme, net) };
        for colour in 0..sort.size() {
            self.binding.colours.push(colour);
            self.bind(scheme, net)?;
            self.binding.colours.pop();
        }
        Ok(())
    }

    fn add(&mut self, scheme: &Scheme, net: &mut Net) -> Value<()> {
        let bound = scheme.variables.iter().zip(&self.binding.colours);
        let colours = bound.flat_map(|(sort, &colour)| sort.names(colour));
        let mut transition = scheme.transition.clone();
        transition.name = instance(&transition.name, colours);
        for (bag, first, role) in &scheme.arcs {
            let tokens = tokens_of(&self.binding, bag, *first)?;
            self.arcs += tokens.len();
            if self.arcs > MAX_ARCS {
                return Err("the net is too large to unfold: it has over 4,000,000 arcs");
            }
            tokens.into_iter().for_each(|tokens| transition.connect(tokens, *role));
        }
        if net.transitions.len() == MAX_TRANSITIONS {
            return Err("the net is too large to unfold: it has over 500,000 transitions");
        }
        net.transitions.push(transition);
        Ok(())
    }
}

/// What reading an operator costs, in steps of evaluation.
const TYPING_STEPS: usize = 10;

/// The tokens that `bag` stands for, in the unfolded places from `first` on.
fn tokens_of(binding: &Binding, bag: &Bag, first: i64) -> Value<Vec<Tokens>> {
    let tokens = |(colour, count)| match count {
        ..=MAX_TOKENS => Ok(Tokens { place: LpId((first + colour) as u32), colour: None, count }),
        _ => Err("a term here has more than 1,000,000,000,000 tokens"),
    };
    binding.bag(bag)?.into_iter().map(tokens).collect()
}

/// Where a sort has only one colour, a plain number will do for a term, and no label means 1.
fn dots(owner: Node, label: Option<Label>, sort: &Sort) -> Parsed<Bag> {
    if sort.size() > 1 {
        return owner.refuse(format!("this <{}> does not say which colours it means", owner.tag()));
    }
    let count = label.map_or(Ok(1), |label| counts::count(&label, &label.text))?;
    Ok(Bag::Times(Scalar::Constant(count as i64), Box::new(Bag::All(1))))
}

/// `fork(3)`, or just `lock` if there are no colours.
fn instance(name: &str, colours: impl Iterator<Item = String>) -> String {
    let colours: Vec<String> = colours.collect();
    if colours.is_empty() {
        name.into()
    } else {
        short_name(&format!("{name}({})", colours.join(",")))
    }
}
