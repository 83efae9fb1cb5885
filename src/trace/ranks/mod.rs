//! The recording of a parallel run: a folder with a file for each rank, read as one trace.
//!
//! A message between ranks takes some simulated time, so merging the ranks' events by their times
//! puts every cause before its effect. No rank's wall clock is ever compared with another's.

mod clock;
mod facts;
mod file;
mod mail;
mod merge;
mod order;

use std::path::{Path, PathBuf};

pub(super) use self::file::is_rank_file;

use super::{Origin, Pass, Sink, Source};
use crate::text::listed;
use crate::{Error, Result};

const EXTENSION: &str = "rank";

pub(crate) struct RankFiles {
    /// In the order of the ranks.
    files: Vec<PathBuf>,
    /// What the simulator calls the run, if anything.
    pub label: String,
}

impl RankFiles {
    /// The run that has its files in `folder`, unless there are none.
    pub fn in_folder(folder: &Path) -> Result<Option<Self>> {
        let entries = folder.read_dir().map_err(Error::io(folder))?.flatten();
        let mut files =
            entries.map(|it| it.path()).filter(|it| it.extension() == Some(EXTENSION.as_ref()));
        files.next().map(|file| Self::beside(&file)).transpose()
    }

    /// The run that `file` is one rank of. One rank is never taken for the whole model.
    pub fn beside(file: &Path) -> Result<Self> {
        let (heading, _) = file::open(file)?;
        let path = |rank: usize| file.with_file_name(format!("{rank}.{EXTENSION}"));
        let missing = Vec::from_iter((0..heading.ranks).filter(|&rank| !path(rank).is_file()));
        if !missing.is_empty() {
            let names = listed(missing.iter().map(|rank| format!("{rank}.{EXTENSION}")), 3);
            let cause = format!(
                "has only rank {} of {}, and its folder lacks {names}; every rank must reach its \
                 first event, and see the same file system",
                heading.number, heading.ranks
            );
            return Err(Error::in_file(file, cause));
        }
        Ok(Self { files: (0..heading.ranks).map(path).collect(), label: heading.label })
    }

    pub fn ranks(&self) -> usize {
        self.files.len()
    }
}

impl Source for RankFiles {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let (description, warnings) = merge::merge(&self.files, sink)?;
        sink.describe(&description);
        Ok(Pass::Complete(warnings))
    }

    fn origin(&self) -> Result<Origin> {
        merge::origin(&self.files[0])
    }
}
