//! ns-3, as its `mpi` module runs it.

mod hazards;
mod tables;

use super::{
    DEFAULTS, Engine, Export, Handover, Invocation, Judge, Kernel, KnownError, Launch, Loading,
    LookaheadRule, MappingFormat, MpiSupport, PlugIn, Preset, Recorder, Simulator, Start, Starter,
};
use crate::Result;
use crate::protocol::{Protocol, Rounds, TimedNulls, Variant};
use crate::text::shell;
use crate::trace::Description;
use crate::units::WallTime;

/// The default of `NullMessageSimulatorImpl::SchedulerTune`.
const SCHEDULER_TUNE: f64 = 1.0;

/// The LP to which the recorder gives the events of no node.
const GLOBAL_LP: &str = "global";

pub(super) static NS3: Simulator = Simulator {
    name: "ns3",
    title: "ns-3",
    engines: &[
        Engine {
            protocol: Protocol::NullMessage,
            variant: Variant::TimedNulls(TimedNulls {
                period: SCHEDULER_TUNE,
                promises_from_next_event: true,
            }),
            known_as: Some("NullMessageSimulatorImpl"),
        },
        Engine {
            protocol: Protocol::Window,
            // A round ends in one Allgather, which is repeated whole.
            variant: Variant::Rounds(Rounds {
                repeat: 1.0,
                most_events: None,
                has_own_lookahead: true,
                holds_messages: false,
            }),
            known_as: Some("DistributedSimulatorImpl"),
        },
    ],
    lookahead: LookaheadRule::Links { two_way: true, is_extensible: false },
    presets: &[Preset::new("ns3", include_str!("../../../machines/ns3.toml"))],
    time_unit: Some(WallTime(1.0)),
    // DES Metrics calls it -1.
    global_lps: &[GLOBAL_LP, "-1"],
    judge: Judge { restraints: hazards::restraints, findings: hazards::findings },
    handover: Handover::File(Export {
        format: MappingFormat::Ns3,
        name: "ranks.h",
        write: tables::header,
        companion: None,
    }),
    launch,
    recorder: Some(Recorder {
        loading: Loading::PlugIn(RECORDER),
        finds_shared_state: false,
        if_missed: "It has to call Simulator::Run under the default simulator or one of MPI's. One \
                    that calls critpath::Record writes its own trace instead.",
    }),
    starter: Some(Starter {
        mpi: MpiSupport {
            libraries: "libns3",
            mark: "_ZN3ns312MpiInterface6Enable",
            remedy: "Install MPI, run `./ns3 configure --enable-mpi`, and build the model again. \
                     Debian's packages of ns-3 have no MPI.",
        },
        mapping_file: "ranks.txt",
        write_mapping: tables::text,
        witness: PlugIn { source: "ns3/ranks.cc", ..RECORDER },
        library_places_nodes: true,
        invoke,
        simulates: |arguments| {
            !arguments.iter().any(|it| it == "--help" || it.starts_with("--Print"))
        },
        brief_witness: |_| Vec::new(),
        list_runs: None,
        ranks_repeat_main: true,
        prints_results: true,
        caveat: None,
        known_errors: &[
            KnownError {
                text: "Could not connect callback",
                explanation: "The program connects to an object that a node makes during the run, and \
                    only that node's rank has it. Use Config::ConnectFailSafe.",
            },
            KnownError {
                text: "MPI_ERR_TRUNCATE",
                explanation: "A packet between ranks packs into more than 2,000 bytes. Send smaller \
                    ones, or raise MAX_MPI_MSG_SIZE in ns-3's mpi module.",
            },
        ],
    }),
    ..DEFAULTS
};

const RECORDER: PlugIn = PlugIn {
    source: "ns3/plug-in.cc",
    symbol: "_ZN3ns39Simulator3RunEv",
    kernel: Kernel::Library {
        name: "libns3",
        static_mark: "The object class to use as the simulator implementation",
        debug_mark: None,
        if_static: "Build ns-3 without --enable-static. Or save the recorder beside the \
                    program, with `critpath record --ns3-header > critpath-ns3.h`, and add two lines:\n    \
                    #include \"critpath-ns3.h\"\n    \
                    critpath::Record(\"trace.csv\"); // in main, before the first node or event",
    },
    is_preloaded: true,
    may_load_late: true,
    flags: &[],
    headers: &[("ns3/default-simulator-impl.h", &["include"])],
    // The first is needed from 3.46, and the second from 3.41.
    standards: &["c++2b", "c++20", "c++17"],
    if_no_headers: "Install the headers of ns-3.37 or later beside its libraries: on Debian \
                    or Ubuntu, `apt install libns3-dev`.",
};

/// The library that is preloaded does all the rest.
fn invoke(start: &Start) -> Result<Invocation> {
    let variable = if start.threads.is_some() { "CRITPATH_MAPPING" } else { "CRITPATH_STREAMS" };
    let variables = vec![(variable, start.mapping.into())];
    Ok(Invocation { arguments: start.arguments.to_vec(), variables })
}

/// The class of ns-3 that runs `protocol`. For a protocol that it lacks, that is its default.
fn engine_class(protocol: Protocol) -> String {
    let engine = NS3.engine(protocol).or(NS3.engine(Protocol::Window));
    format!("ns3::{}", engine.and_then(|it| it.known_as).unwrap_or_default())
}

/// The protocol that the recorded program chose, if it started MPI itself.
fn own_protocol(description: &Description) -> Option<Protocol> {
    let name = description.program.option("protocol")?;
    NS3.engines.iter().map(|engine| engine.protocol).find(|it| it.to_string() == name)
}

fn launch(launch: &Launch) -> Vec<String> {
    const OPTION: &str = "--SimulatorImplementationType=";
    // A script such as `./ns3 run` would build the model on every rank.
    let words = &launch.description.program.process;
    let mut words = if words.is_empty() { vec!["./MODEL".into()] } else { words.clone() };
    let mut steps =
        vec![format!("Build the model with {}, as the top of that file says.", launch.file)];
    let (own, engine) = (own_protocol(launch.description), engine_class(launch.protocol));
    if own != Some(launch.protocol) {
        words.retain(|word| !word.starts_with(OPTION));
        words.push(format!("{OPTION}{engine}"));
        steps.extend(own.map(|own| {
            format!("Where the program chooses {}, have it choose {engine}.", engine_class(own))
        }));
    }
    if launch.protocol == Protocol::NullMessage && !launch.description.was_watched() {
        steps.push(
            "Under this protocol it ends only if `main` gives Simulator::Stop a time.".into(),
        );
    }
    let command = launch.mpirun(&shell::quoted(&words));
    steps.push(format!("`{}`", launch.in_its_folder(&command)));
    steps
}
