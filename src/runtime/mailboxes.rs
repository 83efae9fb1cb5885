//! How threads pass packets, take reductions and wait.
//!
//! Everything reaches a thread through its one mailbox: the last to join a reduction posts the
//! result to all, which puts it behind every packet sent before the offers. So there is one thing
//! to wait on. Mail goes in and comes out by the bundle, which spares most packets a lock.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{hint, mem, thread};

use crossbeam_utils::CachePadded;
use parking_lot::{Condvar, Mutex};

use super::driver::{Mail, Network};
use super::reduction::Reduction;
use crate::sim::Stamp;
use crate::units::ProcessorId;

struct Mailbox<P> {
    mail: Mutex<Vec<Mail<P>>>,
    /// Lets its thread look without taking the lock, under which alone it changes.
    has_mail: AtomicBool,
    bell: Condvar,
}

impl<P> Mailbox<P> {
    fn new() -> CachePadded<Self> {
        let (mail, has_mail, bell) = Default::default();
        CachePadded::new(Self { mail, has_mail, bell })
    }

    fn post(&self, add: impl FnOnce(&mut Vec<Mail<P>>)) {
        let mut mail = self.mail.lock();
        add(&mut mail);
        self.has_mail.store(true, Ordering::Release);
        drop(mail);
        self.bell.notify_one();
    }

    fn has_mail(&self) -> bool {
        self.has_mail.load(Ordering::Acquire)
    }

    /// Takes all its mail, and leaves it `empty` to fill next.
    fn collect(&self, empty: Vec<Mail<P>>) -> Vec<Mail<P>> {
        let mut mail = self.mail.lock();
        self.has_mail.store(false, Ordering::Release);
        mem::replace(&mut mail, empty)
    }
}

pub(super) struct Mailboxes<P> {
    boxes: Vec<CachePadded<Mailbox<P>>>,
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
            boxes: (0..threads).map(|_| Mailbox::new()).collect(),
            reduction: CachePadded::new(Mutex::new(Reduction::NEW)),
            presence: CachePadded::new(Mutex::new(vec![Presence::Awake; threads])),
            patience,
        }
    }

    /// Where the thread of `here` deals with its mail.
    pub fn endpoint(&self, here: ProcessorId) -> Endpoint<'_, P> {
        let bundles = self.boxes.iter().map(|_| Vec::new()).collect();
        Endpoint { mailboxes: self, here, unread: VecDeque::new(), bundles, addressees: Vec::new() }
    }

    pub fn broadcast(&self, mail: &dyn Fn() -> Mail<P>) {
        self.boxes.iter().for_each(|to| to.post(|all| all.push(mail())));
    }

    fn mark(&self, here: ProcessorId, now: Presence) {
        let mut presence = self.presence.lock();
        presence[here.index()] = now;
        let is_idle = |thread: usize| match presence[thread] {
            Presence::Awake => false,
            Presence::Asleep => !self.boxes[thread].has_mail(),
            Presence::Left => true,
        };
        if (0..self.boxes.len()).all(is_idle) {
            self.broadcast(&|| Mail::Stalled);
        }
    }
}

pub(super) struct Endpoint<'a, P> {
    mailboxes: &'a Mailboxes<P>,
    here: ProcessorId,
    /// What is left of the mail that it collected last.
    unread: VecDeque<Mail<P>>,
    /// Scratch space: the packets for each thread, and the threads that have any.
    bundles: Vec<Vec<Mail<P>>>,
    addressees: Vec<ProcessorId>,
}

impl<'a, P> Endpoint<'a, P> {
    pub fn leave(self) {
        self.mailboxes.mark(self.here, Presence::Left);
    }

    fn mailbox(&self) -> &'a Mailbox<P> {
        &self.mailboxes.boxes[self.here.index()]
    }

    /// The mail stays in the box until the thread counts as awake, so no stall is seen by mistake.
    fn sleep(&self) {
        self.mailboxes.mark(self.here, Presence::Asleep);
        let Mailbox { mail, bell, .. } = self.mailbox();
        bell.wait_while(&mut mail.lock(), |mail| mail.is_empty());
        self.mailboxes.mark(self.here, Presence::Awake);
    }
}

impl<P> Network<P> for Endpoint<'_, P> {
    fn send(&mut self, outbox: &mut Vec<(ProcessorId, P)>) {
        for (to, packet) in outbox.drain(..) {
            let bundle = &mut self.bundles[to.index()];
            if bundle.is_empty() {
                self.addressees.push(to);
            }
            bundle.push(Mail::Packet(self.here, packet));
        }
        for to in self.addressees.drain(..).map(ProcessorId::index) {
            self.mailboxes.boxes[to].post(|mail| mail.append(&mut self.bundles[to]));
        }
    }

    fn join(&mut self, offer: Stamp) {
        let result = self.mailboxes.reduction.lock().join(offer, self.mailboxes.boxes.len());
        if let Some(least) = result {
            self.mailboxes.broadcast(&|| Mail::Reduced(least));
        }
    }

    fn poll(&mut self) -> Option<Mail<P>> {
        if self.unread.is_empty() && self.mailbox().has_mail() {
            self.unread = self.mailbox().collect(mem::take(&mut self.unread).into()).into();
        }
        self.unread.pop_front()
    }

    /// Spins briefly, then yields, then sleeps, until there is mail.
    fn wait(&mut self) -> Mail<P> {
        let (mut spins, yielding) = self.mailboxes.patience;
        let mut start = None;
        loop {
            match self.poll() {
                Some(mail) => return mail,
                None if spins > 0 => {
                    spins -= 1;
                    hint::spin_loop();
                }
                None if start.get_or_insert_with(Instant::now).elapsed() < yielding => {
                    thread::yield_now();
                }
                None => self.sleep(),
            }
        }
    }
}
