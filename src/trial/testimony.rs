//! Reads what one processor's witness has written. recorders/common/critpath-witness.h writes it.
//!
//! `facts.N` has a line for each fact, in words as a trace's facts are. `events.N` has 16 bytes for
//! each event, in the order of execution: its time, the number of its LP, and its kind.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::trace::decoded;
use crate::units::{SimTime, WallTime};
use crate::{Error, Result};

const EVENT_BYTES: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Event {
    pub time: SimTime,
    pub lp: u32,
    /// A number that tells an LP's simultaneous events apart.
    pub kind: u32,
}

impl Event {
    /// The next event in `file`. One that a crash has cut short is left out.
    pub fn read(file: &mut impl Read) -> io::Result<Option<Self>> {
        let mut bytes = [0; EVENT_BYTES as usize];
        match file.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
            other => other?,
        }
        let all = u128::from_le_bytes(bytes);
        let time = SimTime(f64::from_bits(all as u64));
        Ok(Some(Self { time, lp: (all >> 64) as u32, kind: (all >> 96) as u32 }))
    }
}

/// A global variable that the run has changed.
pub(super) struct Change {
    /// Whether events changed it, and not only the set-up.
    pub by_events: bool,
    pub file: String,
    pub address: u64,
    pub digest: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct EventLoop {
    pub time: WallTime,
    /// The part of `time` that was spent in the model's handlers.
    pub busy: WallTime,
    /// The part in which other programs had its processor.
    pub preempted: WallTime,
}

/// What the witness of one processor has written down.
#[derive(Default)]
pub(crate) struct Testimony {
    pub(super) events_file: PathBuf,
    /// The name of its host, and how many cores that has.
    pub host: (String, usize),
    pub(super) lps: Vec<String>,
    /// Whether the event loop began.
    pub has_begun: bool,
    /// Absent unless the event loop came to its end.
    pub event_loop: Option<EventLoop>,
    pub(super) results: Vec<(String, String)>,
    pub(super) changes: Vec<Change>,
    pub events: u64,
    /// The time of its last event.
    pub reached: SimTime,
}

impl Testimony {
    /// Reads the testimony of `processor`. It is empty if that has written nothing in `folder`.
    pub fn read(folder: &Path, processor: usize) -> Result<Self> {
        let (events, reached) = Self::progress(folder, processor);
        let events_file = events_file(folder, processor);
        let mut testimony = Self { events_file, events, reached, ..Self::default() };
        let file = folder.join(format!("facts.{processor}"));
        let text = match fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            other => other.map_err(Error::io(&file))?,
        };
        let text = String::from_utf8_lossy(&text);
        let whole_lines = text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
        for (number, line) in (1..).zip(whole_lines) {
            let words = Vec::from_iter(line.split(' ').map(decoded));
            testimony
                .take(&words)
                .ok_or_else(|| Error::at_line(&file, number, "is not a witness's fact"))?;
        }
        Ok(testimony)
    }

    /// How many events a `processor` has written so far, and the time of the last.
    pub(super) fn progress(folder: &Path, processor: usize) -> (u64, SimTime) {
        let last = || {
            let mut file = File::open(events_file(folder, processor)).ok()?;
            let events = file.metadata().ok()?.len() / EVENT_BYTES;
            file.seek(SeekFrom::Start(events.checked_sub(1)? * EVENT_BYTES)).ok()?;
            Some((events, Event::read(&mut file).ok()??.time))
        };
        last().unwrap_or_default()
    }

    pub(super) fn open_events(&self) -> Result<BufReader<File>> {
        let file = File::open(&self.events_file).map_err(Error::io(&self.events_file))?;
        Ok(BufReader::with_capacity(1 << 16, file))
    }

    fn take(&mut self, words: &[String]) -> Option<()> {
        let seconds = |word: &String| word.parse().ok().map(WallTime);
        match (words[0].as_str(), &words[1..]) {
            ("host", [name, cores]) => self.host = (name.clone(), cores.parse().ok()?),
            ("lp", [name]) => self.lps.push(name.clone()),
            ("began", []) => self.has_begun = true,
            ("ended", [time, busy, preempted]) => {
                let (time, busy, preempted) = (seconds(time)?, seconds(busy)?, seconds(preempted)?);
                self.event_loop = Some(EventLoop { time, busy: busy.min(time), preempted });
            }
            ("result", [name, value]) => self.results.push((name.clone(), value.clone())),
            ("changed", [when, file, address, digest]) => self.changes.push(Change {
                by_events: when == "events",
                file: file.clone(),
                address: address.parse().ok()?,
                digest: digest.parse().ok()?,
            }),
            _ => return None,
        }
        Some(())
    }
}

fn events_file(folder: &Path, processor: usize) -> PathBuf {
    folder.join(format!("events.{processor}"))
}
