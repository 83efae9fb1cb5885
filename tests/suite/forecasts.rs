//! Forecasts against values worked out by hand.

use serde_json::Value;

use crate::support::{Scratch, assert_close, json, number, warnings};

/// Two windows of length 1. The first has 3 s of work on `a` and 1 s on `b`, the second 1 s and 2 s.
const TWO_WINDOWS: &str = "id,lp,time,cost,cause\n\
    1,a,0,2,\n2,b,0.25,1,\n3,a,0.5,1,\n4,b,1,2,1\n5,a,1.5,1,2\n";

const ON_TWO: &str = "--machine zero --processors 2 --mapping block";

fn forecast(csv: &str, options: &str) -> Value {
    let result = Scratch::with("t.csv", csv).json(&format!("analyze t.csv {ON_TWO} {options}"));
    result["forecasts"][0].clone()
}

#[test]
fn a_window_costs_its_busiest_processor_and_one_barrier() {
    let window = forecast(TWO_WINDOWS, "--protocol window --lookahead 1 --barrier 10");
    assert_eq!((&window["time"], &window["windows"]), (&25.0.into(), &2.into()));
    assert_close(&window["speedup"], 7.0 / 25.0, 1e-12);
}

#[test]
fn messages_cost_processor_time_at_both_ends() {
    let chain = "id,lp,time,cost,cause\n1,a,0,1,\n2,b,1,1,1\n";
    let costs = "--send-overhead 10 --receive-overhead 100 --latency 1000";
    assert_eq!(forecast(chain, &format!("--protocol window {costs}"))["time"], 1112.0);
    assert_eq!(forecast(chain, &format!("--protocol ideal {costs}"))["time"], 1002.0);
}

#[test]
fn a_straggler_makes_time_warp_do_work_again() {
    // `b` executes event 3 during event 1, hears of event 2 at 3 s, and executes both.
    let straggler = "id,lp,time,cost,cause\n1,a,0,3,\n2,b,1,1,1\n3,b,2,2,\n";
    let time_warp = forecast(straggler, "--protocol time-warp --rollback 10");
    assert_eq!((&time_warp["time"], &time_warp["rollbacks"]), (&16.0.into(), &1.into()));
}

#[test]
fn no_conservative_protocol_beats_the_ideal_one() {
    let result = json("analyze phold --until 10 --machine zero --processors 4 --mapping block");
    let forecasts = result["forecasts"].as_array().unwrap();
    let speedup = |index: usize| forecasts[index]["speedup"].as_f64().unwrap();
    for (index, count) in [(1, "null_messages"), (2, "deadlocks"), (3, "windows")] {
        assert!(1.0 < speedup(index) && speedup(index) < speedup(0), "{}", forecasts[index]);
        assert!(forecasts[index][count].as_u64().unwrap() > 50);
    }
    assert_eq!(forecasts[1]["deadlocks"], 0);
}

#[test]
fn a_model_and_its_trace_get_the_same_conservative_forecasts() {
    let scratch = Scratch::new();
    scratch.stdout("simulate phold --until 10 --trace t.csv");
    let options = "--event-cost 10us --processors 3 --mapping block --protocol ideal,window";
    let model = scratch.json(&format!("analyze phold --until 10 {options}"));
    let trace = scratch.json(&format!("analyze t.csv --lookahead 0.1 {options}"));
    for index in 0..2 {
        let time = model["forecasts"][index]["time"].as_f64().unwrap();
        assert_close(&trace["forecasts"][index]["time"], time, 1e-9);
    }
}

#[test]
fn each_link_has_its_own_lookahead() {
    // `a` feeds `b` 100 later, and `b` feeds `c` 0.01 later; only a window must take the least.
    let mut csv = String::from("id,lp,time,cost,cause\n");
    for (lp, start, cause) in [("a", 0.0, ""), ("b", 100.0, "a"), ("c", 100.01, "b")] {
        for k in 0..50 {
            let cause = if cause.is_empty() { String::new() } else { format!("{cause}{k}") };
            csv += &format!("{lp}{k},{lp},{},1,{cause}\n", start + f64::from(k));
        }
    }
    let run = "analyze t.csv --machine zero --processors 3 --mapping block";
    let result = Scratch::with("t.csv", csv).json(&format!("{run} --protocol null-message,window"));
    assert_eq!(result["forecasts"][0]["time"], 53.0);
    assert_eq!(result["forecasts"][1]["time"], 150.0);
}

#[test]
fn an_observed_lookahead_is_warned_of() {
    let scratch = Scratch::with("t.csv", TWO_WINDOWS);
    let observed = scratch.json(&format!("analyze t.csv {ON_TWO} --protocol window"));
    assert_eq!(observed["forecasts"][0]["lookahead"], 1.0);
    assert!(warnings(&observed).contains(&"observed-lookahead"));
    let given = scratch.json(&format!("analyze t.csv {ON_TWO} --protocol window --lookahead 1"));
    assert!(!warnings(&given).contains(&"observed-lookahead"));
}

#[test]
fn a_violated_lookahead_names_the_event_but_rounding_is_allowed() {
    let scratch = Scratch::with("t.csv", "id,lp,time,cause\nping,a,0.2,\npong,b,0.3,ping\n");
    let window = format!("analyze t.csv {ON_TWO} --protocol window --lookahead");
    scratch.refuses(&format!("{window} 0.11"), &["event pong on b", "event ping on a"]);
    assert_eq!(scratch.json(&format!("{window} 0.1"))["forecasts"][0]["windows"], 2);
}

#[test]
fn policies_choose_among_the_lps_of_a_processor() {
    // `a` to `d` share a processor, which is busy until 4 s. Event 5 arrives at 17 s, 6 at 2 s and
    // 7 at 1 s, and only 6 has long work waiting for it elsewhere.
    let csv = "id,lp,time,cost,cause\n1,w,0,1,\n2,x,0,2,\n3,y,0,17,\n4,a,0,4,\n\
        5,b,1,1,3\n6,c,2,1,2\n7,d,3,8,1\n8,z,4,30,6\n";
    let scratch = Scratch::with("t.csv", csv);
    scratch.write("m.csv", "lp,processor\na,0\nb,0\nc,0\nd,0\nw,1\nx,2\ny,3\nz,4\n");
    let time = |policy| {
        let run = format!("analyze t.csv --machine zero --mapping m.csv --policy {policy}");
        scratch.json(&run)["forecasts"][0]["time"].clone()
    };
    assert_eq!(time("timestamp"), 49.0);
    assert_eq!(time("earliest-arrival"), 43.0);
    assert_eq!(time("lowest-arrived"), 35.0);
}

#[test]
fn a_bad_mapping_file_is_refused() {
    let scratch = Scratch::with("t.csv", TWO_WINDOWS);
    for (rows, phrases) in [
        ("a,0\nc,1\n", ["m.csv", "`b` has no processor"]),
        ("a,0\nb,1\na,1\n", ["m.csv:4", "on line 2"]),
        ("a,0\nb,2\n", ["m.csv:3", "there are 2"]),
        ("a,0\nb,-1\n", ["m.csv:3", "-1"]),
    ] {
        scratch.write("m.csv", format!("lp,processor\n{rows}"));
        scratch.refuses("analyze t.csv --processors 2 --mapping m.csv", &phrases);
    }
}

#[test]
fn a_sample_is_warned_of_and_leaves_ideal_and_window_exact() {
    let run =
        "analyze phold --until 20 --processors 4 --mapping block --protocol ideal,window,time-warp";
    let (whole, sampled) = (json(run), json(&format!("{run} --sample 5000")));
    assert_eq!(whole["forecasts"][0], sampled["forecasts"][0]);
    for (index, tolerance) in [(1, 1e-9), (2, 0.03)] {
        let time = number(&whole["forecasts"][index]["time"]);
        assert_close(&sampled["forecasts"][index]["time"], time, tolerance);
    }
    assert!(warnings(&sampled).contains(&"sampled") && !warnings(&whole).contains(&"sampled"));
}

#[test]
fn measuring_replaces_the_assumed_costs() {
    let run = "analyze phold --until 5 --event-cost 1000s --processors 2";
    let (assumed, measured) = (json(run), json(&format!("{run} --measure")));
    assert_eq!(assumed["events"], measured["events"]);
    assert!((1e-9..1000.0).contains(&measured["sequential_time"].as_f64().unwrap()));
}
