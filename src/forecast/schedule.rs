//! The replay with every event's start and finish kept, and the critical path through them.

use std::iter;
use std::ops::Range;

use super::costs::{Costs, Kind};
use crate::analysis::{Blocker, Replay};
use crate::mapping::Mapping;
use crate::trace::{Event, Stretch};
use crate::units::{LpId, ProcessorId, WallTime};

/// When and where each event of a trace runs, in the trace's order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule {
    pub steps: Vec<ScheduledEvent>,
}

/// One event of a [`Schedule`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScheduledEvent {
    pub lp: LpId,
    pub processor: ProcessorId,
    pub start: WallTime,
    pub finish: WallTime,
    /// The position of the event that it had to wait for longest.
    after: Option<u32>,
}

impl Schedule {
    /// The schedule on `mapping`, where events also pay for sending and receiving their messages.
    pub fn new(stretch: &Stretch, mapping: &Mapping, costs: &Costs) -> Self {
        let (trace, on) = (&stretch.trace, |lp| mapping.processor(lp));
        let mut times = Vec::from_iter(trace.events().map(|event| event.work()));
        for event in trace.events() {
            for cause in event.causes.iter().filter(|cause| on(cause.lp) != on(event.lp)) {
                let price = costs.message(on(cause.lp), on(event.lp), Kind::Event);
                times[cause.slot.index()] += price.send;
                times[event.slot.index()] += price.receive;
            }
        }
        for &(sender, to) in &stretch.onward {
            let from = on(trace.event(sender as usize).lp);
            if from != on(to) {
                times[sender as usize] += costs.message(from, on(to), Kind::Event).overhead();
            }
        }

        let mut replay = Replay::mapped(mapping, [costs.delays()]);
        let mut latest_on = vec![None; mapping.processors()];
        let step = |(event, cost): (Event, WallTime)| {
            let (start, blocker) = Blocker::of(&event, &replay, on);
            let after = match blocker {
                Blocker::Cause(cause) => Some(cause.slot.0),
                Blocker::Processor(processor) => latest_on[processor.index()],
            };
            let [finish] = replay.replay(&Event { cost: Some(cost), ..event });
            for &lp in iter::once(&event.lp).chain(event.with) {
                latest_on[on(lp).index()] = Some(event.slot.0);
            }
            ScheduledEvent { lp: event.lp, processor: on(event.lp), start, finish, after }
        };
        Self { steps: trace.events().zip(times).map(step).collect() }
    }

    /// The time that the events at `positions` add to those before them.
    pub fn time_of(&self, positions: Range<usize>) -> WallTime {
        let done = |count| {
            self.steps[..count]
                .iter()
                .map(|step: &ScheduledEvent| step.finish)
                .fold(WallTime::ZERO, WallTime::max)
        };
        done(positions.end) - done(positions.start)
    }

    /// When the last event finishes.
    pub fn end(&self) -> WallTime {
        self.time_of(0..self.steps.len())
    }

    /// The positions of the events that each held up the next, from the first to the last to finish.
    pub fn critical_path(&self) -> Vec<usize> {
        let finish = |position: usize| self.steps[position].finish.0;
        let last = (0..self.steps.len()).max_by(|&a, &b| finish(a).total_cmp(&finish(b)));
        let before = |&position: &usize| self.steps[position].after.map(|after| after as usize);
        let mut path = Vec::from_iter(iter::successors(last, before));
        path.reverse();
        path
    }
}
