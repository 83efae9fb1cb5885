//! From a mapping to the processes that run a model on it.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::str::FromStr;
use std::{env, fs};

use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::installation::Installation;
use super::libraries::Libraries;
use super::program::{Process, Program};
use super::{Notice, gather};
use crate::record::detect;
use crate::simulator::{Invocation, Layout, Simulator, Start, Starter, TrialStart, Variables};
use crate::{Error, Result};

/// The user's command that starts a program on ranks, with `{N}` for their number.
#[derive(Clone)]
pub(crate) struct Launcher(Vec<String>);

impl FromStr for Launcher {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let words = shlex::split(text).filter(|words| !words.is_empty());
        words.map(Self).ok_or("give a command, as in 'srun -n {N}'")
    }
}

/// All that is needed to start a model on its mapping. A stand-in gets it from its environment.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Plan {
    simulator: String,
    pub folder: String,
    /// The file that has the mapping.
    mapping: String,
    /// It is empty for the threads of one process.
    launcher: Vec<String>,
    /// Whether that is the user's own, which may place ranks on other hosts.
    pub has_own_launcher: bool,
    pub ranks: usize,
    pub threads: usize,
    /// The run of a study that was recorded.
    recorded_run: Option<u64>,
    /// Whether the mapping's file has values that hold for no other run.
    is_for_one_run: bool,
    /// For the witness, which no stand-in starts.
    #[serde(skip)]
    brief: Variables,
}

impl Plan {
    /// Writes the mapping of `layout` to its file beside `folder`.
    pub fn new(
        simulator: &Simulator,
        layout: &Layout,
        launcher: Option<&Launcher>,
        folder: &Folder,
    ) -> Result<Self> {
        let (ranks, threads) = simulator.ranks_and_threads(&layout.launch);
        let description = layout.launch.description;
        let plan = Self {
            simulator: simulator.name.into(),
            folder: folder.path().to_string_lossy().into(),
            mapping: folder.mapping().to_string_lossy().into(),
            launcher: match launcher {
                Some(own) => {
                    own.0.iter().map(|word| word.replace("{N}", &ranks.to_string())).collect()
                }
                None if ranks == 1 => Vec::new(),
                None => layout.launch.launcher(ranks, threads),
            },
            has_own_launcher: launcher.is_some(),
            ranks,
            threads,
            recorded_run: description.program.run.as_ref().map(|run| run.number),
            is_for_one_run: description.conduct.has_values_of_its_run(),
            brief: simulator
                .starter
                .iter()
                .flat_map(|it| (it.brief_witness)(description))
                .collect(),
        };
        fs::write(folder.mapping(), (plan.starter().write_mapping)(layout)?)
            .map_err(Error::io(folder.mapping()))?;
        Ok(plan)
    }

    pub fn simulator(&self) -> &'static Simulator {
        Simulator::named(&self.simulator).expect("it was taken from one")
    }

    pub fn starter(&self) -> &'static Starter {
        self.simulator().starter.as_ref().expect("only such a simulator gets a plan")
    }

    pub(super) fn libraries(&self) -> Libraries<'_> {
        let (simulator, starter) = (self.simulator(), self.starter());
        Libraries { folder: &self.folder, simulator, starter, ranks: self.ranks }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        Path::new(&self.folder).join(name)
    }

    /// Fails unless the launcher is there.
    pub fn need_launcher(&self) -> Result<()> {
        let is_missing =
            |name: &&String| !detect::find(name.as_ref()).is_some_and(|it| it.is_file());
        self.launcher.first().filter(is_missing).map_or(Ok(()), |name| {
            Err(Error::Run(format!(
                "there is no `{name}` to start the ranks with. Install MPI, as with `apt install \
                 openmpi-bin`, or load its module, or name your launcher, as in --launcher 'srun -n {{N}}'."
            )))
        })
    }

    /// The process for each run of `program`, with the folder to which its ranks' files are diverted.
    pub(super) fn processes(
        &self,
        program: &Program,
        notice: Notice,
    ) -> Result<Vec<(Process, Option<PathBuf>)>> {
        let (starter, installation) = (self.starter(), Installation::of(program, self.starter()));
        let preloading = match &installation {
            _ if starter.library_places_nodes => {
                self.libraries().for_model(program, installation.as_ref(), notice)?
            }
            Some(installation) if self.ranks > 1 => {
                installation.need_mpi(self.simulator(), starter)?;
                self.libraries().for_files(program)?
            }
            // Threads share their files, and nothing can be preloaded into a static build.
            _ => Vec::new(),
        };
        let runs =
            if installation.is_some() { self.runs(program) } else { vec![self.recorded_run] };
        if self.is_for_one_run && runs.iter().any(|&run| run != self.recorded_run) {
            return Err(Error::Run(format!(
                "the mapping has the addresses that run {} worked out, which may not hold for another. \
                 Choose that run with -r, and record each other run for itself.",
                self.recorded_run.unwrap_or(0)
            )));
        }
        let process = |run| {
            let diverted =
                (!preloading.is_empty()).then(|| gather::new_folder(self.folder.as_ref()));
            let (diverted, mut variables) = (diverted.transpose()?, preloading.clone());
            if let Some(diverted) = &diverted {
                variables.push(("CRITPATH_DIVERT", diverted.to_string_lossy().into()));
                variables.push(("CRITPATH_PER_RANK", "others".into()));
                variables.extend(
                    (!starter.ranks_repeat_main).then(|| ("CRITPATH_SHARED_APPENDS", "1".into())),
                );
            }
            Ok((self.process(program, run, true, None, variables)?, diverted))
        };
        runs.into_iter().map(process).collect()
    }

    /// The runs that `program` says that it would make, or else one that has no number.
    fn runs(&self, program: &Program) -> Vec<Option<u64>> {
        let listed = self.starter().list_runs.and_then(|list_runs| {
            let question =
                Process::of([vec![program.name().into()], list_runs(program.arguments())].concat());
            let answer = program.command(&question).stdin(Stdio::null()).output();
            let answer =
                String::from_utf8(answer.ok().filter(|it| it.status.success())?.stdout).ok()?;
            let numbers = answer.lines().rfind(|line| !line.trim().is_empty())?.split_whitespace();
            numbers.map(|number| number.parse().ok().map(Some)).collect()
        });
        listed.unwrap_or(vec![None])
    }

    /// One of the two runs of a trial, which stops at `limit`. It writes only below `output`, and
    /// its files go to `files/RANK` there.
    pub fn trial_process(
        &self,
        program: &Program,
        is_parallel: bool,
        limit: Option<f64>,
        output: &Path,
        notice: Notice,
    ) -> Result<Process> {
        let installation = Installation::of(program, self.starter());
        let mut variables = self.libraries().for_model(program, installation.as_ref(), notice)?;
        variables.extend_from_slice(&self.brief);
        variables.push(("CRITPATH_TRIAL", output.to_string_lossy().into()));
        let has_ranks = is_parallel && !self.launcher.is_empty();
        let files = output.join(if has_ranks { "files" } else { "files/0" });
        variables.push(("CRITPATH_DIVERT", files.to_string_lossy().into()));
        variables.extend(has_ranks.then(|| ("CRITPATH_PER_RANK", "1".into())));
        variables.extend(limit.map(|limit| ("CRITPATH_LIMIT", format!("{limit:e}"))));
        // Of a study it makes the run that was recorded, or else the first.
        let runs = self.runs(program);
        let run = if runs.contains(&self.recorded_run) { self.recorded_run } else { runs[0] };
        let trial = TrialStart { libraries: &self.folder, limit };
        self.process(program, run, is_parallel, Some(trial), variables)
    }

    /// The model gets its `variables` from `env`, since launchers differ in which they pass on, and
    /// must not load our libraries themselves.
    fn process(
        &self,
        program: &Program,
        run: Option<u64>,
        is_parallel: bool,
        trial: Option<TrialStart>,
        variables: Variables,
    ) -> Result<Process> {
        let (mapping, threads) = (&self.mapping, is_parallel.then_some(self.threads));
        let start = Start { arguments: program.arguments(), mapping, threads, run, trial };
        let Invocation { arguments, variables: own } = (self.starter().invoke)(&start)?;
        let settings = variables.iter().chain(&own).map(|(name, value)| format!("{name}={value}"));
        let mut words = prefix_for(Vec::from_iter(settings), program.name());
        words.extend([program.name().into()].into_iter().chain(arguments));
        if !is_parallel {
            return Ok(Process::of(words));
        }
        words.splice(0..0, self.launcher.iter().cloned());
        Ok(Process { words, variables: self.for_open_mpi() })
    }

    /// Has Open MPI start wherever the sequential run would: on few cores, and as root in a
    /// container. Other launchers take no notice.
    fn for_open_mpi(&self) -> Variables {
        let mut settings = Vec::new();
        if self.ranks > 1 && !self.has_own_launcher {
            // It counts a core with two hardware threads as one.
            settings.push(("OMPI_MCA_rmaps_base_oversubscribe", "1"));
            settings.push(("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"));
        }
        if self.ranks > 1 && rustix::process::geteuid().is_root() {
            settings
                .extend([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
        }
        settings.retain(|(name, _)| env::var_os(name).is_none());
        settings.into_iter().map(|(name, value)| (name, value.into())).collect()
    }
}

/// The words that go before `program` to give it the `settings`, each of the form `NAME=VALUE`.
fn prefix_for(settings: Vec<String>, program: &str) -> Vec<String> {
    const EXPORT: &str = r#"while [ "$1" != -- ]; do export "$1"; shift; done; shift; exec "$@""#;
    let (before, after): (&[&str], &[&str]) = match program.contains('=') {
        _ if settings.is_empty() => (&[], &[]),
        false => (&["env"], &[]),
        // `env` would take such a path for one more setting.
        true => (&["sh", "-c", EXPORT, "sh"], &["--"]),
    };
    let words = before.iter().copied().chain(settings.iter().map(String::as_str));
    words.chain(after.iter().copied()).map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;
    use std::process::Command;

    use super::*;

    #[test]
    fn a_program_gets_its_variables_whatever_its_path() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["model", "load=0.5"] {
            let program = folder.path().join(name).display().to_string();
            symlink("/bin/sh", &program).unwrap();
            let words = prefix_for(vec!["RANKS=a b".into()], &program);
            let mut command = Command::new(&words[0]);
            let output = command.args(&words[1..]).args([&program, "-c", "echo $RANKS"]).output();
            assert_eq!(output.unwrap().stdout, b"a b\n", "{name}");
        }
    }
}
