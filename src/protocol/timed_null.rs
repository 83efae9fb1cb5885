//! Null messages on a timer, as OMNeT++ and ns-3 send them.
//!
//! Each link has a timer in simulated time, which any packet on that link sets again. When it goes
//! off, the processor promises to send nothing for one lookahead more. It does so whether or not it
//! has any events, so a run creeps through idle time.

use super::channels::Channels;
use super::conservative::Conservative;
use super::submodel::Share;
use super::{Links, Packet, Port, Status, TimedNulls, Worker, Workers};
use crate::sim::{Model, Stamp};
use crate::units::{ProcessorId, SimTime};
use crate::{Error, Result};

struct TimedNull<'a, M: Model> {
    processor: Conservative<'a, M>,
    channels: Channels,
    /// One for each link out, by receiver.
    timers: Vec<Timer>,
    /// How far beyond a timer it must be safe for that to go off. One that runs for a whole
    /// lookahead can ask for no more than its own time, since its neighbours wait for it in turn.
    margin: SimTime,
    promises_from_next_event: bool,
}

#[derive(Clone)]
struct Timer {
    to: ProcessorId,
    period: SimTime,
    due: SimTime,
}

pub(super) fn workers<'a, M: Model>(
    shares: Vec<Share<'a, M>>,
    links: &Links,
    TimedNulls { period, promises_from_next_event }: TimedNulls,
) -> Result<Workers<'a, M>> {
    let (count, end) = (shares.len(), shares[0].0.last.stamp.time());
    if end + links.least * period == end {
        return Err(Error::Run("null messages on a timer get nowhere without lookahead".into()));
    }
    let margin =
        if period < 1.0 { links.least * period * TimedNulls::SAME_TIME } else { SimTime::ZERO };
    let (processors, first) = Conservative::for_each(shares);
    let mut timers = vec![Vec::new(); count];
    for (from, to, lookahead) in links.all(count) {
        timers[from.index()].push(Timer { to, period: lookahead * period, due: first.time() });
    }
    let worker = |((mut processor, channels), timers): ((Conservative<'a, M>, Channels), _)| {
        processor.allow(first.after(links.least).max(channels.safe()));
        Box::new(TimedNull { processor, channels, timers, margin, promises_from_next_event }) as _
    };
    Ok(processors
        .into_iter()
        .zip(Channels::for_each(links, count))
        .zip(timers)
        .map(worker)
        .collect())
}

impl<M: Model> TimedNull<'_, M> {
    /// Sends the null message of the timer of `link`, and sets that again.
    fn send_null(&mut self, link: usize, port: &mut Port<M>) {
        let Timer { to, period, due } = self.timers[link];
        let mut from = Stamp::new(due, 0);
        if self.promises_from_next_event {
            // To ns-3, the timers of the other links are events too.
            let others = self.timers.iter().filter(|timer| timer.to != to);
            from = others.map(|it| Stamp::new(it.due, 0)).fold(self.processor.floor(), Stamp::min);
        }
        port.send(to, Packet::Null(from));
        self.timers[link].due = due + period;
    }

    /// Executes the next event if it is safe, and sets the timers of the links that it sends on.
    fn advance(&mut self, port: &mut Port<M>) -> Result<bool> {
        let waiting = port.outbox.len();
        let has_advanced = self.processor.advance(port)?;
        for (to, packet) in &port.outbox[waiting..] {
            let link = self.timers.binary_search_by_key(to, |timer| timer.to);
            if let (Ok(link), Packet::Event(_, now)) = (link, packet) {
                self.timers[link].due = now.time() + self.timers[link].period;
            }
        }
        Ok(has_advanced)
    }
}

impl<M: Model> Worker<M> for TimedNull<'_, M> {
    fn receive(&mut self, from: ProcessorId, packet: Packet<M>, _: &mut Port<M>) -> Result<()> {
        self.channels.deliver(from, packet, &mut self.processor)
    }

    /// The only reductions are those that find the end of the run.
    fn reduced(&mut self, earliest: Stamp, _: &mut Port<M>) -> Result<()> {
        self.processor.release(earliest, SimTime::ZERO);
        Ok(())
    }

    fn step(&mut self, port: &mut Port<M>) -> Result<Status> {
        if self.processor.done {
            return Ok(Status::Done);
        }
        let (end, safe) = (self.processor.submodel.last.stamp, self.processor.safe().time());
        let next = self.processor.next().time().min(end.time());
        let earliest =
            self.timers.iter().enumerate().min_by(|a, b| a.1.due.0.total_cmp(&b.1.due.0));
        if let Some((link, timer)) = earliest.filter(|(_, timer)| timer.due <= next) {
            if timer.due + self.margin > safe {
                return Ok(Status::Blocked);
            }
            self.send_null(link, port);
            return Ok(Status::Busy);
        } else if self.advance(port)? {
            return Ok(Status::Busy);
        } else if self.processor.floor() > end {
            self.processor.offer(port);
        }
        Ok(Status::Blocked)
    }

    fn states(self: Box<Self>) -> Vec<M::State> {
        self.processor.submodel.into_states()
    }
}
