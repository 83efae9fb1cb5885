//! SST-core 15 and 16, on MPI ranks or on the threads of one rank.

mod launch;
mod script;

use super::judge::unseen;
use super::{
    Engine, Export, Findings, Handover, Judge, Kernel, Loading, LookaheadRule, MappingFormat,
    PlainRules, PlugIn, Preset, Recorder, Simulator, source,
};
use crate::protocol::{Protocol, Rounds, Variant};
use crate::units::WallTime;

const THREADS: Preset = Preset {
    processors: "threads",
    ..Preset::new("sst-threads", include_str!("../../../machines/sst-threads.toml"))
};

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
    flush: None,
    global_lps: &[],
    plain_rules: PlainRules { names: ["sst.linear", "sst.roundrobin"], by_name: false },
    // Components have only their links, so a mapping that cuts at those runs as in sequence.
    judge: Judge {
        findings: |description, _| Findings {
            caveats: Vec::from_iter(
                description.was_watched().then(|| unseen(description, "components")),
            ),
            ..Findings::default()
        },
        ..Judge::NONE
    },
    handover: Handover::File(Export {
        format: MappingFormat::Sst,
        name: "ranks.py",
        write: script::write,
        companion: None,
    }),
    launch: launch::steps,
    recorder: Some(Recorder {
        loading: Loading::PlugIn(PlugIn {
            sources: &[
                source!("sst/plug-in.cc"),
                source!("sst/critpath-causes.h"),
                source!("sst/critpath-graph.h"),
                source!("sst/critpath-latencies.h"),
                source!("sst/critpath-packing.h"),
                source!("sst/critpath-restart.h"),
                source!("sst/critpath-statistics.h"),
                source!("common/critpath-feed.h"),
                source!("common/critpath-process.h"),
                source!("common/critpath-sample.h"),
                source!("common/critpath-stages.h"),
                source!("common/critpath-start.h"),
                source!("common/critpath-stopwatch.h"),
            ],
            symbol: "_ZNK3SST14RealTimeAction18getCurrentSimCycleEv",
            // `sst` only starts this program.
            kernel: Kernel::Program("sstsim.x"),
            is_preloaded: false,
            flags: &[],
            headers: &[("sst/core/profile/eventHandlerProfileTool.h", &["include"])],
            standards: &["c++17", "c++20"],
            if_no_headers: "Install SST-core 15 or 16 with `make install`, which puts its headers \
                            in `include` beside `libexec`.",
        }),
        finds_shared_state: false,
        if_missed: "It has to be SST 15 or 16, and get as far as its first event or clock tick.",
    }),
};
