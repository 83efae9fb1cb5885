//! Fuzzes the parser that the environment variable `PARSER` names. One program serves them all, so
//! the library is instrumented and linked once.

#![no_main]

#[path = "../tests/suite/parsers/targets.rs"]
mod targets;

use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs};

use targets::{TARGETS, Target, Workshop};

static BENCH: LazyLock<(&Target, Workshop)> = LazyLock::new(|| {
    let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let name = env::var("PARSER").unwrap_or_default();
    let Some(target) = TARGETS.iter().find(|target| target.name == name) else {
        let names: Vec<_> = TARGETS.iter().map(|target| target.name).collect();
        eprintln!("set PARSER to one of: {}", names.join(" "));
        std::process::exit(2);
    };
    let (fixtures, corpus) = (here.join("../tests/fixtures"), here.join("corpus").join(name));
    fs::create_dir_all(&corpus).unwrap();
    for (at, seed) in target.seeds.iter().enumerate() {
        fs::copy(fixtures.join(seed), corpus.join(format!("seed-{at}"))).unwrap();
    }
    (target, Workshop::new(&fixtures))
});

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&BENCH); }, |bytes: &[u8]| {
    let (target, workshop) = &*BENCH;
    let _ = workshop.exercise(target, bytes);
});
