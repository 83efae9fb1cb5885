//! Input within the limits that does not fit in memory is an error with a remedy.

use std::fs;

use crate::support::Scratch;

const TRACE: &str = "lp,time,cause\na,0,\nb,1,1\n";
const HUGE: &str = "phold --set model.lps=10000000 --set model.start_events=10";

#[test]
fn every_command_says_what_to_reduce_and_leaves_no_file() {
    for command in [
        format!("analyze {HUGE} --brief --out out"),
        format!("simulate {HUGE} --trace t.csv"),
        format!("convert {HUGE} -o t.cpt"),
        format!("partition {HUGE} --processors 2 -o m.csv"),
        format!("validate {HUGE}"),
        format!("sweep {HUGE} --vary seed=1..4 --out out"),
    ] {
        let scratch = Scratch::new();
        let phrases = ["not enough memory", "the model `phold`", "585 MiB", "model.start_events"];
        scratch.limited("-v 600000", &command, &phrases);
        assert_eq!(fs::read_dir(scratch.path(".")).unwrap().count(), 0, "{command}");
    }
}

#[test]
fn the_remedy_suits_the_input() {
    let scratch = Scratch::new();
    let cells = "simulate life --set model.size=3000";
    scratch.limited("-v 400000", cells, &["the cell space `life`", "model.size"]);
    let names = String::from_iter((0..1_000_000).map(|lp| format!("{lp:0200}\n")));
    scratch.write("t.csv.zst", zstd::encode_all(format!("lp\n{names}").as_bytes(), 1).unwrap());
    scratch.limited("-v 200000", "analyze t.csv.zst", &["the trace `t.csv.zst`", "shorter run"]);
}

#[test]
fn a_thread_that_cannot_start_is_an_error() {
    let scratch = Scratch::with("t.csv", TRACE);
    // No thread's stack fits.
    let limit = "-v 1000000 && export RUST_MIN_STACK=2000000000";
    for command in ["analyze t.csv", "analyze phold --until 1", "sweep phold --vary seed=1,2"] {
        scratch.limited(limit, command, &["error: ", "cannot start a thread", "ulimit -v"]);
    }
}

/// `text` in a zstd frame with a window of 2 GiB, as `zstd --long=31` writes from a pipe.
fn with_longest_window(text: &str) -> Vec<u8> {
    let opening = [0x28, 0xb5, 0x2f, 0xfd, 0, (31 - 10) << 3];
    let last_plain_block = ((text.len() as u32) << 3 | 1).to_le_bytes();
    [&opening, &last_plain_block[..3], text.as_bytes()].concat()
}

#[test]
fn a_long_zstd_window_is_read_if_it_fits() {
    let scratch = Scratch::with("t.csv.zst", with_longest_window(TRACE));
    scratch.write("m.csv", with_longest_window("lp,processor\na,0\nb,1\n"));
    scratch.write("s.toml.zst", with_longest_window("[trace]\nfile = 't.csv.zst'\n"));
    assert_eq!(scratch.json("analyze s.toml.zst --brief --mapping m.csv")["events"], 2);
    scratch.limited("-v 1000000", "analyze t.csv.zst", &["t.csv.zst: there is not enough memory"]);
}
