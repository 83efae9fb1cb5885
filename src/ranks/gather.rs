//! Brings together the files that ranks have written under one name.
//!
//! Rank 0 writes where the program says, and recorders/common/files.cc diverts each other rank to a
//! folder of its own. Most files are whole on one rank: a node's capture has only its header on the
//! others. So where one copy begins with the other, the longer is kept.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::sorting::Arrange;
use crate::{Error, Result};

const PREFIX: &str = "files-";
/// This file is as old as the run. One of the user's that is older was not written by rank 0.
const START: &str = "start";

/// Makes a folder in `parent` for the diverted files of a run that is about to start.
pub(super) fn new_folder(parent: &Path) -> Result<PathBuf> {
    let folder = TempDir::with_prefix_in(PREFIX, parent).map_err(Error::io(parent))?.keep();
    fs::write(folder.join(START), "").map_err(Error::io(&folder))?;
    Ok(folder)
}

/// Whether [`new_folder`] has made `folder`.
pub(crate) fn is_for_gathering(folder: &Path) -> bool {
    let has_name = folder.file_name().is_some_and(|it| it.to_string_lossy().starts_with(PREFIX));
    has_name && folder.join(START).is_file()
}

/// Moves the ranks' files from their folders in `diverted` to their places below `root`. It tells
/// of those that had to be kept apart.
pub(crate) fn gather(diverted: &Path, root: &Path) -> Result<Vec<String>> {
    let modified = |file: &Path| fs::metadata(file).and_then(|it| it.modified()).ok();
    let (start, mut kept_apart) = (modified(&diverted.join(START)), Vec::new());
    for file in files_below(diverted)?.into_iter().filter(|file| file != START) {
        let mut parts = file.iter();
        let (rank, place) = (parts.next().unwrap_or_default(), root.join(parts.as_path()));
        let (copy, rank) = (diverted.join(&file), rank.to_string_lossy());
        let is_of_this_run = place.exists() && modified(&place) >= start;
        if copy == place
            || is_of_this_run && begins_with(&place, &copy).map_err(Error::io(&copy))?
        {
            continue;
        }
        let mut target = place.clone();
        if is_of_this_run && !begins_with(&copy, &place).map_err(Error::io(&copy))? {
            target = beside(&place, &rank);
            let [place, target] = [&place, &target].map(|it| it.display());
            kept_apart
                .push(format!("rank {rank} wrote another {place}, which is kept as {target}"));
        }
        let made = target.parent().map_or(Ok(()), fs::create_dir_all);
        // A rename cannot cross file systems.
        let moved = |()| fs::rename(&copy, &target).or_else(|_| fs::copy(&copy, &target).map(drop));
        made.and_then(moved).map_err(Error::io(&target))?;
    }
    // A job script may be run again.
    for rank in
        fs::read_dir(diverted).into_iter().flatten().flatten().filter(|it| it.path() != root)
    {
        let _ = fs::remove_dir_all(rank.path());
    }
    start.map_or(Ok(()), |_| fs::write(diverted.join(START), "")).map_err(Error::io(diverted))?;
    Ok(kept_apart)
}

/// The paths from `folder` of all the files below it, in order.
pub(crate) fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut folders) = (Vec::new(), Vec::from_iter(folder.is_dir().then(PathBuf::new)));
    while let Some(next) = folders.pop() {
        let listing =
            fs::read_dir(folder.join(&next)).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        for entry in listing.map_err(Error::io(folder))? {
            // A link marks a file that the rank has removed.
            match entry.file_type().map_err(Error::io(folder))? {
                kind if kind.is_dir() => folders.push(next.join(entry.file_name())),
                kind if kind.is_file() => files.push(next.join(entry.file_name())),
                _ => {}
            }
        }
    }
    files.arrange();
    Ok(files)
}

/// The name of a `rank`'s own copy of `file`, as in `queue.rank1.dat`.
fn beside(file: &Path, rank: &str) -> PathBuf {
    let extension = file.extension().map(|it| format!(".{}", it.display())).unwrap_or_default();
    file.with_extension(format!("rank{rank}{extension}"))
}

/// Whether `file` has all of `start` at its beginning. Of a text, `start` has to be whole lines, since
/// `1` is not the start of `10`.
fn begins_with(file: &Path, start: &Path) -> io::Result<bool> {
    let [mut file, mut start] = [File::open(file)?, File::open(start)?].map(BufReader::new);
    let mut is_whole = true;
    let mut is_binary = false;
    loop {
        let (ours, theirs) = (file.fill_buf()?, start.fill_buf()?);
        let length = ours.len().min(theirs.len());
        if length == 0 || ours[..length] != theirs[..length] {
            return Ok(theirs.is_empty() && (ours.is_empty() || is_whole || is_binary));
        }
        is_whole = theirs[length - 1] == b'\n';
        is_binary |= theirs[..length].contains(&0);
        file.consume(length);
        start.consume(length);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_copy_is_kept_and_unlike_ones_stand_side_by_side() {
        let folder = tempfile::tempdir().unwrap();
        let [diverted, root] = ["diverted", "root"].map(|name| folder.path().join(name));
        for (file, text) in [
            ("diverted/start", ""),
            ("root/a.pcap", "head\0"),
            ("root/stale", "of an earlier run"),
            ("diverted/1/stale", "of"),
            ("diverted/1/a.pcap", "head\0 packets"),
            ("diverted/2/a.pcap", "head\0"),
            ("root/sum.txt", "10"),
            ("diverted/2/sum.txt", "1"),
            ("diverted/1/new/only.txt", "x"),
        ] {
            let file = folder.path().join(file);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, text).unwrap();
        }
        File::open(root.join("stale")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        assert_eq!(gather(&diverted, &root).unwrap().len(), 1);
        let read = |file: PathBuf| {
            format!("{}={}", file.display(), fs::read_to_string(root.join(&file)).unwrap())
        };
        assert_eq!(
            Vec::from_iter(files_below(&root).unwrap().into_iter().map(read)),
            [
                "a.pcap=head\0 packets",
                "new/only.txt=x",
                "stale=of",
                "sum.rank2.txt=1",
                "sum.txt=10"
            ]
        );
    }
}
