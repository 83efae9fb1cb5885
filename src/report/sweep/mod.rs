//! Renders a sweep.

mod charts;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::{Attachment, Cell, Report, Sheet, warnings_cell};
use crate::Result;
use crate::scenario::sweep::{Plot, quantity};
use crate::study::{Figure, Presentation, RANGE, RESULTS, Sweep, SweepRow, Swept};
use crate::units::WallTime;
use crate::warning::Warning;

/// The figures that a terminal shows unasked.
const HEADLINE: [&str; 5] = ["speedup", "time", "ceiling", RANGE[0], RANGE[1]];

impl Report for Swept {
    fn text(&self) -> String {
        let shown = |name: &String| HEADLINE.contains(&&**name) || self.style.asked.contains(name);
        let figures: Vec<_> = self.figures.iter().enumerate().filter(|(_, n)| shown(n)).collect();
        let replicated = self.replications > 1;
        let header =
            figures.iter().flat_map(|(_, name)| [Some(&***name), replicated.then_some("±")]);
        let mut sheet =
            Sheet::new(self.settings.iter().map(String::as_str).chain(header.flatten()));
        for row in &self.rows {
            let mut cells: Vec<Cell> =
                row.settings.iter().map(|text| text.as_str().into()).collect();
            for &(at, name) in &figures {
                cells.push(rounded(name, row.figures[at].map(|figure| figure.mean)));
                cells.extend(
                    replicated.then(|| rounded(name, row.figures[at].and_then(|f| f.margin))),
                );
            }
            sheet.push(cells);
        }
        match self.replications {
            1 => sheet.text(),
            n => format!("{}\n\nMeans of {n} replications, ± at 95% confidence.", sheet.text()),
        }
    }

    fn csv(&self) -> String {
        let mut sheet = Sheet::new(columns(self).chain(["warnings".into()]));
        for row in &self.rows {
            sheet.push(cells(self, row).chain([warnings_cell(&row.warnings)]));
        }
        sheet.csv()
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    fn attachments(&self) -> Result<Vec<Attachment>> {
        let mut files = vec![Attachment::csv(self.style.csv_name(), self.csv())];
        for plot in &self.style.plots {
            if let Some(chart) = charts::chart(self, plot) {
                files.extend(Attachment::png(self.style.png_name(plot), &chart)?);
            }
        }
        Ok(files)
    }
}

/// The rows have the keys of the CSV's columns.
impl Serialize for Swept {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let value = |cell| match cell {
            Cell::Empty => Value::Null,
            Cell::Text(text) | Cell::Figures(text) => text.into(),
            Cell::Count(count) => count.into(),
            Cell::Number(number)
            | Cell::Speedup(number)
            | Cell::Share(number)
            | Cell::Time(WallTime(number)) => number.into(),
        };
        let row = |row: &SweepRow| -> Map<_, _> {
            let fields = columns(self).zip(cells(self, row).map(value));
            fields.chain([("warnings".into(), json!(row.warnings))]).collect()
        };
        let whole = json!({
            "settings": self.settings,
            "replications": self.replications,
            "rows": self.rows.iter().map(row).collect::<Vec<_>>(),
            "warnings": self.warnings,
        });
        whole.serialize(serializer)
    }
}

impl Sweep {
    /// The names of the files that its result will have.
    pub(crate) fn attachment_names(&self) -> Vec<String> {
        let style = self.presentation();
        style.plots.iter().map(|plot| style.png_name(plot)).chain([style.csv_name()]).collect()
    }
}

impl Presentation {
    fn csv_name(&self) -> String {
        format!("{}.csv", self.name)
    }

    fn png_name(&self, plot: &Plot) -> String {
        format!("{}{}{}.png", self.name, if plot.name.is_empty() { "" } else { "-" }, plot.name)
    }
}

/// What follows a figure's name in each of its columns.
fn suffixes(swept: &Swept) -> &'static [&'static str] {
    if swept.replications > 1 { &["", "_low", "_high"] } else { &[""] }
}

fn columns(swept: &Swept) -> impl Iterator<Item = String> {
    let figure = |name| suffixes(swept).iter().map(move |suffix| format!("{name}{suffix}"));
    swept.settings.iter().cloned().chain(swept.figures.iter().flat_map(figure))
}

fn cells(swept: &Swept, row: &SweepRow) -> impl Iterator<Item = Cell> {
    let figure = |figure: &Option<Figure>| {
        let (low, high) = figure.and_then(|figure| figure.interval()).unzip();
        [figure.map(|figure| figure.mean), low, high].into_iter().take(suffixes(swept).len())
    };
    let setting = |text: &String| match (text.parse(), quantity(text)) {
        (Ok(count), _) => Cell::Count(count),
        (_, Some(number)) => Cell::Number(number),
        _ => Cell::Text(text.clone()),
    };
    let figures =
        row.figures.iter().flat_map(figure).map(|value| value.map_or(Cell::Empty, number));
    row.settings.iter().map(setting).chain(figures)
}

fn number(value: f64) -> Cell {
    let count = value as u64;
    if count as f64 == value { Cell::Count(count) } else { Cell::Number(value) }
}

/// A value of the figure `name`, for a terminal.
fn rounded(name: &str, value: Option<f64>) -> Cell {
    match value {
        None => Cell::Empty,
        Some(seconds) if is_wall_time(name) => Cell::Time(WallTime(seconds)),
        Some(ratio) if HEADLINE.contains(&name) => Cell::Number(ratio),
        Some(value) => number(value),
    }
}

/// A model's own results are in its own units.
fn is_wall_time(figure: &str) -> bool {
    !figure.starts_with(RESULTS) && figure.rsplit(['_', '.']).next() == Some("time")
}
