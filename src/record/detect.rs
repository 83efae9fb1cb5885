//! Which simulators a command may run, as far as its program shows before it starts.

use std::env;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use memchr::memmem;

use crate::simulator::{Loading, PlugIn, Simulator};
use crate::{Error, Result};

/// The simulators that have a recorder and that `program` may use. A script may start any.
pub(super) fn candidates(
    program: &OsStr,
    named: Option<&'static Simulator>,
) -> Result<Vec<&'static Simulator>> {
    let mut all = Vec::from_iter(Simulator::ALL.into_iter().filter(|it| it.recorder.is_some()));
    if let Some(named) = named {
        let names = Vec::from_iter(all.iter().map(|it| it.name)).join(", ");
        all.retain(|it| it.name == named.name);
        if all.is_empty() {
            let cause = format!(
                "`record` takes {names}; for {}, analyse the trace that it writes itself",
                named.title
            );
            return Err(Error::setting("--simulator", cause));
        }
    }
    let Some(path) = find(program) else { return Ok(all) };
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if named.is_none() && ["python", "pypy"].iter().any(|python| name.starts_with(python)) {
        all.retain(|simulator| plug_in(simulator).is_none());
        return Ok(all);
    }
    for &simulator in &all {
        let Some(plug_in) = plug_in(simulator) else { continue };
        // A program that cannot be read may still run.
        match marks_in(&path, [plug_in.static_mark, plug_in.linked_mark]).unwrap_or_default() {
            [true, _] => return Err(linked_statically(&path, simulator, plug_in)),
            [_, true] => return Ok(vec![simulator]),
            _ => {}
        }
    }
    Ok(all)
}

pub(super) fn plug_in(simulator: &Simulator) -> Option<&PlugIn> {
    match &simulator.recorder.as_ref()?.loading {
        Loading::PlugIn(plug_in) => Some(plug_in),
        Loading::Python(_) => None,
    }
}

pub(super) fn linked_statically(program: &Path, simulator: &Simulator, plug_in: &PlugIn) -> Error {
    let (title, remedy) = (simulator.title, plug_in.if_static);
    Error::in_file(
        program,
        format!("is a static build of {title}, so no recorder can be loaded into it. {remedy}"),
    )
}

/// The file that a shell would run for `program`.
pub(super) fn find(program: &OsStr) -> Option<PathBuf> {
    if program.as_encoded_bytes().contains(&b'/') {
        return Some(program.into());
    }
    env::split_paths(&env::var_os("PATH")?).map(|it| it.join(program)).find(|it| it.is_file())
}

/// Which of `marks` a compiled program holds. A debug build is too large to read whole.
fn marks_in(program: &Path, marks: [&str; 2]) -> io::Result<[bool; 2]> {
    const CHUNK: u64 = 1 << 20;
    let (mut file, mut bytes, mut found) = (File::open(program)?, Vec::new(), [false; 2]);
    let overlap = marks[0].len().max(marks[1].len());
    if file.by_ref().take(4).read_to_end(&mut bytes)? < 4 || bytes != b"\x7fELF" {
        return Ok(found);
    }
    while file.by_ref().take(CHUNK).read_to_end(&mut bytes)? > 0 {
        for (found, mark) in found.iter_mut().zip(marks) {
            *found |= memmem::find(&bytes, mark.as_bytes()).is_some();
        }
        bytes.drain(..bytes.len().saturating_sub(overlap));
    }
    Ok(found)
}
