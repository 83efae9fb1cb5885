//! What a first pass over a trace learns, so that the second can write it compactly.

use std::ops::ControlFlow;

use super::growing::entry;
use super::{Description, Event, Sink, Slot};
use crate::units::SimTime;

/// Marks a slot that no event has had.
const VACANT: u32 = u32::MAX;

/// Which of a CSV trace's optional columns have anything to say.
#[derive(Clone, Copy, Default)]
pub(super) struct Columns {
    pub time: bool,
    pub cost: bool,
    pub with: bool,
    pub sender: bool,
    pub handler: bool,
}

#[derive(Default)]
pub(super) struct Survey {
    pub columns: Columns,
    pub description: Description,
    pub events: u64,
    /// How many events each slot's event causes. Absent if the source reuses slots by itself.
    effects: Option<Vec<u32>>,
}

impl Survey {
    pub fn new() -> Self {
        Self { effects: Some(Vec::new()), ..Self::default() }
    }

    /// What will do for a model's run without a first pass.
    pub fn skipped() -> Self {
        Self {
            columns: Columns { time: true, cost: true, with: true, sender: true, handler: false },
            ..Self::default()
        }
    }

    pub fn recycler(self) -> Recycler {
        Recycler { effects: self.effects, ..Recycler::default() }
    }
}

impl Sink for Survey {
    fn describe(&mut self, description: &Description) {
        self.description.describe(description);
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.events += 1;
        self.columns.time |= event.time != SimTime::ZERO;
        self.columns.cost |= event.cost.is_some();
        self.columns.with |= !event.with.is_empty();
        self.columns.sender |= event.sender.is_some();
        self.columns.handler |= event.handler.is_some();
        if let Some(effects) = &mut self.effects {
            event.causes.iter().for_each(|cause| effects[cause.slot.index()] += 1);
            match entry(effects, event.slot.index(), VACANT) {
                count @ &mut VACANT => *count = 0,
                _ => self.effects = None,
            }
        }
        ControlFlow::Continue(())
    }
}

/// Numbers slots from 0 without gaps, and takes each back after the last effect of its event.
#[derive(Default)]
pub(super) struct Recycler {
    /// The effects still to come of the event in each of the source's slots.
    effects: Option<Vec<u32>>,
    /// Our slot for each of the source's.
    ours: Vec<u32>,
    free: Vec<u32>,
    count: u32,
    causes: Vec<Slot>,
}

impl Recycler {
    /// The slot of the next event, and those of its causes.
    #[inline(always)]
    pub fn renumber(&mut self, event: &Event) -> (Slot, &[Slot]) {
        self.causes.clear();
        for cause in event.causes {
            let ours = self.ours[cause.slot.index()];
            self.causes.push(Slot(ours));
            if let Some(left) = self.effects_left(cause.slot) {
                *left = left.wrapping_sub(1);
                if *left == 0 {
                    self.free.push(ours);
                }
            }
        }
        let ours = entry(&mut self.ours, event.slot.index(), VACANT);
        if *ours == VACANT {
            *ours = self.free.pop().unwrap_or(self.count);
            self.count = self.count.max(*ours + 1);
        }
        let ours = *ours;
        if self.effects_left(event.slot) == Some(&mut 0) {
            self.free.push(ours);
        }
        (Slot(ours), &self.causes)
    }

    fn effects_left(&mut self, slot: Slot) -> Option<&mut u32> {
        self.effects.as_mut()?.get_mut(slot.index())
    }
}
