//! The installation of a simulator that a program uses.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::program::{Process, Program};
use crate::record::detect;
use crate::simulator::{Kernel, Simulator, Starter};
use crate::{Error, Result};

pub(crate) struct Installation {
    /// The library or program that holds the kernel.
    pub kernel: PathBuf,
    /// The one that holds its code for MPI, if it was built with that.
    pub with_mpi: Option<PathBuf>,
}

impl Installation {
    /// That of `program`. A script has none, and nor has a program that was linked statically.
    pub fn of(program: &Program, starter: &Starter) -> Option<Self> {
        let file = detect::find(program.name().as_ref())?.canonicalize().ok()?;
        let (kernel, files) = match starter.witness.kernel {
            Kernel::Library { name, .. } => {
                let libraries = linked(program, &file, starter.mpi.libraries);
                (libraries.iter().find(|it| is_named(it, name))?.clone(), libraries)
            }
            Kernel::Program(name) => {
                let kernel = file.ancestors().nth(2)?.join("libexec").join(name);
                let starts_it = file == kernel || detect::holds(&file, name).ok()?;
                (Some(kernel.clone()).filter(|it| starts_it && it.is_file())?, vec![kernel])
            }
        };
        let has_mpi = |file: &PathBuf| detect::holds(file, starter.mpi.mark).unwrap_or(false);
        Some(Self { kernel, with_mpi: files.into_iter().find(has_mpi) })
    }

    /// The file that has the code for MPI, or else an error with the remedy.
    pub fn need_mpi(&self, simulator: &Simulator, starter: &Starter) -> Result<&Path> {
        self.with_mpi.as_deref().ok_or_else(|| {
            let (title, remedy) = (simulator.title, starter.mpi.remedy);
            let cause =
                format!("this {title} was built without MPI, so it cannot run on ranks. {remedy}");
            Error::in_file(&self.kernel, cause)
        })
    }
}

/// The libraries that the `file` of `program` loads, whose names start with `prefix`.
fn linked(program: &Program, file: &Path, prefix: &str) -> Vec<PathBuf> {
    let ldd = Process::of(vec!["ldd".into(), file.to_string_lossy().into()]);
    let listing = program.command(&ldd).stdin(Stdio::null()).output();
    let listing =
        listing.map(|it| String::from_utf8_lossy(&it.stdout).into_owned()).unwrap_or_default();
    // A line is `NAME => PATH (ADDRESS)`, or only `PATH (ADDRESS)`.
    let paths = listing.lines().filter_map(|line| line.rsplit_once(" (")?.0.rsplit("=> ").next());
    let paths = paths.filter_map(|path| Path::new(path.trim()).canonicalize().ok());
    paths.filter(|path| is_named(path, prefix)).collect()
}

fn is_named(file: &Path, prefix: &str) -> bool {
    file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(prefix))
}
