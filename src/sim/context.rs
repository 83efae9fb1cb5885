//! What a handler may see and do.

use super::{Effects, Envelope, Key, Model, Random, Stamp};
use crate::units::{LpId, SimTime, WallTime};

/// A handler's view of the engine that runs it.
pub struct Context<'a, M: Model + ?Sized> {
    pub(super) lp: LpId,
    pub(super) lps: usize,
    /// The event in hand; none while the LP starts.
    pub(super) stamp: Option<Stamp>,
    pub(super) random: &'a mut Random,
    pub(super) sent: &'a mut u64,
    pub(super) effects: &'a mut Effects<M>,
}

impl<M: Model + ?Sized> Context<'_, M> {
    /// The LP that is running.
    pub fn lp(&self) -> LpId {
        self.lp
    }

    /// The simulated time.
    pub fn now(&self) -> SimTime {
        self.stamp.map_or(SimTime::ZERO, Stamp::time)
    }

    /// This LP's random numbers.
    pub fn random(&mut self) -> &mut Random {
        self.random
    }

    /// The states of the LPs that [`Model::participants`] named, in that order.
    pub fn participants(&mut self) -> &mut [M::State] {
        &mut self.effects.participants
    }

    /// Schedules an event on `to` after `delay`. A negative delay ends the run with an error.
    #[inline]
    pub fn send(&mut self, to: LpId, delay: SimTime, message: M::Message) {
        self.send_from(self.lp, to, delay, message);
    }

    /// Like [`send`](Self::send), but the participant `from` sends it once it has its update.
    #[inline]
    pub fn send_from(&mut self, from: LpId, to: LpId, delay: SimTime, message: M::Message) {
        if delay < SimTime::ZERO {
            return self.refuse_delay(delay);
        }
        let stamp = self.effect_at(self.now() + delay);
        self.post(from, to, stamp, message);
    }

    /// Schedules an event on `to` at `time`. A time in the past ends the run with an error.
    pub fn send_at(&mut self, to: LpId, time: SimTime, message: M::Message) {
        self.post(self.lp, to, self.effect_at(time), message);
    }

    /// Adds to the wall time that this event stands for. An event that charges nothing costs what
    /// the user says that events cost.
    pub fn charge(&mut self, cost: WallTime) {
        *self.effects.cost.get_or_insert_default() += cost;
    }

    /// Leaves this event out of the trace: it is a timer that was cancelled after it was set. The
    /// handler must change nothing and send nothing.
    pub fn discard(&mut self) {
        self.effects.discarded = true;
    }

    /// Ends the run with an error.
    pub fn fail(&mut self, cause: impl Into<String>) {
        self.effects.fault.get_or_insert(cause.into());
    }

    /// The earliest stamp that a message for `time` can have.
    pub(crate) fn effect_at(&self, time: SimTime) -> Stamp {
        self.stamp.map_or(Stamp::new(time, 0), |stamp| stamp.effect_at(time))
    }

    /// The stamp that is `steps` deeper than this event's, at the same time.
    pub(crate) fn deeper(&self, steps: u32) -> Stamp {
        Stamp::new(self.now(), self.stamp.map_or(0, Stamp::depth).saturating_add(steps))
    }

    /// Sends with a stamp of the caller's choice, which must be later than this event's.
    #[inline]
    pub(crate) fn post(&mut self, from: LpId, to: LpId, stamp: Stamp, message: M::Message) {
        let time = stamp.time();
        if !(time >= self.now() && time < SimTime::NEVER && to.index() < self.lps) {
            return self.refuse(to, time);
        }
        let key = Key { stamp, origin: self.lp, sequence: *self.sent };
        *self.sent += 1;
        self.effects.sent.push(Envelope { key, from, to, message });
    }

    #[cold]
    fn refuse_delay(&mut self, delay: SimTime) {
        self.fail(format!("it scheduled an event {} in the past", -delay.0));
    }

    #[cold]
    fn refuse(&mut self, to: LpId, time: SimTime) {
        self.fail(if to.index() >= self.lps {
            format!("it sent to LP {to}, but the model has only {}", self.lps)
        } else if time < self.now() {
            format!("it scheduled an event in the past, at {time}")
        } else {
            format!("it scheduled an event at {time}, which is not a time")
        });
    }
}
