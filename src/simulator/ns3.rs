//! ns-3, as its `mpi` module runs it.

use super::{Engine, Handover, LookaheadRule, Simulator};
use crate::protocol::{Protocol, Rounds, TimedNulls, Variant};
use crate::units::WallTime;

/// The default of `NullMessageSimulatorImpl::SchedulerTune`.
const SCHEDULER_TUNE: f64 = 1.0;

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
            command: Some(
                "mpirun -np {N} ./MODEL --SimulatorImplementationType=ns3::NullMessageSimulatorImpl",
            ),
        },
        Engine {
            protocol: Protocol::Window,
            // A round ends in one Allgather, which is repeated whole.
            variant: Variant::Rounds(Rounds {
                repeat: 1.0,
                most_events: None,
                has_own_lookahead: true,
            }),
            known_as: Some("DistributedSimulatorImpl"),
            command: Some(
                "mpirun -np {N} ./MODEL --SimulatorImplementationType=ns3::DistributedSimulatorImpl",
            ),
        },
    ],
    lookahead: LookaheadRule::Links { two_way: true },
    preset: Some(("ns3", include_str!("../../machines/ns3.toml"))),
    time_unit: Some(WallTime(1.0)),
    // As the recorder names it, and as DES Metrics does.
    global_lps: &["global", "-1"],
    handover: Handover::File {
        name: "ranks.h",
        preparation: Some("Build the model with ranks.h, as the top of that file says."),
    },
};
