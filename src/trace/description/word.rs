//! Any text as one word of a fact, which no spreadsheet has a reason to change.

use std::fmt::Display;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use crate::units::is_amount;

/// The most LPs that one fact lists, which keeps it well within a spreadsheet's cell.
pub(super) const LPS_IN_A_FACT: usize = 32;

const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'|').add(b',').add(b';').add(b'"');
/// No other text has this encoding.
const EMPTY: &str = "%";

fn encoded(text: &str) -> String {
    if text.is_empty() { EMPTY.into() } else { utf8_percent_encode(text, ENCODED).to_string() }
}

pub(crate) fn decoded(word: &str) -> String {
    if word == EMPTY { String::new() } else { percent_decode_str(word).decode_utf8_lossy().into() }
}

/// `word` as a finite number of zero or more.
pub(super) fn amount(word: &str) -> Option<f64> {
    word.parse().ok().filter(|&number| is_amount(number))
}

/// The fact that opens with `kind`, as it is, and goes on with these `words`, encoded.
pub(crate) fn fact<T: Display>(kind: &str, words: impl IntoIterator<Item = T>) -> String {
    words.into_iter().fold(kind.into(), |fact, word| with_word(fact, &word))
}

fn with_word(fact: String, word: &dyn Display) -> String {
    fact + " " + &encoded(&word.to_string())
}
