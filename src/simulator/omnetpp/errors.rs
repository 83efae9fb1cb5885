//! What OMNeT++ says when a model breaks on ranks, and what that means.

use crate::simulator::KnownError;

const OTHER_MODULE: &str = "A module calls or reads one of another rank, which is only a placeholder \
    there. Pass what it needs in a parameter or a message, or keep the two on one rank with --mapping.";

const OTHER_NETWORKS: &str = "The ranks have built different networks. Draw the topology from a \
    generator that nothing else uses, and record again.";

/// The first that matches is taken.
pub(super) const KNOWN: &[KnownError] = &[
    KnownError { text: "out of range when accessing vector gate", explanation: OTHER_NETWORKS },
    KnownError { text: "cLCG32 RNG is not suitable", explanation: "Leave out `rng-class`." },
    KnownError {
        text: "partitions configured",
        explanation: "The launcher has started another number of ranks than the mapping has. Give it {N}.",
    },
    KnownError { text: "cPlaceholderModule", explanation: OTHER_MODULE },
    KnownError { text: "placeholder module", explanation: OTHER_MODULE },
    KnownError {
        text: "Not connected to remote gate",
        explanation: "A message goes to another rank by sendDirect, or over a connection that was made \
            after the network was built. Connect the two modules in NED, or keep them on one rank.",
    },
    KnownError { text: "Dangling proxy gate", explanation: OTHER_NETWORKS },
    KnownError {
        text: "Zero delay on path",
        explanation: "A connection between ranks has no delay. Give its channel one, or keep its ends \
            on one rank.",
    },
    KnownError {
        text: "doParsimPacking",
        explanation: "A message that crosses between ranks has a field that cannot be packed. Write \
            doParsimPacking() and doParsimUnpacking() for its type.",
    },
    KnownError {
        text: "parsimPack",
        explanation: "A message that crosses between ranks cannot be packed. Give its class \
            parsimPack() and parsimUnpack(), and take off its control info and context pointer.",
    },
    KnownError {
        text: "MPI_ERR_BUFFER",
        explanation: "More is sent than the recording showed, and MPI's buffer is full. Record more of \
            the run.",
    },
    KnownError {
        text: "ausality violation",
        explanation: "A message arrives sooner than its channel's delay promised. Do not shorten the \
            delay of a channel between ranks during the run.",
    },
];
