//! A mapping as a CD++ partition file, with each run of cells in a row as one range.

use std::collections::HashSet;

use super::Place;
use crate::Result;
use crate::simulator::unwritable;
use crate::sorting::Arrange;
use crate::units::ProcessorId;

/// An atomic model, or cells that differ only in their last coordinate.
struct Item<'a> {
    machine: ProcessorId,
    model: &'a str,
    /// The other coordinates, each with its comma, and the first and last value of the last.
    cells: Option<(&'a str, u64, u64)>,
}

/// `places` are in the order of their names, which puts the cells of a row side by side.
pub(super) fn par<'a>(places: impl Iterator<Item = Place<'a>>) -> Result<String> {
    let (mut items, mut seen) = (Vec::<Item>::new(), HashSet::new());
    for (name, machine) in places {
        let item = Item::parse(name, machine)
            .ok_or_else(|| unwritable(name, "is neither a CD++ model's name nor a cell's"))?;
        if !seen.insert(name.to_lowercase()) {
            return Err(unwritable(name, "differs from another only in case, which CD++ ignores"));
        }
        if !items.last_mut().is_some_and(|last| last.extend(&item)) {
            items.push(item);
        }
    }
    items.arrange_by_key(|item| item.machine);
    let line = |Item { machine, model, cells }| match cells {
        Some((row, first, last)) => format!("{machine} : {model}({row}{first})..({row}{last})\n"),
        None => format!("{machine} : {model}\n"),
    };
    Ok(items.into_iter().map(line).collect())
}

impl<'a> Item<'a> {
    fn parse(name: &'a str, machine: ProcessorId) -> Option<Self> {
        let (model, cells) = match name.strip_suffix(')').and_then(|open| open.split_once('(')) {
            None => (name, None),
            Some((model, position)) => {
                let number = |text: &str| text.parse().ok().filter(|n: &u64| n.to_string() == text);
                let last = *position.split(',').map(number).collect::<Option<Vec<_>>>()?.last()?;
                let row = position.trim_end_matches(|c: char| c.is_ascii_digit());
                (model, Some((row, last, last)))
            }
        };
        let is_name = model.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
            && model.chars().all(|c| c.is_alphanumeric() || "_-.[]".contains(c));
        is_name.then_some(Self { machine, model, cells })
    }

    /// Takes in `next` if it is the following cell, on the same machine.
    fn extend(&mut self, next: &Self) -> bool {
        let (Some((row, _, last)), Some((next_row, cell, _))) = (&mut self.cells, next.cells)
        else {
            return false;
        };
        let follows = (self.machine, self.model, *row) == (next.machine, next.model, next_row)
            && cell.checked_sub(1) == Some(*last);
        *last += u64::from(follows);
        follows
    }
}
