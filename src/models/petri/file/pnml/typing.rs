//! From the XML of a symmetric net's terms to [`Scalar`]s and [`Bag`]s, with their sorts checked.

use super::sorts::{Declarations, Sort};
use super::terms::{Bag, Operator, Scalar, arithmetic, comparison};
use crate::models::petri::file::xml::{Element, Label, MAX_DEPTH, Node, Parsed};
use crate::sorting::Arrange;

/// The most operators that the terms of one place or transition may expand to.
const MAX_OPERATORS: usize = 1_000_000;

const MAX_VARIABLES: usize = 100;

enum Term<'a> {
    Number(Scalar),
    Colour(Scalar, Sort),
    Bag(Bag, Sort),
    /// An element of a partition. It is a colour of the partition, but tools also write it for the
    /// colours that it groups, so its meaning waits for its context.
    Element(Node<'a>),
}

/// Reads the terms of one place or transition.
pub(super) struct TypeChecker<'d, 'a> {
    declarations: &'d mut Declarations<'a>,
    /// The declaration and the sort of each variable met so far.
    pub variables: Vec<(Node<'a>, Sort)>,
    /// How many of them must be bound for the condition in hand.
    needed: usize,
    pub operators: usize,
    depth: usize,
}

/// The term or sort in a label. Its `<text>` is free-form, and is never read.
pub(super) fn structure(label: Node) -> Parsed<Node> {
    label.child("structure").ok_or_else(|| {
        label.fault("high-level labels that have only <text>, and no <structure>, are not read")
    })
}

/// The operands of `node`, or the one term in a `<structure>` or `<def>`.
fn operands(node: Node) -> impl Iterator<Item = Node> {
    node.elements().filter_map(|mut child| {
        // Some generators wrap a term twice.
        while child.tag() == "subterm" {
            child = child.elements().next()?;
        }
        Some(child)
    })
}

fn exactly<const N: usize>(node: Node) -> Parsed<[Node; N]> {
    let operands: Vec<Node> = operands(node).collect();
    operands.try_into().map_err(|_| node.fault(format!("<{}> must hold {N} terms", node.tag())))
}

fn fold(operator: Operator, left: Scalar, right: i64) -> Scalar {
    Scalar::Fold(operator, vec![left, Scalar::Constant(right)])
}

fn truth<'a>(term: Scalar) -> Term<'a> {
    Term::Colour(term, Sort::bool())
}

impl<'d, 'a> TypeChecker<'d, 'a> {
    pub fn new(declarations: &'d mut Declarations<'a>) -> Self {
        Self { declarations, variables: Vec::new(), needed: 0, operators: 0, depth: 0 }
    }

    /// The tokens that a marking or an inscription gives to a place of `sort`.
    pub fn tokens(&mut self, label: Node<'a>, sort: &Sort) -> Parsed<Bag> {
        let [node] = exactly(structure(label)?)?;
        self.bag_of(node, sort)
    }

    /// The parts of a guard that must all hold, each with the number of variables that it needs.
    pub fn conditions(&mut self, label: Node<'a>) -> Parsed<Vec<(usize, Scalar)>> {
        let mut pending: Vec<Node> = operands(structure(label)?).collect();
        let mut conditions = Vec::new();
        while let Some(node) = pending.pop() {
            if node.tag() == "and" {
                pending.extend(operands(node));
            } else {
                self.needed = 0;
                let condition = self.truth(node)?;
                conditions.push((self.needed, condition));
            }
        }
        Ok(conditions)
    }

    fn term(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        self.operators += 1;
        if self.depth > MAX_DEPTH / 2 || self.operators > MAX_OPERATORS {
            return node.refuse("this term is defined by itself, or is too large");
        }
        self.depth += 1;
        let term = match (comparison(node.tag()), arithmetic(node.tag())) {
            (Some(operator), _) => self.comparison(node, operator),
            (_, Some(operator)) => self.fold(node, operator, Self::number).map(Term::Number),
            _ => self.operation(node),
        };
        self.depth -= 1;
        term
    }

    fn operation(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let value = || Label::of_attribute(node, "value");
        match node.tag() {
            "variable" => self.variable(node),
            "useroperator" => self.declared(node),
            "dotconstant" => Ok(Term::Colour(Scalar::Constant(0), Sort::default())),
            "booleanconstant" => Ok(truth(Scalar::Constant(value()?.flag()?.into()))),
            "numberconstant" => {
                Ok(Term::Number(Scalar::Constant(value()?.parse("a whole number")?)))
            }
            "finiteintrangeconstant" => self.range_constant(&value()?),
            "successor" => self.neighbour(node, 1),
            "predecessor" => self.neighbour(node, -1),
            "partitionelementof" => self.element_of(node),
            "tuple" => self.tuple(node),
            "and" => self.fold(node, |a, b| Some(a & b), Self::truth).map(truth),
            "or" => self.fold(node, |a, b| Some(a | b), Self::truth).map(truth),
            "imply" => self.fold(node, |a, b| Some((a <= b).into()), Self::truth).map(truth),
            "not" => Ok(truth(fold(|a, b| Some(a ^ b), self.truth(exactly::<1>(node)?[0])?, 1))),
            _ => self.bag_operation(node),
        }
    }

    fn bag_operation(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let size = |bag| Scalar::Cardinality(Box::new(bag));
        let tag = node.tag();
        if let "all" | "empty" = tag {
            let sort = self.declarations.sort_in(node)?;
            let bag = if tag == "all" { Bag::All(sort.size()) } else { Bag::Sum(Vec::new()) };
            return Ok(Term::Bag(bag, sort));
        } else if let "numberof" | "scalarproduct" = tag {
            return self.multiple(node);
        } else if !["add", "subtract", "cardinality", "cardinalityof", "contains"].contains(&tag) {
            return node.refuse(format!(
                "high-level nets with the operator <{tag}> are not simulated; only symmetric nets \
                 can be unfolded"
            ));
        }
        let (first, others, sort) = self.bags(node, operands(node))?;
        let (first, others) = (Box::new(first), Box::new(Bag::Sum(others)));
        Ok(match tag {
            "add" => Term::Bag(Bag::Sum(vec![*first, *others]), sort),
            "subtract" => Term::Bag(Bag::Difference(first, others), sort),
            "cardinality" => Term::Number(size(*first)),
            "cardinalityof" => Term::Number(size(Bag::Within(first, others))),
            _ => truth(fold(|a, b| Some((a == b).into()), size(Bag::Difference(others, first)), 0)),
        })
    }

    /// `3'x`. Some tools leave out a factor of 1, and some put several terms after the factor.
    fn multiple(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let mut operands = operands(node).peekable();
        let first = operands.next().ok_or_else(|| node.fault("a term is missing here"))?;
        if operands.peek().is_none() && first.tag() != "numberconstant" {
            return self.bag(first).map(|(bag, sort)| Term::Bag(bag, sort));
        }
        let factor = self.number(first)?;
        let (first, mut all, sort) = self.bags(node, operands)?;
        all.push(first);
        Ok(Term::Bag(Bag::Times(factor, Box::new(Bag::Sum(all))), sort))
    }

    /// The first of `operands`, the others, and the sort that they share.
    fn bags(
        &mut self,
        node: Node<'a>,
        mut operands: impl Iterator<Item = Node<'a>>,
    ) -> Parsed<(Bag, Vec<Bag>, Sort)> {
        let first = operands.next().ok_or_else(|| node.fault("a term is missing here"))?;
        let (first, sort) = self.bag(first)?;
        let others = operands.map(|other| self.bag_of(other, &sort)).collect::<Parsed<_>>()?;
        Ok((first, others, sort))
    }

    fn variable(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let declaration = self.declarations.named_by(node, "refvariable")?;
        let known = self.variables.iter().position(|(known, _)| *known == declaration);
        let at = known.unwrap_or(self.variables.len());
        if at == MAX_VARIABLES {
            return node.refuse("the transition has more than 100 variables");
        } else if known.is_none() {
            self.variables.push((declaration, self.declarations.sort_in(declaration)?));
        }
        self.needed = self.needed.max(at + 1);
        Ok(Term::Colour(Scalar::Variable(at), self.variables[at].1.clone()))
    }

    fn declared(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let declaration = self.declarations.named_by(node, "declaration")?;
        match (declaration.tag(), declaration.child("def")) {
            ("feconstant", _) => self.constant(declaration),
            ("partitionelement", _) => Ok(Term::Element(declaration)),
            ("namedoperator", Some(body)) if operands(node).next().is_none() => {
                self.term(exactly::<1>(body)?[0])
            }
            // TAPAAL writes the dot as if its sort were a constant.
            ("namedsort", _) if declaration.child("dot").is_some() => {
                Ok(Term::Colour(Scalar::Constant(0), Sort::default()))
            }
            _ => node.refuse("high-level nets with operators of their own are not simulated"),
        }
    }

    fn constant(&mut self, declaration: Node<'a>) -> Parsed<Term<'a>> {
        let (sort, colour) = self.declarations.constant(declaration)?;
        Ok(Term::Colour(Scalar::Constant(colour), sort))
    }

    fn range_constant(&mut self, value: &Label<'a>) -> Parsed<Term<'a>> {
        let sort = self.declarations.sort_in(value.node)?;
        let number = i64::from(value.parse::<i32>("a whole number")?);
        match sort.first_integer().map(|first| number - first) {
            Some(colour) if (0..sort.size()).contains(&colour) => {
                Ok(Term::Colour(Scalar::Constant(colour), sort))
            }
            _ => Err(value.is_not("in its range")),
        }
    }

    fn neighbour(&mut self, node: Node<'a>, step: i64) -> Parsed<Term<'a>> {
        let (colour, sort) = self.colour(exactly::<1>(node)?[0])?;
        let moved = fold(i64::checked_add, colour, step);
        Ok(Term::Colour(fold(i64::checked_rem_euclid, moved, sort.size()), sort))
    }

    fn element_of(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let (colour, divided) = self.colour(exactly::<1>(node)?[0])?;
        let partition = self.declarations.named_by(node, "refpartition")?;
        let (mut pairs, mut sort) = (Vec::new(), Sort::default());
        for element in partition.elements().filter(|child| child.tag() == "partitionelement") {
            let (group, position);
            (group, (sort, position)) =
                (self.declarations.group(element)?, self.declarations.constant(element)?);
            if group.divided != divided {
                return node.refuse("this partition divides another sort");
            }
            pairs.extend(group.members.iter().map(|&member| (member, position)));
        }
        pairs.arrange();
        self.operators += pairs.len();
        if !pairs.iter().map(|pair| pair.0).eq(0..divided.size()) {
            return partition.refuse("a partition must have each colour in exactly one element");
        }
        let table = pairs.into_iter().map(|pair| pair.1).collect();
        Ok(Term::Colour(Scalar::Lookup(table, Box::new(colour)), sort))
    }

    /// A tuple of colours is a colour; with a multiset in it, it stands for all such tuples.
    fn tuple(&mut self, node: Node<'a>) -> Parsed<Term<'a>> {
        let parts: Vec<_> = operands(node).map(|part| self.bag(part)).collect::<Parsed<_>>()?;
        let sort = Sort::product(node, parts.iter().map(|(_, sort)| sort.clone()))?;
        let parts = parts.into_iter().map(|(bag, sort)| (bag, sort.size()));
        let parts: Vec<(Bag, i64)> = parts.collect();
        if !parts.iter().all(|(part, _)| matches!(part, Bag::One(_))) {
            return Ok(Term::Bag(Bag::Product(parts), sort));
        }
        let (mut digits, mut stride) = (vec![Scalar::Constant(0)], sort.size());
        for (part, size) in parts {
            stride /= size;
            if let Bag::One(colour) = part {
                digits.push(fold(i64::checked_mul, colour, stride));
            }
        }
        Ok(Term::Colour(Scalar::Fold(i64::checked_add, digits), sort))
    }

    fn comparison(&mut self, node: Node<'a>, operator: Operator) -> Parsed<Term<'a>> {
        let [left, right] = exactly(node)?;
        let ((left, left_sort), (right, right_sort)) = (self.ordinal(left)?, self.ordinal(right)?);
        if left_sort != right_sort {
            return node.refuse("this compares terms of different sorts");
        }
        Ok(truth(Scalar::Fold(operator, vec![left, right])))
    }

    /// A number, or a colour and its sort. The colours of a range count as numbers.
    fn ordinal(&mut self, node: Node<'a>) -> Parsed<(Scalar, Option<Sort>)> {
        Ok(match self.scalar(node)? {
            (colour, Some(sort)) => match sort.first_integer() {
                Some(first) => (fold(i64::checked_add, colour, first), None),
                None => (colour, Some(sort)),
            },
            number => number,
        })
    }

    fn fold(
        &mut self,
        node: Node<'a>,
        operator: Operator,
        operand: fn(&mut Self, Node<'a>) -> Parsed<Scalar>,
    ) -> Parsed<Scalar> {
        let operands = operands(node).map(|node| operand(self, node));
        Ok(Scalar::Fold(operator, operands.collect::<Parsed<_>>()?))
    }

    fn scalar(&mut self, node: Node<'a>) -> Parsed<(Scalar, Option<Sort>)> {
        let term = match self.term(node)? {
            Term::Element(element) => self.constant(element)?,
            term => term,
        };
        match term {
            Term::Number(number) => Ok((number, None)),
            Term::Colour(colour, sort) => Ok((colour, Some(sort))),
            _ => node.refuse("a single value is needed here, not a multiset"),
        }
    }

    fn colour(&mut self, node: Node<'a>) -> Parsed<(Scalar, Sort)> {
        let (colour, sort) = self.scalar(node)?;
        Ok((colour, sort.ok_or_else(|| node.fault("a colour is needed here, not a number"))?))
    }

    fn number(&mut self, node: Node<'a>) -> Parsed<Scalar> {
        let (number, sort) = self.ordinal(node)?;
        if sort.is_none() { Ok(number) } else { node.refuse("a number is needed here") }
    }

    fn truth(&mut self, node: Node<'a>) -> Parsed<Scalar> {
        let (value, sort) = self.colour(node)?;
        if sort == Sort::bool() { Ok(value) } else { node.refuse("a condition is needed here") }
    }

    fn bag_of(&mut self, node: Node<'a>, sort: &Sort) -> Parsed<Bag> {
        match self.bag(node)? {
            (bag, found) if found == *sort => Ok(bag),
            _ => node.refuse("this term is not of the sort that is needed here"),
        }
    }

    fn bag(&mut self, node: Node<'a>) -> Parsed<(Bag, Sort)> {
        match self.term(node)? {
            Term::Bag(bag, sort) => Ok((bag, sort)),
            Term::Colour(colour, sort) => Ok((Bag::One(colour), sort)),
            Term::Number(_) => node.refuse("a colour is needed here, not a number"),
            Term::Element(element) => match self.declarations.constant(element)? {
                (sort, colour) if self.declarations.colours_a_place(&sort) => {
                    Ok((Bag::One(Scalar::Constant(colour)), sort))
                }
                _ => {
                    let group = self.declarations.group(element)?;
                    self.operators += group.members.len();
                    Ok((Bag::Each(group.members), group.divided))
                }
            },
        }
    }
}
