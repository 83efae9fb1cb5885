//! A way in to each parser that we wrote, shared by the seeded tests here and the fuzzers in fuzz/.

use std::fs;
use std::path::{Path, PathBuf};

use critpath::analysis::Replay;
use critpath::machine::Delays;
use critpath::scenario::{Input, Override, Scenario, SweepOptions};
use critpath::study::{self, Runs, Sweep};
use critpath::{Result, trace};
use tempfile::TempDir;

/// A kind of file, and how to put one to use.
pub struct Target {
    pub name: &'static str,
    /// Good files to start from, under tests/fixtures. The input takes the place of the first.
    pub seeds: &'static [&'static str],
    read: fn(&Path) -> Result<()>,
}

const TRACE: &str = "traces/version1.csv";
const CELLS: &str = "cells/drift.ma";

pub const TARGETS: &[Target] = &[
    Target {
        name: "csv",
        seeds: &[TRACE, "traces/version2.csv", "traces/version3.csv", "importers/warped2.csv"],
        read: replay,
    },
    Target {
        name: "binary",
        seeds: &[
            "traces/version1.cpt",
            "traces/version2.cpt",
            "traces/version3.cpt",
            "simulators/office.cpt",
        ],
        read: replay_resealed,
    },
    Target {
        name: "omnetpp",
        seeds: &[
            "importers/v4.elog",
            "importers/v5.elog",
            "importers/v6.elog",
            "simulators/omnetpp-send-direct.elog",
        ],
        read: replay,
    },
    Target {
        name: "des_metrics",
        seeds: &["importers/ns3.json", "importers/objects.json", "importers/warped2.json"],
        read: replay,
    },
    Target { name: "ross", seeds: &["importers/evtrace.bin"], read: replay },
    Target {
        name: "pnml",
        seeds: &["pnml/pages.pnml", "pnml/queue.xml", "pnml/ring.pnml"],
        read: replay,
    },
    Target { name: "greatspn", seeds: &["nets/repair.PNPRO"], read: replay },
    Target { name: "cdpp", seeds: &[CELLS], read: run_if_small },
    Target { name: "cdpp_values", seeds: &["cells/drift.val"], read: run_cells },
    Target { name: "cdpp_macros", seeds: &["cells/drift.inc"], read: run_cells },
    Target { name: "cdpp_partition", seeds: &["cells/drift.par"], read: |file| map(CELLS, file) },
    Target { name: "mapping", seeds: &["settings/mapping.csv"], read: |file| map(TRACE, file) },
    Target { name: "costs", seeds: &["settings/costs.csv"], read: price },
    Target { name: "runs", seeds: &["settings/runs.csv"], read: |file| Runs::read(file).map(drop) },
    Target { name: "vary", seeds: &["settings/vary.txt"], read: vary },
    Target {
        name: "scenario",
        seeds: &[
            "../../scenarios/shared-resource.toml",
            "../../scenarios/phold.toml",
            "../../scenarios/jackson.toml",
            "../../scenarios/traffic.toml",
        ],
        read: run_if_small,
    },
];

/// A folder with the files that an input may name.
pub struct Workshop(TempDir);

impl Workshop {
    pub fn new(fixtures: &Path) -> Self {
        let folder = TempDir::new().unwrap();
        for file in [TRACE, CELLS, "cells/drift.inc", "cells/drift.val"] {
            fs::copy(fixtures.join(file), beside(&folder.path().join("_"), file)).unwrap();
        }
        Self(folder)
    }

    /// Uses `bytes` as a file of the target's kind. They may be refused, but must not cause a panic.
    pub fn exercise(&self, target: &Target, bytes: &[u8]) -> Result<()> {
        let file = beside(&self.0.path().join("_"), target.seeds[0]);
        // Some file systems wait for the disk when a file is overwritten.
        let _ = fs::remove_file(&file);
        fs::write(&file, bytes).unwrap();
        (target.read)(&file)
    }
}

fn beside(file: &Path, fixture: &str) -> PathBuf {
    file.with_file_name(Path::new(fixture).file_name().unwrap())
}

fn load(file: &Path, settings: &[Override]) -> Result<Scenario> {
    Scenario::load(&Input::open(file)?, &[settings, &[Override::new("max_events", 100)]].concat())
}

fn run(scenario: &Scenario) -> Result<()> {
    let (replay, _) = trace::read(&scenario.source(), || Replay::new([Delays::default()]))?;
    assert!(replay.speedup()[0].is_finite());
    Ok(())
}

fn replay(file: &Path) -> Result<()> {
    run(&load(file, &[])?)
}

/// A model with a large number in it may rightly take a long time, and so is only loaded.
fn run_if_small(file: &Path) -> Result<()> {
    let scenario = load(file, &[])?;
    let is_large = fs::read(file).unwrap().windows(5).any(|at| at.iter().all(u8::is_ascii_digit));
    if is_large { Ok(()) } else { run(&scenario) }
}

fn run_cells(side_file: &Path) -> Result<()> {
    replay(&beside(side_file, CELLS))
}

/// Puts the checksums right, since hardly any change gets past them to the records.
fn replay_resealed(file: &Path) -> Result<()> {
    let as_given = replay(file);
    let mut bytes = fs::read(file).unwrap();
    let (mut sum, mut summed, mut block) = (crc32fast::Hasher::new(), 0, 12);
    while let Some(length) = bytes.get(block + 1..block + 5) {
        let end = block + 5 + u32::from_le_bytes(length.try_into().unwrap()) as usize;
        if end + 4 > bytes.len() {
            break;
        }
        sum.update(&bytes[summed..end]);
        bytes[end..end + 4].copy_from_slice(&sum.clone().finalize().to_le_bytes());
        (summed, block) = (end + 4, end + 4);
    }
    fs::remove_file(file).unwrap();
    fs::write(file, bytes).unwrap();
    as_given.and(replay(file))
}

fn map(input: &str, mapping: &Path) -> Result<()> {
    let settings =
        [Override::text("mapping", mapping.to_string_lossy()), Override::new("protocol", "ideal")];
    study::analyze(&load(&beside(mapping, input), &settings)?, &()).map(drop)
}

fn price(costs: &Path) -> Result<()> {
    run(&load(&beside(costs, TRACE), &[Override::text("costs", costs.to_string_lossy())])?)
}

/// Each line is the value of one `--vary`.
fn vary(file: &Path) -> Result<()> {
    let input = Input::open("phold".as_ref())?;
    String::from_utf8_lossy(&fs::read(file).unwrap()).lines().try_for_each(|line| {
        let mut options = SweepOptions::default();
        options.vary = vec![line.parse().map_err(critpath::Error::Run)?];
        // This brings the limit on runs down to 100 points: more may rightly take long to check.
        options.replications = Some(1000);
        Sweep::plan(&input, &[], &options).map(drop)
    })
}
