//! Parsed rows on their way from the thread that reads them to the sink.
//!
//! Parsing and analysing then overlap. So do the sink's cache misses, which it would take one at a
//! time with a row's parsing between them.

use std::ops::ControlFlow;

use crate::trace::{Cause, Event, EventId, HandlerId, Sink, Slot};
use crate::units::{LpId, SimTime, WallTime};

/// Enough that handing a batch over costs little, and few enough to stay in a cache.
const ROWS: usize = 2048;
/// Closes a batch of unusually long rows early.
const ITEMS: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Batch {
    rows: Vec<Entry>,
    /// The causes of the rows, and after those the causes of the next row to be added.
    pub causes: Vec<Slot>,
    with: Vec<LpId>,
    /// The ids that are not numbers, end to end.
    text: String,
    /// New LPs, each with the row that first mentions it.
    names: Vec<(usize, String)>,
    /// New handlers.
    handlers: Vec<String>,
}

/// A row, with the ends of its parts of the batch's lists.
struct Entry {
    number: u64,
    time: SimTime,
    cost: Option<WallTime>,
    lp: LpId,
    sender: Option<LpId>,
    handler: Option<HandlerId>,
    /// In `causes`, `with` and `text`, in that order.
    ends: [u32; 3],
}

impl Batch {
    pub fn new() -> Self {
        Self { rows: Vec::with_capacity(ROWS), causes: Vec::with_capacity(ROWS), ..Self::default() }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.rows.len() == ROWS || self.causes.len() + self.with.len() + self.text.len() > ITEMS
    }

    /// Passes the rows on. `lps` has the LP of each earlier row, whose slot is its position.
    pub fn deliver(&self, lps: &mut Vec<LpId>, sink: &mut dyn Sink) -> ControlFlow<()> {
        let first = lps.len() as u32;
        lps.extend(self.rows.iter().map(|row| row.lp));
        let cause = |&slot: &Slot| Cause { slot, lp: lps[slot.index()] };
        let causes: Vec<Cause> = self.causes.iter().map(cause).collect();
        self.handlers.iter().for_each(|name| sink.declare_handler(name));
        let (mut names, mut starts) = (self.names.iter().peekable(), [0; 3]);
        for (at, &Entry { number, time, cost, lp, sender, handler, ends }) in
            self.rows.iter().enumerate()
        {
            while let Some((_, name)) = names.next_if(|(row, _)| *row == at) {
                sink.declare(name);
            }
            let part = |list: usize| starts[list] as usize..ends[list] as usize;
            let is_number = part(2).is_empty();
            let id = if is_number {
                EventId::Number(number)
            } else {
                EventId::Text(&self.text[part(2)])
            };
            let (slot, causes, with) =
                (Slot(first + at as u32), &causes[part(0)], &self.with[part(1)]);
            sink.accept(&Event {
                id,
                slot,
                lp,
                time,
                cost,
                causes,
                with,
                sender,
                depth: None,
                handler,
            })?;
            starts = ends;
        }
        ControlFlow::Continue(())
    }
}

impl Sink for Batch {
    fn declare(&mut self, name: &str) {
        self.names.push((self.rows.len(), name.to_owned()));
    }

    fn declare_handler(&mut self, name: &str) {
        self.handlers.push(name.to_owned());
    }

    /// Adds a row, whose causes have been put in [`Self::causes`].
    #[inline(always)]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let &Event { time, cost, lp, sender, handler, .. } = event;
        let number = match event.id {
            EventId::Number(number) => number,
            EventId::Text(text) => {
                self.text.push_str(text);
                0
            }
        };
        if !event.with.is_empty() {
            self.with.extend(event.with);
        }
        let ends = [self.causes.len() as u32, self.with.len() as u32, self.text.len() as u32];
        self.rows.push(Entry { number, time, cost, lp, sender, handler, ends });
        ControlFlow::Continue(())
    }
}
