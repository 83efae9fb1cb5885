//! Checks messages as they are read, and passes them on as events when their turn comes.

use std::ops::ControlFlow;

use super::Message;
use crate::trace::lps::Lps;
use crate::trace::{Cause, Event, EventId, Sink, Slot};
use crate::units::{LpId, SimTime, is_amount};

/// A sender or receiver. It becomes an LP when it executes an event; set-up code never does.
pub(super) type Party = LpId;

/// A message that has been checked. Its times are finite and not negative, so their bits compare
/// as they do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Row {
    // These two come first, being the order of execution.
    pub received: u64,
    pub number: u64,
    pub sent: u64,
    pub sender: Party,
    pub receiver: Party,
}

/// The last of the events that could have sent a message.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub slot: u32,
    pub has_rivals: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub events: u64,
    pub ambiguous: u64,
    /// Events with no cause that were not sent before the run.
    pub orphans: u64,
}

pub(super) struct Output<'a> {
    sink: &'a mut dyn Sink,
    sated: bool,
    parties: Lps,
    names: Names,
    declared: usize,
    rows: u64,
    tally: Tally,
}

/// The name of each party, and its LP once it has one.
#[derive(Default)]
struct Names(Vec<(Box<str>, Option<LpId>)>);

impl Sink for Names {
    fn declare(&mut self, name: &str) {
        self.0.push((name.into(), None));
    }

    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<'a> Output<'a> {
    pub fn new(sink: &'a mut dyn Sink) -> Self {
        let (parties, names, tally) = Default::default();
        Self { sink, sated: false, parties, names, declared: 0, rows: 0, tally }
    }

    pub fn row(&mut self, message: &Message) -> Result<Row, String> {
        let &Message { sender, sent, receiver, received } = message;
        if let Some(time) = [sent, received].into_iter().find(|&it| !is_amount(it)) {
            return Err(format!("the time {time} is negative or not finite"));
        } else if received < sent {
            return Err(format!(
                "the event is received at {received}, before it is sent at {sent}"
            ));
        } else if receiver.is_empty() {
            return Err("the event has no receiver".into());
        }
        self.rows += 1;
        Ok(Row {
            // Adding zero turns -0 into 0.
            received: (received + 0.0).to_bits(),
            number: self.rows,
            sent: (sent + 0.0).to_bits(),
            sender: self.parties.intern(sender, &mut self.names)?,
            receiver: self.parties.intern(receiver, &mut self.names)?,
        })
    }

    pub fn execute(&mut self, row: &Row, slot: u32, cause: Option<Candidate>) {
        let lp = self.lp(row.receiver);
        let causes = cause.map(|cause| Cause { slot: Slot(cause.slot), lp: self.lp(row.sender) });
        let event = Event {
            id: EventId::Number(row.number),
            causes: causes.as_slice(),
            ..Event::new(slot, lp, SimTime(f64::from_bits(row.received)))
        };
        self.sated = self.sink.accept(&event).is_break();
        if !self.sated {
            self.tally.events += 1;
            self.tally.ambiguous += u64::from(cause.is_some_and(|cause| cause.has_rivals));
            self.tally.orphans += u64::from(cause.is_none() && row.sent > 0);
        }
    }

    /// Whether the sink has had enough, and must be given no more.
    pub fn is_sated(&self) -> bool {
        self.sated
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    fn lp(&mut self, party: Party) -> LpId {
        let (name, lp) = &mut self.names.0[party.index()];
        *lp.get_or_insert_with(|| {
            self.sink.declare(name);
            self.declared += 1;
            LpId::new(self.declared - 1)
        })
    }
}
