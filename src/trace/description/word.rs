//! Any text as one word of a fact, which no spreadsheet has a reason to change.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'|').add(b',').add(b';').add(b'"');
/// No other text has this encoding.
const EMPTY: &str = "%";

pub(super) fn encoded(text: &str) -> String {
    if text.is_empty() { EMPTY.into() } else { utf8_percent_encode(text, ENCODED).to_string() }
}

pub(crate) fn decoded(word: &str) -> String {
    if word == EMPTY { String::new() } else { percent_decode_str(word).decode_utf8_lossy().into() }
}

/// The fact of a `kind` that has these `words`.
pub(crate) fn fact<T: ToString>(kind: &str, words: impl IntoIterator<Item = T>) -> String {
    words.into_iter().fold(kind.into(), |fact, word| fact + " " + &encoded(&word.to_string()))
}
