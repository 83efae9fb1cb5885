//! Writes a CSV trace that reads back as it was, and that a spreadsheet can safely open.

use std::collections::VecDeque;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::mem;

use super::columns::PLACEHOLDERS;
use crate::text::{excerpt, table};
use crate::trace::encoder::Encoder;
use crate::trace::lps::LpCounter;
use crate::trace::survey::Columns;
use crate::trace::{Event, EventId, Slots};
use crate::units::LpId;
use crate::warning::{Code, Warning};

/// Enough for the first cell to hold the simulator, the unit and the counts.
const FACTS_IN_A_CELL: usize = 4;

pub(in crate::trace) struct CsvEncoder {
    columns: Columns,
    /// Each LP's name, and whether a row has mentioned it.
    lps: Vec<(Box<str>, bool)>,
    mentioned: LpCounter,
    handlers: Vec<Box<str>>,
    ids: Slots<OwnedId>,
    row: String,
    list: String,
    has_calls: bool,
    /// The facts that are still to be written, and how many go in a cell of the `about` column.
    facts: VecDeque<String>,
    facts_in_a_cell: Option<usize>,
}

#[derive(Clone)]
enum OwnedId {
    Number(u64),
    Text(Box<str>),
}

impl CsvEncoder {
    /// Takes the numbers of `facts` and `rows` to come, so that the facts fit into the first rows.
    pub fn new(columns: Columns, facts: usize, rows: u64) -> Self {
        let Columns { time, cost, with, sender, handler } = columns;
        let optional = [("time", time), ("cost", cost), ("cause", true), ("with", with)];
        let titles = optional.into_iter().chain([
            ("sender", sender),
            ("handler", handler),
            ("about", facts > 0),
        ]);
        let titles = titles.filter(|&(_, used)| used);
        // The header goes out with the first row.
        let row = titles.fold("id,lp".to_owned(), |header, (title, _)| header + "," + title) + "\n";
        let (lps, mentioned, handlers, ids, list) = Default::default();
        let facts_in_a_cell =
            (facts > 0).then(|| facts.div_ceil(rows.max(1) as usize).max(FACTS_IN_A_CELL));
        let facts = VecDeque::new();
        Self {
            columns,
            lps,
            mentioned,
            handlers,
            ids,
            row,
            list,
            has_calls: false,
            facts,
            facts_in_a_cell,
        }
    }

    fn put_lps(&mut self, lps: &[LpId], is_list: bool) -> io::Result<()> {
        for lp in lps {
            let (name, mentioned) = &mut self.lps[lp.index()];
            if !mem::replace(mentioned, true) {
                self.mentioned.admit(name)?;
            }
            put_item(name, is_list, &mut self.list)?;
        }
        if is_list && PLACEHOLDERS.contains(&self.list.as_str()) {
            self.list.push('|');
        }
        self.put_list();
        Ok(())
    }

    fn put_id(id: &OwnedId, is_list: bool, list: &mut String) -> io::Result<()> {
        match id {
            OwnedId::Text(text) => put_item(text, is_list, list),
            OwnedId::Number(number) => {
                let joint = if list.is_empty() { "" } else { "|" };
                write!(list, "{joint}{number}").map_err(io::Error::other)
            }
        }
    }

    fn put_number(&mut self, number: Option<f64>) {
        let _ = number.map(|number| write!(self.row, "{number}"));
        self.row.push(',');
    }

    /// Ends the cell that has been gathered in `list`. Some spreadsheets split at `;` or a tab.
    fn put_list(&mut self) {
        if self.list.contains([',', '"', '\n', ';', '\t']) {
            let _ = write!(self.row, "\"{}\"", self.list.replace('"', "\"\""));
        } else {
            self.row.push_str(&self.list);
        }
        self.row.push(',');
        self.list.clear();
    }
}

impl Encoder for CsvEncoder {
    fn fact(&mut self, fact: &str, _: &mut dyn Write) -> io::Result<()> {
        self.facts.push_back(fact.into());
        Ok(())
    }

    fn declare(&mut self, name: &str, _: &mut dyn Write) -> io::Result<()> {
        self.lps.push((name.into(), false));
        Ok(())
    }

    fn declare_handler(&mut self, name: &str, _: &mut dyn Write) -> io::Result<()> {
        self.handlers.push(name.into());
        Ok(())
    }

    fn direct_call(&mut self, _: LpId, _: LpId, _: &mut dyn Write) -> io::Result<()> {
        self.has_calls = true;
        Ok(())
    }

    fn event(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        let id = match event.id {
            EventId::Number(number) => OwnedId::Number(number),
            EventId::Text(text) => OwnedId::Text(text.into()),
        };
        Self::put_id(&id, false, &mut self.list)?;
        self.put_list();
        self.put_lps(&[event.lp], false)?;
        if self.columns.time {
            self.put_number(Some(event.time.0));
        }
        if self.columns.cost {
            self.put_number(event.cost.map(|cost| cost.0));
        }
        for cause in event.causes {
            Self::put_id(self.ids.get(cause.slot), true, &mut self.list)?;
        }
        self.put_list();
        if self.columns.with {
            self.put_lps(event.with, true)?;
        }
        if self.columns.sender {
            self.put_lps(event.sender.as_slice(), false)?;
        }
        if self.columns.handler {
            if let Some(handler) = event.handler {
                put_item(&self.handlers[handler.index()], false, &mut self.list)?;
            }
            self.put_list();
        }
        if let Some(count) = self.facts_in_a_cell {
            self.list += &Vec::from_iter(self.facts.drain(..count.min(self.facts.len()))).join("|");
            self.put_list();
        }
        self.ids.set(event.slot, id);

        self.row.pop();
        self.row.push('\n');
        out.write_all(self.row.as_bytes())?;
        self.row.clear();
        Ok(())
    }

    fn finish(&mut self, warnings: &mut Vec<Warning>, out: &mut dyn Write) -> io::Result<()> {
        let idle = self.lps.len() - self.mentioned.len();
        let lost = [
            (idle > 0).then(|| format!("the {idle} LPs that have no events")),
            self.has_calls.then(|| "the direct calls".to_owned()),
        ];
        warnings.extend(lost.into_iter().flatten().map(|what| {
            let message = format!("A CSV trace has no place for {what}.");
            Code::NotKept.warning(message, "The binary format keeps them.")
        }));
        out.write_all(self.row.as_bytes())
    }
}

/// Adds a name to a cell.
fn put_item(name: &str, is_list: bool, cell: &mut String) -> io::Result<()> {
    let text = table::literal(name).filter(|_| !(is_list && name.contains('|')));
    let text = text.ok_or_else(|| {
        let name = excerpt(name);
        io::Error::other(format!("the name `{name}` would not read back from CSV; write binary"))
    })?;
    cell.push_str(if cell.is_empty() { "" } else { "|" });
    cell.push_str(&text);
    Ok(())
}
