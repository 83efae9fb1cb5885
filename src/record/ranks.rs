//! The folder beside the trace in which the ranks of parallel runs leave their files, and the
//! merging of those.
//!
//! They are merged only when the command has ended, so that merging takes no core from a rank.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::loaders::Loader;
use super::outputs::{self, LazyFile, Output};
use super::private;
use super::receive::{Contents, Recorded};
use crate::sorting::Arrange;
use crate::trace::{self, Description, RankFiles};
use crate::{Error, Result};

/// The variable that names the folder to a recorder.
pub(super) const VARIABLE: &str = "CRITPATH_RANKS";

/// How often it is listed while the command runs. On a cluster each listing is a request to a
/// server that all its users share.
const LISTING_INTERVAL: Duration = Duration::from_millis(100);

/// It is removed when it is dropped, unless it has the files of a run that was not merged.
pub(super) struct RankFolder {
    path: PathBuf,
    next_listing: Instant,
    /// Whether a run had begun by the last listing.
    pub has_runs: bool,
}

impl RankFolder {
    /// Makes it beside the trace `output`, which every host is taken to see under the same path.
    pub fn beside(output: &Path) -> Result<Self> {
        let output = std::path::absolute(output).map_err(Error::io(output))?;
        let prefix = format!("{}.ranks-", output.file_name().unwrap_or_default().display());
        let path = private::folder_in(outputs::folder_of(&output), &prefix)?.keep();
        let folder = Self { path, next_listing: Instant::now(), has_runs: false };
        fs::create_dir(folder.for_other_hosts()).map_err(Error::io(folder.path()))?;
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What stands in for the recording's own folder on other hosts.
    pub fn for_other_hosts(&self) -> PathBuf {
        self.path.join("hosts")
    }

    /// Looks for what is new, if it is time to, and gives a loader that asks from another host.
    pub fn poll(&mut self) -> Option<Loader> {
        if Instant::now() < self.next_listing {
            return None;
        }
        self.has_runs = self.has_runs || !self.runs().is_empty();
        let loader = Loader::in_folder(&self.for_other_hosts());
        if loader.is_none() {
            self.next_listing = Instant::now() + LISTING_INTERVAL;
        }
        loader
    }

    /// The folder of each run that has begun, in the order of their starts.
    pub fn runs(&self) -> Vec<PathBuf> {
        let entries = self.path.read_dir().into_iter().flatten().flatten();
        let runs = entries.filter(|entry| entry.file_name().to_string_lossy().contains("-on-"));
        let mut runs = Vec::from_iter(runs.map(|it| {
            (it.metadata().and_then(|it| it.modified()).ok(), it.file_name().len(), it.path())
        }));
        runs.arrange();
        runs.into_iter().map(|(.., path)| path).collect()
    }
}

impl Drop for RankFolder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(self.for_other_hosts());
        if self.runs().is_empty() {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

/// Writes the trace of the run in `folder`, and then removes that. `command` is the user's.
/// `was_stopped` says that the run did not end by itself, whatever its ranks believe.
pub(super) fn merge(
    folder: &Path,
    output: &Output,
    command: &[String],
    was_stopped: bool,
) -> Result<Option<Recorded>> {
    let kept =
        |error| Error::Run(format!("{error}. The ranks' files are still in {}", folder.display()));
    let Some(ranks) = RankFiles::in_folder(folder).map_err(kept)? else {
        let _ = fs::remove_dir(folder);
        return Ok(None);
    };
    let (mut file, mut is_partial) = (LazyFile::new(&output.path), false);
    let complete = |description: &mut Description| {
        description.program.command = command.to_vec();
        was_stopped.then(|| description.mark_partial());
        is_partial = description.is_partial();
    };
    let (written, time) = match trace::write_recording(&ranks, &output.path, &mut file, complete) {
        Ok(written) => written,
        Err(error) => {
            file.discard();
            return Err(kept(error));
        }
    };
    let _ = fs::remove_dir_all(folder);
    let label = [ranks.label.clone(), format!("{} processors", ranks.ranks())];
    Ok(Some(Recorded {
        number: output.number,
        path: output.path.clone(),
        label: Vec::from_iter(label.into_iter().filter(|it| !it.is_empty())).join(", "),
        contents: Contents { events: written.events, lps: written.lps, time },
        is_partial,
        has_forked: false,
        failure: outputs::convert_as_named(&output.path).err(),
        preempted: None,
        moved: file.moved,
    }))
}
