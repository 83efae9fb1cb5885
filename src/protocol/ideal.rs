//! No protocol at all: each processor has an itinerary from the sequential run, and so waits for
//! exactly what it needs. This is the critical-path replay made real.
//!
//! It alone may split a partition. The instigant then queries the other processors for their LPs'
//! states, executes the event when all have replied, and hands the states back in updates.

use std::collections::{BTreeMap, VecDeque};
use std::mem;

use foldhash::HashMap;

use super::submodel::{Share, Submodel};
use super::{Original, Packet, Port, Pricing, Status, Worker, Workers};
use crate::Result;
use crate::mapping::Mapping;
use crate::sim::{Envelope, Key, Model, Queue, Stamp};
use crate::units::{LpId, ProcessorId};

#[derive(Clone, Copy, PartialEq)]
enum Stop {
    /// Execute the event with this key.
    Execute(Key),
    /// Take part in this processor's next round.
    Serve(ProcessorId),
}

/// The LPs that a round asks of each processor.
type Asked = BTreeMap<ProcessorId, Vec<LpId>>;

struct Ideal<'a, M: Model> {
    submodel: Submodel<'a, M>,
    itinerary: VecDeque<Stop>,
    pending: Queue<Envelope<M::Message>>,
    /// The event whose queries are out.
    round: Option<(Envelope<M::Message>, Asked)>,
    /// The states that have been lent to that round, by processor.
    replies: Vec<(ProcessorId, VecDeque<M::State>)>,
    /// Queries that it has not answered yet. An instigant has one round at a time.
    queries: HashMap<ProcessorId, Vec<LpId>>,
    /// The LPs whose states are away.
    lent: Vec<LpId>,
}

pub(super) fn workers<'a, M: Model>(
    shares: Vec<Share<'a, M>>,
    original: &Original<M>,
    mapping: &Mapping,
) -> Result<Workers<'a, M>> {
    let worker = |((submodel, events), itinerary): (Share<'a, M>, _)| {
        let (replies, queries) = (Vec::new(), HashMap::default());
        let pending = events.into_iter().collect();
        Box::new(Ideal {
            submodel,
            itinerary,
            pending,
            round: None,
            replies,
            queries,
            lent: Vec::new(),
        }) as _
    };
    Ok(shares.into_iter().zip(itineraries(original, mapping)?).map(worker).collect())
}

/// Goes through the run on one processor, noting what each of the mapping's has to do.
fn itineraries<M: Model>(original: &Original<M>, mapping: &Mapping) -> Result<Vec<VecDeque<Stop>>> {
    let alone = Mapping::new(1, vec![ProcessorId(0); original.model.lps()]);
    let (mut whole, events) = Submodel::share_out(original, &alone, Pricing::FREE)?.remove(0);
    let mut pending: Queue<_> = events.into_iter().collect();
    let mut itineraries = vec![VecDeque::new(); mapping.processors()];
    while let Some(event) = pending.pop() {
        let instigant = mapping.processor(event.to);
        itineraries[instigant.index()].push_back(Stop::Execute(event.key));
        for other in others(original.model, mapping, &event).into_keys() {
            itineraries[other.index()].push_back(Stop::Serve(instigant));
        }
        whole.execute(&event, &mut Port::new())?;
        whole.effects.sent.drain(..).for_each(|sent| pending.push(sent));
    }
    Ok(itineraries)
}

/// The participants of `event` that are on other processors, by processor.
fn others<M: Model>(model: &M, mapping: &Mapping, event: &Envelope<M::Message>) -> Asked {
    let mut others = Asked::new();
    for lp in model.participants(event.to, &event.message) {
        if mapping.parts([lp, event.to]) {
            others.entry(mapping.processor(lp)).or_default().push(lp);
        }
    }
    others
}

fn lent_by<T>(processor: ProcessorId, replies: &mut [(ProcessorId, T)]) -> Option<&mut T> {
    let at = replies.binary_search_by_key(&processor, |reply| reply.0).ok()?;
    Some(&mut replies[at].1)
}

impl<M: Model> Ideal<'_, M> {
    /// Executes the event with `key`, or starts its round, if its message has come.
    fn begin(&mut self, key: Key, port: &mut Port<M>) -> Result<bool> {
        if self.pending.peek().is_none_or(|event| event.key != key) {
            return Ok(false);
        }
        let event = self.pending.pop().expect("the event is pending");
        let others = others(self.submodel.model, self.submodel.mapping, &event);
        if others.is_empty() {
            self.submodel.execute(&event, port)?;
            self.end_stop(port);
        } else {
            others.iter().for_each(|(&to, lps)| port.send(to, Packet::Query(lps.clone())));
            self.round = Some((event, others));
        }
        Ok(true)
    }

    /// Executes the event of the round in hand, if all replies have come.
    fn conclude(&mut self, port: &mut Port<M>) -> Result<bool> {
        let complete = |(_, others): &mut (_, BTreeMap<_, _>)| others.len() == self.replies.len();
        let Some((event, _)) = self.round.take_if(complete) else { return Ok(false) };
        let Submodel { model, mapping, .. } = self.submodel;
        let participants = || model.participants(event.to, &event.message);

        for lp in participants() {
            let state = match lent_by(mapping.processor(lp), &mut self.replies) {
                Some(states) => states.pop_front().expect("a reply has every state asked for"),
                None => mem::take(&mut self.submodel.process(lp).state),
            };
            self.submodel.effects.participants.push(state);
        }
        self.submodel.execute_lent(&event, port)?;
        for (lp, state) in participants().zip(mem::take(&mut self.submodel.effects.participants)) {
            match lent_by(mapping.processor(lp), &mut self.replies) {
                Some(states) => states.push_back(state),
                None => self.submodel.process(lp).state = state,
            }
        }

        for (to, states) in mem::take(&mut self.replies) {
            let theirs = |sent: &mut Envelope<_>| mapping.processor(sent.from) == to;
            let messages = self.submodel.effects.sent.extract_if(.., theirs).collect();
            port.send(to, Packet::Update(states.into(), messages));
        }
        self.end_stop(port);
        Ok(true)
    }

    /// Lends `instigant` the states that it has asked for, if it has.
    fn reply(&mut self, instigant: ProcessorId, port: &mut Port<M>) -> bool {
        let Some(lps) = self.queries.remove(&instigant) else { return false };
        let states = lps.iter().map(|&lp| mem::take(&mut self.submodel.process(lp).state));
        port.send(instigant, Packet::Reply(states.collect()));
        self.lent = lps;
        true
    }

    /// Sends the messages of the stop that has just ended, and moves on to the next.
    fn end_stop(&mut self, port: &mut Port<M>) {
        self.itinerary.pop_front();
        for sent in self.submodel.effects.sent.drain(..) {
            match self.submodel.mapping.processor(sent.to) {
                to if to == self.submodel.here => self.pending.push(sent),
                to => port.send(to, Packet::Event(sent, Stamp::ZERO)),
            }
        }
    }
}

impl<M: Model> Worker<M> for Ideal<'_, M> {
    fn receive(&mut self, from: ProcessorId, packet: Packet<M>, port: &mut Port<M>) -> Result<()> {
        match packet {
            Packet::Event(event, _) => self.pending.push(event),
            Packet::Query(lps) => drop(self.queries.insert(from, lps)),
            Packet::Reply(states) => {
                let at = self.replies.partition_point(|reply| reply.0 < from);
                self.replies.insert(at, (from, states.into()));
            }
            Packet::Update(states, messages) => {
                for (lp, state) in self.lent.drain(..).zip(states) {
                    self.submodel.process(lp).state = state;
                }
                self.submodel.effects.sent.extend(messages);
                self.end_stop(port);
            }
            _ => unreachable!("an itinerary needs no synchronisation"),
        }
        Ok(())
    }

    fn reduced(&mut self, _: Stamp, _: &mut Port<M>) -> Result<()> {
        unreachable!("an itinerary needs no reductions")
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        let moved = match self.itinerary.front().copied() {
            None => return Ok(Status::Done),
            Some(Stop::Execute(_)) if self.round.is_some() => self.conclude(port)?,
            Some(Stop::Execute(key)) => self.begin(key, port)?,
            Some(Stop::Serve(instigant)) => self.lent.is_empty() && self.reply(instigant, port),
        };
        Ok(if moved { Status::Busy } else { Status::Blocked })
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.submodel.into_states()
    }
}
