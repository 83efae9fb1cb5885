//! What each real simulator can do in parallel: its protocols, its lookahead, where it can cut a
//! model, what breaks on its ranks, how it takes a mapping and is started, and how it is recorded.
//!
//! Each has a folder, and no other code knows one from another. To add a simulator, give it a folder
//! and list it in [`Simulator::ALL`].

mod export;
mod judge;
mod launch;
mod ns3;
mod omnetpp;
mod recorder;
mod ross;
mod simpy;
mod sst;
mod starter;

pub use self::export::MappingFormat;
pub(crate) use self::export::{Companion, Export, Handover, Layout, Placed, unwritable};
pub(crate) use self::judge::{Findings, Judge, Need, Restraint, shared_parts};
pub(crate) use self::launch::{Launch, mailbox_options};
pub(crate) use self::recorder::{Kernel, Loading, PlugIn, Recorder, SourceFile, source};
pub(crate) use self::starter::{
    Invocation, KnownError, MpiSupport, Start, Starter, TrialStart, Variables,
};
use crate::machine::Machine;
use crate::protocol::{Protocol, Variant};
use crate::trace::Origin;
use crate::units::WallTime;

#[derive(Debug)]
pub(crate) struct Simulator {
    /// Its name for `--simulator`, and in traces.
    pub name: &'static str,
    /// Its name in a sentence.
    pub title: &'static str,
    /// The protocols that it has. With none, it has no parallel engine.
    pub engines: &'static [Engine],
    lookahead: LookaheadRule,
    /// The machines that have its usual costs, if it has its own: for ranks, which is the
    /// default, and then for threads if it has those too.
    pub presets: &'static [Preset],
    /// How long a unit of its simulated time is.
    pub time_unit: Option<WallTime>,
    /// How long a rank takes to write out its buffer of results, if each does so when its own is full.
    pub flush: Option<WallTime>,
    /// The LPs that stand for events which belong to no node, and which every rank has for itself.
    pub global_lps: &'static [&'static str],
    pub plain_rules: PlainRules,
    /// What would break a parallel run of a model.
    pub judge: Judge,
    pub handover: Handover,
    /// The steps that start a parallel run once it has its mapping. Commands are in backticks.
    launch: fn(&Launch) -> Vec<String>,
    /// How `critpath record` gets into its programs, if it can.
    pub recorder: Option<Recorder>,
    /// How `critpath run` and `try` start its programs, if they can.
    pub starter: Option<Starter>,
}

/// A protocol as a simulator has it.
#[derive(Debug)]
pub(crate) struct Engine {
    pub protocol: Protocol,
    pub variant: Variant,
    /// What the simulator calls it, if not as critpath does.
    pub known_as: Option<&'static str>,
}

/// A simulator's costs on one kind of processor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Preset {
    /// Its name for `--machine`.
    pub name: &'static str,
    /// The text of its machine file.
    pub toml: &'static str,
    /// What its processors are called: ranks or threads.
    pub processors: &'static str,
}

/// The mappings that need no analysis: in blocks, and in turn.
#[derive(Debug)]
pub(crate) struct PlainRules {
    /// What the simulator calls the two.
    pub names: [&'static str; 2],
    /// Whether LPs are dealt out by their names. Otherwise it is as the trace declares them.
    pub by_name: bool,
}

/// What a simulator takes as lookahead, and so where it can cut a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LookaheadRule {
    /// The least delay of any message between two processors. Anything can be cut.
    Messages,
    /// The delay that a link declares, used or not. Only links with a delay can be cut.
    Links {
        /// Whether each link goes both ways, and nothing but links may pass between ranks.
        two_way: bool,
        /// Whether a model may add to a link's delay as it is built.
        is_extensible: bool,
    },
    /// The least delay of any event, even one that an LP sends itself. Anything can be cut.
    AnyEvent,
}

/// No simulator in particular: all of critpath's own protocols, and no limits.
static ANY: Simulator = Simulator {
    name: "any",
    title: "your simulator",
    engines: &[
        Engine::own(Protocol::Ideal),
        Engine::own(Protocol::NullMessage),
        Engine::own(Protocol::DeadlockRecovery),
        Engine::own(Protocol::Window),
        Engine::own(Protocol::TimeWarp),
    ],
    ..DEFAULTS
};

/// What a simulator's entry leaves unsaid: no engine, limits, costs, hazards, export or recorder.
const DEFAULTS: Simulator = Simulator {
    name: "",
    title: "",
    engines: &[],
    lookahead: LookaheadRule::Messages,
    presets: &[],
    time_unit: None,
    flush: None,
    global_lps: &[],
    plain_rules: PlainRules::OURS,
    judge: Judge::NONE,
    handover: Handover::Unknown,
    launch: |_| Vec::new(),
    recorder: None,
    starter: None,
};

impl Simulator {
    /// The simulator of a run that names none.
    pub const ANY: &Self = &ANY;

    pub const ALL: [&Self; 6] =
        [&ANY, &omnetpp::OMNETPP, &ns3::NS3, &ross::ROSS, &simpy::SIMPY, &sst::SST];

    pub fn names() -> [&'static str; Self::ALL.len()] {
        Self::ALL.map(|simulator| simulator.name)
    }

    /// The simulator whose name or title is `name`, in upper or lower case.
    pub fn named(name: &str) -> Option<&'static Self> {
        let is_it = |it: &&Self| [it.name, it.title].iter().any(|it| it.eq_ignore_ascii_case(name));
        Self::ALL.into_iter().find(is_it)
    }

    /// Whether a trace from `origin` says which variables its LPs share.
    pub fn notes_shared_state(origin: &Origin) -> bool {
        let simulator = origin.simulator.as_deref().and_then(Self::named);
        simulator.and_then(|it| it.recorder.as_ref()).is_some_and(|it| it.finds_shared_state)
    }

    /// The plug-in that records it, if that is how it is recorded.
    pub fn plug_in(&self) -> Option<&PlugIn> {
        match &self.recorder.as_ref()?.loading {
            Loading::PlugIn(plug_in) => Some(plug_in),
            Loading::Python(_) => None,
        }
    }

    pub fn is_any(&self) -> bool {
        self.name == ANY.name
    }

    /// Whether it can run a model in parallel at all.
    pub fn has_engine(&self) -> bool {
        !self.engines.is_empty()
    }

    pub fn engine(&self, protocol: Protocol) -> Option<&'static Engine> {
        self.engines.iter().find(|engine| engine.protocol == protocol)
    }

    /// How it runs `protocol`. One that it lacks is forecast as critpath's own.
    pub fn variant(&self, protocol: Protocol) -> Variant {
        self.engine(protocol).map_or(Variant::Own, |engine| engine.variant)
    }

    /// The protocols to forecast for a user who names none. With no engine, a rewrite may have any.
    pub fn default_protocols(&self) -> Vec<Protocol> {
        let engines = if self.has_engine() { self.engines } else { ANY.engines };
        engines.iter().map(|engine| engine.protocol).collect()
    }

    /// Whether it can cut a model only at links with a delay.
    pub fn cuts_at_links(&self) -> bool {
        matches!(self.lookahead, LookaheadRule::Links { .. })
    }

    /// Whether the least delay of all events is its lookahead, so that no mapping can raise that.
    pub fn has_one_lookahead(&self) -> bool {
        self.lookahead == LookaheadRule::AnyEvent
    }

    /// Whether its links go both ways, and are all that may pass between ranks.
    pub fn has_two_way_links(&self) -> bool {
        matches!(self.lookahead, LookaheadRule::Links { two_way: true, .. })
    }

    /// Whether its models may add latency to the links that they declare.
    pub fn adds_latency(&self) -> bool {
        matches!(self.lookahead, LookaheadRule::Links { is_extensible: true, .. })
    }

    /// Whether it can be given any mapping with no change to the model's code.
    pub fn takes_mappings(&self) -> bool {
        !matches!(self.handover, Handover::Blocks { .. })
    }

    /// The file that it takes a mapping in. It is then started on the ranks that the file names.
    pub fn export(&self) -> Option<&Export> {
        match &self.handover {
            Handover::File(export) => Some(export),
            Handover::Unknown | Handover::Blocks { .. } => None,
        }
    }

    /// The preset for its threads, if it can run those within each rank.
    pub fn threads(&self) -> Option<&'static Preset> {
        self.presets.get(1)
    }

    /// How many ranks it is started on for `launch`, and how many threads each has. All ranks have
    /// the same number, so some threads of the last may be left without work.
    pub fn ranks_and_threads(&self, launch: &Launch) -> (usize, usize) {
        match (self.threads(), launch.per_node()) {
            (Some(_), Some(threads)) => (launch.processors.div_ceil(threads), threads),
            (Some(preset), None) if launch.machine.preset == Some(preset.name) => {
                (1, launch.processors)
            }
            _ => (launch.processors, 1),
        }
    }

    /// The preset that `machine` was made from, if that is one of this simulator's.
    pub fn preset_of(&self, machine: &Machine) -> Option<&'static Preset> {
        self.presets.iter().find(|preset| Some(preset.name) == machine.preset)
    }

    /// The steps that start the run of `launch`, if it has that protocol.
    pub fn steps(&self, launch: &Launch) -> Vec<String> {
        self.engine(launch.protocol).map_or(Vec::new(), |_| (self.launch)(launch))
    }
}

impl Preset {
    pub const fn new(name: &'static str, toml: &'static str) -> Self {
        Self { name, toml, processors: "ranks" }
    }
}

impl PlainRules {
    const OURS: Self = Self { names: ["block", "round-robin"], by_name: true };
}

impl Engine {
    const fn own(protocol: Protocol) -> Self {
        Self { protocol, variant: Variant::Own, known_as: None }
    }
}
