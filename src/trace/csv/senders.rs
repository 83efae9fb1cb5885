//! Finds the cause that a row's `sender` speaks for, when the row has several.

use crate::trace::{Event, Slot};
use crate::units::LpId;

/// The `with` LPs of the rows so far, in the order of their slots.
#[derive(Default)]
pub(super) struct Participants(Vec<(u32, LpId)>);

impl Participants {
    /// Notes the next row, whose slot is its position.
    #[inline(always)]
    pub fn note(&mut self, event: &Event) {
        if !event.with.is_empty() {
            let first = self.0.len();
            self.0.extend(event.with.iter().map(|&lp| (event.slot.0, lp)));
            self.0[first..].sort_unstable();
        }
    }

    /// Of the `causes` from `first` on, puts in front the latest that `sender` took part in. The
    /// earlier such causes go: the sender's own order of events already implies them.
    #[cold]
    pub fn put_first(&self, sender: LpId, causes: &mut Vec<Slot>, first: usize) {
        let took_part = |cause: &mut Slot| self.0.binary_search(&(cause.0, sender)).is_ok();
        if let Some(latest) = causes.extract_if(first.., took_part).max_by_key(|cause| cause.0) {
            causes.insert(first, latest);
        }
    }
}
