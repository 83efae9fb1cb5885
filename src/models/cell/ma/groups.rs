//! The `[group]`s of a model and their `key : value`s.
//!
//! Lines mean nothing here: a value runs to the next key, and a repeated key adds to its value.

use std::collections::HashMap;

use super::source::{Piece, Place};
use crate::Result;
use crate::error::suggestion;
use crate::sorting::Arrange;

/// All groups, by their names in lower case.
pub struct Groups(HashMap<String, Group>);

pub struct Group {
    pub name: String,
    pub place: Place,
    /// In the order of the file.
    pub entries: Vec<Entry>,
    /// Text before the first key, which is harmless in a group that only holds comments.
    pub stray: Option<Place>,
}

/// One `key : value`.
pub struct Entry {
    /// In lower case.
    pub key: String,
    pub place: Place,
    pub value: Vec<Piece>,
}

impl Groups {
    pub fn parse(pieces: Vec<Piece>) -> Self {
        let mut groups = HashMap::new();
        let mut current: Option<&mut Group> = None;
        for Piece { text, place } in pieces {
            let mut text = text.trim();
            if let Some((name, rest)) = header(text) {
                let name = name.to_lowercase();
                let (place, entries) = (place.clone(), Vec::new());
                let new = Group { name: name.clone(), place, entries, stray: None };
                current = Some(groups.entry(name).or_insert(new));
                text = rest;
            }
            // CD++ takes no notice of what stands before the first group.
            let Some(Group { entries, stray, .. }) = &mut current else { continue };
            while !text.trim().is_empty() {
                let (value, key, rest) = next_key(text);
                if let Some(entry) = entries.last_mut().filter(|_| !value.trim().is_empty()) {
                    entry.value.push(Piece { text: value.trim().into(), place: place.clone() });
                } else if !value.trim().is_empty() {
                    stray.get_or_insert(place.clone());
                }
                if let Some(key) = key.map(str::to_lowercase) {
                    entries.push(Entry { key, place: place.clone(), value: Vec::new() });
                }
                text = rest;
            }
        }
        Self(groups)
    }

    pub fn find(&self, name: &str) -> Option<&Group> {
        self.0.get(&name.to_lowercase())
    }

    /// The group that `place` names.
    pub fn get(&self, name: &str, place: &Place) -> Result<&Group> {
        self.find(name).ok_or_else(|| {
            let mut known: Vec<&str> = self.0.keys().map(String::as_str).collect();
            known.arrange();
            place.error(format_args!("there is no group [{name}]{}", suggestion(name, known)))
        })
    }
}

impl Group {
    /// Every entry for `key`.
    pub fn all<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a Entry> {
        self.entries.iter().filter(move |entry| entry.key.eq_ignore_ascii_case(key))
    }

    /// The words of every entry for `key`.
    pub fn words<'a>(&'a self, key: &'a str) -> impl Iterator<Item = (&'a str, &'a Place)> {
        self.all(key).flat_map(Entry::words)
    }

    /// The first word for `key`, which is all that CD++ reads of a key that takes one.
    pub fn word<'a>(&'a self, key: &'a str) -> Result<(&'a str, &'a Place)> {
        self.words(key).next().ok_or_else(|| self.lacks(key))
    }

    pub fn lacks(&self, key: &str) -> crate::Error {
        self.place.error(format_args!("[{}] has no `{key}`", self.name))
    }
}

impl Entry {
    pub fn words(&self) -> impl Iterator<Item = (&str, &Place)> {
        self.value
            .iter()
            .flat_map(|piece| piece.text.split_whitespace().map(|word| (word, &piece.place)))
    }
}

/// The name in a leading `[name]`, and what follows. With a comma it is a tuple instead.
fn header(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.strip_prefix('[')?.split_once(']')?;
    (!name.contains(',')).then_some((name.trim(), rest))
}

/// The text before the first `key :`, that key, and the text after it.
fn next_key(text: &str) -> (&str, Option<&str>, &str) {
    for (colon, _) in text.match_indices(':') {
        let (head, rest) = (text[..colon].trim_end(), &text[colon + 1..]);
        let before = head.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_');
        let key = &head[before.len()..];
        // Neither an assignment nor a time of day has a key.
        if key.starts_with(char::is_alphabetic) && !rest.starts_with('=') {
            return (before, Some(key), rest);
        }
    }
    (text, None, "")
}
