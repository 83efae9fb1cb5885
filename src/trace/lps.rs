//! Numbers the LPs of a file as their names turn up.

use std::hash::BuildHasher;
use std::io;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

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
    /// Every spelling of every name, end to end. A string for each would take twice the memory.
    text: String,
    spellings: HashTable<Spelling>,
    hasher: RandomState,
    counter: LpCounter,
}

/// One way to write the name of an LP.
struct Spelling {
    start: usize,
    length: u32,
    lp: LpId,
}

impl Spelling {
    fn range(&self) -> Range<usize> {
        self.start..self.start + self.length as usize
    }
}

impl Lps {
    /// The LP called `name`, which is declared to `sink` if it is new. The error is a cause, for
    /// the caller to put a file and a line to.
    #[inline]
    pub fn intern(&mut self, name: &str, sink: &mut dyn Sink) -> Result<LpId, String> {
        self.find(name.as_bytes()).map_or_else(|| self.declare(name, sink), Ok)
    }

    /// Whether an LP is called `name`.
    pub fn contains(&self, name: &str) -> bool {
        self.find(name.as_bytes()).is_some()
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.counter.len()
    }

    /// The LP whose name is spelt with these bytes.
    #[inline]
    pub fn find(&self, name: &[u8]) -> Option<LpId> {
        let is_it = |it: &Spelling| self.text.as_bytes()[it.range()] == *name;
        self.spellings.find(self.hasher.hash_one(name), is_it).map(|it| it.lp)
    }

    #[cold]
    fn declare(&mut self, name: &str, sink: &mut dyn Sink) -> Result<LpId, String> {
        let composed = composed(name);
        let lp = match self.find(composed.as_bytes()) {
            Some(lp) => lp,
            None => {
                let lp = self.counter.declare(&composed, sink)?;
                self.insert(&composed, lp);
                lp
            }
        };
        if *composed != *name {
            self.insert(name, lp);
        }
        Ok(lp)
    }

    fn insert(&mut self, name: &str, lp: LpId) {
        let Self { text, spellings, hasher, .. } = self;
        let spelling = Spelling { start: text.len(), length: name.len() as u32, lp };
        text.push_str(name);
        let hash_of = |it: &Spelling| hasher.hash_one(&text.as_bytes()[it.range()]);
        spellings.insert_unique(hash_of(&spelling), spelling, hash_of);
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

    /// Counts an LP that is being written, so that no file is made which cannot be read.
    pub fn admit(&mut self, name: &str) -> io::Result<()> {
        let refuse = |cause| io::Error::other(format!("{cause}; merge LPs with --group"));
        self.declare(name, &mut ()).map(drop).map_err(refuse)
    }
}
