//! What a model declares: the delays of its links, what cannot be cut, and how that is kept and exported.

use std::fmt::Write;

use serde_json::Value;

use crate::simulators::{ring, ring_facts};
use crate::support::{Scratch, corpus, forecasts, number, warnings};

const HOSTS: usize = 4;

/// The log of hosts in a ring. In each, `app` sends to `nic` with no delay, and `nic` to the next
/// host's `app` over a channel of 1 ms, which takes 9 ms to transmit. `idle` hears from `app` on a
/// connection that is never used. `more` goes after the connections.
fn ring_log(more: &str) -> String {
    let [host, app, nic, idle] =
        [0, 1, 2, 3].map(|part| move |nth: usize| 2 + 4 * (nth % HOSTS) + part);
    let mut log =
        "SB ov 1537 ev 2\nE # 0 t 0 m 1 ce -1 msg -1\nMC id 1 t Net n Net cm 1\n".to_owned();
    for nth in 0..HOSTS {
        writeln!(log, "MC id {} t Host pid 1 n host[{nth}] cm 1", host(nth)).unwrap();
        for (id, name) in [(app(nth), "app"), (nic(nth), "nic"), (idle(nth), "idle")] {
            writeln!(log, "MC id {id} t {name} pid {} n {name}", host(nth)).unwrap();
        }
    }
    for nth in 0..HOSTS {
        let (host, next, app, nic, idle) =
            (host(nth), host(nth + 1), app(nth), nic(nth), idle(nth));
        for [from, output, to, input] in [
            [app, 1, nic, 0],
            [app, 2, idle, 0],
            [nic, 1, host, 1],
            [host, 1, next, 0],
            [host, 0, app, 0],
        ] {
            writeln!(log, "CC sm {from} sg {output} dm {to} dg {input}").unwrap();
        }
    }
    log += more;
    for event in 0..400 * HOSTS {
        let (round, is_nic, nth) = (event / (2 * HOSTS), event / HOSTS % 2 == 1, event % HOSTS);
        let (number, time) = (event + 1, round as f64 / 100.0);
        if is_nic {
            writeln!(log, "E # {number} t {time} m {} ce {} msg 1", nic(nth), number - HOSTS)
                .unwrap();
            writeln!(log, "SH sm {} sg 1\nSH sm {} sg 1 pd 0.001 td 0.009", nic(nth), host(nth))
                .unwrap();
            writeln!(log, "SH sm {} sg 0", host(nth + 1)).unwrap();
        } else {
            let cause =
                if round == 0 { 0 } else { number - nth - HOSTS + (nth + HOSTS - 1) % HOSTS };
            writeln!(log, "E # {number} t {time} m {} ce {cause} msg 1", app(nth)).unwrap();
            writeln!(log, "SH sm {} sg 1", app(nth)).unwrap();
        }
    }
    log + "SE e 0\n"
}

fn first_forecast(scratch: &Scratch, arguments: &str) -> Value {
    forecasts(&scratch.json(&format!("analyze {arguments} --event-cost 1ms --processors 2")))[0]
        .clone()
}

#[test]
fn omnetpps_lookahead_is_the_channels_delay_without_the_time_to_transmit() {
    let scratch = Scratch::with("t.elog", ring_log(""));
    scratch.stdout("convert t.elog -o t.csv");
    scratch.stdout("convert t.csv -o t.cpt");
    let forecast = first_forecast(&scratch, "t.elog");
    assert!(forecast["lookahead"] == 0.001 && number(&forecast["speedup"]) > 1.8, "{forecast}");
    assert_eq!(warnings(&scratch.json("analyze t.elog --event-cost 1ms")), ["assumed-machine"]);
    for copy in ["t.csv", "t.cpt"] {
        assert_eq!(first_forecast(&scratch, copy), forecast);
    }
    assert_eq!(first_forecast(&scratch, "t.elog --group-depth 2")["lookahead"], 0.001);
    let observed =
        first_forecast(&scratch, "t.elog --group-depth 2 --simulator any --protocol window");
    assert_eq!(observed["lookahead"], 0.01);
}

#[test]
fn a_log_without_its_hops_has_the_observed_lookahead_and_no_firm_verdict() {
    let log = ring_log("");
    let bare = Vec::from_iter(log.lines().filter(|line| !line.starts_with("SH"))).join("\n");
    let result = Scratch::with("t.elog", bare).json("analyze t.elog --event-cost 1ms");
    assert_eq!(
        (&forecasts(&result)[0]["lookahead"], &result["verdict"]["is_firm"]),
        (&0.01.into(), &false.into())
    );
    assert!(warnings(&result).contains(&"observed-lookahead"));
}

#[test]
fn an_unused_connection_of_omnetpp_is_taken_to_be_like_the_used_ones() {
    // From the `nic` of the first host across the ring to the `app` of the third.
    let chord = "CC sm 4 sg 7 dm 2 dg 7\nCC sm 2 sg 7 dm 10 dg 7\nCC sm 10 sg 7 dm 11 dg 7\n";
    let [plain, with_chord] = ["", chord].map(|more| {
        Scratch::with("t.elog", ring_log(more))
            .json("analyze t.elog --event-cost 1ms --processors 4")
    });
    let nulls = |result| number(&forecasts(result)[0]["null_messages"]);
    assert!((nulls(&with_chord) / nulls(&plain) - 1.26).abs() < 0.02);
    assert!(warnings(&with_chord).contains(&"unused-links"));
}

#[test]
fn an_unused_connection_like_no_other_is_cut_only_on_the_users_word() {
    let to_each = |nth: usize| {
        let (host, app) = (2 + 4 * nth, 3 + 4 * nth);
        format!("CC sm 99 sg {nth} dm {host} dg 7\nCC sm {host} sg 7 dm {app} dg 7\n")
    };
    let boss =
        "MC id 99 t Boss pid 1 n boss\n".to_owned() + &String::from_iter((0..HOSTS).map(to_each));
    let scratch = Scratch::with("t.elog", ring_log(&boss));
    assert!(scratch.stdout("analyze t.elog").contains("carried nothing, so it may have no delay"));
    assert!(number(&first_forecast(&scratch, "t.elog --lookahead 1ms")["speedup"]) > 1.8);
}

#[test]
fn a_mapping_that_cuts_a_link_of_no_delay_is_named_as_impossible() {
    let scratch = Scratch::with("t.elog", ring_log(""));
    let rows =
        (0..HOSTS).map(|nth| format!("Net.host[{nth}].app,0\nNet.host[{nth}].nic,{}\n", nth / 3));
    scratch.write("m.csv", "lp,processor\n".to_owned() + &String::from_iter(rows));
    let phrases = ["m.csv:9:", "impossible", "`Net.host[3].app`", "has no delay"];
    scratch.refuses("analyze t.elog --mapping m.csv", &phrases);
    scratch.stdout("analyze t.elog --mapping m.csv --protocol ideal");

    let dealt =
        scratch.json("analyze t.elog --event-cost 1ms --processors 2 --mapping round-robin");
    assert!(number(&forecasts(&dealt)[0]["speedup"]) > 1.8);
    assert!(warnings(&dealt).contains(&"partitions-kept-whole"));
}

#[test]
fn the_ini_file_is_complete_and_places_modules_without_events() {
    let scratch = Scratch::with("t.elog", ring_log(""));
    let text = scratch.stdout("partition t.elog --event-cost 1ms --processors 6 -o p.ini");
    assert!(text.contains("mpirun -np 4 "), "{text}");
    let ini = scratch.read("p.ini");
    for line in ["[General]", "parallel-simulation = true", "parsim-num-partitions = 4"] {
        assert!(ini.lines().any(|it| it == line), "{ini}");
    }
    let id = |path: String| {
        ini.lines().find_map(|it| it.strip_prefix(&(path.clone() + ".partition-id = ")))
    };
    // A host's parts, with events or without, follow it.
    assert!(!ini.contains("].app") && !ini.contains("].idle"), "{ini}");
    let mut hosts =
        Vec::from_iter((0..HOSTS).map(|nth| id(format!("Net.host[{nth}]")).expect(&ini)));
    hosts.sort_unstable();
    assert_eq!(hosts, ["0", "1", "2", "3"]);
}

#[test]
fn a_module_that_is_made_in_the_run_stays_with_its_maker() {
    let made = |nth: usize| {
        let (number, id) = (2001 + 2 * nth, 100 + nth);
        format!(
            "E # {number} t 9 m 3 ce 0 msg 1\nMC id {id} t Job pid 1 n job\nE # {} t 9 m {id} ce 0 msg 1\nMD id {id}\n",
            number + 1
        )
    };
    let log = ring_log("").replace("SE e 0\n", &String::from_iter((0..20).map(made)));
    let scratch = Scratch::with("t.elog", log);
    scratch.stdout("partition t.elog --event-cost 1ms --processors 4 -o m.csv");
    let mapping = scratch.read("m.csv");
    let with_maker = mapping.lines().filter(|row| row.contains("job") || row.contains("[0].app"));
    let mut processors = Vec::from_iter(with_maker.map(|row| row.rsplit(',').next()));
    assert_eq!(processors.len(), 21);
    processors.dedup();
    assert_eq!(processors.len(), 1);
}

#[test]
fn an_unused_link_of_ns3_counts_and_the_search_avoids_it() {
    let facts = ring_facts("ns3", 1.0) + "|link node[0] node[2] 1e-6|link node[2] node[0] 1e-6";
    let scratch = Scratch::with("t.csv", ring(&facts, 1.0, 1.0, 200));
    let plain = first_forecast(&scratch, "t.csv --mapping block");
    assert!(plain["lookahead"] == 1e-6 && number(&plain["speedup"]) < 0.01, "{plain}");
    let found = first_forecast(&scratch, "t.csv");
    assert!(found["lookahead"] == 1.0 && number(&found["speedup"]) > 1.8, "{found}");
}

#[test]
fn ns3_cannot_cut_a_shared_channel_or_events_that_take_no_link() {
    let bus =
        String::from_iter((1..4).map(|node| format!("|tie node[0] node[{node}] ns3::CsmaChannel")));
    for (facts, cause) in [
        (format!("simulator ns3{bus}"), "share a ns3::CsmaChannel"),
        ("simulator ns3|link node[8] node[9] 1".into(), "without a link"),
    ] {
        let scratch =
            Scratch::with("t.csv", ring(&facts, 1.0, 1.0, 200) + "end,global,999,1e-6,,\n");
        let text = scratch.stdout("analyze t.csv");
        assert!(
            text.starts_with("Not worth parallelising: ns-3 cannot split") && text.contains(cause),
            "{text}"
        );
    }
}

#[test]
fn events_of_no_node_need_no_place_and_send_nothing_across_ranks() {
    let trace = ring(&ring_facts("ns3", 1.0), 1.0, 1.0, 200);
    let global = "g,global,999,1e-6,,\na,node[0],999,1e-6,g,\nb,node[3],999,1e-6,g,\n";
    let scratch = Scratch::with("t.csv", trace + global);
    scratch.write("m.csv", "lp,processor\nnode[0],1\nnode[1],1\nnode[2],0\nnode[3],0\n");
    assert_eq!(first_forecast(&scratch, "t.csv --mapping m.csv")["lookahead"], 1.0);
}

#[test]
fn the_header_for_ns3_has_a_rank_for_each_node_whatever_its_lp_is_called() {
    let facts = ring_facts("ns3", 1.0) + "|node node[0] my%20router|link node[5] node[3] 1e-9";
    let trace = ring(&facts, 1.0, 1.0, 200).replace(",node[0],", ",my router,");
    let scratch = Scratch::with("t.csv", trace);
    let header = scratch.stdout("partition t.csv --processors 4 --mapping-format ns3 -o -");
    let ranks =
        header.split(['{', '}']).nth(2).unwrap().split(',').filter_map(|it| it.trim().parse().ok());
    let ranks: Vec<u32> = ranks.collect();
    let mut of_ring = ranks[..4].to_vec();
    of_ring.sort_unstable();
    assert_eq!((of_ring, &ranks[4..]), (vec![0, 1, 2, 3], &[0, ranks[3]][..]), "{header}");

    scratch.write("old.csv", ring("", 1.0, 1.0, 200).replace(",node[0],", ",my router,"));
    scratch.refuses(
        "partition old.csv --processors 2 -o ranks.h",
        &["`my router` is not an ns-3 node"],
    );
}

#[test]
fn facts_survive_sorting_and_their_loss_or_damage_is_told() {
    let scratch = Scratch::with("t.elog", ring_log(""));
    let csv = scratch.stdout("convert t.elog -o -");
    let (header, rows) = csv.split_once('\n').unwrap();
    let mut sorted = Vec::from_iter(rows.lines());
    sorted.sort_by_key(|row| std::cmp::Reverse(row.split(',').nth(1)));
    scratch.write("sorted.csv", format!("{header}\n{}\n", sorted.join("\n")));
    assert_eq!(first_forecast(&scratch, "sorted.csv")["lookahead"], 0.001);

    scratch.write(
        "fewer.csv",
        csv.replacen("|link ", "|node x|events 1|link ", 1).replacen("topology ", "topology 9", 1),
    );
    assert!(warnings(&scratch.json("analyze fewer.csv")).contains(&"partial-topology"));
    scratch.write("bad.csv", ring("simulator ns3|link a b soon", 1.0, 1.0, 9));
    scratch.refuses("analyze bad.csv", &["bad.csv:2:", "link FROM TO DELAY"]);
    scratch.write("own.csv", ring("my first run", 1.0, 1.0, 9));
    assert_eq!(scratch.json("analyze own.csv")["simulator"], "any");
}

#[test]
#[ignore = "needs CRITPATH_CORPUS"]
fn the_logs_of_real_runs_give_the_lookahead_that_omnetpp_used_and_aloha_cannot_be_split() {
    let (folder, scratch) = (corpus("omnetpp-runs"), Scratch::new());
    let mut runs = crate::support::rows(&folder.join("runs.csv"));
    runs.dedup_by_key(|run| run["mapping"].clone());
    for run in runs {
        let [trace, mapping] =
            ["trace", "mapping"].map(|it| folder.join(&run[it]).display().to_string());
        let forecast = first_forecast(&scratch, &format!("{trace} --mapping {mapping} --brief"));
        crate::support::assert_close(
            &forecast["lookahead"],
            run["lookahead"].parse().unwrap(),
            1e-6,
        );
    }
    let aloha = folder.join("traces/aloha-cannot-split.elog.zst");
    let result = scratch.json(&format!("analyze {} --event-cost 1ms", aloha.display()));
    assert_eq!(result["verdict"]["obstacle"], "cannot-split");
}

#[test]
#[ignore = "needs CRITPATH_CORPUS"]
fn the_search_avoids_full_mailboxes_however_dear_events_are() {
    let log = corpus("omnetpp-runs/traces/net60-10ms.elog.zst");
    let (scratch, run) = (Scratch::new(), format!("{} --runtime 70s", log.display()));
    // A split that is even but cuts too many links gives 1.2.
    let surveyed = &scratch.json(&format!("analyze {run}"))["forecasts"][0];
    assert!(surveyed["processors"] == 2 && number(&surveyed["speedup"]) > 1.6, "{surveyed}");
    assert!(number(&scratch.json(&format!("partition {run} --processors 2"))["speedup"]) > 1.9);
}
