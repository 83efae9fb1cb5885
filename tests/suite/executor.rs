//! Every model under every protocol ends, on real threads, where the sequential run does.

use std::fmt::Write;

use critpath::protocol::Protocol;
use critpath::scenario::{Example, Input, Override, Scenario};
use critpath::study::{Bench, Validation, validate};
use proptest::prelude::*;

use crate::support::{Scratch, ring, warnings};

/// Runs with no added work, so that threads race as hard as they can.
pub fn race(
    input: &Input,
    threads: &[usize],
    settings: &[(&str, &dyn std::fmt::Display)],
) -> Validation {
    let all = Protocol::ALL.iter().map(Protocol::to_string).collect::<Vec<_>>().join(",");
    let mut overrides = vec![Override::new("protocol", all), Override::new("event_cost", 0)];
    overrides.extend(settings.iter().map(|(key, value)| Override::new(key, value)));
    let mut bench = Bench::default();
    (bench.threads, bench.repeats) = (threads.to_vec(), 1);
    bench.duration = "0.1ms".parse().unwrap();
    let validation = validate(&Scenario::load(input, &overrides).unwrap(), &bench, &()).unwrap();
    assert_eq!(validation.runs.len(), threads.len() * Protocol::ALL.len());
    assert_eq!(validation.failure(), None, "{}", input.file().display());
    validation
}

#[test]
fn every_example_matches_on_one_to_eight_threads() {
    for example in Example::ALL {
        let input = Input::open(example.name.as_ref()).unwrap();
        for seed in 0..16_usize {
            let mapping = ["block", "round-robin"][seed / 8];
            race(
                &input,
                &[seed % 8 + 1],
                &[("seed", &seed), ("mapping", &mapping), ("max_events", &600)],
            );
        }
    }
}

#[test]
fn no_lookahead_and_simultaneous_events_neither_hang_nor_are_refused() {
    let input = Input::open("phold".as_ref()).unwrap();
    for (lookahead, mean_delay) in [(0.0, 1.0), (1e-9, 1.0), (1e-300, 1.0), (1.0, 0.0)] {
        race(
            &input,
            &[2, 3],
            &[
                ("model.lookahead", &format!("{lookahead:e}")),
                ("model.mean_delay", &mean_delay),
                ("max_events", &300),
            ],
        );
    }
}

#[test]
fn time_warp_gets_on_with_the_least_optimism() {
    let input = Input::open("phold".as_ref()).unwrap();
    let validation = race(&input, &[3], &[("optimism", &1), ("max_events", &300)]);
    assert!(validation.runs.last().unwrap().measured_counts.gvt_rounds >= 100);
}

#[test]
fn a_split_partition_makes_real_rounds_under_ideal_and_is_kept_whole_otherwise() {
    let scratch = Scratch::with("t.csv", "id,lp,time,cause,with,sender\n1,a,0,,b,\n2,a,1,1,b,b\n");
    let result = scratch.json("validate t.csv --mapping block --protocol ideal,window --repeats 1");
    let rounds = |run: usize| &result["runs"][run]["measured_counts"]["round_messages"];
    assert_eq!((rounds(0), rounds(1)), (&6.into(), &0.into()));
    assert!(warnings(&result).contains(&"partitions-kept-whole"));
}

#[test]
fn an_error_over_the_tolerance_exits_1_and_still_reports() {
    let scratch = Scratch::new();
    let absurd = "validate phold --max-events 200 --protocol window --barrier 1s --repeats 1";
    scratch
        .refuses(&format!("{absurd} --tolerance 10% --out out"), &["window", "tolerance of 10%"]);
    assert!(scratch.read("out/validate.csv").starts_with("threads,protocol,predicted,measured"));
    assert_eq!(scratch.json(absurd)["runs"][0]["matches_sequential"], true);
}

#[test]
fn sleeping_is_labelled_and_too_few_cores_are_warned_of() {
    let run = "validate phold --max-events 50 --protocol window --repeats 1";
    let asleep = Scratch::new().json(&format!("{run} --work sleep --event-cost 1ms --threads 8"));
    assert_eq!(asleep["emulated"], true);
    assert!(warnings(&asleep).contains(&"emulated"));
    let crowd = std::thread::available_parallelism().unwrap().get() + 1;
    let crowded = Scratch::new().json(&format!("{run} --threads {crowd}"));
    assert!(warnings(&crowded).contains(&"fewer-cores"));
}

#[test]
fn a_validation_with_no_forecast_fails() {
    let scratch = Scratch::with("t.csv", "lp,time,cause\na,0,\nb,0,1\na,1,2\nb,2,3\n");
    let run = "validate t.csv --simulator ross --protocol window --tolerance 0.1";
    scratch.refuses(run, &["no forecast to validate", "lookahead"]);
}

/// A trace with several causes to an event, rounds, and many ties.
fn tangled_trace() -> impl Strategy<Value = String> {
    let causes = prop::collection::btree_set(1..12_usize, 0..3);
    let event = (0..6_u8, 0..3_u32, causes, prop::option::weighted(0.1, 0..6_u8));
    prop::collection::vec(event, 1..80).prop_map(|events| {
        let (mut csv, mut time) = (String::from("id,lp,time,cause,with\n"), 0);
        for (id, (lp, step, causes, with)) in events.into_iter().enumerate() {
            time += step / 2;
            let causes = causes.iter().filter_map(|back| Some(id.checked_sub(*back)?.to_string()));
            let causes = causes.collect::<Vec<_>>().join("|");
            let with = with.filter(|&other| other != lp).map_or(String::new(), |lp| lp.to_string());
            writeln!(csv, "{id},{lp},{time},{causes},{with}").unwrap();
        }
        csv
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn any_trace_runs_as_a_model(csv in tangled_trace(), threads in 1..=8_usize) {
        let scratch = Scratch::with("t.csv", csv);
        race(&Input::open(&scratch.path("t.csv")).unwrap(), &[threads], &[("mapping", &"block")]);
    }
}

#[test]
fn validate_names_the_rules_that_it_does_not_execute() {
    let left_out = |simulator: &str| {
        let scratch = Scratch::with("t.csv", ring(simulator, 4, 50, 1e-6, ""));
        let result = scratch.json("validate t.csv --threads 2 --protocol window --repeats 1");
        let warning =
            result["warnings"].as_array().unwrap().iter().find(|it| it["code"] == "rules-left-out");
        warning.map(|it| it["message"].as_str().unwrap().to_owned())
    };
    assert!(left_out("sst").unwrap().contains("holding messages"));
    assert!(left_out("ns3").unwrap().contains("repeating a reduction"));
    assert_eq!(left_out("any"), None);
}
