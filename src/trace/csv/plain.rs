//! A short cut through the rows that a program writes: bare numbers and names, and one cause at most.
//!
//! It reads each byte once, where the general reader first cuts the row into cells. It never finds
//! fault with a row. Whatever it is not sure of, it leaves to the general reader.

use crate::text::table::Layout;
use crate::units::WallTime;

/// The cells of a plain row.
#[derive(Default)]
pub(super) struct PlainRow<'a> {
    pub id: Option<u64>,
    /// Its LP is one or the other.
    pub lp_number: Option<u64>,
    pub lp_name: &'a [u8],
    pub time: Option<f64>,
    pub cost: Option<WallTime>,
    pub cause: Option<u64>,
    /// Its bytes, without the line end.
    pub length: usize,
}

/// The row at the start of `text`, if it is plain and all there.
#[inline(always)]
pub(super) fn row<'a>(text: &'a [u8], layout: &Layout) -> Option<PlainRow<'a>> {
    let (mut row, mut cursor) = (PlainRow::default(), Cursor(text));
    for column in &layout.columns {
        // The columns are numbered as in `rows::COLUMNS`. The others have to be empty.
        match column.asked_as {
            Some(0) => row.id = cursor.whole_number(),
            Some(1) => match cursor.whole_number() {
                None => row.lp_name = cursor.name(column.end)?,
                number => row.lp_number = number,
            },
            Some(2) => row.time = cursor.number(layout)?,
            Some(3) => row.cost = cursor.number(layout)?.map(|it| WallTime(it / column.per_second)),
            Some(4) => row.cause = cursor.whole_number(),
            _ => {}
        }
        cursor.0 = cursor.0.strip_prefix(&[column.end])?;
    }
    row.length = text.len() - cursor.0.len() - 1;
    Some(row)
}

/// What is left of the text. It stays where it is at a cell that is not of the kind asked for.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    /// Up to 16 digits, with no zero in front.
    #[inline(always)]
    fn whole_number(&mut self) -> Option<u64> {
        let (first, rest) = self.0.split_first_chunk()?;
        let (mut number, mut digits) = leading_digits(*first)?;
        if let Some((more, count)) =
            rest.first_chunk().filter(|_| digits == 8).and_then(|it| leading_digits(*it))
        {
            (number, digits) = (number * 10_u64.pow(count as u32) + more, digits + count);
        }
        if digits > 1 && first[0] == b'0' {
            return None;
        }
        self.0 = &self.0[digits..];
        Some(number)
    }

    /// A name that starts with a letter, and so is no number in another spelling.
    #[inline(always)]
    fn name(&mut self, end: u8) -> Option<&'a [u8]> {
        self.0.first().filter(|first| first.is_ascii_alphabetic())?;
        let (name, rest) = self.0.split_at(memchr::memchr2(end, b'\n', self.0)?);
        self.0 = rest;
        Some(name)
    }

    /// A finite number with no sign, or none in an empty cell. `1.234` may be thousands in a file
    /// that has yet to show its decimal mark, and then gives nothing at all.
    #[inline(always)]
    fn number(&mut self, layout: &Layout) -> Option<Option<f64>> {
        if !self.0.first()?.is_ascii_digit() {
            return Some(None);
        }
        let (number, length): (f64, _) = fast_float2::parse_partial(self.0).ok()?;
        let (digits, rest) = self.0.split_at(length);
        self.0 = rest;
        let is_sure = number.is_finite() && (layout.has_points || !digits.contains(&b'.'));
        is_sure.then_some(Some(number))
    }
}

/// The number that the digits at the start of `bytes` spell, and how many they are. All eight
/// bytes are worked on at once, since a loop over them would mispredict its end.
#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> Option<(u64, usize)> {
    let each = |byte: u8| u64::from_le_bytes([byte; 8]);
    let values = u64::from_le_bytes(bytes) ^ each(b'0');
    let over_nine = (values.wrapping_add(each(0x80 - 10)) | values) & each(0x80);
    let count = over_nine.trailing_zeros() as usize / 8;
    // With zeros in front, neighbours are joined into pairs, then fours, then all eight.
    let digits = values.checked_shl(8 * (8 - count) as u32)?;
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some(((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff, count))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::table::whole_number;

    #[test]
    fn whole_numbers_are_those_of_the_general_reader() {
        let digits = "9876543210987654";
        let others = ["0", "007", "10", "99999999", "100000000", "", "é", ":", "/"];
        for cell in (1..=digits.len()).map(|length| &digits[..length]).chain(others) {
            let text = format!("{cell},é234567890123456");
            let mut cursor = Cursor(text.as_bytes());
            let number = cursor.whole_number();
            assert_eq!(number, whole_number(cell), "{cell}");
            assert_eq!(text.len() - cursor.0.len(), number.map_or(0, |_| cell.len()));
        }
    }
}
