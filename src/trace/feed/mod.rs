//! What a recorder sends `critpath record` while the model runs, and how that becomes a trace.

mod pending;
mod record;

use std::io::{self, BufRead};
use std::ops::ControlFlow;

pub(super) use self::pending::Pending;
pub(super) use self::record::{Executed, FROM_OTHER_RANK, Record, damaged};
use super::handlers::Handlers;
use super::lps::LpCounter;
use super::{Cause, Event, EventId, HandlerId, Sink, Writer};
use crate::text::composed;
use crate::units::{LpId, SimTime, WallTime};

/// Reads the feed of one sequential run.
#[derive(Default)]
pub(crate) struct Feed {
    lps: LpCounter,
    handlers: Handlers,
    /// The trace's handler for each of the recorder's, and that of the events that follow.
    declared: Vec<Option<HandlerId>>,
    handler: Option<HandlerId>,
    pending: Pending,
    event: Executed,
    causes: Vec<Cause>,
    pub events: u64,
    pub time: SimTime,
    pub work: WallTime,
}

impl Feed {
    /// Passes the next record to `writer`. It breaks at the feed's end, and when the writer has failed.
    pub fn read(
        &mut self,
        input: &mut impl BufRead,
        writer: &mut Writer,
    ) -> io::Result<ControlFlow<()>> {
        match Record::read(input, &mut self.event)? {
            None => return Ok(ControlFlow::Break(())),
            Some(Record::Event) => return self.pass_on_event(writer),
            Some(Record::Lp(name)) => {
                self.lps.declare(composed(&name).trim(), writer).map_err(io::Error::other)?;
            }
            Some(Record::Fact(fact)) => writer.fact(&fact),
            Some(Record::Cancel(id)) => _ = self.pending.use_up(id, 1),
            Some(Record::Forget(id)) => _ = self.pending.use_up(id, u32::MAX),
            Some(Record::DirectCall([from, to])) => {
                writer.direct_call(self.lp(from)?, self.lp(to)?)
            }
            Some(Record::Handler(name)) => {
                self.declared.push(self.handlers.intern(&name, writer).map_err(io::Error::other)?);
            }
            Some(Record::HandledBy(number)) => {
                self.handler = *self.declared.get(number as usize).ok_or_else(damaged)?;
            }
            Some(Record::Sent { .. } | Record::Clock { .. }) => return Err(damaged()),
        }
        Ok(ControlFlow::Continue(()))
    }

    pub fn has_lps(&self) -> bool {
        self.lps.len() > 0
    }

    fn pass_on_event(&mut self, writer: &mut Writer) -> io::Result<ControlFlow<()>> {
        let event = &self.event;
        let (lp, time) = (self.lp(event.lp)?, event.time.max(self.time));
        self.causes.clear();
        self.causes.extend(event.causes.iter().filter_map(|&id| self.pending.use_up(id, 1)));
        let slot = self.pending.add(event.id, lp, event.effects);
        (self.events, self.time, self.work) = (self.events + 1, time, self.work + event.cost);
        let (id, cost, causes) = (EventId::Number(event.id), Some(event.cost), &self.causes);
        let handler = self.handler;
        Ok(writer.accept(&Event { id, slot, cost, causes, handler, ..Event::new(0, lp, time) }))
    }

    fn lp(&self, number: u32) -> io::Result<LpId> {
        ((number as usize) < self.lps.len()).then_some(LpId(number)).ok_or_else(damaged)
    }
}
