//! The order of a turn, on one worker whose mail is written by hand.

use super::*;
use crate::mapping::Mapping;
use crate::protocol::{Links, Original, Pricing, Protocol, Variant};
use crate::sim::Context;
use crate::units::{SimTime, WallTime};

const ROSS: Batches = Batches { events: 16, between_gvts: 16, groups: 16 };

/// With the LPs in blocks.
fn plan(variant: Variant, lps: usize, processors: usize) -> Plan {
    let assignment = (0..lps).map(|lp| ProcessorId::new(lp * processors / lps)).collect();
    let (mapping, links) = (Mapping::new(processors, assignment), Links::uniform(SimTime::ZERO));
    let pricing = Pricing::new(WallTime(10e-6));
    Plan { variant, pricing, ..Plan::new(Protocol::TimeWarp, mapping, links) }
}

/// LP 0 starts with events at these times, and answers every event with a message to LP 1.
struct Echo(&'static [f64]);

impl Model for Echo {
    type State = ();
    type Message = ();

    fn lps(&self) -> usize {
        2
    }

    fn start(&self, context: &mut Context<Self>) {
        if context.lp() == LpId(0) {
            self.0.iter().for_each(|&time| context.send(LpId(0), SimTime(time), ()));
        }
    }

    fn handle(&self, (): &mut (), (): &(), context: &mut Context<Self>) {
        context.send(LpId(1), SimTime(100.0), ());
    }
}

/// What LP 0's worker is seen to do, with the time of the event that it does it to.
#[derive(Debug, PartialEq)]
enum Seen {
    Executes(f64),
    Undoes(f64),
}
use Seen::{Executes, Undoes};

fn key(time: f64) -> Key {
    Key { stamp: Stamp::new(SimTime(time), 0), origin: LpId(1), sequence: 0 }
}

fn message(time: f64) -> Packet<Echo> {
    Packet::Event(Envelope { key: key(time), from: LpId(1), to: LpId(0), message: () }, Stamp::ZERO)
}

fn anti_message(time: f64) -> Packet<Echo> {
    Packet::Anti(key(time), LpId(0))
}

/// What LP 0's worker does up to each GVT, if each list in `mail` comes during one of them.
fn rounds(model: &Echo, batches: Batches, mail: Vec<Vec<Packet<Echo>>>) -> Vec<Vec<Seen>> {
    let plan = plan(Variant::Batches(batches), 2, 2);
    let original = Original { model, seed: 0, last: key(1000.0) };
    let mut worker = crate::protocol::workers(&original, &plan).unwrap().swap_remove(0);
    let mut port = Port::new();
    let seen = |(_, packet): (ProcessorId, Packet<Echo>)| match packet {
        Packet::Event(answer, _) => Executes(answer.key.stamp.time().0 - 100.0),
        Packet::Anti(answer, _) => Undoes(answer.stamp.time().0 - 100.0),
        _ => unreachable!(),
    };
    let round = |mail: Vec<Packet<Echo>>| {
        while worker.step(&mut port).unwrap() == Status::Busy {}
        assert!(port.offer.take().is_some());
        for packet in mail {
            worker.receive(ProcessorId(1), packet, &mut port).unwrap();
        }
        worker.reduced(Stamp::ZERO, &mut port).unwrap();
        port.outbox.drain(..).map(seen).collect()
    };
    mail.into_iter().chain([Vec::new()]).map(round).collect()
}

#[test]
fn an_idle_processor_rolls_back_for_a_straggler_and_waits_a_whole_round_to_execute_it() {
    let rounds = rounds(&Echo(&[5.0]), ROSS, vec![vec![message(2.0)], vec![]]);
    assert_eq!(
        rounds,
        [vec![Executes(5.0)], vec![Undoes(5.0)], vec![Executes(2.0), Executes(5.0)]]
    );
}

#[test]
fn a_busy_processor_executes_a_batch_before_the_straggler_that_came_during_gvt() {
    let batches = Batches { events: 1, between_gvts: 3, ..ROSS };
    let rounds = rounds(&Echo(&[4.0, 5.0, 6.0, 7.0]), batches, vec![vec![message(4.5)]]);
    assert_eq!(rounds[0], [Executes(4.0), Executes(5.0)]);
    assert_eq!(rounds[1], [Executes(6.0), Undoes(6.0), Undoes(5.0), Executes(4.5), Executes(5.0)]);
}

#[test]
fn an_event_that_was_cancelled_during_gvt_is_executed_all_the_same() {
    let rounds = rounds(&Echo(&[]), ROSS, vec![vec![message(2.0), anti_message(2.0)]]);
    assert_eq!(rounds[1], [Executes(2.0), Undoes(2.0)]);
}

#[test]
fn a_straggler_that_was_cancelled_during_gvt_undoes_nothing() {
    let rounds = rounds(&Echo(&[5.0]), ROSS, vec![vec![message(2.0), anti_message(2.0)]]);
    assert_eq!(rounds[1], []);
}

#[test]
fn a_message_that_is_cancelled_and_sent_again_stands_once() {
    let again = vec![anti_message(2.0), message(2.0)];
    let rounds = rounds(&Echo(&[]), ROSS, vec![vec![message(2.0)], again, vec![], vec![]]);
    assert_eq!(rounds[1..], [vec![Executes(2.0)], vec![Undoes(2.0)], vec![Executes(2.0)], vec![]]);
}
