//! MPI ranks that work through given tasks, wait for promises and pass packets, in wall time.
//!
//! A rank reads its mail only when it has to wait, and then reads all of it. If the machine has a
//! `mailbox`, a rank that sends to a full one stands still until its receiver next waits.

use std::collections::VecDeque;

use crate::clock::{Agenda, Clock, Inbox};
use crate::forecast::costs::{Costs, Kind};
use crate::units::{ProcessorId, SimTime};

/// Tasks are carried out each time that this many more have been given.
const BATCH: usize = 1 << 12;
/// With more tasks waiting, ranks go on without one that has none, which keeps memory flat.
const MOST_WAITING: usize = 1 << 20;
/// The room that a null message takes in a mailbox, as a share of a message's.
const SIZE_OF_NULL: f64 = 0.15;

#[derive(Clone, Copy)]
pub(super) enum Task {
    /// Wait until every link has promised more than `after`, and then spend `time`.
    Work {
        after: SimTime,
        time: Clock,
    },
    Send(Packet),
}

#[derive(Clone, Copy)]
pub(super) struct Packet {
    pub link: usize,
    /// It promises that the link will carry nothing for one lookahead from this time.
    pub from: SimTime,
    pub kind: Kind,
}

#[derive(Clone)]
pub(super) struct Ranks {
    costs: Costs,
    promises_from_next_event: bool,
    ranks: Vec<Rank>,
    links: Vec<Link>,
    /// The ranks that are running, by their clocks.
    agenda: Agenda,
    /// How many tasks are waiting, and how many have been given.
    waiting: usize,
    given: usize,
}

#[derive(Clone)]
struct Link {
    from: ProcessorId,
    to: ProcessorId,
    lookahead: SimTime,
    /// The last promise that the receiver has read.
    promised: SimTime,
    /// How full the receiver's mailbox for it is, in messages.
    unread: f64,
}

#[derive(Clone, Default)]
struct Rank {
    clock: Clock,
    state: State,
    tasks: VecDeque<Task>,
    incoming: Vec<usize>,
    /// The incoming links whose mailboxes are not empty.
    with_mail: Vec<usize>,
    /// The least that any incoming link has promised.
    safe: SimTime,
    /// The packets that it has yet to read.
    inbox: Inbox<Packet>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    Running,
    AwaitingMail,
    /// For the mailbox of this link to be emptied.
    AwaitingRoom(usize),
    #[default]
    WithoutTasks,
}

impl Ranks {
    /// `links` lead from one of the `ranks` to another. Each opens with a promise of its lookahead.
    pub fn new(
        ranks: usize,
        links: &[(ProcessorId, ProcessorId, SimTime)],
        costs: &Costs,
        promises_from_next_event: bool,
    ) -> Self {
        let mut ranks = vec![Rank { safe: SimTime::NEVER, ..Rank::default() }; ranks];
        for (at, &(_, to, lookahead)) in links.iter().enumerate() {
            let receiver = &mut ranks[to.index()];
            receiver.incoming.push(at);
            receiver.safe = receiver.safe.min(lookahead);
        }
        let link = |&(from, to, lookahead): &_| Link {
            from,
            to,
            lookahead,
            promised: lookahead,
            unread: 0.0,
        };
        let links = links.iter().map(link).collect();
        let (costs, agenda) = (costs.clone(), Agenda::new(ranks.len()));
        Self { costs, promises_from_next_event, ranks, links, agenda, waiting: 0, given: 0 }
    }

    /// Adds to a rank's tasks. Those that send the promises which it waits for must be given first.
    #[inline(always)]
    pub fn give(&mut self, rank: ProcessorId, task: Task) {
        self.ranks[rank.index()].tasks.push_back(task);
        if self.ranks[rank.index()].state == State::WithoutTasks {
            self.wake(rank, Clock::default());
        }
        (self.waiting, self.given) = (self.waiting + 1, self.given + 1);
        if self.given.is_multiple_of(BATCH) {
            self.run(MOST_WAITING);
        }
    }

    /// Carries out all tasks, and tells each rank's clock.
    pub fn finish(&mut self) -> Vec<Clock> {
        self.run(0);
        assert_eq!(self.waiting, 0, "every promise that is waited for has been given to send");
        self.ranks.iter().map(|rank| rank.clock).collect()
    }

    /// Runs until the earliest rank needs more tasks, and no more than `left` are waiting.
    fn run(&mut self, left: usize) {
        while let Some((_, here)) = self.agenda.first()
            && (self.waiting > left || !self.ranks[here.index()].tasks.is_empty())
        {
            let state = self.take_turn(here);
            let rank = &mut self.ranks[here.index()];
            rank.state = state;
            self.agenda.set(here, (state == State::Running).then(|| rank.clock.moment()));
            if state != State::Running {
                self.empty_mailboxes(here);
            }
        }
    }

    /// Has a rank do what concerns no other, or else one thing that does.
    fn take_turn(&mut self, here: ProcessorId) -> State {
        let rank = &mut self.ranks[here.index()];
        let before = rank.tasks.len();
        while let Some(&Task::Work { after, time }) = rank.tasks.front()
            && after < rank.safe
        {
            rank.clock.time += time.time;
            rank.clock.overhead += time.overhead;
            rank.tasks.pop_front();
        }
        self.waiting -= before - rank.tasks.len();
        match rank.tasks.front() {
            _ if rank.tasks.len() < before => State::Running,
            Some(&Task::Send(packet)) => self.send(packet),
            Some(Task::Work { .. }) => self.read_mail(here),
            None => State::WithoutTasks,
        }
    }

    fn send(&mut self, mut packet: Packet) -> State {
        let Link { from, to, unread, .. } = self.links[packet.link];
        let receiver = self.ranks[to.index()].state;
        // A rank that waits for anything is inside MPI, and keeps its mailboxes empty.
        if receiver == State::Running
            && let Some(room) = self.costs.mailbox()
        {
            if unread >= room as f64 {
                return State::AwaitingRoom(packet.link);
            }
            self.ranks[to.index()].with_mail.extend((unread == 0.0).then_some(packet.link));
            self.links[packet.link].unread +=
                if packet.kind == Kind::Null { SIZE_OF_NULL } else { 1.0 };
        }
        let price = self.costs.message(from, to, packet.kind);
        let sender = &mut self.ranks[from.index()];
        sender.tasks.pop_front();
        if self.promises_from_next_event {
            packet.from = packet.from.max(sender.next_time(packet.link));
        }
        sender.clock = sender.clock.charged(price.send);
        let arrival = sender.clock.charged(price.latency);
        self.waiting -= 1;
        self.ranks[to.index()].inbox.insert(arrival, packet);
        if receiver == State::AwaitingMail {
            self.wake(to, arrival);
        }
        State::Running
    }

    /// Has a rank wait for its next packet, and read all that have come by the time it is done.
    fn read_mail(&mut self, here: ProcessorId) -> State {
        self.empty_mailboxes(here);
        let rank = &mut self.ranks[here.index()];
        let Some(first) = rank.inbox.first_arrival() else {
            return State::AwaitingMail;
        };
        rank.clock = rank.clock.max(first);
        let mut may_be_safer = false;
        while let Some((_, packet)) = rank.inbox.take_arrived(rank.clock.time) {
            let link = &mut self.links[packet.link];
            rank.clock =
                rank.clock.charged(self.costs.message(link.from, here, packet.kind).receive);
            may_be_safer |= link.promised <= rank.safe;
            link.promised = link.promised.max(packet.from + link.lookahead);
        }
        if may_be_safer {
            let promises = rank.incoming.iter().map(|&link| self.links[link].promised);
            rank.safe = promises.fold(SimTime::NEVER, SimTime::min);
        }
        State::Running
    }

    fn empty_mailboxes(&mut self, here: ProcessorId) {
        while let Some(link) = self.ranks[here.index()].with_mail.pop() {
            let sender = self.links[link].from;
            self.links[link].unread = 0.0;
            if self.ranks[sender.index()].state == State::AwaitingRoom(link) {
                self.wake(sender, self.ranks[here.index()].clock);
            }
        }
    }

    /// Sets a rank running, no earlier than `at`.
    fn wake(&mut self, id: ProcessorId, at: Clock) {
        let rank = &mut self.ranks[id.index()];
        (rank.state, rank.clock) = (State::Running, rank.clock.max(at));
        self.agenda.set(id, Some(rank.clock.moment()));
    }
}

impl Rank {
    /// The simulated time of its next event or timer, but for the timer of `link`. It looks no
    /// further than the times that are safe.
    fn next_time(&self, link: usize) -> SimTime {
        for (at, task) in self.tasks.iter().enumerate() {
            let &Task::Work { after, .. } = task else { continue };
            let is_own_timer = matches!(self.tasks.get(at + 1), Some(Task::Send(it)) if it.kind == Kind::Null && it.link == link);
            if after >= self.safe || after >= SimTime::ZERO && !is_own_timer {
                return after.min(self.safe);
            }
        }
        self.safe
    }
}
