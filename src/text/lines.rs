//! Text a line at a time, with line numbers, in bounded memory.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Text;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// The longest line that is read.
pub(super) const MAX_LINE_BYTES: usize = 16 << 20;

/// A cursor on the lines of a file: `while lines.advance()? { lines.line() }`.
pub(crate) struct Lines {
    file: PathBuf,
    text: Text,
    buffer: String,
    line: Range<usize>,
    /// Where the line after it starts.
    next: usize,
    number: u64,
}

impl Lines {
    pub(super) fn new(file: &Path, text: Text) -> Self {
        Self { file: file.to_owned(), text, buffer: String::new(), line: 0..0, next: 0, number: 0 }
    }

    /// Moves to the next line, and tells whether there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        match memchr::memchr(b'\n', &self.buffer.as_bytes()[self.next..]) {
            Some(length) => Ok(self.take(length, 1)),
            None => self.refill(),
        }
    }

    /// The current line, without its end.
    #[inline]
    pub fn line(&self) -> &str {
        &self.buffer[self.line.clone()]
    }

    /// As much of the text after the current line as is at hand.
    #[inline]
    pub fn ahead(&self) -> &[u8] {
        &self.buffer.as_bytes()[self.next..]
    }

    /// Moves to the next line, which the caller has found in [`Self::ahead`] to be of `length`.
    #[inline]
    pub fn pass(&mut self, length: usize) {
        self.take(length, 1);
    }

    /// The number of the current line, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Whether the file stops in the current line, with no line end.
    pub fn is_unfinished(&self) -> bool {
        self.next == self.line.end
    }

    /// What messages call the file.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// An error on the current line.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::at_line(&self.file, self.number, cause)
    }

    /// Says so if the encoding of what has been read was a guess.
    pub fn warning(&self) -> Option<Warning> {
        self.text.guessed().then(|| {
            Code::Encoding.warning(
                format!("{} is not UTF-8, and was read as Windows-1252.", self.file.display()),
                "If names look wrong, save it as UTF-8.",
            )
        })
    }

    #[inline]
    fn take(&mut self, length: usize, line_end: usize) -> bool {
        self.line = self.next..self.next + length;
        self.next += length + line_end;
        self.number += 1;
        true
    }

    #[cold]
    fn refill(&mut self) -> Result<bool> {
        self.buffer.drain(..self.next);
        (self.line, self.next) = (0..0, 0);
        loop {
            let searched = self.buffer.len();
            if searched > MAX_LINE_BYTES {
                let limit = MAX_LINE_BYTES >> 20;
                let cause = format!("the line is longer than the limit of {limit} MiB");
                return Err(Error::at_line(&self.file, self.number + 1, cause));
            }
            if !self.text.append_to(&mut self.buffer).map_err(Error::io(&self.file))? {
                return Ok(searched > 0 && self.take(searched, 0));
            }
            if let Some(more) = memchr::memchr(b'\n', &self.buffer.as_bytes()[searched..]) {
                return Ok(self.take(searched + more, 1));
            }
        }
    }
}
