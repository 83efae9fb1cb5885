//! The search for a mapping beside plain METIS: the figures of docs/accuracy.md.
//!
//! `CRITPATH_CORPUS=DIR cargo bench --bench partition`. Without the corpus it takes only the
//! built-in models. The speedups are forecasts, so they do not depend on this machine.

mod support;

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};

use anyhow::Result;
use critpath::scenario::Scenario;
use critpath::study;
use critpath::trace::{self, Trace};

const MODELS: [&str; 3] = ["phold", "factory", "life"];
const TRACES: [&str; 8] = [
    "omnetpp/tag4.0-Net60.elog",
    "omnetpp/tag6.1.0-Net60CutThrough.elog",
    "omnetpp/user-inet-tcp-broadcast.elog",
    "omnetpp/user-wrr.elog",
    "des-metrics/ns3-star.json",
    "des-metrics/warped-ping-pong.json",
    "ross/esnet-evtrace.bin",
    "ross/phold-evtrace.bin",
];
const PROTOCOLS: [&str; 4] = ["ideal", "null-message", "window", "time-warp"];
const PROCESSORS: usize = 4;
const SETTINGS: [&str; 4] =
    ["simulator=any", "machine=cluster", "event_cost=10us", "max_events=20000"];

fn main() -> Result<()> {
    let corpus = env::var_os("CRITPATH_CORPUS").map(PathBuf::from);
    let traces = corpus.iter().flat_map(|corpus| TRACES.map(|file| corpus.join(file)));
    let scratch = tempfile::tempdir()?;
    let metis_file = scratch.path().join("metis.csv");

    println!("| Input | Protocol | block | round-robin | METIS | auto | partition |");
    println!("|---|---|---|---|---|---|---|");
    let mut rows = Vec::new();
    for input in MODELS.map(PathBuf::from).into_iter().chain(traces) {
        let (trace, _) = trace::read(&load(&input, "ideal", "block")?.source(), Trace::default)?;
        plain_metis(&trace, &metis_file)?;
        for protocol in PROTOCOLS {
            let mut speedups = Vec::new();
            for mapping in ["block", "round-robin", &metis_file.to_string_lossy(), "auto"] {
                let analysis = study::analyze(&load(&input, protocol, mapping)?, &())?;
                speedups.push(analysis.forecasts[0].speedup);
            }
            speedups.push(study::partition(&load(&input, protocol, "auto")?, &())?.speedup);
            let name = input.file_name().unwrap_or_default().to_string_lossy();
            print_row(&name, protocol, &speedups);
            rows.push((protocol, speedups));
        }
    }
    for protocol in PROTOCOLS {
        let own = Vec::from_iter(rows.iter().filter(|row| row.0 == protocol).map(|row| &row.1));
        let mean = |column: usize| {
            (own.iter().map(|row| row[column].ln()).sum::<f64>() / own.len() as f64).exp()
        };
        print_row("geometric mean", protocol, &Vec::from_iter((0..own[0].len()).map(mean)));
    }
    Ok(())
}

fn print_row(input: &str, protocol: &str, speedups: &[f64]) {
    let cells: Vec<_> = speedups.iter().map(|speedup| format!("{speedup:.2}")).collect();
    println!("| {input} | {protocol} | {} |", cells.join(" | "));
}

fn load(input: &Path, protocol: &str, mapping: &str) -> Result<Scenario> {
    let own = [
        format!("processors={PROCESSORS}"),
        format!("protocol={protocol}"),
        format!("mapping={mapping}"),
    ];
    support::load(input, SETTINGS.map(String::from).into_iter().chain(own))
}

/// What `gpmetis` would do: k-way with its defaults, on each LP's events and each pair's messages.
fn plain_metis(trace: &Trace, file: &Path) -> Result<()> {
    let lps = trace.names().len();
    let (mut events, mut traffic) = (vec![0; lps], vec![BTreeMap::<i32, i32>::new(); lps]);
    for event in trace.events() {
        events[event.lp.index()] += 1;
        let others = event.causes.iter().map(|cause| cause.lp).chain(event.with.iter().copied());
        for other in others.filter(|&other| other != event.lp) {
            *traffic[event.lp.index()].entry(other.0 as i32).or_default() += 1;
            *traffic[other.index()].entry(event.lp.0 as i32).or_default() += 1;
        }
    }
    let mut offsets = vec![0];
    traffic.iter().for_each(|own| offsets.push(offsets[offsets.len() - 1] + own.len() as i32));
    let (ends, messages): (Vec<i32>, Vec<i32>) = traffic.into_iter().flatten().unzip();
    let mut parts = vec![0; lps];
    let graph = metis::Graph::new(1, PROCESSORS as i32, &offsets, &ends)?;
    graph.set_vwgt(&events).set_adjwgt(&messages).part_kway(&mut parts)?;

    let mut mapping = csv::Writer::from_path(file)?;
    mapping.write_record(["lp", "processor"])?;
    trace.names().iter().zip(parts).try_for_each(|row| mapping.serialize(row))?;
    Ok(mapping.flush()?)
}
