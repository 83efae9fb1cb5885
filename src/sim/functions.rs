//! Times the simulator's own functions, its event list and its random numbers, apart from a model.
//!
//! One operation is quicker than reading the clock. So a run's operations are written down, and
//! then repeated and timed all together, with no handlers between them.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::Instant;

use rand::Rng;

use super::sequential::EventList;
use super::{Envelope, Model, Random, Run, Step, Watcher, random, simulate, simulate_watched};
use crate::Result;
use crate::trace::{Event, Sink};
use crate::units::{LpId, WallTime};

/// Each time is the least of so many, since an interruption only ever adds to it.
const TRIES: usize = 3;
/// If this many draws do not reach the state that an event left, the event replaced its stream.
const MOST_DRAWS: u64 = 1_000_000;

/// What some events of a run take, and two parts of that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FunctionTimes {
    pub events: u64,
    pub whole: WallTime,
    pub event_list: WallTime,
    /// Making the raw numbers, if there are any and they could be counted.
    pub random_numbers: Option<WallTime>,
}

/// Times `run`, from its first event on.
pub(crate) fn time_functions<M: Model>(model: &M, run: Run) -> Result<FunctionTimes> {
    let mut log = Log { operations: Vec::new(), draws: Draws { count: Some(0), open: None } };
    let events = simulate_watched(model, run, &mut (), Some(&mut log))?.events;
    let (mut whole, mut event_list) = (WallTime::NEVER, WallTime::NEVER);
    for _ in 0..TRIES {
        let mut span = Span { left: events, start: None, time: WallTime::ZERO };
        simulate(model, run, &mut span)?;
        whole = whole.min(span.time);
        event_list = event_list.min(time_event_list(&log.operations));
    }
    let random_numbers = log.draws.count.filter(|&draws| draws > 0).map(time_draws);
    Ok(FunctionTimes { events, whole, event_list, random_numbers })
}

/// What a run did with its event list.
enum Operation<T> {
    Push(Envelope<T>),
    Pop,
}

/// Filling the list at the start, and the sorting that the first event brings on, are not timed.
fn time_event_list<T: Clone>(operations: &[Operation<T>]) -> WallTime {
    let (mut list, mut start) = (EventList::new(), None);
    for operation in operations {
        match operation {
            Operation::Push(message) => list.push((message.clone(), None)),
            Operation::Pop => {
                black_box(list.pop());
                start.get_or_insert_with(Instant::now);
            }
        }
    }
    start.map_or(WallTime::ZERO, |start| start.elapsed().into())
}

fn time_draws(draws: u64) -> WallTime {
    let time = |_| {
        let (mut stream, start) = (random::stream(0, LpId(0)), Instant::now());
        (0..draws).for_each(|_| _ = black_box(stream.next_u64()));
        WallTime::from(start.elapsed())
    };
    (0..TRIES).map(time).fold(WallTime::NEVER, WallTime::min)
}

struct Log<T> {
    operations: Vec<Operation<T>>,
    draws: Draws,
}

impl<M: Model> Watcher<M> for Log<M::Message> {
    fn before_event(&mut self, step: &Step<M::State>) -> u64 {
        self.operations.push(Operation::Pop);
        let stream = |lp: LpId| step.processes[lp.index()].random();
        if let Some((lp, before)) = self.draws.open.replace((step.next.0, stream(step.next.0))) {
            self.draws.add(before, &stream(lp));
        }
        step.events
    }

    fn scheduled(&mut self, messages: &[Envelope<M::Message>]) {
        self.operations.extend(messages.iter().cloned().map(Operation::Push));
    }
}

/// Counts random numbers by how far each event moves its LP's stream.
struct Draws {
    count: Option<u64>,
    /// The LP of the event in hand, and its stream before that.
    open: Option<(LpId, Random)>,
}

impl Draws {
    fn add(&mut self, mut stream: Random, after: &Random) {
        let has_caught_up = |_: &u64| {
            let is_there = stream == *after;
            stream.next_u64();
            is_there
        };
        self.count = self.count.and_then(|sum| Some(sum + (0..MOST_DRAWS).find(has_caught_up)?));
    }
}

/// The time from a run's first event to its last.
struct Span {
    left: u64,
    start: Option<Instant>,
    time: WallTime,
}

impl Sink for Span {
    fn accept(&mut self, _: &Event) -> ControlFlow<()> {
        let start = *self.start.get_or_insert_with(Instant::now);
        self.left = self.left.saturating_sub(1);
        if self.left == 0 {
            self.time = start.elapsed().into();
        }
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_are_counted_until_a_stream_is_replaced() {
        let before = random::stream(1, LpId(0));
        let mut after = before.clone();
        (0..7).for_each(|_| _ = after.next_u64());
        let mut draws = Draws { count: Some(0), open: None };
        draws.add(before.clone(), &after);
        draws.add(after.clone(), &after);
        assert_eq!(draws.count, Some(7));
        draws.add(before, &random::stream(2, LpId(0)));
        assert_eq!(draws.count, None);
    }
}
