//! What messages cost by their size and between nodes, and the mappings that follow from that.

use std::collections::BTreeSet;

use crate::support::{
    Scratch, assert_close, fixtures, forecasts, number, range, ring, rows, warnings,
};

fn time(scratch: &Scratch, flags: &str) -> f64 {
    number(&forecasts(&scratch.json(&format!("analyze t.csv --brief {flags}")))[0]["time"])
}

#[track_caller]
fn assert_near(actual: f64, expected: f64) {
    assert_close(&actual.into(), expected, 0.01);
}

#[test]
fn a_message_costs_what_its_recorded_size_does() {
    let sizes = "|message n1 n2 1000 10 0.5|message n3 n0 1000 10 0.5|message n0 n1 9e9 0 0";
    let scratch = Scratch::with("t.csv", ring("sst", 4, 200, 1.0, sizes));
    scratch.write(
        "m.toml",
        "send_overhead = 9\n[packing]\noverhead = 1\nper_byte = 2e-3\nper_field = 0.3\nfactor = 8",
    );
    let each_window = |flags| {
        time(&scratch, &format!("--processors 2 --mapping block --machine m.toml {flags}")) / 200.0
    };
    assert_near(each_window(""), 2.0 + 2.0 * (1.0 + 2.0 + 3.0 + 4.0));
    assert_eq!(scratch.json("analyze t.csv --brief")["events"], 800);
    // The user's word holds for every message.
    assert_near(each_window("--send-overhead 1s"), 2.0 + 1.0);
    let doubts = |machine: &str| {
        let result =
            scratch.json(&format!("analyze t.csv --brief --processors 4 --machine {machine}"));
        warnings(&result).contains(&"rules-left-out")
    };
    assert_eq!(["cluster", "m.toml", "sst-threads"].map(doubts), [true, false, false]);
    scratch.write("t.csv", ring("sst", 4, 200, 1.0, ""));
    assert_near(each_window(""), 2.0 + 9.0);
}

#[test]
fn large_messages_make_every_simulators_preset_slower() {
    for simulator in ["omnetpp", "ns3", "sst"] {
        let with = |size: &str| {
            let scratch = Scratch::with(
                "t.csv",
                ring(simulator, 8, 200, 1e-5, &format!("|message n0 n1 {size}")),
            );
            time(&scratch, "--processors 2 --mapping block")
        };
        assert!(with("8192 8192 2e-5") > 1.5 * with("64 64 3e-7"), "{simulator}");
    }
}

#[test]
fn the_search_cuts_the_links_whose_messages_are_small() {
    let size = |from: usize| {
        let size = if from % 4 == 1 { "64 0 1e-7" } else { "60000 0 1e-4" };
        format!("|message n{from} n{} {size}", (from + 1) % 8)
    };
    let scratch =
        Scratch::with("t.csv", ring("sst", 8, 200, 1e-4, &String::from_iter((0..8).map(size))));
    scratch.stdout("partition t.csv --processors 2 -o m.csv");
    let places = Vec::from_iter(
        rows(&scratch.path("m.csv")).into_iter().map(|row| row["processor"].clone()),
    );
    assert_eq!(Vec::from_iter((0..8).filter(|&at| places[at] != places[(at + 1) % 8])), [1, 5]);
}

#[test]
fn a_barrier_and_a_message_between_nodes_pay_for_the_network() {
    let scratch = Scratch::with("t.csv", ring("any", 8, 200, 1.0, ""));
    scratch.write("m.toml", "barrier = 1\n[network]\nlatency = 0\nbarrier = 10\nsend_overhead = 5");
    let each_window = |flags| {
        time(
            &scratch,
            &format!("--processors 8 --mapping block --protocol window --machine m.toml {flags}"),
        ) / 200.0
    };
    assert_near(each_window(""), 1.0 + 1.0);
    assert_near(each_window("--per-node 8"), 1.0 + 1.0);
    assert_near(each_window("--per-node 4"), 1.0 + 5.0 + 1.0 + 10.0);
    assert_near(each_window("--per-node 2"), 1.0 + 5.0 + 1.0 + 20.0);
    assert_near(each_window("--per-node 2 --set network.barrier=1"), 1.0 + 5.0 + 1.0 + 2.0);
}

#[test]
fn every_protocol_is_slower_on_a_typical_network_and_none_on_the_zero_machine() {
    let cases = [
        ("any", "null-message"),
        ("any", "time-warp"),
        ("any", "window"),
        ("omnetpp", "null-message"),
        ("ns3", "window"),
        ("ross", "window"),
    ];
    for (simulator, protocol) in cases {
        let scratch = Scratch::with("t.csv", ring(simulator, 8, 200, 1e-6, ""));
        let on = |flags: &str| {
            time(&scratch, &format!("--processors 8 --mapping block --protocol {protocol} {flags}"))
        };
        assert!(on("--per-node 1") > on(""), "{simulator} {protocol}");
        assert_eq!(on("--per-node 1 --machine zero"), on("--machine zero"));
    }
}

#[test]
fn a_wrong_node_size_or_network_is_refused() {
    let scratch = Scratch::with("m.toml", "latency = 0\n[network]\nlatancy = 1");
    scratch.refuses("analyze phold --per-node 0", &["per", "from 1 to"]);
    scratch.refuses("analyze phold --machine m.toml", &["m.toml:3", "latency"]);
}

/// Two pairs of SST components that tick 1000 times. The links within a pair are short, and the one
/// between the pairs is ten times as long. The components are made in an order that parts the pairs.
fn pairs() -> Scratch {
    let mut facts = "simulator sst|link a0 a1 1|link b0 b1 1|link a1 b0 10".to_owned();
    let mut text = String::from("lp,time,cost,cause,about\n");
    for tick in 0..4000 {
        text += &format!(
            "{},{},1,,{}\n",
            ["a0", "b0", "a1", "b1"][tick % 4],
            tick / 4,
            std::mem::take(&mut facts)
        );
    }
    let scratch = Scratch::with("t.csv", text);
    scratch.write("m.toml", "barrier = 0.1\n[network]\nbarrier = 5");
    scratch
}

#[test]
fn ssts_threads_and_ranks_each_have_their_own_lookahead() {
    let on = |mapping| {
        time(&pairs(), &format!("--processors 4 --per-node 2 --machine m.toml --mapping {mapping}"))
    };
    assert_near(on("block"), 1000.0 * (1.0 + 0.1 + 5.0));
    assert_near(on("auto"), 1000.0 * (1.0 + 0.1) + 100.0 * 5.0);
}

#[test]
fn the_command_places_ranks_and_threads_as_the_mapping_has_them() {
    let said = pairs().stdout("partition t.csv --processors 4 --per-node 2 -o ranks.py");
    assert!(
        said.contains(
            "mpirun --map-by ppr:1:node --bind-to none -np 2 sst --num-threads=2 ranks.py"
        ),
        "{said}"
    );
    let scratch = Scratch::with("t.csv", ring("ross", 8, 200, 1e-3, ""));
    let said = scratch.stdout("analyze t.csv --processors 8 --per-node 4");
    assert!(said.contains("mpirun --map-by ppr:4:node -np 8"), "{said}");
}

#[test]
fn the_search_keeps_neighbours_on_one_node() {
    // The names give no hint of the order in the ring.
    let shuffled = (0..16).rev().fold(ring("ns3", 16, 100, 1e-5, ""), |text, at| {
        text.replace(&format!("n{at}"), &format!("m{}", at * 7 % 16))
    });
    let scratch = Scratch::with("t.csv", shuffled);
    scratch.stdout("partition t.csv --processors 8 --per-node 4 --protocol null-message --set network.latency=1ms -o m.csv");
    let places = rows(&scratch.path("m.csv"));
    let processor = |at: usize| places[at * 7 % 16]["processor"].parse::<usize>().unwrap();
    assert_eq!(BTreeSet::from_iter((0..16).map(processor)).len(), 8);
    assert_eq!((0..16).filter(|&at| processor(at) / 4 != processor((at + 1) % 16) / 4).count(), 2);
}

#[test]
fn more_traffic_needs_a_gain_beyond_the_doubt_about_its_cost() {
    // Pairs of LPs that talk only to each other. Parting the dearer pair evens out the work.
    let parts_pairs = |dearer: f64| {
        let mut facts =
            "simulator sst|link a0 a1 1|link a1 a0 1|link b0 b1 1|link b1 b0 1".to_owned();
        let mut text = String::from("id,lp,time,cost,cause,about\n");
        for id in 0..800_usize {
            let (lp, cost) =
                (["a0", "a1", "b0", "b1"][id % 4], if id % 4 < 2 { dearer } else { 1.0 });
            let cause =
                id.checked_sub(4).map(|before| (before ^ 1).to_string()).unwrap_or_default();
            text +=
                &format!("{id},{lp},{},{cost},{cause},{}\n", id / 4, std::mem::take(&mut facts));
        }
        let scratch = Scratch::with("t.csv", text);
        scratch.write("m.toml", "basis = \"preset\"\nsend_overhead = 0.5");
        let on = |mapping| {
            time(&scratch, &format!("--processors 2 --machine m.toml --mapping {mapping}"))
        };
        assert!(on("round-robin") < 0.95 * on("block"));
        let partition = scratch.json("partition t.csv --processors 2 --machine m.toml");
        assert_close(&partition["mappings"][0]["time"], on("auto"), 1e-9);
        on("auto") < on("block")
    };
    assert!(!parts_pairs(2.4));
    assert!(parts_pairs(4.0));
}

#[test]
fn a_range_on_a_preset_may_pass_the_number_of_processors_and_holds_the_published_runs() {
    let scratch = Scratch::with("t.csv", ring("sst", 400, 20, 1e-3, ""));
    let result = scratch.json("analyze t.csv --brief --processors 2,39 --mapping block");
    let [two, many] = forecasts(&result) else { panic!("{result}") };
    assert!(range(two)[1] > 2.3);
    // sst-bench's weak scaling on four nodes implies 25.71 where the forecast is 36.36.
    assert_close(&many["speedup"], 36.36, 0.01);
    assert!(range(many)[0] < 25.71);
}

#[test]
fn an_older_sst_recording_whose_components_add_latency_is_doubted() {
    let is_doubted = |facts: &str| {
        let short = ring("sst", 4, 50, 1e-3, facts).replace("n1 1|", "n1 0.1|");
        warnings(&Scratch::with("t.csv", short).json("analyze t.csv")).contains(&"old-latencies")
    };
    assert!(is_doubted(""));
    assert!(!is_doubted("|set-up 1 repeated"));
}

#[test]
fn a_released_machine_file_is_known_by_its_origin() {
    let scratch = fixtures("released");
    let text = scratch.read("machine-newer-keys.toml");
    scratch.write(
        "typed.toml",
        format!("basis = \"preset\"\n{}", text.replace("fitted elsewhere", "ours")),
    );
    scratch.write("stated.toml", text.replace("fitted elsewhere", "ours"));
    let low = |machine: &str| {
        let flags = "--brief --until 20 --processors 2 --protocol window --mapping block";
        range(&forecasts(&scratch.json(&format!("analyze phold {flags} --machine {machine}")))[0])
            [0]
    };
    assert_eq!(low("machine-newer-keys.toml"), low("typed.toml"));
    assert!(low("stated.toml") > low("typed.toml"));
}
