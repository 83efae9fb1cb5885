//! How threads pass packets, take reductions and wait.
//!
//! Everything reaches a thread through its one channel: the last to join a reduction posts the
//! result to all, which puts it behind every packet sent before the offers. So there is one thing
//! to wait on, and no atomic of our own.

use std::time::{Duration, Instant};
use std::{hint, thread, vec};

use crossbeam_channel::{Receiver, Select, Sender};
use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use super::driver::{Mail, Network};
use super::reduction::Reduction;
use crate::sim::Stamp;
use crate::units::ProcessorId;

/// With so many packets for each thread, they are quicker to send together.
const WORTH_BUNDLING: usize = 4;

type Mailbox<P> = (Sender<Item<P>>, Receiver<Item<P>>);

enum Item<P> {
    Single(Mail<P>),
    Bundle(ProcessorId, Vec<P>),
}

pub(super) struct Mailboxes<P> {
    boxes: Vec<Mailbox<P>>,
    reduction: CachePadded<Mutex<Reduction>>,
    presence: CachePadded<Mutex<Vec<Presence>>>,
    /// How often a waiting thread spins, and for how long it then yields, before it sleeps.
    patience: (u32, Duration),
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Awake,
    Asleep,
    Left,
}

impl<P> Mailboxes<P> {
    pub fn new(threads: usize) -> Self {
        // Waking takes tens of microseconds, so a thread with a core of its own stays up.
        let patience = match super::cores() >= threads {
            true => (1000, Duration::from_millis(5)),
            false => (10, Duration::from_micros(5)),
        };
        Self {
            boxes: (0..threads).map(|_| crossbeam_channel::unbounded()).collect(),
            reduction: CachePadded::new(Mutex::new(Reduction::NEW)),
            presence: CachePadded::new(Mutex::new(vec![Presence::Awake; threads])),
            patience,
        }
    }

    /// Where the thread of `here` deals with its mail.
    pub fn endpoint(&self, here: ProcessorId) -> Endpoint<'_, P> {
        Endpoint {
            mailboxes: self,
            here,
            inbox: &self.boxes[here.index()].1,
            unpacked: Default::default(),
        }
    }

    pub fn broadcast(&self, mail: impl Fn() -> Mail<P>) {
        ProcessorId::all(self.boxes.len()).for_each(|to| self.post(to, Item::Single(mail())));
    }

    fn post(&self, to: ProcessorId, item: Item<P>) {
        // The receiver is held here too, so the channel is never closed.
        let _ = self.boxes[to.index()].0.send(item);
    }

    fn mark(&self, here: ProcessorId, now: Presence) {
        let mut presence = self.presence.lock();
        presence[here.index()] = now;
        let idle = |(&presence, (_, inbox)): (&Presence, &(_, Receiver<_>))| {
            presence == Presence::Left || (presence == Presence::Asleep && inbox.is_empty())
        };
        if presence.iter().zip(&self.boxes).all(idle) {
            self.broadcast(|| Mail::Stalled);
        }
    }
}

pub(super) struct Endpoint<'a, P> {
    mailboxes: &'a Mailboxes<P>,
    here: ProcessorId,
    inbox: &'a Receiver<Item<P>>,
    /// Who sent the latest bundle, and what is left of it.
    unpacked: (ProcessorId, vec::IntoIter<P>),
}

impl<P> Endpoint<'_, P> {
    pub fn leave(self) {
        self.mailboxes.mark(self.here, Presence::Left);
    }

    /// The mail stays in the box until the thread counts as awake, so no stall is seen by mistake.
    fn sleep(&self) {
        self.mailboxes.mark(self.here, Presence::Asleep);
        let mut select = Select::new();
        select.recv(self.inbox);
        select.ready();
        self.mailboxes.mark(self.here, Presence::Awake);
    }
}

impl<P> Network<P> for Endpoint<'_, P> {
    fn send(&mut self, outbox: &mut Vec<(ProcessorId, P)>) {
        let Self { mailboxes, here, .. } = *self;
        if outbox.len() < WORTH_BUNDLING * mailboxes.boxes.len() {
            let single = |packet| Item::Single(Mail::Packet(here, packet));
            return outbox.drain(..).for_each(|(to, packet)| mailboxes.post(to, single(packet)));
        }
        let room = 2 * outbox.len() / mailboxes.boxes.len();
        let mut bundles = Vec::from_iter(mailboxes.boxes.iter().map(|_| Vec::new()));
        for (to, packet) in outbox.drain(..) {
            let bundle = &mut bundles[to.index()];
            bundle.reserve(if bundle.is_empty() { room } else { 0 });
            bundle.push(packet);
        }
        let addressed = ProcessorId::all(bundles.len()).zip(bundles);
        for (to, bundle) in addressed.filter(|(_, bundle)| !bundle.is_empty()) {
            mailboxes.post(to, Item::Bundle(here, bundle));
        }
    }

    fn join(&mut self, offer: Stamp) {
        let result = self.mailboxes.reduction.lock().join(offer, self.mailboxes.boxes.len());
        if let Some(least) = result {
            self.mailboxes.broadcast(|| Mail::Reduced(least));
        }
    }

    fn poll(&mut self) -> Option<Mail<P>> {
        // Looking first spares an empty poll the channel's memory fence.
        if self.unpacked.1.len() == 0 && !self.inbox.is_empty() {
            match self.inbox.try_recv().ok()? {
                Item::Single(mail) => return Some(mail),
                Item::Bundle(from, packets) => self.unpacked = (from, packets.into_iter()),
            }
        }
        let (from, packets) = &mut self.unpacked;
        packets.next().map(|packet| Mail::Packet(*from, packet))
    }

    /// Spins briefly, then yields, then sleeps, until there is mail.
    fn wait(&mut self) -> Mail<P> {
        let (spins, yielding) = self.mailboxes.patience;
        for _ in 0..spins {
            match self.poll() {
                Some(mail) => return mail,
                None => hint::spin_loop(),
            }
        }
        let start = Instant::now();
        loop {
            match self.poll() {
                Some(mail) => return mail,
                None if start.elapsed() < yielding => thread::yield_now(),
                None => self.sleep(),
            }
        }
    }
}
