//! Rows and columns, for a terminal or a spreadsheet. Users' text stays text in both.

use comfy_table::{CellAlignment, presets};
use maud::{Markup, html};

use super::columns::Column;
use crate::text::{excerpt, inert, printable};
use crate::units::{SimTime, WallTime, significant};

/// A table with a header.
pub(crate) struct Sheet {
    columns: Vec<String>,
    /// The columns that mean something else here than in the glossary, or are not in it.
    own_meanings: Vec<(String, Column)>,
    rows: Vec<Vec<Cell>>,
}

/// How CSV is written for the locale of a spreadsheet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decimals {
    /// `1.5,2`
    Point,
    /// `1,5;2`
    Comma,
}

/// One value of a [`Sheet`]. A terminal gets it rounded, a spreadsheet in full.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell {
    /// No value.
    Empty,
    /// Text, perhaps from a user's file.
    Text(String),
    /// A whole number.
    Count(u64),
    /// Any other number.
    Number(f64),
    /// A speedup, shown with `×` on a terminal.
    Speedup(f64),
    /// A wall time; seconds in a spreadsheet.
    Time(WallTime),
    /// A part of a whole; a percentage on a terminal.
    Share(f64),
    /// Figures that are rounded already, for people alone.
    Figures(String),
}

impl Sheet {
    /// A sheet with these columns and no rows yet.
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self { columns, own_meanings: Vec::new(), rows: Vec::new() }
    }

    /// Says what the column `name` means in this sheet.
    pub(super) fn describe(&mut self, name: impl Into<String>, column: Column) {
        self.own_meanings.push((name.into(), column));
    }

    /// Each column with its unit and meaning.
    pub(super) fn described_columns(&self) -> impl Iterator<Item = (&str, Column)> {
        self.columns.iter().map(|name| {
            let own = self.own_meanings.iter().find(|(own, _)| own == name).map(|it| it.1.clone());
            (name.as_str(), own.or_else(|| Column::named(name)).unwrap_or_default())
        })
    }

    /// The unit and the meaning of each column, as a table for a terminal.
    pub fn legend(&self) -> String {
        let mut legend = Self::new(["column", "unit", "meaning"]);
        for (name, Column { unit, meaning }) in self.described_columns() {
            legend.push([name.into(), unit.into(), meaning.into()]);
        }
        legend.text()
    }

    /// Adds a row.
    ///
    /// # Panics
    /// Unless it has a cell for each column.
    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        self.push_row(Vec::from_iter(row));
    }

    /// Apart from `push`, so that it is compiled once and not for each kind of iterator.
    #[inline(never)]
    fn push_row(&mut self, row: Vec<Cell>) {
        assert_eq!(row.len(), self.columns.len(), "a row has a cell for each column");
        self.rows.push(row);
    }

    /// Aligned columns, with numbers to the right.
    pub fn text(&self) -> String {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::NOTHING);
        table.set_header(self.columns.iter().map(|column| printable(column)));
        table.add_rows(self.rows.iter().map(|row| row.iter().map(Cell::rounded)));
        for (index, column) in table.column_iter_mut().enumerate() {
            column.set_padding((2, 0));
            if !self.has_text(index) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        table.trim_fmt()
    }

    /// The sheet as a table of a web page.
    pub(super) fn html(&self) -> Markup {
        let has_text = Vec::from_iter((0..self.columns.len()).map(|index| self.has_text(index)));
        html! {
            div.table { table {
                tr { @for (column, &text) in self.columns.iter().zip(&has_text) {
                    th.text[text] { (printable(column)) }
                } }
                @for row in &self.rows {
                    tr { @for (cell, &text) in row.iter().zip(&has_text) {
                        td.text[text] { (cell.rounded()) }
                    } }
                }
            } }
        }
    }

    fn has_text(&self, column: usize) -> bool {
        self.rows.iter().any(|row| matches!(row[column], Cell::Text(_)))
    }

    /// The sheet as CSV.
    pub fn csv(&self, decimals: Decimals) -> String {
        let header = Vec::from_iter(self.columns.iter().map(|column| inert(column).into_owned()));
        let rows =
            self.rows.iter().map(|row| row.iter().map(|cell| cell.exact(decimals)).collect());
        let delimiter = if decimals == Decimals::Comma { b';' } else { b',' };
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        for record in [header].into_iter().chain(rows) {
            writer.write_record(record).expect("the rows are equally long");
        }
        let bytes = writer.into_inner().expect("memory takes any bytes");
        String::from_utf8(bytes).expect("the cells are text")
    }
}

impl Cell {
    /// A name from the user's model, cut short if it is very long.
    pub(super) fn name(name: &str) -> Self {
        Self::Text(excerpt(name).into())
    }

    /// A simulated delay, with its `unit` if that is known. An infinite one is left blank.
    pub(super) fn delay(delay: SimTime, unit: Option<WallTime>) -> Self {
        match unit {
            _ if delay == SimTime::NEVER => Self::Empty,
            Some(unit) => Self::Time(unit * delay.0),
            None => Self::Number(delay.0),
        }
    }

    /// As a person would like to read it.
    pub(super) fn rounded(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Text(text) => printable(text),
            Self::Count(count) => count.to_string(),
            Self::Number(number) if number.abs() >= 1.0 => format!("{number:.2}"),
            Self::Number(number) => significant(*number, 3).to_string(),
            Self::Speedup(speedup) if *speedup >= 0.1 => format!("{speedup:.2}×"),
            Self::Speedup(speedup) => format!("{}×", significant(*speedup, 2)),
            Self::Time(time) => time.spoken(4),
            Self::Figures(figures) => figures.clone(),
            Self::Share(share) => format!("{:.1}%", share * 100.0),
        }
    }

    fn exact(&self, decimals: Decimals) -> String {
        match self {
            Self::Text(text) => inert(text).into_owned(),
            Self::Number(number)
            | Self::Speedup(number)
            | Self::Share(number)
            | Self::Time(WallTime(number)) => {
                let number = significant(*number, 12).to_string();
                if decimals == Decimals::Comma { number.replace('.', ",") } else { number }
            }
            Self::Empty | Self::Count(_) | Self::Figures(_) => self.rounded(),
        }
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<u64> for Cell {
    fn from(count: u64) -> Self {
        Self::Count(count)
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self::Count(count as u64)
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<WallTime> for Cell {
    fn from(time: WallTime) -> Self {
        Self::Time(time)
    }
}

impl<T: Into<Self>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}
