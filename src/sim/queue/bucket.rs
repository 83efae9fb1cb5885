//! Unsorted items, kept in small chunks that all of a queue's buckets share.
//!
//! A chunk that one bucket has just been emptied from is the next to be filled, while it is still
//! in the cache, and the queue never holds much more memory than its items need.

use std::array;

const CHUNK: usize = 64;

type Chunk<T> = Box<[Option<T>; CHUNK]>;

/// Empty chunks.
pub(super) type Spares<T> = Vec<Chunk<T>>;

/// Items by number, in the order in which they came. Taking one out leaves a gap.
pub(super) struct Bucket<T> {
    chunks: Vec<Chunk<T>>,
    len: usize,
}

impl<T> Bucket<T> {
    pub fn new() -> Self {
        Self { chunks: Vec::new(), len: 0 }
    }

    /// How many items have come, with those that were taken out.
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn push(&mut self, item: T, spares: &mut Spares<T>) {
        if self.len.is_multiple_of(CHUNK) {
            self.grow(spares);
        }
        self.chunks[self.len / CHUNK][self.len % CHUNK] = Some(item);
        self.len += 1;
    }

    #[cold]
    fn grow(&mut self, spares: &mut Spares<T>) {
        self.chunks.push(spares.pop().unwrap_or_else(|| Box::new(array::from_fn(|_| None))));
    }

    #[inline(always)]
    pub fn get(&self, number: u32) -> Option<&T> {
        self.chunks[number as usize / CHUNK][number as usize % CHUNK].as_ref()
    }

    #[inline(always)]
    pub fn take(&mut self, number: u32) -> Option<T> {
        self.chunks[number as usize / CHUNK][number as usize % CHUNK].take()
    }

    /// The places that have been filled, a chunk at a time.
    pub fn chunks(&self) -> impl Iterator<Item = &[Option<T>]> {
        let left = (0..).map(|chunk| self.len - chunk * CHUNK);
        self.chunks.iter().zip(left).map(|(chunk, left)| &chunk[..left.min(CHUNK)])
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.chunks().flatten().flatten()
    }

    /// Hands every item to `take`, with the spares, which gain each chunk as it is emptied.
    pub fn drain(mut self, spares: &mut Spares<T>, mut take: impl FnMut(T, &mut Spares<T>)) {
        for mut chunk in self.chunks.drain(..) {
            chunk.iter_mut().filter_map(Option::take).for_each(|item| take(item, spares));
            spares.push(chunk);
        }
    }

    /// Starts again, once every item has been taken out.
    pub fn reset(&mut self, spares: &mut Spares<T>) {
        spares.append(&mut self.chunks);
        self.len = 0;
    }
}
