//! The finished trials of a sweep, kept in its output folder as lines of JSON.
//!
//! The file's name holds the sweep's identity, so no sweep reads or replaces another's trials.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;

use crate::study::{Shard, Sweep, Trial};

const PREFIX: &str = "points-";
const SUFFIX: &str = ".jsonl";

pub struct Journal {
    folder: PathBuf,
    /// How the names of this sweep's files begin.
    stem: String,
    path: PathBuf,
    /// Opened by the first trial, so that a sweep that fails at once leaves nothing.
    file: Mutex<Option<File>>,
}

impl Journal {
    /// The journal of `sweep`. One that the first release began is continued under its own name.
    pub fn of(sweep: &Sweep, folder: &Path, shard: Shard) -> Result<Self> {
        let journal = Self::new(folder, &sweep.identity()?, shard);
        let former = journal.holds_only_others().then(|| sweep.former_identity()).flatten();
        let former = former.map(|identity| Self::new(folder, &identity, shard));
        Ok(former.filter(|former| !former.holds_only_others()).unwrap_or(journal))
    }

    fn new(folder: &Path, identity: &str, shard: Shard) -> Self {
        let stem = format!("{PREFIX}{identity}");
        let path = folder.join(match shard {
            Shard::ALL => format!("{stem}{SUFFIX}"),
            Shard { number, of } => format!("{stem}-{number}-of-{of}{SUFFIX}"),
        });
        Self { folder: folder.to_owned(), stem, path, file: Mutex::new(None) }
    }

    pub fn keep(&self, trial: &Trial) -> crate::Result<()> {
        let append = || -> io::Result<()> {
            let mut file = self.file.lock();
            let file = match &mut *file {
                Some(file) => file,
                closed => {
                    fs::create_dir_all(&self.folder)?;
                    closed.insert(OpenOptions::new().append(true).create(true).open(&self.path)?)
                }
            };
            // The line break comes first, to end any line that an interruption cut short.
            file.write_all(format!("\n{}", serde_json::to_string(trial)?).as_bytes())
        };
        append().map_err(|cause| crate::Error::Io { file: self.path.clone(), cause })
    }

    /// The trials that any run or shard of this sweep has kept. One that was cut short is left
    /// out, and so is run again.
    pub fn trials(&self) -> Result<Vec<Trial>> {
        let mut trials = Vec::new();
        for path in self.files(&self.stem) {
            let failed = || format!("cannot read {}", path.display());
            for line in BufReader::new(File::open(&path).with_context(failed)?).split(b'\n') {
                trials.extend(serde_json::from_slice(&line.with_context(failed)?).ok());
            }
        }
        Ok(trials)
    }

    /// Fails if the folder holds trials, but only those of other sweeps.
    pub fn check_is_ours(&self) -> Result<()> {
        ensure!(
            !self.holds_only_others(),
            "{} holds the points of a different sweep, or the input has changed since; repeat \
             the first command's options, or leave out --resume to start afresh",
            self.folder.display()
        );
        Ok(())
    }

    /// Removes this run's own file, which the finished results make needless.
    pub fn discard(self) {
        drop(self.file);
        let _ = fs::remove_file(self.path);
    }

    fn holds_only_others(&self) -> bool {
        !self.files(PREFIX).is_empty() && self.files(&self.stem).is_empty()
    }

    fn files(&self, stem: &str) -> Vec<PathBuf> {
        let is_kept = |name: &str| name.starts_with(stem) && name.ends_with(SUFFIX);
        let entries = self.folder.read_dir().into_iter().flatten().flatten();
        entries.filter(|e| e.file_name().to_str().is_some_and(is_kept)).map(|e| e.path()).collect()
    }
}
