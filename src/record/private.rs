//! Places for libraries that no other user can change. Whoever could would run code as this user.

use std::env;
use std::fs::{self, DirBuilder, Metadata, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::process::geteuid;
use tempfile::TempDir;

use crate::{Error, Result};

const OWNER_ONLY: u32 = 0o700;
const WRITABLE_BY_OTHERS: u32 = 0o022;
/// In a folder with this bit, such as /tmp, nobody can replace another user's file.
const STICKY: u32 = 0o1000;

/// A socket's path has about a hundred bytes at most, and this leaves room for our part of it.
const LONGEST_TEMPORARY_PATH: usize = 64;

/// Where compiled libraries are kept.
pub(super) struct Cache {
    pub folder: PathBuf,
    /// Why it is not the usual one, if other users are the reason.
    pub notice: Option<String>,
}

/// Why a folder is not used.
enum Flaw {
    Unwritable,
    /// Another user can change this folder, which is the cache or holds it.
    Exposed(PathBuf),
}

impl Cache {
    /// The user's own, or else one among the temporary files, or else `scratch`.
    pub fn find(scratch: &Path) -> Self {
        let named = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
        let usual = named.or_else(|| Some(env::home_dir()?.join(".cache")));
        let flaw = match usual.map(|caches| prepare(&caches.join("critpath"))) {
            Some(Ok(folder)) => return Self { folder, notice: None },
            Some(Err(flaw)) => flaw,
            None => Flaw::Unwritable,
        };
        let spare = env::temp_dir().join(format!("critpath-cache-{}", geteuid().as_raw()));
        let notice = match flaw {
            Flaw::Unwritable => None,
            Flaw::Exposed(folder) => Some(format!(
                "other users can change {}, so the cache of recorders is not used. Remove what \
                 critpath has kept there and make the folder private, or set XDG_CACHE_HOME",
                folder.display()
            )),
        };
        Self { folder: prepare(&spare).unwrap_or_else(|_| scratch.into()), notice }
    }
}

/// Makes `folder` if need be, and gives its path without links, which others might redirect.
fn prepare(folder: &Path) -> Result<PathBuf, Flaw> {
    let made = DirBuilder::new().recursive(true).mode(OWNER_ONLY).create(folder);
    let folder = made.and_then(|()| folder.canonicalize()).or(Err(Flaw::Unwritable))?;
    if let Some(exposed) = exposed_ancestor(&folder) {
        return Err(Flaw::Exposed(exposed.into()));
    } else if !fs::metadata(&folder).is_ok_and(|it| is_ours_alone(&it)) {
        return Err(Flaw::Exposed(folder));
    }
    TempDir::new_in(&folder).or(Err(Flaw::Unwritable))?;
    // Earlier versions let others read it.
    let _ = fs::set_permissions(&folder, Permissions::from_mode(OWNER_ONLY));
    Ok(folder)
}

/// `folder` or one above it, if another user could replace what is in that.
fn exposed_ancestor(folder: &Path) -> Option<&Path> {
    let is_safe = |about: Metadata| {
        [0, geteuid().as_raw()].contains(&about.uid())
            && (about.mode() & WRITABLE_BY_OTHERS == 0 || about.mode() & STICKY != 0)
    };
    folder.ancestors().find(|ancestor| !fs::metadata(ancestor).is_ok_and(is_safe))
}

fn is_ours_alone(about: &Metadata) -> bool {
    about.uid() == geteuid().as_raw() && about.mode() & WRITABLE_BY_OTHERS == 0
}

/// Whether `library` is there, and is a plain file that only this user can write.
pub(super) fn may_load(library: &Path) -> bool {
    fs::symlink_metadata(library).is_ok_and(|about| about.is_file() && is_ours_alone(&about))
}

/// Takes from `file` the rights that the umask has given to others.
pub(super) fn close_to_others(file: &Path) -> Result<()> {
    fs::set_permissions(file, Permissions::from_mode(OWNER_ONLY)).map_err(Error::io(file))
}

/// A folder in `parent` that only this user can enter, and that goes when it is dropped.
pub(crate) fn folder_in(parent: &Path, prefix: &str) -> Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(prefix).permissions(Permissions::from_mode(OWNER_ONLY));
    builder.tempdir_in(parent).map_err(Error::io(parent))
}

/// Whether LD_PRELOAD and PYTHONPATH can hold `path`.
pub(super) fn suits_a_list(path: &Path) -> bool {
    !path.as_os_str().as_encoded_bytes().iter().any(|it| b" :$".contains(it))
}

/// A private folder among the temporary files, whose path suits a socket, LD_PRELOAD and PYTHONPATH.
pub(super) fn temporary_folder() -> Result<TempDir> {
    let suits = |path: &PathBuf| {
        path.as_os_str().len() <= LONGEST_TEMPORARY_PATH
            && suits_a_list(path)
            && exposed_ancestor(path).is_none()
    };
    let parent = env::temp_dir().canonicalize().ok().filter(suits);
    folder_in(parent.as_deref().unwrap_or("/tmp".as_ref()), "critpath-")
}
