//! A CSV file of parallel runs that the user has measured.

use std::path::{Path, PathBuf};

use crate::error::suggestion;
use crate::protocol::Protocol;
use crate::scenario::{Input, Override, Scenario};
use crate::text::File;
use crate::text::table::{Column, Renames, Table};
use crate::warning::Warning;
use crate::{Error, Result};

const COLUMNS: [Column; 10] = [
    Column::required("trace"),
    Column::required("protocol"),
    Column::required("processors"),
    Column::required("speedup"),
    Column::optional("lookahead"),
    Column::optional("event_cost").with_unit(),
    Column::optional("mapping"),
    Column::optional("speedup_q1"),
    Column::optional("speedup_q3"),
    Column::optional("simulator"),
];

/// The most runs in a file. Each holds its trace in memory.
const MAX_RUNS: usize = 500;

/// Measured parallel runs, with their scenarios loaded.
pub struct Runs {
    pub(super) file: PathBuf,
    pub(super) runs: Vec<MeasuredRun>,
    pub(super) warnings: Vec<Warning>,
}

pub(super) struct MeasuredRun {
    pub line: u64,
    pub trace: String,
    /// It asks for one protocol on one number of processors.
    pub scenario: Scenario,
    /// What its row sets beside the protocol.
    pub conditions: Vec<Override>,
    pub speedup: f64,
    /// The distance between the speedup's quartiles, as a fraction of it, or zero.
    pub spread: f64,
}

impl MeasuredRun {
    pub fn protocol(&self) -> Protocol {
        self.scenario.settings.protocols[0]
    }

    pub fn processors(&self) -> usize {
        self.scenario.settings.processors[0]
    }
}

impl Runs {
    /// Reads the columns `trace`, `protocol`, `processors` and `speedup`, and if they are there
    /// `simulator`, `lookahead`, `event_cost`, `mapping`, `speedup_q1` and `speedup_q3`. Files are
    /// sought beside it.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_with(path, &[])
    }

    /// The same with `overrides` laid on every run, such as its `simulator`. A `slowdown` among them
    /// is taken as known, and is not fitted.
    pub fn read_with(path: &Path, overrides: &[Override]) -> Result<Self> {
        let file = File::open(path)?;
        let mut table = Table::open(&file, COLUMNS, &Renames::new())?;
        let beside = |name: &str| path.with_file_name("").join(name);
        let mut runs = Vec::new();
        while let Some(
            [trace, protocol, processors, speedup, lookahead, cost, mapping, q1, q3, simulator],
        ) = table.next()?
        {
            if runs.len() == MAX_RUNS {
                return Err(
                    trace.error(format!("there are more than the limit of {MAX_RUNS} runs"))
                );
            }
            protocol.need(protocol.name())?;
            let names = || Protocol::ALL.iter().map(|protocol| protocol.name());
            let known = names().find(|name| name.eq_ignore_ascii_case(protocol.text()));
            let hint = || {
                protocol.refuse(&format!("is no protocol{}", suggestion(protocol.text(), names())))
            };
            let rule = mapping.name().unwrap_or("block".into());
            let mapping_file = Some(beside(&rule)).filter(|file| file.is_file());
            let protocol = Override::new("protocol", known.ok_or_else(hint)?);
            let mut conditions = vec![
                Override::new("processors", processors.need(processors.count()?)?),
                Override::text(
                    "mapping",
                    mapping_file.as_deref().map_or(rule, Path::to_string_lossy),
                ),
            ];
            conditions.extend(simulator.name().map(|name| Override::text("simulator", name)));
            conditions.extend(match (lookahead.number(), lookahead.text().parse()) {
                (Err(_), Ok(duration)) => Some(Override::time("lookahead", duration)),
                (number, _) => number?.map(|time| Override::number("lookahead", time)),
            });
            conditions.extend(cost.duration()?.map(|cost| Override::number("event_cost", cost.0)));
            let settings = [&[protocol], &conditions[..], overrides].concat();

            let measured = speedup.need(speedup.number()?)?;
            if measured <= 0.0 {
                return Err(speedup.refuse("must be more than zero"));
            }
            let name = trace.need(trace.name())?.into_owned();
            let scenario =
                Input::open(&beside(&name)).and_then(|input| Scenario::load(&input, &settings));
            runs.push(MeasuredRun {
                line: trace.line(),
                trace: name,
                scenario: scenario.map_err(|error| trace.error(error.to_string()))?,
                conditions,
                speedup: measured,
                spread: q1
                    .number()?
                    .zip(q3.number()?)
                    .map_or(0.0, |(q1, q3)| (q3 - q1).abs() / measured),
            });
        }
        if runs.is_empty() {
            return Err(Error::in_file(file.name(), "has a header but no runs"));
        }
        Ok(Self { file: file.name().to_owned(), runs, warnings: table.warnings() })
    }

    /// `error`, at the line of `run`.
    pub(super) fn blame(&self, run: &MeasuredRun, error: &Error) -> Error {
        Error::at_line(&self.file, run.line, error.to_string())
    }

    /// Every file that the runs are read from.
    pub fn files(&self) -> Vec<PathBuf> {
        let traces = self.runs.iter().flat_map(|run| run.scenario.files());
        traces.chain([&self.file]).cloned().collect()
    }
}
