//! The one place where the bytes of a user's file become text.
//!
//! A [`File`] yields bytes, decompressed; [`Text`] makes them UTF-8 with `\n` line ends; [`Lines`]
//! cuts that into numbered lines; [`table`] reads those as CSV. In the other direction, [`shown`] and
//! [`shell`] make a user's text safe to print.

mod decode;
mod file;
mod foreign;
mod lines;
mod net_tools;
pub(crate) mod shell;
mod shown;
pub(crate) mod table;
mod unpack;

use std::borrow::Cow;
use std::path::Path;

pub(crate) use decode::Text;
pub(crate) use file::File;
pub(crate) use lines::Lines;
pub(crate) use shown::{backticked, excerpt, inert, is_command, listed, printable};
use unicode_normalization::UnicodeNormalization;

use crate::{Error, Result};

/// The most text that is read whole. Traces stream, and have no such limit.
const MAX_WHOLE_BYTES: usize = 256 << 20;

/// The whole of a text file, however it is compressed and encoded, with `\n` line ends.
pub(crate) fn read_to_string(file: &Path) -> Result<String> {
    let (mut text, mut whole) = (File::open(file)?.text()?, String::new());
    while text.append_to(&mut whole).map_err(Error::io(file))? {
        if whole.len() > MAX_WHOLE_BYTES {
            let limit = MAX_WHOLE_BYTES >> 20;
            return Err(Error::in_file(file, format!("is longer than the limit of {limit} MiB")));
        }
    }
    Ok(whole)
}

/// The line, from 1, on which the byte at `offset` stands.
pub(crate) fn line_at(text: &str, offset: usize) -> u64 {
    let before = &text.as_bytes()[..offset.min(text.len())];
    memchr::memchr_iter(b'\n', before).count() as u64 + 1
}

/// `name` with each accent joined to its letter. macOS stores them apart, and both spellings name
/// one thing.
#[inline]
pub(crate) fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect::<String>().into() }
}
