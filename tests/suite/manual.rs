//! The README and the pages of docs/ do what they say.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use rayon::prelude::*;

use crate::support::Scratch;

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|file| file.extension() == Some("md".as_ref()));
    let read = |page: PathBuf| (page.clone(), fs::read_to_string(page).unwrap());
    pages.chain([root.join("README.md")]).map(read).collect()
}

/// The fenced blocks of `page` that are marked as `language`.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A page's `sh` blocks run in order, in an empty folder, with `critpath` on the path.
#[test]
fn every_shell_block_runs() {
    let program = Path::new(env!("CARGO_BIN_EXE_critpath")).parent().unwrap().to_owned();
    let path = env::var_os("PATH").unwrap();
    let path = env::join_paths([program].into_iter().chain(env::split_paths(&path))).unwrap();
    let run = |(page, text): &(PathBuf, String)| {
        let (scratch, script) = (Scratch::new(), String::from_iter(blocks(text, "sh")));
        let mut shell = Command::new("bash");
        shell.args(["-euxo", "pipefail", "-c", &script]).env("PATH", &path);
        let output = shell.current_dir(scratch.path(".")).output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{}:\n{log}", page.display());
        usize::from(!script.is_empty())
    };
    assert!(pages().par_iter().map(run).sum::<usize>() >= 5);
}

#[test]
fn every_link_leads_to_a_file() {
    for (page, text) in pages() {
        let prose = String::from_iter(text.split('`').step_by(2));
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.contains("://")) {
            assert!(page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
}

#[test]
fn the_library_page_shows_the_example_that_is_compiled() {
    let shown = blocks(include_str!("../../docs/architecture.md"), "rust").next().unwrap();
    assert_eq!(shown, include_str!("../../examples/ring.rs"));
}
