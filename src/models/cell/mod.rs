//! Cell-DEVS models, read from the files of the CD++ toolkit.

mod cells;
mod grid;
mod initial;
mod ma;
mod neighbourhood;
mod outputs;
mod partition;
mod ports;
mod rules;
mod space;

use std::path::{Path, PathBuf};

pub(crate) use cells::Cells;
pub(crate) use outputs::OutputWriter;
pub(crate) use partition::read_partition;
use serde::Deserialize;

use self::space::{Size, Space};
use crate::{Error, Result, text};

/// The `[model]` table of a cell model.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    file: Option<PathBuf>,
    /// The content of a file, in its place.
    text: Option<String>,
    size: Option<Size>,
}

impl Settings {
    /// Reads the model. `resolve` finds the file that a setting names.
    pub fn load(self, resolve: impl Fn(&str, &Path) -> PathBuf) -> Result<Cells> {
        const TEXT: &str = "model.text";
        let size = self.size.as_ref();
        let space = match (self.file, self.text) {
            (Some(file), None) => {
                let file = resolve("model.file", &file);
                let folder = file.parent().unwrap_or(Path::new(""));
                Space::read(&file, &text::read_to_string(&file)?, folder, size)?
            }
            (None, Some(text)) => {
                let folder = resolve(TEXT, Path::new(""));
                let read = Space::read(Path::new(TEXT), &text, &folder, size);
                read.map_err(|error| match error {
                    Error::Input { file, line, cause } if file == Path::new(TEXT) => {
                        let line = line.map(|line| format!("its line {line}: "));
                        Error::setting(TEXT, line.unwrap_or_default() + &cause)
                    }
                    error => error,
                })?
            }
            _ => {
                return Err(Error::setting("model.file", "give either a .ma `file` or its `text`"));
            }
        };
        Ok(Cells { space: space.into(), listener: None })
    }
}
