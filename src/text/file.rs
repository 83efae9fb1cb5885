//! A file, a pipe or standard input, as bytes that can be read any number of times.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;
use parking_lot::Mutex;

use super::{Lines, Text};
use crate::{Error, Result};

/// How much of a file is looked at to tell what it holds.
const HEAD_BYTES: usize = 64 << 10;

/// Compressed formats that are not read, by their first bytes.
const OTHER_ARCHIVES: [(&[u8], &str); 3] = [
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "a workbook; save the sheet as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz; unpack it, or use gzip or zstd"),
];

/// The pipes opened so far. What a pipe has yielded is gone, so all who name it share one copy.
static PIPES: Mutex<BTreeMap<PathBuf, Arc<Mutex<Store>>>> = Mutex::new(BTreeMap::new());

pub(crate) type Bytes = Box<dyn Read + Send>;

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
            if !pipes.contains_key(path) {
                let pipe: Bytes = if stdin { Box::new(io::stdin()) } else { Box::new(open()?) };
                let store = Store { disk: tempfile::tempfile()?, pipe: Some(pipe) };
                pipes.insert(path.to_owned(), Arc::new(Mutex::new(store)));
            }
            Ok(Arc::clone(&pipes[path]))
        };
        Ok(Self { name: name.to_owned(), store: store().map_err(Error::io(name))? })
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Its bytes, unbuffered, with gzip, zstd or bzip2 undone.
    pub fn bytes(&self) -> Result<Bytes> {
        let raw = Reading { store: Arc::clone(&self.store), offset: 0 };
        let (head, raw) = peek(Box::new(raw), 10).map_err(Error::io(&self.name))?;
        if let Some((_, what)) = OTHER_ARCHIVES.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(Error::in_file(&self.name, format!("is {what}")));
        }
        Ok(match head[..] {
            [0x1f, 0x8b, 8, ..] => Box::new(Unpacked(MultiGzDecoder::new(raw))),
            [b'B', b'Z', b'h', _, 0x31, 0x41, 0x59, 0x26, ..] => {
                Box::new(Unpacked(MultiBzDecoder::new(raw)))
            }
            // The second is a skippable frame, with which pzstd opens its files.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(Unpacked(zstd::Decoder::new(raw).map_err(Error::io(&self.name))?))
            }
            _ => raw,
        })
    }

    /// The first 64 KiB of [`Self::bytes`].
    pub fn head(&self) -> Result<Vec<u8>> {
        Ok(peek(self.bytes()?, HEAD_BYTES).map_err(Error::io(&self.name))?.0)
    }

    /// Its text, as a stream.
    pub fn text(&self) -> Result<Text> {
        let (head, bytes) = peek(self.bytes()?, HEAD_BYTES).map_err(Error::io(&self.name))?;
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

/// Rewords a decompressor's errors, so that no reader takes one for the end of its own format.
struct Unpacked<R>(R);

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted => error,
            _ => io::Error::other(format!("the compressed data is truncated or corrupt ({error})")),
        })
    }
}
