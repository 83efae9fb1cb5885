//! Compiles the C++ recorders against the user's own installation, and keeps them for next time.

use std::ffi::{OsStr, OsString};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

use super::detect;
use crate::simulator::{Kernel, PlugIn, Simulator, SourceFile, source};
use crate::{Error, Result};

/// An installation's root is at most so many folders above its library, as in /usr/lib/ARCH.
const DEEPEST_LIBRARY: usize = 3;
/// How much of a compiler's complaints an error quotes.
const QUOTED_LINES: usize = 8;

pub(super) struct Compiler {
    /// The program and its first arguments.
    command: Vec<String>,
    cache: PathBuf,
}

impl Compiler {
    /// The one that `CXX` names, or else the system's. `scratch` stands in for a cache that cannot
    /// be written.
    pub fn find(scratch: &Path) -> Result<Self> {
        let named = env::var("CXX").ok().filter(|name| !name.trim().is_empty());
        let exists = |name: &str| detect::find(OsStr::new(name)).is_some_and(|it| it.is_file());
        let command = match &named {
            Some(name) => Vec::from_iter(name.split_whitespace().map(String::from)),
            None => vec![
                ["c++", "g++", "clang++"].into_iter().find(|it| exists(it)).unwrap_or("c++").into(),
            ],
        };
        if !exists(&command[0]) {
            return Err(Error::Run(format!(
                "The recorder has to be compiled for this simulator, and there is no C++ compiler \
                 `{}`. Install one, as with `apt install g++` or `dnf install gcc-c++`, or name \
                 yours in CXX.",
                command[0]
            )));
        }
        let is_usable =
            |it: &PathBuf| fs::create_dir_all(it).is_ok() && TempDir::new_in(it).is_ok();
        Ok(Self {
            command,
            cache: cache_folder().filter(is_usable).unwrap_or_else(|| scratch.into()),
        })
    }

    /// The small library that looks for a simulator's kernel in each process of the command.
    pub fn loader(&self) -> Result<PathBuf> {
        let sources = [source!("common/loader.cc"), source!("common/critpath-start.h")];
        let flags = ["-Wl,--as-needed".into(), "-ldl".into()];
        let library = self.cached("loader", (&sources, &flags));
        if !library.exists() {
            self.compile(&sources, &["c++17"], &flags, &library)?;
        }
        Ok(library)
    }

    /// A library of `simulator`, for the installation that has the file `kernel`. It calls
    /// `compiling` first if that has to be done.
    pub fn plug_in(
        &self,
        simulator: &Simulator,
        plug_in: &PlugIn,
        kernel: &Path,
        compiling: &mut dyn FnMut(),
    ) -> Result<PathBuf> {
        let name = kernel.file_name().unwrap_or_default().to_string_lossy();
        // The recorders take the place of members that the simulators keep to themselves.
        let mut flags = vec![OsString::from("-fno-access-control")];
        if let Kernel::Library { if_static, debug_mark, .. } = plug_in.kernel {
            if !name.contains(".so") {
                return Err(detect::linked_statically(kernel, simulator, if_static));
            } else if debug_mark.is_some_and(|mark| !name.contains(mark)) {
                flags.push("-DNDEBUG".into());
            }
        }
        if plug_in.is_preloaded {
            let folder = kernel.parent().unwrap_or(kernel);
            flags.extend([kernel.into(), "-Xlinker".into(), "-rpath".into()]);
            flags.extend(["-Xlinker".into(), folder.into()]);
        }
        for &(mark, flag) in plug_in.flags {
            flags.extend(
                detect::holds(kernel, mark).map_err(Error::io(kernel))?.then(|| flag.into()),
            );
        }
        for &(header, folders) in plug_in.headers {
            let folder = folder_of(header, folders, kernel).ok_or_else(|| {
                let cause = format!(
                    "has no header {header} near it, which the recorder needs. {}",
                    plug_in.if_no_headers
                );
                Error::in_file(kernel, cause)
            })?;
            flags.extend(["-I".into(), folder.into()]);
        }

        let built = fs::metadata(kernel).map(|it| (it.len(), it.modified().ok())).ok();
        let library = self.cached(simulator.name, (plug_in.sources, &flags, built));
        if !library.exists() {
            compiling();
            self.compile(plug_in.sources, plug_in.standards, &flags, &library)?;
        }
        Ok(library)
    }

    /// Where the library is kept that is made from `inputs`.
    fn cached(&self, name: &str, inputs: impl Hash) -> PathBuf {
        let mut hasher = DefaultHasher::new();
        // A cluster's machines share a home folder, but not always their kind of processor.
        (inputs, &self.command, env::consts::ARCH).hash(&mut hasher);
        self.cache.join(format!("{name}-{:016x}.so", hasher.finish()))
    }

    fn compile(
        &self,
        sources: &[SourceFile],
        standards: &[&str],
        flags: &[OsString],
        library: &Path,
    ) -> Result<()> {
        let folder =
            TempDir::with_prefix_in(".building-", &self.cache).map_err(Error::io(&self.cache))?;
        unpack(sources, folder.path())?;
        let (built, mut complaints) = (folder.path().join("built.so"), None);
        for standard in standards {
            let output = Command::new(&self.command[0])
                .args(&self.command[1..])
                .args(["-O2", "-shared", "-fPIC", "-w", &format!("-std={standard}"), "-o"])
                .args([&built, &folder.path().join(sources[0].0)])
                .args(flags)
                .stdin(Stdio::null())
                .output()
                .map_err(Error::io(Path::new(&self.command[0])))?;
            if output.status.success() {
                // Another recording may be loading the same library, so it appears whole.
                return fs::rename(&built, library).map_err(Error::io(library));
            }
            complaints.get_or_insert(output.stderr);
        }
        let complaints = String::from_utf8_lossy(&complaints.unwrap_or_default()).into_owned();
        let lines = || complaints.lines();
        let quoted = lines()
            .skip(lines().position(|it| it.contains("error")).unwrap_or(0))
            .take(QUOTED_LINES);
        Err(Error::Run(format!(
            "`{}` could not compile the recorder. Name the compiler that built the simulator in \
             CXX, and check that the simulator's headers are all installed. It said:\n{}",
            self.command.join(" "),
            Vec::from_iter(quoted).join("\n")
        )))
    }
}

/// Writes `sources` below `folder`.
pub(super) fn unpack(sources: &[SourceFile], folder: &Path) -> Result<()> {
    sources.iter().try_for_each(|(name, text)| {
        let file = folder.join(name);
        let made = fs::create_dir_all(file.parent().unwrap_or(folder));
        made.and_then(|()| fs::write(&file, text)).map_err(Error::io(&file))
    })
}

fn cache_folder() -> Option<PathBuf> {
    let named = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    Some(named.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("critpath"))
}

/// The one of `folders` that has `header`, in the installation of `library`.
fn folder_of(header: &str, folders: &[&str], library: &Path) -> Option<PathBuf> {
    let roots = library.ancestors().skip(1).take(DEEPEST_LIBRARY);
    let mut places = roots.flat_map(|root| folders.iter().map(|folder| root.join(folder)));
    places.find(|folder| folder.join(header).is_file())
}
