//! The text of a model with its comments removed and its macros expanded.
//!
//! Every piece remembers where it was written, so that an error inside a macro names the macro's
//! own file and line as well as the line that used it.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::error::suggestion;
use crate::sorting::Arrange;
use crate::{Error, Result, text};

/// How deep macros may use macros, and includes name includes.
const MAX_DEPTH: usize = 32;
/// The most text that a model may expand to.
const MAX_BYTES: usize = 8 << 20;

/// A line of a file.
#[derive(Clone, Debug)]
pub struct Place {
    file: Rc<Path>,
    line: u64,
    /// The line of the model whose macro brought this one in.
    used_at: Option<Rc<Place>>,
}

impl Place {
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn error(&self, cause: impl fmt::Display) -> Error {
        Error::at_line(&self.file, self.line, format!("{cause}{}", self.use_note()))
    }

    /// Refuses a part of CD++ that is not supported.
    pub fn refuse(&self, feature: impl fmt::Display) -> Error {
        self.error(format_args!(
            "{feature} is not supported; critpath runs one closed cell space with plain rules"
        ))
    }

    fn use_note(&self) -> String {
        self.used_at.as_ref().map(|at| format!(" (in a macro used at {at})")).unwrap_or_default()
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}{}", self.file.display(), self.line, self.use_note())
    }
}

/// Some text from one line.
#[derive(Clone, Debug)]
pub struct Piece {
    pub text: String,
    pub place: Place,
}

/// The lines of `text`, which is the content of `file`.
pub fn lines<'a>(file: &Path, text: &'a str) -> impl Iterator<Item = (&'a str, Place)> + use<'a> {
    let file: Rc<Path> = file.into();
    let place = move |line| Place { file: file.clone(), line, used_at: None };
    // DOS editors end a file with Ctrl-Z.
    text.trim_end_matches('\x1a').lines().zip((1..).map(place))
}

/// The number of the last line of `text`, if no line break ends it.
pub fn unterminated_line(text: &str) -> Option<u64> {
    let text = text.trim_end_matches('\x1a');
    (!text.is_empty() && !text.ends_with('\n')).then(|| text::line_at(text, text.len()))
}

/// `line` without its comment.
pub fn code(line: &str) -> &str {
    line.split('%').next().unwrap_or_default()
}

/// The files beside a model, and which of them have been read.
pub struct Folder {
    path: PathBuf,
    pub read: Vec<PathBuf>,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), read: Vec::new() }
    }

    /// The path and text of the file that `place` names. Most models were written on Windows, so
    /// the case of the name does not count and either slash will do.
    pub fn open(&mut self, name: &str, place: &Place) -> Result<(PathBuf, String)> {
        let name = name.trim().replace('\\', "/");
        let file = Path::new(&name).iter().fold(self.path.clone(), |folder, part| {
            let exact = folder.join(part);
            if exact.exists() {
                return exact;
            }
            let entries = Path::new(".").join(&folder).read_dir().into_iter().flatten().flatten();
            let alike = entries.map(|entry| entry.file_name());
            let alike = alike.filter(|entry| entry.eq_ignore_ascii_case(part)).min();
            alike.map_or(exact, |entry| folder.join(entry))
        });
        if !file.is_file() {
            return Err(place.error(format_args!("there is no file {}", file.display())));
        }
        let text = text::read_to_string(&file)?;
        self.read.push(file.clone());
        Ok((file, text))
    }
}

/// Expands `text`, which is the content of `file`.
pub fn expand(file: &Path, text: &str, folder: &mut Folder) -> Result<Vec<Piece>> {
    let mut expander =
        Expander { folder, macros: HashMap::new(), pieces: Vec::new(), room: MAX_BYTES };
    for (line, place) in lines(file, text) {
        match directive(code(line), "include", &place)? {
            Some((name, _)) => expander.include(name, &place, 0)?,
            None => expander.substitute(code(line), &place, 0)?,
        }
    }
    Ok(expander.pieces)
}

struct Expander<'a> {
    folder: &'a mut Folder,
    macros: HashMap<String, Rc<[Piece]>>,
    pieces: Vec<Piece>,
    room: usize,
}

impl Expander<'_> {
    /// Learns the macros of a file. What stands between them is a comment.
    fn include(&mut self, name: &str, place: &Place, depth: usize) -> Result<()> {
        if depth == MAX_DEPTH {
            return Err(place.error(format_args!("includes nest more than {MAX_DEPTH} deep")));
        }
        let (file, text) = self.folder.open(name, place)?;
        if self.folder.read.iter().filter(|read| **read == file).count() > 1 {
            return Ok(());
        }
        self.spend(text.len(), place)?;
        let mut lines = lines(&file, &text).map(|(line, place)| (code(line), place));
        while let Some((line, place)) = lines.next() {
            if let Some((name, _)) = directive(line, "include", &place)? {
                self.include(name, &place, depth + 1)?;
            } else if let Some((name, _)) = directive(line, "beginmacro", &place)? {
                let mut body = Vec::new();
                loop {
                    let unended = || place.error(format_args!("macro `{name}` has no #EndMacro"));
                    match lines.next().ok_or_else(unended)? {
                        (line, _) if after(line, "endmacro").is_some() => break,
                        (line, place) => body.push(Piece { text: line.into(), place }),
                    }
                }
                self.macros.entry(name.to_lowercase()).or_insert(body.into());
            }
        }
        Ok(())
    }

    fn substitute(&mut self, mut line: &str, place: &Place, depth: usize) -> Result<()> {
        while let Some((at, _)) =
            line.match_indices('#').find(|&(at, _)| after(&line[at..], "macro").is_some())
            && let Some((name, rest)) = directive(&line[at..], "macro", place)?
        {
            self.keep(&line[..at], place)?;
            if depth == MAX_DEPTH {
                return Err(place.error(format_args!(
                    "macros nest more than {MAX_DEPTH} deep; does `{name}` use itself?"
                )));
            }
            let body = self.macros.get(&name.to_lowercase()).cloned().ok_or_else(|| {
                let mut known: Vec<&str> = self.macros.keys().map(String::as_str).collect();
                known.arrange();
                let hint = suggestion(name, known);
                place.error(format_args!("no included file defines the macro `{name}`{hint}"))
            })?;
            let used_at = place.used_at.clone().or_else(|| Some(place.clone().into()));
            for piece in body.iter() {
                let place = Place { used_at: used_at.clone(), ..piece.place.clone() };
                self.substitute(&piece.text, &place, depth + 1)?;
            }
            line = rest;
        }
        self.keep(line, place)
    }

    fn keep(&mut self, text: &str, place: &Place) -> Result<()> {
        self.spend(text.len() + 1, place)?;
        if !text.trim().is_empty() {
            self.pieces.push(Piece { text: text.into(), place: place.clone() });
        }
        Ok(())
    }

    fn spend(&mut self, bytes: usize, place: &Place) -> Result<()> {
        let too_long =
            || place.error(format_args!("the model expands to more than {} MiB", MAX_BYTES >> 20));
        self.room = self.room.checked_sub(bytes).ok_or_else(too_long)?;
        Ok(())
    }
}

/// What follows `#word` at the start of `line`.
fn after<'a>(line: &'a str, word: &str) -> Option<&'a str> {
    let (head, rest) = line.trim_start().strip_prefix('#')?.split_at_checked(word.len())?;
    head.eq_ignore_ascii_case(word).then_some(rest)
}

/// The argument of `#word(argument)` at the start of `line`, and what follows it.
fn directive<'a>(line: &'a str, word: &str, place: &Place) -> Result<Option<(&'a str, &'a str)>> {
    let Some(rest) = after(line, word) else { return Ok(None) };
    match rest.split_once('(').and_then(|(_, rest)| rest.split_once(')')) {
        Some((argument, rest)) => Ok(Some((argument.trim(), rest))),
        None => Err(place.error(format_args!("write #{word}(name)"))),
    }
}
