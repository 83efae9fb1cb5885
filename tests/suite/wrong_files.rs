//! A file that is no input is named for what it is, wherever it is given.

use crate::support::{Scratch, fixtures};

const POINTER: &str = "version https://git-lfs.github.com/spec/v1\n\
    oid sha256:0000000000000000000000000000000000000000000000000000000000000000\nsize 1234\n";
const TRACE: &str = "lp,time,cause\na,0,\nb,1,1\n";
const NO_INPUT: &str = "this is no trace, net or scenario";

/// Each kind of file that is read, and a command that reads it.
const USES: [(&str, &str); 15] = [
    ("x.csv", "analyze x.csv"),
    ("x.cpt", "convert x.cpt --input-format binary -o out.csv"),
    ("x.bin", "analyze x.bin --input-format ross"),
    ("x.elog.gz", "analyze x.elog.gz"),
    ("x.pnml", "analyze x.pnml"),
    ("x.toml", "sweep x.toml"),
    ("x.ma", "simulate x.ma"),
    ("drift.inc", "simulate drift.ma"),
    ("drift.val", "simulate drift.ma"),
    ("x.par", "analyze drift.ma --mapping x.par"),
    ("x.csv", "analyze t.csv --mapping x.csv"),
    ("x.csv", "analyze t.csv --costs x.csv"),
    ("x.toml", "analyze t.csv --machine x.toml"),
    ("x.csv", "calibrate --fit x.csv -o out.toml"),
    ("x", "partition ./x --processors 2"),
];

fn refused_everywhere(content: &[u8], phrase: &str) {
    for (name, command) in USES {
        let scratch = fixtures("cells");
        scratch.write("t.csv", TRACE);
        scratch.write(name, content);
        scratch.refuses(command, &[&format!("{name}: {phrase}")]);
    }
}

#[test]
fn a_git_lfs_pointer_is_named() {
    refused_everywhere(POINTER.as_bytes(), "is a Git LFS pointer");
    let saved_again = format!("\u{feff}{}", POINTER.replace('\n', "\r\n"));
    Scratch::with("n.pnml", saved_again).refuses("analyze n.pnml", &["git lfs pull"]);
}

#[test]
fn a_saved_page_is_named() {
    refused_everywhere(b"\n\n<!DOCTYPE html>\n<html lang=en><body>lp,time\n", NO_INPUT);
}

#[test]
fn what_is_no_input_gets_one_plain_line() {
    let noise = Vec::from_iter((1..9000u32).map(|at| (at.wrapping_mul(0x9e37_79b9) >> 24) as u8));
    let opening = |mark: &[u8]| [mark, &noise].concat();
    let tar = [&b"t.csv"[..], &[0; 252], b"ustar\x0000", &[0; 800]].concat();
    for (content, what) in [
        (opening(b"\x7fELF"), "a compiled program"),
        (opening(b"\x89PNG\r\n"), "an image"),
        (opening(b"\xff\xd8\xff\xe0"), "an image"),
        (b"%PDF-1.7\n1 0 obj\n".to_vec(), "a PDF"),
        (opening(b"PK\x03\x04"), "a zip archive or a workbook"),
        (zstd::encode_all(&tar[..], 1).unwrap(), "a tar archive"),
        (b"<?xml version='1.0'?><!-- saved --><HTML xmlns='x'>".to_vec(), "an HTML page"),
        (b"<svg width='1'></svg>".to_vec(), "an image"),
        (noise.clone(), "binary data"),
        (vec![0; 5000], "binary data"),
        // Its first bytes pass for a record of ROSS.
        (opening(&[&b"TZif"[..], &[0; 20], &[0xff; 24]].concat()), "binary data"),
    ] {
        for name in ["x.csv", "x.pnml", "x.toml", "x.ma"] {
            let scratch = Scratch::with(name, &content);
            let failure = scratch.command(&format!("analyze {name}")).assert().code(1);
            let error = String::from_utf8_lossy(&failure.get_output().stderr);
            assert!(error.contains(NO_INPUT) && error.contains(what), "{error}");
            assert!(error.lines().count() == 1 && error.len() < 200, "{error}");
        }
    }
}

#[test]
fn a_trace_that_only_resembles_one_of_them_is_read() {
    let scratch = Scratch::with("t.csv", "<title>\nlp,time\n<html>,0\n%PDF-,1\n\x01,2\n");
    assert_eq!(scratch.json("analyze t.csv --brief")["events"], 3);
}
