//! The speed of the simulator and the executor: the figures of docs/performance.md.
//!
//! `cargo bench --bench simulator -- [phold] [threads] [petri] [devstone]`. Two variables may name
//! programs to race against: `PHOLD_PEER` is given the LPs, the threads and the end time, and
//! `DEVSTONE_PEER` is given `HI`, the width and the depth.

mod support;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::Write;
use std::hint::black_box;
use std::{env, fs, thread};

use anyhow::{Result, ensure};
use critpath::analysis::Replay;
use critpath::machine::Delays;
use critpath::scenario::Scenario;
use critpath::sim::Random;
use critpath::study::{self, Bench};
use critpath::trace;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use support::{Race, load, rate, spread, wanted};

const ROUNDS: usize = 9;
const START_EVENTS: usize = 16;

fn main() -> Result<()> {
    if wanted("phold") {
        sequential_phold()?;
    }
    if wanted("threads") {
        parallel_phold()?;
    }
    if wanted("petri") {
        petri_nets()?;
    }
    if wanted("devstone") {
        devstone()?;
    }
    Ok(())
}

fn phold(lps: usize, until: usize, more: &[&str]) -> Result<Scenario> {
    let size = format!("model.lps={lps} model.start_events={START_EVENTS} until={until}");
    let shape = ["model.remote=0.25", "model.lookahead=0.1", "model.mean_delay=0.9"];
    load("phold", size.split(' ').chain(shape).chain(more.iter().copied()))
}

/// Simulates it, and finds its critical path with and without delays on the way, as `analyze` does.
fn critical_path(scenario: &Scenario) -> Result<u64> {
    let replay = || Replay::new([Delays::default(), scenario.machine().delays()]);
    let (replay, _) = trace::read(&scenario.source(), replay)?;
    black_box(replay.speedup());
    Ok(replay.events())
}

/// The simulator that one would write first. It finds no critical path.
fn plain_phold(lps: usize, until: usize) -> u64 {
    let mut random: Vec<_> = (0..lps as u64).map(Random::seed_from_u64).collect();
    let delay = |random: &mut Random| 0.1 + 0.9 * random.sample::<f64, _>(Exp1);
    let first = |lp: usize| Reverse((delay(&mut random[lp % lps]).to_bits(), lp % lps));
    let mut pending: BinaryHeap<_> = (0..lps * START_EVENTS).map(first).collect();
    let mut events = 0;
    while let Some(Reverse((time, lp))) = pending.pop()
        && f64::from_bits(time) < until as f64
    {
        let random = &mut random[lp];
        let to = if random.random::<f64>() < 0.25 { random.random_range(0..lps) } else { lp };
        pending.push(Reverse(((f64::from_bits(time) + delay(random)).to_bits(), to)));
        events += 1;
    }
    events
}

fn enter_peer(race: &mut Race, lps: usize, threads: usize, until: usize) {
    if let Ok(peer) = env::var("PHOLD_PEER") {
        // The mean delay is 1, so each event of the population happens once in a unit of time.
        let events = (lps * START_EVENTS * until) as u64;
        race.enter(format!("peer, {lps} LPs, {threads} thread(s)"), move || {
            rate(|| support::run(&peer, [lps, threads, until]).map(|()| events))
        });
    }
}

fn sequential_phold() -> Result<()> {
    let mut race = Race::default();
    enter_peer(&mut race, 1024, 1, 250);
    for (lps, until) in [(1024, 250), (65_536, 8)] {
        let scenario = phold(lps, until, &[])?;
        let plain = move || rate(|| Ok(plain_phold(lps, until)));
        race.enter(format!("plain BinaryHeap, {lps} LPs"), plain);
        race.enter(format!("critpath, {lps} LPs"), move || rate(|| critical_path(&scenario)));
    }
    race.run("Sequential PHOLD", ROUNDS)
}

fn parallel_phold() -> Result<()> {
    const UNTIL: usize = 120;
    let mut bench = Bench::default();
    (bench.threads, bench.repeats) = (vec![2], 1);
    let mut speedups = [("window", vec![]), ("time-warp", vec![])];
    let (sequential, mut ceilings) = (phold(1024, UNTIL, &[])?, Vec::new());
    let mut race = Race::default();
    enter_peer(&mut race, 1024, 2, UNTIL);
    let bench = &bench;
    race.enter("critpath, two sequential runs side by side", || {
        let (alone, both) = (side_by_side(&sequential, 1)?, side_by_side(&sequential, 2)?);
        ceilings.push(both / alone);
        Ok(both)
    });
    for (protocol, speedups) in &mut speedups {
        let setting = format!("protocol={protocol}");
        let settings = [&setting, "event_cost=0", "mapping=block", "sample=10000000"];
        let scenario = phold(1024, UNTIL, &settings)?;
        race.enter(format!("critpath {protocol}"), move || {
            let validation = study::validate(&scenario, bench, &())?;
            ensure!(validation.failure().is_none(), "{protocol} differs from the sequential run");
            let speedup = validation.runs[0].measured;
            speedups.push(speedup);
            Ok(validation.events as f64 / validation.sequential_time.0 * speedup)
        });
    }
    race.run("PHOLD on two threads, with no added work", ROUNDS)?;
    for (name, speedups) in [("two runs side by side", ceilings)].into_iter().chain(speedups) {
        println!("  {name}: {} times as fast as the sequential run just before", spread(speedups));
    }
    Ok(())
}

/// The events a second of so many `runs` at once. They share nothing, so no protocol does better.
fn side_by_side(scenario: &Scenario, runs: usize) -> Result<f64> {
    let run = || Ok(study::simulate(scenario, (), &())?.events);
    rate(|| {
        thread::scope(|scope| {
            let others = Vec::from_iter((1..runs).map(|_| scope.spawn(run)));
            let others = others.into_iter().map(|it| it.join().expect("a run does not panic"));
            [run()].into_iter().chain(others).sum()
        })
    })
}

/// Rings of ten places, the first with a token each, so a firing touches two arcs whatever the size.
fn rings(places: usize, tokens: usize) -> Result<String> {
    let mut net = String::from("max_events = 2000000\n[model]\nkind = \"petri\"\n[model.places]\n");
    for place in 0..places {
        writeln!(net, "p{place}={}", u8::from(place % 10 == 0 && place / 10 < tokens))?;
    }
    net += "[model.transitions]\n";
    for place in 0..places {
        let (next, delay) = (place - place % 10 + (place + 1) % 10, 100 + place * place % 887);
        writeln!(net, "t{place}={{inputs=[\"p{place}\"],outputs=[\"p{next}\"],delay={delay}}}")?;
    }
    Ok(net)
}

fn petri_nets() -> Result<()> {
    let (folder, mut race) = (tempfile::tempdir()?, Race::default());
    for (places, tokens) in [(1000, 100), (100_000, 100), (100_000, 10_000)] {
        let file = folder.path().join(format!("{places}-{tokens}.toml"));
        fs::write(&file, rings(places, tokens)?)?;
        let (name, scenario) =
            (format!("{places} places, {tokens} tokens"), load(file, ["seed=1"])?);
        race.enter(name, move || rate(|| critical_path(&scenario)));
    }
    race.run("Petri nets", ROUNDS)
}

fn devstone() -> Result<()> {
    const SIDE: u64 = 200;
    const TRANSITIONS: u64 = 2 * ((SIDE - 1) * (SIDE - 1) * SIDE / 2 + 1);
    let mut race = Race::default();
    if let Ok(peer) = env::var("DEVSTONE_PEER") {
        let arguments = ["HI".into(), SIDE.to_string(), SIDE.to_string()];
        race.enter("peer", move || rate(|| support::run(&peer, &arguments).map(|()| TRANSITIONS)));
    }
    let command = format!(
        "simulate devstone --set model.type=HI --set model.width={SIDE} --set model.depth={SIDE}"
    );
    race.enter("critpath", move || {
        let program = env!("CARGO_BIN_EXE_critpath");
        rate(|| support::run(program, command.split(' ')).map(|()| TRANSITIONS))
    });
    race.run("DEVStone HI 200x200, whole process, in transitions", ROUNDS)
}
