//! The search for a mapping, on runs whose best mapping is known, and the files that it writes.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::support::{Scratch, corpus, rows, warnings};

const PROTOCOLS: [&str; 5] = ["ideal", "null-message", "deadlock-recovery", "window", "time-warp"];

/// `t.csv`, in which tokens hop within `clusters` of `size` LPs and seldom leave them, and
/// `planted.csv`, which gives each cluster a processor. The names tell nothing.
fn planted(clusters: usize, size: usize, hops: usize) -> Scratch {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    let lps = clusters * size;
    let mut names = Vec::from_iter(0..lps);
    names.shuffle(&mut random);
    let mut trace = String::from("id,lp,time,cost,cause\n");
    let mut tokens = Vec::from_iter(0..lps);
    for id in 0..hops * lps {
        let (hop, lp) = (id / lps, &mut tokens[id % lps]);
        let cause = id.checked_sub(lps).map_or(String::new(), |cause| cause.to_string());
        writeln!(trace, "{id},n{},{hop},2e-6,{cause}", names[*lp]).unwrap();
        let home = id % lps / size;
        let cluster =
            if random.random_bool(0.02) { random.random_range(0..clusters) } else { home };
        *lp = cluster * size + random.random_range(0..size);
    }
    let scratch = Scratch::with("t.csv", trace);
    let places = (0..lps).map(|lp| format!("n{},{}\n", names[lp], lp / size));
    scratch.write("planted.csv", String::from("lp,processor\n") + &String::from_iter(places));
    scratch
}

fn speedups(result: &Value) -> Vec<f64> {
    let forecasts = result["forecasts"].as_array().unwrap();
    forecasts.iter().map(|forecast| forecast["speedup"].as_f64().unwrap()).collect()
}

fn places(scratch: &Scratch, file: &str) -> HashMap<String, String> {
    let rows = rows(&scratch.path(file));
    rows.into_iter().map(|row| (row["lp"].clone(), row["processor"].clone())).collect()
}

/// Checks `auto` against both rules, for every forecast of `run`.
#[track_caller]
fn assert_never_worse(scratch: &Scratch, run: &str) {
    let on =
        |mapping| speedups(&scratch.json(&format!("analyze {run} --brief --mapping {mapping}")));
    let auto = on("auto");
    for rule in ["block", "round-robin"] {
        let theirs = on(rule);
        assert_eq!(auto.len(), theirs.len());
        assert!(
            auto.iter().zip(&theirs).all(|(a, b)| a >= b),
            "{run}: {auto:?}, {rule} {theirs:?}"
        );
    }
}

#[test]
fn auto_finds_planted_clusters_behind_shuffled_names() {
    for (clusters, size) in [(4, 16), (7, 30)] {
        let scratch = planted(clusters, size, 40);
        let run = format!("analyze t.csv --machine cluster --processors {clusters}");
        let on = |mapping| speedups(&scratch.json(&format!("{run} --mapping {mapping}")));
        let (auto, planted, block) = (on("auto"), on("planted.csv"), on("block"));
        for (index, protocol) in PROTOCOLS.iter().enumerate() {
            assert!(auto[index] >= 0.95 * planted[index], "{protocol}: {auto:?} {planted:?}");
        }
        assert!(block[3] < 0.85 * planted[3], "the names give the clusters away");
    }
}

#[test]
fn a_search_learns_from_the_whole_run_what_a_sample_does_not_show() {
    let scratch = planted(4, 500, 20);
    let run = "t.csv --machine cluster --processors 4 --protocol window";
    let result = scratch.json(&format!("partition {run} --sample 5000 -o found.csv"));
    assert!(warnings(&result).contains(&"sampled"));
    let on = |file| speedups(&scratch.json(&format!("analyze {run} --brief --mapping {file}")))[0];
    assert!(on("found.csv") >= 0.95 * on("planted.csv"));

    assert!(!warnings(&result).contains(&"fitted-mapping"));
    let thin = scratch.json(&format!("analyze {run} --brief --sample 10000"));
    assert!(speedups(&thin)[0] >= 0.95 * on("planted.csv"));
}

#[test]
fn auto_is_never_worse_than_a_rule() {
    for run in [
        "phold --until 2 --set model.hot_spots=2 --processors 1,3,8",
        "phold --until 4 --sample 1000 --processors 5",
        "factory --max-events 2000 --processors 2,4",
        "life --max-events 2000 --processors 4",
        "phold --until 2 --processors 3 --protocol ideal --policy lowest-arrived",
    ] {
        assert_never_worse(&Scratch::new(), run);
    }
}

#[test]
fn auto_is_never_worse_than_a_rule_when_the_work_moves_after_the_sample() {
    // In the sample the even LPs talk among themselves, as do the odd. Later only the even work.
    let mut csv = String::from("id,lp,time,cost,cause\n");
    for id in 0..4000_usize {
        let lp = if id < 400 { id % 8 } else { id % 4 * 2 };
        let cause = if (2..400).contains(&id) { (id - 2).to_string() } else { String::new() };
        writeln!(csv, "{id},{lp},{},1e-6,{cause}", id / 2).unwrap();
    }
    let run = "t.csv --processors 2 --sample 400 --protocol ideal,time-warp --brief";
    assert_never_worse(&Scratch::with("t.csv", csv), run);
}

#[test]
#[ignore = "needs the corpus"]
fn auto_is_never_worse_than_a_rule_on_real_traces() {
    for file in ["omnetpp/tag6.1.0-Net60CutThrough.elog", "replay/random-qru.csv"] {
        let run = format!("{} --processors 2,5", corpus(file).display());
        assert_never_worse(&Scratch::new(), &run);
    }
}

#[test]
fn the_result_does_not_depend_on_threads_or_on_other_searches() {
    let scratch = planted(3, 20, 20);
    let output = |arguments: &str, threads| {
        let mut command = scratch.command(arguments);
        command.env("RAYON_NUM_THREADS", threads).assert().success().get_output().stdout.clone()
    };
    let analyze = "analyze t.csv --brief --processors 2,5,8 --format json";
    for run in [analyze, "partition t.csv --processors 5 --max-events 300 -o -"] {
        assert_eq!(output(run, "1"), output(run, "4"));
    }
    let alone = scratch.json("analyze t.csv --processors 5 --protocol window");
    let among: Value = serde_json::from_slice(&output(analyze, "4")).unwrap();
    assert_eq!(alone["forecasts"][0], among["forecasts"][8]);
}

/// A ring of eight LPs. The links within the pairs 1-2, 3-4, 5-6 and 7-0 are quiet but have a delay
/// of 0.01; the others carry five times the traffic, with a delay of 1.
fn ring_with_short_links() -> Scratch {
    let mut events = Vec::new();
    for (round, lp) in (0..20).flat_map(|round| (0..8).map(move |lp| (round, lp))) {
        let (copies, delay) = if lp % 2 == 0 { (5, 1.0) } else { (1, 0.01) };
        for copy in 0..copies {
            let time = f64::from(round) + f64::from(lp) / 9.0 + f64::from(copy) / 50.0;
            let id = format!("{round}-{lp}-{copy}");
            events.push((time, format!("s{id},{lp},{time},1e-5,\n")));
            let (to, time) = ((lp + 1) % 8, time + delay);
            events.push((time, format!("r{id},{to},{time},1e-5,s{id}\n")));
        }
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    let rows = String::from_iter(events.into_iter().map(|(_, row)| row));
    Scratch::with("t.csv", format!("id,lp,time,cost,cause\n{rows}"))
}

#[test]
fn a_conservative_protocol_cuts_busy_links_rather_than_short_ones() {
    let scratch = ring_with_short_links();
    let run = "t.csv --machine cluster --processors 4 --protocol window";
    assert_eq!(scratch.json(&format!("analyze {run}"))["forecasts"][0]["lookahead"], 1.0);
    let mappings = &scratch.json(&format!("partition {run}"))["mappings"];
    let (found, block) = (&mappings[0], &mappings[1]);
    assert_eq!((&found["lookahead"], &block["lookahead"]), (&1.0.into(), &0.01.into()));
    assert!(found["cut"].as_f64() > block["cut"].as_f64());
}

#[test]
fn a_given_lookahead_is_kept_if_any_mapping_can() {
    let scratch = ring_with_short_links();
    let run = "analyze t.csv --processors 2 --protocol null-message --lookahead";
    assert_eq!(scratch.json(&format!("{run} 0.5"))["forecasts"][0]["lookahead"], 0.5);
    scratch.refuses(&format!("{run} 0.5 --mapping block"), &["violates a lookahead"]);
    scratch.refuses(&format!("{run} 2"), &["violates a lookahead"]);
}

#[test]
fn lps_that_are_busy_at_the_same_time_are_parted_although_they_talk() {
    // Two LPs at a time trade messages, so keeping each pair together leaves no parallelism. The
    // pairs are such that block and round-robin keep some together.
    let mut csv = String::from("id,lp,time,cost,cause\n");
    for id in 0..200_usize {
        let lp = [[0, 2], [1, 3], [4, 7], [5, 6]][id / 50][id % 2];
        let cause = (id ^ 1).checked_sub(2).map_or(String::new(), |cause| cause.to_string());
        writeln!(csv, "{id},{lp},{},1,{cause}", id / 2).unwrap();
    }
    let scratch = Scratch::with("t.csv", csv);
    let result = scratch.json("partition t.csv --processors 2 --machine zero --protocol ideal");
    assert_eq!(result["speedup"], 2.0);
    assert!((1..3).all(|rule| result["mappings"][rule]["speedup"].as_f64().unwrap() < 1.5));
}

#[test]
fn petri_partitions_stay_whole_and_the_file_gives_the_same_forecast() {
    let scratch = Scratch::new();
    let run = "factory --max-events 1000 --processors 3 --protocol time-warp";
    let found = scratch.json(&format!("partition {run} -o m.csv"));
    let again = scratch.json(&format!("analyze {run} --brief --mapping m.csv"));
    assert_eq!(found["speedup"], again["forecasts"][0]["speedup"]);
    let analyses = [again, scratch.json(&format!("analyze {run}"))];
    assert!(analyses.iter().all(|it| !warnings(it).contains(&"partitions-kept-whole")));

    scratch.stdout("simulate factory --max-events 1000 --trace t.csv");
    let (places, events) = (places(&scratch, "m.csv"), rows(&scratch.path("t.csv")));
    let rounds = Vec::from_iter(events.iter().filter(|event| !event["with"].is_empty()));
    assert!(!rounds.is_empty());
    for event in rounds {
        assert!(event["with"].split('|').all(|other| places[other] == places[&event["lp"]]));
    }
    assert_eq!(HashSet::<_>::from_iter(places.values()).len(), 3);
}

#[test]
fn awkward_graphs_leave_standard_output_clean() {
    let star = |cost: &str| {
        let leaves = (2..40).map(|id| format!("{id},leaf{id},1,{cost},1\n"));
        format!("1,hub,0,1e6,\n{}", String::from_iter(leaves))
    };
    let islands = String::from_iter((1..40).map(|id| format!("{id},i{id},0,0,\n")));
    for rows in [star("0"), star("1e-9"), star("1e30"), islands, "1,a,0,1,\n".into()] {
        let scratch = Scratch::with("t.csv", format!("id,lp,time,cost,cause\n{rows}"));
        let result =
            scratch.json("analyze t.csv --brief --processors 2,7,38,100 --protocol ideal,window");
        assert_eq!(speedups(&result).len(), 8);
        let written = scratch.stdout("partition t.csv --processors 16 --protocol ideal -o -");
        assert_eq!(written.lines().count(), rows.lines().count() + 1);
    }
}

/// One event on each of `lps`, and what `partition` writes to `file` for two processors.
fn exported(lps: &[&str], file: &str) -> (Scratch, String) {
    let scratch = Scratch::with("t.csv", format!("lp\n\"{}\"\n", lps.join("\"\n\"")));
    scratch.stdout(&format!("partition t.csv --processors 2 --protocol ideal -o {file}"));
    let written = scratch.read(file);
    (scratch, written)
}

#[test]
fn omnetpp_lines_put_a_compound_module_that_is_split_on_every_rank() {
    let (_, ini) = exported(&["N.a[0].app", "N.a[0].mac", "N.a[1].app", "N.a[1].mac"], "p.ini");
    assert!(ini.contains("N.a[0].partition-id = 0\nN.a[1].partition-id = 1\n"), "{ini}");
    let (_, ini) = exported(&["N.h.app", "N.h.mac"], "p.ini");
    let expected = "N.h.partition-id = \"*\"\nN.h.app.partition-id = 0\nN.h.mac.partition-id = 1\n\
        # Modules that had no events\nN.h.*.partition-id = 0\n*.*.partition-id = 0\n";
    assert!(ini.ends_with(&format!("\n\n{expected}")), "{ini}");
}

#[test]
fn a_cdpp_file_has_ranges_and_reads_back() {
    let lps = ["Clock", "g(0,9)", "g(0,10)", "g(0,11)", "g(0,12)", "g(1,13)"];
    let (scratch, par) = exported(&lps, "p.par");
    let expected = "0 : Clock\n0 : g(0,9)..(0,10)\n1 : g(0,11)..(0,12)\n1 : g(1,13)..(1,13)\n";
    assert_eq!(par, expected);
    assert_eq!(
        speedups(&scratch.json("analyze t.csv --mapping p.par --protocol ideal --event-cost 1")),
        [2.0]
    );
}

#[test]
fn odd_names_survive_csv_and_are_refused_elsewhere() {
    let (scratch, csv) = exported(&["=1+1", "a, b", "** = 0", "é"], "m.csv");
    assert!(!csv.contains("\n=1+1"));
    assert_eq!(
        speedups(&scratch.json("analyze t.csv --mapping m.csv --protocol ideal --event-cost 1")),
        [2.0]
    );
    for file in ["p.ini", "p.par"] {
        scratch.refuses(&format!("partition t.csv --processors 2 -o {file}"), &["`** = 0`", "CSV"]);
        assert!(!scratch.path(file).exists());
    }
}

#[test]
fn partition_wants_one_number_of_processors_and_spares_its_input() {
    let scratch = Scratch::with("t.csv", "lp\na\nb\n");
    scratch.refuses("partition t.csv -o m.csv", &["--processors 4"]);
    scratch.refuses("partition t.csv --processors 2,4 -o m.csv", &["one number"]);
    scratch.refuses("partition t.csv --processors 2 -o t.csv", &["overwrite an input"]);
}
