//! Tells one sweep from another, so that trials are only ever combined with their own kind.

use std::io::Read;
use std::path::Path;

use crc32fast::Hasher;

use super::Sweep;
use crate::sorting::Arrange;
use crate::text::File;
use crate::{Error, Result};

impl Sweep {
    /// A checksum of all that the trials depend on: the program's version, the settings of every
    /// point, and the content of every file, which it reads through.
    pub(crate) fn identity(&self) -> Result<String> {
        let grid = &self.grid;
        let mut sum = Hasher::new();
        let mut note = |text: &str| sum.update(format!("{text}\0").as_bytes());
        note(env!("CARGO_PKG_VERSION"));
        note(grid.input.toml());
        note(&format!("{} {:?}", grid.replications, self.asked_results()));
        for point in 0..grid.points() {
            grid.overrides(point).iter().for_each(|setting| note(&setting.to_string()));
            note("");
        }
        // A preset or an example is listed as a file, and has none.
        for file in self.files.iter().filter(|file| file.exists() || *file == Path::new("-")) {
            add_content(file, &mut sum)?;
        }
        Ok(format!("{:08x}", sum.finalize()))
    }
}

/// A folder stands for the files directly in it.
fn add_content(path: &Path, sum: &mut Hasher) -> Result<()> {
    if let Ok(entries) = path.read_dir() {
        let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        files.arrange();
        return files.iter().filter(|f| f.is_file()).try_for_each(|file| add_content(file, sum));
    }
    let (mut bytes, mut buffer) = (File::open(path)?.unpacked()?, vec![0; 1 << 16]);
    loop {
        match bytes.read(&mut buffer).map_err(Error::io(path))? {
            0 => return Ok(()),
            count => sum.update(&buffer[..count]),
        }
    }
}
