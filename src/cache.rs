//! Hints to the processor's cache. They change no result.

/// How many events before its turn an event's memory is fetched.
pub const READ_AHEAD: usize = 8;

const LINE: usize = 64;

/// Starts to fetch `value`, or its first few lines, and does not wait for it.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    let (start, size) = (std::ptr::from_ref(value).cast::<u8>(), size_of::<T>().clamp(1, 4 * LINE));
    let fetch = |offset| branches::prefetch_read_data::<_, 0>(start.wrapping_add(offset));
    (0..size.div_ceil(LINE)).for_each(|line| fetch(line * LINE));
    fetch(size - 1);
}

/// Starts to fetch a few lines of `values` from `start` on, unless the slice ends sooner.
#[inline(always)]
pub fn prefetch_from<T>(values: &[T], start: usize) {
    values.get(start..).and_then(<[T]>::first_chunk::<16>).into_iter().for_each(prefetch);
}
