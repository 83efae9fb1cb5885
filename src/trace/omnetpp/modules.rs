//! The module tree, and which of its modules are LPs: those that execute an event.

use std::iter;
use std::num::{NonZeroI64, NonZeroU32};

use foldhash::HashMap;

use crate::text::composed;
use crate::trace::growing::entry;
use crate::trace::handlers::Handlers;
use crate::trace::lps::{Lps, MAX_LPS, MAX_NAME_BYTES};
use crate::trace::{HandlerId, Sink};
use crate::units::LpId;

/// The most modules alive at once.
const MAX_MODULES: usize = MAX_LPS;
/// The longest dotted path. It also ends the walk up a tree that has a cycle.
const MAX_PATH_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct Modules {
    by_id: HashMap<i64, Module>,
    name_bytes: usize,
    lps: Lps,
    /// The NED types of all modules. They are only numbered here, and no sink hears of them.
    types: Handlers,
    /// The NED types of the modules that are LPs, which are the trace's handlers.
    handlers: Handlers,
    handler_of_lp: Vec<Option<HandlerId>>,
    /// The name of each [`Node`].
    nodes: Vec<String>,
    /// How many LPs are of modules that the log does not describe.
    pub unnamed: u64,
}

/// A module that has a place in the topology. It outlives the module.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Node(NonZeroU32);

impl Node {
    fn new(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// There may be millions, so its fields are kept small.
#[derive(Default)]
struct Module {
    name: Box<str>,
    /// Its NED type, among [`Modules::types`].
    kind: Option<HandlerId>,
    parent: Option<NonZeroI64>,
    role: Role,
    node: Option<Node>,
    /// The module in whose event it was made. That stands for it until it has an event itself.
    maker: Option<Node>,
}

/// What the log says of a module.
pub(super) struct Particulars<'a> {
    pub name: &'a str,
    pub ned_type: &'a str,
    pub parent: i64,
    pub maker: Option<Node>,
}

#[derive(Clone, Copy, Default)]
enum Role {
    #[default]
    Idle,
    /// It has executed no event, but this LP has called it.
    CalledBy(LpId),
    Lp(LpId),
}

impl Modules {
    /// Snapshots describe a module again, which leaves it the LP that it is.
    pub fn describe(&mut self, id: i64, particulars: Particulars) -> Result<(), String> {
        let Particulars { name, ned_type, parent, maker } = particulars;
        let kind = self.types.intern(ned_type, &mut ())?;
        let module = self.get(id)?;
        if module.name.is_empty() {
            module.maker = maker;
        }
        module.kind = kind;
        module.parent = NonZeroI64::new(parent.max(0));
        let old = std::mem::replace(&mut module.name, name.into());
        self.name_bytes = self.name_bytes - old.len() + name.len();
        self.check_names()
    }

    fn check_names(&self) -> Result<(), String> {
        if self.name_bytes > MAX_NAME_BYTES {
            let limit = MAX_NAME_BYTES >> 20;
            return Err(format!("the modules' names take more than the limit of {limit} MiB"));
        }
        Ok(())
    }

    pub fn delete(&mut self, id: i64) {
        self.name_bytes -= self.by_id.remove(&id).map_or(0, |module| module.name.len());
    }

    /// The LP of a module that executes an event, and an LP that called it before it was one.
    pub fn lp(&mut self, id: i64, sink: &mut dyn Sink) -> Result<(LpId, Option<LpId>), String> {
        let caller = match self.get(id)?.role {
            Role::Lp(lp) => return Ok((lp, None)),
            Role::CalledBy(caller) => Some(caller),
            Role::Idle => None,
        };
        self.unnamed += u64::from(self.get(id)?.name.is_empty());
        let (mut name, known) = (self.path(id)?, self.lps.len());
        let mut lp = self.lps.intern(&name, sink)?;
        if lp.index() < known {
            // Modules that are made during a run often share a name.
            name = format!("{name}#{id}");
            lp = self.lps.intern(&name, sink)?;
        }
        let ned_type = self.get(id)?.kind.map_or("", |kind| self.types.name(kind));
        *entry(&mut self.handler_of_lp, lp.index(), None) = self.handlers.intern(ned_type, sink)?;
        self.get(id)?.role = Role::Lp(lp);
        self.name_node(id, &name)?;
        Ok((lp, caller))
    }

    pub fn handler(&self, lp: LpId) -> Option<HandlerId> {
        self.handler_of_lp[lp.index()]
    }

    /// The node that stands for a module.
    pub fn node(&mut self, id: i64) -> Result<Node, String> {
        let module = self.get(id)?;
        match module.node.or(module.maker) {
            Some(node) => Ok(node),
            None => self.name_node(id, &self.path(id)?),
        }
    }

    fn name_node(&mut self, id: i64, name: &str) -> Result<Node, String> {
        let (name, next) = (composed(name).into_owned(), Node::new(self.nodes.len()));
        let node = *self.get(id)?.node.get_or_insert(next);
        if node != next {
            self.nodes[node.index()] = name;
            return Ok(node);
        }
        self.name_bytes += name.len();
        self.nodes.push(name);
        self.check_names().map(|()| node)
    }

    pub fn name(&self, node: Node) -> &str {
        &self.nodes[node.index()]
    }

    pub fn node_names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(String::as_str)
    }

    pub fn parent(&self, id: i64) -> Option<i64> {
        self.by_id.get(&id)?.parent.map(NonZeroI64::get)
    }

    pub fn kind(&self, id: i64) -> u32 {
        HandlerId::encode(self.by_id.get(&id).and_then(|module| module.kind))
    }

    /// The module in whose event this one was made, if it was not there from the start.
    pub fn maker(&self, id: i64) -> Option<Node> {
        self.by_id.get(&id)?.maker
    }

    /// The LP whose state `caller` touches by calling a module. One that executes no events, such
    /// as a routing table, ties each of its callers to the one before.
    pub fn call(&mut self, caller: LpId, id: i64) -> Result<Option<LpId>, String> {
        let module = self.get(id)?;
        let touched = match module.role {
            Role::Lp(lp) => return Ok(Some(lp)),
            Role::CalledBy(earlier) => Some(earlier),
            Role::Idle => None,
        };
        module.role = Role::CalledBy(caller);
        Ok(touched)
    }

    fn get(&mut self, id: i64) -> Result<&mut Module, String> {
        if self.by_id.len() > MAX_MODULES {
            return Err(format!("the log has more than the limit of {MAX_MODULES} modules"));
        }
        Ok(self.by_id.entry(id).or_default())
    }

    fn path(&self, id: i64) -> Result<String, String> {
        let (mut names, mut length) = (Vec::new(), 0);
        for id in iter::successors(Some(id), |&id| self.parent(id)) {
            let name = self.by_id.get(&id).map(|module| &*module.name).filter(|it| !it.is_empty());
            let name = name.map_or_else(|| format!("module#{id}"), str::to_owned);
            length += name.len() + 1;
            if length > MAX_PATH_BYTES {
                return Err(format!(
                    "the module is its own ancestor, or its path is longer than the limit of \
                     {MAX_PATH_BYTES} bytes"
                ));
            }
            names.push(name);
        }
        names.reverse();
        Ok(names.join("."))
    }
}
