//! What a processor knows from the packets on its incoming links.

use super::conservative::Conservative;
use super::{Links, Packet};
use crate::Result;
use crate::sim::{Model, Stamp};
use crate::tournament::Tournament;
use crate::units::{ProcessorId, SimTime};

/// For each link into a processor, the earliest stamp that can still come on it.
pub(super) struct Channels {
    /// The sender and lookahead of each link, by sender.
    links: Vec<(ProcessorId, SimTime)>,
    bounds: Tournament<Stamp>,
}

impl Channels {
    /// The channels into each of `processors`.
    pub fn for_each(links: &Links, processors: usize) -> Vec<Self> {
        let mut incoming = vec![Vec::new(); processors];
        for (from, to, lookahead) in links.all(processors) {
            incoming[to.index()].push((from, lookahead));
        }
        incoming.into_iter().map(Self::new).collect()
    }

    fn new(links: Vec<(ProcessorId, SimTime)>) -> Self {
        let mut channels = Self { bounds: Tournament::new(links.len(), Stamp::ZERO), links };
        (0..channels.links.len()).for_each(|link| channels.raise(link, Stamp::ZERO));
        channels
    }

    /// No message with an earlier stamp can come on any link.
    pub fn safe(&self) -> Stamp {
        self.bounds.least().unwrap_or(Stamp::NEVER)
    }

    /// Hands an event or a null message to `processor`, with the progress that it shows.
    pub fn deliver<M: Model>(
        &mut self,
        from: ProcessorId,
        packet: Packet<M>,
        processor: &mut Conservative<M>,
    ) -> Result<()> {
        let link = self.links.binary_search_by_key(&from, |&(sender, _)| sender);
        match (packet, link) {
            (Packet::Null(floor), Ok(link)) => self.raise(link, floor),
            (Packet::Event(event, sent), Ok(link)) => {
                self.raise(link, sent);
                processor.accept(event)?;
            }
            (Packet::Event(event, _), Err(_)) => return Err(processor.broken_promise(&event)),
            _ => unreachable!("links carry events and null messages"),
        }
        processor.allow(self.safe());
        Ok(())
    }

    /// Learns that the sender on `link` will execute nothing before `floor`.
    fn raise(&mut self, link: usize, floor: Stamp) {
        self.bounds.set(link, self.bounds.get(link).max(floor.after(self.links[link].1)));
    }
}
