//! OMNeT++ 6, as `cNullMessageProtocol` and `cLinkDelayLookahead` run it over MPI.

mod errors;
mod hazards;
mod inet;
mod ini;
mod keys;
mod launch;
mod partition_ids;
mod restraints;
mod streams;

use super::{
    Companion, DEFAULTS, Engine, Export, Handover, Judge, Kernel, Loading, LookaheadRule,
    MappingFormat, MpiSupport, PlugIn, Preset, Recorder, Simulator, Starter,
};
use crate::protocol::{Protocol, TimedNulls, Variant};
use crate::units::WallTime;

/// The default of `parsim-nullmessageprotocol-laziness`.
const LAZINESS: f64 = 0.5;

/// About the time to write the 16 MiB of vectors that `output-vectors-memory-limit` allows by default.
const VECTOR_FLUSH: WallTime = WallTime(0.3);

const MAPPING_FILE: &str = "parallel.ini";

pub(super) static OMNETPP: Simulator = Simulator {
    name: "omnetpp",
    title: "OMNeT++",
    engines: &[Engine {
        protocol: Protocol::NullMessage,
        variant: Variant::TimedNulls(TimedNulls {
            period: LAZINESS,
            promises_from_next_event: false,
        }),
        known_as: Some("cNullMessageProtocol"),
    }],
    lookahead: LookaheadRule::Links { two_way: false, is_extensible: false },
    presets: &[Preset::new("omnetpp", include_str!("../../../machines/omnetpp.toml"))],
    time_unit: Some(WallTime(1.0)),
    flush: Some(VECTOR_FLUSH),
    judge: Judge { restraints: restraints::of_contacts, findings: hazards::findings },
    handover: Handover::File(Export {
        format: MappingFormat::Omnetpp,
        name: MAPPING_FILE,
        write: ini::write,
        companion: Some(&Companion {
            library: PlugIn { source: "omnetpp/companion.cc", is_preloaded: false, ..RECORDER },
            tool: "opp_run",
            if_absent: hazards::without_companion,
        }),
    }),
    launch: launch::steps,
    recorder: Some(Recorder {
        loading: Loading::PlugIn(RECORDER),
        finds_shared_state: false,
        if_missed: "It has to get past initialisation.",
    }),
    starter: Some(Starter {
        mpi: MpiSupport {
            libraries: "libopp",
            mark: "cMPICommunications",
            remedy: "Install MPI, configure OMNeT++ with WITH_PARSIM=yes, and build it and the model again.",
        },
        mapping_file: MAPPING_FILE,
        write_mapping: ini::write,
        witness: PlugIn { source: "omnetpp/witness.cc", ..RECORDER },
        library_places_nodes: false,
        invoke: launch::invoke,
        brief_witness: streams::brief_witness,
        simulates: launch::simulates,
        list_runs: Some(launch::list_runs),
        ranks_repeat_main: false,
        prints_results: false,
        caveat: None,
        known_errors: errors::KNOWN,
    }),
    ..DEFAULTS
};

const RECORDER: PlugIn = PlugIn {
    source: "omnetpp/plug-in.cc",
    symbol: "_ZN7omnetpp5envir18setupUserInterfaceEiPPc",
    kernel: Kernel::Library {
        name: "liboppenvir",
        static_mark: "Part of the Envir plugin mechanism",
        debug_mark: Some("_dbg"),
        if_static: "Configure OMNeT++ with SHARED_LIBS=yes, or use its event log: add \
                    --record-eventlog=true, and give critpath the .elog file.",
    },
    is_preloaded: true,
    may_load_late: false,
    // The flag moves members of `EnvirBase`, and before 6.1 no header says whether it was given.
    flags: &[("cParsimPartition", "-DWITH_PARSIM=")],
    headers: &[("omnetpp.h", &["include"]), ("envir/envirbase.h", &["src"])],
    standards: &["c++17"],
    if_no_headers: "Install OMNeT++ 6 with its `include` and `src` folders beside `lib`, or use \
                    its event log: add --record-eventlog=true.",
};
