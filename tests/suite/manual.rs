//! The README and the pages of docs/ do what they say.

use std::collections::BTreeSet;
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

/// The files that give `WarningKind::warning` its code in a variable, each with the text that
/// stands before the codes themselves, without spaces.
const INDIRECT_CODES: [(&str, Option<&str>); 5] = [
    ("models/cell/space.rs", Some("self.warn(")),
    ("models/petri/findings.rs", Some("suspect(")),
    ("study/advice/doubts.rs", Some("doubt(")),
    ("study/run/silence.rs", Some("=>(")),
    // It only reads back the warnings that a sweep has stored.
    ("study/sweep/trial.rs", None),
];

/// Each Rust file under `folder`, without its comment lines and white space.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension() == Some("rs".as_ref()) {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            found.push((path, code.flat_map(str::split_whitespace).collect()));
        }
    }
    found
}

/// The string that `text` starts with, as a literal or as a constant of `sources`.
fn leading_string<'a>(text: &'a str, sources: &'a [(PathBuf, String)]) -> Option<&'a str> {
    let literal = text.strip_prefix('"').or_else(|| {
        let definition = format!("const{}:&str=\"", text.split([',', ')']).next()?);
        sources.iter().find_map(|(_, source)| Some(source.split_once(&definition)?.1))
    });
    literal?.split('"').next()
}

fn warning_codes(sources: &[(PathBuf, String)]) -> BTreeSet<&str> {
    // Other types have a method `warning` too.
    let kinds = ["Assumed", "Inferred", "Sampled", "Clamped", "Suspect", "kind"];
    let mut codes = BTreeSet::new();
    for (path, source) in sources {
        let indirect = INDIRECT_CODES.iter().find(|(file, _)| path.ends_with(file));
        for (at, call) in source.match_indices(".warning(") {
            let code = leading_string(&source[at + call.len()..], sources);
            let is_of_a_kind = kinds.iter().any(|kind| source[..at].ends_with(kind));
            let is_hidden = is_of_a_kind && code.is_none() && indirect.is_none();
            assert!(!is_hidden, "add {} to INDIRECT_CODES", path.display());
            codes.extend(code);
        }
        // A warning could also be built field by field.
        for opening in indirect.and_then(|(_, opening)| *opening).into_iter().chain(["code:"]) {
            let rests = source.split(opening).skip(1);
            codes.extend(rests.filter_map(|rest| leading_string(rest, sources)));
        }
    }
    codes
}

#[test]
fn the_list_of_warnings_has_every_code_and_no_other() {
    let sources = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let given = warning_codes(&sources);
    let items = include_str!("../../docs/warnings.md").lines();
    let listed =
        BTreeSet::from_iter(items.filter_map(|line| line.strip_prefix("- `")?.split('`').next()));
    let missing = Vec::from_iter(given.difference(&listed));
    assert!(missing.is_empty(), "docs/warnings.md lacks {missing:?}");
    let stale = Vec::from_iter(listed.difference(&given));
    assert!(stale.is_empty(), "docs/warnings.md lists {stale:?}, which src never gives");
}
