//! Reuses the slots of events whose effects have all happened, so that sinks stay small.

use crate::trace::Slot;

/// Hands out slots, and takes each back once all messages of its event have been executed.
#[derive(Default)]
pub(super) struct SlotPool {
    /// For a shared slot, how many claims on it are left.
    claims: Vec<u32>,
    free: Vec<u32>,
}

/// A pending message's hold on the slot of its cause.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// Most events send one message, and counting its claim would cost a cache miss.
    Sole(u32),
    Shared(u32),
}

impl Claim {
    pub fn slot(self) -> Slot {
        let (Self::Sole(slot) | Self::Shared(slot)) = self;
        Slot(slot)
    }
}

impl SlotPool {
    /// Gives up the claim of an event on its `cause`, finds the event a slot, and gives the claim
    /// that each of its `messages` has on that.
    #[inline(always)]
    pub fn pass_on(&mut self, cause: Option<Claim>, messages: usize) -> Claim {
        if let (Some(sole @ Claim::Sole(_)), 1) = (cause, messages) {
            return sole;
        }
        cause.into_iter().for_each(|cause| self.release(cause));
        let slot = self.free.pop().unwrap_or_else(|| {
            self.claims.push(0);
            self.claims.len() as u32 - 1
        });
        match messages {
            0 => self.free.push(slot),
            1 => return Claim::Sole(slot),
            _ => self.claims[slot as usize] = messages as u32,
        }
        Claim::Shared(slot)
    }

    #[inline]
    pub fn release(&mut self, claim: Claim) {
        if let Claim::Shared(slot) = claim {
            self.claims[slot as usize] -= 1;
            if self.claims[slot as usize] > 0 {
                return;
            }
        }
        self.free.push(claim.slot().0);
    }
}
