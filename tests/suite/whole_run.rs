//! Forecasts are true of the whole run, however it changes as it goes on.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::phases::{self, Phase};
use crate::support::{Scratch, assert_close, forecasts, json, number, range, warnings};

const ON_EIGHT: &str = "analyze t.csv --brief --machine cluster --processors 8 --mapping block";

fn trace(phases: &[Phase]) -> Scratch {
    Scratch::with("t.csv", phases::trace(phases, 1))
}

/// Holds each forecast of `run` from a `sample` to within `tolerance` of that from every event.
#[track_caller]
fn assert_like_full(scratch: &Scratch, run: &str, sample: usize, tolerance: f64) -> Value {
    let sampled = scratch.json(&format!("{run} --sample {sample}"));
    let full = scratch.json(&format!("{run} --sample 10000000"));
    assert!(sample < number(&full["events"]) as usize / 2, "the sample is most of the run");
    assert_eq!(forecasts(&sampled).len(), forecasts(&full).len());
    for (sampled, exact) in forecasts(&sampled).iter().zip(forecasts(&full)) {
        let (speedup, [low, high]) = (number(&exact["speedup"]), range(sampled));
        assert_eq!(exact["sampled_events"], full["events"]);
        assert!(
            (number(&sampled["speedup"]) / speedup - 1.0).abs() <= tolerance,
            "{sampled} {exact}"
        );
        assert!(low <= speedup * 1.000_001 && speedup <= high * 1.000_001, "{sampled} {exact}");
    }
    sampled
}

#[test]
fn a_run_that_changes_late_is_forecast_as_it_is() {
    let (early, late) = (Phase::steady(18_000), Phase::steady(42_000));
    let hot = |first| Phase { targets: first..first + 16, ..Phase::steady(10_500) };
    for phases in [
        vec![early.clone(), Phase { delays: (0.05, 1.0), ..late.clone() }],
        vec![Phase { group: 8, ..early.clone() }, late],
        vec![early.clone(), hot(0), hot(16), hot(32), hot(48)],
    ] {
        let scratch = trace(&phases);
        let sampled = assert_like_full(&scratch, ON_EIGHT, 18_000, 0.1);
        let start = scratch.json(&format!("{ON_EIGHT} --max-events 18000"));
        let window = |result: &Value| number(&forecasts(result)[3]["speedup"]);
        assert!(window(&start) > 1.5 * window(&sampled), "the start is like the rest");
    }
}

#[test]
fn a_short_bad_phase_is_neither_missed_nor_taken_for_more_than_it_is() {
    let short = Phase::steady(600);
    let run = format!("{ON_EIGHT} --protocol null-message,deadlock-recovery,time-warp");
    for bad in [Phase { tokens: 1, ..short.clone() }, Phase { targets: 5..6, cost: 60.0, ..short }]
    {
        let scratch = trace(&[Phase::steady(41_000), bad, Phase::steady(18_400)]);
        let sampled = assert_like_full(&scratch, &run, 12_000, 0.1);
        let before = scratch.json(&format!("{run} --max-events 41000"));
        let speedup = |result: &Value| number(&forecasts(result)[0]["speedup"]);
        assert!(speedup(&before) > 1.15 * speedup(&sampled), "the phase does no harm");
    }
}

#[test]
fn processors_that_never_meet_overlap_their_busy_phases() {
    // Each of two LPs has a long phase of dear events, and no message passes between them.
    let row = |step: usize| {
        let (a, b) = if step < 10_000 { (9, 1) } else { (1, 9) };
        format!("a,{step},{a},\nb,{step},{b},\n")
    };
    let scratch = Scratch::with(
        "t.csv",
        format!("lp,time,cost_us,cause\n{}", String::from_iter((0..20_000).map(row))),
    );
    let run = "analyze t.csv --brief --machine zero --processors 2 --protocol null-message --mapping block";
    assert_close(
        &assert_like_full(&scratch, run, 4000, 0.01)["forecasts"][0]["speedup"],
        2.0,
        0.01,
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 10,
        rng_seed: RngSeed::Fixed(12),
        max_shrink_iters: 0,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_sample_of_random_phases_is_within_a_tenth_of_every_event(seed: u64, processors in 2..=6) {
        let scratch = Scratch::with("t.csv", phases::trace(&phases::random_phases(seed, 80_000), seed));
        let run = format!("analyze t.csv --brief --machine cluster --processors {processors} --mapping block");
        assert_like_full(&scratch, &run, 30_000, 0.1);
    }
}

/// A model that its sample covers runs under the virtual clock, and a longer one streams.
#[test]
fn window_streams_to_the_time_that_its_workers_take() {
    for model in ["phold --until 400", "life --max-events 20000 --event-cost 1us", "partitions"] {
        let run =
            format!("analyze {model} --brief --machine cluster --processors 3 --mapping block");
        let [streamed, clocked] = ["10", "1000000"]
            .map(|sample| json(&format!("{run} --protocol window --sample {sample}")));
        let tolerance = if model.starts_with("phold") { 1e-9 } else { 0.01 };
        for key in ["time", "windows", "messages", "sampled_events"] {
            assert_close(
                &streamed["forecasts"][0][key],
                number(&clocked["forecasts"][0][key]),
                tolerance,
            );
        }
        assert!(!warnings(&streamed).contains(&"sampled"));
    }
}

#[test]
fn promised_windows_are_simulated_on_every_event() {
    let run =
        "analyze queue --brief --max-events 5000 --processors 2 --protocol window --mapping block";
    assert_eq!(json(&format!("{run} --sample 100"))["forecasts"], json(run)["forecasts"]);
}

#[test]
fn lookahead_comes_from_every_event_and_is_checked_against_each() {
    let steps = (1..3000).map(|id| {
        format!(
            "{id},{},{id},{}\n",
            id % 2,
            if id > 1 { (id - 1).to_string() } else { String::new() }
        )
    });
    let csv = format!("id,lp,time,cause\n{}last,0,2999.25,2999\n", String::from_iter(steps));
    let (scratch, run) =
        (Scratch::with("t.csv", csv), "analyze t.csv --processors 2 --mapping block --sample 200");
    for protocol in ["window", "null-message"] {
        let run = format!("{run} --protocol {protocol}");
        assert_eq!(scratch.json(&run)["forecasts"][0]["lookahead"], 0.25);
        scratch.refuses(
            &format!("{run} --lookahead 1"),
            &["event last on 0", "only 0.25", "event 2999 on 1"],
        );
    }
}

#[test]
fn links_that_the_first_events_do_not_use_carry_null_messages() {
    let scratch = Scratch::new();
    let model = "--set model.lps=256 --set model.start_events=4 --set model.remote=0.01";
    scratch.stdout(&format!("simulate phold {model} --until 200 --trace p.csv"));
    let run = "analyze p.csv --brief --machine cluster --protocol null-message --lookahead 0.1";
    let result = scratch.json(&format!("{run} --processors 64 --mapping block --sample 30000"));
    assert_close(&result["forecasts"][0]["speedup"], 12.2, 0.1);
}

#[test]
fn a_mapping_is_judged_on_events_that_its_search_did_not_see() {
    let run = "analyze phold --brief --processors 2 --protocol null-message";
    let share = |options: &str| {
        let forecast = &json(&format!("{run} {options}"))["forecasts"][0];
        number(&forecast["messages"]) / number(&forecast["sampled_events"])
    };
    // A quarter of the events go to any LP, and so an eighth to the other processor.
    assert!((0.09..0.16).contains(&share("--sample 500")));
    let short = "--max-events 500";
    assert!(share(short) > 0.6 * share(&format!("{short} --mapping block")));
    assert!(warnings(&json(&format!("{run} {short}"))).contains(&"fitted-mapping"));
}

#[test]
fn the_reason_and_the_suggestions_describe_the_whole_run() {
    // From the middle of the run on, `n2` has events nine times as dear as the others.
    let row = |id: usize| {
        let (lp, cause) = (id % 4, if id < 4 { String::new() } else { (id - 4).to_string() });
        format!(
            "{id},n{lp},{},{},{cause}\n",
            id / 4,
            if lp == 2 && id >= 200_000 { 90 } else { 10 }
        )
    };
    let scratch = Scratch::with(
        "t.csv",
        format!("id,lp,time,cost_us,cause\n{}", String::from_iter((0..400_000).map(row))),
    );
    let result = scratch.json("analyze t.csv --sample 5000 --processors 4 --protocol null-message");
    let (reason, suggestion) = (&result["reason"], &result["suggestions"][0]);
    assert_eq!((&reason["bottlenecks"][0]["lp"], &suggestion["lp"]), (&"n2".into(), &"n2".into()));
    assert_eq!(
        (&reason["path"]["lps"][0]["lp"], &reason["path"]["time"]),
        (&"n2".into(), &result["critical_path"]["time"])
    );
    assert_close(&reason["path"]["events"], 100_000.0, 0.02);
    assert_close(&suggestion["gain"], 2.0, 0.1);
}

#[test]
fn a_source_that_never_blocks_holds_up_deadlock_recovery_in_a_sample_too() {
    let run = "analyze jackson --brief --until 1e9 --max-events 60000 --processors 4,8 \
               --mapping block --protocol null-message,deadlock-recovery --sample";
    let [sampled, full] = [20_000, 60_000].map(|sample| json(&format!("{run} {sample}")));
    for (sampled, full) in forecasts(&sampled).iter().zip(forecasts(&full)) {
        assert_close(&sampled["speedup"], number(&full["speedup"]), 0.05);
    }
}

#[test]
fn time_warp_that_takes_long_to_start_thrashing_is_not_flattered() {
    let run = "analyze jackson --brief --until 1e9 --max-events 300000 --processors 3 \
               --mapping block --protocol time-warp --sample";
    let [sampled, full] = [120_000, 300_000].map(|sample| json(&format!("{run} {sample}")));
    let truth = number(&forecasts(&full)[0]["speedup"]);
    assert!(truth < 0.6, "{truth}");
    assert_close(&forecasts(&sampled)[0]["speedup"], truth, 0.1);
    let unchanged = json(&format!("{run} 120000 --min-delay 0"));
    assert_close(&forecasts(&unchanged)[0]["speedup"], truth, 0.1);
}
