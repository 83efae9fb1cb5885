//! `run` and `try` as far as they go without a simulator: a script stands in for the launcher.
//! tests/real has the rest.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::simulators::ring;
use crate::support::{Scratch, fixtures};

/// A ring of four nodes, from a log of `simulator`, and a launcher that runs `script`.
fn logged(simulator: &str, script: &str) -> Scratch {
    let links = (0..4).map(|node| format!("link node[{node}] node[{}] 1", (node + 1) % 4));
    let about = format!("simulator {simulator}|{}", Vec::from_iter(links).join("|"));
    let scratch = Scratch::with("t.csv", ring(&about, 1.0, 1.0, 200));
    scratch.write("launcher", script);
    scratch
}

const RUN: &str = "run t.csv --event-cost 1ms --processors 2 --launcher 'sh launcher -n {N}'";

/// The names in the scratch folder that start with `prefix`.
fn entries(scratch: &Scratch, prefix: &str) -> Vec<String> {
    let names = fs::read_dir(scratch.path(".")).unwrap().map(|it| it.unwrap().file_name());
    names.map(|it| it.into_string().unwrap()).filter(|it| it.starts_with(prefix)).collect()
}

#[test]
fn the_launcher_gets_the_users_command_and_its_output_and_status_are_the_runs() {
    let scratch = logged("sst", "printf '%s\\n' \"$@\"; grep -c node \"$4\"; exit 7");
    let run = scratch.command(&format!("{RUN} -- ./sst model.py -- 'a b;$x'")).assert().code(7);
    let output = String::from_utf8_lossy(&run.get_output().stdout);
    let mut lines = Vec::from_iter(output.lines());
    assert!(lines.remove(3).ends_with("-ranks.py"));
    assert_eq!(lines, ["-n", "2", "./sst", "--", "model.py", "a b;$x", "4"]);
    assert_eq!(entries(&scratch, ".critpath"), [""; 0]);
}

#[test]
fn a_dry_run_starts_nothing_and_leaves_the_files_that_its_lines_need() {
    let scratch = logged("omnetpp", "touch started");
    let line = scratch.stdout(&format!("{RUN} --dry-run -- ./model -c Net"));
    let words = shlex::split(&line).unwrap();
    let [start @ .., mapping, f, own] = &words[..] else { panic!("{line}") };
    assert!(start.join(" ").ends_with("sh launcher -n 2 ./model -u Cmdenv -c Net -f"), "{line}");
    assert_eq!([f, own], ["-f", "omnetpp.ini"]);
    assert!(fs::read_to_string(mapping).unwrap().contains("parsim-num-partitions = 2"));
    assert!(!scratch.path("started").exists());
}

#[test]
fn the_users_own_mapping_is_the_one_that_runs() {
    let scratch = logged("sst", "grep node \"$4\"");
    scratch.write("m.csv", "lp,processor\nnode[0],0\nnode[1],1\nnode[2],1\nnode[3],1\n");
    let places = scratch.stdout(&format!("{RUN} --mapping m.csv -- ./sst model.py"));
    assert_eq!(String::from_iter(places.lines().filter_map(|it| it.chars().nth_back(1))), "0111");
}

#[test]
fn a_hazard_stops_a_run_unless_it_is_forced() {
    let (scratch, run) = (fixtures("hazards"), "run InitCall.csv.zst --processors 2 --dry-run");
    scratch.refuses(&format!("{run} -- ./model"), &["direct-access", "--force"]);
    assert_eq!(entries(&scratch, "critpath-job"), [""; 0]);
    assert!(scratch.stdout(&format!("{run} --force -- ./model")).contains("mpirun -np 2 ./model"));
}

#[test]
fn what_is_missing_is_said_with_its_remedy_before_anything_starts() {
    let scratch = logged("omnetpp", "touch started");
    for verb in ["run", "try"] {
        let start = format!("{verb} t.csv --event-cost 1ms --processors 2");
        let missing = format!("{start} --launcher 'no-mpirun -n {{N}}' -- ./model");
        scratch.refuses(&missing, &["no `no-mpirun`", "Install MPI", "--launcher"]);
        scratch
            .refuses(&format!("{start} --protocol window -- ./model"), &["does not have window"]);
        scratch.refuses(&format!("{verb} phold --processors 2 -- ./model"), &["phold", "ns-3"]);
    }
    scratch.refuses(
        &RUN.replace("run", "try").replace("{N}'", "{N}' -- true"),
        &["`true`", "shared libraries"],
    );
    assert_eq!(entries(&scratch, ".critpath"), [""; 0]);
    assert!(!scratch.path("started").exists());
}

#[test]
fn a_signal_stops_every_rank_even_one_that_ignores_it() {
    let rank = "sh -c 'trap \"\" TERM; echo $$ > pid; mv pid rank; exec sleep 600'";
    let scratch = logged("sst", &format!("{rank} & wait"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_critpath"));
    command
        .current_dir(scratch.path("."))
        .args(shlex::split(&format!("{RUN} -- ./sst m.py")).unwrap());
    let mut critpath = command.spawn().unwrap();
    let wait_until = |condition: &dyn Fn() -> bool| {
        let began = Instant::now();
        while !condition() {
            assert!(began.elapsed() < Duration::from_secs(120));
            thread::sleep(Duration::from_millis(10));
        }
    };
    wait_until(&|| scratch.path("rank").exists());
    Command::new("sh").args(["-c", &format!("kill {}", critpath.id())]).status().unwrap();
    assert_eq!(critpath.wait().unwrap().signal(), Some(15));
    wait_until(&|| fs::read_link(format!("/proc/{}/exe", scratch.read("rank").trim())).is_err());
    assert_eq!(entries(&scratch, ".critpath"), [""; 0]);
}

#[test]
fn the_verdict_names_a_trial_of_the_recorded_command_as_its_next_step() {
    let output = fixtures("hazards").command("analyze Nested.csv.zst").output().unwrap();
    let [verdict, warnings] =
        [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    let trial = verdict.split('`').find(|it| it.starts_with("critpath try Nested.csv.zst"));
    assert!(trial.unwrap().contains(" -- ./model -u Cmdenv -c Nested"), "{verdict}");
    assert!(!(verdict + &warnings).contains("calibrate"));
}
