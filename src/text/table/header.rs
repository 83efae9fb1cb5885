//! Finds a table's header, its separator, and the columns that were asked for.

use std::collections::BTreeMap;

use super::split::Record;
use super::trim;
use crate::error::suggestion;
use crate::text::{File, Lines, excerpt};
use crate::units::WallTime;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// How far down a file its header may be.
const MAX_HEADER_LINE: u64 = 100;
pub(super) const SEPARATORS: [u8; 3] = *b",;\t";

/// What a file calls some columns, by our names for them.
pub(crate) type Renames = BTreeMap<String, String>;

/// A column to look for. Its name is in lower case, with `_` between words.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    name: &'static str,
    required: bool,
    takes_unit: bool,
    hint: &'static str,
}

impl Column {
    pub const fn required(name: &'static str) -> Self {
        Self { name, required: true, takes_unit: false, hint: "" }
    }

    pub const fn optional(name: &'static str) -> Self {
        Self { name, required: false, takes_unit: false, hint: "" }
    }

    /// Lets a unit of time follow the name, as in `cost_us` or `Cost (ms)`. Only
    /// [`Cell::duration`](super::Cell::duration) applies it.
    pub const fn with_unit(self) -> Self {
        Self { takes_unit: true, ..self }
    }

    /// Adds `hint` to the error for a file that lacks it, unless the user has named the column.
    pub const fn with_hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }
}

/// Where a [`Column`] is in a file.
pub(super) struct Found {
    pub name: &'static str,
    pub position: Option<usize>,
    /// How many of its unit make a second.
    pub per_second: f64,
    /// Whether its title says so.
    pub has_unit: bool,
}

pub(super) struct Header {
    pub found: Vec<Found>,
    pub width: usize,
    pub warnings: Vec<Warning>,
}

impl Header {
    /// Reads `lines`, which are those of `file`, up to and including the header.
    pub fn read(
        file: &File,
        lines: &mut Lines,
        columns: &[Column],
        renames: &Renames,
    ) -> Result<(Self, Record)> {
        let wanted = Wanted::all(columns, renames)?;
        let (line, separator) = locate(file, &wanted)?;
        let mut warnings = Vec::from_iter(skip_title(lines, line)?);
        let mut record = Record::new(separator);
        record.read(lines)?;
        let cells: Vec<_> =
            record.spans().iter().map(|span| trim(&record.text(lines)[span.clone()])).collect();
        let mut titles: Vec<_> = cells.iter().map(|cell| words(cell)).collect();

        // A column that the user has named is not also taken for what its own title says.
        let mut found: Vec<_> = wanted.iter().map(Wanted::absent).collect();
        for renamed in [true, false] {
            let pairs = wanted.iter().zip(&mut found);
            for (wanted, found) in pairs.filter(|(wanted, _)| wanted.renamed == renamed) {
                *found = wanted.find(&titles, &cells).map_err(|cause| lines.error(cause))?;
                found.position.into_iter().for_each(|position| titles[position].clear());
            }
        }
        for absent in found.iter().filter(|found| found.position.is_none()) {
            if let Some(position) = titles.iter().position(|title| resembles(title, absent.name)) {
                let (file, name) = (file.name().display(), absent.name);
                let title = excerpt(cells[position]);
                warnings.push(Code::IgnoredColumn.warning(
                    format!("{file} has no `{name}` column, and its column `{title}` was ignored."),
                    format!("If that is the one, call it `{name}`."),
                ));
            }
        }
        Ok((Self { found, width: cells.len(), warnings }, record))
    }
}

/// A column, under the title that this file is expected to give it.
struct Wanted {
    column: Column,
    title: String,
    renamed: bool,
}

impl Wanted {
    fn all(columns: &[Column], renames: &Renames) -> Result<Vec<Self>> {
        let names = || columns.iter().map(|column| column.name);
        if let Some(unknown) = renames.keys().find(|key| names().all(|name| name != *key)) {
            let cause = format!("there is no column `{unknown}`{}", suggestion(unknown, names()));
            return Err(Error::setting("--column", cause));
        }
        let wanted = |&column: &Column| {
            let rename = renames.get(column.name);
            let title = words(rename.map_or(column.name, String::as_str));
            Self { column, title, renamed: rename.is_some() }
        };
        Ok(columns.iter().map(wanted).collect())
    }

    fn absent(&self) -> Found {
        Found { name: self.column.name, position: None, per_second: 1.0, has_unit: false }
    }

    fn is_called(&self, title: &str) -> bool {
        title == self.title
            || self.column.takes_unit
                && split_unit(title).is_some_and(|(stem, _)| stem == self.title)
    }

    /// An exact title is preferred to one with a unit.
    fn find(&self, titles: &[String], cells: &[&str]) -> Result<Found, String> {
        let exact = titles.contains(&self.title);
        let fits = |title: &str| if exact { title == self.title } else { self.is_called(title) };
        let mut positions = (0..titles.len()).filter(|&position| fits(&titles[position]));
        match (positions.next(), positions.next()) {
            (Some(first), Some(second)) => Err(format!(
                "columns {} and {} could both be `{}`; rename or delete one",
                first + 1,
                second + 1,
                self.title
            )),
            (None, _) if self.column.required || self.renamed => {
                let listed = excerpt(&cells.join(", ")).into_owned();
                let hint = if self.renamed { "" } else { self.column.hint };
                Err(format!("there is no `{}` column among `{listed}`{hint}", self.title))
            }
            (position, _) => {
                let unit = position.and_then(|position| split_unit(&titles[position]));
                let per_second = unit.map_or(1.0, |(_, per_second)| per_second);
                Ok(Found { position, per_second, has_unit: unit.is_some(), ..self.absent() })
            }
        }
    }
}

/// The header's line and separator: those that give the most of the wanted columns.
fn locate(file: &File, wanted: &[Wanted]) -> Result<(u64, u8)> {
    let mut lines = file.lines()?;
    let mut separators = SEPARATORS.to_vec();
    let mut best = None;
    while lines.number() < MAX_HEADER_LINE && lines.advance()? {
        if let Some(separator) = declared_separator(lines.line()).filter(|_| best.is_none()) {
            separators = vec![separator];
        } else if !is_blank(lines.line()) {
            for &separator in &separators {
                let cells = Record::cells_of(separator, lines.line());
                let titles: Vec<_> = cells.iter().map(|cell| words(cell)).collect();
                let present = |wanted: &&Wanted| titles.iter().any(|title| wanted.is_called(title));
                let score = (wanted.iter().filter(present).count(), titles.len() > 1);
                if best.is_none_or(|(most, _)| score > most) {
                    best = Some((score, (lines.number(), separator)));
                }
            }
        }
    }
    best.map(|(_, place)| place).ok_or_else(|| Error::in_file(file.name(), "is empty"))
}

/// Passes the lines above the header, and says so unless they held nothing.
fn skip_title(lines: &mut Lines, header: u64) -> Result<Option<Warning>> {
    let mut skipped = false;
    while lines.number() + 1 < header && lines.advance()? {
        skipped |= !is_blank(lines.line()) && declared_separator(lines.line()).is_none();
    }
    let file = lines.file().display();
    Ok(skipped.then(|| {
        Code::Title.warning(
            format!("{file}:{header}: this line is the header; the text above it was skipped."),
            "Move any rows of data below it.",
        )
    }))
}

/// Excel's `sep=;`.
fn declared_separator(line: &str) -> Option<u8> {
    let (key, value) = line.trim_start_matches('"').split_once('=')?;
    let &[separator, ref padding @ ..] = value.as_bytes() else { return None };
    let padded = padding.iter().all(|byte| b"\",;\t ".contains(byte));
    let usable = separator == b'\t' || separator.is_ascii_punctuation() && separator != b'"';
    (key.eq_ignore_ascii_case("sep") && padded && usable).then_some(separator)
}

fn is_blank(line: &str) -> bool {
    trim(line).bytes().all(|byte| b"\",;\t ".contains(&byte))
}

/// `Event Cost (µs)` as `event_cost_µs`. A title with no words, such as `#`, stays as it is.
fn words(title: &str) -> String {
    let title = trim(title).to_lowercase();
    let words = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    Some(words.collect::<Vec<_>>().join("_")).filter(|words| !words.is_empty()).unwrap_or(title)
}

/// `cost_in_us` as `cost` and a million.
fn split_unit(title: &str) -> Option<(&str, f64)> {
    let (stem, unit) = title.rsplit_once('_')?;
    Some((stem.strip_suffix("_in").unwrap_or(stem), WallTime::per_second(unit)?))
}

/// Whether `title` may well have been meant for `name`, as `causes` or `cost_cycles` may.
fn resembles(title: &str, name: &str) -> bool {
    name.len() > 3 && (title.starts_with(name) || strsim::osa_distance(title, name) == 1)
}
