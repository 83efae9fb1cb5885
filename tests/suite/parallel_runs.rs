//! Runs that were recorded in parallel.

use std::fs;

use crate::rank_files::Ring;
use crate::support::{Scratch, assert_close, number, rows, warnings};

const TICKS: u64 = 300;

/// Rank 0 has both of the costly LPs.
fn uneven() -> Ring {
    let lps = vec![(512.0, 0), (512.0, 0), (128.0, 1), (128.0, 1)];
    Ring { lps, tick: 1040.0, recording: 0.0, ticks: TICKS, cores: 64 }
}

fn recorded(ring: Ring) -> Scratch {
    let scratch = Scratch::new();
    ring.write_into(&scratch.path(".")).unwrap();
    scratch
}

#[test]
fn the_merged_trace_has_every_cause_and_link_across_ranks() {
    for ranks in [2, 4, 16] {
        let lps = Vec::from_iter((0..32).map(|lp| (64.0, lp * 7 % 32 * ranks / 32)));
        let scratch = recorded(Ring { lps, ..uneven() });
        assert!(warnings(&scratch.json("convert 1.rank -o t.csv")).is_empty());
        let events = rows(&scratch.path("t.csv"));
        assert_eq!(events.len() as u64, 32 * TICKS);
        let place = |row: usize| {
            ["lp", "time"].map(|it| events[row][it].trim_start_matches('n').parse::<u64>().unwrap())
        };
        for (row, event) in events.iter().enumerate().skip(32) {
            let ([lp, time], cause) = (place(row), event["cause"].parse::<usize>().unwrap());
            assert_eq!(place(cause - 1), [(lp + 31) % 32, time - 1]);
        }
        let facts = scratch.read("t.csv");
        assert!((0..32).all(|lp| facts.contains(&format!("link n{lp} n{} 1e0", (lp + 1) % 32))));
        assert_eq!(facts.matches("set-up 2e0 repeated").count(), 1);
    }
}

#[test]
fn the_verdict_begins_with_what_happened_and_finds_a_better_mapping() {
    let scratch = recorded(uneven());
    scratch.stdout("convert 0.rank -o run.cpt");
    let result = scratch.json("analyze run.cpt --out .");
    let (measured, ticks) = (&result["measured"], TICKS as f64 * 1e-6);
    assert_eq!(measured["processors"], 2);
    assert_close(&measured["time"], 1040.0 * ticks, 1e-9);
    for (rank, busy, held_up) in [(0, 1024.0, 384.0), (1, 256.0, 0.0)] {
        let rank = &measured["ranks"][rank];
        assert_close(&rank["busy"], busy * ticks, 1e-3);
        assert_close(&rank["waiting"], (1040.0 - busy) * ticks, 0.02);
        assert_close(&rank["held_up"], held_up * ticks, 1e-3);
    }
    assert_eq!(measured["lookahead"]["lookahead"], 1.0);
    assert_close(&measured["forecast"]["time"], 1040.0 * ticks, 0.03);
    assert_close(&measured["remapped"]["gain"], 1024.0 / 640.0, 0.03);
    assert_eq!(rows(&scratch.path("ranks.csv")).len(), 2);
    assert!(scratch.read("report.html").contains("How busy each rank was"));

    let screen = scratch.stdout("analyze run.cpt");
    assert!(screen.starts_with("The event loop took 310ms on 2 ranks"), "{screen}");
    for phrase in
        ["waited for rank 0, for 37%", "1.6× faster", "critpath partition run.cpt --processors 2"]
    {
        assert!(screen.contains(phrase), "no `{phrase}` in:\n{screen}");
    }
    // What-ifs change the forecasts, and not what was measured.
    assert_eq!(scratch.json("analyze run.cpt --until 100 --faster n0=2")["measured"], *measured);
}

#[test]
fn costs_are_fitted_to_the_run_but_its_check_never_sees_the_measurement() {
    let analysed = |tick, cores, flags: &str| {
        let ring =
            Ring { lps: vec![(1.0, 0), (1.0, 0), (1.0, 1), (1.0, 1)], tick, cores, ..uneven() };
        recorded(ring).json(&format!("analyze 0.rank --processors 2 {flags}"))
    };
    let [quick, slow] = [6.0, 20.0].map(|tick| analysed(tick, 2, ""));
    assert_eq!(quick["measured"]["forecast"], slow["measured"]["forecast"]);
    for result in [&quick, &slow] {
        assert_close(&result["forecasts"][0]["time"], number(&result["measured"]["time"]), 0.1);
    }
    for unfitted in [
        analysed(20.0, 1, ""),
        analysed(20.0, 2, "--latency 1us"),
        analysed(20.0, 2, "--machine zero"),
        analysed(20.0, 2, "--machine threads"),
    ] {
        assert!(unfitted["measured"]["cost_factors"].is_null(), "{}", unfitted["measured"]);
    }
}

#[test]
fn the_recorders_own_time_is_not_fitted_as_the_machines() {
    let forecast = |tick, recording| {
        let lps = vec![(1.0, 0), (1.0, 0), (1.0, 1), (1.0, 1)];
        let ring = Ring { lps, tick, recording, ..uneven() };
        recorded(ring).json("analyze 0.rank --processors 2")["forecasts"][0]["time"].clone()
    };
    assert_close(&forecast(9.0, 3.0), number(&forecast(6.0, 0.0)), 0.02);
}

#[test]
fn what_the_engine_adds_to_an_event_is_not_counted_twice() {
    let scratch = recorded(Ring { lps: vec![(0.2, 0), (0.2, 1)], tick: 3.0, ..uneven() });
    let work = |flags| scratch.json(&format!("analyze 0.rank {flags}"))["sequential_time"].clone();
    // SST's preset adds 46.52 ns.
    assert_close(&work(""), 2.0 * TICKS as f64 * (200.0 - 46.52) * 1e-9, 1e-3);
    // Set-up takes 2 s, so this runtime doubles every cost. It is a sequential run's, with no such part.
    assert_close(&work("--runtime 4s"), 2.0 * TICKS as f64 * 400e-9, 1e-3);
}

#[test]
fn a_rank_that_dies_leaves_a_partial_trace() {
    let (ring, scratch) = (uneven(), recorded(uneven()));
    let file = ring.file_of(1);
    scratch.write("1.rank", &file[..file.len() / 2]);
    let result = scratch.json("analyze 0.rank");
    assert!(warnings(&result).contains(&"partial-trace"));
    assert!((2 * TICKS + 250..4 * TICKS).contains(&result["events"].as_u64().unwrap()));
}

#[test]
fn one_rank_is_never_taken_for_the_whole_model() {
    let scratch = recorded(uneven());
    fs::remove_file(scratch.path("0.rank")).unwrap();
    scratch.refuses("analyze 1.rank", &["1.rank", "only rank 1 of 2", "lacks 0.rank"]);
    scratch.write("0.rank", uneven().file_of(1));
    scratch.refuses("analyze 1.rank", &["0.rank", "another run"]);
    scratch.write("0.rank", [uneven().file_of(0), vec![99]].concat());
    scratch.refuses("analyze 1.rank", &["0.rank", "nonsense"]);
}

#[cfg(target_os = "linux")]
#[test]
fn record_merges_what_ranks_leave_in_its_folder_and_keeps_what_it_cannot() {
    let scratch = recorded(uneven());
    let record = |files: &str| {
        let script = format!("mkdir $CRITPATH_RANKS/1-on-2 && cp {files} $CRITPATH_RANKS/1-on-2");
        format!("record --simulator sst -o run.csv -- sh -c '{script}'")
    };
    let left = || {
        let names = fs::read_dir(scratch.path(".")).unwrap().map(|it| it.unwrap().file_name());
        names.filter(|name| name.to_string_lossy().contains(".ranks-")).count()
    };
    scratch.stdout(&record("0.rank 1.rank"));
    assert_eq!(
        scratch.json("analyze run.csv")["measured"],
        scratch.json("analyze 0.rank")["measured"]
    );
    assert_eq!(left(), 0);
    scratch.refuses(&record("1.rank"), &["lacks 0.rank", "still in"]);
    assert_eq!(left(), 1);
}
