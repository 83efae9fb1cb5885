//! Ranges, the costs behind them, and whether the verdict makes sense.

use serde_json::{Value, json};

use crate::planted::Ring;
use crate::support::{
    Scratch, assert_close, fixtures, forecasts, json, number, range, rows, warnings,
};

fn width(forecast: &Value) -> f64 {
    let [low, high] = range(forecast);
    high / low
}

/// Eight LPs that never meet, each with 500 events. `cost` tells each one's, by LP and step.
fn independent(cost: impl Fn(usize, usize) -> f64) -> Scratch {
    let row = |id: usize| format!("w{},{},{},\n", id % 8, id / 8, cost(id % 8, id / 8));
    Scratch::with(
        "t.csv",
        format!("lp,time,cost_us,cause\n{}", String::from_iter((0..4000).map(row))),
    )
}

#[test]
fn every_forecast_has_a_range_in_every_format() {
    let scratch = Scratch::with("t.csv", Ring::new().hot_lp());
    let result = scratch.json("analyze t.csv --out o");
    for forecast in forecasts(&result).iter().chain([&result["verdict"]]) {
        let ([low, high], speedup) = (range(forecast), number(&forecast["speedup"]));
        assert!(
            low < speedup && speedup <= high && high <= number(&result["ceiling"]) + 1e-9,
            "{forecast}"
        );
    }
    let row = &rows(&scratch.path("o/analysis.csv"))[2];
    assert_close(&result["forecasts"][0]["range"][0], row["range_low"].parse().unwrap(), 1e-9);
    assert!(scratch.read("o/report.html").contains("class=\"band\""));
    assert!(
        scratch.stdout("analyze t.csv").lines().nth(1).unwrap().starts_with("The likely range is")
    );

    let run = "t.csv --processors 2 --protocol window";
    let expected = range(&scratch.json(&format!("analyze {run}"))["forecasts"][0]);
    let swept = &scratch.json(&format!("sweep {run}"))["rows"][0];
    assert_eq!([&swept["range_low"], &swept["range_high"]].map(number), expected);
    assert!(width(&scratch.json(&format!("partition {run}"))) > 1.0);
}

#[test]
fn a_range_is_as_narrow_as_what_is_known() {
    let scratch = Scratch::with("t.csv", Ring::new().plain());
    let costs =
        "send_overhead = '2us'\nreceive_overhead = '2us'\nbarrier = '20us'\nmeasured_on = 8\n";
    for origin in ["fitted", "assumed"] {
        scratch.write(&format!("{origin}.toml"), format!("origin = '{origin}'\n{costs}"));
    }
    let width = |options: &str| {
        let run = "analyze t.csv --brief --processors 8 --protocol null-message --mapping block";
        width(&scratch.json(&format!("{run} {options}"))["forecasts"][0])
    };
    let widths = [
        "--machine zero",
        "--machine fitted.toml",
        "--machine fitted.toml --sample 800",
        "--machine assumed.toml --sample 800",
        "--machine assumed.toml --sample 800 --set machine.measured_on=2",
    ]
    .map(width);
    assert!(
        widths[0] < 1.05 * 1.05 && widths[1] < 1.25 && widths.is_sorted_by(|a, b| a < b),
        "{widths:?}"
    );
}

#[test]
fn a_verdict_is_firm_only_if_its_whole_range_agrees() {
    let mut ring = Ring::new();
    (ring.cost, ring.steps) = (2.0, 1000);
    let scratch = Scratch::with("t.csv", ring.plain());
    let run = "analyze t.csv --processors 4 --protocol window --mapping block";
    let verdict = &scratch.json(run)["verdict"];
    assert!(range(verdict)[0] < 1.5 && verdict["worth"] == "yes", "{verdict}");
    assert_eq!(
        (&verdict["is_firm"], &verdict["to_settle"]),
        (&json!(false), &json!("machine-costs"))
    );
    let screen = scratch.stdout(run);
    assert!(screen.starts_with("Perhaps worth") && screen.contains("To settle this"), "{screen}");

    let known = "--latency 20ns --send-overhead 80ns --receive-overhead 80ns --barrier 500ns";
    let verdict = &scratch.json(&format!("{run} {known}"))["verdict"];
    assert_eq!((&verdict["is_firm"], &verdict["to_settle"]), (&json!(true), &Value::Null));
}

#[test]
fn a_warning_that_undermines_the_verdict_still_does_after_converting() {
    let scratch = Scratch::with("t.csv", Ring::new().plain().replacen("cause", "other", 1));
    scratch.stdout("convert t.csv -o t.cpt");
    assert_eq!(scratch.json("analyze t.cpt --machine zero")["verdict"]["is_firm"], false);
}

#[test]
fn a_machine_that_was_not_measured_for_this_simulator_is_an_assumption() {
    let scratch = fixtures("released");
    scratch.write("fitted.toml", "origin = 'fitted to my runs'\nlatency = '1us'\n");
    let is_assumed = |run: &str| {
        let result = scratch.json(&format!("analyze {run} --processors 2 --protocol window"));
        warnings(&result).contains(&"assumed-machine")
    };
    let model = "phold --until 1";
    for run in ["t.csv", "t.csv --machine cluster", "t.csv --machine machine.toml", model] {
        assert!(is_assumed(run), "{run}");
    }
    for run in [
        "t.csv --machine zero",
        "t.csv --machine fitted.toml",
        &format!("{model} --machine machine.toml"),
    ] {
        assert!(!is_assumed(run), "{run}");
    }
}

#[test]
fn a_barrier_grows_from_the_processors_that_it_was_measured_on() {
    let scratch = Scratch::with("t.csv", "lp,cost\na,0\n");
    scratch.write("said.toml", "barrier = 1\nmeasured_on = 4\n");
    scratch.write("unsaid.toml", "barrier = 1\n");
    let barriers = |machine: &str| {
        let run =
            "analyze t.csv --brief --processors 2,4,16,1024 --protocol window --mapping block";
        let result = scratch.json(&format!("{run} --machine {machine}"));
        Vec::from_iter(forecasts(&result).iter().map(|forecast| number(&forecast["time"])))
    };
    assert_eq!(barriers("said.toml"), [1.0, 1.0, 2.0, 5.0]);
    assert_eq!(barriers("unsaid.toml"), [1.0; 4]);
    assert_eq!(barriers("said.toml --barrier 3"), [3.0; 4]);
    scratch.write("said.toml", "barrier = 1\nmeasured_on = 0\n");
    scratch.refuses("analyze t.csv --machine said.toml", &["said.toml:2", "from 1 to"]);
}

#[test]
fn a_forecast_far_beyond_what_was_measured_shows_it() {
    let run =
        "analyze phold --brief --set model.lps=4096 --until 2 --protocol window --mapping block";
    let result = json(&format!("{run} --processors 2,1024"));
    let fixed = json(&format!("{run} --processors 1024 --barrier 241ns"));
    let [near, far] = [0, 1].map(|at| &result["forecasts"][at]);
    let added = number(&far["time"]) - number(&fixed["forecasts"][0]["time"]);
    assert_close(&json!(added), 9.0 * 241e-9 * number(&far["windows"]), 0.05);
    assert!(width(far) > 1.15 * width(near), "{near} {far}");
}

#[test]
fn a_pause_is_named_and_left_out_and_the_range_reaches_the_run_with_it() {
    let scratch = fixtures("verdicts");
    let result = scratch.json("analyze one-pause.csv.zst");
    let with_it = scratch.json("analyze one-pause.csv.zst --keep-outliers");
    assert!(number(&with_it["ceiling"]) < 2.0 && !warnings(&with_it).contains(&"cost-outliers"));
    assert!(number(&result["verdict"]["speedup"]) > 6.0, "{}", result["verdict"]);
    assert!(range(&result["verdict"])[0] <= number(&with_it["verdict"]["speedup"]));
    assert_eq!(
        (&result["verdict"]["is_firm"], &result["verdict"]["to_settle"]),
        (&json!(false), &json!("clean-recording"))
    );
    let warning = result["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["code"] == "cost-outliers")
        .unwrap();
    assert!(warning["message"].as_str().unwrap().contains("`worker[3]`"), "{warning}");
    assert!(warning["remedy"].as_str().unwrap().contains("clock=time.thread_time_ns"));
    assert!(!result["suggestions"].to_string().contains("worker[3]"));
}

#[test]
fn events_that_are_dear_every_time_are_no_pauses() {
    let total = |is_dear: fn(usize, usize) -> bool, options: &str| {
        let scratch = independent(|lp, step| if is_dear(lp, step) { 30_000.0 } else { 10.0 });
        number(&scratch.json(&format!("analyze t.csv --brief {options}"))["sequential_time"])
    };
    type IsDear = fn(usize, usize) -> bool;
    let dear: [(IsDear, f64); 5] = [
        (|lp, _| lp == 3, 500.0),
        (|lp, step| lp == 3 && step % 150 == 100, 3.0),
        (|lp, step| lp == 3 && step == 0, 1.0),
        (|lp, step| lp < 4 && step == 200, 4.0),
        (|lp, step| step == 100 + 20 * lp, 8.0),
    ];
    for (is_dear, count) in dear {
        assert_close(&json!(total(is_dear, "")), 0.04 + count * 0.02999, 1e-9);
    }
    let pauses = |lp, step| [(1, 50), (3, 200), (3, 310), (6, 420)].contains(&(lp, step));
    assert_close(&json!(total(pauses, "")), 0.04, 1e-9);
    assert_close(&json!(total(pauses, "--runtime 1s")), 1.0, 1e-9);
}

#[test]
fn validate_gives_the_forecast_that_analyze_does() {
    for input in ["factory --max-events 1500", "phold --until 1 --event-cost 1us"] {
        let analysis = json(&format!("analyze {input} --processors 2 --brief"));
        let validation = json(&format!("validate {input} --threads 2 --repeats 1"));
        for (forecast, run) in
            forecasts(&analysis).iter().zip(validation["runs"].as_array().unwrap())
        {
            assert_eq!(
                (&forecast["speedup"], &forecast["range"]),
                (&run["predicted"], &run["range"])
            );
        }
    }
}

#[test]
fn time_warp_pays_for_copying_a_models_states() {
    let (scratch, model) = (Scratch::new(), "factory --max-events 1500");
    scratch.stdout(&format!("simulate {model} --trace t.csv"));
    let time = |input| {
        let run = format!("analyze {input} --brief --processors 1 --protocol time-warp");
        number(&scratch.json(&run)["forecasts"][0]["time"])
    };
    assert!((100e-9..1e-6).contains(&((time(model) - time("t.csv")) / 1500.0)));
}

#[test]
fn whatever_is_called_a_bound_is_one() {
    let scratch = fixtures("verdicts");
    for run in [
        "ward.csv.zst --processors 4 --protocol ideal",
        "ward.csv.zst --processors 4 --protocol ideal,time-warp",
        "tie.csv --machine zero --mapping tie-mapping.csv",
        "serial-tail.csv.zst --processors 32 --protocol null-message --mapping block --lookahead 0.001",
    ] {
        let (result, screen) =
            (scratch.json(&format!("analyze {run}")), scratch.stdout(&format!("analyze {run}")));
        assert!(
            forecasts(&result).iter().all(|it| range(it)[1] <= number(&result["ceiling"]) + 1e-9),
            "{run}"
        );
        assert!(!screen.lines().next().unwrap().contains("at most"), "{screen}");
        assert_eq!(
            screen.contains("`ideal` is no bound"),
            forecasts(&result).len() > 1,
            "{screen}"
        );
    }
}

#[test]
fn worth_is_judged_by_the_best_forecast() {
    let run = "analyze phold --until 20 --machine cluster --event-cost 0.15us --protocol window";
    let judged = |flags: &str| {
        let result = json(&format!("{run} {flags}"));
        let best = forecasts(&result).iter().map(|it| number(&it["speedup"])).fold(0.0, f64::max);
        (result["verdict"]["worth"].clone(), number(&result["verdict"]["speedup"]), best)
    };
    let (worth, named, best) = judged("--barrier 10us");
    assert!(worth == "marginal" && named >= 1.15 && best < 1.5, "{worth} {named} {best}");
    let (worth, named, best) = judged("");
    assert!(worth == "no" && named == best && best < 1.15, "{worth} {named} {best}");
}

#[test]
fn no_plateau_is_claimed_where_the_speedup_still_grows_with_the_processors() {
    let verdict =
        &json("analyze phold --set model.lps=1024 --until 5 --processors 14,16 --protocol window")
            ["verdict"];
    assert_eq!((&verdict["processors"], &verdict["limit"]), (&json!(16), &json!("untried")));
}

#[test]
fn a_run_of_milliseconds_is_too_brief_to_matter() {
    let scratch = fixtures("verdicts");
    let result = scratch.json("analyze tiny-queue.csv.zst");
    assert!(result["verdict"]["is_firm"] == false && warnings(&result).contains(&"brief-run"));
    let screen = scratch.stdout("analyze tiny-queue.csv.zst");
    assert!(screen.starts_with("Too brief to matter") && !screen.contains("too brief"), "{screen}");
}

#[test]
fn long_times_read_as_hours_and_days() {
    let screen =
        Scratch::new().stdout("analyze phold --event-cost 5 --processors 64 --protocol window");
    assert!(screen.contains(" hours in place of 5.9 days."), "{screen}");
}

#[test]
fn no_lookahead_is_suggested_that_is_longer_than_the_models_own_waits() {
    // A patient's every wait has a mean of 2, and the median of those is 1.4.
    let result = fixtures("verdicts").json("analyze ward.csv.zst --processors 4 --protocol window");
    let suggestions = result["suggestions"].as_array().unwrap();
    let lookahead = suggestions.iter().find(|it| it["change"] == "lookahead").unwrap();
    assert!(number(&lookahead["lookahead"]) < 2.0, "{lookahead}");
}

#[test]
fn what_the_first_release_stored_still_opens() {
    let scratch = fixtures("released");
    let machine = &scratch.json("analyze t.csv --machine machine.toml")["machine"];
    assert_close(&machine["barrier"], 29.1e-6, 1e-9);
    assert!(machine.get("measured_on").is_none());

    let sweep = "sweep t.csv --processors 2 --protocol window --mapping block --vary barrier=1s,2s";
    let swept = scratch.json(&format!("{sweep} --out . --resume"));
    let [stored, fresh] = [0, 1].map(|row| &swept["rows"][row]);
    assert_eq!(
        (number(&stored["speedup"]), &stored["range_low"]),
        (0.9950248541231304, &Value::Null)
    );
    assert!(fresh["range_low"].is_number());
}

#[test]
fn a_collapse_of_rosss_time_warp_shows_in_a_sample_or_the_verdict_is_not_firm() {
    let scratch = Scratch::new();
    let sparse =
        "--set model.lps=32 --set model.start_events=1 --set model.remote=0.5 --max-events 40000";
    scratch.stdout(&format!("simulate phold {sparse} --trace t.cpt"));
    let command =
        "analyze t.cpt --simulator ross --event-cost 10us --protocol time-warp --processors 4";
    let [whole, sampled, tiny] =
        [40_000, 8000, 1000].map(|it| scratch.json(&format!("{command} --sample {it}")));
    let speedup = number(&whole["verdict"]["speedup"]);
    assert!(speedup < 1.0 && range(&whole["verdict"])[0] < 0.55 * speedup);
    let [low, high] = range(&sampled["verdict"]);
    assert!((low..high).contains(&speedup), "{low} to {high} misses {speedup}");
    assert!(warnings(&tiny).contains(&"unseen-collapse") && tiny["verdict"]["is_firm"] == false);
}
