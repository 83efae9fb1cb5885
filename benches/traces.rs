//! Traces and sweeps, timed as whole processes: figures of docs/performance.md.
//!
//! `cargo bench --bench traces -- [formats] [passes] [peer] [sweeps] [memory] [scale] [merge]`.
//! `CRITPATH_PEER` gives a command that finds the critical path of the CSV file named after it.
//! Memory needs GNU time.

#[path = "../tests/suite/rank_files.rs"]
mod rank_files;
mod support;

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use support::{Race, rate, run, wanted};

const CRITPATH: &str = env!("CARGO_BIN_EXE_critpath");
const EVENTS: u64 = 1_000_000;
const LATENCIES: u64 = 100;

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    env::set_current_dir(scratch.path())?;
    record("t", 1024, 16, EVENTS, &["csv", "cpt"])?;
    let parts: [(_, fn() -> _); 7] = [
        ("formats", formats),
        ("passes", passes),
        ("peer", peer),
        ("sweeps", sweeps),
        ("memory", memory),
        ("scale", scale),
        ("merge", merge),
    ];
    parts.into_iter().filter(|(name, _)| wanted(name)).try_for_each(|(_, part)| part())
}

fn critpath(arguments: &str) -> Result<()> {
    run(CRITPATH, arguments.split_whitespace())
}

/// Writes a PHOLD trace called `stem` in each of `formats`.
fn record(stem: &str, lps: u64, pending: u64, events: u64, formats: &[&str]) -> Result<()> {
    let model = format!("phold --set model.lps={lps} --set model.start_events={pending}");
    let record = |format| {
        format!("simulate {model} --until 1e9 --max-events {events} --trace {stem}.{format}")
    };
    formats.iter().try_for_each(|format| critpath(&record(format)))
}

fn formats() -> Result<()> {
    let mut race = Race::default();
    for run in ["t.csv --brief", "t.cpt --brief", "t.csv", "t.cpt"] {
        let command = format!("analyze {run}");
        race.enter(command.clone(), move || rate(|| critpath(&command).map(|()| EVENTS)));
    }
    race.run("CSV and binary", 9)
}

/// Each kind of pass over a trace, beside the least that has to be done to that trace.
fn passes() -> Result<()> {
    record("long", 1024, 16, 10 * EVENTS, &["csv", "cpt"])?;
    let mut race = Race::default();
    race.enter("critical path", || {
        rate(|| critpath("analyze long.csv --brief").map(|()| 10 * EVENTS))
    });
    race.enter("wc -l", || rate(|| run("wc", ["-l", "long.csv"]).map(|()| 10 * EVENTS)));
    race.run("Reading 10 M rows of CSV", 9)?;

    for (trace, events, options) in [
        ("long", 10 * EVENTS, "window"),
        ("t", EVENTS, "null-message --sample 1000000"),
        ("t", EVENTS, "time-warp --sample 1000000"),
    ] {
        let path = format!("analyze {trace}.cpt --brief");
        let forecast = format!("{path} --processors 8 --mapping block --protocol {options}");
        let mut race = Race::default();
        race.enter("forecast", || rate(|| critpath(&forecast).map(|()| events)));
        race.enter("critical path", || rate(|| critpath(&path).map(|()| events)));
        race.run(&format!("Every one of {events} events under {options}"), 9)?;
    }
    Ok(())
}

fn peer() -> Result<()> {
    let Ok(peer) = env::var("CRITPATH_PEER") else { return Ok(()) };
    let words = shlex::split(&peer).unwrap_or_default();
    let (program, arguments) = words.split_first().context("CRITPATH_PEER is no command")?;
    let arguments = [arguments, &["t.csv".into()]].concat();
    let mut race = Race::default();
    race.enter("peer", || rate(|| run(program, &arguments).map(|()| EVENTS)));
    for command in ["analyze t.csv --brief", "analyze t.csv"] {
        race.enter(command, move || rate(|| critpath(command).map(|()| EVENTS)));
    }
    race.run("Beside the peer", 3)
}

/// Separate runs all take about as long, so each round times two of them and not all hundred.
fn sweeps() -> Result<()> {
    let ideal = "t.csv --processors 16 --protocol ideal --mapping";
    for options in ["t.csv", "t.cpt", &format!("{ideal} block"), &format!("{ideal} auto")] {
        let sweep = format!("sweep {options} --vary latency=1us..{LATENCIES}us:1us");
        let mut latencies = (1..=LATENCIES).cycle().step_by(17);
        let mut race = Race::default();
        race.enter("separate runs", || {
            let alone = |us| critpath(&format!("analyze {options} --brief --latency {us}us"));
            rate(|| latencies.by_ref().take(2).try_for_each(alone).map(|()| 2 * EVENTS))
        });
        race.enter("sweep", || rate(|| critpath(&sweep).map(|()| LATENCIES * EVENTS)));
        race.run(&format!("{LATENCIES} latencies: {options}"), 5)?;
    }
    Ok(())
}

fn memory() -> Result<()> {
    record("long", 1024, 16, 10 * EVENTS, &["csv", "cpt"])?;
    println!("1 M and 10 M events");
    for run in ["csv --brief", "csv", "cpt --brief", "cpt"] {
        let short = footprint(&format!("analyze t.{run}"))?;
        let long = footprint(&format!("analyze long.{run}"))?;
        let growth = (long - short) / (9 * EVENTS) as f64;
        println!("  {growth:.1} bytes for each further event");
    }
    Ok(())
}

/// With ten times the LPs and events and eight times the processors, a cost that is quadratic in
/// either would show.
fn scale() -> Result<()> {
    for (lps, processors) in [(100_000, 512), (1_000_000, 4096)] {
        record("wide", lps, 1, 3 * lps, &["cpt"])?;
        println!("{lps} LPs, {} events", 3 * lps);
        footprint("analyze wide.cpt --brief")?;
        for options in ["ideal --mapping block", "window --mapping block", "window"] {
            let run = format!("wide.cpt --brief --processors {processors} --protocol {options}");
            footprint(&format!("analyze {run}"))?;
        }
        footprint(&format!("partition wide.cpt --processors {processors} --protocol window"))?;
    }
    Ok(())
}

/// `record` merges the files of 64 ranks, which its command only links into place.
fn merge() -> Result<()> {
    fs::write("ranks.sh", "cp -al ranks \"$CRITPATH_RANKS/1-on-64\"; rm -f merged.cpt")?;
    let record = "record --simulator sst -o merged.cpt -- sh ranks.sh";
    let lps = Vec::from_iter((0..1000).map(|lp| (1.0 + (lp % 97) as f64 / 50.0, lp / 4 % 64)));
    for events in [10 * EVENTS, 100 * EVENTS] {
        let ring = rank_files::Ring {
            lps: lps.clone(),
            tick: 50.0,
            recording: 0.0,
            ticks: events / 1000,
            cores: 64,
        };
        fs::create_dir_all("ranks")?;
        ring.write_into("ranks".as_ref())?;
        footprint(record)?;
    }
    let mut race = Race::default();
    race.enter("merge", || rate(|| critpath(record).map(|()| 100 * EVENTS)));
    // For SST there would be a second pass, to take its engine's overhead out of the costs.
    race.enter("critical path", || {
        rate(|| critpath("analyze merged.cpt --brief --simulator any").map(|()| 100 * EVENTS))
    });
    race.run("Merging 64 ranks, with a quarter of the messages between them", 3)
}

/// Prints the time and the memory that one run takes, and gives the memory in bytes.
fn footprint(arguments: &str) -> Result<f64> {
    let start = Instant::now();
    let mut command = Command::new("time");
    let output = command.args(["-f", "%M", CRITPATH]).args(arguments.split_whitespace()).output();
    let (output, seconds) = (output.context("GNU time")?, start.elapsed().as_secs_f64());
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{arguments}: {errors}");
    let bytes = 1024.0 * errors.lines().last().unwrap_or_default().parse::<f64>()?;
    println!("  {arguments:<80} {seconds:6.2} s {:7.1} MB", bytes / 1e6);
    Ok(bytes)
}
