//! A copy of a run in a temporary file, for a study that goes through the run more than once.
//!
//! Parsing a trace or simulating a model takes ten times as long as reading this copy, which has no
//! ids and no checks. It is only a short cut: a run that is too long for it, or a disk that is too
//! full, means that the source is read again.

mod chunk;

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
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
/// About how many bytes of events are passed on at a time.
const CHUNK: usize = 1 << 17;
/// How many chunks may be waiting.
const CHUNKS_AHEAD: usize = 16;

/// The copy. Its LPs have no names, and its events are numbered from 1.
pub(crate) struct Spool {
    file: Mutex<SpooledTempFile>,
    /// For each chunk in order, how many events came before it and where it is in the file.
    chunks: Vec<(u64, Range<usize>)>,
    length: usize,
    lps: usize,
    handlers: Arc<Vec<String>>,
}

/// A spool that two threads fill, until it is given up.
struct Filling(Mutex<Option<Spool>>);

impl Filling {
    fn new() -> Self {
        let file = Mutex::new(SpooledTempFile::new(IN_MEMORY));
        let (chunks, handlers) = Default::default();
        Self(Mutex::new(Some(Spool { file, chunks, length: 0, lps: 0, handlers })))
    }

    fn keep(&self, chunk: &Chunk) {
        self.0.lock().take_if(|spool| {
            let place = spool.length..spool.length + chunk.bytes.len();
            (spool.length, spool.lps) = (place.end, spool.lps.max(chunk.lps));
            if chunk.handlers.len() > spool.handlers.len() {
                spool.handlers = Arc::clone(&chunk.handlers);
            }
            let at = spool.chunks.partition_point(|&(first, _)| first < chunk.first);
            spool.chunks.insert(at, (chunk.first, place));
            spool.length > ON_DISK || spool.file.get_mut().write_all(&chunk.bytes).is_err()
        });
    }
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
        let (mut sink, behind, spool) = (new_sink(), new_behind(), Filling::new());
        let (pass, behind) = thread::scope(|scope| {
            let (sender, chunks) = sync_channel(CHUNKS_AHEAD);
            let follow = || follow(chunks, behind, &spool);
            let follower = thread::Builder::new().spawn_scoped(scope, follow);
            let follower = follower.map_err(|cause| Error::no_thread(&cause))?;
            let mut chunker = Chunker { chunk: Chunk::default(), events: 0, sender, spool: &spool };
            let pass = source.stream(&mut (&mut sink, &mut chunker));
            chunker.send();
            drop(chunker);
            Ok((pass?, follower.join().unwrap_or_else(|payload| panic::resume_unwind(payload))))
        })?;
        if let Pass::Complete(warnings) = pass {
            return Ok(Spooled { sink, behind, spool: spool.0.into_inner(), warnings });
        }
    }
}

/// Feeds `chunks` to `sink`, and keeps those that are not in `spool` yet. It owns the sink, which
/// would otherwise share a cache line with the other thread's.
fn follow<S: Sink>(chunks: Receiver<Chunk>, mut sink: S, spool: &Filling) -> S {
    let (mut lps, mut handlers) = (0, 0);
    for chunk in chunks {
        (mem::replace(&mut lps, chunk.lps)..chunk.lps).for_each(|_| sink.declare(""));
        let declared = mem::replace(&mut handlers, chunk.handlers.len());
        chunk.handlers[declared..].iter().for_each(|name| sink.declare_handler(name));
        let _ = chunk.feed(&mut sink);
        if !chunk.is_kept {
            spool.keep(&chunk);
        }
    }
    sink
}

/// Packs events into chunks.
struct Chunker<'a> {
    chunk: Chunk,
    events: u64,
    sender: SyncSender<Chunk>,
    spool: &'a Filling,
}

impl Chunker<'_> {
    #[cold]
    fn send(&mut self) {
        let (bytes, lps) = (Vec::with_capacity(CHUNK + CHUNK / 8), self.chunk.lps);
        let handlers = Arc::clone(&self.chunk.handlers);
        let next = Chunk { bytes, lps, handlers, first: self.events, ..Chunk::default() };
        // The other thread stops early only by a panic, which joining it passes on.
        if let Err(TrySendError::Full(full)) =
            self.sender.try_send(mem::replace(&mut self.chunk, next))
        {
            // That thread is behind, so this one writes the chunk while it waits.
            self.spool.keep(&full);
            let _ = self.sender.send(Chunk { is_kept: true, ..full });
        }
    }
}

impl Sink for Chunker<'_> {
    fn declare(&mut self, _: &str) {
        self.chunk.lps += 1;
    }

    fn declare_handler(&mut self, name: &str) {
        Arc::make_mut(&mut self.chunk.handlers).push(name.to_owned());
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
        self.handlers.iter().for_each(|name| sink.declare_handler(name));
        let mut chunk = Chunk::default();
        for &(first, ref place) in &self.chunks {
            chunk.bytes.resize(place.len(), 0);
            chunk.first = first;
            let mut file = self.file.lock();
            let sought = file.seek(SeekFrom::Start(place.start as u64));
            let read = sought.and_then(|_| file.read_exact(&mut chunk.bytes));
            drop(file);
            read.map_err(Error::io(&tempfile::env::temp_dir()))?;
            if chunk.feed(sink).is_break() {
                break;
            }
        }
        Ok(Pass::Complete(Vec::new()))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::trace::{Cause, EventId, HandlerId, Slot, Trace, read};
    use crate::units::{LpId, SimTime, WallTime};

    /// Holds up its thread at the first event, so that chunks wait for it.
    struct Slow;

    impl Sink for Slow {
        fn accept(&mut self, event: &Event) -> ControlFlow<()> {
            if event.id == EventId::Number(1) {
                thread::sleep(Duration::from_millis(200));
            }
            ControlFlow::Continue(())
        }
    }

    #[test]
    fn a_run_comes_back_from_the_disk_as_it_went_in() {
        let mut run = Trace::default();
        (0..3).for_each(|_| run.declare(""));
        ["a", "b"].into_iter().for_each(|name| run.declare_handler(name));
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
            event.handler = HandlerId::decode(position / 2 % 3);
            run.push(&event);
        }
        let Spooled { behind: (behind, _), spool, .. } =
            read_and_spool(&run, || (), || (Trace::default(), Slow)).unwrap();
        let spool = spool.unwrap();
        assert!(behind.events().eq(run.events()));
        assert!(spool.file.lock().is_rolled());
        let (copy, _) = read(&spool, Trace::default).unwrap();
        assert!(copy.names() == run.names() && copy.events().eq(run.events()));
        assert!(copy.handler_names() == ["a", "b"] && behind.handler_names() == ["a", "b"]);
    }
}
