//! Each timer counts what its protocol's workers do, and takes the time that they take.

use std::sync::Arc;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::timer::Tally;
use super::{Timers, timer};
use crate::forecast::costs::Costs;
use crate::forecast::engine::{Clocked, Timekeeping, prepare};
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::protocol::{Batches, Links, Plan, Protocol, Rounds, TimedNulls, Variant};
use crate::sim::{Order, Recorded, Run};
use crate::trace::{Cause, Event, Sink, Slot, Stretch, Trace};
use crate::units::{LpId, SimTime, WallTime};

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

fn by_timer(trace: &Trace, plan: &Plan, machine: &Machine) -> Tally {
    let timer = timer(plan, &Costs::new(machine, plan.mapping.processors()), SimTime::ZERO);
    let mut timers = Timers::new(LPS as usize, vec![timer]).unwrap();
    trace.feed(&mut timers);
    timers.finish()[0]
}

/// What the timer of `plan` makes of `trace`, and what its workers do, whose states are checked.
fn both(trace: Trace, plan: &Plan, machine: &Machine) -> (Tally, Clocked) {
    (by_timer(&trace, plan, machine), by_workers(trace, plan, machine))
}

fn by_workers(trace: Trace, plan: &Plan, machine: &Machine) -> Clocked {
    let partitions = LpId::all(LPS as usize).collect();
    let model = Recorded::new(Arc::new(Stretch::whole(trace)), partitions, Order::Causal);
    let engine = prepare(&model, Run::new(0, SimTime::NEVER)).unwrap();
    let clocked = engine
        .forecast(
            plan,
            &Costs::new(machine, plan.mapping.processors()),
            &Timekeeping::within(u64::MAX),
        )
        .unwrap();
    assert!(clocked.ended);
    clocked
}

fn plan(trace: &Trace, processors: usize, lookahead: f64, kind: (Protocol, Variant)) -> Plan {
    let mapping = Mapping::round_robin(trace.names(), processors);
    Plan { variant: kind.1, ..Plan::new(kind.0, mapping, Links::uniform(SimTime(lookahead))) }
}

fn assert_same(rows: &[Row], processors: usize, lookahead: f64, machine: &Machine) {
    let trace = trace(rows, lookahead);
    let plan = plan(&trace, processors, lookahead, (Protocol::Window, Variant::Own));
    let (tally, Clocked { time, counts, .. }) = both(trace, &plan, machine);
    assert_eq!((tally.windows, tally.messages), (counts.windows, counts.messages));
    assert!((tally.clock.time / time - 1.0).abs() < 1e-9, "{} is not {time}", tally.clock.time);
    let blocked = tally.clock.time * processors as f64 - tally.busy;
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

    /// Workers go on receiving while they wait, so the two agree where that costs nothing.
    #[test]
    fn in_rounds_of_limited_length(
        rows in rows(0.01..1.0, 1),
        processors in 1..=4_usize,
        lookahead in 0.01..30.0,
        most_events in 1..20_u32,
        costs in prop::array::uniform3(0.01..4.0),
    ) {
        let [send_overhead, barrier, event_overhead] = costs.map(WallTime);
        let machine = Machine { send_overhead, barrier, event_overhead, ..Machine::default() };
        let rounds = Rounds { repeat: 0.0, most_events: Some(most_events), has_own_lookahead: false, holds_messages: false };
        let trace = trace(&rows, lookahead);
        let plan = plan(&trace, processors, lookahead, (Protocol::Window, Variant::Rounds(rounds)));
        let (tally, Clocked { time, counts, .. }) = both(trace, &plan, &machine);
        prop_assert_eq!((tally.windows, tally.messages), (counts.windows, counts.messages));
        prop_assert!((tally.clock.time / time - 1.0).abs() < 1e-9);
    }

    #[test]
    fn time_warp_in_batches_ends_as_the_sequential_run_does(
        rows in rows(prop_oneof![Just(0.0), 0.01..1.0], 3),
        processors in 1..=3_usize,
        sizes in prop::array::uniform3(1..5_usize),
        latency in 0.0..20.0,
    ) {
        let batches = Batches { events: sizes[0], between_gvts: sizes[1], groups: 1 };
        let trace = trace(&rows, 0.0);
        let plan = plan(&trace, processors, 0.0, (Protocol::TimeWarp, Variant::Batches(batches)));
        let rollback_groups = Some([0; LPS as usize].into());
        let plan = Plan { rollback_groups, optimism: 3 * sizes[2], ..plan };
        let machine = Machine { latency: WallTime(latency), ..Machine::default() };
        let work: f64 = rows.iter().map(|row| row.2).sum();
        prop_assert!((by_workers(trace, &plan, &machine).counts.useful_time.0 / work - 1.0).abs() < 1e-9);
    }
}

/// A timer receives only when it has to, and skips idle time, so it is near its workers but no copy.
#[test]
fn null_messages_on_a_timer() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut row = |_| {
        let (lp, back) = (random.random_range(0..LPS), random.random_range(1..30));
        (lp, random.random_range(0.01..1.0), random.random_range(0.1..3.0), vec![back])
    };
    let rows = Vec::from_iter((0..2000).map(&mut row));
    let [send_overhead, receive_overhead, latency] = [0.4, 0.3, 0.2].map(WallTime);
    let machine = Machine {
        send_overhead,
        receive_overhead,
        latency,
        null_share: Some(0.5),
        ..Machine::default()
    };
    for (processors, period) in [(2, 0.5), (2, 1.0), (4, 0.5), (4, 1.0)] {
        for lookahead in [0.01, 0.3, 5.0] {
            let trace = trace(&rows, lookahead);
            let nulls = TimedNulls { period, promises_from_next_event: period == 1.0 };
            let kind = (Protocol::NullMessage, Variant::TimedNulls(nulls));
            let plan = plan(&trace, processors, lookahead, kind);
            let (tally, Clocked { time, counts, .. }) = both(trace, &plan, &machine);
            let case = format!("{processors} {period} {lookahead}: {tally:?}, {time} {counts:?}");
            assert_eq!(tally.messages, counts.messages, "{case}");
            assert!(
                (tally.null_messages as f64 / counts.null_messages as f64 - 1.0).abs() < 0.02,
                "{case}"
            );
            assert!((tally.clock.time / time - 1.0).abs() < 0.1, "{case}");
        }
    }
}

/// The time of two rounds, in the first of which the slower processor sends to the other.
fn two_rounds(holds_messages: bool) -> WallTime {
    let rows = [(0, 0.0, 5.0, vec![]), (1, 0.0, 1.0, vec![]), (1, 1.0, 1.0, vec![2])];
    let machine =
        Machine { receive_overhead: WallTime(2.0), barrier: WallTime(10.0), ..Machine::default() };
    let rounds =
        Rounds { repeat: 0.5, most_events: None, has_own_lookahead: false, holds_messages };
    let trace = trace(&rows, 1.0);
    let plan = plan(&trace, 2, 1.0, (Protocol::Window, Variant::Rounds(rounds)));
    by_timer(&trace, &plan, &machine).clock.time
}

#[test]
fn a_message_that_comes_after_its_receiver_has_joined_repeats_the_reduction() {
    assert_eq!(two_rounds(false), WallTime((5.0 + 10.0 + 2.0 + 5.0) + (1.0 + 10.0)));
}

#[test]
fn messages_that_are_held_are_received_only_once_all_have_ended_the_round() {
    assert_eq!(two_rounds(true), WallTime((5.0 + 2.0 + 10.0) + (1.0 + 10.0)));
}
