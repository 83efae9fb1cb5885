//! The distributed firing rule against a plain reference, on thousands of random nets.
//!
//! `CRITPATH_NETS` sets how many are tried for each tool.

mod chain;
mod files;
mod nets;
mod reference;

use critpath::scenario::{Input, Override, Scenario};
use critpath::study::{Simulated, simulate};
use serde_json::Value;

use self::chain::{Chain, Steady};
use self::nets::{Net, Tool};
use crate::executor::race;
use crate::support::{Scratch, number};

/// A net, with its chain and its file.
struct Case {
    net: Net,
    chain: Chain,
    input: Input,
    seed: u64,
}

/// The nets whose chains are small enough. Each one's file lasts until the next is made.
fn cases(tool: Tool, scratch: &Scratch) -> impl Iterator<Item = Case> {
    (0..).filter_map(move |seed| {
        let net = Net::random(tool, seed);
        let chain = Chain::of(&net)?;
        let (name, text) = files::write(&net);
        scratch.write(name, text);
        Some(Case { net, chain, input: Input::open(&scratch.path(name)).unwrap(), seed })
    })
}

impl Case {
    fn run(&self, seed: u64, until: f64) -> Simulated {
        let scan = if self.seed.is_multiple_of(4) { "partition" } else { "affected" };
        let settings = [
            Override::new("seed", seed),
            Override::new("until", until),
            Override::new("model.scan", scan),
        ];
        simulate(&Scenario::load(&self.input, &settings).unwrap(), (), &()).unwrap()
    }

    fn describe(&self) -> String {
        format!("net {}:\n{}", self.seed, files::write(&self.net).1)
    }

    /// A run ends in a marking that the net can rest in, and is called dead only in a dead one.
    fn check_marking(&self, run: &Simulated) {
        let tokens = figures(&run.results["places"], "tokens");
        let marking = Vec::from_iter(tokens.into_iter().map(|held| held as u64));
        let is_dead = run.warnings.iter().any(|warning| warning.code == "dead-net");
        let fits = |(known, stay): &(Vec<u64>, f64)| {
            *known == marking && *stay > 0.0 && (stay.is_infinite() || !is_dead)
        };
        let outcome = format!("{marking:?} at {}, dead: {is_dead}", run.end);
        assert!(self.chain.states.iter().any(fits), "{outcome} in {}", self.describe());
    }

    /// Ever longer runs are tried, with ever less allowed for chance, until one agrees.
    fn check_odds(&self, steady: &Steady) {
        let total: f64 = steady.throughputs.iter().sum();
        let expected = [&steady.throughputs[..], &steady.mean_tokens].concat();
        let mut found = Vec::new();
        for (firings, allowed) in
            [(1e3, 0.12), (4e3, 0.08), (16e3, 0.06), (64e3, 0.04), (25e4, 0.03), (2e6, 0.02)]
        {
            let run = self.run(self.seed, firings / total);
            self.check_marking(&run);
            found = figures(&run.results["transitions"], "throughput");
            found.extend(figures(&run.results["places"], "mean_tokens"));
            // What is rare is judged against a tenth of the whole.
            let whole = |at| if at < steady.throughputs.len() { total } else { 1.0 };
            let agrees = |(at, (found, expected)): (usize, (&f64, &f64))| {
                (found - expected).abs() <= allowed * expected.max(0.1 * whole(at))
            };
            if found.iter().zip(&expected).enumerate().all(agrees) {
                return;
            }
        }
        panic!("{found:.4?} is not\n{expected:.4?} in {}", self.describe());
    }
}

fn figures(nodes: &Value, figure: &str) -> Vec<f64> {
    nodes.as_object().unwrap().values().map(|node| number(&node[figure])).collect()
}

fn holds_for(tool: Tool) {
    let nets = std::env::var("CRITPATH_NETS").map_or(600, |nets| nets.parse().unwrap());
    let (mut steady_nets, scratch) = (0, Scratch::new());
    for case in cases(tool, &scratch).take(nets) {
        for (seed, until) in [(0, 0.5), (1, 2.5), (2, 7.5), (3, 20.5)] {
            case.check_marking(&case.run(seed, until));
        }
        if let Some(steady) = case.chain.steady(&case.net).filter(|_| tool != Tool::PlainTaylor) {
            case.check_odds(&steady);
            steady_nets += 1;
        }
    }
    println!("{steady_nets} of {nets} nets have a steady state");
    assert!(tool == Tool::PlainTaylor || steady_nets > nets / 4);
}

#[test]
fn nets_fire_as_in_pipe() {
    holds_for(Tool::Pipe);
}

#[test]
fn nets_fire_as_in_greatspn() {
    holds_for(Tool::GreatSpn);
}

#[test]
fn nets_fire_as_in_prom() {
    holds_for(Tool::Prom);
}

#[test]
fn nets_fire_as_in_tina() {
    holds_for(Tool::Tina);
}

#[test]
fn nets_with_weights_fire_by_preselection() {
    holds_for(Tool::Taylor);
}

#[test]
fn nets_without_weights_reach_only_what_preselection_can() {
    holds_for(Tool::PlainTaylor);
}

#[test]
fn every_protocol_on_threads_ends_where_the_sequential_run_does() {
    let scratch = Scratch::new();
    for tool in [Tool::Pipe, Tool::GreatSpn, Tool::Prom, Tool::Tina, Tool::Taylor] {
        let is_live = |case: &Case| case.chain.steady(&case.net).is_some();
        for case in cases(tool, &scratch).filter(is_live).take(8) {
            race(&case.input, &[3], &[("mapping", &"round-robin"), ("max_events", &300)]);
        }
    }
}
