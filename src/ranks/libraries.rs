//! The libraries that are preloaded into a model or a script. They are copied into the plan's
//! folder, since another host may not see the cache.

use std::path::Path;
use std::{fs, process};

use super::Notice;
use super::installation::Installation;
use super::plan::Plan;
use super::program::Program;
use crate::record::Compiler;
use crate::simulator::Variables;
use crate::{Error, Result};

/// SST finds an element library by a name of this form.
const WITNESS: &str = "libcritpath.so";
const FILES: &str = "libcritpath-files.so";
const LOADER: &str = "libcritpath-loader.so";

/// The variables that give `program` its simulator's library, and the one that diverts files.
pub(super) fn for_model(
    plan: &Plan,
    program: &Program,
    installation: Option<&Installation>,
    notice: Notice,
) -> Result<Variables> {
    let (simulator, starter) = (plan.simulator(), plan.starter());
    let installation = installation.ok_or_else(|| {
        Error::Run(format!(
            "`{}` is not a program that loads {}'s shared libraries. Give the model's own program, \
             and build that with them.",
            program.name(),
            simulator.title
        ))
    })?;
    let with_mpi =
        (plan.ranks > 1).then(|| installation.need_mpi(simulator, starter)).transpose()?;
    let (compiler, kernel) = match with_mpi.filter(|_| starter.library_places_nodes) {
        Some(with_mpi) => (Compiler::for_mpi(plan.folder.as_ref())?, with_mpi),
        None => (Compiler::find(plan.folder.as_ref())?, &*installation.kernel),
    };
    let witness = compiler.plug_in(simulator, &starter.witness, kernel, &mut || {
        notice(&format!("compiling a library for {}, which is needed once", kernel.display()));
    })?;
    put(plan, &witness, WITNESS)?;
    put_diverter(plan)?;
    Ok(preloading(
        plan,
        program,
        if starter.witness.is_preloaded { &[WITNESS, FILES] } else { &[FILES] },
    ))
}

/// The variables that give `program` only the library that diverts files.
pub(super) fn for_files(plan: &Plan, program: &Program) -> Result<Variables> {
    put_diverter(plan)?;
    Ok(preloading(plan, program, &[FILES]))
}

/// The variables that give a `script` the loader, and the library that diverts files.
pub(super) fn for_script(plan: &Plan, script: &Program) -> Result<Variables> {
    put(plan, &Compiler::find(plan.folder.as_ref())?.loader()?, LOADER)?;
    put_diverter(plan)?;
    Ok(preloading(plan, script, &[LOADER, FILES]))
}

fn put_diverter(plan: &Plan) -> Result<()> {
    put(plan, &Compiler::find(plan.folder.as_ref())?.plain_library("common/files.cc")?, FILES)
}

/// Several stand-ins may do this at once, so the copy appears whole.
fn put(plan: &Plan, library: &Path, name: &str) -> Result<()> {
    let (copy, place) = (plan.path(&format!("{name}.{}", process::id())), plan.path(name));
    fs::copy(library, &copy).and_then(|_| fs::rename(&copy, &place)).map_err(Error::io(&place))
}

fn preloading(plan: &Plan, program: &Program, libraries: &[&str]) -> Variables {
    let before = |name, ours: &str| match program.variable(name).filter(|rest| !rest.is_empty()) {
        Some(rest) => (name, format!("{ours}:{rest}")),
        None => (name, ours.into()),
    };
    // LD_PRELOAD cannot hold a path with a space.
    if plan.folder.contains(' ') {
        return vec![
            before("LD_LIBRARY_PATH", &plan.folder),
            before("LD_PRELOAD", &libraries.join(":")),
        ];
    }
    let paths = Vec::from_iter(libraries.iter().map(|name| format!("{}/{name}", plan.folder)));
    vec![before("LD_PRELOAD", &paths.join(":"))]
}
