//! The event trace of ROSS: records of 24 bytes, each followed by some bytes of the model's own.
//!
//! The file has no header, and is in the byte order of the machine that wrote it, so both that and
//! the format itself are told by whether the records make sense.

use std::fmt::Write;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::ControlFlow;
use std::path::Path;

use foldhash::{HashMap, HashSet};

use super::Origin;
use super::messages::{Message, Messages, Order, Take};
use crate::text::File;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

const RECORD_BYTES: usize = 24;
/// The most that a model may add to a record. No four bytes of text make so small a number.
const MAX_MODEL_BYTES: u32 = 256 << 10;

type ByteOrder = fn([u8; 4]) -> u32;

struct Record {
    sender: u32,
    receiver: u32,
    sent: f32,
    received: f32,
    /// Too coarse to give costs.
    clock: f32,
    model_bytes: u32,
}

impl Record {
    fn new(bytes: &[u8; RECORD_BYTES], order: ByteOrder) -> Self {
        let word = |index: usize| order(bytes.as_chunks().0[index]);
        let [sent, received, clock] = [2, 3, 4].map(|index| f32::from_bits(word(index)));
        Self { sender: word(0), receiver: word(1), sent, received, clock, model_bytes: word(5) }
    }

    fn makes_sense(&self) -> bool {
        // A round number in the wrong byte order is subnormal.
        let is_time = |time: f32| time == 0.0 || time.is_normal() && time > 0.0;
        [self.sent, self.received, self.clock].into_iter().all(is_time)
            && self.sent <= self.received
            && self.model_bytes <= MAX_MODEL_BYTES
    }
}

/// How many records that make sense and are not blank open `head`, and whether no other follows.
fn sensible_records(mut head: &[u8], order: ByteOrder) -> (usize, bool) {
    let mut count = 0;
    while let Some((bytes, rest)) = head.split_first_chunk()
        && let record = Record::new(bytes, order)
        && record.makes_sense()
    {
        count += usize::from(bytes.iter().any(|&byte| byte != 0));
        head = rest.get(record.model_bytes as usize..).unwrap_or_default();
    }
    (count, head.len() < RECORD_BYTES)
}

fn byte_order(head: &[u8]) -> ByteOrder {
    let (little, big): (ByteOrder, ByteOrder) = (u32::from_le_bytes, u32::from_be_bytes);
    if sensible_records(head, big).0 > sensible_records(head, little).0 { big } else { little }
}

/// Whether `head` opens an event trace. Asking ROSS for the wrong mode leaves an empty one, which
/// only its name gives away.
pub(super) fn is_trace(file: &Path, head: &[u8]) -> bool {
    /// A record or two make sense by chance in many a file that is full of zeros.
    const CONVINCING: usize = 4;
    let (count, are_all) = sensible_records(head, byte_order(head));
    let name = file.to_string_lossy();
    match count {
        0 => head.is_empty() && name.contains("evtrace"),
        _ => are_all || count >= CONVINCING || name.contains("evtrace") || name.ends_with(".bin"),
    }
}

pub(super) struct EventTrace {
    pub file: File,
    pub partial: bool,
}

impl EventTrace {
    /// Hands each record to `take`, and tells the number of a last one that is cut short.
    fn records(
        &self,
        mut take: impl FnMut(&Record) -> Result<ControlFlow<()>, String>,
    ) -> Result<Option<u64>> {
        let name = self.file.name();
        let head = self.file.head()?;
        if head.is_empty() {
            let cause =
                "the trace has no events; unless the run is optimistic, give ROSS --event-trace=1";
            return Err(Error::in_file(name, cause));
        }
        let (order, mut bytes) = (byte_order(&head), BufReader::new(self.file.bytes()?));
        let (mut number, mut offset) = (0, 0);
        while !bytes.fill_buf().map_err(Error::io(name))?.is_empty() {
            number += 1;
            let refuse =
                |cause| Error::in_file(name, format!("record {number} (byte {offset}): {cause}"));
            let mut fixed = [0; RECORD_BYTES];
            match bytes.read_exact(&mut fixed) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Ok(Some(number));
                }
                read => read.map_err(Error::io(name))?,
            }
            let record = Record::new(&fixed, order);
            if record.model_bytes > MAX_MODEL_BYTES {
                return Err(refuse(format!(
                    "it claims {} bytes of model data, over the limit of {MAX_MODEL_BYTES}; the \
                     file is damaged, or is not a ROSS event trace",
                    record.model_bytes
                )));
            }
            let length = u64::from(record.model_bytes);
            if length > 0 {
                let skipped = io::copy(&mut bytes.by_ref().take(length), &mut io::sink());
                if skipped.map_err(Error::io(name))? < length {
                    return Ok(Some(number));
                }
            }
            if take(&record).map_err(refuse)?.is_break() {
                break;
            }
            offset += RECORD_BYTES as u64 + length;
        }
        Ok(None)
    }

    /// For a file in which some LP goes back in time. If it also executes an event twice, that was
    /// a rollback, and nothing tells which executions were undone.
    fn refuse_rollbacks(&self) -> Result<Warning> {
        const REMEDY: &str = "record a sequential run, or committed events with --event-trace=3";
        const MOST_COMPARED: usize = 4 << 20;
        let mut seen = HashSet::default();
        self.records(|&Record { sender, receiver, sent, received, .. }| {
            if !seen.insert([sender, receiver, sent.to_bits(), received.to_bits()]) {
                return Err(format!(
                    "LP {receiver} was rolled back and repeats an event; {REMEDY}"
                ));
            }
            Ok(if seen.len() < MOST_COMPARED {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        Ok(Code::Rollbacks.warning(
            "An LP goes back in time, so the trace may hold events that were later undone.",
            format!("To be sure, {REMEDY}."),
        ))
    }
}

impl Messages for EventTrace {
    fn usual_order(&self) -> Order {
        Order::Received
    }

    fn remedy(&self) -> &'static str {
        "That errs towards less parallelism. ROSS rounds times to 24 bits, so a \
         shorter run may have fewer ties."
    }

    fn file(&self) -> &Path {
        self.file.name()
    }

    fn origin(&self) -> Result<Origin> {
        Ok(Origin::of("ross"))
    }

    fn read(&self, take: &mut Take) -> Result<Vec<Warning>> {
        let (mut sender, mut receiver) = (String::new(), String::new());
        let (mut clocks, mut goes_back, mut wanted) = (HashMap::default(), false, true);
        let cut = self.records(|record| {
            goes_back |= clocks.insert(record.receiver, record.received) > Some(record.received);
            for (name, lp) in [(&mut sender, record.sender), (&mut receiver, record.receiver)] {
                name.clear();
                let _ = write!(name, "{lp}");
            }
            let (sent, received) = (record.sent.into(), record.received.into());
            let more = take(Message { sender: &sender, sent, receiver: &receiver, received })?;
            wanted = more.is_continue();
            Ok(more)
        })?;

        let mut warnings = Vec::new();
        if goes_back && wanted {
            warnings.push(self.refuse_rollbacks()?);
        }
        match cut {
            Some(number) if self.partial => warnings.push(super::unfinished(
                format!(
                    "{} stops inside record {number}, which is left out.",
                    self.file().display()
                ),
                "Let the run end to analyse all of it.",
            )),
            Some(number) => {
                let cause = format!(
                    "record {number} is truncated; if the run was aborted, give --partial to \
                     analyse the records before it"
                );
                return Err(Error::in_file(self.file(), cause));
            }
            None => {}
        }
        Ok(warnings)
    }
}
