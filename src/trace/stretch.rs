//! Consecutive events cut out of a run, to stand for a larger part of it.
//!
//! A stretch is simulated as a run of its own, which starts and ends as the real one does not. So
//! only its middle is timed, and it keeps the messages that its events send beyond its end.

use std::ops::{ControlFlow, Range};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Cause, Event, Sink, Slot, Slots, Trace};
use crate::units::{LpId, SimTime};

/// Where a stretch lies in its run, and what it stands for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Extent {
    /// The positions of its events.
    pub events: Range<u64>,
    /// The positions of the events that are timed. Earlier ones bring a protocol up to its pace.
    pub measured: Range<u64>,
    /// How many events of the run each measured one stands for.
    pub weight: f64,
    /// The stretch of its sample that is most like it. How far the two differ tells how far it
    /// may be from what it stands for. It has none if it stands only for itself.
    pub most_alike: Option<usize>,
}

impl Extent {
    /// The first `events` of a run, all of them timed.
    pub fn first(events: u64) -> Self {
        Self { events: 0..events, measured: 0..events, weight: 1.0, most_alike: None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    /// Its events, with times from the first of them. Causes before the stretch count as met.
    pub trace: Trace,
    /// The messages for events after the stretch: the position of the sender, and the receiver.
    pub onward: Vec<(u32, LpId)>,
    /// A time by which all of those have arrived.
    pub horizon: SimTime,
    /// The positions in `trace` that are timed.
    pub measured: Range<usize>,
    /// As in [`Extent`].
    pub weight: f64,
    pub most_alike: Option<usize>,
}

impl Stretch {
    /// A whole run, which stands for itself.
    pub fn whole(trace: Trace) -> Self {
        let (measured, horizon) = (0..trace.len(), SimTime::ZERO);
        Self { trace, onward: Vec::new(), horizon, measured, weight: 1.0, most_alike: None }
    }

    pub fn measured_events(&self) -> impl Iterator<Item = Event<'_>> {
        self.trace.events_at(self.measured.clone())
    }

    /// The same, beginning with its first measured event.
    pub fn without_lead_in(&self) -> Self {
        let (events, measured) = (self.trace.len() as u64, &self.measured);
        let extent = Extent {
            events: measured.start as u64..events,
            measured: measured.start as u64..measured.end as u64,
            weight: self.weight,
            most_alike: self.most_alike,
        };
        let mut cutter = Cutter::new(&self.trace, vec![extent]);
        self.trace.feed(&mut cutter);
        // The trace ends where the stretch does, so the cutter has seen no onward message.
        let first = measured.start;
        let origin = if first > 0 { self.trace.event(first).time } else { SimTime::ZERO };
        let kept = |&(sender, to): &(u32, LpId)| Some((sender.checked_sub(first as u32)?, to));
        Self {
            onward: self.onward.iter().filter_map(kept).collect(),
            horizon: (self.horizon - origin).max(SimTime::ZERO),
            ..cutter.finish().remove(0)
        }
    }
}

/// Cuts stretches out of a run as it streams by. They may overlap.
pub(crate) struct Cutter {
    extents: Vec<Extent>,
    stretches: Vec<Stretch>,
    /// The time in the run at which each stretch begins.
    origins: Vec<SimTime>,
    /// The stretches that the present event is in, and the position at which that next changes.
    open: Vec<usize>,
    next_change: u64,
    position: u64,
    /// For the slots that hold an event of some stretch: each such stretch, and where in it.
    copies: HashMap<u32, SmallVec<[(u32, u32); 1]>>,
    /// Whether a slot is among those. Most are not, and this is quicker to ask.
    is_copied: Slots<bool>,
    causes: Vec<Cause>,
}

impl Cutter {
    /// Cuts `extents` out of the run whose LPs are those of `start`.
    pub fn new(start: &Trace, extents: Vec<Extent>) -> Self {
        let empty = |&Extent { ref events, ref measured, weight, most_alike }: &Extent| Stretch {
            measured: (measured.start - events.start) as usize
                ..(measured.end - events.start) as usize,
            weight,
            most_alike,
            ..Stretch::whole(start.with_same_lps())
        };
        Self {
            stretches: extents.iter().map(empty).collect(),
            origins: vec![SimTime::ZERO; extents.len()],
            extents,
            open: Vec::new(),
            next_change: 0,
            position: 0,
            copies: HashMap::default(),
            is_copied: Slots::default(),
            causes: Vec::new(),
        }
    }

    /// The stretches, in the order of their extents.
    pub fn finish(self) -> Vec<Stretch> {
        self.stretches
    }

    #[cold]
    fn open_and_close(&mut self, now: SimTime) {
        let (position, extents) = (self.position, &self.extents);
        self.open =
            (0..extents.len()).filter(|&at| extents[at].events.contains(&position)).collect();
        let edges = extents.iter().flat_map(|extent| [extent.events.start, extent.events.end]);
        self.next_change = edges.filter(|&edge| edge > position).min().unwrap_or(u64::MAX);
        // The run's own start keeps its times, since protocols have to get there from zero.
        for &at in
            self.open.iter().filter(|&&at| extents[at].events.start == position && position > 0)
        {
            self.origins[at] = now;
        }
    }

    /// Notes the message from `cause` to `event` in the stretches that have only the cause.
    fn note_onward(&mut self, cause: &Cause, event: &Event) {
        let closed =
            self.copies[&cause.slot.0].iter().filter(|it| !self.open.contains(&(it.0 as usize)));
        for &(at, position) in closed {
            let stretch = &mut self.stretches[at as usize];
            stretch.onward.push((position, event.lp));
            stretch.horizon = stretch.horizon.max(event.time - self.origins[at as usize]);
        }
    }

    fn copy(&mut self, event: &Event) {
        let mut copies = SmallVec::new();
        for &at in &self.open {
            let within = |cause: &Cause| {
                let mut copies = self.copies.get(&cause.slot.0)?.iter();
                let &(_, position) = copies.find(|(stretch, _)| *stretch as usize == at)?;
                Some(Cause { slot: Slot(position), ..*cause })
            };
            self.causes.clear();
            self.causes.extend(event.causes.iter().filter_map(within));
            let sender = event.causes.first().and_then(within).and(event.sender);
            let trace = &mut self.stretches[at].trace;
            let (slot, time) = (Slot(trace.len() as u32), event.time - self.origins[at]);
            trace.push(&Event { slot, time, sender, causes: &self.causes, ..*event });
            copies.push((at as u32, slot.0));
        }
        self.copies.insert(event.slot.0, copies);
    }
}

impl Sink for Cutter {
    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.position == self.next_change {
            self.open_and_close(event.time);
        }
        for cause in event.causes {
            if *self.is_copied.get(cause.slot) && cause.lp != event.lp {
                self.note_onward(cause, event);
            }
        }
        if !self.open.is_empty() {
            self.copy(event);
        } else if self.is_copied.find(event.slot) == Some(&true) {
            self.copies.remove(&event.slot.0);
        }
        self.is_copied.set(event.slot, !self.open.is_empty());
        self.position += 1;
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_without_its_lead_in_is_as_if_it_had_been_cut_so() {
        let mut run = Trace::first(usize::MAX);
        ["a", "b"].into_iter().for_each(|name| run.declare(name));
        for position in 0..12_u32 {
            let cause =
                position.checked_sub(5).map(|at| Cause { slot: Slot(at), lp: LpId(at % 2) });
            let event = Event::new(position, LpId(position % 2), SimTime(position.into()));
            run.push(&Event { causes: cause.as_slice(), ..event });
        }
        let extent = |events| Extent { events, measured: 4..6, weight: 1.0, most_alike: None };
        let mut cutter = Cutter::new(&run, vec![extent(1..7), extent(4..7)]);
        run.feed(&mut cutter);
        let stretches = cutter.finish();
        let (shortened, cut) = (stretches[0].without_lead_in(), &stretches[1]);
        assert_eq!((cut.onward.len(), cut.horizon), (3, SimTime(7.0)));
        assert_eq!((&shortened.onward, shortened.horizon), (&cut.onward, cut.horizon));
    }
}
