//! One cell of a table, read as a name, a number or a duration. An empty cell reads as `None`.

use std::borrow::Cow;

use super::header::Found;
use super::{Reader, trim};
use crate::text::shown::{excerpt, is_formula};
use crate::units::WallTime;
use crate::{Error, Result};

/// Up to here, a floating-point number holds every whole number.
const MAX_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// A cell, which knows where it is and so can say what is wrong with it.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    text: &'a str,
    column: &'a Found,
    reader: &'a Reader,
}

impl<'a> Cell<'a> {
    pub(super) fn new(text: &'a str, column: &'a Found, reader: &'a Reader) -> Self {
        Self { text, column, reader }
    }

    /// Its text, without quotes or spaces round it.
    pub fn text(&self) -> &'a str {
        self.text
    }

    /// The line on which its row starts.
    pub fn line(&self) -> u64 {
        self.reader.record.line()
    }

    /// An error on its line.
    #[cold]
    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.reader.error(cause)
    }

    /// `value`, which was read from this cell, or an error if the cell is empty.
    #[inline]
    pub fn need<T>(&self, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| self.error(format!("the `{}` cell is empty", self.column.name)))
    }

    /// As the [`name`] of something.
    #[inline]
    pub fn name(&self) -> Option<Cow<'a, str>> {
        (!self.text.is_empty()).then(|| name(self.text))
    }

    /// The parts of a list that is joined by `|`.
    #[inline]
    pub fn items(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text.split(['|']).map(trim).filter(|item| !item.is_empty())
    }

    /// As a finite number of zero or more.
    #[inline(always)]
    pub fn number(&self) -> Result<Option<f64>> {
        if self.text.is_empty() { Ok(None) } else { self.parse(self.text).map(Some) }
    }

    /// As a whole number of zero or more.
    pub fn count(&self) -> Result<Option<u64>> {
        match self.number()? {
            Some(number) if number.fract() != 0.0 => Err(self.refuse("is not a whole number")),
            Some(number) if number > MAX_EXACT => Err(self.refuse("is too large")),
            number => Ok(number.map(|number| number as u64)),
        }
    }

    /// As a duration: in the cell's own unit, or else the header's, or else seconds.
    #[inline(always)]
    pub fn duration(&self) -> Result<Option<WallTime>> {
        if self.text.as_bytes().last().is_some_and(|last| !last.is_ascii_digit())
            && let Some(time) = self.in_own_unit()?
        {
            return Ok(Some(time));
        }
        Ok(self.number()?.map(|count| WallTime(count / self.column.per_second)))
    }

    fn in_own_unit(&self) -> Result<Option<WallTime>> {
        let count = self.text.trim_end_matches(char::is_alphabetic);
        let unit = &self.text[count.len()..];
        if count.is_empty() || unit.is_empty() {
            return Ok(None);
        }
        let time = WallTime::in_unit(self.parse(trim(count))?, unit);
        time.map(Some).ok_or_else(|| self.refuse("is not a duration such as 200ns, 1.5us or 2ms"))
    }

    #[inline(always)]
    fn parse(&self, text: &str) -> Result<f64> {
        match self.reader.decimals.parse(text, self.line()) {
            // Adding zero turns -0 into 0.
            Some(number) if (0.0..f64::INFINITY).contains(&number) => Ok(number + 0.0),
            Some(number) if number.is_finite() => Err(self.refuse("is negative")),
            Some(_) => Err(self.refuse("is not a finite number")),
            None => Err(self.refuse("is not a number")),
        }
    }

    /// An error that quotes the cell, and goes on with `fault`.
    #[cold]
    pub fn refuse(&self, fault: &str) -> Error {
        self.error(format!("{} `{}` {fault}", self.column.name, excerpt(self.text)))
    }
}

/// The name that `text` spells. `1.0` is `1`, as pandas writes it in a column with gaps, and the
/// apostrophe that [`inert`](crate::text::inert) or [`literal`] put in front is taken off.
#[inline]
pub(crate) fn name(text: &str) -> Cow<'_, str> {
    match text.strip_prefix('\'') {
        Some(guarded) if needs_guard(guarded) => guarded.into(),
        _ => whole_as_float(text).map_or(text.into(), |number| number.to_string().into()),
    }
}

/// `name` as a cell that is inert in a spreadsheet, and that [`name`] reads back as it is. Spaces
/// round it and carriage returns cannot be kept.
pub(crate) fn literal(name: &str) -> Option<Cow<'_, str>> {
    let keeps = !name.is_empty() && trim(name) == name && !name.contains('\r');
    keeps.then(|| if needs_guard(name) { format!("'{name}").into() } else { name.into() })
}

fn needs_guard(name: &str) -> bool {
    is_formula(name) || whole_as_float(name.trim_start_matches('\'')).is_some()
}

/// The number that `text` is, if it is written just as that number prints.
#[inline(always)]
pub(crate) fn whole_number(text: &str) -> Option<u64> {
    const SAFE_DIGITS: usize = 19;
    match text.as_bytes() {
        digits @ ([b'1'..=b'9', ..] | [b'0']) if digits.len() <= SAFE_DIGITS => {
            digits.iter().try_fold(0, |number, byte| {
                byte.is_ascii_digit().then(|| number * 10 + u64::from(byte - b'0'))
            })
        }
        [b'1'..=b'9', ..] => text.parse().ok(),
        _ => None,
    }
}

/// `12.0`, `12,00` or `1.2e+01`. Without its sign an exponent is more likely part of a hash.
#[inline]
fn whole_as_float(text: &str) -> Option<u64> {
    let bytes = text.as_bytes();
    if !bytes.first()?.is_ascii_digit() || bytes.iter().all(u8::is_ascii_digit) {
        return None;
    } else if bytes.contains(&b'+') {
        let number: f64 = text.replace(',', ".").parse().ok()?;
        return (number.fract() == 0.0 && number < MAX_EXACT).then_some(number as u64);
    }
    let (whole, zeros) = text.split_once(['.', ','])?;
    let is_thousands = text.ends_with(",000");
    let is_zero = !is_thousands && !zeros.is_empty() && zeros.bytes().all(|byte| byte == b'0');
    whole_number(whole).filter(|&number| is_zero && (number as f64) < MAX_EXACT)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::inert;

    #[test]
    fn whole_numbers_written_as_floats_name_the_number() {
        for text in ["100000", "100000.0", "100000,00", "1e+05", "1.000000E+05"] {
            assert_eq!(name(text), "100000");
        }
        for text in ["1.5", "1.10", "1e5", "007", "1,000", "10.0.0.0", "'tis", "1+1"] {
            assert_eq!(name(text), text);
        }
    }

    #[test]
    fn what_we_write_reads_back() {
        for text in ["=1+1", "'=1+1", "''@a", "-x", "-1", "'a", "a"] {
            assert_eq!(name(&inert(text)), text);
        }
        for text in ["=1+1", "1.0", "'1.0", "1e+05"] {
            assert_eq!(name(&literal(text).unwrap()), text);
        }
    }
}
