//! Turns the rows of a clean file into events, by finding the earlier rows that caused them.

use super::batch::Batch;
use super::ids::{Ids, Missing};
use super::rows::Row;
use super::senders::Participants;
use crate::Result;
use crate::trace::{Sink, Slot};
use crate::units::SimTime;
use crate::warning::Warning;

#[derive(Default)]
pub(super) struct Linker {
    ids: Ids,
    participants: Participants,
    /// The causes that are not in the file, if it may have any.
    missing: Option<Missing>,
    now: SimTime,
}

impl Linker {
    pub fn new(is_partial: bool) -> Self {
        Self { missing: is_partial.then(Missing::default), ..Self::default() }
    }

    /// Adds the event of `row` to `batch`, unless the row shows that the file is out of order.
    #[inline(always)]
    pub fn add(&mut self, row: &Row, batch: &mut Batch) -> Result<bool> {
        let (mut is_known, first) = (true, batch.causes.len());
        row.each_cause(
            #[inline(always)]
            |cause| match (self.ids.get(cause.id()), &mut self.missing) {
                (Some(position), _) => batch.causes.push(Slot(position)),
                _ if cause.is_placeholder() => {}
                (None, Some(missing)) => missing.insert(cause.id()),
                (None, None) => is_known = false,
            },
        );
        let was_missed = self.missing.as_ref().is_some_and(|missing| missing.contains(row.id.id()));
        if !is_known || row.time < self.now || was_missed {
            return Ok(false);
        }
        self.now = row.time;
        row.register(&mut self.ids)?;
        let event = row.event();
        if let Some(sender) = event.sender.filter(|_| batch.causes.len() > first + 1) {
            self.participants.put_first(sender, &mut batch.causes, first);
        }
        self.participants.note(&event);
        let _ = batch.accept(&event);
        Ok(true)
    }

    /// Says so if causes were missing.
    pub fn warning(&self) -> Option<Warning> {
        self.missing.as_ref()?.warning()
    }
}
