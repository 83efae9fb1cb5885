//! The temporary files of a parallel run. They are in the working folder, which every host can reach.

use std::env;
use std::path::{Path, PathBuf};

use tempfile::{TempDir, TempPath};

use crate::record::private;
use crate::{Error, Result};

/// A folder for the libraries and for what is diverted, and the mapping's file. Both go when it is
/// dropped. The file is not in the folder, since OMNeT++ writes the results beside it.
pub(crate) struct Folder {
    folder: TempDir,
    mapping: TempPath,
}

impl Folder {
    /// Both names start with `prefix`, and that of the file ends with `mapping`.
    pub fn new(prefix: &str, mapping: &str) -> Result<Self> {
        let here = env::current_dir().map_err(Error::io(".".as_ref()))?;
        // LD_PRELOAD and LD_LIBRARY_PATH cannot hold a path with a colon or a semicolon.
        let suits = here.to_str().is_some_and(|path| !path.contains([':', ';']));
        let parent = if suits { here } else { env::temp_dir() };
        let folder = private::folder_in(&parent, prefix)?;
        let mapping = format!("{}-{mapping}", folder.path().display());
        Ok(Self { folder, mapping: TempPath::try_from_path(mapping).map_err(Error::io(&parent))? })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn mapping(&self) -> &Path {
        &self.mapping
    }

    /// Leaves both on the disk, and gives the folder.
    pub fn keep(mut self) -> PathBuf {
        self.mapping.disable_cleanup(true);
        self.folder.keep()
    }
}
