//! The libraries that are preloaded into a model or a script. They are copied into the plan's
//! folder, since another host may not see the cache.

use std::path::Path;
use std::{fs, process};

use super::Notice;
use super::installation::Installation;
use super::program::Program;
use crate::record::Compiler;
use crate::simulator::{Simulator, Starter, Variables};
use crate::{Error, Result};

/// SST finds an element library by a name of this form.
const WITNESS: &str = "libcritpath.so";
const FILES: &str = "libcritpath-files.so";
const LOADER: &str = "libcritpath-loader.so";

/// Those of one run.
pub(super) struct Libraries<'a> {
    pub folder: &'a str,
    pub simulator: &'static Simulator,
    pub starter: &'static Starter,
    pub ranks: usize,
}

impl Libraries<'_> {
    /// The variables that give `program` its simulator's library, and the one that diverts files.
    pub fn for_model(
        &self,
        program: &Program,
        installation: Option<&Installation>,
        notice: Notice,
    ) -> Result<Variables> {
        let Self { simulator, starter, .. } = *self;
        let installation = installation.ok_or_else(|| {
        Error::Run(format!(
            "`{}` is not a program that loads {}'s shared libraries. Give the model's own program, \
             and build that with them.",
            program.name(),
            simulator.title
        ))
    })?;
        let with_mpi =
            (self.ranks > 1).then(|| installation.need_mpi(simulator, starter)).transpose()?;
        let (compiler, kernel) = match with_mpi.filter(|_| starter.library_places_nodes) {
            Some(with_mpi) => (Compiler::for_mpi(self.folder.as_ref())?, with_mpi),
            None => (Compiler::find(self.folder.as_ref())?, &*installation.kernel),
        };
        let witness = compiler.plug_in(simulator, &starter.witness, kernel, &mut || {
            compiler.notice.iter().for_each(|it| notice(it));
            notice(&format!("compiling a library for {}, which is needed once", kernel.display()));
        })?;
        self.put(&witness, WITNESS)?;
        self.put_diverter()?;
        Ok(self.preloading(
            program,
            if starter.witness.is_preloaded { &[WITNESS, FILES] } else { &[FILES] },
        ))
    }

    /// The variables that give `program` only the library that diverts files.
    pub fn for_files(&self, program: &Program) -> Result<Variables> {
        self.put_diverter()?;
        Ok(self.preloading(program, &[FILES]))
    }

    /// The variables that give a `script` the loader, and the library that diverts files.
    pub fn for_script(&self, script: &Program) -> Result<Variables> {
        self.put(&Compiler::find(self.folder.as_ref())?.loader()?, LOADER)?;
        self.put_diverter()?;
        Ok(self.preloading(script, &[LOADER, FILES]))
    }

    fn put_diverter(&self) -> Result<()> {
        self.put(&Compiler::find(self.folder.as_ref())?.plain_library("common/files.cc")?, FILES)
    }

    /// Several stand-ins may do this at once, so the copy appears whole.
    fn put(&self, library: &Path, name: &str) -> Result<()> {
        let (copy, place) = (
            Path::new(self.folder).join(format!("{name}.{}", process::id())),
            Path::new(self.folder).join(name),
        );
        fs::copy(library, &copy).and_then(|_| fs::rename(&copy, &place)).map_err(Error::io(&place))
    }

    fn preloading(&self, program: &Program, libraries: &[&str]) -> Variables {
        let before = |name, ours: &str| match program.variable(name).filter(|rest| !rest.is_empty())
        {
            Some(rest) => (name, format!("{ours}:{rest}")),
            None => (name, ours.into()),
        };
        // LD_PRELOAD cannot hold a path with a space.
        if self.folder.contains(' ') {
            return vec![
                before("LD_LIBRARY_PATH", self.folder),
                before("LD_PRELOAD", &libraries.join(":")),
            ];
        }
        let paths = Vec::from_iter(libraries.iter().map(|name| format!("{}/{name}", self.folder)));
        vec![before("LD_PRELOAD", &paths.join(":"))]
    }
}
