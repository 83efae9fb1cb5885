//! The rows of a CSV trace, each read and checked by itself.

use std::borrow::Cow;

use super::columns::{
    ABOUT, CAUSE, COLUMNS, COST, HANDLER, ID, LP, PLACEHOLDERS, SENDER, TIME, WITH,
};
use super::ids::Ids;
use super::plain;
use crate::text::table::{self, Cell, Layout, Table};
use crate::text::{File, excerpt};
use crate::trace::description::FactReader;
use crate::trace::growing::entry;
use crate::trace::handlers::Handlers;
use crate::trace::lps::{Lps, MAX_LPS};
use crate::trace::{Description, Event, EventId, HandlerId, Origin, ReadOptions, Sink};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// Rows are numbered in 32 bits, like slots.
const MAX_ROWS: u32 = u32::MAX - 1;

pub(super) struct Rows<'a> {
    file: &'a File,
    table: Table<9>,
    layout: Option<Layout>,
    facts: FactReader,
    lps: Lps,
    handlers: Handlers,
    /// The LPs whose names are small numbers, which spares hashing them.
    numbered: Vec<Option<LpId>>,
    with: Vec<LpId>,
    count: u32,
    /// Whether the first row has a time. The others must do as it does.
    timed: bool,
    /// The first placeholder that stood where an LP might have.
    placeholder: Option<(String, u64)>,
}

pub(super) struct Row<'a> {
    pub id: Id<'a>,
    pub time: SimTime,
    position: u32,
    lp: LpId,
    cost: Option<WallTime>,
    causes: Causes<'a>,
    file: &'a File,
    line: u64,
    with: &'a [LpId],
    sender: Option<LpId>,
    handler: Option<HandlerId>,
}

enum Causes<'a> {
    AtMostOne(Option<u64>),
    Listed(Cell<'a>),
}

/// An [`EventId`] that may own its text.
pub(super) enum Id<'a> {
    Number(u64),
    Text(Cow<'a, str>),
}

impl<'a> Rows<'a> {
    pub fn open(file: &'a File, options: &ReadOptions) -> Result<Self> {
        let table = Table::open(file, COLUMNS, &options.columns)?;
        let (facts, lps, handlers, numbered, with, placeholder) = Default::default();
        let (layout, count, timed) = (table.layout(), 0, false);
        Ok(Self {
            file,
            table,
            layout,
            facts,
            lps,
            handlers,
            numbered,
            with,
            count,
            timed,
            placeholder,
        })
    }

    /// Reads as far as the row that names the simulator. It is the first, unless rows were sorted.
    pub fn origin(mut self) -> Result<Origin> {
        while self.table.has("about") && self.facts.origin.simulator.is_none() {
            let Some(row) = self.table.next_row()? else { break };
            read_facts(row.cell(ABOUT), &mut self.facts)?;
        }
        let Origin { simulator, time_unit } = self.facts.origin;
        Ok(Origin { simulator, time_unit: self.table.unit("time").or(time_unit) })
    }

    /// The next row, if it is plain, is sound, and has an LP and a handler that are known.
    #[inline(always)]
    pub fn next_if_plain(&mut self) -> Option<Row<'a>> {
        let row = plain::row(self.table.ahead(), self.layout.as_ref()?)?;
        let lp = match row.lp_number {
            Some(number) => (*self.numbered.get(usize::try_from(number).ok()?)?)?,
            None => self.lps.find(row.lp_name)?,
        };
        let handler = match row.handler {
            Some(name) => Some(self.handlers.find(name)?),
            None => None,
        };
        let position = self.count;
        if position == MAX_ROWS
            || row.time.is_some() != self.timed
            || row.cost > Some(WallTime::MAX)
        {
            return None;
        }
        self.count += 1;
        Some(Row {
            id: Id::Number(row.id.unwrap_or(u64::from(position) + 1)),
            time: SimTime(row.time.unwrap_or_default()),
            position,
            lp,
            cost: row.cost,
            causes: Causes::AtMostOne(row.cause),
            file: self.file,
            with: &[],
            sender: None,
            handler,
            line: self.table.pass_row(row.length),
        })
    }

    /// The next row, of any kind. Its LPs and its handler are declared to `sink` if they are new.
    #[inline(always)]
    pub fn next(&mut self, sink: &mut dyn Sink) -> Result<Option<Row<'_>>> {
        if let Some(layout) = &mut self.layout {
            layout.has_points = self.table.has_points();
        }
        let Some(row) = self.table.next_row()? else { return Ok(None) };
        let (id, lp, time, cost) = (row.cell(ID), row.cell(LP), row.cell(TIME), row.cell(COST));
        let (cause, with, sender) = (row.cell(CAUSE), row.cell(WITH), row.cell(SENDER));
        if !row.cell(ABOUT).text().is_empty() {
            read_facts(row.cell(ABOUT), &mut self.facts)?;
        }
        let position = self.count;
        if position == MAX_ROWS {
            return Err(id.error(format!("the trace has more than the limit of {MAX_ROWS} rows")));
        }
        self.count += 1;

        let number = table::whole_number(lp.text()).filter(|&number| number < MAX_LPS as u64);
        let known = number.and_then(|number| *self.numbered.get(number as usize)?);
        let own = if let Some(own) = known {
            own
        } else {
            let own = self.lps.intern(&lp.need(lp.name())?, sink).map_err(|why| lp.error(why))?;
            if let Some(number) = number {
                *entry(&mut self.numbered, number as usize, None) = Some(own);
            }
            own
        };
        let mut other = |cell: Cell, text: &str| {
            if PLACEHOLDERS.contains(&cell.text()) && !self.lps.contains(text) {
                self.placeholder.get_or_insert_with(|| (text.to_owned(), cell.line()));
                return Ok(None);
            }
            self.lps.intern(&table::name(text), sink).map(Some).map_err(|cause| cell.error(cause))
        };
        self.with.clear();
        if !with.text().is_empty() {
            for item in with.items() {
                self.with.extend(other(with, item)?.filter(|&other| other != own));
            }
            self.with.sort_unstable();
            self.with.dedup();
        }
        let sender = if sender.text().is_empty() { None } else { other(sender, sender.text())? };
        let handler = match row.cell(HANDLER) {
            cell if cell.text().is_empty() || PLACEHOLDERS.contains(&cell.text()) => None,
            cell => self
                .handlers
                .intern(&table::name(cell.text()), sink)
                .map_err(|why| cell.error(why))?,
        };

        let moment = time.number()?;
        if position == 0 {
            self.timed = moment.is_some();
        } else if self.timed {
            time.need(moment)?;
        } else if moment.is_some() {
            return Err(time.error("this row has a time, but the rows above it have none"));
        }
        let duration = cost.duration()?;
        if duration > Some(WallTime::MAX) {
            return Err(cost.refuse("is too large"));
        }
        Ok(Some(Row {
            id: Id::of_row(id.text(), position),
            time: SimTime(moment.unwrap_or_default()),
            position,
            lp: own,
            cost: duration,
            causes: Causes::Listed(cause),
            file: self.file,
            line: cause.line(),
            with: &self.with,
            sender,
            handler,
        }))
    }

    /// What the rows so far declare, and leave in doubt. It is an error if there were none.
    pub fn finish(self) -> Result<(Description, Vec<Warning>)> {
        if self.count == 0 {
            return Err(Error::in_file(self.file.name(), "has a header but no events"));
        }
        let file = self.file.name().display();
        let mut warnings = self.table.warnings();
        if !self.table.has("cause") {
            warnings.push(Code::NoCauses.warning(
                format!("{file} has no `cause` column, so no event waits for a message."),
                "Record each event's cause, or name the column with --column cause=NAME.",
            ));
        }
        warnings.extend(self.placeholder.map(|(text, line)| {
            Code::Placeholder.warning(
                format!("{file}:{line}: `{text}` was read as an empty cell, not as an LP."),
                format!("If it is an LP, write `{text}|` in the `with` column."),
            )
        }));
        let (mut description, incomplete) = self.facts.finish(self.file.name());
        // A recording states how many events it has, which shows whether the file was cut.
        let rows = u64::from(self.count);
        match description.run_events.filter(|_| description.is_recording()) {
            Some(all) if all == rows => description.run_events = None,
            Some(all) if all > rows && !description.is_partial() => {
                description.mark_partial();
                let message = format!(
                    "{file} is partial: it has only {rows} of the {all} events that were recorded."
                );
                let remedy = "Use the whole file, unless the rest of the run is like this part.";
                warnings.push(Code::PartialTrace.warning(message, remedy));
            }
            _ => {}
        }
        warnings.extend(incomplete);
        Ok((description, warnings))
    }
}

#[cold]
fn read_facts(about: Cell, facts: &mut FactReader) -> Result<()> {
    if !facts.has_facts(&Vec::from_iter(about.items())) {
        return Ok(());
    }
    about.items().try_for_each(|fact| facts.read(fact)).map_err(|cause| about.error(cause))
}

impl<'a> Row<'a> {
    /// The event, without its causes. Its slot is its position.
    #[inline]
    pub fn event(&self) -> Event<'_> {
        Event {
            id: self.id.id(),
            cost: self.cost,
            with: self.with,
            sender: self.sender,
            handler: self.handler,
            ..Event::new(self.position, self.lp, self.time)
        }
    }

    #[inline(always)]
    pub fn each_cause(&self, mut visit: impl FnMut(&Id)) {
        match self.causes {
            Causes::AtMostOne(None) => {}
            Causes::AtMostOne(Some(only)) => visit(&Id::Number(only)),
            Causes::Listed(cell) => cell.items().for_each(|item| visit(&Id::new(item))),
        }
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// Adds its id to those of the rows before it.
    #[inline(always)]
    pub fn register(&self, ids: &mut Ids) -> Result<()> {
        let id = self.id.id();
        if ids.push(id) { Ok(()) } else { Err(duplicate(self.file, self.line, id)) }
    }
}

#[cold]
fn duplicate(file: &File, line: u64, id: EventId) -> Error {
    let cause = format!("duplicate id `{}`: an earlier row has it", excerpt(&id.to_string()));
    Error::at_line(file.name(), line, cause)
}

impl<'a> Id<'a> {
    #[inline(always)]
    fn new(text: &'a str) -> Self {
        table::whole_number(text).map(Self::Number).unwrap_or_else(|| {
            let name = table::name(text);
            table::whole_number(&name).map_or(Self::Text(name), Self::Number)
        })
    }

    #[inline(always)]
    fn of_row(text: &'a str, position: u32) -> Self {
        if text.is_empty() { Self::Number(u64::from(position) + 1) } else { Self::new(text) }
    }

    #[inline]
    pub fn id(&self) -> EventId<'_> {
        match self {
            Self::Number(number) => EventId::Number(*number),
            Self::Text(text) => EventId::Text(text),
        }
    }

    /// Whether, if no event has it, it stands for no cause at all.
    pub fn is_placeholder(&self) -> bool {
        matches!(self, Self::Text(text) if PLACEHOLDERS.contains(&text.as_ref()))
    }
}
