//! The user's program, and the processes that are made from it.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use serde::{Deserialize, Serialize};

use crate::simulator::Variables;
use crate::text::shell;
use crate::{Error, Result};

/// A command as the user or their script gave it, with its folder and environment.
#[derive(Serialize, Deserialize)]
pub(crate) struct Program {
    /// There is at least one.
    pub words: Vec<String>,
    folder: PathBuf,
    environment: Vec<(OsString, OsString)>,
}

impl Program {
    /// `words`, as this process would run them.
    pub fn here(words: Vec<String>) -> Result<Self> {
        let folder = env::current_dir().map_err(Error::io(".".as_ref()))?;
        Ok(Self { words, folder, environment: env::vars_os().collect() })
    }

    pub fn name(&self) -> &str {
        &self.words[0]
    }

    pub fn arguments(&self) -> &[String] {
        &self.words[1..]
    }

    pub fn variable(&self, name: &str) -> Option<&str> {
        self.environment.iter().find(|(known, _)| known == name)?.1.to_str()
    }

    /// What starts `process` in its folder and environment.
    pub fn command(&self, process: &Process) -> Command {
        let mut command = Command::new(&process.words[0]);
        command.args(&process.words[1..]).current_dir(&self.folder).env_clear();
        command.envs(self.environment.iter().cloned()).envs(process.variables.iter().cloned());
        command
    }
}

/// A command of critpath's making, and the variables that it adds to the environment.
pub(crate) struct Process {
    pub words: Vec<String>,
    pub variables: Variables,
}

impl Process {
    pub fn of(words: Vec<String>) -> Self {
        Self { words, variables: Vec::new() }
    }

    /// The same for a shell.
    pub fn line(&self) -> String {
        let set = |(name, value): &(_, String)| format!("{name}={} ", shell::quote(value));
        String::from_iter(self.variables.iter().map(set)) + &shell::quoted(&self.words)
    }
}
