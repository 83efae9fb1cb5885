//! Seeded properties of trace files and their replay.

use std::fs;

use critpath::analysis::Replay;
use critpath::machine::Delays;
use critpath::trace::{self, Destination, OutputFormat, ReadOptions, Source};
use critpath::units::WallTime;
use petgraph::algo::bellman_ford;
use petgraph::graph::DiGraph;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::support::{Scratch, mutated};

const CSV: &[u8] = include_bytes!("../fixtures/traces/version1.csv");
const BINARY: &[u8] = include_bytes!("../fixtures/traces/version1.cpt");

#[derive(Clone, Debug)]
struct Row {
    lp: usize,
    cost: f64,
    causes: Vec<usize>,
}

/// Costs are whole numbers, so that sums are exact in any order.
fn runs() -> impl Strategy<Value = Vec<Row>> {
    let row = (0..6usize, 0..20u8, prop::collection::vec(any::<Index>(), 0..4));
    prop::collection::vec(row, 1..60).prop_map(|rows| {
        let row = |(at, (lp, cost, causes)): (usize, (_, u8, Vec<Index>))| {
            let causes = causes.iter().filter(|_| at > 0).map(|cause| cause.index(at)).collect();
            Row { lp, cost: cost.into(), causes }
        };
        rows.into_iter().enumerate().map(row).collect()
    })
}

/// The rows as CSV, in the given order. Three at a time are simultaneous.
fn csv(run: &[Row], order: impl IntoIterator<Item = usize>) -> String {
    let id = |at: &usize| (at * at).to_string();
    order.into_iter().fold("id,lp,time,cost,cause\n".into(), |file, at| {
        let Row { lp, cost, causes } = &run[at];
        let causes = causes.iter().map(id).collect::<Vec<_>>().join("|");
        file + &format!("{},{lp},{},{cost},{causes}\n", id(&at), at / 3)
    })
}

/// The longest path through causes and each LP's order, as the shortest with lengths negated.
fn longest_path(run: &[Row], latency: f64) -> f64 {
    let mut graph = DiGraph::<(), f64>::new();
    let finishes: Vec<_> = run.iter().map(|_| graph.add_node(())).collect();
    let start = graph.add_node(());
    for (at, row) in run.iter().enumerate() {
        let before = run[..at].iter().rposition(|earlier| earlier.lp == row.lp);
        graph.add_edge(before.map_or(start, |before| finishes[before]), finishes[at], -row.cost);
        for &cause in &row.causes {
            let delay = if run[cause].lp == row.lp { 0.0 } else { latency };
            graph.add_edge(finishes[cause], finishes[at], -delay - row.cost);
        }
    }
    -bellman_ford(&graph, start).unwrap().distances.into_iter().fold(0.0, f64::min)
}

fn open(scratch: &Scratch, bytes: &[u8]) -> critpath::Result<Box<dyn Source>> {
    let _ = fs::remove_file(scratch.path("t"));
    scratch.write("t", bytes);
    trace::open(&scratch.path("t"), &ReadOptions::default())
}

fn written(source: &dyn Source, format: OutputFormat) -> critpath::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    trace::write(source, Destination::new("t".as_ref(), Some(format), &mut bytes))?;
    Ok(bytes)
}

fn replayed(source: &dyn Source, latency: f64) -> critpath::Result<f64> {
    let delays = Delays { latency: WallTime(latency), ..Delays::default() };
    Ok(trace::read(source, || Replay::new([delays]))?.0.parallel_time()[0].0)
}

/// The fixture's records, and its last block's content.
fn payloads() -> (&'static [u8], &'static [u8]) {
    let length = u32::from_le_bytes(BINARY[13..17].try_into().unwrap()) as usize;
    (&BINARY[17..17 + length], &BINARY[17 + length + 9..BINARY.len() - 4])
}

/// Frames `records` as docs/traces.md says, so that they get past the checksums.
fn framed(records: &[u8]) -> Vec<u8> {
    let (mut file, mut summed) = (BINARY[..12].to_vec(), BINARY[..12].to_vec());
    for (kind, payload) in [(1, records), (2, payloads().1)] {
        let block = [&[kind][..], &(payload.len() as u32).to_le_bytes(), payload].concat();
        summed.extend(&block);
        file.extend(block.into_iter().chain(crc32fast::hash(&summed).to_le_bytes()));
    }
    file
}

/// Whatever is accepted can be replayed, and written as a file that replays alike.
fn survives(bytes: &[u8]) {
    let scratch = Scratch::new();
    let Ok(source) = open(&scratch, bytes) else { return };
    let Ok(time) = replayed(source.as_ref(), 1.0) else { return };
    assert!(time.is_finite());
    let _ = written(source.as_ref(), OutputFormat::Csv);
    let binary = written(source.as_ref(), OutputFormat::Binary).unwrap();
    assert_eq!(replayed(open(&scratch, &binary).unwrap().as_ref(), 1.0).unwrap(), time);
}

#[test]
fn the_binary_format_is_framed_as_documented() {
    assert_eq!(framed(payloads().0), BINARY);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_replay_finds_the_longest_path(run in runs(), latency in (0..9u8).prop_map(f64::from)) {
        let scratch = Scratch::new();
        let text = open(&scratch, csv(&run, 0..run.len()).as_bytes()).unwrap();
        prop_assert_eq!(replayed(text.as_ref(), latency).unwrap(), longest_path(&run, latency));
        let binary = open(&scratch, &written(text.as_ref(), OutputFormat::Binary).unwrap()).unwrap();
        prop_assert_eq!(replayed(binary.as_ref(), latency).unwrap(), longest_path(&run, latency));
    }

    #[test]
    fn shuffled_rows_are_the_same_trace(
        (run, order) in runs().prop_flat_map(|run| {
            (Just(run.clone()), Just(Vec::from_iter(0..run.len())).prop_shuffle())
        })
    ) {
        prop_assume!(!order.is_sorted_by_key(|at| at / 3));
        let scratch = Scratch::new();
        let source = open(&scratch, csv(&run, order).as_bytes()).unwrap();
        let sorted = written(source.as_ref(), OutputFormat::Csv).unwrap();
        prop_assert_eq!(String::from_utf8(sorted).unwrap(), csv(&run, 0..run.len()));
    }

    #[test]
    fn no_mutated_csv_panics(bytes in mutated(CSV)) {
        survives(&bytes);
    }

    #[test]
    fn no_mutated_binary_record_panics(records in mutated(payloads().0)) {
        survives(&framed(&records));
    }
}
