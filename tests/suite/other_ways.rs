//! Cloning, time-parallel simulation and functional decomposition, on cases with known answers.

use serde_json::Value;

use crate::support::{Scratch, assert_close, number};

const EXPONENTIAL: &str = r#"{ kind = "exponential", mean = 1 }"#;
const UNIFORM: &str = r#"{ kind = "uniform", min = 0.5, max = 1.5 }"#;
const QUICKLY: &str = "--machine zero --protocol ideal";

/// A trace of 100 events of 1 ms at the times 0 to 99. Each causes the next, on another of four LPs.
fn chain() -> Scratch {
    let cause = |id: usize| if id == 0 { String::new() } else { (id - 1).to_string() };
    let rows = (0..100).map(|id| format!("{id},{},{id},1ms,{}\n", id % 4, cause(id)));
    Scratch::with("t.csv", format!("id,lp,time,cost,cause\n{}", String::from_iter(rows)))
}

fn verdict(scratch: &Scratch, arguments: &str) -> Value {
    scratch.json(&format!("analyze {arguments} --processors 4 {QUICKLY}"))["verdict"].take()
}

#[track_caller]
fn assert_no_estimate(way: &Value, phrase: &str) {
    assert_eq!(way["status"], "no-estimate", "{way}");
    assert!(way["speedup"].is_null() && way["why"].is_string() && way["remedy"].is_string());
    assert!(way.to_string().contains(phrase), "{way}");
}

#[test]
fn clones_pay_for_the_warm_up_once() {
    let scratch = chain();
    for warm_up in ["--warm-up 60", "--warm-up-events 60", "--warm-up 60 --runtime 100ms"] {
        let cloning = &verdict(&scratch, &format!("t.csv {warm_up} --runs 8"))["cloning"];
        assert_close(&cloning["warm_up_time"], 0.06, 1e-9);
        assert_close(&cloning["work_ratio"], 800.0 / (60.0 + 8.0 * 40.0), 1e-9);
        assert_close(&cloning["speedup"], 800.0 / (60.0 + 2.0 * 40.0), 1e-9);
        assert_close(&cloning["without_sharing"], 4.0, 1e-9);
    }
    // With a processor for each run, sharing saves work but no time.
    assert_close(
        &verdict(&scratch, "t.csv --warm-up 60 --runs 3")["cloning"]["speedup"],
        3.0,
        1e-9,
    );
    assert_no_estimate(&verdict(&scratch, "t.csv")["cloning"], "--warm-up");
    assert_no_estimate(&verdict(&scratch, "t.csv --warm-up 0")["cloning"], "no work");
    scratch.refuses("analyze t.csv --runs 1", &["runs", "at least 2"]);
}

#[test]
fn replications_are_slowed_only_by_each_other() {
    for (processors, speedup) in [(1, 1.0), (4, 3.2)] {
        let run = format!("analyze phold --until 3 --processors {processors} --slowdown 0.25");
        let result = Scratch::new().json(&format!("{run} {QUICKLY}"));
        assert_close(&result["verdict"]["replications"]["speedup"], speedup, 1e-9);
    }
}

#[test]
fn moving_the_event_list_leaves_the_slower_part() {
    let scratch = chain();
    let way = |flags: &str| {
        verdict(&scratch, &format!("t.csv {flags}"))["functional_decomposition"].take()
    };
    assert_close(&way("--event-list-share 0.2")["speedup"], 1.25, 1e-9);
    assert_close(&way("--event-list-share 0.8")["speedup"], 1.25, 1e-9);
    let charged = way("--event-list-share 0.5 --send-overhead 200us --receive-overhead 100us");
    assert_close(&charged["speedup"], 1.0 / 0.8, 1e-9);
    assert_close(&charged["ceiling"], 2.0, 1e-9);
    assert_no_estimate(&way(""), "--event-list-share");
    scratch.refuses("analyze t.csv --event-list-share 30", &["below 1"]);

    scratch.write("t.csv", "id,lp,time,cause\n1,a,0,\n2,b,1,1\n");
    assert_no_estimate(&way("--event-list-share 0.2"), "--runtime");
}

#[test]
fn a_model_s_event_list_is_timed_only_when_asked_and_with_enough_events() {
    let way = |flags| verdict(&Scratch::new(), flags)["functional_decomposition"].take();
    assert_no_estimate(&way("queue --max-events 500"), "--measure");
    assert_no_estimate(&way("queue --max-events 500 --measure"), "too short");
}

#[test]
fn the_screen_has_only_what_beats_the_verdict_and_the_page_has_all() {
    let scratch = chain();
    let screen =
        |flags: &str| scratch.stdout(&format!("analyze t.csv --processors 4 {QUICKLY} {flags}"));
    let plain = screen("--event-list-share 0.05 --out report");
    let page = scratch.read("report/report.html");
    for title in ["Cloning:", "Time-parallel simulation:", "Functional decomposition:"] {
        assert!(!plain.contains(title) && page.contains(title), "{title}");
    }
    assert!(page.contains("No warm-up is named") && page.contains("It is a bound"));
    let better = screen("--event-list-share 0.5 --warm-up 60 --runs 8");
    assert!(better.contains("Cloning: 5.7× on 4 processors for 8 runs"), "{better}");
    // 4.04×, where replications that share nothing give 4×.
    assert!(!screen("--warm-up 2 --runs 8").contains("Cloning:"));
    assert!(better.contains("Functional decomposition: at most 2.0× on 2 processors"), "{better}");
}

fn time_parallel(model: &str, flags: &str) -> Value {
    let scratch = Scratch::with("m.toml", format!("max_events = 30000\n[model]\n{model}"));
    verdict(&scratch, &format!("m.toml {flags}"))["time_parallel"].take()
}

fn queue(interval: &str, service: &str) -> String {
    format!(
        "kind = 'queueing'\nsources.in = {{ interval = {interval}, to = 'queue' }}\n\
         queues.queue = {{ service = {service}, to = 'out' }}\nsinks.out = {{}}"
    )
}

#[test]
fn a_queue_returns_as_often_as_theory_says() {
    // A job has three events and two instants. In M/M/1 at a load of ρ, a share (1 - ρ²) / 2 of the
    // instants leave one job in the queue, which makes that the commonest state.
    let arrivals = r#"{ kind = "exponential", mean = 2 }"#;
    let markov = time_parallel(&queue(arrivals, EXPONENTIAL), "");
    assert_close(&markov["mean_cycle"], 1.5 / 0.375, 0.06);
    assert_close(&markov["speedup"], number(&markov["processors"]), 0.01);

    // With other delays, only a job that finds the queue empty leaves no memory: 1 - ρ of them do.
    let general = time_parallel(&queue(arrivals, UNIFORM), "");
    assert_close(&general["mean_cycle"], 3.0 / 0.5, 0.06);
    assert_close(&time_parallel(&queue("2", UNIFORM), "")["mean_cycle"], 3.0, 1e-9);
}

#[test]
fn a_queue_that_drifts_away_or_always_remembers_gets_no_number() {
    let overloaded = queue(r#"{ kind = "exponential", mean = 0.9 }"#, EXPONENTIAL);
    assert_no_estimate(&time_parallel(&overloaded, ""), "stays away");
    // The numbers of jobs repeat, but some job is always part of the way through its delay.
    let busy = queue("1", UNIFORM).replace("queues.queue = { service", "delays.queue = { delay");
    let busy = busy.replace("0.5", "2.1").replace("1.5", "2.9");
    assert_no_estimate(&time_parallel(&busy, ""), "seen twice");
}

/// A net with a token that goes round two places for each of `delays`, and is counted as it does.
fn rings(firing: &str, delays: &[&str]) -> String {
    let ring = |(n, delay)| {
        format!(
            "places.a{n} = 1\nplaces.b{n} = 0\nplaces.laps{n} = 0\n\
             transitions.go{n} = {{ inputs = ['a{n}'], outputs = ['b{n}'], delay = {delay}, servers = 1 }}\n\
             transitions.back{n} = {{ inputs = ['b{n}'], outputs = ['a{n}', 'laps{n}'], delay = {delay}, servers = 1 }}\n"
        )
    };
    format!("kind = 'petri'\nfiring = '{firing}'\n")
        + &String::from_iter(delays.iter().enumerate().map(ring))
}

#[test]
fn a_net_is_cut_only_where_every_delay_is_exponential_or_has_just_begun() {
    for firing in ["race", "preselection"] {
        let way = |delays: &[&str]| time_parallel(&rings(firing, delays), "");
        // Laps of 2 and of 3 start together every 6: after three of one and two of the other.
        let lap = number(&way(&["1"])["mean_cycle"]);
        assert_close(&way(&["1", "1.5"])["mean_cycle"], 5.0 * lap, 1e-3);
        // Each of four markings is as likely as another, and a lap is two steps.
        let markov = way(&[EXPONENTIAL, EXPONENTIAL]);
        assert_close(&markov["mean_cycle"], 2.0 * lap, 0.06);
        assert_close(&markov["speedup"], 4.0, 0.01);
        // The same markings come back here, but always with a delay under way.
        assert_no_estimate(&way(&[UNIFORM, UNIFORM]), "seen twice");
    }
}

#[test]
fn the_longest_piece_decides_and_a_warm_up_is_left_out() {
    // A return comes with every third event, from the second. Of 45 events on 4 processors, the
    // shares end after 11, 22 and 33, so the cuts are after 11, 23 and 35.
    let way = time_parallel(&queue("2", "1"), "--max-events 345 --warm-up-events 300");
    assert_close(&way["longest_piece"], 12e-6, 1e-9);
    assert_close(&way["speedup"], 45.0 / 12.0, 1e-9);
    assert_no_estimate(&time_parallel(&queue("2", "1"), "--max-events 20"), "longer run");
}

#[test]
fn a_state_that_cannot_be_seen_gets_no_number() {
    let unlimited = rings("preselection", &[EXPONENTIAL]).replace(", servers = 1", "");
    assert_no_estimate(&time_parallel(&unlimited, ""), "servers");
    assert_no_estimate(&verdict(&Scratch::new(), "factory --until 500")["time_parallel"], "colour");
    assert_no_estimate(&verdict(&chain(), "t.csv")["time_parallel"], "trace");
}
