//! Forecasts against runs on critpath's own executor: figures of docs/accuracy.md. Run it on an idle machine.
//!
//! `cargo bench --bench accuracy -- [threads] [emulated] [mpi]`. With `CRITPATH_CORPUS` set, it also
//! takes imported traces from that folder. `mpi` needs its feature.

mod support;

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use critpath::scenario::Example;
use critpath::study::{self, Bench, Executor, Work};
use critpath::units::WallTime;
use support::{compare, load, summarise, wanted};

/// Built-in workloads: a label, an example and its overrides.
const MODELS: [(&str, &str, &[&str]); 5] = [
    ("phold", "phold", &[]),
    ("phold-hot-spot", "phold", &["model.hot_spots=4", "model.hot_fraction=0.3"]),
    ("phold-sparse", "phold", &["model.lps=32", "model.start_events=2", "model.lookahead=0.02"]),
    ("factory", "factory", &["until=1e9"]),
    ("shared-resource", "shared-resource", &["until=1e9"]),
];

/// Traces in the corpus, one from each simulator.
const TRACES: [&str; 3] =
    ["ross/phold-evtrace.bin", "des-metrics/ns3-star.json", "omnetpp/user-wrr.elog"];

const COSTS: [&str; 3] = ["2us", "10us", "40us"];

/// Set for the copies of this program that it has `mpirun` start.
const AS_RANK: &str = "CRITPATH_BENCH_RANK";

fn main() -> Result<()> {
    let corpus = env::var_os("CRITPATH_CORPUS").map(fs::canonicalize).transpose()?;
    let (corpus, scratch) = (corpus.as_deref(), tempfile::tempdir()?);
    let mut bench = Bench::default();
    (bench.threads, bench.repeats, bench.duration) = (vec![2], 7, WallTime(0.04));
    let trial = |executor| Trial { executor, corpus, scratch: scratch.path() };

    if env::var_os(AS_RANK).is_some() {
        return trial(Executor::mpi()?).run("two ranks", &bench, &COSTS);
    }
    if wanted("threads") {
        trial(Executor::default()).run("two threads", &bench, &COSTS)?;
    }
    if wanted("emulated") {
        (bench.threads, bench.repeats, bench.duration) = (vec![4, 8, 16, 32], 1, WallTime(1.0));
        bench.work = Work::Sleep;
        trial(Executor::default()).run("emulated", &bench, &["1ms"])?;
    }
    if cfg!(feature = "mpi") && wanted("mpi") {
        let mut mpirun = Command::new("mpirun");
        mpirun.args(["-np", "2"]).arg(env::current_exe()?).env(AS_RANK, "1");
        ensure!(mpirun.status()?.success(), "mpirun failed");
    }
    Ok(())
}

/// Validates every workload on an executor, which is calibrated afresh for each.
struct Trial<'a> {
    executor: Executor,
    corpus: Option<&'a Path>,
    scratch: &'a Path,
}

impl Trial<'_> {
    fn run(self, title: &str, bench: &Bench, costs: &[&str]) -> Result<()> {
        let machine = self.scratch.join("machine.toml");
        let mut workloads = Vec::new();
        for (label, name, settings) in MODELS {
            // The nets lose their own costs, so that they take each of `costs` in turn.
            let example = Example::ALL.iter().find(|example| example.name == name).context(name)?;
            let lines = example.toml.lines().filter(|line| !line.starts_with("cost"));
            let file = self.scratch.join(format!("{name}.toml"));
            fs::write(&file, Vec::from_iter(lines).join("\n"))?;
            workloads.push((label, file, settings));
        }
        let trace = |file| Some((file, self.corpus?.join(file), &[][..]));
        workloads.extend(TRACES.into_iter().filter_map(trace));

        let mut runs = Vec::new();
        for (label, input, settings) in workloads {
            // A virtual machine's cores move, and the costs of their messages change with that.
            fs::write(&machine, study::calibrate_on(&self.executor, &())?.machine_file())?;
            for cost in costs {
                let given =
                    [format!("machine={}", machine.display()), format!("event_cost={cost}")];
                let fixed = ["simulator=any", "mapping=block", "sample=20000"]
                    .iter()
                    .chain(settings)
                    .copied();
                let scenario = load(&input, fixed.chain(given.iter().map(String::as_str)))?;
                let validation = study::validate_on(&self.executor, &scenario, bench, &())?;
                ensure!(validation.failure().is_none(), "{label} differs from its sequential run");
                runs.extend(validation.runs.into_iter().map(|run| (label, cost, run)));
            }
        }
        if self.executor.is_leader() {
            println!("{}", fs::read_to_string(machine)?);
            let outcomes = runs.into_iter().map(|(label, cost, run)| {
                let case = format!("{label:<26} {cost:>7} {:>3} {:<18}", run.threads, run.protocol);
                compare(&case, run.predicted, run.range, run.measured)
            });
            summarise(title, outcomes.collect());
        }
        Ok(())
    }
}
