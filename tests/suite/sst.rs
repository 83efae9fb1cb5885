//! SST's forecasts and partitions. tests/real/test_sst.py runs the simulator itself.
//!
//! torus.cpt is a recording in SST 16 of tests/real/models/torus.py with `--size 4 --hot-rows 0
//! --work 200 --across 1ns --along 50ns --stop 200ns`. Its components are made row by row.

use serde_json::Value;

use crate::support::{Scratch, assert_close, fixtures, forecasts, number, warnings};

/// Components in a ring with links of one second, each with a tick that costs `cost` every second.
fn ring(components: usize, cost: f64, more_facts: &str) -> Scratch {
    let link = |at: usize| format!("|link c{at} c{} 1", (at + 1) % components);
    let mut facts =
        format!("simulator sst{}{more_facts}", String::from_iter((0..components).map(link)));
    let mut text = String::from("lp,time,cost,cause,about\n");
    for tick in 0..500 * components {
        let (lp, time) = (tick % components, tick / components);
        text += &format!("c{lp},{time},{cost},,{}\n", std::mem::take(&mut facts));
    }
    Scratch::with("t.csv", text)
}

fn mapping<'a>(partition: &'a Value, name: &str) -> &'a Value {
    partition["mappings"].as_array().unwrap().iter().find(|it| it["mapping"] == name).unwrap()
}

#[test]
fn its_one_lookahead_is_the_least_latency_of_a_cut_link() {
    let result = fixtures("simulators").json("analyze torus.cpt --processors 2 --mapping block");
    assert_eq!(result["simulator"], "sst");
    let [forecast] = forecasts(&result) else { panic!("SST has only windows: {result}") };
    assert_close(&forecast["lookahead"], 1e-9, 1e-9);
    // A window leaves out its end, so each has the ticks of one nanosecond.
    assert_close(&forecast["windows"], 199.0, 1e-9);
    assert!(!warnings(&result).contains(&"observed-lookahead"));
}

#[test]
fn a_partition_stands_beside_ssts_own_and_is_written_as_a_script() {
    let scratch = fixtures("simulators");
    let result = scratch.json("partition torus.cpt --processors 2 -o ranks.py");
    let [found, linear] = ["found", "sst.linear"].map(|name| mapping(&result, name));
    assert_close(&found["lookahead"], 50e-9, 1e-9);
    assert_close(&linear["lookahead"], 1e-9, 1e-9);
    assert!(number(&found["speedup"]) > number(&linear["speedup"]));
    assert!(number(&found["speedup"]) >= number(&mapping(&result, "sst.roundrobin")["speedup"]));

    let script = scratch.read("ranks.py");
    assert_eq!(
        script,
        scratch.stdout("partition torus.cpt --processors 2 --mapping-format sst -o -")
    );
    assert_eq!([": 0,\n", ": 1,\n"].map(|place| script.matches(place).count()), [8, 8]);
    let commands =
        [("sst", "`mpirun -np 2 sst ranks.py"), ("sst-threads", "`sst --num-threads=2 ranks.py")];
    for (machine, command) in commands {
        let said =
            scratch.stdout(&format!("partition torus.cpt --processors 2 --machine {machine}"));
        assert!(said.contains(command), "{said}");
    }
}

#[test]
fn a_window_costs_more_for_each_neighbour() {
    let time = |processors: usize| {
        let flags = "--brief --mapping block --machine zero --barrier 10 --neighbour-share 0.2";
        let result =
            ring(4, 1.0, "").json(&format!("analyze t.csv --processors {processors} {flags}"));
        forecasts(&result)[0]["time"].clone()
    };
    assert_close(&time(2), 500.0 * (2.0 + 10.0), 1e-9);
    assert_close(&time(4), 500.0 * (1.0 + 10.0 + 2.0), 1e-9);
}

#[test]
fn the_verdict_compares_ranks_with_threads_unless_a_machine_is_named() {
    let scratch = ring(4, 1.0, "");
    let verdict = &scratch.json("analyze t.csv --processors 2")["verdict"];
    let threads = scratch.json("analyze t.csv --processors 2 --machine sst-threads");
    assert_eq!(verdict["alternative"]["machine"], "sst-threads");
    assert_eq!(verdict["alternative"]["speedup"], threads["verdict"]["speedup"]);
    assert!(threads["verdict"].get("alternative").is_none());
    assert!(scratch.stdout("analyze t.csv --processors 2").contains("are for ranks. With threads"));
}

#[test]
fn a_link_that_is_marked_no_cut_is_never_cut() {
    let scratch = ring(4, 1.0, "|tie c0 c1 no-cut|tie c1 c2 no-cut|tie c2 c3 no-cut");
    let said = scratch.stdout("analyze t.csv");
    assert!(said.contains("SST cannot split") && said.contains("marked no-cut"), "{said}");
}

#[test]
fn a_polled_port_is_named_and_leaves_the_verdict_in_doubt() {
    let result = ring(4, 1.0, "|polled c1:in").json("analyze t.csv");
    let mut said = result["warnings"].as_array().unwrap().iter();
    assert!(
        said.any(|it| it["code"] == "polled-ports" && it["message"].to_string().contains("c1:in"))
    );
    assert_eq!(result["verdict"]["is_firm"], false);
}
