//! Every CSV file that we read, as people save it.
//!
//! ```text
//! let columns = [Column::required("lp"), Column::optional("cost").with_unit()];
//! let mut table = Table::open(&File::open(path)?, columns, &Renames::new())?;
//! while let Some([lp, cost]) = table.next()? {
//!     rules.push((lp.need(lp.name())?.into_owned(), cost.duration()?));
//! }
//! warnings.extend(table.warnings());
//! ```
//!
//! The rows are split here rather than by the csv crate, which has no bound on a row's length, takes
//! a quote that is never closed in silence, and copies every row.

mod cell;
mod decimal;
mod header;
mod headless;
mod split;

use std::array;
use std::ops::Range;

pub(crate) use cell::{Cell, literal, name, whole_number};
pub(crate) use header::{Column, Renames};

use self::decimal::Decimals;
use self::header::Header;
use self::split::Record;
use super::{File, Lines};
use crate::units::WallTime;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// The rows of a CSV file, cut down to the `N` columns that were asked for.
pub(crate) struct Table<const N: usize> {
    reader: Reader,
    has_comments: bool,
}

/// The part of a table that does not depend on `N`. It is all that a [`Cell`] needs to know.
struct Reader {
    lines: Lines,
    record: Record,
    header: Header,
    decimals: Decimals,
    /// How many rows had too few cells, and the line of the first.
    short: Option<(u64, u64)>,
    /// The line of the latest row, if that looks like the sum of the others.
    total: Option<u64>,
}

/// What it takes to read a table's rows without its help.
#[derive(Default)]
pub(crate) struct Layout {
    /// In the order of the file.
    pub columns: Vec<LaidOut>,
    /// Whether a point is known to be a decimal mark.
    pub has_points: bool,
}

/// One of a file's columns.
pub(crate) struct LaidOut {
    /// Its position among the columns that were asked for.
    pub asked_as: Option<usize>,
    /// How many of its unit make a second.
    pub per_second: f64,
    /// The separator or line end after each of its cells.
    pub end: u8,
}

/// One row of a [`Table`].
pub(crate) struct Row<'a> {
    text: &'a str,
    reader: &'a Reader,
}

impl<'a> Row<'a> {
    /// The cell in the `column`-th of the columns that were asked for.
    #[inline(always)]
    pub fn cell(&self, column: usize) -> Cell<'a> {
        let found = &self.reader.header.found[column];
        match found.position.and_then(|position| self.reader.record.spans().get(position)) {
            Some(span) if span.start < span.end => {
                Cell::new(trim(&self.text[span.clone()]), found, self.reader)
            }
            _ => Cell::new("", found, self.reader),
        }
    }
}

impl<const N: usize> Table<N> {
    /// Finds the header. `renames` gives the file's own names for some of `columns`.
    pub fn open(file: &File, columns: [Column; N], renames: &Renames) -> Result<Self> {
        let mut lines = file.lines()?;
        let (header, record) = Header::read(file, &mut lines, &columns, renames)?;
        Ok(Self { reader: Reader::new(lines, record, header), has_comments: false })
    }

    /// Whether the file has the column that was asked for as `name`.
    pub fn has(&self, name: &str) -> bool {
        self.reader.header.found.iter().any(|found| found.name == name && found.position.is_some())
    }

    /// The unit of time that the title of the column `name` gives, if any.
    pub fn unit(&self, name: &str) -> Option<WallTime> {
        let found = self.reader.header.found.iter().find(|found| found.name == name)?;
        found.has_unit.then(|| WallTime(1.0 / found.per_second))
    }

    /// The next row that is not empty. A column that the file lacks has empty cells.
    pub fn next(&mut self) -> Result<Option<[Cell<'_>; N]>> {
        Ok(self.next_row()?.map(|row| array::from_fn(|column| row.cell(column))))
    }

    /// Like [`Self::next`], but each cell is made only when it is asked for, which is faster.
    #[inline(always)]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        let is_row = self.advance()?;
        let reader = &self.reader;
        Ok(is_row.then(|| Row { text: reader.record.text(&reader.lines), reader }))
    }

    /// How its rows are laid out, unless one of its columns stands for two that were asked for.
    pub fn layout(&self) -> Option<Layout> {
        let Reader { header, record, .. } = &self.reader;
        let end = |at| if at + 1 == header.width { b'\n' } else { record.separator() as u8 };
        let unasked = |at| LaidOut { asked_as: None, per_second: 1.0, end: end(at) };
        let mut columns = Vec::from_iter((0..header.width).map(unasked));
        for (asked_as, found) in header.found.iter().enumerate() {
            let Some(column) = found.position.map(|at| &mut columns[at]) else { continue };
            column.per_second = found.per_second;
            if column.asked_as.replace(asked_as).is_some() {
                return None;
            }
        }
        Some(Layout { columns, has_points: self.has_points() })
    }

    /// Whether a number so far has shown that a point is a decimal mark.
    pub fn has_points(&self) -> bool {
        self.reader.decimals.has_points()
    }

    /// As much of the text after the latest row as is at hand.
    #[inline]
    pub fn ahead(&self) -> &[u8] {
        self.reader.lines.ahead()
    }

    /// Passes a row of `length` bytes that the caller has read from [`Self::ahead`], and gives its line.
    #[inline]
    pub fn pass_row(&mut self, length: usize) -> u64 {
        self.reader.total = None;
        self.reader.lines.pass(length);
        self.reader.lines.number()
    }

    /// What was skipped or assumed in the rows so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.reader.warnings()
    }

    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        loop {
            let Reader { lines, record, header, decimals, total, .. } = &mut self.reader;
            if !record.read(lines)? {
                return decimals.settle(lines.file(), record.separator()).map(|()| false);
            }
            let (text, spans) = (record.text(lines), record.spans());
            let Some(first) = first_filled(text, spans) else { continue };
            if self.has_comments && lines.line().starts_with('#') {
                continue;
            }
            *total = first.eq_ignore_ascii_case("total").then(|| record.line());
            if spans.len() != header.width {
                self.reader.check_ragged()?;
            }
            return Ok(true);
        }
    }
}

impl Reader {
    fn new(lines: Lines, record: Record, header: Header) -> Self {
        Self { lines, record, header, decimals: Decimals::default(), short: None, total: None }
    }

    fn warnings(&self) -> Vec<Warning> {
        let Self { lines, header, decimals, record, .. } = self;
        let file = lines.file().display();
        let short = self.short.map(|(rows, line)| {
            Code::ShortRows.warning(
                format!(
                    "{file}:{line}: this row has fewer cells than the header ({rows} in all do); \
                     the cells at the end were taken as empty."
                ),
                "Check that no cell is missing from the middle of the row.",
            )
        });
        let total = self.total.map(|line| {
            Code::TotalRow.warning(
                format!("{file}:{line}: the last row looks like a total, but was read as data."),
                "Delete it if it is one.",
            )
        });
        let others = [lines.warning(), decimals.warning(lines.file(), record.separator()), short];
        header.warnings.iter().cloned().chain(others.into_iter().flatten()).chain(total).collect()
    }

    /// Spreadsheets and people leave out empty cells at the end of a row, or add some.
    #[cold]
    fn check_ragged(&mut self) -> Result<()> {
        let Self { lines, record, header, .. } = &*self;
        let (cells, width) = (record.spans().len(), header.width);
        if cells > width && first_filled(record.text(lines), &record.spans()[width..]).is_some() {
            return Err(self.error(format!(
                "the row has {cells} cells but the header has {width}; put quotes round a cell \
                 that holds `{}`",
                record.separator()
            )));
        } else if header.found.iter().any(|found| found.position >= Some(cells)) {
            if self.short.is_none() && lines.is_unfinished() {
                return Err(self.error(format!(
                    "the file stops after {cells} of this row's {width} cells; if it was cut \
                     short, delete the row"
                )));
            }
            self.short.get_or_insert((0, record.line())).0 += 1;
        }
        Ok(())
    }

    fn error(&self, cause: impl Into<String>) -> Error {
        Error::at_line(self.lines.file(), self.record.line(), cause)
    }
}

#[inline]
fn first_filled<'a>(text: &'a str, spans: &[Range<usize>]) -> Option<&'a str> {
    spans.iter().map(|span| trim(&text[span.clone()])).find(|cell| !cell.is_empty())
}

/// `text` without the spaces, seen or unseen, that editors and exports leave round a value.
#[inline(always)]
fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => trim_slowly(text),
    }
}

#[inline(never)]
fn trim_slowly(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || "\0\u{1a}\u{200b}\u{feff}".contains(c))
}
