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

/// The text of `page` outside its fenced blocks.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// The anchors that GitHub gives the headings of `page`.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let mut words = heading.trim_start_matches('#').trim().to_lowercase();
        words.retain(|it| it.is_alphanumeric() || " -_".contains(it));
        words.replace(' ', "-")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    for (page, text) in pages() {
        let prose = String::from_iter(prose(&text).split('`').step_by(2));
        let links = prose.split("](").skip(1).chain(prose.split("src=\"").skip(1));
        let links = links.filter_map(|rest| rest.split([')', '"']).next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link} leads to no file", page.display());
            if !anchor.is_empty() {
                let anchors = anchors(&fs::read_to_string(target).unwrap());
                let is_there = anchors.iter().any(|it| it == anchor);
                assert!(is_there, "{}: {link} is none of {anchors:?}", page.display());
            }
        }
    }
}

#[test]
fn the_library_page_shows_the_example_that_is_compiled() {
    let shown = blocks(include_str!("../../docs/architecture.md"), "rust").next().unwrap();
    assert_eq!(shown, include_str!("../../examples/ring.rs"));
}
