//! SST-core 15 and 16, on MPI ranks or on the threads of one rank.

mod launch;
mod script;

use super::judge::{Together, unseen};
use super::{
    DEFAULTS, Engine, Export, Findings, Handover, Judge, Kernel, KnownError, Loading,
    LookaheadRule, MappingFormat, MpiSupport, PlainRules, PlugIn, Preset, Recorder, Simulator,
    Starter,
};
use crate::protocol::{Protocol, Rounds, Variant};
use crate::trace::Description;
use crate::units::WallTime;
use crate::warning::{Code, HazardCode, Warning};

const THREADS: Preset = Preset {
    processors: "threads",
    ..Preset::new("sst-threads", include_str!("../../../machines/sst-threads.toml"))
};

const MAPPING_FILE: &str = "ranks.py";

pub(super) static SST: Simulator = Simulator {
    name: "sst",
    title: "SST",
    engines: &[Engine {
        protocol: Protocol::Window,
        variant: Variant::Rounds(Rounds {
            repeat: 0.0,
            most_events: None,
            has_own_lookahead: false,
            holds_messages: true,
        }),
        known_as: None,
    }],
    lookahead: LookaheadRule::Links { two_way: true, is_extensible: true },
    presets: &[Preset::new("sst", include_str!("../../../machines/sst.toml")), THREADS],
    time_unit: Some(WallTime(1.0)),
    plain_rules: PlainRules { names: ["sst.linear", "sst.roundrobin"], by_name: false },
    judge: Judge { findings, ..Judge::NONE },
    handover: Handover::File(Export {
        format: MappingFormat::Sst,
        name: MAPPING_FILE,
        write: script::write,
        companion: None,
    }),
    launch: launch::steps,
    recorder: Some(Recorder {
        loading: Loading::PlugIn(RECORDER),
        finds_shared_state: false,
        if_missed: "It has to be SST 15 or 16, and get as far as its first event or clock tick. \
                    A parallel run needs SST 15.1 or later, and a primary component.",
    }),
    starter: Some(Starter {
        mpi: MpiSupport {
            libraries: "libsst",
            mark: "MPI_Init",
            remedy: "Configure SST-core without --disable-mpi, or run on threads with --machine sst-threads.",
        },
        mapping_file: MAPPING_FILE,
        write_mapping: script::write,
        witness: PlugIn { source: "sst/witness.cc", ..RECORDER },
        library_places_nodes: false,
        invoke: launch::invoke,
        simulates: launch::simulates,
        brief_witness: |_| Vec::new(),
        list_runs: None,
        ranks_repeat_main: false,
        prints_results: true,
        caveat: Some(late_end),
        known_errors: &[
            KnownError {
                text: "than the ppr",
                explanation: "The run needs more hosts than it has. To try it on one, give \
                    --launcher 'mpirun --bind-to none -np {N}'.",
            },
            KnownError {
                text: "should not be serialized",
                explanation: "An event that crosses between ranks cannot be serialised. Give its class \
                    serialize_order() and ImplementSerializable, or run on threads with --machine sst-threads.",
            },
        ],
    }),
    ..DEFAULTS
};

const RECORDER: PlugIn = PlugIn {
    source: "sst/plug-in.cc",
    symbol: "_ZNK3SST14RealTimeAction18getCurrentSimCycleEv",
    // `sst` only starts this program.
    kernel: Kernel::Program("sstsim.x"),
    is_preloaded: false,
    may_load_late: false,
    flags: &[],
    headers: &[("sst/core/profile/eventHandlerProfileTool.h", &["include"])],
    standards: &["c++17", "c++20"],
    if_no_headers: "Install SST-core 15 or 16 with `make install`, which puts its headers \
                    in `include` beside `libexec`.",
};

fn late_end() -> Warning {
    Code::LateEnd.warning(
        "SST ends a parallel run only at a synchronisation, up to one lookahead late, and a trial \
         leaves out what happens in that time.",
        "Expect counts at the end of a run to differ by those events.",
    )
}

/// Components have only their links, so a mapping that cuts at those runs as in sequence.
fn findings(description: &Description, _: Together) -> Findings {
    let no_primary = (description.program.option("primary") == Some("no")).then(|| {
        HazardCode::EarlyStop.hazard(
            Vec::new(),
            "No primary component keeps the run going, so a parallel run ends at its first synchronisation.",
            "Have one component call registerAsPrimaryComponent() and primaryComponentDoNotEndSim().",
        )
    });
    Findings {
        hazards: Vec::from_iter(no_primary),
        caveats: Vec::from_iter(
            description.was_watched().then(|| unseen(description, "components")),
        ),
        ..Findings::default()
    }
}
