//! The time of the whole process: set-up, output, finish, launch, and the run's declared length.

use serde_json::Value;

use crate::support::{Scratch, assert_close, forecasts, number, range, ring, warnings};

/// Four LPs whose events take 4 s in all, and 1 s on four free processors.
fn timed(facts: &str) -> Scratch {
    Scratch::with("t.csv", ring("sst", 4, 1000, 1e-3, facts))
}

fn on_four(scratch: &Scratch, flags: &str) -> Value {
    scratch.json(&format!("analyze t.csv --processors 4 --mapping block --machine zero {flags}"))
}

#[test]
fn every_rank_repeats_some_stages_and_shares_the_others() {
    let facts =
        "|set-up 2 repeated|set-up 4 divided|set-up 1 by n0|set-up 3 by n1|finish 8 divided";
    let result = on_four(&timed(facts), "--launch 0.5s");
    for run in [&forecasts(&result)[0], &result["verdict"]] {
        assert_close(&run["speedup"], 4.0, 1e-9);
        let whole = &run["whole_run"];
        assert_close(&whole["sequential_time"], 10.0 + 4.0 + 8.0, 1e-9);
        assert_close(&whole["time"], 0.5 + (2.0 + 1.0 + 3.0) + 1.0 + 2.0, 1e-9);
        assert_close(&whole["speedup"], 22.0 / 9.5, 1e-9);
        let [low, high] = range(whole);
        assert!(low < 22.0 / 9.5 && 22.0 / 9.5 < high);
    }
    assert_eq!(result["reason"]["bottlenecks"][0]["kind"], "set-up");
}

#[test]
fn a_trace_without_stages_has_no_whole_run_and_says_so() {
    let scratch = timed("");
    let result = on_four(&scratch, "");
    assert_eq!(result["verdict"].get("whole_run"), Some(&Value::Null));
    assert_eq!(forecasts(&result)[0].get("whole_run"), Some(&Value::Null));
    assert!(scratch.stdout("analyze t.csv").contains("Without set-up and launch"));
}

#[test]
fn a_run_too_short_for_its_launch_is_told_from_what_length_it_gains() {
    let scratch = timed("|set-up 1 repeated");
    let verdict = &on_four(&scratch, "--launch 6s")["verdict"];
    assert_eq!(verdict["worth"], "no");
    // With 8 s of events, both runs take 9 s.
    assert_close(&verdict["whole_run"]["gains_from"], 9.0, 1e-9);
    let said = scratch.stdout("analyze t.csv --machine zero --launch 6s");
    for phrase in ["only in longer runs", "8s in place of 5s", "runs of over 9s", "mpirun -np 4"] {
        assert!(said.contains(phrase), "no `{phrase}` in {said}");
    }
}

#[test]
fn a_recording_that_stopped_early_stands_for_its_declared_length() {
    let stopped = timed("|set-up 1 repeated|stopped early|limit 10000");
    let whole = &on_four(&stopped, "")["verdict"]["whole_run"];
    assert_close(&whole["sequential_time"], 41.0, 0.03);
    assert_close(&whole["time"], 11.0, 0.03);
    // A run that came to its own end before the limit is whole, and so is one that is cut on purpose.
    let ended = on_four(&timed("|set-up 1 repeated|limit 10000"), "");
    assert_close(&ended["verdict"]["whole_run"]["sequential_time"], 5.0, 1e-9);
    let cut = on_four(&stopped, "--until 500");
    assert_close(&cut["verdict"]["whole_run"]["sequential_time"], 3.0, 1e-9);
}

#[test]
fn a_runtime_is_that_of_the_whole_process() {
    let stages = "|set-up 3 repeated|output 1 divided|finish 2 divided";
    let result = on_four(&timed(stages), "--runtime 20s");
    assert_close(&result["verdict"]["whole_run"]["sequential_time"], 20.0, 1e-9);
    assert_close(&result["stages"]["set_up"], 6.0, 1e-9);

    let stopped = on_four(&timed(&format!("{stages}|stopped early|limit 10000")), "--runtime 110s");
    assert_close(&stopped["verdict"]["whole_run"]["sequential_time"], 110.0, 0.03);
    assert!(!warnings(&stopped).contains(&"runtime-of-more"));
}

#[test]
fn output_goes_with_the_lps_that_write_it() {
    let scratch = timed("|set-up 1 repeated|output 2 by n1|output 4 divided");
    let result = on_four(&scratch, "");
    for (lp, busy) in [2.0, 4.0, 2.0, 2.0].into_iter().enumerate() {
        assert_close(&result["per_lp"][lp]["busy"], busy, 1e-9);
    }
    assert_close(&result["stages"]["output"], 6.0, 1e-9);
    assert!(scratch.stdout("analyze t.csv").contains("Writing results is 6s of that"));
}

#[test]
fn omnetpps_ranks_wait_for_each_others_flushes() {
    let with = |simulator, output| {
        let facts = format!("|set-up 0.1 repeated|output {output} divided");
        on_four(&Scratch::with("t.csv", ring(simulator, 4, 1000, 1e-3, &facts)), "--launch 0s")
    };
    let waits = |result: &Value| number(&forecasts(result)[0]["whole_run"]["flush_waits"]);
    // Each of the four ranks fills its buffer three times, and waits for the nine of the others.
    let flushed = with("omnetpp", 4);
    assert!((waits(&flushed) - 9.0 * 0.3).abs() < 1e-9);
    assert_eq!(flushed["reason"]["bottlenecks"][0]["kind"], "flushes");
    // No buffer fills in a short run, and SST's ranks all write at the same simulated times.
    assert_eq!([waits(&with("omnetpp", 1)), waits(&with("sst", 4))], [0.0; 2]);
}

#[test]
fn pauses_at_regular_intervals_are_work_of_all_lps() {
    let with_pauses = |positions: [usize; 4]| {
        let rows = (0..8000).map(|at| {
            format!("n{},{},{}\n", at % 4, at / 4, if positions.contains(&at) { 0.5 } else { 1e-4 })
        });
        let scratch = Scratch::with("t.csv", format!("lp,time,cost\n{}", String::from_iter(rows)));
        scratch.json("analyze t.csv --brief")
    };
    let flushed = with_pauses([1900, 3801, 5702, 7603]);
    assert!(warnings(&flushed).contains(&"regular-pauses"));
    assert_close(&flushed["sequential_time"], 2.7996, 1e-9);
    assert_close(&flushed["ceiling"], 4.0, 1e-9);

    let disturbed = with_pauses([100, 301, 5702, 7603]);
    assert!(warnings(&disturbed).contains(&"cost-outliers"));
    assert_close(&disturbed["sequential_time"], 0.8, 1e-9);
}

#[test]
fn stages_and_sizes_survive_conversion_and_grouping() {
    let scratch =
        timed("|set-up 2 repeated|set-up 3 by n1|finish 1 divided|message n1 n2 900 0 1e-4");
    scratch.stdout("convert t.csv -o t.cpt");
    scratch.stdout("convert t.cpt -o back.csv");
    let time = |input: &str| {
        let result =
            scratch.json(&format!("analyze {input} --brief --processors 2 --mapping block"));
        number(&forecasts(&result)[0]["whole_run"]["time"])
    };
    for input in ["t.cpt", "back.csv", "t.csv --group 'n[01]=a' --group 'n[23]=b'"] {
        assert!((time(input) / time("t.csv") - 1.0).abs() < 0.01, "{input}");
    }
}

#[test]
fn a_stage_that_is_no_time_is_refused_at_its_line() {
    for fact in ["set-up -1 repeated", "finish 1 somehow", "output nan divided", "message n0 n1 64"]
    {
        timed(&format!("|{fact}"))
            .refuses("analyze t.csv", &["t.csv:2", fact, "does not have the form"]);
    }
}

#[test]
fn the_csv_has_the_users_clock() {
    let csv = timed("|set-up 1 repeated")
        .stdout("analyze t.csv --processors 4 --machine zero --format csv");
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let column = reader.headers().unwrap().iter().position(|it| it == "whole_run_speedup").unwrap();
    let last = reader.records().last().unwrap().unwrap();
    assert_eq!(last[column].parse(), Ok(2.5));
}

#[test]
fn a_machine_that_states_no_launch_has_the_simulators() {
    let scratch = Scratch::with("t.csv", ring("omnetpp", 4, 100, 1e-3, "|set-up 1 repeated"));
    let fixed_time = |machine: &str| {
        let result =
            scratch.json(&format!("analyze t.csv --brief --processors 2 --machine {machine}"));
        number(&forecasts(&result)[0]["whole_run"]["fixed_time"])
    };
    assert!(fixed_time("omnetpp") > 2.0);
    assert_eq!([fixed_time("cluster"), fixed_time("zero")], [fixed_time("omnetpp"), 1.0]);
}
