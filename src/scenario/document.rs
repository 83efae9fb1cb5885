//! A TOML file with overrides laid on it, which remembers where each value came from.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Override;
use super::overrides::MACHINE_KEYS;
use super::reader::{Fault, Reader};
use crate::error::suggestion;
use crate::{Error, Result, text};

/// Parsing takes up to a hundred times the length of the text in memory.
const MAX_BYTES: usize = 8 << 20;

/// Settings before they have a meaning.
///
/// A value's span points into the file's text. Spans past its end number the overrides instead, so
/// one lookup blames either a line or an option.
pub(super) struct Document<'a> {
    file: &'a Path,
    text: &'a str,
    root: DeTable<'a>,
    overrides: Vec<&'a Override>,
    resolved: RefCell<Vec<PathBuf>>,
}

/// A value within a table, whatever mix of headers and dotted keys leads to it.
pub(super) struct Leaf {
    pub path: Vec<String>,
    pub value: toml::Value,
    pub offset: usize,
}

impl<'a> Document<'a> {
    pub fn parse(file: &'a Path, text: &'a str) -> Result<Self> {
        if text.len() > MAX_BYTES {
            let cause = format!("is longer than the limit of {} MiB of TOML", MAX_BYTES >> 20);
            return Err(Error::in_file(file, cause));
        }
        let root = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let cause = format!("{}{}", error.message(), lookalike(text, offset));
            Error::at_line(file, text::line_at(text, offset), cause)
        })?;
        let resolved = RefCell::new(vec![file.to_owned()]);
        Ok(Self { file, text, root: root.into_inner(), overrides: Vec::new(), resolved })
    }

    /// Lays one more override on the settings.
    pub fn set(&mut self, setting: &'a Override) -> Result<()> {
        if setting.key().split('.').any(str::is_empty) {
            return Err(Error::setting(setting.to_string(), "write KEY=VALUE, as in model.lps=64"));
        }
        let offset = setting.offset.unwrap_or(self.text.len() + 1 + self.overrides.len());
        let span = offset..offset;
        self.overrides.push(setting);
        let value = match DeValue::parse(setting.toml()).map(Spanned::into_inner) {
            Ok(DeValue::Datetime(_)) | Err(_) => DeValue::String(setting.toml().into()),
            Ok(value) => value,
        };

        let empty = || Spanned::new(span.clone(), DeValue::Table(DeTable::new()));
        let name = |part: &'a str| Spanned::new(span.clone(), part.into());
        let mut parts = setting.key().split('.');
        let mut place = self.root.entry(name(parts.next().unwrap_or_default())).or_insert(empty());
        for part in parts {
            place = match place.get_mut() {
                DeValue::Table(table) => Some(table.entry(name(part)).or_insert(empty())),
                DeValue::Array(items) => part.parse().ok().and_then(|at: usize| items.get_mut(at)),
                _ => None,
            }
            .ok_or_else(|| Error::setting(setting.key(), format!("there is no `{part}` to set")))?;
        }
        *place = spanned(value, &span);
        Ok(())
    }

    /// Reads the value at the dotted `key`, if there is one.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.find(key).map(|value| self.interpret(value)).transpose()
    }

    /// Reads the table at `key`, or the root for `""`, leaving out the keys in `except`.
    pub fn table<T: DeserializeOwned>(&self, key: &str, except: &[&str]) -> Result<T> {
        self.interpret(&self.without(key, except))
    }

    fn without(&self, key: &str, except: &[&str]) -> Spanned<DeValue<'a>> {
        let mut value = match self.find(key) {
            Some(value) => value.clone(),
            None if key.is_empty() => Spanned::new(0..0, DeValue::Table(self.root.clone())),
            None => Spanned::new(0..0, DeValue::Table(DeTable::new())),
        };
        if let DeValue::Table(table) = value.get_mut() {
            for name in except {
                table.remove(*name);
            }
        }
        value
    }

    /// The values under the table at `key`, in order. Below `depth` keys, a table in braces is one
    /// value.
    pub fn leaves(&self, key: &str, depth: usize) -> Result<Vec<Leaf>> {
        let mut leaves = Vec::new();
        let mut pending = Vec::from_iter(self.find(key).map(|table| (Vec::new(), table)));
        while let Some((path, value)) = pending.pop() {
            let offset = value.span().start;
            let whole = path.len() > depth && self.text.as_bytes().get(offset) == Some(&b'{');
            match value.get_ref() {
                DeValue::Table(table) if path.is_empty() || !(whole || table.is_empty()) => {
                    let inner = |name: &str| [&path[..], &[name.to_owned()]].concat();
                    pending.extend(table.iter().rev().map(|(name, v)| (inner(name.get_ref()), v)));
                }
                _ => leaves.push(Leaf { path, value: self.interpret(value)?, offset }),
            }
        }
        Ok(leaves)
    }

    /// An error about the file as a whole.
    pub fn refuse(&self, cause: &str) -> Error {
        Error::in_file(self.file, cause)
    }

    /// Whether it has no keys at all.
    pub fn is_empty(&self) -> bool {
        self.root.is_empty()
    }

    /// Whether an override gave the value at `key`.
    pub fn is_overridden(&self, key: &str) -> bool {
        self.find(key).is_some_and(|value| value.span().start > self.text.len())
    }

    /// The file that the setting `key` names: beside this document if the document names it, and
    /// from the working directory if an override does.
    pub fn path_of(&self, key: &str, file: &Path) -> PathBuf {
        match self.file.parent() {
            Some(folder) if !self.is_overridden(key) && file != Path::new("-") => folder.join(file),
            _ => file.to_owned(),
        }
    }

    /// The same for a file that is then read, and so counts among [`files`](Self::files).
    pub fn resolve(&self, key: &str, file: &Path) -> PathBuf {
        let path = self.path_of(key, file);
        self.resolved.borrow_mut().push(path.clone());
        path
    }

    /// This document's file, and all that [`resolve`](Self::resolve) has given.
    pub fn files(&self) -> Vec<PathBuf> {
        self.resolved.borrow().clone()
    }

    /// Adds to an error about a setting the line that the setting, or the table round it, is on.
    pub fn locate(&self, error: Error) -> Error {
        let Error::Setting { key, cause } = &error else { return error };
        let outer = key.rmatch_indices('.').map(|(dot, _)| &key[..dot]);
        let nearest = [key.as_str()].into_iter().chain(outer).find_map(|key| self.find(key));
        match nearest {
            Some(value) if value.span().start <= self.text.len() => {
                self.blame(value.span().start, format!("{key}: {cause}"))
            }
            _ => error,
        }
    }

    /// Numbers in a key count through arrays, from 0.
    fn find(&self, key: &str) -> Option<&Spanned<DeValue<'a>>> {
        let mut parts = key.split('.');
        let first = self.root.get(parts.next()?)?;
        parts.try_fold(first, |value, part| match value.get_ref() {
            DeValue::Array(items) => items.get(part.parse::<usize>().ok()?),
            value => value.get(part),
        })
    }

    fn interpret<T: DeserializeOwned>(&self, value: &Spanned<DeValue<'a>>) -> Result<T> {
        T::deserialize(Reader(value)).map_err(|fault| self.report(fault, value.span().start))
    }

    /// The error for a `fault` in the value at `start`.
    #[inline(never)]
    fn report(&self, Fault { message, offset }: Fault, start: usize) -> Error {
        self.blame(offset.unwrap_or(start), explain(&message, &self.overrides))
    }

    /// An error about what stands at `offset`.
    pub fn blame(&self, offset: usize, cause: String) -> Error {
        match offset.checked_sub(self.text.len() + 1) {
            Some(index) => Error::setting(self.overrides[index].to_string(), cause),
            None => Error::at_line(self.file, text::line_at(self.text, offset), cause),
        }
    }
}

/// Points out a character, on the line at `offset`, that a word processor passes off as TOML's own.
fn lookalike(text: &str, offset: usize) -> String {
    let line = text.lines().nth(text::line_at(text, offset) as usize - 1).unwrap_or_default();
    let found = line.chars().find(|c| "\u{a0}\u{200b}\u{feff}“”‘’−".contains(*c));
    found.map_or(String::new(), |c| {
        format!("; the line has the character U+{:04X}, so retype it in plain text", u32::from(c))
    })
}

/// `value`, with `span` on it and on everything inside it.
fn spanned<'a>(value: DeValue<'a>, span: &Range<usize>) -> Spanned<DeValue<'a>> {
    let inner = |value: Spanned<DeValue<'a>>| spanned(value.into_inner(), span);
    let value = match value {
        DeValue::Array(items) => DeValue::Array(items.into_iter().map(inner).collect()),
        DeValue::Table(table) => DeValue::Table(
            table
                .into_iter()
                .map(|(key, value)| (Spanned::new(span.clone(), key.into_inner()), inner(value)))
                .collect(),
        ),
        value => value,
    };
    Spanned::new(span.clone(), value)
}

/// Puts serde's message in a user's words, with the likely spelling of an unknown name.
fn explain(message: &str, overrides: &[&Override]) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let unknown = [("unknown field", "key"), ("unknown variant", "value")];
    match (unknown.iter().find(|(opening, _)| message.starts_with(opening)), quoted.next()) {
        (Some((_, what)), Some(given)) => {
            let is_override = overrides.iter().any(|setting| setting.key() == given);
            let short = MACHINE_KEYS.into_iter().filter(|_| is_override);
            format!("unknown {what} `{given}`{}", suggestion(given, quoted.chain(short)))
        }
        _ => [("usize", COUNT), ("u64", COUNT), ("u32", COUNT), ("f64", "a number")].iter().fold(
            message.replace("missing field", "missing key"),
            |message, (rust, plain)| {
                message.replace(&format!("expected {rust}"), &format!("expected {plain}"))
            },
        ),
    }
}

const COUNT: &str = "a whole number of zero or more";
