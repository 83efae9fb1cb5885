//! What Linux tells of running processes. Where there is no /proc, none is found.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use rustix::process::Pid;

#[derive(Clone, Copy)]
pub(crate) struct Process {
    pub id: Pid,
    pub parent: Pid,
    pub group: Option<Pid>,
}

impl Process {
    /// All processes that have not ended.
    pub fn all() -> Vec<Self> {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        entries
            .filter_map(|it| Self::of(Pid::from_raw(it.file_name().to_str()?.parse().ok()?)?))
            .collect()
    }

    fn of(id: Pid) -> Option<Self> {
        let stat = text(id, "stat")?;
        // The fields follow the name, which is in brackets and may hold brackets itself.
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        let has_ended = fields.next()? == "Z";
        let mut next_id = || Pid::from_raw(fields.next()?.parse().ok()?);
        (!has_ended).then_some(Self { id, parent: next_id()?, group: next_id() })
    }

    /// `roots` and all their descendants among `all`.
    pub fn with_descendants(mut roots: Vec<Self>, all: &[Self]) -> Vec<Self> {
        let mut searched = 0;
        while let Some(&Self { id, .. }) = roots.get(searched) {
            roots.extend(all.iter().filter(|process| process.parent == id));
            searched += 1;
        }
        roots
    }

    /// The name that it was started by, and its arguments.
    pub fn words(self) -> Vec<OsString> {
        let bytes = fs::read(path(self.id, "cmdline")).unwrap_or_default();
        bytes.split(|&byte| byte == 0).map(|word| OsStr::from_bytes(word).into()).collect()
    }

    pub fn program(self) -> Option<PathBuf> {
        fs::read_link(path(self.id, "exe")).ok()
    }

    /// The value that the variable `name` had when it started.
    pub fn variable(self, name: &str) -> Option<String> {
        let variables = text(self.id, "environ")?;
        variables.split('\0').find_map(|it| Some(it.strip_prefix(name)?.strip_prefix('=')?.into()))
    }

    /// The names of the files whose code it has loaded: its program and its libraries.
    pub fn code_files(self) -> Vec<String> {
        let maps = text(self.id, "maps").unwrap_or_default();
        let code = maps.lines().filter(|line| line.contains(" r-xp "));
        code.filter_map(|line| Some(line.rsplit_once('/')?.1.into())).collect()
    }
}

/// Whether the process `id` ignores `signal`, if Linux tells.
pub(crate) fn ignores(id: Pid, signal: i32) -> Option<bool> {
    let status = text(id, "status")?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
}

fn path(id: Pid, file: &str) -> String {
    format!("/proc/{}/{file}", id.as_raw_nonzero())
}

fn text(id: Pid, file: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&fs::read(path(id, file)).ok()?).into_owned())
}
