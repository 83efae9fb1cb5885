//! The labels that give a number of tokens.

use crate::models::petri::file::xml::{Element, Label, Node, Parsed};
use crate::models::petri::net::MAX_TOKENS;

pub(super) fn marking(place: Node) -> Parsed<Option<Label>> {
    Ok(amount(place, "initialMarking")?.or(amount(place, "marking")?))
}

/// A label that gives a number of tokens. One in a form that is not known must not pass for blank.
pub(super) fn amount<'a>(owner: Node<'a>, tag: &str) -> Parsed<Option<Label<'a>>> {
    let is_known =
        |part: &Node| matches!(part.tag(), "text" | "value" | "graphics" | "toolspecific");
    let label = owner.label(tag);
    match owner.child(tag).and_then(|label| label.elements().find(|part| !is_known(part))) {
        Some(part) if label.is_none() => {
            part.refuse(format!("<{}> is not read in <{tag}>; give a number in <text>", part.tag()))
        }
        _ => Ok(label),
    }
}

/// PIPE writes 0 for no limit.
pub(super) fn capacity(place: Node) -> Parsed<Option<u64>> {
    let capacity = amount(place, "capacity")?.map(|label| count(&label, &label.text));
    Ok(capacity.transpose()?.filter(|&capacity| capacity > 0))
}

/// The number of tokens in `text`, which is part of `label`.
pub(super) fn count(label: &Label, text: &str) -> Parsed<u64> {
    let text = text.trim();
    match text.strip_suffix(".0").unwrap_or(text).parse() {
        Ok(count) if count <= MAX_TOKENS => Ok(count),
        _ => Err(label.is_not("a number of tokens from 0 to 1,000,000,000,000")),
    }
}
