//! Runs the program in a scratch folder, and finds the corpus.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::Value;
use tempfile::TempDir;

/// An empty folder in which the program runs.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder with one file in it.
    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let scratch = Self::new();
        scratch.write(name, content);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The program with `arguments`, which are split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_critpath"));
        command.current_dir(self.0.path()).args(shlex::split(arguments).unwrap());
        command
    }

    /// What a run that must succeed prints.
    pub fn stdout(&self, arguments: &str) -> String {
        String::from_utf8(self.command(arguments).assert().success().get_output().stdout.clone())
            .unwrap()
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.stdout(&format!("{arguments} --format json"))).unwrap()
    }

    /// Checks that a run exits 1 with an error that says all of `phrases`.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, phrases: &[&str]) {
        fails(self.command(arguments), phrases);
    }

    /// The same, under the shell's `ulimit` with the option `limit`.
    #[cfg(target_os = "linux")]
    #[track_caller]
    pub fn limited(&self, limit: &str, arguments: &str, phrases: &[&str]) {
        let mut shell = Command::new("sh");
        shell.current_dir(self.0.path()).arg("-c");
        shell.arg(format!("ulimit {limit} && exec \"$0\" {arguments}"));
        shell.arg(env!("CARGO_BIN_EXE_critpath"));
        fails(shell, phrases);
    }
}

#[track_caller]
fn fails(mut command: Command, phrases: &[&str]) {
    let failure = command.assert().code(1);
    let error = String::from_utf8_lossy(&failure.get_output().stderr);
    for phrase in phrases {
        assert!(error.contains(phrase), "no `{phrase}` in: {error}");
    }
}

/// The JSON of a run that needs no files of its own.
pub fn json(arguments: &str) -> Value {
    Scratch::new().json(arguments)
}

/// The codes of a result's warnings.
pub fn warnings(result: &Value) -> Vec<&str> {
    let warnings = result["warnings"].as_array().unwrap();
    warnings.iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn forecasts(result: &Value) -> &[Value] {
    result["forecasts"].as_array().unwrap()
}

/// The low and the high end of the range of a forecast or a verdict.
pub fn range(forecast: &Value) -> [f64; 2] {
    [0, 1].map(|end| number(&forecast["range"][end]))
}

/// Checks a number to within a fraction `tolerance` of the expected one.
#[track_caller]
pub fn assert_close(actual: &Value, expected: f64, tolerance: f64) {
    let actual = number(actual);
    assert!((actual - expected).abs() <= tolerance * expected.abs(), "{actual} is not {expected}");
}

/// A file or folder of the corpus, for `#[ignore]`d tests.
pub fn corpus(path: &str) -> PathBuf {
    let folder = std::env::var_os("CRITPATH_CORPUS").expect("CRITPATH_CORPUS names the corpus");
    Path::new(&folder).canonicalize().unwrap().join(path)
}

/// The rows of a CSV file, by column name. There is at least one.
pub fn rows(file: &Path) -> Vec<HashMap<String, String>> {
    let rows: Result<Vec<_>, _> = csv::Reader::from_path(file).unwrap().deserialize().collect();
    let rows = rows.unwrap();
    assert!(!rows.is_empty(), "{} has no rows", file.display());
    rows
}

/// `bytes` with a few short stretches replaced, mostly by what means something to a parser.
pub fn mutated(bytes: &[u8]) -> impl Strategy<Value = Vec<u8>> + use<> {
    let byte =
        prop_oneof![any::<u8>(), prop::sample::select(&b"\0\x01\x02\",;|\n\r.'*/e+-019"[..])];
    let edit = (any::<Index>(), 0..3usize, prop::collection::vec(byte, 0..3));
    (Just(bytes.to_vec()), prop::collection::vec(edit, 1..4)).prop_map(|(mut bytes, edits)| {
        for (at, length, new) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), new);
        }
        bytes
    })
}

/// A scratch folder with the files of a folder of fixtures.
pub fn fixtures(folder: &str) -> Scratch {
    let scratch = Scratch::new();
    for file in
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(folder))
            .unwrap()
    {
        let file = file.unwrap();
        scratch.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    scratch
}

/// A CSV trace of `simulator` in which each of `lps` has an event of `cost` at every whole time
/// before `ticks`. Each event sends to the next LP in a ring, whose links have a delay of 1.
pub fn ring(simulator: &str, lps: usize, ticks: usize, cost: f64, more_facts: &str) -> String {
    let link = |at: usize| format!("|link n{at} n{} 1", (at + 1) % lps);
    let mut facts =
        format!("simulator {simulator}{}{more_facts}", String::from_iter((0..lps).map(link)));
    let mut text = String::from("id,lp,time,cost,cause,about\n");
    for id in 0..ticks * lps {
        let (lp, time) = (id % lps, id / lps);
        let cause =
            time.checked_sub(1).map(|before| (before * lps + (lp + lps - 1) % lps).to_string());
        text += &format!(
            "{id},n{lp},{time},{cost},{},{}\n",
            cause.unwrap_or_default(),
            std::mem::take(&mut facts)
        );
    }
    text
}
