//! What would break a parallel run, and what the exports mend. The fixtures are short recordings of
//! the models in tests/real, where the same exports are run in the real simulators.

use serde_json::{Value, json};

use crate::simulators::ring;
use crate::support::{Scratch, assert_close, fixtures, number, warnings};

fn codes(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|it| it["code"].as_str().unwrap()).collect()
}

fn verdict(name: &str) -> Value {
    fixtures("hazards").json(&format!("analyze {name}.csv.zst"))["verdict"].take()
}

/// The .ini file of a recording, and what `partition` prints with it.
fn exported(name: &str, ranks: usize) -> (String, String) {
    let scratch = fixtures("hazards");
    let text = scratch.stdout(&format!("partition {name}.csv.zst --processors {ranks} -o p.ini"));
    (scratch.read("p.ini"), text)
}

/// The commands that a verdict or a partition prints.
fn commands(text: &str) -> Vec<&str> {
    text.lines().filter_map(|line| line.strip_prefix("  `")?.strip_suffix('`')).collect()
}

/// A ring of four busy nodes with these `facts`, as `record` would have written it.
fn recorded(simulator: &str, facts: &str) -> Scratch {
    let links = (0..4).map(|node| format!("link node[{node}] node[{}] 1|", (node + 1) % 4));
    let about = format!("simulator {simulator}|{}{facts}", String::from_iter(links));
    Scratch::with("t.csv", ring(&about, 1.0, 1.0, 200))
}

#[test]
fn a_sound_model_has_no_hazard() {
    for name in "Nested Cabled Jobs Offices OwnStreams RandomGraph Study kingsley".split(' ') {
        let verdict = verdict(name);
        assert_eq!(verdict["hazards"], json!([]), "{name}");
        assert_eq!(codes(&verdict["caveats"]), ["unseen-memory"], "{name}");
    }
}

#[test]
fn a_hazard_names_its_modules_and_keeps_the_verdict_from_being_firm() {
    for (name, code, effect, lp) in [
        ("InitCall", "direct-access", "fails", Some("InitCall.registry")),
        ("FarmRandom", "shared-listener", "wrong-results", Some("Farm.server[3]")),
        ("SmallTcp", "unpackable-message", "fails", Some("Campus.router[0].ppp[0].ppp")),
        ("Draining", "never-ends", "hangs", None),
    ] {
        let verdict = verdict(name);
        let hazard = &verdict["hazards"][0];
        assert_eq!((&hazard["code"], &hazard["effect"]), (&json!(code), &json!(effect)));
        assert!(
            lp.is_none_or(|lp| hazard["lps"].as_array().unwrap().contains(&json!(lp))),
            "{hazard}"
        );
        assert_eq!((&verdict["is_firm"], &verdict["worth"]), (&json!(false), &json!("yes")));
    }
    assert!(verdict("SmallTcp")["hazards"][0]["message"].to_string().contains("TcpOption"));
}

#[test]
fn every_answer_about_a_model_with_a_hazard_says_so() {
    let scratch = fixtures("hazards");
    let text = scratch.stdout("analyze InitCall.csv.zst --out report");
    let opening = "The model needs changes to run in parallel, and would then be about 1.8× faster";
    assert!(
        text.starts_with(opening) && text.lines().nth(1).unwrap().contains("InitCall.registry")
    );
    assert!(scratch.read("report/report.html").contains("<code>InitCall.registry</code>"));
    assert!(scratch.read("report/analysis.csv").contains("direct-access"));
    let brief = scratch.json("analyze InitCall.csv.zst --brief --processors 2");
    assert!(warnings(&brief).contains(&"needs-changes"));
    assert!(exported("InitCall", 2).1.starts_with("The model needs changes"));
}

#[test]
fn a_mapping_keeps_together_what_would_be_a_hazard_apart() {
    let scratch = fixtures("hazards");
    let (ini, _) = exported("Offices", 8);
    assert!(ini.contains("num-partitions = 4\n") && !ini.contains("].a."), "{ini}");
    scratch.write("m.csv", "lp,processor\n*.a,0\n*.b,1\n");
    let command = "analyze Offices.csv.zst --mapping m.csv";
    scratch.refuses(command, &["`Offices.office[", "processor"]);
}

#[test]
fn other_random_numbers_are_stated_once() {
    assert_eq!(codes(&verdict("Random")["caveats"]), ["other-random-numbers", "unseen-memory"]);
    let output = fixtures("hazards").command("analyze Random.csv.zst").output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(text.matches("other random numbers").count(), 1, "{text}");
    assert_eq!(text.matches("C++ memory").count(), 1, "{text}");
    assert!(!exported("Random", 2).0.contains("seed-"));
}

#[test]
fn the_ini_file_mends_what_settings_can() {
    for (name, ranks, lines) in [
        ("Nested", 3, &["Nested.site.partition-id = \"*\""][..]),
        ("Cabled", 2, &["Cabled.ab.partition-id = \"*\"", "Cabled.ba.partition-id = \"*\""]),
        ("Jobs", 2, &["*.*.partition-id = 0-1"]),
        (
            "OwnStreams",
            2,
            &[
                "[Config OwnStreams]",
                "seed-1-mt-p1 = ${seedset} * 2 + 1",
                "seed-0-mt-p1 = 1073741824 + (${seedset} * 2 + 0) * 2 + 1",
            ],
        ),
        (
            "RandomGraph",
            2,
            &["seed-0-mt-p0 = ${seedset} * 1 + 0", "seed-0-mt-p1 = ${seedset} * 1 + 0"],
        ),
        (
            "SmallUdp",
            2,
            &[
                "Campus.configurator.partition-id = \"*\"",
                "Campus.configurator.addStaticRoutes = false",
            ],
        ),
    ] {
        let (ini, _) = exported(name, ranks);
        assert!(lines.iter().all(|line| ini.lines().any(|it| it == *line)), "{ini}");
        assert!(!ini.contains("job_"), "{ini}");
    }
    let (inet, _) = exported("SmallUdp", 2);
    assert!(inet.contains("app[1].destAddresses = \"10.0.0.") && inet.contains("<route hosts="));
    assert!(inet.matches("partition-id").count() < 10, "{inet}");
}

#[test]
fn the_buffer_holds_a_runs_messages_at_their_packed_size() {
    let buffer = |name| {
        let (ini, _) = exported(name, 2);
        let line =
            ini.lines().find_map(|it| it.strip_prefix("parsim-mpicommunications-mpibuffer = "));
        line.unwrap().parse::<u64>().unwrap()
    };
    assert!(buffer("Cdn64k") >= 1000 * 65536 && buffer("Cabled") <= 4 << 20);
}

#[test]
fn an_export_without_its_library_says_what_that_costs() {
    let result = fixtures("hazards").json("partition SmallUdp.csv.zst --processors 2 -o p.ini");
    assert!(warnings(&result).contains(&"uneven-end"));
    assert_eq!(codes(&result["hazards"]), ["socket-ids"]);
}

#[test]
fn a_study_is_started_one_run_at_a_time() {
    let each = "mpirun -np 3 ./model -u Cmdenv -c Study --sim-time-limit=0.15s -r RUN -f p.ini -f omnetpp.ini";
    let all = format!("for run in $(seq 0 3); do {}; done", each.replace("RUN", "$run"));
    assert_eq!(commands(&exported("Study", 3).1), [each.replace("RUN", "0"), all]);
}

#[test]
fn the_printed_command_is_the_users_own() {
    for (simulator, facts, expected) in [
        (
            "omnetpp",
            "run A 3 9|command env X=1 m a.ini -r3 -c A|process /bin/m a.ini -r3 -c A",
            "mpirun -np 2 env X=1 m -c A -r 3 -f parallel.ini a.ini",
        ),
        (
            "omnetpp",
            "command inet -c it's%20$A|process opp_run -l INET -c it's%20$A",
            r"mpirun -np 2 inet -c 'it'\''s $A' -f parallel.ini -f omnetpp.ini",
        ),
        (
            "omnetpp",
            "command ./run -c A|process m -f b.ini -c A",
            "mpirun -np 2 m -c A -f parallel.ini -f b.ini",
        ),
        (
            "omnetpp",
            "command make run|process ./m|folder /my%20model",
            "(cd '/my model' && mpirun -np 2 ./m -f \"$OLDPWD\"/parallel.ini -f omnetpp.ini)",
        ),
        (
            "ns3",
            "command ./ns3 run m|process build/m --n=4",
            "mpirun -np 2 build/m --n=4 --SimulatorImplementationType=ns3::DistributedSimulatorImpl",
        ),
        (
            "sst",
            "command sst --partitioner x m.py -- a|process sst --partitioner x m.py -- a",
            "mpirun -np 2 sst ranks.py -- m.py a",
        ),
        (
            "sst",
            "process sst m.py --model-options=a%20b",
            "mpirun -np 2 sst '--model-options=\"m.py\" a b' ranks.py",
        ),
    ] {
        let text = recorded(simulator, facts).stdout("partition t.csv --processors 2");
        assert_eq!(commands(&text), [expected]);
    }
}

#[test]
fn ns3_is_judged_by_how_it_stops_and_what_runs_on_no_node() {
    for (facts, expected) in [
        ("limit 9|ending limit|nodeless ns3::Ipv4 1", &[][..]),
        ("ending no-events", &[]),
        ("ending by node[1]", &["never-ends"]),
        ("limit 9|ending by node[1]", &["early-stop"]),
        ("nodeless ns3::FlowMonitor 0|nodeless Probe 2", &["nodeless-events"]),
        ("batch 0 1", &[]),
        ("contact file node[0] node[1] %", &[]),
        ("contact file node[0] node[1] %|contact file node[2] node[1] %", &["shared-file"]),
    ] {
        let result = recorded("ns3", &format!("process m|{facts}")).json("analyze t.csv");
        assert_eq!(codes(&result["verdict"]["hazards"]), expected, "{facts}");
    }
}

#[test]
fn what_run_mends_is_a_hazard_only_for_a_run_that_is_set_up_by_hand() {
    let scratch =
        recorded("ns3", "process m|command m|batch 0 1|limit 900|nodeless ns3::FlowMonitor 0");
    let verdict = scratch.stdout("analyze t.csv --event-cost 1ms");
    assert!(verdict.contains("`critpath try t.csv") && commands(&verdict).is_empty(), "{verdict}");
    assert_eq!(
        codes(&scratch.json("partition t.csv --processors 2")["hazards"]),
        ["several-runs", "flow-monitor"]
    );
}

#[test]
fn null_messages_are_advised_only_for_a_run_with_a_time_limit() {
    let scratch = recorded("ns3", "process m|ending no-events");
    assert!(!scratch.json("analyze t.csv")["forecasts"].to_string().contains("null-message"));
    assert_eq!(scratch.json("partition t.csv --processors 2")["protocol"], "window");
    let verdict = &scratch.json("analyze t.csv --protocol null-message")["verdict"];
    assert_eq!(
        (codes(&verdict["hazards"]), &verdict["is_firm"]),
        (vec!["never-ends"], &json!(false))
    );
    let timed = recorded("ns3", "process m|limit 900|ending limit").json("analyze t.csv");
    assert!(timed["forecasts"].to_string().contains("null-message"));
}

#[test]
fn a_traces_text_stays_text_in_an_export() {
    let facts = "process m%0A[Config%20X]|parameter n.a to %22%0Aload-libs=x${y}|run A 0 1";
    let scratch = recorded("omnetpp", facts);
    scratch.stdout("partition t.csv --processors 2 -o p.ini");
    let ini = scratch.read("p.ini");
    assert!(ini.contains(r#"n.a.to = "\x22\x0aload-libs=x\x24{y}""#), "{ini}");
    assert_eq!(
        Vec::from_iter(ini.lines().filter(|it| it.starts_with('['))),
        ["[General]", "[Config A]"]
    );
}

#[test]
fn an_earlier_recording_of_inet_has_to_be_made_again() {
    let verdict = &fixtures("hazards").json("analyze inet-version2.cpt.zst")["verdict"];
    assert_eq!(
        (codes(&verdict["hazards"]), &verdict["is_firm"]),
        (vec!["inet-unrecorded"], &json!(false))
    );
    assert!(verdict["hazards"][0]["remedy"].to_string().contains("Record the model again"));
}

#[test]
fn sst_messages_are_recorded_or_missed_aloud() {
    let result = fixtures("hazards").json("partition kingsley.csv.zst --processors 4");
    assert!(number(&result["mappings"][0]["cut"]) > 0.05, "{result}");
    let result = recorded("sst", "unheard node[2]").json("analyze t.csv");
    assert!(warnings(&result).contains(&"unheard-sends") && result["verdict"]["is_firm"] == false);
}

#[test]
fn ross_is_given_the_lookahead_of_the_forecast() {
    let text = fixtures("hazards").stdout("analyze ring-evtrace.bin --runtime 2s");
    assert_eq!(commands(&text), ["mpirun -np 8 ./MODEL --synch=2 --cons-lookahead=1"]);
}

#[test]
fn a_fact_may_have_capitals_and_a_word_that_is_no_fact_is_an_error() {
    let scratch = fixtures("hazards");
    assert_close(&scratch.json("analyze capital-fact.csv")["verdict"]["speedup"], 0.12, 0.05);
    let trace = scratch.read("capital-fact.csv");
    scratch.write("first.csv", trace.replace("Simulator", "simulater"));
    scratch.refuses("analyze first.csv", &["first.csv:2", "is no fact", "simulator"]);
    scratch.write("later.csv", trace.replace("a,1,20,1,", "a,1,20,1,lnk a b 1"));
    scratch.refuses("analyze later.csv", &["later.csv:4", "is no fact"]);
}

#[test]
fn printed_commands_run_whatever_the_file_is_called() {
    let scratch = recorded("omnetpp", "unit 1s");
    for name in ["-in.csv", "it's $HOME.csv"] {
        scratch.write(name, scratch.read("t.csv"));
        let text =
            scratch.stdout(&format!("analyze --group=-x -- {}", shlex::try_quote(name).unwrap()));
        scratch.stdout(commands(&text)[0].strip_prefix("critpath ").unwrap());
    }
}

#[test]
fn converting_keeps_hazards_and_the_codes_of_warnings() {
    let scratch = fixtures("hazards");
    scratch.stdout("convert SmallTcp.csv.zst -o t.cpt");
    assert_eq!(std::fs::read(scratch.path("t.cpt")).unwrap()[8], 3);
    assert_eq!(scratch.json("analyze t.cpt")["verdict"], verdict("SmallTcp"));
    for copy in ["ross.cpt", "ross.csv"] {
        scratch.stdout(&format!("convert ring-evtrace.bin -o {copy}"));
        assert!(warnings(&scratch.json(&format!("analyze {copy}"))).contains(&"inferred-causes"));
    }
}

#[test]
fn an_sst_model_needs_a_primary_component() {
    let verdict = recorded("sst", "process m|option primary no").json("analyze t.csv");
    assert_eq!(codes(&verdict["verdict"]["hazards"]), ["early-stop"]);
}
