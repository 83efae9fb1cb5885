//! Costs by LP, from a small CSV file: `lp,cost`, where `lp` is a pattern.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::patterns::Patterns;
use crate::text::table::{Column, Renames, Table};
use crate::text::{File, excerpt};
use crate::trace::lps::MAX_LPS;
use crate::units::{LpId, WallTime};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

const COLUMNS: [Column; 3] =
    [Column::optional("lp"), Column::optional("pattern"), Column::required("cost").with_unit()];

/// The cost of an event, by the name of its LP. The first row that covers an LP wins.
#[derive(Clone, Debug)]
pub(crate) struct Costs {
    file: PathBuf,
    patterns: Patterns,
    /// Each pattern's cost, and its line.
    rows: Vec<(WallTime, u64)>,
    warnings: Vec<Warning>,
}

impl Costs {
    /// Reads a CSV file with the columns `lp` (or `pattern`) and `cost`.
    pub fn read(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        let mut table = Table::open(&file, COLUMNS, &Renames::new())?;
        if table.has("lp") == table.has("pattern") {
            let cause = "must have a column of patterns, called either `lp` or `pattern`";
            return Err(Error::in_file(file.name(), cause));
        }
        let (mut patterns, mut rows) = (Patterns::default(), Vec::new());
        let mut lines = HashMap::default();
        while let Some([lp, pattern, cost]) = table.next()? {
            let pattern = lp.need(lp.name().or_else(|| pattern.name()))?;
            let duration = cost.need(cost.duration()?)?;
            if duration > WallTime::MAX {
                return Err(cost.refuse("is too large"));
            } else if rows.len() == MAX_LPS {
                return Err(lp.error(format!("there are more than the limit of {MAX_LPS} rows")));
            } else if let Some(first) = lines.insert(Box::<str>::from(&*pattern), lp.line()) {
                let pattern = excerpt(&pattern);
                return Err(lp.error(format!("`{pattern}` has a cost already, on line {first}")));
            }
            patterns.push(&pattern).map_err(|cause| lp.error(cause))?;
            rows.push((duration, lp.line()));
        }
        if rows.is_empty() {
            return Err(Error::in_file(file.name(), "has a header but no costs"));
        }
        Ok(Self { file: file.name().to_owned(), patterns, rows, warnings: table.warnings() })
    }
}

/// [`Costs`] at work on one pass of a trace.
pub(super) struct Pricer<'a> {
    costs: &'a Costs,
    cost_of: Vec<Option<WallTime>>,
    used: Vec<bool>,
}

impl<'a> Pricer<'a> {
    pub fn new(costs: &'a Costs) -> Self {
        Self { costs, cost_of: Vec::new(), used: vec![false; costs.patterns.len()] }
    }

    /// Prices the next LP, by its own name or that of its group.
    pub fn declare(&mut self, name: &str, group: &str) {
        let row = |name| self.costs.patterns.first(name).map(|(row, _)| row);
        let row = row(name).into_iter().chain((group != name).then(|| row(group)).flatten()).min();
        row.into_iter().for_each(|row| self.used[row] = true);
        self.cost_of.push(row.map(|row| self.costs.rows[row].0));
    }

    pub fn cost(&self, lp: LpId) -> Option<WallTime> {
        self.cost_of[lp.index()]
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let Costs { file, patterns, rows, warnings } = self.costs;
        let mut unused = (0..rows.len()).filter(|&row| !self.used[row]);
        let unused = unused.next().map(|row| {
            let (file, line, pattern) = (file.display(), rows[row].1, excerpt(patterns.text(row)));
            let others = match unused.count() {
                0 => String::new(),
                more => format!(", nor do {more} more rows"),
            };
            Code::UnusedCost.warning(
                format!("{file}:{line}: `{pattern}` gives no LP its cost{others}."),
                "Check the spelling, and put narrow patterns above wide ones.",
            )
        });
        warnings.iter().cloned().chain(unused).collect()
    }
}
