//! A recorded trace as a model, so that every engine can run it.
//!
//! Each event sends the events that it caused. One with several causes is sent by the last of them,
//! and the others send it a notice that costs nothing, so a protocol must honour them all. An LP's
//! state is a hash of what it has executed, which tells any two orders apart.

use std::iter;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::sim::{Context, Model, Order, Stamp, Stamper};
use crate::trace::{Event, Stretch};
use crate::units::{LpId, WallTime};

pub(crate) struct Recorded {
    stretch: Arc<Stretch>,
    /// When each event's notices arrive, and when the event itself happens.
    stamps: Vec<[Stamp; 2]>,
    /// What each event sends, and after those what each LP sends when it starts.
    sends: Vec<Message>,
    /// Where each of those lists begins.
    offsets: Vec<usize>,
    partitions: Arc<[LpId]>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// The event at this position of the trace.
    Event(u32),
    /// One of the other causes of that event is done.
    Notice(u32),
    /// This one of the messages for events after the stretch. It only has to be sent.
    Onward(u32),
}

impl Recorded {
    /// `partitions` has the LP that stands for each LP's partition.
    pub fn new(stretch: Arc<Stretch>, partitions: Arc<[LpId]>, order: Order) -> Self {
        let (trace, lps) = (&stretch.trace, partitions.len());
        let mut stamper = Stamper::new(lps, order);
        let stamps = trace.events().map(|event| stamper.stamp(&event)).collect();

        let mut sends = Vec::with_capacity(trace.len());
        for (position, event) in (0..).zip(trace.events()) {
            let causes = || event.causes.iter().map(|cause| cause.slot.index());
            let sender = causes().max().unwrap_or(trace.len() + event.lp.index());
            sends.push((sender, Message::Event(position)));
            let others = causes().filter(|&cause| cause != sender);
            sends.extend(others.map(|cause| (cause, Message::Notice(position))));
        }
        let onward = (0..).zip(&stretch.onward);
        sends.extend(onward.map(|(nth, &(sender, _))| (sender as usize, Message::Onward(nth))));
        sends.sort_by_key(|&(sender, _)| sender);

        let mut next = 0;
        let offsets = Vec::from_iter((0..=trace.len() + lps).map(|list| {
            next += sends[next..].iter().take_while(|&&(sender, _)| sender < list).count();
            next
        }));
        let sends = sends.into_iter().map(|(_, message)| message).collect();
        Self { stretch, stamps, sends, offsets, partitions }
    }

    fn event(&self, position: u32) -> Event<'_> {
        self.stretch.trace.event(position as usize)
    }

    /// Sends the list at `list`, for an event in which `with` take part.
    fn send(&self, list: usize, with: &[LpId], context: &mut Context<Self>) {
        /// Onward messages come after every event of the stretch, in the order of their senders.
        const LAST_DEPTHS: u32 = 1 << 31;
        for &message in &self.sends[self.offsets[list]..self.offsets[list + 1]] {
            let (sender, to, stamp) = match message {
                Message::Notice(position) | Message::Event(position) => {
                    let (event, is_own) =
                        (self.event(position), matches!(message, Message::Event(_)));
                    (event.sender, event.lp, self.stamps[position as usize][usize::from(is_own)])
                }
                Message::Onward(nth) => {
                    let (sender, to) = self.stretch.onward[nth as usize];
                    (None, to, Stamp::new(self.stretch.horizon, LAST_DEPTHS + sender))
                }
            };
            let from = sender.filter(|sender| with.contains(sender)).unwrap_or(context.lp());
            context.post(from, to, stamp, message);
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
        let event = self.event(position);
        context.replays(Some(position));
        context.charge(event.work());
        self.send(position as usize, event.with, context);
    }

    fn participants(&self, lp: LpId, &message: &Message) -> impl Iterator<Item = LpId> {
        let with = if let Message::Event(at) = message { self.event(at).with } else { &[] };
        with.iter().copied().filter(move |&other| other != lp)
    }

    fn partition(&self, lp: LpId) -> LpId {
        self.partitions[lp.index()]
    }
}
