//! The clocks of simulated processors, the order of their turns, and their mail.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::tournament::Tournament;
use crate::units::{ProcessorId, WallTime};

/// The bits of a wall time, which order as it does.
pub(crate) type Moment = u64;

/// A heap with the least on top.
pub(crate) type Heap<T> = BinaryHeap<Reverse<T>>;

/// A wall time, and how much of it the machine's costs make up along the critical path. That part
/// tells how the time would change if the costs did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Clock {
    pub time: WallTime,
    pub overhead: WallTime,
}

impl Clock {
    pub fn charged(self, cost: WallTime) -> Self {
        Self { time: self.time + cost, overhead: self.overhead + cost }
    }

    pub fn max(self, other: Self) -> Self {
        if other.time > self.time { other } else { self }
    }

    pub fn since(self, start: Self) -> Self {
        let time = (self.time - start.time).max(WallTime::ZERO);
        Self { time, overhead: (self.overhead - start.overhead).max(WallTime::ZERO).min(time) }
    }

    pub fn moment(self) -> Moment {
        self.time.0.to_bits()
    }
}

/// When each processor next has a turn, if it has one.
#[derive(Clone)]
pub(crate) struct Agenda(Tournament<u128>);

impl Agenda {
    /// A moment that is later than any time.
    const NO_TURN: Moment = Moment::MAX;

    pub fn new(processors: usize) -> Self {
        Self(Tournament::new(processors, Self::turn(Self::NO_TURN, ProcessorId(0))))
    }

    /// The earliest turn, and of equals that of the lowest processor.
    #[inline]
    pub fn first(&self) -> Option<(Moment, ProcessorId)> {
        let turn = self.0.least()?;
        let moment = (turn >> 64) as Moment;
        (moment != Self::NO_TURN).then_some((moment, ProcessorId(turn as u32)))
    }

    /// Replaces the turn of `processor`.
    #[inline]
    pub fn set(&mut self, processor: ProcessorId, moment: Option<Moment>) {
        self.0.set(processor.index(), Self::turn(moment.unwrap_or(Self::NO_TURN), processor));
    }

    /// Gives `processor` a turn at `moment`, unless it has an earlier one.
    #[inline]
    pub fn bring_forward(&mut self, processor: ProcessorId, moment: Moment) {
        if Self::turn(moment, processor) < self.0.get(processor.index()) {
            self.set(processor, Some(moment));
        }
    }

    /// A turn as one number, which is quicker to compare than a pair.
    fn turn(moment: Moment, processor: ProcessorId) -> u128 {
        u128::from(moment) << 64 | u128::from(processor.0)
    }
}

/// What is on its way to a processor, by time of arrival and then of sending. Processors are
/// simulated in step, so nearly everything that is sent goes at the back.
#[derive(Clone)]
pub(crate) struct Inbox<T>(VecDeque<(Clock, T)>);

impl<T> Default for Inbox<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Inbox<T> {
    #[inline]
    pub fn insert(&mut self, arrival: Clock, item: T) {
        if self.last_arrival().is_none_or(|last| last.time <= arrival.time) {
            self.0.push_back((arrival, item));
        } else {
            self.0.insert(self.0.partition_point(|it| it.0.time <= arrival.time), (arrival, item));
        }
    }

    pub fn first_arrival(&self) -> Option<Clock> {
        self.0.front().map(|first| first.0)
    }

    pub fn last_arrival(&self) -> Option<Clock> {
        self.0.back().map(|last| last.0)
    }

    /// Takes the first item and its arrival, if that is no later than `now`.
    #[inline]
    pub fn take_arrived(&mut self, now: WallTime) -> Option<(Clock, T)> {
        self.0.pop_front_if(|first| first.0.time <= now)
    }
}
