//! Brings together the files that ranks have written under one name.
//!
//! Rank 0 writes where the program says, and recorders/common/files.cc diverts each other rank to a
//! folder of its own. Most files are whole on one rank: a node's capture has only its header on the
//! others. So where one copy begins with the other, the longer is kept.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use crate::sorting::Arrange;
use crate::{Error, Result};

/// Moves the ranks' files from their folders in `diverted` to their places below `root`. It tells
/// of those that had to be kept apart.
pub(crate) fn gather(diverted: &Path, root: &Path) -> Result<Vec<String>> {
    let mut kept_apart = Vec::new();
    for file in files_below(diverted)? {
        let mut parts = file.iter();
        let (rank, place) = (parts.next().unwrap_or_default(), root.join(parts.as_path()));
        let (copy, rank) = (diverted.join(&file), rank.to_string_lossy());
        if copy == place
            || place.exists() && begins_with(&place, &copy).map_err(Error::io(&copy))?
        {
            continue;
        }
        let mut target = place.clone();
        if place.exists() && !begins_with(&copy, &place).map_err(Error::io(&copy))? {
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
    Ok(kept_apart)
}

/// The paths from `folder` of all the files below it, in order.
pub(crate) fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut folders) = (Vec::new(), Vec::from_iter(folder.is_dir().then(PathBuf::new)));
    while let Some(next) = folders.pop() {
        let listing =
            fs::read_dir(folder.join(&next)).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        for entry in listing.map_err(Error::io(folder))? {
            let is_folder = entry.file_type().is_ok_and(|it| it.is_dir());
            if is_folder { &mut folders } else { &mut files }.push(next.join(entry.file_name()));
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

/// Whether `file` has all of `start` at its beginning.
fn begins_with(file: &Path, start: &Path) -> io::Result<bool> {
    let [mut file, mut start] = [File::open(file)?, File::open(start)?].map(BufReader::new);
    loop {
        let (ours, theirs) = (file.fill_buf()?, start.fill_buf()?);
        let length = ours.len().min(theirs.len());
        if length == 0 || ours[..length] != theirs[..length] {
            return Ok(theirs.is_empty());
        }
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
            ("root/a.pcap", "head"),
            ("diverted/1/a.pcap", "head, packets"),
            ("diverted/2/a.pcap", "head"),
            ("root/sum.txt", "7"),
            ("diverted/2/sum.txt", "5"),
            ("diverted/1/new/only.txt", "x"),
        ] {
            let file = folder.path().join(file);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, text).unwrap();
        }
        assert_eq!(gather(&diverted, &root).unwrap().len(), 1);
        let read = |file: PathBuf| {
            format!("{}={}", file.display(), fs::read_to_string(root.join(&file)).unwrap())
        };
        assert_eq!(
            Vec::from_iter(files_below(&root).unwrap().into_iter().map(read)),
            ["a.pcap=head, packets", "new/only.txt=x", "sum.rank2.txt=5", "sum.txt=7"]
        );
    }
}
