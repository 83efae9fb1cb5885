//! Output files, which appear whole or not at all and never take the place of an input.
//!
//! Open them before the long work, so that a bad destination costs the user no time.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use same_file::Handle;

use super::temporary_file::TemporaryFile;
use crate::report::Attachment;

/// A file on its way. Dropped before [`finish`](Self::finish), it leaves the destination as it was.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<Box<dyn Write + Send>>,
    /// Absent for a device or a pipe, which takes the bytes as they come.
    temporary: Option<TemporaryFile>,
}

impl OutputFile {
    /// Starts the file `path`, or standard output for `-`. `inputs` is `Scenario::files`.
    pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        protect(path, inputs)?;
        let (writer, temporary) = open(path).with_context(|| cannot_write(path))?;
        let writer = BufWriter::with_capacity(1 << 16, writer);
        Ok(Self { path: path.to_owned(), writer, temporary })
    }

    /// Puts what has been written in the destination's place.
    pub fn finish(self) -> Result<()> {
        finish_together(vec![self])
    }

    /// Writes `content` and finishes.
    pub fn save(mut self, content: impl AsRef<[u8]>) -> Result<()> {
        self.put(content.as_ref())?;
        self.finish()
    }

    pub fn put(&mut self, content: &[u8]) -> Result<()> {
        self.writer.write_all(content).with_context(|| cannot_write(&self.path))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Finishes all of `files`, and replaces no destination until each is safely on disk.
pub fn finish_together(files: Vec<OutputFile>) -> Result<()> {
    let mut temporaries = Vec::new();
    for OutputFile { path, mut writer, temporary } in files {
        let synced =
            writer.flush().and_then(|()| temporary.as_ref().map_or(Ok(()), TemporaryFile::sync));
        synced.with_context(|| cannot_write(&path))?;
        temporaries.extend(temporary);
    }
    TemporaryFile::publish(&temporaries)
}

/// The folder of `--out`.
pub struct OutputFolder {
    path: PathBuf,
    inputs: Vec<PathBuf>,
}

impl OutputFolder {
    /// Checks that the folder can be written, and in it the files `names`, but makes nothing yet.
    pub fn check(path: &Path, names: &[impl AsRef<Path>], inputs: &[PathBuf]) -> Result<Self> {
        let nearest = path.ancestors().find(|folder| folder.symlink_metadata().is_ok());
        let nearest = nearest.unwrap_or(Path::new("."));
        ensure!(nearest.is_dir(), "{}: {} is not a folder", cannot_write(path), nearest.display());
        TemporaryFile::replacing(&nearest.join("probe")).with_context(|| cannot_write(path))?;
        for file in names.iter().map(|name| path.join(name)) {
            // Opening a pipe to try it would end its reader's input.
            if file.is_file() || file.is_dir() {
                OutputFile::create(&file, inputs)?;
            }
        }
        Ok(Self { path: path.to_owned(), inputs: inputs.to_owned() })
    }

    /// Makes the folder, and writes `attachments` into it.
    pub fn save(&self, attachments: Vec<Attachment>) -> Result<()> {
        fs::create_dir_all(&self.path).with_context(|| cannot_write(&self.path))?;
        let write = |Attachment { name, content, .. }| {
            let mut file = OutputFile::create(&self.path.join(name), &self.inputs)?;
            file.put(&content)?;
            Ok(file)
        };
        finish_together(attachments.into_iter().map(write).collect::<Result<_>>()?)
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Refuses `path` if it is one of `inputs`, under any name.
fn protect(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    // Only regular files are opened to be compared: opening a pipe would wait for its other end.
    let handle = |path: &Path, standard: fn() -> io::Result<Handle>| {
        let handle = match path.to_str() {
            Some("-") => standard().ok()?,
            _ if path.is_file() => Handle::from_path(path).ok()?,
            _ => return None,
        };
        handle.as_file().metadata().ok()?.is_file().then_some(handle)
    };
    let Some(output) = handle(path, Handle::stdout) else { return Ok(()) };
    let is_input =
        inputs.iter().any(|input| handle(input, Handle::stdin).as_ref() == Some(&output));
    ensure!(!is_input, "{}: that would overwrite an input; give another name", cannot_write(path));
    Ok(())
}

fn open(path: &Path) -> io::Result<(Box<dyn Write + Send>, Option<TemporaryFile>)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdout()), None));
    }
    // Appending leaves a file as it is, and fails if its owner has protected it.
    let existing = match OpenOptions::new().append(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        opened => Some(opened?),
    };
    let metadata = existing.as_ref().map(File::metadata).transpose()?;
    let target = behind_links(path);
    if let (Some(device), Some(metadata)) = (existing, &metadata)
        && (!metadata.is_file() || is_descriptor(&target))
    {
        return Ok((Box::new(device), None));
    }
    if path.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(io::Error::other("that names a folder; give a file"));
    }
    let temporary = TemporaryFile::replacing(&target)?;
    let file = temporary.file().try_clone()?;
    if let Some(metadata) = metadata {
        // Some file systems have no permissions to keep.
        let _ = file.set_permissions(metadata.permissions());
    }
    Ok((Box::new(file), Some(temporary)))
}

/// Where `path` leads, even if nothing is there yet.
fn behind_links(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let follow = |path: &PathBuf| {
        let link = fs::read_link(path).ok().filter(|_| !is_descriptor(path))?;
        Some(path.parent()?.join(link))
    };
    let chain = std::iter::successors(Some(path.to_owned()), follow);
    chain.take(MOST_LINKS).last().unwrap_or_default()
}

/// Whether `path` stands for a file that the shell has opened for us, as /dev/stdout does.
fn is_descriptor(path: &Path) -> bool {
    path.starts_with("/dev/fd") || path.starts_with("/proc")
}
