//! The framing of a binary trace. Each checksum covers the whole file so far, so a block that is
//! lost, doubled or moved is caught like one that is damaged.

use std::io::{self, Read, Write};
use std::path::Path;

use crc32fast::Hasher;

use super::{MAGIC, Version};
use crate::text::File;
use crate::{Error, Result};

/// The longest block, and so the longest record.
const MAX_BLOCK_BYTES: u32 = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Records = 1,
    End = 2,
    /// Records of facts alone. They are read even when no more events are wanted.
    Facts = 3,
}

pub(super) struct BlockWriter {
    version: u32,
    checksum: Option<Hasher>,
}

impl BlockWriter {
    pub fn new(version: Version) -> Self {
        Self { version: version as u32, checksum: None }
    }

    /// Writes a block, after the file's header if it is the first.
    pub fn write(&mut self, kind: Kind, payload: &[u8], out: &mut dyn Write) -> io::Result<()> {
        let length = u32::try_from(payload.len()).ok().filter(|&length| length <= MAX_BLOCK_BYTES);
        let length =
            length.ok_or_else(|| io::Error::other("an event is too large to be written"))?;
        let header = [&MAGIC[..], &self.version.to_le_bytes()].concat();
        let header = if self.checksum.is_none() { &header[..] } else { &[] };
        let checksum = self.checksum.get_or_insert_default();
        for part in [header, &[kind as u8], &length.to_le_bytes(), payload] {
            checksum.update(part);
            out.write_all(part)?;
        }
        out.write_all(&checksum.clone().finalize().to_le_bytes())
    }
}

pub(super) struct BlockReader<'a> {
    file: &'a Path,
    bytes: Box<dyn Read + Send>,
    checksum: Hasher,
    /// Where the latest block starts, and how much has been read.
    start: u64,
    offset: u64,
}

impl<'a> BlockReader<'a> {
    /// Reads the file's header.
    pub fn open(file: &'a File) -> Result<Self> {
        let (file, bytes) = (file.name(), file.bytes()?);
        let mut reader = Self { file, bytes, checksum: Hasher::new(), start: 0, offset: 0 };
        if reader.summed()? != MAGIC {
            return Err(Error::in_file(file, "is corrupt, or not a binary trace of critpath"));
        }
        const LATEST: u32 = Version::LATEST as u32;
        match u32::from_le_bytes(reader.summed()?) {
            1..=LATEST => Ok(reader),
            version => Err(Error::in_file(
                file,
                format!(
                    "is in version {version} of the binary format, and this critpath reads up to \
                     version {LATEST}; it is corrupt, or needs a newer critpath"
                ),
            )),
        }
    }

    /// Reads the next block into `payload`, and checks it.
    pub fn read(&mut self, payload: &mut Vec<u8>) -> Result<Kind> {
        self.start = self.offset;
        let [kind, length @ ..] = self.summed::<5>()?;
        let length = u32::from_le_bytes(length);
        if length > MAX_BLOCK_BYTES {
            return Err(self.corrupt("its length is impossible"));
        }
        payload.resize(length as usize, 0);
        self.fill(payload)?;
        self.checksum.update(payload);
        let mut stated = [0; 4];
        self.fill(&mut stated)?;
        if u32::from_le_bytes(stated) != self.checksum.clone().finalize() {
            return Err(self.corrupt("its checksum is wrong"));
        }
        let kind = [Kind::Records, Kind::End, Kind::Facts].into_iter().find(|&it| it as u8 == kind);
        let kind = kind.ok_or_else(|| self.corrupt("its kind is unknown"))?;
        if kind == Kind::End && self.bytes.read(&mut [0]).map_err(Error::io(self.file))? > 0 {
            return Err(self.corrupt("it ends the trace, but more follows"));
        }
        Ok(kind)
    }

    /// An error in the latest block.
    pub fn corrupt(&self, fault: &str) -> Error {
        let cause = format!("is corrupt in the block at byte {}: {fault}", self.start);
        Error::in_file(self.file, cause)
    }

    fn summed<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(&mut bytes)?;
        self.checksum.update(&bytes);
        Ok(bytes)
    }

    fn fill(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.offset += buffer.len() as u64;
        self.bytes.read_exact(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Error::in_file(
                self.file,
                format!("is truncated or corrupt: the block at byte {} never ends", self.start),
            ),
            _ => Error::io(self.file)(error),
        })
    }
}
