//! What can go wrong, in words that tell the user where to look.

use std::io;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its message gives the place, the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something is wrong with what a file says.
    #[error("{}{}: {cause}", file.display(), line.map_or(String::new(), |line| format!(":{line}")))]
    Input {
        /// The file at fault.
        file: PathBuf,
        /// The line at fault, from 1, unless the file as a whole is.
        line: Option<u64>,
        /// What is wrong, and how to mend it.
        cause: String,
    },
    /// A setting has a value that cannot be used.
    #[error("{key}: {cause}")]
    Setting {
        /// The setting's dotted key, or the option that gave it.
        key: String,
        /// What is wrong, and how to mend it.
        cause: String,
    },
    /// A file could not be read or written.
    #[error("{}: {cause}", file.display())]
    Io {
        /// The file.
        file: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// A simulation could not go on.
    #[error("{0}")]
    Run(String),
}

impl Error {
    pub(crate) fn at_line(file: &Path, line: u64, cause: impl Into<String>) -> Self {
        let (file, cause) = (file.to_owned(), cause.into());
        Self::Input { file, line: Some(line), cause }
    }

    pub(crate) fn in_file(file: &Path, cause: impl Into<String>) -> Self {
        let (file, cause) = (file.to_owned(), cause.into());
        Self::Input { file, line: None, cause }
    }

    pub(crate) fn setting(key: impl Into<String>, cause: impl Into<String>) -> Self {
        let (key, cause) = (key.into(), cause.into());
        Self::Setting { key, cause }
    }

    /// The system's refusal to start a thread, whose stack takes memory.
    pub(crate) fn no_thread(cause: &io::Error) -> Self {
        Self::Run(format!(
            "cannot start a thread: {cause}; allow more memory (`ulimit -v`) or more threads \
             (`ulimit -u`), or use fewer with RAYON_NUM_THREADS=1"
        ))
    }

    /// Names the file in an I/O error; made for `map_err`.
    pub(crate) fn io(file: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { file: file.to_owned(), cause }
    }
}

/// Refuses the setting `key` unless `holds`.
pub(crate) fn require(holds: bool, key: &str, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::setting(key, cause)) }
}

/// The end of a message about the unknown word `given`: its likely spelling, or else the choices.
pub(crate) fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    suggestion_among(given, &mut known.into_iter())
}

/// The body of [`suggestion`], which is not generic so that it is compiled once.
fn suggestion_among(given: &str, known: &mut dyn Iterator<Item = &str>) -> String {
    const MOST_LISTED: usize = 24;
    let given = given.to_lowercase();
    let known: Vec<&str> = known.collect();
    let distance = |word: &str| strsim::osa_distance(&given, &word.to_lowercase());
    match known.iter().min_by_key(|word| distance(word)) {
        Some(word) if distance(word) <= (given.chars().count() / 3).max(1) => {
            format!("; did you mean `{word}`?")
        }
        Some(_) if known.len() <= MOST_LISTED => format!("; choose from {}", known.join(", ")),
        _ => String::new(),
    }
}
