//! The traces of other simulators. The fixtures are one run in every layout: six events on three
//! LPs, four of them on the critical path.

use std::fs;
use std::path::{Path, PathBuf};

use critpath::analysis::Replay;
use critpath::machine::Delays;
use critpath::scenario::{Input, Override, Scenario};
use critpath::trace::{self, ReadOptions, Trace};
use critpath::warning::Warning;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::support::{Scratch, assert_close, corpus, json, rows, warnings};

const LOGS: [&str; 3] = ["v4.elog", "v5.elog", "v6.elog"];
const PROFILES: [&str; 6] =
    ["ns3.json", "objects.json", "arrays.json", "described.json", "warped2.json", "warped2.csv"];

/// Sender, send time, receiver, receive time.
type Message = (u32, f32, u32, f32);
const RUN: [Message; 6] = [
    (0, 0., 0, 1.),
    (1, 0., 1, 1.),
    (0, 1., 2, 2.),
    (1, 1., 2, 3.),
    (1, 1., 1, 3.5),
    (2, 3., 0, 4.),
];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/importers").join(name)
}

fn edited(name: &str, from: &str, to: &str) -> String {
    let text = fs::read_to_string(fixture(name)).unwrap();
    assert!(text.contains(from), "no `{from}` in {name}");
    text.replacen(from, to, 1)
}

fn cut_after(name: &str, end: &str) -> String {
    let text = fs::read_to_string(fixture(name)).unwrap();
    text[..text.find(end).unwrap() + end.len()].to_owned()
}

/// A ROSS trace in which each record has as many bytes of the model's as its receiver's id.
fn ross(messages: &[Message], order: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let record = |&(sender, sent, receiver, received): &Message| {
        let words =
            [sender, receiver, sent.to_bits(), received.to_bits(), 7f32.to_bits(), receiver];
        words.into_iter().flat_map(order).chain(vec![0xff; receiver as usize])
    };
    messages.iter().flat_map(record).collect()
}

fn profile(messages: &[Message]) -> String {
    serde_json::to_string(messages).unwrap()
}

/// The analysis of a file whose name gives no hint.
fn analyze(content: impl AsRef<[u8]>) -> Value {
    Scratch::with("trace", content).json("analyze trace")
}

fn read(file: &Path) -> critpath::Result<(Trace, Vec<Warning>)> {
    trace::read(&*trace::open(file, &ReadOptions::default())?, Trace::default)
}

/// The id of each event, in order, with that of its cause.
fn causes(content: impl AsRef<[u8]>) -> String {
    let (trace, _) = read(&Scratch::with("trace", content).path("trace")).unwrap();
    let events = trace.events().map(|event| match event.causes {
        [cause] => format!("{}<{}", event.id, trace.event(cause.slot.index()).id),
        _ => event.id.to_string(),
    });
    events.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_run(result: &Value, events: u64, lps: u64, path: u64) {
    assert_eq!((&result["events"], &result["lps"]), (&events.into(), &lps.into()));
    assert_close(&result["ceiling"], events as f64 / path as f64, 1e-9);
}

#[track_caller]
fn assert_warns(result: &Value, code: &str, phrase: &str) {
    let all = result["warnings"].as_array().unwrap();
    let warning = all.iter().find(|warning| warning["code"] == code);
    assert!(warning.is_some_and(|it| it.to_string().contains(phrase)), "no `{phrase}` in {all:#?}");
}

#[test]
fn every_layout_gives_the_same_run() {
    for name in LOGS.into_iter().chain(PROFILES) {
        let result = json(&format!("analyze '{}' --event-cost 1s", fixture(name).display()));
        assert_run(&result, 6, 3, 4);
        let doubts = ["inferred-causes", "cancelled-events", "unfinished-log", "absent-causes"];
        let expected = if name == "ns3.json" { 2 } else { usize::from(PROFILES.contains(&name)) };
        let found: Vec<_> =
            warnings(&result).into_iter().filter(|it| doubts.contains(it)).collect();
        assert_eq!(found, doubts[..expected], "{name}");
    }
    for order in [u32::to_le_bytes, u32::to_be_bytes] {
        assert_run(&analyze(ross(&RUN, order)), 6, 3, 4);
    }
}

#[test]
fn every_format_is_read_compressed_from_a_pipe() {
    let files = ["v6.elog", "ns3.json", "warped2.csv"].map(|name| fs::read(fixture(name)).unwrap());
    for bytes in files.into_iter().chain([ross(&RUN, u32::to_le_bytes)]) {
        let mut command = Scratch::new().command("analyze - --format json");
        let packed = zstd::encode_all(&bytes[..], 1).unwrap();
        let output = command.current_dir("/").write_stdin(packed).assert().success();
        assert_run(&serde_json::from_slice(&output.get_output().stdout).unwrap(), 6, 3, 4);
    }
}

#[test]
fn modules_go_by_their_full_paths() {
    for name in LOGS {
        let (trace, warnings) = read(&fixture(name)).unwrap();
        assert_eq!(trace.names(), ["net.host[0].app", "net.host[1].app", "net.the \"hub\""]);
        assert_eq!(warnings, []);
    }
    let namesakes = Scratch::with("log", edited("v6.elog", "pid 4 n app", "pid 2 n app"));
    assert_eq!(read(&namesakes.path("log")).unwrap().0.names()[1], "net.host[0].app#5");
    assert_warns(&analyze("E # 1 t 0 m 7 ce 0 msg 1\n"), "unnamed-modules", "1 modules");
}

#[test]
fn direct_calls_between_lps_are_reported_with_the_grouping_that_removes_them() {
    let modules = "MC id 1 n net\nMC id 2 pid 1 n a\nMC id 3 pid 2 n tcp\nMC id 4 pid 2 n ip\n\
                   MC id 5 pid 2 n table\nMC id 6 pid 1 n b\n";
    let log = |first: &str, second: &str| {
        let events = format!("E # 1 t 1 m 3 msg 1\n{first}\nE # 2 t 2 m 4 msg 2\n{second}\n");
        Scratch::with("log", format!("{modules}{events}E # 3 t 3 m 6 msg 3\nSE\n"))
    };
    // Into an LP, into a module that is not one yet, and into one that never is.
    for (first, second) in [
        ("", "CMB sm 4 tm 3 m f"),
        ("MB sm 3 tm 4 m f", ""),
        ("MB sm 3 tm 5 m f", "MB sm 4 tm 5 m f"),
    ] {
        let scratch = log(first, second);
        let result = scratch.json("analyze log");
        assert_eq!(result["lps"], 3);
        assert_warns(&result, "direct-calls", "--group-depth 2");
        assert!(!warnings(&scratch.json("analyze log --group-depth 2")).contains(&"direct-calls"));
    }
    let private = log("MB sm 3 tm 5 m f", "MB sm 1 tm 3 m finish()\nMB sm 3 tm 5 m f");
    assert!(!warnings(&private.json("analyze log")).contains(&"direct-calls"));
}

#[test]
fn a_log_may_start_mid_run_and_have_gaps() {
    let log = "S f 0 # -1 t -1\nMF id 2 n a\nE # 50 t 1 m 2 ce 9 msg 1\nE # 51 t 1 m 2 ce 50 msg 1\n\
               E # 7 t 0 m 2 ce -1 msg -1\nE # 90 t 2 m 2 ce 52 msg 1\nE # 91 t 2 m 2 ce 51 msg 1\n\
               E # 92 t 2 m 2 ce 90 msg 1\nstray words\nSE\n";
    assert_eq!(causes(log), "50 51<50 90 91<51 92<90");
    let result = analyze(log);
    assert_warns(&result, "partial-log", "2 events whose causes it lacks");
    assert_warns(&result, "repeated-events", "1 earlier");
    assert_warns(&result, "skipped-lines", "trace:9");
}

#[test]
fn a_log_may_stop_anywhere() {
    for (end, events) in
        [("E # 6 t 4 m 3 ce", 5), ("m 3 ce 4", 5), ("ce 4 msg 2", 6), ("ce 4 msg 2\n", 6)]
    {
        let result = analyze(cut_after("v5.elog", end));
        assert_eq!(result["events"], events, "{end}");
        assert_warns(&result, "unfinished-log", "trace:24");
    }
}

#[test]
fn a_bad_log_is_refused_at_its_line() {
    for (from, to, cause) in [
        ("E # 4 t", "E # 3 t", "duplicate"),
        ("t 3 m 6", "t 1.5 m 6", "before #3"),
        ("t 3 m 6", "t nan m 6", "not finite"),
        ("t 3 m 6", "t 3s m 6", "`t` cannot be `3s`"),
        ("t 3 m 6", "t 3", "has no `m`"),
        ("m 6 ce 2", "m 6 ce 5", "not earlier"),
        ("ce 2 msg 2", "ce 2 msg \"2", "never closed"),
        ("E # 4 t 3 m 6 ce 2 msg 2", "E # 0 t 0 m 1 ce -1 msg -1", "one run"),
    ] {
        Scratch::with("log", edited("v5.elog", from, to))
            .refuses("analyze log", &["log:20", cause]);
    }
    Scratch::with("log", edited("v5.elog", "pid 1 n host[0]", "pid 3 n host[0]"))
        .refuses("analyze log", &["log:13", "its own ancestor"]);
    Scratch::with("log", cut_after("v5.elog", "ME\n")).refuses("analyze log", &["no events"]);
}

#[test]
fn the_last_candidate_is_the_cause_and_the_guess_is_counted() {
    let run = [
        (0, 0., 0, 1.),
        (1, 0., 0, 1.),
        (0, 1., 1, 3.),
        (0, 1., 1, 2.),
        (1, 2., 0, 4.),
        (7, 2., 0, 5.),
    ];
    assert_eq!(causes(profile(&run)), "1 2 4<2 3<2 5<4 6");
    let result = analyze(profile(&run));
    assert_warns(&result, "inferred-causes", "2 of 6 were ambiguous");
    assert_warns(&result, "absent-causes", "1 events");
}

#[test]
fn json_that_is_never_closed_keeps_its_whole_events() {
    for (name, end, events) in [
        ("ns3.json", "\"40\"]", 6),
        ("ns3.json", "\"35\"],\n", 5),
        ("ns3.json", "\"0\",\"4", 5),
        ("arrays.json", "\"a\", 4", 5),
        ("warped2.json", "\"send_time\": 3", 5),
    ] {
        let result = analyze(cut_after(name, end));
        assert_eq!(result["events"], events, "{name} after {end}");
        assert_warns(&result, "unfinished-log", "never closed");
    }
    let aborted = Scratch::with("t.json", cut_after("ns3.json", "\"40\"]"));
    assert!(warnings(&aborted.json("analyze t.json --runtime 1s")).contains(&"runtime-of-more"));
}

#[test]
fn a_bad_profile_is_refused_at_its_line() {
    for (name, from, to, phrases) in [
        ("ns3.json", "\"2\",\"20\"", "\"2\",\"5\"", ["trace:7", "before it is sent"]),
        ("ns3.json", "\"20\"", "\"soon\"", ["trace:7", "`soon` is not a number"]),
        ("ns3.json", "\"20\"", "-20", ["trace:7", "negative"]),
        ("ns3.json", ",\"20\"", "", ["trace:7", "receive time]"]),
        ("ns3.json", "\"20\"],", "\"20\"]", ["trace:8", "expected `,`"]),
        ("ns3.json", "events", "others", ["trace", "neither `events`"]),
        ("ns3.json", "{", "// star\n{", ["trace:1", "expected value"]),
        ("objects.json", "\"dest\": \"c\", ", "", ["trace:4", "missing field `dest`"]),
        ("warped2.csv", "10,20,", "10,5,", ["trace:4", "before it is sent"]),
        ("described.json", "\"sTS\"", "\"time\"", ["trace", "does not list `sTS`"]),
        ("described.json", ".bz2", "", ["trace", "described.csv"]),
    ] {
        Scratch::with("trace", edited(name, from, to)).refuses("analyze trace", &phrases);
    }
    Scratch::with("trace", "{\"events\": []}").refuses("analyze trace", &["no events"]);
    Scratch::with("trace", format!("[[\"{}", "a".repeat(17 << 20)))
        .refuses("analyze trace", &["limit"]);
}

#[test]
fn the_ranks_of_a_parallel_run_are_merged_even_when_it_is_cut_short() {
    let by_rank = [0, 5, 2, 3, 1, 4].map(|index| RUN[index]);
    let scratch = Scratch::with("trace", ross(&by_rank, u32::to_le_bytes));
    assert_run(&scratch.json("analyze trace"), 6, 3, 4);
    assert_eq!(scratch.json("analyze trace --max-events 1")["events"], 1);
    assert_eq!(scratch.json("analyze trace --until 3")["events"], 3);

    let effect_first = [(1, 1., 2, 1.), (0, 1., 1, 1.), (0, 0., 0, 1.), (5, 1., 3, 1.)];
    assert_eq!(causes(ross(&effect_first, u32::to_le_bytes)), "3 2<3 1<2 4");
}

#[test]
fn a_bad_ross_trace_is_refused_at_its_record() {
    let with =
        |extra| Scratch::with("trace", ross(&[&RUN[..], &[extra]].concat(), u32::to_le_bytes));
    with((0, 5., 0, 4.)).refuses("analyze trace", &["record 7 (byte 150)", "before it is sent"]);
    with((0, 4., 0, f32::NAN)).refuses("analyze trace", &["record 7", "not finite"]);
    with(RUN[2]).refuses("analyze trace", &["record 7", "rolled back", "--event-trace=3"]);
    assert_warns(&with((0, 1., 2, 2.5)).json("analyze trace"), "rollbacks", "undone");

    let cut = Scratch::with("trace", &ross(&RUN, u32::to_le_bytes)[..140]);
    cut.refuses("analyze trace", &["record 6 is truncated", "--partial"]);
    assert_eq!(cut.json("analyze trace --partial")["events"], 5);
    Scratch::with("evtrace.bin", "").refuses("analyze evtrace.bin", &["--event-trace=1"]);
    Scratch::with("text", "lp\n".repeat(20))
        .refuses("analyze text --input-format ross", &["record 1", "not a ROSS"]);
}

/// The time of the critical path at unit cost, streamed, so that a slot reused too soon shows.
fn path_events(content: impl AsRef<[u8]>) -> f64 {
    let scratch = Scratch::with("trace", content);
    let input = Input::open(&scratch.path("trace")).unwrap();
    let scenario = Scenario::load(&input, &[Override::new("event_cost", 1)]).unwrap();
    let (replay, _) = trace::read(&scenario.source(), || Replay::new([Delays::default()])).unwrap();
    replay.parallel_time()[0].0
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_order_of_a_file_does_not_change_its_path(steps in prop::collection::vec((any::<Index>(), 0..4u32), 1..60)) {
        // Event n is at time n, so that every cause is certain.
        let (mut run, mut finish, mut clocks) = (Vec::<Message>::new(), Vec::new(), [0.0f64; 4]);
        for (cause, lp) in steps {
            let cause = cause.index(run.len() + 1);
            let (sender, sent) = run.get(cause).map_or((lp, 0.0), |it| (it.2, it.3));
            run.push((sender, sent, lp, run.len() as f32 + 1.0));
            clocks[lp as usize] = clocks[lp as usize].max(*finish.get(cause).unwrap_or(&0.0)) + 1.0;
            finish.push(clocks[lp as usize]);
        }
        let keys: [fn(&Message) -> u32; 3] = [|it| it.3 as u32, |it| it.1 as u32, |it| it.2];
        for key in keys {
            run.sort_by_key(key);
            prop_assert_eq!(path_events(profile(&run)), clocks.into_iter().fold(0.0, f64::max));
        }
    }

    #[test]
    fn damaged_files_are_read_or_refused_by_name(edits in prop::collection::vec(any::<(Index, Index, u8)>(), 1..5)) {
        let scratch = Scratch::new();
        fs::copy(fixture("described.csv.bz2"), scratch.path("described.csv.bz2")).unwrap();
        let files = LOGS.into_iter().chain(PROFILES).map(|name| fs::read(fixture(name)).unwrap());
        for mut bytes in files.chain([ross(&RUN, u32::to_le_bytes)]) {
            for (at, other, byte) in &edits {
                let (at, other) = (at.index(bytes.len()), other.index(bytes.len()));
                match byte % 4 {
                    0 => bytes[at] = *byte,
                    1 => bytes.swap(at, other),
                    2 => bytes.truncate(at + 1),
                    _ => drop(bytes.splice(at..at, bytes[other..].to_vec())),
                }
            }
            scratch.write("trace", bytes);
            match read(&scratch.path("trace")) {
                Ok((trace, _)) => prop_assert!(trace.events().is_sorted_by_key(|event| event.time)),
                Err(error) => prop_assert!(error.to_string().contains(scratch.path("").to_str().unwrap())),
            }
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_gives_its_expected_results() {
    for folder in ["omnetpp", "des-metrics", "ross"].map(corpus) {
        for row in rows(&folder.join("expected.csv")) {
            let command = format!("analyze '{}'", folder.join(&row["file"]).display());
            println!("{command}");
            match ["events", "lps", "path_events"].map(|column| row[column].parse().unwrap()) {
                [0, ..] => Scratch::new().refuses(&command, &["no events"]),
                [events, lps, path] => assert_run(&json(&command), events, lps, path),
            }
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_gives_its_known_doubts() {
    let analyze = |file| json(&format!("analyze '{}'", corpus(file).display()));
    assert_warns(&analyze("des-metrics/ns3-star.json"), "inferred-causes", "1594 of 7301");
    assert_warns(&analyze("omnetpp/user-wrr.elog"), "partial-log", " 7 events");
    assert_warns(&analyze("omnetpp/user-inet-tcp-broadcast.elog"), "unfinished-log", "middle");
    assert_run(&analyze("des-metrics/warped-ping-pong.json"), 10_000, 50, 500);
}
