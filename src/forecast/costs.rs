//! What a machine charges one parallel run. No other code prices an event, a message or a barrier.

use foldhash::HashMap;

use crate::clock::Clock;
use crate::machine::{Delays, Machine, Network, Packing, barrier_rounds};
use crate::mapping::Mapping;
use crate::trace::MessageSize;
use crate::units::{LpId, ProcessorId, WallTime};

/// The kinds of message, which differ in price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// One of the model's own.
    Event,
    Null,
    /// Any other that a protocol sends, such as an anti-message.
    Control,
    Query,
    Reply,
    Update,
}

/// What one message takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Price {
    /// The sender's processor time.
    pub send: WallTime,
    /// The time in flight, in which both processors can do other work.
    pub latency: WallTime,
    /// The receiver's processor time.
    pub receive: WallTime,
}

impl Price {
    /// The processor time at both ends.
    pub fn overhead(self) -> WallTime {
        self.send + self.receive
    }

    /// From the start of sending to the end of receiving.
    pub fn total(self) -> WallTime {
        self.send + self.latency + self.receive
    }
}

/// The messages from one LP to another, and their recorded mean size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizedLink {
    pub lps: [LpId; 2],
    pub messages: u64,
    pub size: MessageSize,
}

/// What messages cost within a node, or between nodes.
#[derive(Clone, Copy, Debug)]
struct Route {
    /// For a message of unknown size.
    usual: Price,
    packing: Option<Packing>,
    latency_per_byte: WallTime,
}

impl Route {
    fn within_node(machine: &Machine) -> Self {
        let Machine { send_overhead: send, latency, receive_overhead: receive, packing, .. } =
            *machine;
        Self { usual: Price { send, latency, receive }, packing, latency_per_byte: WallTime::ZERO }
    }

    fn between_nodes(machine: &Machine) -> Self {
        let Network { send_overhead, receive_overhead, packing, .. } = machine.network;
        let has_own_overheads = send_overhead.or(receive_overhead).is_some();
        Self {
            usual: Price {
                send: send_overhead.unwrap_or(machine.send_overhead),
                latency: machine.network_latency(),
                receive: receive_overhead.unwrap_or(machine.receive_overhead),
            },
            packing: packing.or(machine.packing.filter(|_| !has_own_overheads)),
            latency_per_byte: machine.network_per_byte(),
        }
    }

    fn price(&self, size: MessageSize) -> Price {
        let each_end = self.packing.map(|Packing { overhead, per_byte, per_field, factor }| {
            overhead + per_byte * size.bytes + per_field * size.fields + size.packing * factor
        });
        Price {
            send: each_end.unwrap_or(self.usual.send),
            latency: self.usual.latency + self.latency_per_byte * size.bytes,
            receive: each_end.unwrap_or(self.usual.receive),
        }
    }
}

/// The prices for one run on one machine. Processors with consecutive numbers share a node.
#[derive(Clone, Debug)]
pub(crate) struct Costs {
    machine: Machine,
    processors: usize,
    /// How many processors a node has, if they fill more than one.
    per_node: Option<u32>,
    slowdown_factor: f64,
    /// Within a node, and between nodes.
    routes: [Route; 2],
    /// The mean price of the model's messages from one processor to another, where their sizes are known.
    sized: HashMap<[ProcessorId; 2], Price>,
    /// The mean price of all the messages whose sizes are known.
    mean_sized: Option<Price>,
}

impl Costs {
    /// For messages of unknown size.
    pub fn new(machine: &Machine, processors: usize) -> Self {
        Self {
            machine: machine.clone(),
            processors,
            per_node: machine.per_node.filter(|&it| it < processors).map(|it| it as u32),
            slowdown_factor: machine.slowdown_factor(processors),
            routes: [Route::within_node(machine), Route::between_nodes(machine)],
            sized: HashMap::default(),
            mean_sized: None,
        }
    }

    /// For a run on `mapping` whose messages have the sizes of `links`.
    pub fn with_sizes(machine: &Machine, mapping: &Mapping, links: &[SizedLink]) -> Self {
        let mut costs = Self::new(machine, mapping.processors());
        let (mut by_pair, mut all) = (HashMap::<_, Mean>::default(), Mean::default());
        for link in links.iter().filter(|link| mapping.parts(link.lps)) {
            let [from, to] = link.lps.map(|lp| mapping.processor(lp));
            let price = costs.route(from, to).price(link.size);
            by_pair.entry([from, to]).or_default().add(price, link.messages);
            all.add(price, link.messages);
        }
        costs.sized =
            by_pair.into_iter().filter_map(|(pair, it)| Some((pair, it.price()?))).collect();
        costs.mean_sized = all.price();
        costs
    }

    /// These costs, with messages that take `factor` times the processor time.
    pub fn with_dearer_messages(mut self, factor: f64) -> Self {
        let usual = self.routes.iter_mut().map(|route| &mut route.usual);
        for price in usual.chain(self.sized.values_mut()).chain(&mut self.mean_sized) {
            (price.send, price.receive) = (price.send * factor, price.receive * factor);
        }
        self
    }

    /// These costs, with states that take `copying` longer to save, unless saving is free.
    pub fn with_larger_states(&self, copying: WallTime) -> Self {
        let mut costs = self.clone();
        if costs.machine.state_saving > WallTime::ZERO {
            costs.machine.state_saving += copying;
        }
        costs
    }

    /// How long the model takes here for what took `work` in the sequential run.
    #[inline]
    pub fn work(&self, work: WallTime) -> WallTime {
        work * self.slowdown_factor
    }

    /// What a parallel run adds to every event.
    #[inline]
    pub fn event_overhead(&self) -> WallTime {
        self.machine.event_overhead
    }

    /// An event of `work`, in a simulator that looks for mail after each.
    #[inline]
    pub fn polled_event(&self, work: WallTime) -> Clock {
        let overhead = self.event_overhead() + self.machine.polling.unwrap_or_default();
        Clock { time: self.work(work), ..Clock::default() }.charged(overhead)
    }

    /// The overheads of executing, saving and undoing these numbers of events.
    #[inline]
    pub fn bookkeeping(&self, executed: u32, saved: u32, undone: u32) -> WallTime {
        let Machine { event_overhead, state_saving, rollback, .. } = self.machine;
        event_overhead * executed.into() + state_saving * saved.into() + rollback * undone.into()
    }

    #[inline]
    pub fn message(&self, from: ProcessorId, to: ProcessorId, kind: Kind) -> Price {
        match self
            .mean_sized
            .filter(|_| kind == Kind::Event)
            .and_then(|_| self.sized.get(&[from, to]))
        {
            Some(&price) => price,
            None => self.of_unknown_size(self.route(from, to), kind),
        }
    }

    /// The price of a typical message of the run.
    pub fn usual_message(&self, kind: Kind) -> Price {
        let sized = self.mean_sized.filter(|_| kind == Kind::Event);
        sized.unwrap_or_else(|| self.of_unknown_size(&self.routes[0], kind))
    }

    #[inline]
    fn of_unknown_size(&self, route: &Route, kind: Kind) -> Price {
        let (Price { send, latency, receive }, machine) = (route.usual, &self.machine);
        let in_round = |own: Option<WallTime>| {
            let latency =
                own.map_or(latency, |own| own + (latency - machine.latency).max(WallTime::ZERO));
            Price { latency, ..route.usual }
        };
        match kind {
            Kind::Event | Kind::Control => route.usual,
            Kind::Null => {
                let share = machine.null_share.unwrap_or(1.0);
                Price { send: send * share, latency, receive: receive * share }
            }
            Kind::Query => in_round(machine.query),
            Kind::Reply => in_round(machine.reply),
            Kind::Update => in_round(machine.update),
        }
    }

    #[inline]
    fn route(&self, from: ProcessorId, to: ProcessorId) -> &Route {
        &self.routes[usize::from(self.per_node.is_some_and(|size| from.0 / size != to.0 / size))]
    }

    /// How many processors a node has, if the run is on several.
    pub fn per_node(&self) -> Option<usize> {
        self.per_node.map(|size| size as usize)
    }

    /// The times in flight, which are all that the replay charges.
    pub fn delays(&self) -> Delays {
        self.machine.delays()
    }

    /// How many unread messages one processor can leave for another, if there is a limit.
    pub fn mailbox(&self) -> Option<u64> {
        self.machine.mailbox
    }

    /// A barrier or reduction among all the processors: within each node, and then between them.
    pub fn barrier(&self) -> WallTime {
        let nodes = self.machine.nodes(self.processors);
        let between = if nodes > 1 {
            self.machine.network_barrier() * barrier_rounds(nodes)
        } else {
            WallTime::ZERO
        };
        let gathering = self.machine.gather.unwrap_or_default() * self.processors as f64;
        (self.node_barrier() + between).max(gathering)
    }

    /// A barrier among the processors of one node.
    pub fn node_barrier(&self) -> WallTime {
        self.machine.barrier_on(self.per_node().unwrap_or(self.processors))
    }

    /// What swapping buffers with each of its `neighbours` adds to a rank's barrier.
    pub fn exchange(&self, neighbours: usize) -> WallTime {
        let share = self.machine.neighbour_share.unwrap_or_default();
        let barrier = if self.per_node.is_some() {
            self.machine.network_barrier()
        } else {
            self.machine.barrier
        };
        barrier * (share * neighbours.saturating_sub(1) as f64)
    }

    /// What starting and ending the parallel run adds.
    pub fn launch(&self) -> WallTime {
        self.machine.launch.filter(|_| self.processors > 1).unwrap_or_default()
    }
}

/// The mean price of some messages.
#[derive(Default)]
struct Mean {
    total: Price,
    messages: f64,
}

impl Mean {
    fn add(&mut self, price: Price, messages: u64) {
        let messages = messages as f64;
        self.total.send += price.send * messages;
        self.total.latency += price.latency * messages;
        self.total.receive += price.receive * messages;
        self.messages += messages;
    }

    fn price(&self) -> Option<Price> {
        let Self { total: Price { send, latency, receive }, messages } = *self;
        (messages > 0.0).then(|| Price {
            send: send / messages,
            latency: latency / messages,
            receive: receive / messages,
        })
    }
}
