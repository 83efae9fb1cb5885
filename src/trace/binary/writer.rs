//! Writes a binary trace.

use std::io::{self, Write};

use super::blocks::{BLOCK_BYTES, BlockWriter, Kind};
use super::coding::{put_change, put_number, put_text};
use super::{Ending, Version, tag};
use crate::trace::encoder::{Encoder, lasting};
use crate::trace::lps::LpCounter;
use crate::trace::survey::Recycler;
use crate::trace::{Event, EventId, HandlerId};
use crate::units::{LpId, WallTime};
use crate::warning::{Stored, Warning};

/// The first blocks are smaller, each by a fifth than the next, so that a full disk takes only a
/// small part of any recording.
const FIRST_BLOCK_BYTES: usize = 512;

pub(in crate::trace) struct BinaryEncoder {
    /// The facts not yet written. They go before the next block of events.
    facts: Vec<u8>,
    blocks: BlockWriter,
    block: Vec<u8>,
    block_bytes: usize,
    slots: Recycler,
    lps: LpCounter,
    events: u64,
    id: u64,
    time: f64,
    cost: f64,
    handler: Option<HandlerId>,
}

impl BinaryEncoder {
    pub fn new(slots: Recycler, version: Version) -> Self {
        let (blocks, facts, block) = (BlockWriter::new(version), Vec::new(), Vec::new());
        Self {
            facts,
            blocks,
            block,
            block_bytes: FIRST_BLOCK_BYTES,
            slots,
            lps: LpCounter::default(),
            events: 0,
            id: 0,
            time: 0.0,
            cost: 0.0,
            handler: None,
        }
    }

    #[inline(always)]
    fn end_record(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if self.block.len() < self.block_bytes {
            return Ok(());
        }
        self.block_bytes = BLOCK_BYTES.min(self.block_bytes + self.block_bytes / 4);
        self.write_records(out)
    }

    fn write_records(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.write_facts(out)?;
        self.blocks.write(Kind::Records, &self.block, out)?;
        self.block.clear();
        Ok(())
    }

    fn write_facts(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if !self.facts.is_empty() {
            self.blocks.write(Kind::Facts, &self.facts, out)?;
            self.facts.clear();
        }
        Ok(())
    }

    fn tag(&self, event: &Event) -> u8 {
        let causes = match event.causes {
            [] => tag::NO_CAUSE,
            [_] => tag::ONE_CAUSE,
            _ => tag::COUNTED_CAUSES,
        };
        let id = match event.id {
            EventId::Number(id) if id == self.id.wrapping_add(1) => 0,
            EventId::Number(_) => tag::NUMBER_ID,
            EventId::Text(_) => tag::TEXT_ID,
        };
        let flag = |flag: u8, set: bool| if set { flag } else { 0 };
        causes
            | id
            | flag(tag::COST, event.cost.is_some())
            | flag(tag::WITH, !event.with.is_empty())
            | flag(tag::SENDER, event.sender.is_some())
    }
}

impl Encoder for BinaryEncoder {
    fn fact(&mut self, fact: &str, out: &mut dyn Write) -> io::Result<()> {
        self.facts.push(tag::FACT);
        put_text(fact, &mut self.facts);
        if self.facts.len() >= BLOCK_BYTES { self.write_facts(out) } else { Ok(()) }
    }

    fn declare(&mut self, name: &str, out: &mut dyn Write) -> io::Result<()> {
        self.lps.admit(name)?;
        self.block.push(tag::LP);
        put_text(name, &mut self.block);
        self.end_record(out)
    }

    fn declare_handler(&mut self, name: &str, out: &mut dyn Write) -> io::Result<()> {
        self.block.push(tag::HANDLER);
        put_text(name, &mut self.block);
        self.end_record(out)
    }

    fn direct_call(&mut self, caller: LpId, callee: LpId, out: &mut dyn Write) -> io::Result<()> {
        self.block.push(tag::DIRECT_CALL);
        [caller, callee].iter().for_each(|lp| put_number(lp.0.into(), &mut self.block));
        self.end_record(out)
    }

    fn event(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        let in_order = (self.time..f64::INFINITY).contains(&event.time.0);
        if !in_order || !(0.0..=WallTime::MAX.0).contains(&event.work().0) {
            let cause = format!("event {} has an impossible time or cost", event.id);
            return Err(io::Error::other(cause));
        }
        let tag = self.tag(event);
        let (slot, causes) = self.slots.renumber(event);
        let block = &mut self.block;
        if event.handler != self.handler {
            self.handler = event.handler;
            block.push(tag::HANDLED_BY);
            put_number(HandlerId::encode(event.handler).into(), block);
        }
        block.push(tag);
        match event.id {
            EventId::Number(id) => {
                if tag & tag::NUMBER_ID != 0 {
                    put_number(id, block);
                }
                self.id = id;
            }
            EventId::Text(id) => put_text(id, block),
        }
        put_number(event.lp.0.into(), block);
        put_number(slot.0.into(), block);
        put_change(event.time.0, &mut self.time, block);
        event.cost.iter().for_each(|cost| put_change(cost.0, &mut self.cost, block));
        if causes.len() > 1 {
            put_number(causes.len() as u64, block);
        }
        causes.iter().for_each(|cause| put_number(cause.0.into(), block));
        if !event.with.is_empty() {
            put_number(event.with.len() as u64, block);
            event.with.iter().for_each(|lp| put_number(lp.0.into(), block));
        }
        if let Some(sender) = event.sender {
            put_number(sender.0.into(), block);
        }
        self.events += 1;
        self.end_record(out)
    }

    fn flush(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if self.block.is_empty() { self.write_facts(out) } else { self.write_records(out) }
    }

    fn finish(&mut self, warnings: &mut Vec<Warning>, out: &mut dyn Write) -> io::Result<()> {
        self.write_records(out)?;
        let warnings = lasting(warnings).into_iter().map(Stored::from).collect();
        let ending = Ending { events: self.events, warnings };
        self.blocks.write(Kind::End, &serde_json::to_vec(&ending)?, out)
    }
}
