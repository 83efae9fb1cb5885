//! ROSS 8, with the defaults of `--batch`, `--gvt-interval` and `--nkp`.

use super::{DEFAULTS, Engine, Handover, Launch, LookaheadRule, Preset, Simulator};
use crate::protocol::{Batches, Protocol, Rounds, Variant};
use crate::units::{SimTime, significant};

const BATCH: usize = 16;
const GVT_INTERVAL: usize = 16;
const KERNEL_PROCESSES: usize = 16;

pub(super) static ROSS: Simulator = Simulator {
    name: "ross",
    title: "ROSS",
    engines: &[
        Engine {
            protocol: Protocol::Window,
            // GVT takes two all-reduces. The first counts the messages in flight, and is repeated.
            variant: Variant::Rounds(Rounds {
                repeat: 0.5,
                most_events: Some((BATCH * GVT_INTERVAL) as u32),
                has_own_lookahead: false,
                holds_messages: false,
            }),
            known_as: Some("conservative, --synch=2"),
        },
        Engine {
            protocol: Protocol::TimeWarp,
            variant: Variant::Batches(Batches {
                events: BATCH,
                between_gvts: GVT_INTERVAL,
                groups: KERNEL_PROCESSES,
            }),
            known_as: Some("optimistic, --synch=3"),
        },
    ],
    lookahead: LookaheadRule::AnyEvent,
    presets: &[Preset::new("ross", include_str!("../../../machines/ross.toml"))],
    handover: Handover::Blocks {
        otherwise: "ROSS takes no file, and places LPs as `block` does. For another mapping, have \
                    each LP type's `map` function return the LP's rank, set `g_tw_mapping = CUSTOM`, \
                    and give `g_tw_custom_initial_mapping` and \
                    `g_tw_custom_lp_global_to_local_map`.",
    },
    launch,
    ..DEFAULTS
};

fn launch(launch: &Launch) -> Vec<String> {
    let options = match (launch.protocol, launch.lookahead) {
        // ROSS would otherwise take 0.005, whatever the model's delays.
        (Protocol::Window, Some(lookahead))
            if SimTime::ZERO < lookahead && lookahead < SimTime::NEVER =>
        {
            format!("--synch=2 --cons-lookahead={}", rounded_down(lookahead.0))
        }
        (Protocol::Window, _) => "--synch=2".into(),
        _ => "--synch=3".into(),
    };
    vec![format!("`{}`", launch.mpirun(&format!("./MODEL {options}")))]
}

/// `lookahead` to three figures. ROSS aborts on any shorter delay, and the least that a trace shows tends to lie
/// just above the least that the model allows.
fn rounded_down(lookahead: f64) -> f64 {
    let scale = 10_f64.powf(2.0 - lookahead.log10().floor());
    significant((lookahead * scale).floor() / scale, 3)
}
