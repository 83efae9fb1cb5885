//! Numbers the LPs of a file as their names turn up.

use foldhash::HashMap;

use super::Sink;
use crate::text::composed;
use crate::units::LpId;

/// The most LPs that a trace may have.
pub(crate) const MAX_LPS: usize = 4_000_000;
/// The most that their names may take together.
pub(super) const MAX_NAME_BYTES: usize = 128 << 20;

/// The LPs that have been declared to a sink.
#[derive(Default)]
pub(crate) struct Lps {
    ids: HashMap<Box<str>, LpId>,
    counter: LpCounter,
}

impl Lps {
    /// The LP called `name`, which is declared to `sink` if it is new. The error is a cause, for
    /// the caller to put a file and a line to.
    #[inline]
    pub fn intern(&mut self, name: &str, sink: &mut dyn Sink) -> Result<LpId, String> {
        self.ids.get(name).copied().map_or_else(|| self.declare(name, sink), Ok)
    }

    /// Whether an LP is called `name`.
    pub fn contains(&self, name: &str) -> bool {
        self.ids.contains_key(name)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.counter.len()
    }

    #[cold]
    fn declare(&mut self, name: &str, sink: &mut dyn Sink) -> Result<LpId, String> {
        let composed: Box<str> = composed(name).into();
        let known = self.ids.get(&composed).copied();
        let lp = known.map_or_else(|| self.counter.declare(&composed, sink), Ok)?;
        if *composed != *name {
            self.ids.insert(name.into(), lp);
        }
        self.ids.insert(composed, lp);
        Ok(lp)
    }
}

/// Counts LPs as they are declared, and holds them to the limits.
#[derive(Default)]
pub(super) struct LpCounter {
    lps: usize,
    name_bytes: usize,
}

impl LpCounter {
    pub fn len(&self) -> usize {
        self.lps
    }

    pub fn declare(&mut self, name: &str, sink: &mut dyn Sink) -> Result<LpId, String> {
        self.name_bytes += name.len();
        if self.lps == MAX_LPS {
            return Err(format!("the trace has more than the limit of {MAX_LPS} LPs"));
        } else if self.name_bytes > MAX_NAME_BYTES {
            let limit = MAX_NAME_BYTES >> 20;
            return Err(format!("the names of the LPs take more than the limit of {limit} MiB"));
        }
        sink.declare(name);
        self.lps += 1;
        Ok(LpId::new(self.lps - 1))
    }
}
