//! Temporary files beside their destinations, which neither an error nor Ctrl-C leaves behind.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Once;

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
        static WATCH: Once = Once::new();
        WATCH.call_once(clean_up_on_signals);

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

/// Has Ctrl-C and a batch system's SIGTERM remove the temporary files before they end the process.
#[cfg(unix)]
fn clean_up_on_signals() {
    use signal_hook::consts::{SIGINT, SIGTERM};

    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else {
        return;
    };
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            let temporaries = UNPUBLISHED.lock();
            for path in temporaries.iter() {
                let _ = fs::remove_file(path);
            }
            // Dying of the signal itself tells a shell to stop its script too.
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

#[cfg(not(unix))]
fn clean_up_on_signals() {}
