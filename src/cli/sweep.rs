//! `critpath sweep`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::files::OutputFolder;
use super::journal::Journal;
use super::options::{InputOptions, MachineOptions};
use super::output::FormatOption;
use super::parallel_options::ParallelOptions;
use super::progress::Bar;
use crate::report::Tabulated;
use crate::scenario::{SweepOptions, Vary};
use crate::study::{self, Shard, Swept, Verdicts};

/// Ask what-if questions over any settings, on all cores
#[derive(Args)]
#[command(after_help = "Example:\n  \
    critpath sweep phold --vary model.lps=16,64,256 --vary latency=1us,10us --out out")]
pub struct Sweep {
    /// Give a setting each of these values, in place of the scenario's [sweep] table. A value may
    /// be a range: 1..8, 0..10us:2us or 1..128:x2
    #[arg(long, value_name = "KEY=a,b,c")]
    vary: Vec<Vary>,
    /// Run each point with this many seeds, and give 95% confidence intervals
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    replications: Option<usize>,
    /// Write the CSV and the charts to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The setting along the x axis [default: the one with the most values]
    #[arg(long, value_name = "KEY")]
    x: Option<String>,
    /// The figures to chart, such as ceiling or results.throughput [default: speedup]
    #[arg(long, value_name = "FIGURE", value_delimiter = ',')]
    plot: Vec<String>,
    /// Give no verdicts, which take most of the time of a sweep without --processors
    #[arg(long)]
    brief: bool,
    /// Give the verdict at every point, however long it takes [default: if a minute or two will do]
    #[arg(long, conflicts_with = "brief")]
    verdicts: bool,
    /// Run only the K-th of N parts of the points; the last to finish combines them in --out
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Use the points that an interrupted sweep, or its shards, left in --out, and run the rest
    #[arg(long, requires = "out")]
    resume: bool,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    format: FormatOption,
    #[command(flatten)]
    parallel: ParallelOptions,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Sweep {
    #[cfg(unix)]
    pub fn writes_files(&self) -> bool {
        self.out.is_some()
    }

    pub fn run(self) -> anyhow::Result<()> {
        let mut options = SweepOptions::default();
        (options.vary, options.replications) = (self.vary.clone(), self.replications);
        (options.x, options.plot) = (self.x.clone(), self.plot.clone());
        let overrides =
            [self.input.overrides(), self.parallel.overrides(), self.machine.overrides()].concat();
        let mut sweep = study::Sweep::plan(&self.input.open()?, &overrides, &options)?;
        if self.brief || self.verdicts {
            sweep.set_verdicts(if self.brief { Verdicts::None } else { Verdicts::All });
        }

        let shard = self.shard.unwrap_or(Shard::ALL);
        let swept = match &self.out {
            Some(out) => self.run_into(out, &sweep, shard)?,
            None => sweep.run_shard(shard, Vec::new(), &|_| Ok(()), &Bar::new())?,
        };
        self.format.print(&swept)
    }

    fn run_into(&self, out: &Path, sweep: &study::Sweep, shard: Shard) -> anyhow::Result<Swept> {
        let folder = OutputFolder::check(out, &sweep.attachment_names(), sweep.files())?;
        let journal = Journal::of(sweep, out, shard)?;
        let done =
            if self.resume { journal.check_is_ours().and(journal.trials())? } else { vec![] };
        let swept = sweep.run_shard(shard, done, &|trial| journal.keep(trial), &Bar::new())?;
        if shard == Shard::ALL {
            folder.save(swept.files(self.format.decimals())?)?;
            journal.discard();
            return Ok(swept);
        }

        let trials = journal.trials()?;
        if sweep.is_complete(&trials) {
            let whole = sweep.run_shard(Shard::ALL, trials, &|_| Ok(()), &())?;
            folder.save(whole.files(self.format.decimals())?)?;
        } else {
            writeln!(
                io::stderr(),
                "note: the last shard to finish in this folder writes the CSV and the charts; so \
                 does this command with --resume in place of --shard"
            )?;
        }
        Ok(swept)
    }
}
