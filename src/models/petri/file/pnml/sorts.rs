//! The declarations of a symmetric net: its sorts of colours, and the names that terms can use.
//!
//! A colour is its position in its sort. A tuple's position is a number whose digits are those of
//! its components, so nested products need no nesting.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use crate::models::petri::file::xml::{Element, Label, Node, Parsed};

/// The most colours that a sort may have, and the most classes that it may combine.
const MAX_COLOURS: i64 = 1 << 40;
const MAX_CLASSES: usize = 64;

/// A product of classes. That of none has one colour, the dot.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Sort(Vec<Class>);

#[derive(Clone, Debug)]
enum Class {
    Bool,
    Range { first: i64, size: i64 },
    Names(Rc<[String]>),
}

/// Two enumerations are different classes even if their constants are spelt alike.
impl PartialEq for Class {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Bool, Self::Bool) => true,
            (Self::Range { first: a, size: m }, Self::Range { first: b, size: n }) => {
                (a, m) == (b, n)
            }
            (Self::Names(a), Self::Names(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl Class {
    fn size(&self) -> i64 {
        match self {
            Self::Bool => 2,
            Self::Range { size, .. } => *size,
            Self::Names(names) => names.len() as i64,
        }
    }

    fn name(&self, colour: i64) -> String {
        match self {
            Self::Bool => (colour == 1).to_string(),
            Self::Range { first, .. } => (first + colour).to_string(),
            Self::Names(names) => names[colour as usize].clone(),
        }
    }
}

impl Sort {
    pub fn bool() -> Self {
        Self(vec![Class::Bool])
    }

    pub fn product(node: Node, factors: impl IntoIterator<Item = Self>) -> Parsed<Self> {
        let classes: Vec<Class> = factors.into_iter().flat_map(|sort| sort.0).collect();
        let size = classes.iter().fold(1, |size, class| class.size().saturating_mul(size));
        if size > MAX_COLOURS || classes.len() > MAX_CLASSES {
            return node.refuse("this sort has too many colours to unfold");
        }
        Ok(Self(classes))
    }

    pub fn size(&self) -> i64 {
        self.0.iter().map(Class::size).product()
    }

    /// The integer that its first colour stands for, if it is a range.
    pub fn first_integer(&self) -> Option<i64> {
        if let [Class::Range { first, .. }] = self.0[..] { Some(first) } else { None }
    }

    fn enumerations(&self) -> impl Iterator<Item = *const [String]> {
        self.0.iter().filter_map(|class| match class {
            Class::Names(names) => Some(Rc::as_ptr(names)),
            _ => None,
        })
    }

    /// The names of the components of `colour`.
    pub fn names(&self, colour: i64) -> impl Iterator<Item = String> {
        let mut stride = self.size();
        self.0.iter().map(move |class| {
            stride /= class.size();
            class.name(colour / stride % class.size())
        })
    }
}

/// One of the groups into which a partition divides a sort.
pub(super) struct Group {
    pub divided: Sort,
    pub members: Rc<[i64]>,
}

/// What an id stands for, worked out when it is first used, since declarations come in any order.
#[derive(Default)]
pub(super) struct Declarations<'a> {
    nodes: HashMap<&'a str, Node<'a>>,
    sorts: HashMap<roxmltree::NodeId, Sort>,
    /// The position of each constant in its enumeration or partition.
    positions: HashMap<roxmltree::NodeId, i64>,
    /// The enumerations that occur in the sorts of places.
    of_places: HashSet<*const [String]>,
    depth: usize,
}

impl<'a> Declarations<'a> {
    pub fn new(blocks: &[Node<'a>]) -> Self {
        let nodes = blocks.iter().flat_map(Node::descendants);
        let nodes = nodes.filter_map(|node| Some((node.attribute("id")?, node))).collect();
        Self { nodes, ..Self::default() }
    }

    /// The declaration that the `attribute` of `user` names.
    pub fn named_by(&self, user: Node<'a>, attribute: &str) -> Parsed<Node<'a>> {
        let id = user.required(attribute)?;
        self.nodes.get(id).copied().ok_or_else(|| user.fault(format!("`{id}` is not declared")))
    }

    /// The sort that is written inside `holder`.
    pub fn sort_in(&mut self, holder: Node<'a>) -> Parsed<Sort> {
        self.sort(holder.elements().next().ok_or_else(|| holder.fault("a sort is missing here"))?)
    }

    /// Like [`sort_in`](Self::sort_in), for the type of a place.
    pub fn sort_of_place(&mut self, holder: Node<'a>) -> Parsed<Sort> {
        let sort = self.sort_in(holder)?;
        self.of_places.extend(sort.enumerations());
        Ok(sort)
    }

    /// Whether the enumeration or partition `sort` is part of the sort of any place.
    pub fn colours_a_place(&self, sort: &Sort) -> bool {
        sort.enumerations().any(|names| self.of_places.contains(&names))
    }

    /// The sort and the colour of an enumeration's constant or a partition's element.
    pub fn constant(&mut self, node: Node<'a>) -> Parsed<(Sort, i64)> {
        let sort = self.sort(node.parent().unwrap_or(node))?;
        let colour = self.positions.get(&node.id());
        Ok((sort, *colour.ok_or_else(|| node.fault("this constant belongs to no enumeration"))?))
    }

    pub fn group(&mut self, element: Node<'a>) -> Parsed<Group> {
        let divided = self.sort_in(element.parent().unwrap_or(element))?;
        let mut member =
            |user: Node<'a>| match self.constant(self.named_by(user, "declaration")?)? {
                (sort, colour) if sort == divided => Ok(colour),
                _ => user.refuse("this constant is not of the sort that the partition divides"),
            };
        let members = element.elements().map(&mut member).collect::<Parsed<_>>()?;
        Ok(Group { divided, members })
    }

    fn sort(&mut self, node: Node<'a>) -> Parsed<Sort> {
        const MAX_DEPTH: usize = 100;
        if let Some(sort) = self.sorts.get(&node.id()) {
            return Ok(sort.clone());
        } else if self.depth == MAX_DEPTH {
            return node.refuse("this sort is defined by itself, or through more than 100 steps");
        }
        self.depth += 1;
        let sort = self.new_sort(node)?;
        self.depth -= 1;
        self.sorts.insert(node.id(), sort.clone());
        Ok(sort)
    }

    fn new_sort(&mut self, node: Node<'a>) -> Parsed<Sort> {
        match node.tag() {
            "dot" => Ok(Sort::default()),
            "bool" => Ok(Sort::bool()),
            "usersort" => self.sort(self.named_by(node, "declaration")?),
            "namedsort" => self.sort_in(node),
            "cyclicenumeration" | "finiteenumeration" => self.enumeration(node, "feconstant"),
            "partition" => self.enumeration(node, "partitionelement"),
            "finiteintrange" => {
                let bound = |key| Label::of_attribute(node, key)?.parse::<i32>("a whole number");
                let (first, last) = (i64::from(bound("start")?), i64::from(bound("end")?));
                if last < first {
                    return node.refuse("this range is empty");
                }
                Ok(Sort(vec![Class::Range { first, size: last - first + 1 }]))
            }
            "productsort" => {
                let factors = node.elements().map(|factor| self.sort(factor));
                Sort::product(node, factors.collect::<Parsed<Vec<_>>>()?)
            }
            other => node.refuse(format!(
                "high-level nets with the sort <{other}> are not simulated; only the finite sorts \
                 of symmetric nets can be unfolded"
            )),
        }
    }

    fn enumeration(&mut self, node: Node<'a>, tag: &str) -> Parsed<Sort> {
        let mut names = Vec::new();
        for constant in node.elements().filter(|child| child.tag() == tag) {
            self.positions.insert(constant.id(), names.len() as i64);
            names.push(short_name(constant.attribute("name").unwrap_or(constant.required("id")?)));
        }
        if names.is_empty() {
            return node.refuse("this sort has no colours");
        }
        Ok(Sort(vec![Class::Names(names.into())]))
    }
}

/// Unfolding repeats a name for each colour, so a very long one could fill the memory.
pub(super) fn short_name(name: &str) -> String {
    const LONGEST: usize = 120;
    name.chars().take(LONGEST).collect()
}
