//! The values inside a record: whole numbers, text, and floating-point numbers that change little.

/// Seven bits a byte, lowest first; the high bit says that more follow.
#[inline(always)]
pub(super) fn put_number(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(super) fn put_text(text: &str, out: &mut Vec<u8>) {
    put_number(text.len() as u64, out);
    out.extend(text.as_bytes());
}

/// Only the bytes in which `value` differs from `previous`, which it then replaces. Near times
/// share their high bytes, and round ones their low bytes.
#[inline(always)]
pub(super) fn put_change(value: f64, previous: &mut f64, out: &mut Vec<u8>) {
    let change = value.to_bits() ^ previous.to_bits();
    let low = change.trailing_zeros() as usize / 8 % 8;
    let high = 8 - change.leading_zeros() as usize / 8;
    out.push((low << 4 | (high - low)) as u8);
    // Copying a fixed number of bytes is several times as quick.
    out.extend_from_slice(&(change >> (8 * low)).to_le_bytes());
    out.truncate(out.len() - 8 + high - low);
    *previous = value;
}

/// The unread part of a block. Each method gives `None` if what comes next is not what it reads.
pub(super) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    #[inline(always)]
    pub fn number(&mut self) -> Option<u64> {
        // Whether a number takes one byte or two is as good as random, so that is not a branch.
        if let [low, high, ..] = *self.0
            && low & high < 0x80
        {
            let long = low >> 7;
            self.0 = &self.0[1 + usize::from(long)..];
            return Some(u64::from(low & 0x7f) | u64::from(high * long) << 7);
        }
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    /// A number below `count`.
    #[inline(always)]
    pub fn index(&mut self, count: usize) -> Option<u32> {
        u32::try_from(self.number()?).ok().filter(|&index| (index as usize) < count)
    }

    pub fn text(&mut self) -> Option<&'a str> {
        let length = usize::try_from(self.number()?).ok()?;
        str::from_utf8(self.0.split_off(..length)?).ok()
    }

    #[inline(always)]
    pub fn change(&mut self, previous: f64) -> Option<f64> {
        let layout = usize::from(self.byte()?);
        let (low, length) = (layout >> 4, layout & 0xf);
        if low >= 8 || low + length > 8 {
            return None;
        }
        let word = self.0.first_chunk().copied().unwrap_or_else(|| {
            std::array::from_fn(|at| self.0.get(at).copied().unwrap_or_default())
        });
        self.0 = self.0.get(length..)?;
        let mask = u64::MAX.unbounded_shr(64 - 8 * length as u32);
        Some(f64::from_bits(previous.to_bits() ^ (u64::from_le_bytes(word) & mask) << (8 * low)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_read_back_exactly() {
        let numbers = (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit]).chain([u64::MAX]);
        let floats =
            [0.0, 0.0, 1.0, 2.0, 0.1, 0.1 + 1e-17, 0.3, f64::MAX, f64::MIN_POSITIVE, 5e-324];
        let (mut bytes, mut previous) = (Vec::new(), 0.0);
        numbers.clone().for_each(|number| put_number(number, &mut bytes));
        floats.iter().for_each(|&float| put_change(float, &mut previous, &mut bytes));

        let mut cursor = Cursor(&bytes);
        numbers.for_each(|number| assert_eq!(cursor.number(), Some(number)));
        floats.iter().fold(0.0, |previous, &float| {
            assert_eq!(cursor.change(previous), Some(float));
            float
        });
        assert!(cursor.0.is_empty());
    }
}
