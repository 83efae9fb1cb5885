//! Tells one sweep from another, so that trials are only ever combined with their own kind.

use std::io::Read;
use std::path::{Path, PathBuf};

use crc32fast::Hasher;

use super::Sweep;
use crate::sorting::Arrange;
use crate::text::File;
use crate::{Error, Result};

impl Sweep {
    /// A checksum of all that the trials depend on: the program's version, the settings of every
    /// point, and the content of every file, which it reads through.
    pub(crate) fn identity(&self) -> Result<String> {
        // A scenario's own folder may be listed, and an output folder may have a preset's name.
        self.checksum(self.files.iter().filter(|file| !file.is_dir()).cloned().collect())
    }

    /// The identity that the first release gave it, if that differs. There a folder stood for the
    /// files directly in it.
    pub(crate) fn former_identity(&self) -> Option<String> {
        let expand = |path: &PathBuf| {
            let Ok(entries) = path.read_dir() else { return vec![path.clone()] };
            let mut files = Vec::from_iter(entries.flatten().map(|entry| entry.path()));
            files.retain(|file| file.is_file());
            files.arrange();
            files
        };
        let has_folder = self.files.iter().any(|file| file.is_dir());
        has_folder.then(|| self.checksum(self.files.iter().flat_map(expand).collect()).ok())?
    }

    fn checksum(&self, files: Vec<PathBuf>) -> Result<String> {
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
        for file in files.iter().filter(|file| file.exists() || *file == Path::new("-")) {
            add_content(file, &mut sum)?;
        }
        Ok(format!("{:08x}", sum.finalize()))
    }
}

fn add_content(path: &Path, sum: &mut Hasher) -> Result<()> {
    let (mut bytes, mut buffer) = (File::open(path)?.unpacked()?, vec![0; 1 << 16]);
    loop {
        match bytes.read(&mut buffer).map_err(Error::io(path))? {
            0 => return Ok(()),
            count => sum.update(&buffer[..count]),
        }
    }
}
