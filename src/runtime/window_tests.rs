//! The streamed `window` forecast takes the time that the protocol's workers do.

use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::analysis::{WindowReplay, WindowedRun};
use crate::mapping::Mapping;
use crate::models::Recorded;
use crate::protocol::{Links, Protocol};
use crate::sim::Order;
use crate::trace::{Cause, Event, Sink, Slot, Stretch, Trace};
use crate::units::SimTime;

const LPS: u32 = 6;

/// An event's LP, the time since the one before, its cost, and how far back its causes are.
type Row = (u32, f64, f64, Vec<usize>);

/// The trace of `rows`, without the causes that are less than `lookahead` before their effects.
fn trace(rows: &[Row], lookahead: f64) -> Trace {
    let (mut trace, mut time) = (Trace::default(), 0.0);
    (0..LPS).for_each(|lp| trace.declare(&lp.to_string()));
    for (position, (lp, gap, cost, back)) in rows.iter().enumerate() {
        time += gap;
        let earlier =
            back.iter().filter_map(|&back| Some(trace.event(position.checked_sub(back)?)));
        let causes = earlier.filter(|cause| cause.time.0 + lookahead <= time);
        let causes = Vec::from_iter(causes.map(|it| Cause { slot: Slot(it.slot.0), lp: it.lp }));
        let event = Event::new(position as u32, LpId(*lp), SimTime(time));
        trace.push(&Event { cost: Some(WallTime(*cost)), causes: &causes, ..event });
    }
    trace
}

fn assert_same(rows: &[Row], processors: usize, lookahead: f64, machine: &Machine) {
    let trace = trace(rows, lookahead);
    let (mapping, lookahead) =
        (Mapping::round_robin(trace.names(), processors), SimTime(lookahead));
    let mut replay =
        WindowReplay::new(LPS as usize, vec![WindowedRun::new(&mapping, machine, lookahead)])
            .unwrap();
    trace.feed(&mut replay);
    let streamed = replay.finish().remove(0);

    let model = Recorded::new(
        Arc::new(Stretch::whole(trace)),
        LpId::all(LPS as usize).collect(),
        Order::Causal,
    );
    let plan = Plan {
        protocol: Protocol::Window,
        mapping: mapping.clone(),
        links: Links::uniform(lookahead),
        optimism: 1,
        pricing: Pricing::new(WallTime::ZERO),
    };
    let engine = prepare(&model, Run::new(0, SimTime::NEVER)).unwrap();
    let Clocked { time, counts, .. } =
        engine.forecast(&plan, machine, &Timekeeping::within(u64::MAX)).unwrap();
    assert_eq!((streamed.windows, streamed.messages), (counts.windows, counts.messages));
    assert!((streamed.time() / time - 1.0).abs() < 1e-9, "{} is not {time}", streamed.time());
    let blocked = streamed.time() * processors as f64 - streamed.busy;
    assert!(((blocked - counts.blocked_time) / time).abs() < 1e-9);
}

fn rows(gap: impl Strategy<Value = f64>, causes: usize) -> impl Strategy<Value = Vec<Row>> {
    let back = prop::collection::btree_set(1..30_usize, 0..=causes).prop_map(Vec::from_iter);
    prop::collection::vec((0..LPS, gap, 0.1..3.0, back), 1..200)
}

proptest! {
    #[test]
    fn on_any_machine(
        rows in rows(0.01..1.0, 1),
        processors in 1..=4_usize,
        lookahead in prop_oneof![Just(0.0), 0.0..8.0],
        costs in prop::array::uniform6(0.01..4.0),
    ) {
        let [latency, send_overhead, receive_overhead, barrier, event_overhead, _] = costs.map(WallTime);
        let machine = Machine {
            latency, send_overhead, receive_overhead, barrier, event_overhead, slowdown: costs[5],
            measured_on: Some(2),
            ..Machine::default()
        };
        assert_same(&rows, processors, lookahead, &machine);
    }

    /// The order of simultaneous events within a window shows only in when their messages arrive.
    #[test]
    fn with_simultaneous_events_and_several_causes_if_messages_arrive_for_free(
        rows in rows(prop_oneof![Just(0.0), Just(1.0)], 3),
        processors in 1..=4_usize,
        lookahead in prop_oneof![Just(0.0), Just(1.0), Just(2.5)],
        costs in prop::array::uniform3(0.01..4.0),
    ) {
        let [send_overhead, barrier, event_overhead] = costs.map(WallTime);
        let machine = Machine { send_overhead, barrier, event_overhead, ..Machine::default() };
        assert_same(&rows, processors, lookahead, &machine);
    }
}
