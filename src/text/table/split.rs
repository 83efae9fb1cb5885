//! Cuts a row into cells. A row without quotes, which is nearly every one, is not copied.

use std::ops::Range;

use crate::text::Lines;
use crate::text::lines::MAX_LINE_BYTES;
use crate::{Error, Result};

/// The most cells in a row: four times the width of a spreadsheet.
const MAX_CELLS: usize = 1 << 16;

/// The row that a [`Lines`] has just passed.
pub(super) struct Record {
    separator: u8,
    line: u64,
    spans: Vec<Range<usize>>,
    /// The cells' text if the row has quotes; the spans then point into this.
    unquoted: String,
    has_quotes: bool,
}

impl Record {
    /// `separator` is ASCII.
    pub fn new(separator: u8) -> Self {
        Self { separator, line: 0, spans: Vec::new(), unquoted: String::new(), has_quotes: false }
    }

    pub fn separator(&self) -> char {
        self.separator.into()
    }

    /// The line on which the row starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Where each cell is in [`Self::text`].
    pub fn spans(&self) -> &[Range<usize>] {
        &self.spans
    }

    #[inline]
    pub fn text<'a>(&'a self, lines: &'a Lines) -> &'a str {
        if self.has_quotes { &self.unquoted } else { lines.line() }
    }

    /// Reads the next row, and tells whether there is one.
    #[inline]
    pub fn read(&mut self, lines: &mut Lines) -> Result<bool> {
        if !lines.advance()? {
            return Ok(false);
        }
        self.line = lines.number();
        self.has_quotes = !self.split_plain(lines.line().as_bytes());
        if self.has_quotes {
            self.split_quoted(lines)?;
        }
        Ok(true)
    }

    /// The cells of `line` alone, as far as they make sense.
    pub fn cells_of(separator: u8, line: &str) -> Vec<String> {
        let mut record = Self::new(separator);
        let _ = record.unquote(line, false);
        record.spans.iter().map(|span| record.unquoted[span.clone()].to_owned()).collect()
    }

    /// Gives up at a quote, and on a line so long that it could have too many cells.
    #[inline]
    fn split_plain(&mut self, line: &[u8]) -> bool {
        self.spans.clear();
        if line.len() >= MAX_CELLS {
            return false;
        }
        // Cells are too short for memchr to pay for its calls, so this takes eight bytes at a time.
        let (words, rest) = line.as_chunks();
        let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        let mut start = 0;
        for at in 0..=words.len() {
            let word = words.get(at).map_or(last, |word| u64::from_le_bytes(*word));
            if bytes_equal(word, b'"') != 0 {
                return false;
            }
            let mut separators = bytes_equal(word, self.separator);
            while separators != 0 {
                let end = 8 * at + separators.trailing_zeros() as usize / 8;
                self.spans.push(start..end);
                start = end + 1;
                separators &= separators - 1;
            }
        }
        self.spans.push(start..line.len());
        true
    }

    fn split_quoted(&mut self, lines: &mut Lines) -> Result<()> {
        self.spans.clear();
        self.unquoted.clear();
        let mut open = false;
        loop {
            open = self.unquote(lines.line(), open).map_err(|cause| lines.error(cause))?;
            if !open {
                return Ok(());
            } else if self.unquoted.len() > MAX_LINE_BYTES || !lines.advance()? {
                let cause = "a quote that opens in this row is never closed";
                return Err(Error::at_line(lines.file(), self.line, cause));
            }
            self.unquoted.push('\n');
        }
    }

    /// Adds the cells of one line, which may begin inside quotes. Tells whether it ends inside them.
    fn unquote(&mut self, mut rest: &str, mut open: bool) -> Result<bool, String> {
        let separator = self.separator();
        loop {
            if !open && let Some(inside) = rest.trim_start_matches(' ').strip_prefix('"') {
                (rest, open) = (inside, true);
            }
            let was_quoted = open;
            while open {
                let Some((text, after)) = rest.split_once('"') else {
                    self.unquoted.push_str(rest);
                    return Ok(true);
                };
                self.unquoted.push_str(text);
                open = after.starts_with('"');
                self.unquoted.push_str(if open { "\"" } else { "" });
                rest = &after[usize::from(open)..];
            }
            let end = rest.find(separator).unwrap_or(rest.len());
            if !was_quoted {
                self.unquoted.push_str(&rest[..end]);
            } else if !super::trim(&rest[..end]).is_empty() {
                return Err(
                    "text follows a closing quote; write a quote inside quotes twice".into()
                );
            }
            if self.spans.len() == MAX_CELLS {
                return Err(format!("the row has more than the limit of {MAX_CELLS} cells"));
            }
            self.spans.push(self.spans.last().map_or(0, |span| span.end)..self.unquoted.len());
            match rest.get(end + 1..) {
                Some(after) => rest = after,
                None => return Ok(false),
            }
        }
    }
}

/// The high bit of each byte of `word` that is `byte`.
#[inline(always)]
fn bytes_equal(word: u64, byte: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let differences = word ^ u64::from_le_bytes([byte; 8]);
    !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS)
}
