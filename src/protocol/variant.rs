//! The ways in which a real simulator's protocol differs from critpath's own.

use super::{Links, Plan};
use crate::units::SimTime;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variant {
    Own,
    /// `null-message` with a timer on each link, which never skips idle time.
    TimedNulls(TimedNulls),
    /// `window`, with reductions that block.
    Rounds(Rounds),
    /// `time-warp` in turns, with a GVT that blocks.
    Batches(Batches),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimedNulls {
    /// A timer goes off when its link has carried nothing for so many times its lookahead.
    pub period: f64,
    /// Whether a promise runs from the sender's next event, as far as that is safe. Otherwise it
    /// runs from the present.
    pub promises_from_next_event: bool,
}

impl TimedNulls {
    /// Times that are closer than this share of the quickest link's timer are the same.
    pub const SAME_TIME: f64 = 1e-4;
}

/// A processor that has joined a reduction receives nothing until it is over. So the reduction is
/// repeated if a message was still on its way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rounds {
    /// What such a repeat costs, as a share of the machine's barrier. Only the timer heeds it.
    pub repeat: f64,
    /// After so many events a processor joins a reduction, even if its window has more.
    pub most_events: Option<u32>,
    /// Whether each processor goes as far as its own links allow, the last instant included.
    /// Otherwise all have the least lookahead of any link.
    pub has_own_lookahead: bool,
    /// Whether messages are held until all have ended the window, so that none is received within
    /// it. Only the timer heeds it.
    pub holds_messages: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Batches {
    /// The events that a processor executes between two looks at its mail.
    pub events: usize,
    /// The most such batches that it takes between two computations of GVT.
    pub between_gvts: usize,
    /// Into how many groups of neighbours its LPs fall. A straggler rolls back a whole group.
    pub groups: usize,
}

impl Variant {
    /// Whether messages wait for the end of a window, and only then are packed and sent.
    pub fn holds_messages(self) -> bool {
        matches!(self, Self::Rounds(Rounds { holds_messages: true, .. }))
    }

    /// The most events that a Time Warp worker keeps uncommitted, if the user does not say.
    pub fn optimism(self) -> usize {
        match self {
            // Only its pool of events holds ROSS back, and users enlarge that until it does not.
            Self::Batches(_) => 16 * Plan::OPTIMISM,
            _ => Plan::OPTIMISM,
        }
    }
}

impl Rounds {
    /// How far beyond the earliest event anywhere each of `processors` may go.
    pub fn lookaheads(self, links: &Links, processors: usize) -> Vec<SimTime> {
        match self.has_own_lookahead {
            true => links.least_into_each(processors),
            false => vec![links.least; processors],
        }
    }
}
