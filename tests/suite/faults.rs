//! Nothing is lost to a failure, a full disk, a closed pipe or Ctrl-C.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::support::Scratch;

const TRACE: &str = "lp,time,cause\na,0,\nb,1,1\n";
/// Runs until it is stopped.
const ENDLESS: &str = "phold --until 1e15";

fn files(scratch: &Scratch) -> Vec<String> {
    let entries = fs::read_dir(scratch.path(".")).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn program(scratch: &Scratch, arguments: &str) -> Command {
    program_with(scratch, "--default-signal", arguments)
}

/// `signals` tells `env` which to ignore, since the tests themselves may run under `nohup`.
fn program_with(scratch: &Scratch, signals: &str, arguments: &str) -> Command {
    let mut command = Command::new("env");
    command.args(["--default-signal", signals, env!("CARGO_BIN_EXE_critpath")]);
    command.current_dir(scratch.path(".")).args(arguments.split(' '));
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn wait_until(child: &mut Child, is_ready: impl Fn(u32) -> bool) {
    while !is_ready(child.id()) {
        assert!(child.try_wait().unwrap().is_none());
        sleep(Duration::from_millis(5));
    }
}

fn send(child: &Child, signal: i32) {
    Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", child.id())).status().unwrap();
}

/// Sends `signal` once `is_ready`, and checks that the program dies of it.
fn interrupt(mut child: Child, signal: i32, is_ready: impl Fn(u32) -> bool) {
    wait_until(&mut child, is_ready);
    send(&child, signal);
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
}

#[test]
fn a_bad_destination_is_refused_before_the_work() {
    let scratch = Scratch::with("file", "");
    for command in [
        format!("analyze {ENDLESS} --out"),
        format!("validate {ENDLESS} --out"),
        format!("simulate {ENDLESS} --trace"),
        format!("convert {ENDLESS} -o"),
        format!("partition {ENDLESS} --processors 2 -o"),
        "calibrate -o".into(),
    ] {
        scratch.refuses(&format!("{command} file/out"), &["cannot write file/out"]);
    }
}

#[test]
fn no_output_replaces_an_input_under_any_name() {
    let scratch = Scratch::with("lps.csv", TRACE);
    scratch.write("costs.csv", "lp,cost\na,1\n");
    scratch.write("runs.csv", "trace,protocol,processors,speedup\nlps.csv,ideal,2,1\n");
    symlink("lps.csv", scratch.path("soft.csv")).unwrap();
    fs::hard_link(scratch.path("lps.csv"), scratch.path("hard.csv")).unwrap();
    for command in [
        "analyze lps.csv --out .",
        "convert lps.csv -o ./lps.csv",
        "convert lps.csv -o soft.csv",
        "convert lps.csv -o hard.csv",
        "convert lps.csv --costs costs.csv -o costs.csv",
        "partition lps.csv --processors 2 -o lps.csv",
        "calibrate --fit runs.csv -o runs.csv",
        "calibrate --fit runs.csv -o lps.csv",
    ] {
        scratch.refuses(command, &["overwrite an input"]);
    }
    let input = File::open(scratch.path("lps.csv")).unwrap();
    let piped = program(&scratch, "convert - -o lps.csv").stdin(input).output().unwrap();
    assert_eq!(piped.status.code(), Some(1));
    assert_eq!(scratch.read("lps.csv"), TRACE);
}

#[test]
fn a_failed_analysis_leaves_the_earlier_one() {
    let scratch = Scratch::with("t.csv", TRACE);
    scratch.stdout("analyze t.csv --out .");
    let (earlier, names) = (scratch.read("analysis.csv"), files(&scratch));
    scratch.write("t.csv", format!("{TRACE}c,2,9\n"));
    scratch.refuses("analyze t.csv --out .", &["t.csv:4"]);
    assert_eq!((scratch.read("analysis.csv"), files(&scratch)), (earlier, names));
}

#[test]
fn a_full_disk_is_an_error() {
    let scratch = Scratch::with("t.csv", TRACE);
    for command in ["analyze t.csv", "convert t.csv -o -", "examples", "man", "completions bash"] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let output = program(&scratch, command).stdout(full).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{command}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("No space left"), "{command}");
    }
    // A limit on the size of files fills the disk part of the way through.
    scratch.limited("-f 16", "convert phold -o t.csv", &["t.csv", "too large"]);
    assert_eq!((scratch.read("t.csv"), files(&scratch)), (TRACE.into(), vec!["t.csv".into()]));
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let scratch = Scratch::new();
    for command in [
        "convert phold --trace-format binary -o -".into(),
        format!("simulate {ENDLESS} --trace -"),
        "analyze phold --set model.lps=3000 --until 0.2 --processors 2 --protocol ideal --format json".into(),
    ] {
        let mut child = program(&scratch, &command).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]), "{command}");
    }
}

#[test]
fn a_signal_leaves_the_earlier_trace_and_no_draft() {
    for signal in [1, 2, 15] {
        let scratch = Scratch::with("t.csv", TRACE);
        let child = program(&scratch, &format!("simulate {ENDLESS} --trace t.csv")).spawn();
        interrupt(child.unwrap(), signal, |_| files(&scratch).len() > 1);
        assert_eq!((scratch.read("t.csv"), files(&scratch)), (TRACE.into(), vec!["t.csv".into()]));
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let scratch = Scratch::new();
    // The search spends much of its time in METIS, which has its own handler for SIGTERM.
    let search = "partition phold --set model.lps=4000 --until 3 --processors 16 -o m.csv";
    let mut child = program_with(&scratch, "--ignore-signal=HUP,INT,TERM", search).spawn().unwrap();
    wait_until(&mut child, |_| !files(&scratch).is_empty());
    while child.try_wait().unwrap().is_none() {
        [1, 2, 15].into_iter().for_each(|signal| send(&child, signal));
    }
    assert!(child.wait().unwrap().success());
    assert_eq!(files(&scratch), ["m.csv"]);
}

#[test]
fn under_nohup_the_other_signals_still_clean_up() {
    let (scratch, command) = (Scratch::new(), format!("simulate {ENDLESS} --trace t.csv"));
    let mut child = program_with(&scratch, "--ignore-signal=HUP", &command).spawn().unwrap();
    wait_until(&mut child, |_| !files(&scratch).is_empty());
    send(&child, 1);
    interrupt(child, 15, |_| true);
    assert!(files(&scratch).is_empty());
}

#[test]
fn a_recording_passes_on_no_signal_that_it_ignores() {
    // The command heeds a hang-up, and outlasts the delay after which critpath passes one on.
    let scratch = Scratch::with("model", "kill -HUP $PPID; sleep 2; exit 7\n");
    let command = "record --simulator simpy -o t.cpt -- env --default-signal sh model";
    let status = |signals| program_with(&scratch, signals, command).output().unwrap().status;
    assert_eq!(status("--ignore-signal=HUP").code(), Some(7));
    assert_eq!(status("--default-signal").signal(), Some(1));
}

#[test]
fn ctrl_c_stops_the_workers_of_a_validation() {
    let scratch = Scratch::new();
    let command = "validate phold --until 1 --threads 3 --repeats 1000 --work sleep --out out";
    let threads = |process| fs::read_dir(format!("/proc/{process}/task")).unwrap().count();
    interrupt(program(&scratch, command).spawn().unwrap(), 2, |process| threads(process) > 4);
    assert!(files(&scratch).is_empty());
}

#[test]
fn a_killed_sweep_resumes_to_the_same_files() {
    let (scratch, sweep) = (Scratch::new(), "sweep phold --until 30 --vary seed=1..24 --out");
    scratch.stdout(&format!("{sweep} whole"));
    let child = program(&scratch, &format!("{sweep} cut")).env("RAYON_NUM_THREADS", "1").spawn();
    interrupt(child.unwrap(), 9, |_| scratch.path("cut").exists());
    scratch.stdout(&format!("{sweep} cut --resume"));
    assert_eq!(scratch.read("cut/sweep.csv"), scratch.read("whole/sweep.csv"));
}
