//! The places, transitions and arcs of a file's net, with pages flattened and references resolved.

use foldhash::{HashMap, HashSet};

use crate::error::suggestion;
use crate::models::NetCounts;
use crate::models::petri::file::xml::{Element, Node, Parsed};
use crate::models::petri::net::{Role, counts};
use crate::sorting::distinct;
use crate::units::LpId;

pub(super) struct Graph<'a> {
    pub net: Node<'a>,
    pub places: Vec<Node<'a>>,
    pub transitions: Vec<Node<'a>>,
    /// The arcs of each transition.
    pub arcs: Vec<Vec<Arc<'a>>>,
    /// The blocks that declare colours.
    pub declarations: Vec<Node<'a>>,
    /// The size of the net with subprocesses folded, and without its tokens.
    pub counts: NetCounts,
    /// How many transitions were replaced by the subprocess that they stand for.
    pub subprocesses: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Arc<'a> {
    pub node: Node<'a>,
    pub place: LpId,
    /// An output arc has none.
    pub role: Option<Role>,
}

#[derive(Clone, Copy)]
enum Vertex<'a> {
    Place(LpId),
    Transition(usize),
    Reference(Node<'a>),
}

/// Reads one net at a time: WoPeD keeps a subprocess as a net of its own, inside a page.
struct Reader<'a> {
    graph: Graph<'a>,
    vertices: HashMap<&'a str, Vertex<'a>>,
    /// The nets still to read.
    nested: Vec<Node<'a>>,
}

impl<'a> Graph<'a> {
    pub fn read(net: Node<'a>) -> Parsed<Self> {
        let graph = Self {
            net,
            places: Vec::new(),
            transitions: Vec::new(),
            arcs: Vec::new(),
            declarations: Vec::new(),
            counts: NetCounts::default(),
            subprocesses: 0,
        };
        let mut reader = Reader { graph, vertices: HashMap::default(), nested: Vec::new() };
        reader.read(net)?;
        reader.graph.counts = reader.graph.count();

        let mut refined = HashSet::default();
        while let Some(subprocess) = reader.nested.pop() {
            let page =
                subprocess.parent().and_then(|page| page.attribute("id")).unwrap_or_default();
            let Some(&Vertex::Transition(transition)) = reader.vertices.get(page) else {
                return subprocess
                    .refuse("this nested net is not on a page named after a transition");
            };
            let before = reader.graph.transitions.len();
            reader.read(subprocess)?;
            if reader.graph.transitions.len() > before {
                refined.insert(transition);
            }
        }
        let mut graph = reader.graph;
        let all = graph.transitions.into_iter().zip(graph.arcs).enumerate();
        (graph.transitions, graph.arcs) =
            all.filter(|(at, _)| !refined.contains(at)).map(|(_, kept)| kept).unzip();
        graph.subprocesses = refined.len();
        Ok(graph)
    }

    pub fn all_arcs(&self) -> impl Iterator<Item = &Arc<'a>> {
        self.arcs.iter().flatten()
    }

    fn count(&self) -> NetCounts {
        let inputs =
            self.arcs.iter().map(|arcs| arcs.iter().filter_map(|a| a.role.and(Some(a.place))));
        let arcs = self.all_arcs().map(|arc| arc.node.id()).collect::<HashSet<_>>().len();
        counts(self.places.len(), arcs, inputs)
    }
}

/// Whether a place or a transition is of Yasper's `kind`.
pub(super) fn has_type(node: Node, kind: &str) -> bool {
    let label = node.label("type").filter(|label| label.node.child("structure").is_none());
    label.is_some_and(|label| label.text.eq_ignore_ascii_case(kind))
}

/// A store holds data, and no tokens.
pub(super) fn is_store(place: Node) -> bool {
    has_type(place, "store")
}

/// What each of `nodes` is called: its name if names tell them apart, or else its id.
pub(super) fn names(nodes: &[Node]) -> Vec<String> {
    let id = |node: &Node| node.attribute("id").unwrap_or_default().to_owned();
    let name = |node: &Node| match node.label("name") {
        Some(name) => name.text.split_whitespace().collect::<Vec<_>>().join(" "),
        None => id(node),
    };
    let names: Vec<String> = nodes.iter().map(name).collect();
    let distinct = names.iter().collect::<HashSet<_>>().len() == names.len();
    if distinct { names } else { nodes.iter().map(id).collect() }
}

impl<'a> Reader<'a> {
    fn read(&mut self, net: Node<'a>) -> Parsed<()> {
        let outer_places = self.graph.places.len();
        let (mut arcs, mut references) = (Vec::new(), Vec::new());
        let mut pending: Vec<Node> = net.elements().rev().collect();
        while let Some(node) = pending.pop() {
            match node.tag() {
                "page" => pending.extend(node.elements().rev()),
                "net" => self.nested.push(node),
                "declaration" => self.graph.declarations.push(node),
                "arc" => arcs.push(node),
                "place" if self.is_border(node, outer_places) => {}
                "place" => {
                    self.declare(node, Vertex::Place(LpId::new(self.graph.places.len())))?;
                    self.graph.places.push(node);
                }
                "transition" => {
                    self.declare(node, Vertex::Transition(self.graph.transitions.len()))?;
                    self.graph.transitions.push(node);
                    self.graph.arcs.push(Vec::new());
                }
                "referencePlace" | "referenceTransition" => {
                    self.declare(node, Vertex::Reference(node))?;
                    references.push(node);
                }
                "instance" => return node.refuse("instances of PNML modules are not read"),
                _ => {}
            }
        }
        references.into_iter().try_for_each(|reference| self.resolve(reference))?;
        arcs.into_iter().try_for_each(|arc| self.connect(arc))
    }

    /// A subprocess repeats the places that it shares with the net around it.
    fn is_border(&self, place: Node, outer_places: usize) -> bool {
        let known = place.attribute("id").and_then(|id| self.vertices.get(id));
        matches!(known, Some(Vertex::Place(place)) if place.index() < outer_places)
    }

    fn declare(&mut self, node: Node<'a>, vertex: Vertex<'a>) -> Parsed<()> {
        let id = node.required("id")?;
        match self.vertices.insert(id, vertex) {
            Some(_) => node.refuse(format!("the id `{id}` is used twice")),
            None => Ok(()),
        }
    }

    /// The vertex that the `attribute` of `node` names.
    fn vertex(&self, node: Node<'a>, attribute: &str) -> Parsed<Vertex<'a>> {
        let id = node.required(attribute)?;
        self.vertices.get(id).copied().ok_or_else(|| {
            let known = distinct(self.vertices.keys().copied());
            node.fault(format!("there is no place or transition `{id}`{}", suggestion(id, known)))
        })
    }

    /// Points `reference`, and those that it leads through, straight at their place or transition.
    fn resolve(&mut self, reference: Node<'a>) -> Parsed<()> {
        let mut chain = vec![reference];
        let mut end = self.vertex(reference, "ref")?;
        while let Vertex::Reference(next) = end {
            if chain.len() > self.vertices.len() {
                return reference.refuse("this reference leads round in a circle");
            }
            chain.push(next);
            end = self.vertex(next, "ref")?;
        }
        for link in chain {
            if matches!(end, Vertex::Place(_)) != (link.tag() == "referencePlace") {
                return link
                    .refuse(format!("this <{}> leads to the wrong kind of node", link.tag()));
            }
            self.vertices.insert(link.required("id")?, end);
        }
        Ok(())
    }

    fn connect(&mut self, node: Node<'a>) -> Parsed<()> {
        let ends = (self.vertex(node, "source")?, self.vertex(node, "target")?);
        let (place, transition, is_input) = match ends {
            (Vertex::Place(place), Vertex::Transition(to)) => (place, to, true),
            (Vertex::Transition(from), Vertex::Place(place)) => (place, from, false),
            (Vertex::Transition(_), _) => {
                return node.refuse("priority arcs, which join two transitions, are not simulated");
            }
            _ => return node.refuse("this arc joins two places"),
        };
        let label = node.label("type").or_else(|| node.label("arctype")).map(|label| label.text);
        let kind = label.as_deref().or(node.attribute("type")).unwrap_or("normal");
        let ordinary = [is_input.then_some(Role::Take)];
        // Yasper writes the arcs that only test or empty a place from the transition to the place.
        let roles: &[Option<Role>] = match kind.to_lowercase().as_str() {
            _ if is_store(self.graph.places[place.index()]) => &ordinary,
            "normal" | "regular" | "input" | "output" => &ordinary,
            "inhibitor" | "inhibition" => &[Some(Role::Inhibit)],
            "read" | "test" => &[Some(Role::Read)],
            "reset" => &[Some(Role::Reset)],
            "biflow" => &[Some(Role::Take), None],
            _ => return node.refuse(format!("arcs of the type `{kind}` are not simulated")),
        };
        self.graph.arcs[transition].extend(roles.iter().map(|&role| Arc { node, place, role }));
        Ok(())
    }
}
