//! What the conservative protocols share: a processor that executes only what is known to be safe.
//!
//! They differ in how they come to know it.

use super::local_minimum::LocalMinimum;
use super::submodel::{Share, Submodel};
use super::{Packet, Port};
use crate::sim::{Envelope, Model, Queue, Stamp};
use crate::units::SimTime;
use crate::{Error, Result};

pub(super) struct Conservative<'a, M: Model> {
    pub submodel: Submodel<'a, M>,
    pending: Queue<Envelope<M::Message>>,
    /// No message with an earlier stamp will arrive from another processor.
    safe: Stamp,
    /// The stamp of the event last executed.
    now: Option<Stamp>,
    minimum: LocalMinimum,
    /// Whether a reduction has found no event anywhere.
    pub done: bool,
}

impl<'a, M: Model> Conservative<'a, M> {
    /// One for each of `shares`, and the stamp of the earliest event that any of them has.
    pub fn for_each(shares: Vec<Share<'a, M>>) -> (Vec<Self>, Stamp) {
        let mut processors = Vec::from_iter(shares.into_iter().map(Self::new));
        let first = processors.iter_mut().map(Self::next).fold(Stamp::NEVER, Stamp::min);
        (processors, first)
    }

    pub fn new((submodel, events): Share<'a, M>) -> Self {
        let pending = events.into_iter().collect();
        Self {
            submodel,
            pending,
            safe: Stamp::ZERO,
            now: None,
            minimum: LocalMinimum::NEW,
            done: false,
        }
    }

    /// The stamp of its earliest pending event.
    pub fn next(&mut self) -> Stamp {
        self.pending.peek().map_or(Stamp::NEVER, |event| event.key.stamp)
    }

    /// Its pending events, in no order.
    pub fn pending(&self) -> impl Iterator<Item = &Envelope<M::Message>> {
        self.pending.iter()
    }

    /// It will execute no event before this.
    pub fn floor(&mut self) -> Stamp {
        self.next().min(self.safe)
    }

    /// No message from another processor will have an earlier stamp.
    pub fn safe(&self) -> Stamp {
        self.safe
    }

    /// Learns that no message before `safe` will arrive.
    pub fn allow(&mut self, safe: Stamp) {
        self.safe = self.safe.max(safe);
    }

    /// Takes a message from another processor.
    pub fn accept(&mut self, event: Envelope<M::Message>) -> Result<()> {
        if self.now >= Some(event.key.stamp) {
            return Err(self.broken_promise(&event));
        }
        self.pending.push(event);
        Ok(())
    }

    pub fn broken_promise(&self, event: &Envelope<M::Message>) -> Error {
        Error::Run(format!(
            "the lookahead does not hold for the message from {} to {} at time {}",
            self.submodel.model.name(event.key.origin),
            self.submodel.model.name(event.to),
            event.key.stamp.time()
        ))
    }

    /// Executes the next event if it is safe, and says whether it was.
    pub fn advance(&mut self, port: &mut Port<M>) -> Result<bool> {
        Ok(self.advance_by(1, port)? == 1)
    }

    /// Executes up to `events` events, as far as they are safe, and tells how many. One that leaves work in
    /// `port` is the last. All the protocols share this one copy of a model's handlers.
    #[inline(never)]
    pub fn advance_by(&mut self, events: u64, port: &mut Port<M>) -> Result<u64> {
        let mut executed = 0;
        while executed < events && self.execute_if_safe(port)? {
            executed += 1;
            if port.has_work() {
                break;
            }
        }
        Ok(executed)
    }

    #[inline(always)]
    fn execute_if_safe(&mut self, port: &mut Port<M>) -> Result<bool> {
        let Some(event) = self.pending.peek().filter(|event| event.key.stamp < self.safe) else {
            return Ok(false);
        };
        let now = event.key.stamp;
        self.now = Some(now);
        self.submodel.execute(event, port)?;
        self.pending.pop();
        for sent in self.submodel.effects.sent.drain(..) {
            let to = self.submodel.mapping.processor(sent.to);
            if to == self.submodel.here {
                self.pending.push(sent);
            } else {
                self.minimum.cover(sent.key.stamp);
                port.send(to, Packet::Event(sent, now));
            }
        }
        Ok(true)
    }

    /// Joins the search for the earliest event anywhere, unless it already has.
    pub fn offer(&mut self, port: &mut Port<M>) {
        if !self.minimum.is_reducing() {
            let next = self.next();
            port.offer = Some(self.minimum.offer(next));
        }
    }

    /// Learns from a reduction the `earliest` event anywhere, whose messages take `lookahead`.
    pub fn release(&mut self, earliest: Stamp, lookahead: SimTime) {
        self.minimum.close();
        self.done = earliest == Stamp::NEVER;
        self.allow(earliest.after(lookahead));
    }
}
