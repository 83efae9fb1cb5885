//! What a recorder timed beside the events: set-up, output, finish, and the packing of messages.

use std::collections::BTreeMap;

use super::word::{amount, fact};
use crate::units::WallTime;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Timings {
    /// From the start of the process to the first event.
    pub set_up: Stage,
    /// Writing results between events. It is in no event's cost.
    pub output: Stage,
    /// From the last event to the end of the process.
    pub finish: Stage,
    /// The mean of a sample of the messages from one node to another.
    pub messages: BTreeMap<[String; 2], MessageSize>,
}

/// The time of one stage of a run, split by which ranks would spend it in a parallel run.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Stage {
    /// Every rank spends all of this, or waits for the one that does.
    pub repeated: WallTime,
    /// Each rank spends its nodes' share of this, and all nodes have the same share.
    pub divided: WallTime,
    /// The time of each node, which only that node's rank spends.
    pub by_node: BTreeMap<String, WallTime>,
}

/// A message as it would pass between ranks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct MessageSize {
    pub bytes: f64,
    /// How many calls of `MPI_Pack` it takes, in a simulator that makes one for each field.
    pub fields: f64,
    /// The time that it took to pack, without those calls.
    pub packing: WallTime,
}

impl Stage {
    /// Its time in the sequential run.
    pub fn total(&self) -> WallTime {
        self.repeated + self.divided + self.by_node.values().copied().sum()
    }

    fn facts(&self, kind: &str) -> impl Iterator<Item = String> {
        let common = [("repeated", self.repeated), ("divided", self.divided)];
        let common = common.into_iter().filter(|&(_, time)| time > WallTime::ZERO);
        let own = self.by_node.iter().map(|(node, &time)| (fact("by", [node]), time));
        let all = common.map(|(who, time)| (who.to_owned(), time)).chain(own);
        all.map(move |(who, time)| format!("{kind} {:e} {who}", time.0))
    }

    /// Adds the time of a fact to that of earlier ones.
    fn add(&mut self, words: &[&str]) -> Option<()> {
        let (seconds, who) = words.split_first()?;
        let time = WallTime(amount(seconds)?);
        *match *who {
            ["repeated"] => &mut self.repeated,
            ["divided"] => &mut self.divided,
            ["by", node] => self.by_node.entry(node.into()).or_default(),
            _ => return None,
        } += time;
        Some(())
    }
}

impl Timings {
    /// Whether the recorder timed the process beside its events. Older ones did not.
    pub fn has_stages(&self) -> bool {
        self.set_up != Stage::default()
    }

    pub(super) fn facts(&self) -> impl Iterator<Item = String> {
        let stages = [("set-up", &self.set_up), ("output", &self.output), ("finish", &self.finish)];
        let messages = self.messages.iter().map(|(ends, size)| {
            let MessageSize { bytes, fields, packing } = size;
            format!("{} {bytes} {fields} {:e}", fact("message", ends), packing.0)
        });
        stages.into_iter().flat_map(|(kind, stage)| stage.facts(kind)).chain(messages)
    }

    /// Takes a fact, if it is one of those above.
    pub(super) fn take(&mut self, kind: &str, words: &[&str]) -> Option<()> {
        match (kind, words) {
            ("set-up", _) => self.set_up.add(words),
            ("output", _) => self.output.add(words),
            ("finish", _) => self.finish.add(words),
            ("message", &[from, to, bytes, fields, packing]) => {
                let (bytes, fields) = (amount(bytes)?, amount(fields)?);
                let size = MessageSize { bytes, fields, packing: WallTime(amount(packing)?) };
                self.messages.insert([from, to].map(String::from), size);
                Some(())
            }
            _ => None,
        }
    }
}
