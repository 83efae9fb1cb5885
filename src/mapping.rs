//! Which processor runs each LP.

use crate::sorting::{Arrange, natural_order};
use crate::units::{LpId, ProcessorId, WallTime};

/// The most processors that a forecast is made for.
pub(crate) const MAX_PROCESSORS: usize = 1 << 16;

/// An assignment of every LP to a processor. Some processors may have none.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mapping {
    processors: usize,
    processor_of: Vec<ProcessorId>,
}

impl Mapping {
    /// Puts LP `i` on `processor_of[i]`, of `processors`.
    ///
    /// # Panics
    /// If there are no processors, or an LP is on one that does not exist.
    pub fn new(processors: usize, processor_of: Vec<ProcessorId>) -> Self {
        assert!(processors > 0 && processor_of.iter().all(|id| id.index() < processors));
        Self { processors, processor_of }
    }

    /// Sorts the n LPs by name, digits as numbers, and gives the k-th processor ⌊k·P/n⌋.
    pub fn block(names: &[String], processors: usize) -> Self {
        NameOrder::of(names).block(processors)
    }

    /// Sorts the LPs by name, digits as numbers, and deals them out in turn.
    pub fn round_robin(names: &[String], processors: usize) -> Self {
        NameOrder::of(names).round_robin(processors)
    }

    /// The same groups of LPs, with processors numbered as they first appear.
    pub(crate) fn renumbered(mut self) -> Self {
        let (mut numbers, mut unused) = (vec![None; self.processors], 0..);
        for processor in &mut self.processor_of {
            let number = &mut numbers[processor.index()];
            *number = number.or_else(|| unused.next());
            *processor = ProcessorId(number.unwrap_or_default());
        }
        self
    }

    /// Moves each LP to the processor of the first LP with the same entry in `groups`, and says
    /// whether any had to move.
    pub(crate) fn gather(&mut self, groups: &[LpId]) -> bool {
        let mut homes = vec![None; groups.len()];
        let mut moved = false;
        for (processor, group) in self.processor_of.iter_mut().zip(groups) {
            let home = *homes[group.index()].get_or_insert(*processor);
            moved |= std::mem::replace(processor, home) != home;
        }
        moved
    }

    /// The node of each LP, where `per_node` processors with consecutive numbers share one.
    pub(crate) fn on_nodes(&self, per_node: usize) -> Self {
        let node = |processor: &ProcessorId| ProcessorId::new(processor.index() / per_node);
        Self::new(self.processors.div_ceil(per_node), self.processor_of.iter().map(node).collect())
    }

    /// Puts `lp` on the processor of `leader`.
    pub(crate) fn follow(&mut self, lp: LpId, leader: LpId) {
        self.processor_of[lp.index()] = self.processor(leader);
    }

    /// Whether two LPs are on different processors.
    pub(crate) fn parts(&self, [a, b]: [LpId; 2]) -> bool {
        self.processor(a) != self.processor(b)
    }

    /// How many processors have any LP.
    pub(crate) fn used(&self) -> usize {
        let mut is_used = vec![false; self.processors];
        self.processor_of.iter().for_each(|on| is_used[on.index()] = true);
        is_used.into_iter().filter(|&is_used| is_used).count()
    }

    /// The work of the busiest processor, given that of each LP.
    pub(crate) fn heaviest_load(&self, work: &[WallTime]) -> WallTime {
        self.loads(work).into_iter().fold(WallTime::ZERO, WallTime::max)
    }

    /// The work of each processor, given that of each LP.
    pub(crate) fn loads(&self, work: &[WallTime]) -> Vec<WallTime> {
        let mut loads = vec![WallTime::ZERO; self.processors];
        self.processor_of.iter().zip(work).for_each(|(on, &work)| loads[on.index()] += work);
        loads
    }

    /// How many processors there are.
    pub fn processors(&self) -> usize {
        self.processors
    }

    /// The processor that runs `lp`.
    pub fn processor(&self, lp: LpId) -> ProcessorId {
        self.processor_of[lp.index()]
    }

    /// Each LP's processor, in the order of the LPs.
    pub fn assignment(&self) -> &[ProcessorId] {
        &self.processor_of
    }
}

/// The LPs sorted by name, digits as numbers. Sorting costs more than any rule that follows it.
pub(crate) struct NameOrder {
    lps: Vec<LpId>,
    /// Whether blocks of one LP more all come first, as in SST. Otherwise they are spread out.
    longer_first: bool,
}

impl NameOrder {
    pub fn of(names: &[String]) -> Self {
        let mut sorted = Vec::from_iter(LpId::all(names.len()));
        sorted.arrange_by(|a, b| natural_order(&names[a.index()], &names[b.index()]));
        Self { lps: sorted, longer_first: false }
    }

    /// The LPs in the order of their numbers, for a simulator that deals them out that way.
    pub fn as_declared(lps: usize) -> Self {
        Self { lps: LpId::all(lps).collect(), longer_first: true }
    }

    pub fn lps(&self) -> impl Iterator<Item = LpId> {
        self.lps.iter().copied()
    }

    pub fn block(&self, processors: usize) -> Mapping {
        let (size, longer) = (self.lps.len() / processors, self.lps.len() % processors);
        self.by_position(processors, |at| match self.longer_first {
            true if at < longer * (size + 1) => at / (size + 1),
            true => (at - longer) / size,
            false => at * processors / self.lps.len(),
        })
    }

    pub fn round_robin(&self, processors: usize) -> Mapping {
        self.by_position(processors, |at| at % processors)
    }

    /// A `rule` applied to groups, each of which stands where its first name does. `groups` has the
    /// LP that stands for each LP's group.
    pub fn on_groups(&self, groups: &[LpId], rule: impl Fn(&Self) -> Mapping) -> Mapping {
        let (mut position_of, mut count) = (vec![None; groups.len()], 0);
        for lp in self.lps() {
            position_of[groups[lp.index()].index()].get_or_insert_with(|| {
                count += 1;
                LpId::new(count - 1)
            });
        }
        let of_groups = rule(&Self { lps: LpId::all(count).collect(), ..*self });
        let place =
            |group: &LpId| of_groups.processor(position_of[group.index()].unwrap_or_default());
        Mapping::new(of_groups.processors, groups.iter().map(place).collect())
    }

    fn by_position(&self, processors: usize, place: impl Fn(usize) -> usize) -> Mapping {
        let mut processor_of = vec![ProcessorId(0); self.lps.len()];
        for (at, lp) in self.lps().enumerate() {
            processor_of[lp.index()] = ProcessorId::new(place(at));
        }
        Mapping::new(processors, processor_of)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn processors(mapping: &Mapping) -> Vec<u32> {
        mapping.assignment().iter().map(|processor| processor.0).collect()
    }

    #[test]
    fn block_and_round_robin_sort_digits_as_numbers() {
        let names = ["h10", "h2", "h1", "h9", "g"].map(String::from);
        assert_eq!(processors(&Mapping::block(&names, 2)), [1, 0, 0, 1, 0]);
        assert_eq!(processors(&Mapping::round_robin(&names, 2)), [0, 0, 1, 1, 0]);
    }
}
