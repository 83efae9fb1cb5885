//! A copy of a run in a temporary file, for a study that goes through the run more than once.
//!
//! Parsing a trace or simulating a model takes ten times as long as reading this copy, which has no
//! ids and no checks. It is only a short cut: a run that is too long for it, or a disk that is too
//! full, means that the source is read again.

mod chunk;

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::{mem, panic, thread};

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use self::chunk::Chunk;
use super::{Event, Pass, Sink, Source};
use crate::warning::Warning;
use crate::{Error, Result};

/// The most bytes that are kept in memory, and on disk. An event takes about 25.
const IN_MEMORY: usize = 4 << 20;
const ON_DISK: usize = 1 << 30;
/// Events are passed on in chunks of about so many bytes, of which so many may be waiting.
const CHUNK: usize = 1 << 17;
const CHUNKS_AHEAD: usize = 16;

/// The copy. Its LPs have no names, and its events are numbered from 1.
pub(crate) struct Spool {
    file: Mutex<SpooledTempFile>,
    /// The length of each chunk, and how many events came before it.
    chunks: Vec<(usize, u64)>,
    lps: usize,
}

/// What comes of [`read_and_spool`].
pub(crate) struct Spooled<A, B> {
    pub sink: A,
    pub behind: B,
    /// Absent if the copy had to be given up.
    pub spool: Option<Spool>,
    pub warnings: Vec<Warning>,
}

/// Streams `source`, all of whose events have a cost, into a sink and into a spool. A second sink
/// takes the copy on another thread, which halves the time when there is much to work out.
pub(crate) fn read_and_spool<A: Sink, B: Sink + Send>(
    source: &dyn Source,
    mut new_sink: impl FnMut() -> A,
    mut new_behind: impl FnMut() -> B,
) -> Result<Spooled<A, B>> {
    loop {
        let (mut sink, mut behind) = (new_sink(), new_behind());
        let (pass, spool) = thread::scope(|scope| {
            let (sender, chunks) = sync_channel(CHUNKS_AHEAD);
            let writer = thread::Builder::new().spawn_scoped(scope, || write(chunks, &mut behind));
            let writer = writer.map_err(|cause| Error::no_thread(&cause))?;
            let mut chunker = Chunker { chunk: Chunk::default(), events: 0, sender };
            let pass = source.stream(&mut (&mut sink, &mut chunker));
            chunker.send();
            drop(chunker);
            Ok((pass?, writer.join().unwrap_or_else(|payload| panic::resume_unwind(payload))))
        })?;
        if let Pass::Complete(warnings) = pass {
            return Ok(Spooled { sink, behind, spool, warnings });
        }
    }
}

/// Feeds `chunks` to `sink`, and keeps them unless they do not fit.
fn write(chunks: Receiver<Chunk>, sink: &mut impl Sink) -> Option<Spool> {
    let mut file = Some(SpooledTempFile::new(IN_MEMORY));
    let (mut kept, mut written, mut lps) = (Vec::new(), 0, 0);
    for chunk in chunks {
        (mem::replace(&mut lps, chunk.lps)..chunk.lps).for_each(|_| sink.declare(""));
        let _ = chunk.feed(sink);
        written += chunk.bytes.len();
        file.take_if(|file| written > ON_DISK || file.write_all(&chunk.bytes).is_err());
        kept.extend(file.as_ref().map(|_| (chunk.bytes.len(), chunk.first)));
    }
    Some(Spool { file: Mutex::new(file?), chunks: kept, lps })
}

/// Packs events into chunks.
struct Chunker {
    chunk: Chunk,
    events: u64,
    sender: SyncSender<Chunk>,
}

impl Chunker {
    #[cold]
    fn send(&mut self) {
        let (bytes, lps) = (Vec::with_capacity(CHUNK + CHUNK / 8), self.chunk.lps);
        let next = Chunk { bytes, lps, first: self.events, ..Chunk::default() };
        // The other thread stops early only by a panic, which joining it passes on.
        let _ = self.sender.send(mem::replace(&mut self.chunk, next));
    }
}

impl Sink for Chunker {
    fn declare(&mut self, _: &str) {
        self.chunk.lps += 1;
    }

    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.chunk.push(event);
        self.events += 1;
        if self.chunk.bytes.len() >= CHUNK {
            self.send();
        }
        ControlFlow::Continue(())
    }
}

impl Source for Spool {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        (0..self.lps).for_each(|_| sink.declare(""));
        let (mut chunk, mut offset) = (Chunk::default(), 0);
        for &(length, first) in &self.chunks {
            chunk.bytes.resize(length, 0);
            chunk.first = first;
            let mut file = self.file.lock();
            let read =
                file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut chunk.bytes));
            drop(file);
            read.map_err(Error::io(&tempfile::env::temp_dir()))?;
            offset += length as u64;
            if chunk.feed(sink).is_break() {
                break;
            }
        }
        Ok(Pass::Complete(Vec::new()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::{Cause, Slot, Trace, read};
    use crate::units::{LpId, SimTime, WallTime};

    #[test]
    fn a_run_comes_back_from_the_disk_as_it_went_in() {
        let mut run = Trace::default();
        (0..3).for_each(|_| run.declare(""));
        for position in 0..200_000 {
            let mut event =
                Event::new(position, LpId(position % 3), SimTime(f64::from(position) / 7.0));
            let cause =
                |back| Cause { slot: Slot(position - back), lp: LpId((position - back) % 3) };
            let causes = Vec::from_iter((1..=position.min(position % 4)).map(cause));
            (event.causes, event.cost) = (&causes, Some(WallTime(f64::from(position / 5))));
            event.with = if position % 5 == 0 { &[LpId(0), LpId(2)] } else { &[] };
            event.sender = (position % 7 == 0).then_some(LpId(0));
            event.depth = (position % 11).checked_sub(4);
            run.push(&event);
        }
        let Spooled { behind, spool, .. } = read_and_spool(&run, || (), Trace::default).unwrap();
        let spool = spool.unwrap();
        assert!(behind.events().eq(run.events()));
        assert!(spool.file.lock().is_rolled());
        let (copy, _) = read(&spool, Trace::default).unwrap();
        assert!(copy.names() == run.names() && copy.events().eq(run.events()));
    }
}
