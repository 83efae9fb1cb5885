//! Finds each message's cause and turn, in one way for each order that a file can have.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, TryReserveError, VecDeque};
use std::mem;

use foldhash::HashMap;

use super::output::{Candidate, Output, Party, Row};
use crate::trace::growing::entry;

pub(super) trait Matcher {
    /// Takes the next row of the file, unless that breaks the order that it relies on.
    fn take(&mut self, row: Row, output: &mut Output) -> Result<bool, String>;

    /// Executes the rows that it has held back.
    fn finish(self, output: &mut Output) -> Result<(), String>;
}

/// Plays the simulator's event queue over again. Its memory, and the slots that it uses, grow with
/// the pending events alone.
#[derive(Default)]
pub(super) struct BySending {
    now: u64,
    pending: BinaryHeap<Reverse<(Row, Option<Candidate>)>>,
    /// The time and slot of each party's latest event.
    latest: Vec<Option<(u64, Candidate)>>,
    /// How many entries of `pending` and `latest` refer to each slot.
    users: Vec<usize>,
    free: Vec<u32>,
}

impl BySending {
    fn execute_until(&mut self, time: u64, output: &mut Output) -> Result<(), String> {
        while let Some(&Reverse((row, cause))) = self.pending.peek()
            && row.received <= time
            && !output.is_sated()
        {
            self.pending.pop();
            let slot = self.free.pop().map_or_else(|| next_slot(self.users.len()), Ok)?;
            *entry(&mut self.users, slot as usize, 0) = 1;
            output.execute(&row, slot, cause);

            let latest = entry(&mut self.latest, row.receiver.index(), None);
            let has_rivals = latest.is_some_and(|(time, _)| time == row.received);
            let replaced = latest.replace((row.received, Candidate { slot, has_rivals }));
            for Candidate { slot, .. } in cause.into_iter().chain(replaced.map(|(_, it)| it)) {
                self.users[slot as usize] -= 1;
                if self.users[slot as usize] == 0 {
                    self.free.push(slot);
                }
            }
        }
        Ok(())
    }
}

impl Matcher for BySending {
    fn take(&mut self, row: Row, output: &mut Output) -> Result<bool, String> {
        if row.sent < self.now {
            return Ok(false);
        }
        self.now = row.sent;
        self.execute_until(row.sent, output)?;
        if !output.is_sated() {
            let latest = *entry(&mut self.latest, row.sender.index(), None);
            let cause = latest.filter(|&(time, _)| time == row.sent).map(|(_, cause)| cause);
            cause.inspect(|cause| self.users[cause.slot as usize] += 1);
            self.pending.try_reserve(1).map_err(out_of_memory)?;
            self.pending.push(Reverse((row, cause)));
        }
        Ok(true)
    }

    fn finish(mut self, output: &mut Output) -> Result<(), String> {
        self.execute_until(u64::MAX, output)
    }
}

/// Executes rows as they come. Any earlier event may turn out to be a cause, so it keeps them all.
#[derive(Default)]
pub(super) struct ByReceipt {
    now: u64,
    executed: usize,
    /// For each party, the last event at each of its times.
    history: Vec<Vec<(u64, Candidate)>>,
    /// Rows sent and received just now, by the sender that has yet to execute anything now. Ranks
    /// write their events apart, so a row can come before its cause.
    early: HashMap<Party, Vec<Row>>,
}

impl ByReceipt {
    fn cause(&self, row: &Row) -> Option<Candidate> {
        let history = self.history.get(row.sender.index())?;
        let found = history.binary_search_by_key(&row.sent, |&(time, _)| time);
        found.ok().map(|index| history[index].1)
    }

    /// Executes `rows`, and the early ones that have waited for them.
    fn execute(
        &mut self,
        rows: impl IntoIterator<Item = Row>,
        output: &mut Output,
    ) -> Result<(), String> {
        let mut woken = VecDeque::new();
        let mut rows = rows.into_iter();
        while let Some(row) = rows.next().or_else(|| woken.pop_front())
            && !output.is_sated()
        {
            let slot = next_slot(self.executed)?;
            self.executed += 1;
            output.execute(&row, slot, self.cause(&row));

            let history = entry(&mut self.history, row.receiver.index(), Vec::new());
            let has_rivals = history.pop_if(|(time, _)| *time == row.received).is_some();
            history.try_reserve(1).map_err(out_of_memory)?;
            history.push((row.received, Candidate { slot, has_rivals }));
            woken.extend(self.early.remove(&row.receiver).into_iter().flatten());
        }
        Ok(())
    }

    fn give_up_on_early(&mut self, output: &mut Output) -> Result<(), String> {
        let mut rows: Vec<_> = mem::take(&mut self.early).into_values().flatten().collect();
        rows.sort_unstable();
        self.execute(rows, output)
    }
}

impl Matcher for ByReceipt {
    fn take(&mut self, row: Row, output: &mut Output) -> Result<bool, String> {
        if row.received < self.now {
            return Ok(false);
        } else if row.received > self.now && !self.early.is_empty() {
            self.give_up_on_early(output)?;
        }
        self.now = row.received;
        // At time 0, a row with no cause yet was sent before the run.
        if row.sent == self.now && self.now > 0 && self.cause(&row).is_none() {
            let early = self.early.entry(row.sender).or_default();
            early.try_reserve(1).map_err(out_of_memory)?;
            early.push(row);
        } else {
            self.execute([row], output)?;
        }
        Ok(true)
    }

    fn finish(mut self, output: &mut Output) -> Result<(), String> {
        self.give_up_on_early(output)
    }
}

/// Holds every row, and sorts them at the end.
#[derive(Default)]
pub(super) struct Unordered(Vec<Row>);

impl Matcher for Unordered {
    fn take(&mut self, row: Row, _: &mut Output) -> Result<bool, String> {
        self.0.try_reserve(1).map_err(out_of_memory)?;
        self.0.push(row);
        Ok(true)
    }

    fn finish(mut self, output: &mut Output) -> Result<(), String> {
        self.0.sort_unstable();
        let mut sorted = ByReceipt::default();
        for row in self.0 {
            sorted.take(row, output)?;
        }
        sorted.finish(output)
    }
}

fn next_slot(used: usize) -> Result<u32, String> {
    u32::try_from(used).map_err(|_| format!("the trace has more than {} events", u32::MAX))
}

fn out_of_memory(_: TryReserveError) -> String {
    "there is not enough memory to put the events in order; record a shorter run".into()
}
