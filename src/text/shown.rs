//! A user's text as messages, terminals and spreadsheets may show it: short, and harmless.

use std::borrow::Cow;

/// As much of `text` as is worth quoting in a message.
pub(crate) fn excerpt(text: &str) -> Cow<'_, str> {
    const MOST_CHARACTERS: usize = 100;
    let cut = text.char_indices().nth(MOST_CHARACTERS);
    cut.map_or(text.into(), |(end, _)| format!("{}…", &text[..end]).into())
}

/// A name of the user's as a message quotes it: an [`excerpt`] in backticks.
pub(crate) fn backticked(name: &str) -> String {
    format!("`{}`", excerpt(name))
}

/// The first of `items`, up to `most` of them, and how many more there are.
pub(crate) fn listed(mut items: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    // Not generic, so that it is compiled once.
    fn join(items: &mut dyn ExactSizeIterator<Item = String>, most: usize) -> String {
        let more = items.len().saturating_sub(most);
        let first = Vec::from_iter(items.take(most)).join(", ");
        if more > 0 { format!("{first} and {more} more") } else { first }
    }
    join(&mut items, most)
}

/// `text` with whatever could command a terminal, or reorder its line, spelt out as an escape.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_command(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Whether `character` commands a terminal, or reorders its line.
pub(crate) fn is_command(character: char) -> bool {
    let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    character.is_control() || reorders
}

/// `text` as a CSV field that no spreadsheet takes for a formula: behind an apostrophe if need be.
pub(crate) fn inert(text: &str) -> Cow<'_, str> {
    if is_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// Whether a spreadsheet would take `text` for a formula, leading apostrophes aside. Text that has
/// those gets one more, so that taking one off always restores it.
pub(super) fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite)
}
