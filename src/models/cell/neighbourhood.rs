//! The offsets of the cells that each cell reads.

use super::grid::{Grid, tuple};
use super::ma::{Group, Tokens};
use crate::Result;
use crate::sorting::Arrange;

/// The most values that all cells together may hold of their neighbours.
const MAX_LINKS: usize = 100_000_000;

/// Sorted, and each once. An offset's index is its slot in a cell's state.
#[derive(Clone, Debug)]
pub(super) struct Neighbourhood(Vec<Vec<i64>>);

impl Neighbourhood {
    pub fn read(group: &Group, grid: &Grid) -> Result<Self> {
        let (_, first) = group.word("neighbors")?;
        let mut offsets = Vec::new();
        for entry in group.all("neighbors") {
            let mut tokens = Tokens::new(&entry.value, &entry.place);
            while !tokens.is_done() {
                let place = tokens.place();
                // CD++ does not look at the name, and some models have a wrong one.
                tokens.label();
                let offset = tokens.tuple()?;
                if offset.len() != grid.sides().len() {
                    let (offset, dimensions) = (tuple(&offset), grid.sides().len());
                    return Err(place.error(format_args!(
                        "the neighbour {offset} must have {dimensions} coordinates, as the space has"
                    )));
                }
                offsets.push(offset);
            }
        }
        offsets.arrange();
        offsets.dedup();
        if offsets.len().saturating_mul(grid.cells()) > MAX_LINKS {
            return Err(first.error(format_args!("cells times neighbours exceeds {MAX_LINKS}")));
        }
        Ok(Self(offsets))
    }

    pub fn offsets(&self) -> &[Vec<i64>] {
        &self.0
    }

    pub fn slot(&self, offset: &[i64]) -> Option<usize> {
        self.0.binary_search_by(|known| known.as_slice().cmp(offset)).ok()
    }
}
