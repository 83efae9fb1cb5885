//! The module tree, and which of its modules are LPs: those that execute an event.

use std::iter;

use foldhash::HashMap;

use crate::trace::Sink;
use crate::trace::lps::{Lps, MAX_LPS, MAX_NAME_BYTES};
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
    /// How many LPs are of modules that the log does not describe.
    pub unnamed: u64,
}

#[derive(Default)]
struct Module {
    name: Box<str>,
    parent: Option<i64>,
    role: Role,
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
    pub fn describe(&mut self, id: i64, name: &str, parent: i64) -> Result<(), String> {
        let module = self.get(id)?;
        module.parent = (parent >= 0).then_some(parent);
        let old = std::mem::replace(&mut module.name, name.into());
        self.name_bytes = self.name_bytes - old.len() + name.len();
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
        let (path, known) = (self.path(id)?, self.lps.len());
        let mut lp = self.lps.intern(&path, sink)?;
        if lp.index() < known {
            // Modules that are made during a run often share a name.
            lp = self.lps.intern(&format!("{path}#{id}"), sink)?;
        }
        self.get(id)?.role = Role::Lp(lp);
        Ok((lp, caller))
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
        for id in iter::successors(Some(id), |id| self.by_id.get(id)?.parent) {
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
