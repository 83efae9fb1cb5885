//! What the runtimes do when a run goes wrong, and how the ideal workers relate to the replay.

use std::sync::atomic::{AtomicBool, Ordering};

use super::*;
use crate::analysis::Replay;
use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::models::Phold;
use crate::protocol::{Batches, Links, Packet, Port, Protocol, Status, Variant, Worker};
use crate::sim::{Context, Link, Lookahead, Promise, Simulation, Stamp};
use crate::trace::{Shape, Shaped, read};
use crate::units::{ProcessorId, SimTime};

fn plan(protocol: Protocol, lps: usize, processors: usize, lookahead: f64) -> Plan {
    let assignment = (0..lps).map(|lp| ProcessorId::new(lp % processors)).collect();
    let (mapping, links) =
        (Mapping::new(processors, assignment), Links::uniform(SimTime(lookahead)));
    Plan {
        optimism: 64,
        pricing: Pricing::new(WallTime(1e-6)),
        ..Plan::new(protocol, mapping, links)
    }
}

#[test]
fn ideal_workers_under_the_virtual_clock_are_the_replay() {
    let (model, run) = (Phold::default(), Run::new(3, SimTime(5.0)));
    let machine = Machine { latency: WallTime(7.0), ..Machine::default() };
    let plan =
        Plan { pricing: Pricing::new(WallTime(2.0)), ..plan(Protocol::Ideal, model.lps, 5, 0.0) };
    let forecast = prepare(&model, run)
        .unwrap()
        .forecast(
            &plan,
            &Costs::new(&machine, plan.mapping.processors()),
            &Timekeeping::within(u64::MAX),
        )
        .unwrap();

    let mut shape = Shape::default();
    shape.event_cost = Some(WallTime(2.0));
    let simulation = Simulation(&model, run);
    let source = Shaped::new(&simulation, &shape);
    let replay = || Replay::mapped(&plan.mapping, [machine.delays()]);
    assert_eq!([forecast.time], read(&source, replay).unwrap().0.parallel_time());
}

#[test]
fn a_lookahead_that_the_model_breaks_is_an_error() {
    let model = Phold::default();
    let engine = prepare(&model, Run::new(1, SimTime(5.0))).unwrap();
    let plan = plan(Protocol::Window, model.lps, 2, 3.0);
    let machine = Machine { latency: WallTime(1.0), ..Machine::default() };
    let error = engine
        .forecast(
            &plan,
            &Costs::new(&machine, plan.mapping.processors()),
            &Timekeeping::within(u64::MAX),
        )
        .unwrap_err();
    assert!(error.to_string().contains("the lookahead does not hold"));
}

/// Remembers which thread ran it, as no model may.
struct Impure;

impl Model for Impure {
    type State = String;
    type Message = ();

    fn lps(&self) -> usize {
        2
    }

    fn start(&self, context: &mut Context<Self>) -> String {
        context.send(context.lp(), SimTime(1.0), ());
        String::new()
    }

    fn handle(&self, thread: &mut String, (): &(), _: &mut Context<Self>) {
        *thread = format!("{:?}", std::thread::current().id());
    }
}

#[test]
fn a_different_last_state_is_noticed() {
    let engine = prepare(&Impure, Run::new(1, SimTime::NEVER)).unwrap();
    let run = engine.execute(&plan(Protocol::Window, 2, 2, 1.0), Work::Spin, &Executor::default());
    assert!(!run.unwrap().faithful);
}

/// Does nothing but take the same step.
struct Stepper(fn() -> Status);

impl Worker<Phold> for Stepper {
    fn receive(&mut self, _: ProcessorId, _: Packet<Phold>, _: &mut Port<Phold>) -> Result<()> {
        Ok(())
    }

    fn reduced(&mut self, _: Stamp, _: &mut Port<Phold>) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, _: &mut Port<Phold>) -> Result<Status> {
        Ok(self.0())
    }

    fn states(self: Box<Self>) -> Vec<u64> {
        Vec::new()
    }
}

fn steppers(steps: [fn() -> Status; 3]) -> Workers<'static, Phold> {
    steps.into_iter().map(|step| Box::new(Stepper(step)) as _).collect()
}

#[test]
fn a_panic_stops_busy_and_blocked_workers_with_an_error() {
    let workers = steppers([|| Status::Busy, || Status::Blocked, || panic!("out of cheese")]);
    let error = Executor::default().run(workers, Work::Spin, |_, _| true).unwrap_err().to_string();
    assert_eq!(error, "the worker on thread 2 panicked: out of cheese");
}

#[test]
fn a_stall_is_an_error_in_both_runtimes() {
    let workers = || steppers([|| Status::Blocked, || Status::Done, || Status::Blocked]);
    assert!(
        Executor::default()
            .run(workers(), Work::Spin, |_, _| true)
            .unwrap_err()
            .to_string()
            .contains("stalled")
    );
    let forecast = virtual_clock::run(
        &mut workers(),
        &Costs::new(&Machine::default(), 3),
        &Timekeeping::within(u64::MAX),
    );
    assert!(forecast.unwrap_err().to_string().contains("stalled"));
}

/// Promises each LP's next message later than it comes.
struct Boaster;

impl Model for Boaster {
    type State = ();
    type Message = ();

    fn lps(&self) -> usize {
        2
    }

    fn start(&self, context: &mut Context<Self>) {
        context.send(LpId(0), SimTime(1.0), ());
    }

    fn handle(&self, (): &mut (), (): &(), context: &mut Context<Self>) {
        context.send(LpId(1), SimTime(1.0), ());
    }

    fn lookahead(&self) -> Lookahead {
        let link = Link { from: LpId(0), to: LpId(1), lookahead: SimTime::ZERO };
        Lookahead::Promised { links: vec![link], compound: true }
    }

    fn promise(&self, _: LpId, (): &(), next: SimTime) -> Promise {
        Promise { earliest: next + SimTime(1.5), increment: SimTime::ZERO }
    }
}

#[test]
fn a_message_inside_a_promised_window_is_an_error() {
    let engine = prepare(&Boaster, Run::new(1, SimTime(5.0))).unwrap();
    let mut plan = plan(Protocol::Window, 2, 2, 0.0);
    plan.links.promised = true;
    let error = engine.execute(&plan, Work::Spin, &Executor::default()).unwrap_err().to_string();
    assert!(error.contains("does not hold for the message from 0 to 1 at time 2"), "{error}");
}

/// LP 1 fails at time 3, unless LP 0 has reassured it at time 2.
struct Nervous {
    reassures: AtomicBool,
}

impl Model for Nervous {
    type State = bool;
    type Message = bool;

    fn lps(&self) -> usize {
        2
    }

    fn start(&self, context: &mut Context<Self>) -> bool {
        context.send(context.lp(), SimTime(f64::from(1 + 2 * context.lp().0)), false);
        false
    }

    fn handle(&self, calm: &mut bool, reassured: &bool, context: &mut Context<Self>) {
        *calm |= reassured;
        if context.lp() == LpId(0) {
            context.send(LpId(1), SimTime(1.0), self.reassures.load(Ordering::Relaxed));
        } else if !*calm {
            context.fail("nobody came");
        }
    }
}

#[test]
fn under_time_warp_a_failure_counts_only_if_it_is_committed() {
    let model = Nervous { reassures: true.into() };
    let engine = prepare(&model, Run::new(1, SimTime::NEVER)).unwrap();
    let machine = Machine { latency: WallTime(1.0), ..Machine::default() };
    let forecast = || {
        engine.forecast(
            &plan(Protocol::TimeWarp, 2, 2, 0.0),
            &Costs::new(&machine, 2),
            &Timekeeping::within(u64::MAX),
        )
    };
    assert_eq!(forecast().unwrap().counts.undone_events, 1);

    model.reassures.store(false, Ordering::Relaxed);
    assert_eq!(forecast().unwrap_err().to_string(), "LP 1 failed at time 2: nobody came");
}

const ROSS: Batches = Batches { events: 16, between_gvts: 16, groups: 16 };

/// Time Warp, with the LPs in blocks.
fn in_blocks(variant: Variant, lps: usize, processors: usize) -> Plan {
    let assignment = (0..lps).map(|lp| ProcessorId::new(lp * processors / lps)).collect();
    let (mapping, links) = (Mapping::new(processors, assignment), Links::uniform(SimTime::ZERO));
    let pricing = Pricing::new(WallTime(10e-6));
    Plan { variant, pricing, ..Plan::new(Protocol::TimeWarp, mapping, links) }
}

fn sparse_phold() -> Phold {
    Phold { lps: 32, start_events: 1, remote: 0.5, ..Phold::default() }
}

#[test]
fn with_few_events_on_each_processor_time_warp_in_batches_collapses_where_plain_time_warp_does_not()
{
    let model = sparse_phold();
    let engine = prepare(&model, Run::new(1, SimTime(100.0))).unwrap();
    let machine = Machine { latency: WallTime(0.5e-6), ..Machine::default() };
    let time = |variant| {
        let plan = in_blocks(variant, model.lps, 4);
        engine
            .forecast(&plan, &Costs::new(&machine, 4), &Timekeeping::within(u64::MAX))
            .unwrap()
            .time
    };
    let (plain, batched) = (time(Variant::Own), time(Variant::Batches(ROSS)));
    assert!(batched > plain * 2.0, "{batched} against {plain}");
}

/// PHOLD's messages depend on its state, so an event that runs again sends other ones.
#[test]
fn on_threads_time_warp_in_batches_ends_as_the_sequential_run_does() {
    let model = sparse_phold();
    let engine = prepare(&model, Run::new(1, SimTime(20.0))).unwrap();
    for (events, between_gvts, optimism) in [(16, 16, 1024), (1, 1, 1024), (3, 2, 1)] {
        let variant = Variant::Batches(Batches { events, between_gvts, ..ROSS });
        let plan = Plan { optimism, pricing: Pricing::FREE, ..in_blocks(variant, model.lps, 3) };
        assert!(engine.execute(&plan, Work::Spin, &Executor::default()).unwrap().faithful);
    }
}
