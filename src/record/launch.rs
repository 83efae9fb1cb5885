//! Starts the command with the recorders in its environment, and answers what they ask.
//!
//! Its arguments are left alone, so a script or a build tool may stand between it and the model.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::symlink;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::system::uname;
use tempfile::TempDir;

use super::compile::{Compiler, unpack};
use super::loaders::Loader;
use super::obstacles::Inspector;
use super::ranks::{self, RankFolder};
use super::troubles::Troubles;
use super::{Observer, Request, detect, private};
use crate::family::Family;
use crate::simulator::{Kernel, Loading, Simulator};
use crate::{Error, Result};

pub(super) struct Launch {
    simulators: Vec<&'static Simulator>,
    /// It holds the sockets, the Python recorder and the recorders' buffers.
    folder: TempDir,
    /// Absent if no run may be a parallel one.
    ranks: Option<RankFolder>,
    runs: UnixListener,
    requests: UnixListener,
    variables: Vec<(&'static str, OsString)>,
    /// Absent if no plug-in may be needed.
    compiler: Option<Result<Compiler>>,
    /// The simulator that a process has been found to have.
    found: Option<&'static Simulator>,
    has_failed: bool,
    pub troubles: Troubles,
}

impl Launch {
    /// Gets ready to record any of `simulators` in the command of a request.
    pub fn prepare(
        simulators: Vec<&'static Simulator>,
        Request { command, output, .. }: &Request,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let folder = private::temporary_folder()?;
        let (runs, requests) =
            (listen(&folder.path().join("runs"))?, listen(&folder.path().join("plug-ins"))?);
        let mut variables = vec![("CRITPATH_RECORDING", folder.path().into())];
        variables.push(("CRITPATH_ENOUGH", folder.path().join(super::ENOUGH_MARK).into()));
        // A recorder tells by this whether a script has changed to another folder.
        variables.push((
            "CRITPATH_START",
            env::current_dir().map_err(Error::io(Path::new(".")))?.into(),
        ));
        for recorder in simulators.iter().filter_map(|simulator| simulator.recorder.as_ref()) {
            if let Loading::Python(sources) = recorder.loading {
                unpack(sources, folder.path())?;
                let ours = format!("{0}/python/startup:{0}/python", folder.path().display());
                prepend(&mut variables, "PYTHONPATH", &ours);
                variables.push(("CRITPATH_PYTHONPATH", ours.into()));
            }
        }
        let symbols = Vec::from_iter(simulators.iter().filter_map(|it| Some(it.plug_in()?.symbol)));
        let ranks = (!symbols.is_empty()).then(|| RankFolder::beside(output)).transpose()?;
        let mut folders = vec![folder.path().to_owned()];
        if let Some(ranks) = &ranks {
            variables.push((ranks::VARIABLE, ranks.path().into()));
            variables.push(("CRITPATH_HOST", uname().nodename().to_string_lossy().as_ref().into()));
            folders.push(ranks.for_other_hosts());
        }
        // The loader also mends the PYTHONPATH that a script gives to Python.
        let needs_loader = !symbols.is_empty() || !detect::is_python(&detect::name_of(&command[0]));
        let compiler = needs_loader.then(|| {
            let compiler = Compiler::find(folder.path())?;
            compiler.notice.iter().for_each(|notice| observer.notice(notice));
            prepend(&mut variables, "LD_PRELOAD", preloadable(compiler.loader()?, folder.path())?);
            prepend(&mut variables, "ASAN_OPTIONS", "verify_asan_link_order=0");
            variables.push(("CRITPATH_SYMBOLS", symbols.join(" ").into()));
            variables.extend(simulators.iter().find_map(|it| {
                let plug_in = it.plug_in().filter(|plug_in| plug_in.may_load_late)?;
                Some(("CRITPATH_LATE_LIBRARY", plug_in.kernel.name().into()))
            }));
            Ok(compiler)
        });
        let compiler = match compiler {
            // Among several, the command may be of a simulator that needs no compiler.
            Some(Err(error)) if simulators.len() == symbols.len() => return Err(error),
            Some(Err(_)) if symbols.is_empty() => None,
            compiler => compiler,
        };
        // Open MPI gives its ranks on other hosts only the variables that it is told of. This is the
        // list that its --tune files fill. Unlike the public one, it goes with the user's own -x.
        let names = Vec::from_iter(variables.iter().map(|(name, _)| *name));
        variables.push(("OMPI_MCA_mca_base_env_list_internal", names.join(";").into()));
        let failure = compiler.as_ref().and_then(|compiler| compiler.as_ref().err());
        let inspector = Inspector::new(&simulators, folder.path(), failure);
        let mut troubles = Troubles::new(&folders, inspector);
        troubles.tell_of(command, observer);
        let (found, has_failed) = (None, false);
        Ok(Self {
            simulators,
            folder,
            ranks,
            runs,
            requests,
            variables,
            compiler,
            found,
            has_failed,
            troubles,
        })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The file whose presence tells a recorder that an interruption is ours, and not the user's.
    pub fn stop_mark(&self) -> PathBuf {
        self.folder().join("stopped")
    }

    pub fn spawn(&self, command: &[OsString]) -> Result<Family> {
        let variables = self.variables.iter().map(|(name, value)| (name, value));
        Family::start(Command::new(&command[0]).args(&command[1..]).envs(variables))
    }

    /// Whether a parallel run has been seen to begin.
    pub fn has_parallel_runs(&self) -> bool {
        self.ranks.as_ref().is_some_and(|ranks| ranks.has_runs)
    }

    /// The folders of the parallel runs that have begun.
    pub fn parallel_runs(&self) -> Vec<PathBuf> {
        self.ranks.as_ref().map(RankFolder::runs).unwrap_or_default()
    }

    /// The feed of a run that has begun since it was last asked.
    pub fn next_run(&self) -> Result<Option<UnixStream>> {
        accept(&self.runs).map_err(Error::io(self.folder()))
    }

    fn next_loader(&mut self) -> Result<Option<Loader>> {
        let near = accept(&self.requests).map_err(Error::io(self.folder()))?;
        Ok(near.map(Loader::at).or_else(|| self.ranks.as_mut()?.poll()))
    }

    /// Answers each loader that has found a kernel. It sends the symbol, a space and the library's
    /// path, after a `>` if the program has loaded that with `dlopen`. It gets the path of the
    /// plug-in, after a `<` if that is to be preloaded.
    pub fn supply_plug_ins(&mut self, observer: &mut dyn Observer) -> Result<()> {
        while let Some(mut loader) = self.next_loader()? {
            let (request, Some(Ok(compiler))) = (&loader.question, &self.compiler) else {
                continue;
            };
            let is_late = request.starts_with(b">");
            let request = &request[usize::from(is_late)..];
            let asked = self.simulators.iter().find_map(|&simulator| {
                let plug_in = simulator.plug_in()?;
                let kernel = request.strip_prefix(plug_in.symbol.as_bytes())?.strip_prefix(b" ")?;
                Some((simulator, plug_in, Path::new(OsStr::from_bytes(kernel))))
            });
            let Some((simulator, plug_in, kernel)) = asked.filter(|_| !self.has_failed) else {
                continue;
            };
            // Another tool of the simulator's may have its kernel too, and gets what does nothing.
            if matches!(plug_in.kernel, Kernel::Program(name) if !kernel.ends_with(name)) {
                loader.answer = compiler.loader()?.into_os_string().into_vec();
                continue;
            }
            self.found = Some(simulator);
            if is_late && !plug_in.may_load_late {
                self.has_failed = true;
                let cause = format!(
                    "was loaded after the program had started, which is too late for the recorder. \
                     Link the program against {}'s libraries, or put them in LD_PRELOAD",
                    simulator.title
                );
                return Err(Error::in_file(kernel, cause));
            }
            let library = compiler.plug_in(simulator, plug_in, kernel, &mut || {
                let kernel = kernel.display();
                observer
                    .notice(&format!("compiling the recorder for {kernel}, which is needed once"));
            });
            self.has_failed = library.is_err();
            loader.answer = match plug_in.is_preloaded && !is_late {
                true => {
                    [b"<", preloadable(library?, self.folder())?.as_os_str().as_bytes()].concat()
                }
                false => library?.into_os_string().into_vec(),
            };
        }
        Ok(())
    }

    /// Says why the command may have ended with no run recorded.
    pub fn nothing_recorded(&self) -> Error {
        let suspects = self.found.as_ref().map_or(&self.simulators[..], std::slice::from_ref);
        let mut lines = vec!["no events were recorded.".to_owned()];
        let told = self.troubles.told();
        lines.extend(told.iter().map(|obstacle| obstacle.text.clone()));
        if told.iter().any(|obstacle| obstacle.is_the_model) {
            return Error::Run(lines.join("\n"));
        }
        for simulator in suspects {
            let hint = simulator.recorder.as_ref().map_or("", |recorder| recorder.if_missed);
            lines.push(format!("A model in {}: {hint}", simulator.title));
        }
        if let Some(Err(error)) = &self.compiler {
            lines.push(format!("A model in C++: {error}"));
        } else if self.simulators.iter().all(|simulator| simulator.plug_in().is_none()) {
            lines.push("For a script that starts another simulator, give --simulator.".into());
        }
        if self.found.is_none() {
            lines.push(
                "A script must pass on the environment, and may add to LD_PRELOAD and PYTHONPATH but \
                 not replace them. A static build and a container are out of reach. Other hosts must see \
                 the trace's folder and the cache of recorders."
                    .into(),
            );
        }
        Error::Run(lines.join("\n"))
    }
}

/// A path of `library` that LD_PRELOAD can hold. Other hosts may see the cache, so that is best.
fn preloadable(library: PathBuf, folder: &Path) -> Result<PathBuf> {
    if private::suits_a_list(&library) {
        return Ok(library);
    }
    let link = folder.join(library.file_name().unwrap_or_default());
    if !link.exists() {
        symlink(library, &link).map_err(Error::io(&link))?;
    }
    Ok(link)
}

fn listen(path: &Path) -> Result<UnixListener> {
    let listener = UnixListener::bind(path).and_then(|it| it.set_nonblocking(true).map(|()| it));
    listener.map_err(Error::io(path))
}

fn accept(listener: &UnixListener) -> io::Result<Option<UnixStream>> {
    match listener.accept() {
        Ok((stream, _)) => stream.set_nonblocking(false).map(|()| Some(stream)),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        Err(error) => Err(error),
    }
}

/// Puts `item` first in the list that the variable `name` holds.
fn prepend(
    variables: &mut Vec<(&'static str, OsString)>,
    name: &'static str,
    item: impl Into<OsString>,
) {
    let mut list = item.into();
    if let Some(rest) = env::var_os(name).filter(|rest| !rest.is_empty()) {
        list.push(":");
        list.push(rest);
    }
    variables.push((name, list));
}
