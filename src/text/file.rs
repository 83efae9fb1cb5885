//! A file, a pipe or standard input, as bytes that can be read any number of times.

use std::fs;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::unpack::{Bytes, MARK_BYTES, unpack};
use super::{Lines, Text, foreign, net_tools};
use crate::{Error, Result};

/// How much of a file is looked at to tell what it holds.
const HEAD_BYTES: usize = 64 << 10;

/// The pipes opened so far. What a pipe has yielded is gone, so all who name it share one copy.
static PIPES: Mutex<Vec<(PathBuf, Arc<Mutex<Store>>)>> = Mutex::new(Vec::new());

/// An open input. Each reading starts from the top, and several may go on at once.
#[derive(Clone)]
pub(crate) struct File {
    name: PathBuf,
    store: Arc<Mutex<Store>>,
}

impl File {
    /// Opens `path`; `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let stdin = path == Path::new("-");
        let name = if stdin { Path::new("standard input") } else { path };
        let open = || fs::File::open(path);
        let store = || -> io::Result<_> {
            if !stdin && fs::metadata(path)?.is_file() {
                return Ok(Arc::new(Mutex::new(Store { disk: open()?, pipe: None })));
            }
            let mut pipes = PIPES.lock();
            if let Some((_, store)) = pipes.iter().find(|(opened, _)| opened == path) {
                return Ok(Arc::clone(store));
            }
            let pipe: Bytes = if stdin { Box::new(io::stdin()) } else { Box::new(open()?) };
            let store =
                Arc::new(Mutex::new(Store { disk: tempfile::tempfile()?, pipe: Some(pipe) }));
            pipes.push((path.to_owned(), Arc::clone(&store)));
            Ok(store)
        };
        Ok(Self { name: name.to_owned(), store: store().map_err(Error::io(name))? })
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Its bytes, unbuffered, with gzip, zstd or bzip2 undone, whatever kind of file it is.
    pub fn unpacked(&self) -> Result<Bytes> {
        let raw = Reading { store: Arc::clone(&self.store), offset: 0 };
        let unpacked = peek(Box::new(raw), MARK_BYTES).and_then(|(mark, raw)| unpack(&mark, raw));
        unpacked.map_err(Error::io(&self.name))
    }

    /// Its [`Self::unpacked`] bytes, unless it is plainly no input: a program, an image, a Git LFS
    /// pointer, or a net in a format that is not read.
    pub fn bytes(&self) -> Result<Bytes> {
        let (opening, bytes) =
            peek(self.unpacked()?, net_tools::OPENING_BYTES).map_err(Error::io(&self.name))?;
        let text = opening_text(&opening, opening.len());
        let refusal = foreign::refusal(&opening, &text).or_else(|| net_tools::refusal(&text));
        refusal.map_or(Ok(bytes), |cause| Err(Error::in_file(&self.name, cause)))
    }

    /// The first 64 KiB of [`Self::bytes`].
    pub fn head(&self) -> Result<Vec<u8>> {
        Ok(peek(self.bytes()?, HEAD_BYTES).map_err(Error::io(&self.name))?.0)
    }

    /// Its text, as a stream.
    pub fn text(&self) -> Result<Text> {
        let (head, bytes) = peek(self.bytes()?, HEAD_BYTES).map_err(Error::io(&self.name))?;
        if let Some(cause) = foreign::refusal_as_text(&opening_text(&head, foreign::OPENING_BYTES))
        {
            return Err(Error::in_file(&self.name, cause));
        }
        Text::new(&head, bytes).map_err(|cause| Error::in_file(&self.name, cause))
    }

    /// About the first 64 KiB of [`Self::text`].
    pub fn head_text(&self) -> Result<String> {
        let (mut text, mut head) = (self.text()?, String::new());
        while head.len() < HEAD_BYTES && text.append_to(&mut head).map_err(Error::io(&self.name))? {
        }
        Ok(head)
    }

    /// Its text, a line at a time.
    pub fn lines(&self) -> Result<Lines> {
        Ok(Lines::new(&self.name, self.text()?))
    }
}

/// The first `count` of `bytes`, and all of them again.
fn peek(mut bytes: Bytes, count: usize) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// The first `count` bytes of `head` as text, or nothing if it is in an encoding that is refused.
fn opening_text(head: &[u8], count: usize) -> String {
    let opening = head[..head.len().min(count)].to_vec();
    let text = Text::new(head, Box::new(Cursor::new(opening))).ok();
    text.and_then(|text| io::read_to_string(text).ok()).unwrap_or_default()
}

/// The file itself, or a nameless copy of as much of a pipe as anyone has asked for.
struct Store {
    disk: fs::File,
    pipe: Option<Bytes>,
}

impl Store {
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.disk.seek(SeekFrom::Start(offset))?;
        let mut count = self.disk.read(buffer)?;
        if let Some(pipe) = self.pipe.as_mut().filter(|_| count == 0 && !buffer.is_empty()) {
            count = pipe.read(buffer)?;
            self.disk.write_all(&buffer[..count]).map_err(|error| {
                io::Error::other(format!("cannot keep a copy in the temporary folder: {error}"))
            })?;
            if count == 0 {
                self.pipe = None;
            }
        }
        Ok(count)
    }
}

struct Reading {
    store: Arc<Mutex<Store>>,
    offset: u64,
}

impl Read for Reading {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut store = self.store.lock();
        let count = store.read_at(self.offset, buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}
