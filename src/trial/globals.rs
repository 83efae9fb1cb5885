//! Names the program's global variables that a run has changed. Each rank has its own copy of them.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use foldhash::HashMap;

use super::testimony::Testimony;
use crate::sorting::Arrange;

/// A variable whose name starts so belongs to the language or a simulator, though the compiler has put it
/// in the user's file.
const NOT_THE_MODELS: [&str; 11] = [
    "_",
    "guard variable",
    "completed.",
    "std::",
    "stdout",
    "stderr",
    "ns3::",
    "omnetpp::",
    "SST::Core::",
    "critpath::",
    "inet::SharedDataManager::",
];

/// A global variable that may explain why two runs differ.
pub(crate) struct Suspect {
    pub name: String,
    /// Whether events changed it, and not only the set-up.
    pub by_events: bool,
    /// Whether no processor of the parallel run ends with its sequential value.
    pub differs: bool,
    /// Whether it is in the program itself, and not in a library such as INET.
    pub is_in_program: bool,
}

/// The variables that the `sequential` run changed, the likeliest cause of a difference first.
pub(crate) fn suspects(sequential: &Testimony, parallel: &[Testimony]) -> Vec<Suspect> {
    let mut tables = HashMap::default();
    let mut values = |witness: &Testimony| {
        // By a variable's name, and whether it is in the program itself.
        let mut values = BTreeMap::<(String, bool), Value>::new();
        for change in &witness.changes {
            let table =
                tables.entry(change.file.clone()).or_insert_with(|| variables(&change.file));
            let before = &table[..table.partition_point(|it| it.start <= change.address)];
            if let Some(variable) = before.last().filter(|it| change.address < it.start + it.size) {
                let value =
                    values.entry((variable.name.clone(), !is_library(&change.file))).or_default();
                value.by_events |= change.by_events;
                value.digests.push(change.digest);
            }
        }
        values
    };
    let (own, others) = (values(sequential), Vec::from_iter(parallel.iter().map(&mut values)));
    let suspect = |(key, Value { by_events, digests })| {
        let differs =
            !others.iter().any(|rank| rank.get(&key).is_some_and(|it| it.digests == digests));
        let (name, is_in_program) = key;
        Suspect { name, by_events, differs, is_in_program }
    };
    let mut suspects =
        Vec::from_iter(own.into_iter().map(suspect).filter(|it| it.by_events || it.differs));
    // The user's own are seldom in a namespace, and those of a model library always are.
    suspects.arrange_by_key(|it| {
        (!it.by_events, !it.is_in_program, it.name.contains("::"), !it.differs)
    });
    suspects
}

/// What one processor has made of the variables of one name.
#[derive(Default)]
struct Value {
    by_events: bool,
    digests: Vec<u64>,
}

struct Variable {
    start: u64,
    size: u64,
    name: String,
}

/// The model's variables in a program or library, by their addresses. A stripped one has none.
fn variables(file: &str) -> Vec<Variable> {
    let mut nm = Command::new("nm");
    nm.args(["--demangle", "--print-size", "--numeric-sort", "--defined-only", "--", file]);
    let listing = nm.stdin(Stdio::null()).output().map(|it| it.stdout).unwrap_or_default();
    let variable = |line: &str| {
        let [start, size, kind, name] = Vec::from_iter(line.splitn(4, ' '))[..] else {
            return None;
        };
        let name = name.replace("(anonymous namespace)::", "").replace("[abi:cxx11]", "");
        let is_models = "bBdDuV".contains(kind)
            && !(name.starts_with("inet::") && name.ends_with("::handle"))
            && !NOT_THE_MODELS.iter().any(|it| name.starts_with(it));
        let [start, size] = [start, size].map(|number| u64::from_str_radix(number, 16).ok());
        is_models.then_some(Variable { start: start?, size: size?, name })
    };
    String::from_utf8_lossy(&listing).lines().filter_map(variable).collect()
}

/// Whether `file` is named as `libinet.so` or `libinet.so.4` is.
fn is_library(file: &str) -> bool {
    file.rsplit('/').take(1).flat_map(|name| name.split('.').skip(1)).any(|part| part == "so")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_is_known_by_its_own_name_alone() {
        let files = ["/lib/libinet.so", "libns3.37-core.so.37", "/home/j.sobel/model", "/a.so/so"];
        assert_eq!(files.map(is_library), [true, true, false, false]);
    }
}
