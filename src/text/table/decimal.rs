//! Numbers with a decimal point or a decimal comma, and perhaps marks between thousands.
//!
//! `1,234` and `1.234` can each be read two ways. They are read as fractions, and the file's other
//! numbers then bear that out, contradict it, or leave it in doubt.

use std::cell::{Cell, OnceCell};
use std::path::Path;

use crate::warning::{Code, Warning};
use crate::{Error, Result};

const SPACES: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\''];

/// What a file's numbers have shown of its decimal mark.
#[derive(Default)]
pub(super) struct Decimals {
    point: Evidence,
    comma: Evidence,
}

#[derive(Default)]
struct Evidence {
    /// Whether some number can only be read with this as the decimal mark.
    certain: Cell<bool>,
    /// The first number in which it may just as well mark thousands, and its line.
    doubtful: OnceCell<(String, u64)>,
}

impl Decimals {
    /// The value of `text`, which is on `line`.
    #[inline(always)]
    pub fn parse(&self, text: &str, line: u64) -> Option<f64> {
        let Ok(number) = text.parse() else { return self.parse_marked(text, line) };
        if !self.point.certain.get() && text.bytes().any(|byte| byte == b'.') {
            self.point.note(text, '.', line);
        }
        Some(number)
    }

    /// Whether a number so far has shown that a point is a decimal mark.
    pub fn has_points(&self) -> bool {
        self.point.certain.get()
    }

    #[inline(never)]
    fn parse_marked(&self, text: &str, line: u64) -> Option<f64> {
        let last = text.rfind(['.', ',']).map(|at| char::from(text.as_bytes()[at]));
        let decimal = last.filter(|&mark| text.matches(mark).count() == 1);
        let (whole, fraction) =
            decimal.and_then(|mark| text.split_once(mark)).unwrap_or((text, ""));
        let number = format!("{}.{fraction}", ungrouped(whole)?).parse().ok()?;
        match (decimal, last) {
            (Some(','), _) => self.comma.note(text, ',', line),
            (Some(_), _) | (None, Some(',')) => self.point.certain.set(true),
            (None, Some(_)) => self.comma.certain.set(true),
            (None, None) => {}
        }
        Some(number)
    }

    /// Refuses a file in which a doubtful number is more likely thousands than a fraction.
    pub fn settle(&self, file: &Path, separator: char) -> Result<()> {
        let (point, comma) = (self.point.certain.get(), self.comma.certain.get());
        let doubtful_point = self.point.doubtful.get().filter(|_| comma);
        let doubtful_comma =
            self.comma.doubtful.get().filter(|_| point || !comma && separator == ',');
        doubtful_point.or(doubtful_comma).map_or(Ok(()), |(text, line)| {
            let cause = format!(
                "`{text}` may be a fraction or thousands; save the numbers with one decimal mark \
                 and no mark between thousands"
            );
            Err(Error::at_line(file, *line, cause))
        })
    }

    /// Says so if nothing bore out a reading that the separator does not make the usual one.
    pub fn warning(&self, file: &Path, separator: char) -> Option<Warning> {
        let point = self.point.unconfirmed().filter(|_| separator == ';');
        let (text, line) = self.comma.unconfirmed().or(point)?;
        Some(Code::DecimalMark.warning(
            format!(
                "{}:{line}: `{text}` was read as a fraction, not as thousands.",
                file.display()
            ),
            "If it is thousands, save the numbers with no mark between them.",
        ))
    }
}

impl Evidence {
    fn note(&self, text: &str, mark: char, line: u64) {
        match text.split_once(mark) {
            Some((whole, fraction)) if leads_thousands(whole) && is_thousand(fraction) => {
                self.doubtful.get_or_init(|| (text.to_owned(), line));
            }
            _ => self.certain.set(true),
        }
    }

    fn unconfirmed(&self) -> Option<&(String, u64)> {
        self.doubtful.get().filter(|_| !self.certain.get())
    }
}

/// `whole` without the marks between its thousands, if they are all alike and in their places.
fn ungrouped(whole: &str) -> Option<String> {
    let mut marks = whole.chars().filter(|c| SPACES.contains(c) || ".,".contains(*c));
    let Some(mark) = marks.next() else { return Some(whole.to_owned()) };
    let mut groups = whole.split(mark);
    (groups.next().is_some_and(leads_thousands) && groups.all(is_thousand))
        .then(|| whole.replace(mark, ""))
}

fn leads_thousands(group: &str) -> bool {
    matches!(group.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.len() < 3 && all_digits(rest))
}

fn is_thousand(group: &str) -> bool {
    group.len() == 3 && all_digits(group.as_bytes())
}

fn all_digits(bytes: &[u8]) -> bool {
    bytes.iter().all(u8::is_ascii_digit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_read_only_where_they_belong() {
        let parse = |text| Decimals::default().parse(text, 1);
        for text in ["1234,5", "1,234.5", "1.234,5", "1\u{a0}234,5", "1'234.5", "1,2345E+03"] {
            assert_eq!(parse(text), Some(1234.5), "{text}");
        }
        assert_eq!(parse("1.234.567"), Some(1_234_567.0));
        for text in ["1,2,3", "12,34.5", "1.2.2024", "1 2", ",", "1,234 567.5", "1,5x"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
