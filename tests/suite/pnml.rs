//! PNML, in each tool's dialect.

use std::fs;
use std::path::Path;

use critpath::scenario::{Input, Override, Scenario};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::support::{Scratch, assert_close, corpus, json, rows, warnings};

const PAGES: &str = include_str!("../fixtures/pnml/pages.pnml");
const QUEUE: &str = include_str!("../fixtures/pnml/queue.xml");
const RING: &str = include_str!("../fixtures/pnml/ring.pnml");

const COUNTS: [&str; 5] = ["places", "transitions", "arcs", "initial_tokens", "partitions"];

/// A net with one token in the place `p`, and `body` on line 2.
fn net(kind: &str, body: &str) -> Scratch {
    let place = "<place id='p'><initialMarking><text>1</text></initialMarking></place>";
    Scratch::with("n.pnml", format!("<pnml><net type='{kind}'>{place}\n{body}\n</net></pnml>"))
}

/// A transition that takes the token of `p` and puts it back.
fn looping(id: &str, labels: &str) -> String {
    format!(
        "<transition id='{id}'>{labels}</transition>\
         <arc source='p' target='{id}'/><arc source='{id}' target='p'/>"
    )
}

fn block(properties: &[(&str, &str)]) -> String {
    let property =
        |(key, value): &(&str, &str)| format!("<property key='{key}'>{value}</property>");
    let properties: String = properties.iter().map(property).collect();
    format!("<toolspecific tool='StochasticPetriNet'>{properties}</toolspecific>")
}

fn stochastic(id: &str, kind: &str, parameters: &str) -> String {
    looping(id, &block(&[("distributionType", kind), ("distributionParameters", parameters)]))
}

fn interval(low: &str, high: &str) -> String {
    format!("<delay><interval closure='closed'><cn>{low}</cn>{high}</interval></delay>")
}

fn throughput(net: &Scratch, options: &str, transition: &str) -> Value {
    let mut run = net.json(&format!("simulate n.pnml --max-events 50000 {options}"));
    run["results"]["transitions"][transition]["throughput"].take()
}

#[test]
#[ignore = "needs the corpus"]
fn every_net_of_the_corpus_has_its_counts_or_a_named_refusal() {
    for row in rows(&corpus("pnml/expected.csv")) {
        let file = &row["file"];
        let command = format!("analyze '{}'", corpus("pnml").join(file).display());
        if file.ends_with(".tapn") {
            Scratch::new().refuses(&command, &["timed-arc"]);
            continue;
        }
        let analysis = json(&command);
        for count in COUNTS {
            assert_eq!(analysis["petri"][count].to_string(), row[count], "{count} of {file}");
        }
        assert!(!warnings(&analysis).contains(&"unread-labels"), "{file}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_classic_gspn_has_the_throughput_of_a_cyclic_queue() {
    // Two customers among three equal servers: each is busy 2 / (2 + 3 - 1) of the time.
    let run = json(&format!("simulate '{}'", corpus("pnml/pipe_classic_gspn.xml").display()));
    assert_close(&run["results"]["transitions"]["T0"]["throughput"], 0.5, 0.02);
}

#[test]
fn pages_references_and_parallel_arcs_make_one_net() {
    let scratch = Scratch::with("n.pnml", PAGES);
    let analysis = scratch.json("analyze n.pnml --until 10");
    assert_eq!(COUNTS.map(|count| &analysis["petri"][count]), [2, 2, 5, 2, 2]);
    assert!(warnings(&analysis).contains(&"default-delay"));
    assert_close(&throughput(&scratch, "", "out"), 0.5, 1e-3);
    assert_close(&throughput(&scratch, "--set model.default_delay=5", "out"), 0.1, 1e-3);
}

#[test]
fn a_scenario_names_a_file_beside_it_and_gives_its_costs() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("nets")).unwrap();
    scratch.write("nets/ring.pnml", RING);
    let scenario =
        "max_events = 6\n[model]\nkind = 'petri'\nfile = 'ring.pnml'\ncosts.move = '1s'\n";
    scratch.write("nets/s.toml", scenario);
    assert_close(&scratch.json("analyze nets/s.toml")["sequential_time"], 6.0, 1e-9);
    scratch.refuses("analyze nets/s.toml --set model.costs.mvoe=1", &["did you mean `move`?"]);
}

#[test]
fn pipe_has_rates_weights_colours_and_capacities() {
    // M/M/1/3 at half load turns away one customer in 15.
    let scratch = Scratch::with("n.pnml", QUEUE);
    assert_close(&throughput(&scratch, "", "serve"), 14.0 / 15.0, 0.03);
    assert_close(&throughput(&scratch, "", "left"), 0.75 * 14.0 / 15.0, 0.03);
    // M/M/3/3 turns away one in 79.
    scratch.write(
        "n.pnml",
        QUEUE.replace("<infiniteServer><value>false", "<infiniteServer><value>true"),
    );
    assert_close(&throughput(&scratch, "", "serve"), 78.0 / 79.0, 0.03);
}

#[test]
fn prom_and_pm4py_mean_different_things_by_the_same_numbers() {
    for (kind, parameters, prom, pm4py) in
        [("EXPONENTIAL", "4", 0.25, 4.0), ("UNIFORM", "2;6", 0.25, 0.2)]
    {
        let body = stochastic("t", kind, parameters);
        assert_close(&throughput(&net("ptnet", &body), "", "t"), prom, 0.03);
        assert_close(&throughput(&net("pnmlcoremodel", &body), "", "t"), pm4py, 0.03);
        assert_close(
            &throughput(&net("ptnet", &body), "--set model.writer=pm4py", "t"),
            pm4py,
            0.03,
        );
    }
}

#[test]
fn prom_races_and_pm4py_preselects() {
    let body = stochastic("slow", "DETERMINISTIC", "3") + &stochastic("fast", "DETERMINISTIC", "2");
    // A token that is put straight back leaves ProM's other timer running.
    assert_close(&throughput(&net("ptnet", &body), "", "slow"), 1.0 / 3.0, 0.01);
    assert_close(&throughput(&net("pnmlcoremodel", &body), "", "slow"), 0.2, 0.03);
}

#[test]
fn tina_restarts_the_timers_of_a_token_that_is_put_back() {
    let fast = looping("fast", &interval("1.0", "<cn>3</cn>"));
    let scratch = net("tpn", &(fast + &looping("slow", &interval("4", "<ci>infty</ci>"))));
    assert_close(&throughput(&scratch, "", "fast"), 0.5, 0.02);
    assert_eq!(throughput(&scratch, "", "slow"), 0.0);
}

#[test]
fn woped_runs_a_subprocess_in_place_of_its_transition() {
    let hours = "<toolspecific tool='WoPeD'><time>2</time><timeUnit>2</timeUnit></toolspecific>";
    let page =
        format!("<page id='sub'><net><place id='p'/>{}</net></page>", looping("work", hours));
    let scratch = net("ptNetb", &(looping("sub", "") + &page));
    assert_eq!(scratch.json("analyze n.pnml --until 1")["petri"]["transitions"], 1);
    assert_close(&throughput(&scratch, "", "work"), 1.0 / 120.0, 1e-3);
}

#[test]
fn each_way_to_write_an_inhibitor_inhibits() {
    for marked in [
        "type='inhibitor'>",
        "><type value='inhibitor'/>",
        "><arctype><text>inhibitor</text></arctype>",
    ] {
        let scratch =
            net("ptnet", &format!("<transition id='t'/><arc source='p' target='t' {marked}</arc>"));
        assert_eq!(scratch.json("simulate n.pnml")["results"]["firings"], 0);
    }
}

#[test]
fn a_reset_arc_empties_its_place() {
    let body = "<place id='q'><initialMarking><text>7</text></initialMarking></place>\
        <transition id='t'/><arc source='p' target='t'/><arc source='q' target='t' type='reset'/>";
    assert_eq!(net("ptnet", body).json("simulate n.pnml")["results"]["tokens"], 0);
}

#[test]
fn whatever_is_not_read_is_named_in_a_warning() {
    let rate = "<rate><value>2</value></rate>";
    let pipe = |more: &str| looping("t", &[rate, more].concat());
    for (body, phrase) in [
        (looping("t", "<duration>3</duration>"), "<duration> in <transition>"),
        (looping("t", "<type><text>OR</text></type>"), "<type> of or in <transition>"),
        (looping("t", "<initialMarking><text>3</text></initialMarking>"), "<initialMarking> in"),
        (looping("t", &block(&[("memory", "age")])), "<property> of memory"),
        (looping("t", &(block(&[]) + rate)), "<rate> in <transition>"),
        (pipe(rate), "a second <rate>"),
        (pipe(&interval("1", "<cn>2</cn>")), "<delay> in <transition>"),
        (pipe("<toolspecific tool='Other'/>"), "<toolspecific> of Other"),
        (pipe("<toolspecific tool='WoPeD'><time>2</time></toolspecific>"), "<time> in"),
        ("<transition id='t' urgent='true'/>".into(), "`urgent` in <transition>"),
        ("<transition id='t'/><arc source='p' target='t' weight='2'/>".into(), "`weight` in <arc>"),
        ("<place id='q' tokens='2'/>".into(), "`tokens` in <place>"),
        ("<page><priorities/></page>".into(), "<priorities> in <page>"),
        ("<referencePlace id='r' ref='p'><marking/></referencePlace>".into(), "<marking> in"),
    ] {
        let run = net("ptnet", &body).json("simulate n.pnml --until 5");
        assert!(run["warnings"].to_string().contains(phrase), "{phrase}: {}", run["warnings"]);
    }
}

#[test]
fn pipes_formulas_count_tokens_colours_and_capacities() {
    let stock = "<place id='q'><initialMarking><value>Default,2,Red,3</value></initialMarking>\
        <capacity><value>8</value></capacity></place>";
    for (rate, expected) in [("#(q)", 5.0), ("#(q,Red) / 2", 1.5), ("ceil(cap(q) / 3) - #(p)", 2.0)]
    {
        let body = looping("t", &format!("<rate><value>{rate}</value></rate>")) + stock;
        assert_close(&throughput(&net("P/T net", &body), "", "t"), expected, 0.03);
    }
    let timed = "<transition id='t'><timed><value>true</value></timed></transition>";
    let arcs = "<arc source='p' target='t'/><arc source='q' target='t'>\
        <inscription><value>Default,0,Red,#(q@Red)</value></inscription></arc>";
    let scratch = net("P/T net", &[stock, timed, arcs].concat());
    assert_eq!(scratch.json("simulate n.pnml")["results"]["tokens"], 2);
    let marking = "--set 'model.places.q={Default=4, Red=1}'";
    assert_eq!(scratch.json(&format!("simulate n.pnml {marking}"))["results"]["tokens"], 4);
    scratch.write("n.pnml", scratch.read("n.pnml").replace("<value>8", "<value>0"));
    scratch.refuses(
        "simulate n.pnml --set model.firing=preselection",
        &["`t` depends on the marking"],
    );
}

#[test]
fn a_busy_transition_keeps_its_share_of_pm4pys_choice() {
    let slow = [("distributionType", "DETERMINISTIC"), ("distributionParameters", "1")];
    let branch = |id, weight| looping(id, &block(&[slow[0], slow[1], ("weight", weight)]));
    let scratch = net("pnmlcoremodel", &(branch("often", "9") + &branch("seldom", "1")));
    assert_close(&throughput(&scratch, "--set model.places.p=10", "often"), 9.0, 0.03);
}

#[test]
fn yaspers_xor_takes_one_way_and_its_times_and_biflows_are_read() {
    let time = "<toolspecific tool='Yasper'><processingTime><mean><text>4</text></mean>\
        <deviation><text>2</text></deviation></processingTime></toolspecific>";
    let xor = format!("<transition id='x'><type><text>XOR</text></type>{time}</transition>");
    let body = xor
        + "<place id='a'/><place id='s'><type><text>store</text></type></place>\
           <transition id='back'/><arc source='p' target='x'/><arc source='x' target='p'/>\
           <arc source='x' target='a'/><arc source='a' target='back'/><arc source='back' target='p'/>\
           <arc source='s' target='back'><type><text>R</text></type></arc>\
           <place id='key'><initialMarking><text>1</text></initialMarking></place>\
           <arc source='key' target='back'><type><text>biflow</text></type></arc>";
    let scratch = net("epnml-1.1", &body);
    assert_close(&throughput(&scratch, "", "back"), 0.125, 0.03);
    let analysis = scratch.json("analyze n.pnml --until 50 --brief");
    assert_eq!([&analysis["petri"]["transitions"], &analysis["petri"]["arcs"]], [2, 7]);
    assert_eq!(
        warnings(&scratch.json("simulate n.pnml --until 5")),
        ["service-times", "data-stores"]
    );
}

#[test]
fn one_of_several_nets_can_be_chosen() {
    let second = "<net id='second'><place id='a'/><place id='b'/></net></pnml>";
    let scratch = net("ptnet", &looping("t", ""));
    scratch.write("n.pnml", scratch.read("n.pnml").replace("</pnml>", second));
    assert!(warnings(&scratch.json("simulate n.pnml --until 1")).contains(&"first-net"));
    assert_eq!(scratch.json("simulate n.pnml --set model.net=second")["lps"], 2);
}

#[test]
fn what_is_wrong_or_not_simulated_is_refused_by_name_and_line() {
    let marked = |text| {
        format!("<place id='q'><initialMarking><text>{text}</text></initialMarking></place>")
    };
    let aged =
        block(&[("executionPolicy", "race (age memory)")]) + &stochastic("t", "UNIFORM", "1;2");
    for (body, phrase) in [
        ("<place id='q' invariant='&lt; inf'/>".into(), "timed-arc"),
        ("<transition id='t'/><arc source='p' target='t' type='stopwatch'/>".into(), "`stopwatch`"),
        ("<transition id='t' guard='x &gt; 1'/>".into(), "data Petri net"),
        (looping("t", "<rate><value>2*#(r)</value></rate>"), "no place `r`"),
        (aged, "race (age memory)"),
        (stochastic("t", "ARMA_SERIES", "1;2;3"), "ARMA_SERIES"),
        (stochastic("t", "EXPONENTIAL", "NaN"), "above zero"),
        (looping("t", &interval("3", "<cn>2</cn>")), "lower and an upper bound"),
        ("<transition id='turn'/><arc source='p' target='trun'/>".into(), "did you mean `turn`?"),
        ("<referencePlace id='a' ref='b'/><referencePlace id='b' ref='a'/>".into(), "circle"),
        ("<place id='p'/>".into(), "used twice"),
        ("<place id='q'/><arc source='p' target='q'/>".into(), "two places"),
        (marked("-1"), "number of tokens"),
        (marked("1,000"), "number of tokens"),
        (marked("99999999999999999999"), "number of tokens"),
        ("<place id='q'></transition>".into(), "not well-formed"),
        ("<page>".repeat(2000) + &"</page>".repeat(2000), "1,000 deep"),
    ] {
        net("ptnet", &body).refuses("analyze n.pnml", &["n.pnml:2", phrase]);
    }
    Scratch::with("n.xml", "<html/>").refuses("analyze n.xml", &["not a PNML net"]);
    Scratch::with("n.pnml", &PAGES[..400]).refuses("analyze n.pnml", &["cut short"]);
    let entities = "<!DOCTYPE pnml [<!ENTITY a 'b'>]><pnml/>";
    Scratch::with("n.pnml", entities).refuses("analyze n.pnml", &["entities"]);
}

fn load_and_run(file: &Path) -> critpath::Result<()> {
    let scenario = Scenario::load(&Input::open(file)?, &[Override::new("max_events", 200)])?;
    critpath::study::simulate(&scenario, (), &()).map(drop)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Whole values are swapped, so that most mutants get past the syntax and reach the reader.
    #[test]
    fn no_mutation_of_a_net_causes_a_panic(
        (name, text, marks) in prop::sample::select(&[
            ("n.pnml", PAGES, "\"<>"),
            ("n.pnml", QUEUE, "\"<>,"),
            ("n.pnml", RING, "\""),
            ("n.PNPRO", include_str!("../fixtures/nets/repair.PNPRO"), "\""),
            ("n.toml", include_str!("../../scenarios/factory.toml"), "\""),
            ("n.toml", include_str!("../../scenarios/shared-resource.toml"), " \n"),
        ][..]),
        edits in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 1..3),
        odd in prop::option::of("0|-1|1e308|1e-320|nan|inf|1000000000000|9223372036854775807|"),
    ) {
        let mut pieces: Vec<String> = text.split_inclusive(|c| marks.contains(c)).map(Into::into).collect();
        for (to, from) in edits {
            let (to, from) = (to.index(pieces.len()), from.index(pieces.len()));
            let value = odd.as_deref().unwrap_or(pieces[from].trim_end_matches(|c| marks.contains(c)));
            pieces[to] = format!("{value}{}", pieces[to].chars().last().unwrap());
        }
        if let Err(error) = load_and_run(&Scratch::with(name, pieces.concat()).path(name)) {
            let error = error.to_string();
            prop_assert!(error.contains(name) || error.contains("time"), "{}", error);
        }
    }
}
