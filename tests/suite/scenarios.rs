//! Scenario files, overrides and the built-in examples.

use crate::support::{Scratch, assert_close, json, warnings};

const PHOLD: &str = "until = 10\n\n[model]\nkind = \"phold\"\nlps = 4\n";

#[test]
fn a_printed_example_gives_the_same_answer_as_the_built_in_one() {
    let scratch = Scratch::new();
    scratch.write("mine.toml", scratch.stdout("examples phold"));
    assert_eq!(scratch.json("analyze mine.toml"), scratch.json("analyse phold"));
}

#[test]
fn a_seed_decides_the_run() {
    assert_eq!(json("simulate phold --seed 7"), json("simulate phold --seed 7"));
    assert_ne!(json("simulate phold --seed 7"), json("simulate phold --seed 8"));
}

#[test]
fn options_override_the_file() {
    let scratch = Scratch::with("s.toml", PHOLD);
    let result = scratch.json("analyze s.toml --set model.lps=9 --max-events 50 --event-cost 2ms");
    assert_eq!((&result["lps"], &result["events"]), (&9.into(), &50.into()));
    assert_close(&result["sequential_time"], 0.1, 1e-9);
}

#[test]
fn an_assumed_cost_is_a_warning() {
    let scratch = Scratch::with("s.toml", PHOLD);
    assert!(warnings(&scratch.json("analyze s.toml")).contains(&"event-cost"));
    assert!(!warnings(&scratch.json("analyze s.toml --event-cost 1us")).contains(&"event-cost"));
}

#[test]
fn naming_a_machine_sets_aside_the_scenarios_costs_but_not_the_options() {
    let scratch = Scratch::with("s.toml", format!("{PHOLD}[machine]\nlatency = \"1s\"\n"));
    assert_eq!(scratch.json("analyze s.toml")["machine"]["latency"], 1.0);
    let machine = &scratch.json("analyze s.toml --set barrier=2 --machine zero")["machine"];
    assert_eq!((&machine["latency"], &machine["barrier"]), (&0.0.into(), &2.0.into()));
}

#[test]
fn mistakes_get_file_line_and_suggestion() {
    for (mistake, phrases) in [
        ("remtoe = 0.5", ["s.toml:6", "did you mean `remote`?"]),
        ("remote = 1.5", ["s.toml:6", "from 0 to 1"]),
        ("start_events = -1", ["s.toml:6", "a whole number"]),
        ("lookahead = -1", ["s.toml:6", "zero or more"]),
        ("[machine]\nlatency = \"2 weeks\"", ["s.toml:7", "such as 200ns"]),
        ("[machine]\npreset = \"clutser\"", ["s.toml:7", "did you mean `cluster`?"]),
        ("[machin]", ["s.toml:6", "did you mean `machine`?"]),
        ("remote\u{a0}= 0.5", ["s.toml:6", "U+00A0"]),
        ("start_events = 18446744073709551616", ["s.toml:6", "too large"]),
        ("remote = 1e999", ["s.toml:6", "too large"]),
        ("[machine]\npacking = 1", ["s.toml:7", "invalid type: integer `1`"]),
        ("[machine]\nbasis = 1", ["s.toml:7", "expected a name in quotes"]),
        ("lps = 5", ["s.toml:6", "duplicate"]),
    ] {
        Scratch::with("s.toml", format!("{PHOLD}{mistake}\n")).refuses("analyze s.toml", &phrases);
    }
}

#[test]
fn a_name_may_be_written_as_a_table() {
    let lps = |kind| {
        Scratch::with("s.toml", format!("[model]\nkind = {kind}\nlps = 3")).json("simulate s.toml")
            ["lps"]
            .clone()
    };
    assert_eq!([lps("'phold'"), lps("{ phold = {} }")], [3, 3]);
}

#[test]
fn an_empty_file_name_is_refused_at_its_line() {
    for (text, place) in [
        ("[trace]\nfile = ''", "s.toml:2: trace.file"),
        ("[model]\nkind = 'petri'\nfile = ''", "s.toml:3: model.file"),
        ("[model]\nkind = 'cell'\nfile = ''", "s.toml:3: model.file"),
        ("costs = ''\n[model]\nkind = 'phold'", "s.toml:1: costs"),
        ("mapping = ''\n[model]\nkind = 'phold'", "s.toml:1: mapping"),
    ] {
        Scratch::with("s.toml", text).refuses("analyze s.toml", &[place, "is empty"]);
    }
}

#[test]
fn mistakes_in_options_name_the_option() {
    let scratch = Scratch::new();
    scratch.refuses("analyze phold --set model.lsp=4", &["model.lsp=4", "did you mean `lps`?"]);
    scratch.refuses("analyze phold --set model.lps=0", &["model.lps", "from 1"]);
    scratch.refuses("analyze phold --set =3", &["KEY=VALUE"]);
    scratch.refuses("analyze phold --set latncy=1us", &["did you mean `latency`?"]);
    scratch.refuses("analyze phlod", &["did you mean `phold`?"]);
    scratch.command("analyze phold --latency soon").assert().code(2);
}

#[test]
fn an_empty_file_is_no_scenario_and_no_machine() {
    let scratch = Scratch::with("e.toml", "");
    scratch.refuses("analyze e.toml", &["e.toml", "[model]"]);
    scratch.refuses("analyze phold --machine e.toml", &["e.toml", "no costs"]);
}

#[test]
fn a_model_is_known_under_compression_and_a_net_under_any_name() {
    let net = include_str!("../fixtures/pnml/pages.pnml");
    for (name, text) in [("s.toml.zst", PHOLD), ("n.PNML.zst", net), ("n.export", net)] {
        let scratch = Scratch::with(name, zstd::encode_all(text.as_bytes(), 1).unwrap());
        assert_eq!(scratch.json(&format!("simulate {name} --max-events 3"))["events"], 3);
    }
}
