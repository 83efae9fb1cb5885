//! The events that a Time Warp worker has executed and may yet have to undo.
//!
//! All partitions share one pool of records, chained from each partition's latest backwards. Freed
//! records are written over at once, so the pool stays in the cache however many LPs there are.

use crate::sim::{Key, Stamp};

pub(super) struct History<T> {
    /// For each partition, the event that it executed last.
    latest: Vec<Option<Mark>>,
    records: Vec<Record<T>>,
    /// The records that are not free, including those emptied by a rollback.
    held: Vec<u32>,
    free: Vec<u32>,
    len: usize,
}

/// An event and its record. Once the event is committed the record may be another's, but no
/// rollback reaches back to its key.
#[derive(Clone, Copy)]
struct Mark {
    key: Key,
    record: u32,
}

#[derive(Default)]
struct Record<T> {
    /// Absent once the event is undone.
    stamp: Option<Stamp>,
    previous: Option<Mark>,
    executed: T,
}

impl<T: Default> History<T> {
    pub fn new(partitions: usize) -> Self {
        let (records, held, free) = (Vec::new(), Vec::new(), Vec::new());
        Self { latest: vec![None; partitions], records, held, free, len: 0 }
    }

    /// How many events are uncommitted.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds an event, and gives a record to write over.
    #[inline(always)]
    pub fn push(&mut self, partition: usize, key: Key) -> &mut T {
        let number = self.free.pop().unwrap_or_else(|| self.grow());
        self.held.push(number);
        self.len += 1;
        let record = &mut self.records[number as usize];
        record.stamp = Some(key.stamp);
        record.previous = self.latest[partition].replace(Mark { key, record: number });
        &mut record.executed
    }

    #[cold]
    fn grow(&mut self) -> u32 {
        self.records.push(Record::default());
        self.records.len() as u32 - 1
    }

    /// Whether `partition` has executed the event with `key`, or a later one.
    #[inline(always)]
    pub fn has_reached(&self, partition: usize, key: Key) -> bool {
        self.latest[partition].as_ref().is_some_and(|latest| latest.key >= key)
    }

    /// Takes back the latest event of `partition`, which must be uncommitted.
    pub fn pop(&mut self, partition: usize) -> &mut T {
        let latest = self.latest[partition].expect("the partition has executed an event");
        let record = &mut self.records[latest.record as usize];
        assert_eq!(record.stamp.take(), Some(latest.key.stamp), "no rollback goes beyond GVT");
        self.latest[partition] = record.previous;
        self.len -= 1;
        &mut record.executed
    }

    /// Forgets the events before `gvt`.
    pub fn collect_fossils(&mut self, gvt: Stamp) {
        let is_needed = |held: u32| self.records[held as usize].stamp >= Some(gvt);
        self.free.extend(self.held.extract_if(.., |held| !is_needed(*held)));
        self.len = self.held.len();
    }
}
