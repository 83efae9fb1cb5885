//! OMNeT++ 6, as `cNullMessageProtocol` and `cLinkDelayLookahead` run it over MPI.

use super::{Engine, Handover, LookaheadRule, Simulator};
use crate::protocol::{Protocol, TimedNulls, Variant};
use crate::units::WallTime;

/// The default of `parsim-nullmessageprotocol-laziness`.
const LAZINESS: f64 = 0.5;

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
        // Of two files that give a setting, the first wins.
        command: Some("mpirun -np {N} ./MODEL -u Cmdenv -c CONFIG -f parallel.ini -f omnetpp.ini"),
    }],
    lookahead: LookaheadRule::Links { two_way: false },
    preset: Some(("omnetpp", include_str!("../../machines/omnetpp.toml"))),
    time_unit: Some(WallTime(1.0)),
    global_lps: &[],
    handover: Handover::File { name: "parallel.ini", preparation: None },
};
