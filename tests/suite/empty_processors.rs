//! A mapping that leaves processors empty is forecast as it stands, with a warning.

use serde_json::Value;

use crate::support::{Scratch, warnings};

const TRACE: &str = "lp,time,cost_us,cause\na,0,20,\nb,1,30,1\na,2,20,2\nb,3,30,3\n";

fn with_mapping(rows: &str) -> Scratch {
    let scratch = Scratch::with("t.csv", TRACE);
    scratch.write("m.csv", format!("lp,processor\n{rows}\n"));
    scratch
}

/// The warning's message and remedy, or nothing.
fn said(result: &Value) -> String {
    let at = warnings(result).iter().position(|&code| code == "empty-processors");
    at.map_or(String::new(), |at| result["warnings"][at].to_string())
}

#[test]
fn the_warning_names_the_processors_and_the_likely_slip() {
    for (rows, options, phrases) in [
        ("a,1\nb,2", "", ["m.csv: processor 0 is empty", "Numbering starts at 0"]),
        ("a,0\nb,3", "", ["processors 1, 2 are empty", "without gaps"]),
        ("a,0\nb,1", "--processors 2,9", ["2, 3, 4, 5, 6 and 2 more are empty", "Ask for 2"]),
        ("a,0\nb,0\nc,1", "", ["processor 1 is empty", "LPs that this run does not have"]),
    ] {
        let command = format!("analyze t.csv --brief --protocol window --mapping m.csv {options}");
        let said = said(&with_mapping(rows).json(&command));
        assert!(phrases.iter().all(|phrase| said.contains(phrase)), "{said}");
    }
}

#[test]
fn every_command_and_form_of_mapping_has_it() {
    let scratch = with_mapping("a,1\nb,2");
    scratch.write("m.par", "1 : life(0,0)..(7,15)\n2 : life(8,0)..(15,15)\n");
    scratch
        .write("runs.csv", "trace,protocol,processors,speedup,mapping\nt.csv,window,3,1,m.csv\n");
    for command in [
        "analyze t.csv --mapping m.csv",
        "analyze life --until 200 --brief --protocol window --mapping m.par",
        "analyze t.csv --brief --processors 3 --mapping round-robin",
        "sweep t.csv --mapping m.csv --protocol window --vary latency=1us,2us",
        "validate t.csv --mapping m.csv --protocol window --threads 3 --repeats 1 --tolerance 1e9",
        "calibrate --fit runs.csv -o machine.toml",
    ] {
        assert!(!said(&scratch.json(command)).is_empty(), "{command}");
    }
}

#[test]
fn a_mapping_that_fills_every_processor_has_none() {
    let scratch = with_mapping("a,1\nb,0\nc,1");
    for mapping in ["m.csv", "block --processors 2", "auto --processors 3"] {
        assert_eq!(said(&scratch.json(&format!("analyze t.csv --brief --mapping {mapping}"))), "");
    }
}
