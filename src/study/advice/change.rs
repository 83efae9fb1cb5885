//! The changes that can be suggested, each as settings and as the flags that give those settings.

use serde::Serialize;

use crate::forecast::{Forecaster, Placement, Settings};
use crate::machine::Machine;
use crate::text::shell::flag;
use crate::trace::Factors;
use crate::units::{SimTime, WallTime};

/// A change to the model, the mapping or the machine.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case", tag = "change")]
#[non_exhaustive]
pub enum Change {
    /// Make an LP twice as fast.
    Faster {
        /// Its name.
        lp: String,
    },
    /// Give links more lookahead.
    Lookahead {
        /// Each link's sender and receiver. None stands for all.
        links: Vec<[String; 2]>,
        /// The least simulated delay that they are to have.
        lookahead: SimTime,
    },
    /// Put two LPs on one processor, or all the LPs of one's partition.
    Merge {
        /// The two, or the one.
        lps: Vec<String>,
    },
    /// Let the mapping be searched for.
    Remap,
    /// Halve the latency.
    Latency {
        /// To this.
        latency: WallTime,
    },
    /// Halve the processor time that a message takes.
    Overheads {
        /// To this at the sender.
        send: WallTime,
        /// To this at the receiver.
        receive: WallTime,
    },
    /// Give MPI a larger buffer between each two ranks.
    Mailbox {
        /// How many messages that holds.
        messages: u64,
    },
    /// Halve the time of a barrier.
    Barrier {
        /// To this.
        barrier: WallTime,
    },
}

impl Change {
    /// Makes it in `settings` and `machine`. A faster LP is a change to the run alone.
    pub(super) fn make(&self, settings: &mut Settings, machine: &mut Machine) {
        let changes = &mut settings.changes;
        match *self {
            Self::Faster { .. } => {}
            Self::Lookahead { ref links, lookahead } => {
                changes.min_delay.extend(delayed_links(links).map(|link| (link, lookahead)));
                settings.lookahead = settings.lookahead.and(Some(lookahead));
            }
            Self::Merge { ref lps } => changes.merge.push(lps.join("+")),
            Self::Remap => settings.placement = Placement::Auto,
            Self::Latency { latency } => machine.latency = latency,
            Self::Overheads { send, receive } => {
                (machine.send_overhead, machine.receive_overhead) = (send, receive);
                machine.fix_overheads();
            }
            Self::Mailbox { messages } => machine.mailbox = Some(messages),
            Self::Barrier { barrier } => {
                machine.barrier = barrier;
                machine.fix_barrier();
            }
        }
    }

    /// The flags that make it, beside those of `settings`.
    pub(super) fn flags(&self, Forecaster { run, settings, .. }: &Forecaster) -> Vec<String> {
        match self {
            Self::Faster { lp } => flag(
                "faster",
                format!("{}=2", Factors::for_lp(lp, run.start.trace.handler_names())),
            ),
            Self::Lookahead { links, lookahead } => {
                let rule = |link: Option<String>| link.map_or(String::new(), |link| link + "=");
                let rules = delayed_links(links).map(|link| format!("{}{lookahead}", rule(link)));
                let promise = settings.lookahead.map(|_| flag("lookahead", lookahead));
                rules.map(|rule| flag("min-delay", rule)).chain(promise).flatten().collect()
            }
            Self::Merge { lps } => flag("merge", lps.join("+")),
            Self::Remap => {
                // A mapping file may have been what gave the number of processors.
                let counts = settings.processors.iter().map(usize::to_string);
                let is_file = settings.placement.is_file();
                let counts = is_file.then(|| flag("processors", Vec::from_iter(counts).join(",")));
                [counts.unwrap_or_default(), flag("mapping", "auto")].concat()
            }
            Self::Latency { latency } => flag("latency", latency),
            Self::Overheads { send, receive } => {
                [flag("send-overhead", send), flag("receive-overhead", receive)].concat()
            }
            Self::Mailbox { messages } => flag("mailbox", messages),
            Self::Barrier { barrier } => flag("barrier", barrier),
        }
    }
}

/// Each of `links` as `min_delay` names it, or the one rule for all links.
fn delayed_links(links: &[[String; 2]]) -> impl Iterator<Item = Option<String>> {
    links.iter().map(|link| Some(link.join("->"))).chain(links.is_empty().then_some(None))
}
