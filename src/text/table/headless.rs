//! A table whose columns are listed somewhere else than in its first row.

use super::header::{Found, Header, SEPARATORS};
use super::split::Record;
use super::{Reader, Table};
use crate::Result;
use crate::text::File;

impl<const N: usize> Table<N> {
    /// Opens a file whose rows have `width` cells, for the `columns` of those names and positions.
    /// Lines that open with `#` are comments.
    pub fn headless(
        file: &File,
        columns: [(&'static str, usize); N],
        width: usize,
    ) -> Result<Self> {
        let head = file.head_text()?;
        let mut rows = head.lines().filter(|line| !line.starts_with('#'));
        let splits = |row, separator| Record::cells_of(separator, row).len() >= width;
        let separator = rows.find_map(|row| SEPARATORS.into_iter().rfind(|&it| splits(row, it)));
        let found = columns.map(|(name, at)| Found {
            name,
            position: Some(at),
            per_second: 1.0,
            has_unit: false,
        });
        let record = Record::new(separator.unwrap_or(b','));
        let header = Header { found: found.into(), width, warnings: Vec::new() };
        Ok(Self { reader: Reader::new(file.lines()?, record, header), has_comments: true })
    }
}
