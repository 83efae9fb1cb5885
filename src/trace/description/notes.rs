//! What a recorder noticed about the run and the model, which the events do not show.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::path::Path;

use super::word::{LPS_IN_A_FACT, amount, fact};
use crate::sorting::distinct;
use crate::text::{backticked, listed};
use crate::units::significant;
use crate::warning::{Code, Warning};

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::trace) struct Notes {
    /// For a variable that changes and one LP that reaches it, the other LPs that do. An attribute
    /// is a variable for each object that has it, so one name may stand for several.
    pub shared: BTreeMap<(String, String), Vec<String>>,
    /// The shared variables that the model does more with than add to them.
    pub consulted: BTreeSet<String>,
    /// The functions that could not be searched for shared variables.
    pub unread: BTreeSet<String>,
    /// The ports that have a link and no handler, so that their messages were not seen.
    pub polled: BTreeSet<String>,
    /// The LPs to which something was sent that no handler was seen to get.
    pub unheard: BTreeSet<String>,
    /// Whether the run was stopped, or crashed, before its end.
    pub is_partial: bool,
    /// The share of the run's time in which other programs had its processor, if that is notable.
    pub preempted: Option<f64>,
}

impl Notes {
    /// The codes of [`Self::warnings`].
    pub const CODES: [Code; 5] = [
        Code::PartialTrace,
        Code::BusyMachine,
        Code::PolledPorts,
        Code::UnheardSends,
        Code::UnreadSource,
    ];

    /// Notes that the LP `first` shares `variable` with `others`.
    pub fn share<'a>(
        &mut self,
        variable: &str,
        first: &str,
        others: impl IntoIterator<Item = &'a str>,
    ) {
        let others = others.into_iter().filter(|&other| other != first).map(String::from);
        let mut others = others.peekable();
        if others.peek().is_some() {
            self.shared.entry((variable.into(), first.into())).or_default().extend(others);
        }
    }

    /// Names each LP by its `group`.
    pub fn regroup(&mut self, group: impl Fn(&str) -> String) {
        for ((variable, first), others) in mem::take(&mut self.shared) {
            let others = distinct(others.iter().map(|other| group(other)));
            self.share(&variable, &group(&first), others.iter().map(String::as_str));
        }
    }

    /// The facts that list names. `is_partial` and `preempted` are among those that open a file.
    pub(super) fn facts(&self) -> Vec<String> {
        let lists = [
            ("unheard", &self.unheard),
            ("polled", &self.polled),
            ("unread", &self.unread),
            ("consulted", &self.consulted),
        ];
        let mut facts = Vec::new();
        for (kind, names) in lists {
            facts.extend(names.iter().map(|name| fact(kind, [name])));
        }
        for ((variable, first), others) in &self.shared {
            let opening = fact("shared", [variable, first]);
            facts.extend(others.chunks(LPS_IN_A_FACT).map(|others| fact(&opening, others)));
        }
        facts
    }

    /// Takes a fact, if it is a note.
    pub(super) fn take(&mut self, kind: &str, words: &[&str]) -> Option<()> {
        match (kind, words) {
            ("unheard", &[lp]) => _ = self.unheard.insert(lp.into()),
            ("polled", &[port]) => _ = self.polled.insert(port.into()),
            ("unread", &[function]) => _ = self.unread.insert(function.into()),
            ("consulted", &[variable]) => _ = self.consulted.insert(variable.into()),
            ("shared", [variable, first, others @ ..]) if !others.is_empty() => {
                self.share(variable, first, others.iter().copied());
            }
            ("stopped", ["early"]) => self.is_partial = true,
            ("preempted", [share]) => self.preempted = Some(amount(share).filter(|&it| it <= 1.0)?),
            _ => return None,
        }
        Some(())
    }

    /// The doubts that the notes cast on the trace in `file`.
    pub fn warnings(&self, file: &Path) -> Vec<Warning> {
        let file = file.display();
        let partial = self.is_partial.then(|| {
            let message =
                format!("{file} is partial: its run was stopped, or crashed, before the end.");
            let remedy = "The result holds for the whole run only if the rest is like this part.";
            Code::PartialTrace.warning(message, remedy)
        });
        let busy = self.preempted.map(|share| {
            let message = format!(
                "The machine was busy while {file} was recorded: other programs had the model's \
                 processor for {}% of the time. That is left out of the costs, but shared caches \
                 may still have raised them.",
                significant(100.0 * share, 2)
            );
            let remedy = "Record again on an idle machine, or give --runtime.";
            Code::BusyMachine.warning(message, remedy)
        });
        let polled = first_of(&self.polled).map(|ports| {
            let message = format!(
                "The recorder cannot see messages through a port that has no handler, such as a \
                 polled one: {ports}. Their links count for the lookahead, but their messages cost \
                 nothing, so the speedups may be too high."
            );
            let remedy = "Give those ports handlers, or time one parallel run.";
            Code::PolledPorts.warning(message, remedy)
        });
        let unheard = first_of(&self.unheard).filter(|_| polled.is_none()).map(|lps| {
            let message = format!(
                "Events were sent to {lps}, and the recorder never saw them arrive. The trace lacks \
                 those messages, so the speedups may be too high."
            );
            Code::UnheardSends.warning(message, "Time one parallel run before you rely on them.")
        });
        let unread = first_of(&self.unread).map(|functions| {
            let message = format!(
                "The source of {functions} could not be read, so variables that it shares are \
                 unknown."
            );
            let remedy = "Run the model from a file, or join the LPs that share with --group.";
            Code::UnreadSource.warning(message, remedy)
        });
        [partial, busy, polled, unheard, unread].into_iter().flatten().collect()
    }
}

/// The first of `names`, and how many more there are.
fn first_of(names: &BTreeSet<String>) -> Option<String> {
    (!names.is_empty()).then(|| listed(names.iter().map(|name| backticked(name)), 1))
}
