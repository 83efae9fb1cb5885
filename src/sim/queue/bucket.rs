//! Unsorted items, kept in small chunks of one store that all of a queue's buckets share.
//!
//! A chunk that one bucket has just been emptied from is the next to be filled, while it is still
//! in the cache, and the store is never much larger than the most items that it has held.

use std::ops::Range;

use crate::cache::prefetch;

const CHUNK: u32 = 64;

/// Where an item is in the store.
pub(super) type Place = u32;

pub(super) struct Store<T> {
    places: Vec<Option<T>>,
    /// Where each empty chunk begins.
    spare: Vec<Place>,
}

/// The places of some items, in the order in which they came.
#[derive(Default)]
pub(super) struct Bucket {
    /// Where each of its chunks begins.
    chunks: Vec<Place>,
    next: Place,
}

impl<T> Store<T> {
    pub fn new() -> Self {
        Self { places: Vec::new(), spare: Vec::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, bucket: &mut Bucket, item: T) {
        if bucket.next.is_multiple_of(CHUNK) {
            self.extend(bucket);
        }
        self.places[bucket.next as usize] = Some(item);
        bucket.next += 1;
        self.prefetch(bucket.next);
    }

    #[cold]
    fn extend(&mut self, bucket: &mut Bucket) {
        bucket.next = self.spare.pop().unwrap_or_else(|| {
            let start = self.places.len();
            self.places.resize_with(start + CHUNK as usize, || None);
            Place::try_from(start + CHUNK as usize).expect("under 2³² items are pending") - CHUNK
        });
        bucket.chunks.push(bucket.next);
    }

    #[inline(always)]
    pub fn get(&self, place: Place) -> Option<&T> {
        self.places[place as usize].as_ref()
    }

    #[inline(always)]
    pub fn take(&mut self, place: Place) -> Option<T> {
        self.places[place as usize].take()
    }

    #[inline(always)]
    pub fn prefetch(&self, place: Place) {
        self.places.get(place as usize).into_iter().for_each(prefetch);
    }

    /// The item of `bucket` that came after `number` others, unless it has been taken out.
    pub fn nth(&self, bucket: &Bucket, number: usize) -> Option<&T> {
        if number < bucket.len() { self.get(bucket.place(number as u32)) } else { None }
    }

    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.places.into_iter().flatten()
    }

    /// The places that `bucket` has filled, a chunk at a time.
    pub fn chunks(&self, bucket: &Bucket) -> impl Iterator<Item = &[Option<T>]> {
        bucket.spans().map(|span| &self.places[span.start as usize..span.end as usize])
    }

    /// Hands each item of `bucket` to `take`, with the store, which regains each chunk as it is emptied.
    pub fn drain(&mut self, bucket: &Bucket, mut take: impl FnMut(&mut Self, T)) {
        for span in bucket.spans() {
            for place in span.clone() {
                if let Some(item) = self.take(place) {
                    take(self, item);
                }
            }
            self.spare.push(span.start);
        }
    }

    /// Takes back the chunks of `bucket`, once every item has been taken out.
    pub fn reclaim(&mut self, bucket: &mut Bucket) {
        self.spare.append(&mut bucket.chunks);
        bucket.next = 0;
    }
}

impl Bucket {
    /// How many items have come, with those that were taken out.
    pub fn len(&self) -> usize {
        self.chunks.len() * CHUNK as usize - (self.next.wrapping_neg() % CHUNK) as usize
    }

    /// The place of the item that came after `number` others.
    #[inline(always)]
    pub fn place(&self, number: u32) -> Place {
        self.chunks[(number / CHUNK) as usize] + number % CHUNK
    }

    pub fn spans(&self) -> impl DoubleEndedIterator<Item = Range<Place>> {
        let is_last = |start| self.chunks.last() == Some(&start);
        self.chunks
            .iter()
            .map(move |&start| start..if is_last(start) { self.next } else { start + CHUNK })
    }
}
