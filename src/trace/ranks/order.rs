//! Puts the records of all ranks in one order: their events by simulated time, and each other record
//! just after the event that it follows in its own file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::BufReader;
use std::mem;
use std::sync::mpsc::SyncSender;

use super::file::Reopened;
use crate::trace::feed::{Executed, Record, damaged};
use crate::{Error, Result};

const BATCH: usize = 1 << 10;

/// Consecutive records, each with its rank.
pub(super) struct Batch {
    pub records: Vec<(usize, Record)>,
    /// The fields of each [`Record::Event`] among them.
    pub events: Vec<Executed>,
}

impl Batch {
    fn new() -> Self {
        Self { records: Vec::with_capacity(2 * BATCH), events: Vec::with_capacity(BATCH) }
    }
}

/// Sends all the records of `inputs`, for as long as they are wanted.
pub(super) fn send(inputs: Vec<BufReader<Reopened>>, batches: SyncSender<Batch>) -> Result<()> {
    let reader = |(rank, input)| Reader { rank, input, next: Executed::default() };
    let mut readers = Vec::from_iter(inputs.into_iter().enumerate().map(reader));
    let (mut queue, mut batch) = (BinaryHeap::new(), Batch::new());
    let is_wanted = |batch: &mut Batch| batches.send(mem::replace(batch, Batch::new())).is_ok();
    for reader in &mut readers {
        queue.extend(reader.advance(&mut batch)?);
        if !is_wanted(&mut batch) {
            return Ok(());
        }
    }
    while let Some(mut first) = queue.peek_mut() {
        let reader = &mut readers[first.0.1];
        batch.records.push((reader.rank, Record::Event));
        batch.events.push(mem::take(&mut reader.next));
        match reader.advance(&mut batch)? {
            Some(next) => *first = next,
            None => _ = PeekMut::pop(first),
        }
        if batch.events.len() == BATCH && !is_wanted(&mut batch) {
            return Ok(());
        }
    }
    is_wanted(&mut batch);
    Ok(())
}

struct Reader {
    rank: usize,
    input: BufReader<Reopened>,
    /// The event that it has read up to.
    next: Executed,
}

impl Reader {
    /// Adds the records before its next event to `batch`. If there is such an event, it gives its
    /// place in the queue: the bits of its time, which order as the time does, and the rank.
    #[inline(always)]
    fn advance(&mut self, batch: &mut Batch) -> Result<Option<Reverse<(u64, usize)>>> {
        let failure = loop {
            match Record::read(&mut self.input, &mut self.next) {
                Ok(None) => return Ok(None),
                // Adding zero turns -0 into 0.
                Ok(Some(Record::Event)) if (0.0..=f64::MAX).contains(&self.next.time.0) => {
                    return Ok(Some(Reverse(((self.next.time.0 + 0.0).to_bits(), self.rank))));
                }
                Ok(Some(Record::Event)) => break damaged(),
                Ok(Some(record)) => batch.records.push((self.rank, record)),
                Err(cause) => break cause,
            }
        };
        Err(Error::io(&self.input.get_ref().path)(failure))
    }
}
