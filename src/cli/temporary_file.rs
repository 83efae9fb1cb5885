//! Temporary files beside their destinations, which neither an error nor a signal leaves behind.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{io, mem, thread};

use anyhow::Context;
use parking_lot::Mutex;

/// The temporary files on disk. A signal waits for this lock, so none falls between two renames.
static UNPUBLISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A hidden file that is removed when dropped, unless it has been published.
pub struct TemporaryFile {
    file: File,
    path: PathBuf,
    target: PathBuf,
}

impl TemporaryFile {
    /// An empty temporary file in the folder of `target`, since a rename cannot cross file systems.
    pub fn replacing(target: &Path) -> io::Result<Self> {
        let folder = target.parent().unwrap_or(target);
        let mut temporaries = UNPUBLISHED.lock();
        // Made by us, it gets the permissions of any new file; tempfile's own are private.
        let made = tempfile::Builder::new()
            .prefix(".critpath-")
            .make_in(folder, |path| File::create_new(path))?;
        let (file, path) = made.keep()?;
        temporaries.push(path.clone());
        Ok(Self { file, path, target: target.to_owned() })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Waits for the disk, which may only now say that it is full.
    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_all()
    }

    /// Puts each temporary file in its target's place.
    pub fn publish(all: &[Self]) -> anyhow::Result<()> {
        let _uninterrupted = UNPUBLISHED.lock();
        all.iter().try_for_each(|Self { path, target, .. }| {
            fs::rename(path, target).with_context(|| format!("cannot write {}", target.display()))
        })
    }
}

impl Drop for TemporaryFile {
    fn drop(&mut self) {
        let mut temporaries = UNPUBLISHED.lock();
        let _ = fs::remove_file(&self.path);
        temporaries.retain(|path| *path != self.path);
    }
}

/// Removes the temporary files of a process that is about to end, and lets no more be made or
/// published. It allocates nothing, unless a path is hundreds of bytes long.
pub fn remove_all() {
    // The wait has an end, because the lock's holder may be the thread that ran out of memory.
    for _ in 0..500 {
        if let Some(temporaries) = UNPUBLISHED.try_lock() {
            temporaries.iter().for_each(|path| _ = fs::remove_file(path));
            return mem::forget(temporaries);
        }
        thread::sleep(Duration::from_millis(10));
    }
}
