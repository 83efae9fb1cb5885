//! `critpath analyze`.

use std::path::PathBuf;

use clap::Args;

use super::analyze_help;
use super::files::OutputFolder;
use super::options::{InputOptions, MachineOptions};
use super::output::FormatOption;
use super::overrides::flag;
use super::parallel_options::ParallelOptions;
use super::progress::Bar;
use crate::report::Tabulated;
use crate::scenario::Override;
use crate::study::{self, Analysis, Invocation};

/// Tell whether a simulation is worth running in parallel, why, and what to change
#[derive(Args)]
// A suggestion's flags are added to the end of a command, which may have them already.
#[command(
    args_override_self = true,
    mut_args = analyze_help::arrange,
    after_help = analyze_help::FOOTER
)]
pub struct Analyze {
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    format: FormatOption,
    /// Time the model's real handlers, in place of assumed costs
    #[arg(long)]
    measure: bool,
    /// Give no verdict: only the figures of one pass, and the forecasts that --processors asks for
    #[arg(long)]
    brief: bool,
    // Its help is in `analyze_help`.
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    parallel: ParallelOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    changes: ChangeOptions,
    #[command(flatten)]
    other_ways: OtherWayOptions,
}

/// What the estimates for cloning and functional decomposition need to know.
#[derive(Args)]
#[command(next_help_heading = "Other ways to go parallel")]
struct OtherWayOptions {
    /// How many runs would share the --warm-up, if they were cloned at its end [default: 10]
    #[arg(long, value_name = "N")]
    runs: Option<usize>,
    /// The share of the sequential run's time that goes to its event list, as in 0.3 [default:
    /// timed by --measure]
    #[arg(long, value_name = "FRACTION")]
    event_list_share: Option<f64>,
}

impl OtherWayOptions {
    fn overrides(&self) -> Vec<Override> {
        let flags = [flag("runs", self.runs), flag("event_list_share", self.event_list_share)];
        flags.into_iter().flatten().collect()
    }
}

/// Changes to the model to try out.
#[derive(Args)]
#[command(next_help_heading = "What if")]
struct ChangeOptions {
    /// The events of this LP, handler, module type or pattern were so many times faster, as in router=2
    #[arg(long, value_name = "NAME=FACTOR")]
    faster: Vec<String>,
    /// These two LPs, or this one, shared a processor with all of their partitions
    #[arg(long, value_name = "LP[+LP]")]
    merge: Vec<String>,
    /// Messages on this link, or on all, took at least this simulated time, as in 0.5 or 2ms
    #[arg(long, value_name = "[FROM->TO=]T")]
    min_delay: Vec<String>,
}

impl ChangeOptions {
    fn overrides(self) -> Vec<Override> {
        let lists = [("faster", self.faster), ("merge", self.merge), ("min_delay", self.min_delay)];
        let given = lists.into_iter().filter(|(_, rules)| !rules.is_empty());
        given.map(|(key, rules)| Override::new(key, toml::Value::from(rules))).collect()
    }
}

impl Analyze {
    #[cfg(unix)]
    pub fn writes_files(&self) -> bool {
        self.out.is_some()
    }

    pub fn run(self, invocation: Invocation) -> anyhow::Result<()> {
        let measure = Vec::from_iter(flag("measure", self.measure.then_some(true)));
        let (parallel, machine) = (self.parallel.overrides(), self.machine.overrides());
        let (changes, other_ways) = (self.changes.overrides(), self.other_ways.overrides());
        let scenario =
            self.input.load([measure, parallel, machine, changes, other_ways].concat())?;
        let check = |out| OutputFolder::check(out, Analysis::FILES, scenario.files());
        let folder = self.out.as_deref().map(check).transpose()?;
        let study = if self.brief { study::analyze } else { study::advise };
        let mut analysis = study(&scenario, &Bar::new())?;
        analysis.invocation = invocation;
        if let Some(folder) = folder {
            folder.save(analysis.files(self.format.decimals())?)?;
        }
        self.format.print(&analysis)
    }
}
