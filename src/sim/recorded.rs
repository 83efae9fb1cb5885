//! A recorded trace as a model, so that every engine can run it.
//!
//! Each event sends the events that it caused. One with several causes is sent by the last of them,
//! and the others send it a notice that costs nothing, so a protocol must honour them all. An LP's
//! state is a hash of what it has executed, which tells any two orders apart.

use std::iter;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Context, Key, Model, Order, Stamp, Stamper};
use crate::cache::{READ_AHEAD, prefetch, prefetch_from};
use crate::trace::{Event, Stretch, Trace};
use crate::units::{LpId, WallTime};

/// How many events of the trace before its turn an event's memory is fetched.
const AHEAD: usize = 64;

/// What a run needs of each event is laid out in the order of execution, since looking it up in the
/// trace would miss the cache for every message.
pub(crate) struct Recorded {
    stretch: Arc<Stretch>,
    /// One for each event, then one for each LP's start, and two that end the lists.
    senders: Vec<Sender>,
    /// What each of those sends.
    sends: Vec<Outgoing>,
    partitions: Arc<[LpId]>,
}

#[derive(Clone, Copy, Default)]
struct Sender {
    work: WallTime,
    /// Where its part of [`Recorded::sends`] begins.
    first: u32,
    has_participants: bool,
}

#[derive(Clone, Copy)]
struct Outgoing {
    message: Message,
    to: LpId,
    stamp: Stamp,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// The event at this position of the trace.
    Event(u32),
    /// One of the other causes of that event is done.
    Notice(u32),
    /// A message for an event after the stretch, by its number. It is sent, and has no effect.
    Onward(u32),
}

impl Recorded {
    /// `partitions` has the LP that stands for each LP's partition.
    pub fn new(stretch: Arc<Stretch>, partitions: Arc<[LpId]>, order: Order) -> Self {
        /// Onward messages come after every event of the stretch, in the order of their senders.
        const LAST_DEPTHS: u32 = 1 << 31;
        let (trace, lps) = (&stretch.trace, partitions.len());
        // A counting sort. The messages of sender s are counted at s + 2. After the running sum,
        // s + 1 holds the next free place for them, which ends as the first place of sender s + 1.
        let mut senders = vec![Sender::default(); trace.len() + lps + 2];
        for position in 0..trace.len() {
            trace.prefetch(position + AHEAD);
            prefetch(&senders[position]);
            for_each_message(&trace.event(position), trace, |sender, _| {
                senders[sender + 2].first += 1;
            });
        }
        stretch.onward.iter().for_each(|&(sender, _)| senders[sender as usize + 2].first += 1);
        (1..senders.len()).for_each(|at| senders[at].first += senders[at - 1].first);

        let blank = Outgoing { message: Message::Event(0), to: LpId(0), stamp: Stamp::ZERO };
        let mut sends = vec![blank; senders[senders.len() - 1].first as usize];
        let mut stamper = Stamper::new(lps, order);
        for position in 0..trace.len() {
            // Causes lie all over the recent past, so what is kept for them is fetched in advance.
            trace.prefetch(position + AHEAD);
            if let Some([near, .., far]) =
                trace.causes_from(position).get(READ_AHEAD..3 * READ_AHEAD)
            {
                prefetch(&senders[far.slot.index() + 1]);
                let next_send = senders[near.slot.index() + 1].first as usize;
                sends.get(next_send).into_iter().for_each(prefetch);
            }
            let (event, own) = (trace.event(position), &mut senders[position]);
            (own.work, own.has_participants) = (event.work(), !event.with.is_empty());
            let [notices, stamp] = stamper.stamp(&event);
            for_each_message(&event, trace, |sender, message| {
                let stamp = if matches!(message, Message::Notice(_)) { notices } else { stamp };
                sends[senders[sender + 1].claim()] = Outgoing { message, to: event.lp, stamp };
            });
        }
        for (nth, &(sender, to)) in (0..).zip(&stretch.onward) {
            let stamp = Stamp::new(stretch.horizon, LAST_DEPTHS + sender);
            let message = Message::Onward(nth);
            sends[senders[sender as usize + 1].claim()] = Outgoing { message, to, stamp };
        }
        Self { stretch, senders, sends, partitions }
    }

    /// The last key that any of its messages can have, if it has any.
    pub fn last(&self) -> Option<Key> {
        let stamp = self.sends.iter().map(|send| send.stamp).reduce(Stamp::max)?;
        Some(Key { stamp, origin: LpId(u32::MAX), sequence: u64::MAX })
    }

    /// The LPs that take part in the event at `position`.
    #[inline(always)]
    fn with(&self, position: u32) -> &[LpId] {
        match self.senders[position as usize].has_participants {
            true => self.stretch.trace.event(position as usize).with,
            false => &[],
        }
    }

    /// Sends the messages of `sender`, in which `with` take part.
    #[inline(always)]
    fn send(&self, sender: usize, with: &[LpId], context: &mut Context<Self>) {
        let [first, end] = [sender, sender + 1].map(|at| self.senders[at].first as usize);
        // A processor skips the events of the others, which hides from the cache where it is going.
        prefetch_from(&self.senders, sender + AHEAD);
        prefetch_from(&self.sends, end + AHEAD);
        for &Outgoing { message, to, stamp } in &self.sends[first..end] {
            let from = match message {
                Message::Event(at) | Message::Notice(at) if !with.is_empty() => {
                    self.stretch.trace.event(at as usize).sender.filter(|it| with.contains(it))
                }
                _ => None,
            };
            context.post(from.unwrap_or(context.lp()), to, stamp, message);
        }
    }
}

impl Sender {
    /// The next free place in [`Recorded::sends`] while that is being filled.
    fn claim(&mut self) -> usize {
        self.first += 1;
        self.first as usize - 1
    }
}

/// Gives `take` each message that leads to `event` of `trace`, after the position of its sender.
#[inline(always)]
fn for_each_message(event: &Event, trace: &Trace, mut take: impl FnMut(usize, Message)) {
    let (causes, position) = (event.causes.iter().map(|cause| cause.slot.index()), event.slot.0);
    let last = match event.causes {
        [only] => only.slot.index(),
        _ => causes.clone().max().unwrap_or(trace.len() + event.lp.index()),
    };
    take(last, Message::Event(position));
    for cause in causes {
        if cause != last {
            take(cause, Message::Notice(position));
        }
    }
}

impl Model for Recorded {
    type State = u64;
    type Message = Message;

    fn lps(&self) -> usize {
        self.partitions.len()
    }

    fn name(&self, lp: LpId) -> String {
        self.stretch.trace.names()[lp.index()].clone()
    }

    fn start(&self, context: &mut Context<Self>) -> u64 {
        self.send(self.stretch.trace.len() + context.lp().index(), &[], context);
        0
    }

    #[inline(always)]
    fn handle(&self, history: &mut u64, &message: &Message, context: &mut Context<Self>) {
        const FNV_PRIME: u64 = 0x100_0000_01b3;
        let (Message::Event(number) | Message::Notice(number) | Message::Onward(number)) = message;
        for history in iter::once(history).chain(context.participants()) {
            *history = (*history ^ (u64::from(number) + 1)).wrapping_mul(FNV_PRIME);
        }
        let Message::Event(position) = message else {
            context.replays(None);
            return context.charge(WallTime::ZERO);
        };
        context.replays(Some(position));
        context.charge(self.senders[position as usize].work);
        self.send(position as usize, self.with(position), context);
    }

    #[inline(always)]
    fn participants(&self, lp: LpId, &message: &Message) -> impl Iterator<Item = LpId> {
        let with = if let Message::Event(at) = message { self.with(at) } else { &[] };
        with.iter().copied().filter(move |&other| other != lp)
    }

    fn partition(&self, lp: LpId) -> LpId {
        self.partitions[lp.index()]
    }
}
