//! The files that the runs go to: `run.cpt`, `run-2.cpt` and so on. A file that is in the way is
//! renamed, and never replaced.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::trace::{self, Compression, Destination, OutputFormat, ReadOptions};
use crate::{Error, Result};

pub(super) struct Outputs {
    first: PathBuf,
    count: usize,
    /// How many runs are to be recorded.
    wanted: usize,
}

/// The place of one run's trace.
pub(super) struct Output {
    /// The run's number, from 1.
    pub number: usize,
    pub path: PathBuf,
}

impl Outputs {
    /// Checks that `first` can be written, before `command` takes any of the user's time.
    pub fn new(first: &Path, wanted: usize, command: &[OsString]) -> Result<Self> {
        let refuse =
            |cause: &str| Err(Error::in_file(first, format!("cannot be written: {cause}")));
        if first == Path::new("-") {
            return refuse("standard output is the model's; give a file");
        } else if first.exists() && !first.is_file()
            || first.file_name().is_none()
            || first.to_string_lossy().ends_with('/')
        {
            return refuse("it is not a plain file; give the name of one");
        } else if first.exists()
            && command.iter().any(|word| {
                Path::new(word).is_file() && same_file::is_same_file(word, first).unwrap_or(false)
            })
        {
            return refuse("the command uses that file; give another name");
        } else if !folder_of(first).is_dir() {
            return refuse("there is no such folder");
        } else if let Err(error) = tempfile::tempfile_in(folder_of(first)) {
            return refuse(&error.kind().to_string());
        }
        Ok(Self { first: first.into(), count: 0, wanted })
    }

    /// The place of the next run, unless there are enough.
    pub fn next(&mut self) -> Option<Output> {
        (!self.has_enough()).then(|| {
            self.count += 1;
            Output { number: self.count, path: numbered(&self.first, self.count) }
        })
    }

    pub fn has_enough(&self) -> bool {
        self.count >= self.wanted
    }
}

/// Replaces the plain binary trace at `path` by the CSV or the compressed file that its name asks
/// for, if it does. The one stays until the other is whole.
pub(super) fn convert_as_named(path: &Path) -> Result<()> {
    if OutputFormat::of(path) == OutputFormat::Binary && Compression::of(path).is_none() {
        return Ok(());
    }
    let convert = || {
        let copy = tempfile::NamedTempFile::with_prefix_in(".critpath-", folder_of(path));
        let mut copy = copy.map_err(Error::io(path))?;
        let source = trace::open(path, &ReadOptions::default())?;
        trace::write(source.as_ref(), Destination::new(path, None, &mut copy))?;
        let _ = fs::metadata(path).and_then(|it| copy.as_file().set_permissions(it.permissions()));
        copy.persist(path).map(drop).map_err(|failure| Error::io(path)(failure.error))
    };
    convert().map_err(|error| {
        Error::Run(format!(
            "{error}; the file is still a binary trace, which critpath can analyse and convert"
        ))
    })
}

pub(super) fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| folder != &Path::new("")).unwrap_or(Path::new("."))
}

/// `path` with `number` before its extension, and before that of its compression.
fn numbered(path: &Path, number: usize) -> PathBuf {
    if number == 1 {
        return path.into();
    }
    if let Some(packing) = Compression::of(path).and(path.extension()) {
        return numbered(&path.with_extension(""), number).with_added_extension(packing);
    }
    let mut stem = path.file_stem().unwrap_or_default().to_owned();
    stem.push(format!("-{number}"));
    path.with_file_name(stem).with_added_extension(path.extension().unwrap_or_default())
}

/// A file that is made at its first bytes, so that a run with no events leaves all as it was.
pub(super) struct LazyFile<'a> {
    path: &'a Path,
    file: Option<File>,
    /// The new name of the file that was at `path`.
    pub moved: Option<PathBuf>,
}

impl<'a> LazyFile<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, file: None, moved: None }
    }

    pub fn is_made(&self) -> bool {
        self.file.is_some()
    }

    /// Takes back what has been written.
    pub fn discard(self) {
        if self.is_made() {
            let _ = match self.moved {
                Some(moved) => fs::rename(moved, self.path),
                None => fs::remove_file(self.path),
            };
        }
    }

    fn create(&mut self) -> io::Result<File> {
        match File::create_new(self.path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => return created,
        }
        // As `cp --backup=numbered` names it.
        let mut backups = (1..).map(|number| self.path.with_added_extension(format!("~{number}~")));
        let backup = backups.find(|it| it.symlink_metadata().is_err()).expect("they are endless");
        fs::rename(self.path, &backup)?;
        self.moved = Some(backup);
        File::create_new(self.path)
    }
}

impl Write for LazyFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let file = match self.file.take() {
            Some(file) => file,
            None => self.create()?,
        };
        self.file.insert(file).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_goes_before_the_extensions() {
        let names = [
            ("a/run.cpt", "a/run-2.cpt"),
            ("v1.5.csv.zst", "v1.5-2.csv.zst"),
            ("run", "run-2"),
            ("run.CSV.GZ", "run-2.CSV.GZ"),
        ];
        for (first, second) in names {
            assert_eq!(numbered(Path::new(first), 2), Path::new(second));
        }
    }
}
