//! Puts the records of all ranks in one order: their events by simulated time, and each other record
//! just after the event that it follows in its own file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::BufReader;
use std::mem;
use std::sync::mpsc::SyncSender;

use super::file::Reopened;
use super::mail::Mail;
use crate::trace::feed::{Executed, Record, damaged};
use crate::{Error, Result};

/// The events in a batch. With fewer, the threads spend much of their time waking each other.
const BATCH: usize = 1 << 13;

/// Consecutive records, each with its rank.
#[derive(Default)]
pub(super) struct Batch {
    /// Their causes have the ids that [`Mail::cause`] gives.
    pub events: Vec<(usize, Executed)>,
    /// All other records but those of messages, each after so many of the events.
    pub others: Vec<(usize, usize, Record)>,
}

/// Sends all the records of `inputs`, for as long as they are wanted.
pub(super) fn send(inputs: Vec<BufReader<Reopened>>, batches: SyncSender<Batch>) -> Result<Mail> {
    let reader = |(rank, input)| Reader { rank, input, next: Executed::default() };
    let mut readers = Vec::from_iter(inputs.into_iter().enumerate().map(reader));
    let (mut queue, mut batch, mut mail) = (BinaryHeap::new(), Batch::default(), Mail::default());
    let is_wanted = |batch: &mut Batch| {
        let (events, others) = (Vec::with_capacity(BATCH), Vec::with_capacity(batch.others.len()));
        batches.send(mem::replace(batch, Batch { events, others })).is_ok()
    };
    for reader in &mut readers {
        queue.extend(reader.advance(&mut batch, &mut mail)?);
        if !is_wanted(&mut batch) {
            return Ok(mail);
        }
    }
    while let Some(mut first) = queue.peek_mut() {
        let reader = &mut readers[first.0.1];
        reader.next.causes.iter_mut().for_each(|cause| *cause = mail.cause(reader.rank, *cause));
        batch.events.push((reader.rank, mem::take(&mut reader.next)));
        match reader.advance(&mut batch, &mut mail)? {
            Some(next) => *first = next,
            None => _ = PeekMut::pop(first),
        }
        if batch.events.len() == BATCH && !is_wanted(&mut batch) {
            return Ok(mail);
        }
    }
    is_wanted(&mut batch);
    Ok(mail)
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
    fn advance(
        &mut self,
        batch: &mut Batch,
        mail: &mut Mail,
    ) -> Result<Option<Reverse<(u64, usize)>>> {
        let failure = loop {
            match Record::read(&mut self.input, &mut self.next) {
                Ok(None) => return Ok(None),
                // Adding zero turns -0 into 0.
                Ok(Some(Record::Event)) if (0.0..=f64::MAX).contains(&self.next.time.0) => {
                    return Ok(Some(Reverse(((self.next.time.0 + 0.0).to_bits(), self.rank))));
                }
                Ok(Some(Record::Event)) => break damaged(),
                Ok(Some(Record::Sent { id, key })) => mail.send(self.rank, id, key),
                Ok(Some(record)) => batch.others.push((batch.events.len(), self.rank, record)),
                Err(cause) => break cause,
            }
        };
        Err(Error::io(&self.input.get_ref().path)(failure))
    }
}
