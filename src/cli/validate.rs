//! `critpath validate`.

use std::path::PathBuf;

use anyhow::anyhow;
use clap::Args;

use super::executor_option::ExecutorOption;
use super::files::OutputFolder;
use super::options::{InputOptions, MachineOptions};
use super::output::FormatOption;
use super::overrides::flag;
use super::parallel_options::ParallelOptions;
use crate::report::Tabulated;
use crate::study::{self, Bench, Validation, Work};
use crate::units::WallTime;

/// Run on real threads, and set the measurement beside the forecast
#[derive(Args)]
#[command(after_help = "Example:\n  critpath validate phold --threads 2 --machine here.toml")]
pub struct Validate {
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    format: FormatOption,
    /// The numbers of threads to run on [default: 2]
    #[arg(long, value_name = "N,...", value_delimiter = ',', conflicts_with = "mpi", help_heading = None::<&str>)]
    threads: Vec<usize>,
    #[command(flatten)]
    executor: ExecutorOption,
    /// Time the model's real handlers, in place of assumed costs
    #[arg(long, conflicts_with = "mpi", help_heading = None::<&str>)]
    measure: bool,
    /// How threads spend the events' costs
    #[arg(long, default_value = "spin", help_heading = None::<&str>)]
    work: Work,
    /// How many times to make each run
    #[arg(long, value_name = "N", default_value_t = Bench::default().repeats, help_heading = None::<&str>)]
    repeats: usize,
    /// About how long one sequential run may take; a longer one is cut short
    #[arg(long, default_value_t = Bench::default().duration, help_heading = None::<&str>)]
    duration: WallTime,
    /// Exit with 1 if a forecast is further off than this, as in 0.1 or 10%
    #[arg(long, value_name = "FRACTION", value_parser = fraction, help_heading = None::<&str>)]
    tolerance: Option<f64>,
    /// Also write validate.csv and validate.png here
    #[arg(long, value_name = "DIR", help_heading = None::<&str>)]
    out: Option<PathBuf>,
    #[command(flatten)]
    parallel: ParallelOptions,
    #[command(flatten)]
    machine: MachineOptions,
}

impl Validate {
    #[cfg(unix)]
    pub fn writes_files(&self) -> bool {
        self.out.is_some()
    }

    pub fn run(self) -> anyhow::Result<()> {
        let mut bench = Bench::default();
        (bench.threads, bench.work, bench.repeats) = (self.threads, self.work, self.repeats);
        (bench.duration, bench.tolerance) = (self.duration, self.tolerance);
        let measure = Vec::from_iter(flag("measure", self.measure.then_some(true)));
        let overrides = [measure, self.parallel.overrides(), self.machine.overrides()].concat();

        let reported = self.executor.run(|executor, progress| {
            let scenario = self.input.load(overrides)?;
            let check = |out| OutputFolder::check(out, &Validation::FILES, scenario.files());
            let folder =
                self.out.as_deref().filter(|_| executor.is_leader()).map(check).transpose()?;
            let validation = study::validate_on(executor, &scenario, &bench, progress)?;
            Ok(executor.is_leader().then_some((validation, folder)))
        })?;
        let Some((validation, folder)) = reported else { return Ok(()) };
        if let Some(folder) = folder {
            folder.save(validation.files(self.format.decimals())?)?;
        }
        self.format.print(&validation)?;
        validation.failure().map_or(Ok(()), |failure| Err(anyhow!(failure)))
    }
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
    let fraction = number.trim().parse().map(|number: f64| number / whole);
    fraction.ok().filter(|fraction| *fraction >= 0.0).ok_or("give a fraction such as 0.1, or 10%")
}
