//! Tables by slot or by LP, whose size a stream does not tell in advance.

/// The item at `index`. The table grows to hold it, with `vacant` in the new places.
#[inline]
pub(super) fn entry<T: Clone>(table: &mut Vec<T>, index: usize, vacant: T) -> &mut T {
    if table.len() <= index {
        table.resize(index + 1, vacant);
    }
    &mut table[index]
}
