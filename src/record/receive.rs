//! Writes the trace of one run from its recorder's feed.
//!
//! A recorder gathers records in a buffer that is a mapped file, and sends them when it is full.
//! When the socket closes, the rest is read from that file. So no event is lost, however the model
//! ends, and a recorder needs no signal handler.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use super::Shared;
use super::outputs::{LazyFile, Output, folder_of};
use crate::trace::feed::Feed;
use crate::trace::{self, Destination, OutputFormat, ReadOptions, Writer};
use crate::units::{SimTime, WallTime, significant};
use crate::{Error, Result};

/// With other programs on its processor for a smaller share of the time, a run is not disturbed.
const NOTABLE_PREEMPTION: f64 = 0.1;
/// Nor is it by less than this in all.
const BRIEF_PREEMPTION: WallTime = WallTime(0.05);

/// A trace that has been written.
pub(crate) struct Recorded {
    /// The run's place in the order of their starts, from 1.
    pub number: usize,
    pub path: PathBuf,
    /// What the simulator calls the run, if anything.
    pub label: String,
    pub events: u64,
    pub lps: usize,
    /// The simulated time of its last event.
    pub time: SimTime,
    pub is_partial: bool,
    /// Why the rest of the run could not be taken, if it could not.
    pub cut_short: Option<String>,
    /// The share of the time in which other programs had its processor, if that is notable.
    pub preempted: Option<f64>,
    /// The new name of the file that was at `path`.
    pub moved: Option<PathBuf>,
}

/// The start of a recorder's buffer: four u64s. Its records follow.
#[derive(Clone, Copy, Default)]
struct Header {
    /// How many bytes of the feed came before those in the buffer.
    sent: u64,
    /// How many there are in all.
    written: u64,
    state: u64,
    /// The nanoseconds that were left out of the costs, since other programs had the processor.
    preempted: u64,
}

impl Header {
    const BYTES: u64 = 32;
    /// The run has come to its end. In any state but these two, it was executing events.
    const COMPLETE: u64 = 2;
    /// It has returned to the program, which may or may not have meant to go on.
    const PAUSED: u64 = 1;

    fn read(buffer: &File) -> io::Result<Self> {
        let mut words = [[0; 8]; 4];
        buffer.read_exact_at(words.as_flattened_mut(), 0)?;
        let [sent, written, state, preempted] = words.map(u64::from_ne_bytes);
        Ok(Self { sent, written, state, preempted })
    }
}

/// Receives a run to its end. It leaves no file if there were no events.
pub(super) fn run(
    stream: UnixStream,
    folder: &Path,
    output: &Output,
    shared: &Shared,
) -> Result<Option<Recorded>> {
    let mut file = LazyFile::new(&output.path);
    let recorded = match OutputFormat::of(&output.path) {
        OutputFormat::Binary => write_binary(
            stream,
            folder,
            output,
            shared,
            Destination::new(&output.path, None, &mut file),
        ),
        OutputFormat::Csv => write_csv(stream, folder, output, shared, &mut file),
    };
    shared.progress.lock().ended += 1;
    match recorded {
        Ok(Some(recorded)) => Ok(Some(Recorded { moved: file.moved, ..recorded })),
        nothing => {
            file.discard();
            nothing
        }
    }
}

/// A CSV trace has its facts in its first rows, so it is made from the finished binary one.
fn write_csv(
    stream: UnixStream,
    folder: &Path,
    output: &Output,
    shared: &Shared,
    out: &mut dyn Write,
) -> Result<Option<Recorded>> {
    let path = &output.path;
    let binary = tempfile::NamedTempFile::with_prefix_in(".critpath-", folder_of(path));
    let mut binary = binary.map_err(Error::io(path))?;
    let intermediate = Destination::intermediate(path, &mut binary);
    let Some(recorded) = write_binary(stream, folder, output, shared, intermediate)? else {
        return Ok(None);
    };
    let source = trace::open(binary.path(), &ReadOptions::default())?;
    if let Err(error) = trace::write(source.as_ref(), Destination::new(path, None, out)) {
        let (_, kept) = binary.keep().map_err(|failure| Error::io(path)(failure.error))?;
        return Err(Error::Run(format!("{error}. The binary trace is {}", kept.display())));
    }
    Ok(Some(recorded))
}

fn write_binary(
    stream: UnixStream,
    folder: &Path,
    output: &Output,
    shared: &Shared,
    destination: Destination,
) -> Result<Option<Recorded>> {
    let Output { number, path } = output;
    let Some((input, label)) = Input::open(stream, folder).map_err(Error::io(folder))? else {
        return Ok(None);
    };
    let (mut input, mut feed) = (BufReader::with_capacity(1 << 16, input), Feed::default());
    let (mut writer, mut reported) = (Writer::with_facts(destination)?, 0);
    let mut report = |feed: &Feed| {
        let mut progress = shared.progress.lock();
        progress.events += feed.events - reported;
        (progress.time, reported) = (feed.time, feed.events);
    };
    let read = loop {
        match feed.read(&mut input, &mut writer) {
            Ok(flow) if flow.is_continue() => {}
            ended => break ended,
        }
        if input.buffer().is_empty() || feed.events.is_multiple_of(1 << 14) {
            report(&feed);
        }
    };
    report(&feed);
    // If the feed was left before its end, closing the socket has the model go on unrecorded.
    let header = input.into_inner().end();
    if feed.events == 0 {
        return read.map(|_| None).map_err(Error::io(path));
    }

    let is_partial = match header.state {
        Header::COMPLETE => false,
        Header::PAUSED => shared.is_stopping.load(Ordering::Relaxed),
        _ => true,
    };
    let lost = WallTime(header.preempted as f64 * 1e-9);
    let preempted = Some(significant(lost / (lost + feed.work), 2))
        .filter(|&share| share > NOTABLE_PREEMPTION && lost > BRIEF_PREEMPTION);
    let facts = [
        Some(shared.command.clone()),
        is_partial.then(|| "stopped early".into()),
        preempted.map(|share| format!("preempted {share}")),
    ];
    facts.iter().flatten().for_each(|fact| writer.fact(fact));
    let lps = writer.finish(Vec::new())?.lps;
    Ok(Some(Recorded {
        number: *number,
        path: path.clone(),
        label,
        events: feed.events,
        lps,
        time: feed.time,
        is_partial,
        preempted,
        moved: None,
        cut_short: read.err().map(|cause| cause.to_string()),
    }))
}

/// The bytes of a feed: those from the socket, and then those left in the recorder's buffer.
struct Input {
    socket: BufReader<UnixStream>,
    buffer: File,
    received: u64,
    rest: Option<(Header, Cursor<Vec<u8>>)>,
}

impl Input {
    /// Reads the opening line, which has the buffer's name, a space and the run's label.
    fn open(stream: UnixStream, folder: &Path) -> io::Result<Option<(Self, String)>> {
        let (mut socket, mut line) = (BufReader::new(stream), Vec::new());
        socket.read_until(b'\n', &mut line)?;
        let line = String::from_utf8_lossy(&line);
        let Some((name, label)) = line.split_once(' ') else { return Ok(None) };
        let buffer = File::open(folder.join(name))?;
        fs::remove_file(folder.join(name))?;
        Ok(Some((Self { socket, buffer, received: 0, rest: None }, label.trim().into())))
    }

    fn read_rest(&self) -> io::Result<(Header, Cursor<Vec<u8>>)> {
        let header = Header::read(&self.buffer)?;
        let mut rest = Vec::new();
        if (header.sent..header.written).contains(&self.received) {
            let (start, end) = (self.received - header.sent, header.written - header.sent);
            rest.resize((end.min(self.buffer.metadata()?.len()).saturating_sub(start)) as usize, 0);
            self.buffer.read_exact_at(&mut rest, Header::BYTES + start)?;
        }
        Ok((header, Cursor::new(rest)))
    }

    /// Closes the socket, and tells how the run stood when the feed ended.
    fn end(self) -> Header {
        let _ = self.socket.get_ref().shutdown(std::net::Shutdown::Both);
        self.rest.map(|(header, _)| header).unwrap_or_default()
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.rest.is_none() {
            match self.socket.read(bytes)? {
                0 => self.rest = Some(self.read_rest()?),
                count => {
                    self.received += count as u64;
                    return Ok(count);
                }
            }
        }
        self.rest.as_mut().map_or(Ok(0), |(_, rest)| rest.read(bytes))
    }
}
