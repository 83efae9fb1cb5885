//! What was measured of a run that was recorded in parallel.

use super::word::{LPS_IN_A_FACT, amount, fact};
use crate::mapping::MAX_PROCESSORS;
use crate::units::WallTime;

/// A rank's activity is kept for this many equal periods of the event loop.
pub(crate) const ACTIVITY_PERIODS: usize = 100;

/// How a recorded run used its ranks. A sequential run has no ranks.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ParallelRun {
    /// The longest of the ranks' event loops.
    pub time: WallTime,
    /// What the recorder took of all the loops together.
    pub recording: WallTime,
    /// How many of the ranks are threads of one process.
    pub threads: usize,
    pub hosts: usize,
    /// Whether some rank had to share its core, so that `time` says little of the simulator.
    pub is_crowded: bool,
    pub ranks: Vec<RankUse>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RankUse {
    /// The costs of its events.
    pub busy: WallTime,
    /// The share of each of the [`ACTIVITY_PERIODS`] that its events took.
    pub activity: Vec<f64>,
    pub lps: Vec<String>,
}

impl ParallelRun {
    pub(in crate::trace) fn facts(&self) -> Vec<String> {
        let Self { time, recording, threads, hosts, is_crowded, ranks } = self;
        let mut facts = Vec::new();
        if !ranks.is_empty() {
            let cores = if *is_crowded { "shared" } else { "own" };
            facts.push(format!("parallel {:e} {threads} {hosts} {cores}", time.0));
            facts.push(format!("recording {:e}", recording.0));
        }
        for (number, RankUse { busy, activity, lps }) in ranks.iter().enumerate() {
            let percentages = activity.iter().map(|share| (100.0 * share).round());
            facts.push(fact(&format!("rank {number} {:e}", busy.0), percentages));
            facts.extend(
                lps.chunks(LPS_IN_A_FACT).map(|lps| fact(&format!("placed {number}"), lps)),
            );
        }
        facts
    }

    /// Takes a fact, if it is one of those above.
    pub(super) fn take(&mut self, kind: &str, words: &[&str]) -> Option<()> {
        match (kind, words) {
            ("parallel", [time, threads, hosts, cores @ ("own" | "shared")]) => {
                (self.time, self.is_crowded) = (WallTime(amount(time)?), *cores == "shared");
                (self.threads, self.hosts) = (threads.parse().ok()?, hosts.parse().ok()?);
            }
            ("recording", [time]) => self.recording = WallTime(amount(time)?),
            ("rank", [number, busy, percentages @ ..]) => {
                let shares = percentages.iter().map(|it| Some(amount(it)?.min(100.0) / 100.0));
                let (busy, activity) = (WallTime(amount(busy)?), shares.collect::<Option<_>>()?);
                let rank = self.rank(number)?;
                (rank.busy, rank.activity) = (busy, activity);
            }
            ("placed", [number, lps @ ..]) => {
                self.rank(number)?.lps.extend(lps.iter().map(|&lp| lp.into()))
            }
            _ => return None,
        }
        Some(())
    }

    fn rank(&mut self, number: &str) -> Option<&mut RankUse> {
        let number = number.parse().ok().filter(|&number: &usize| number < MAX_PROCESSORS)?;
        self.ranks.resize_with(self.ranks.len().max(number + 1), RankUse::default);
        self.ranks.get_mut(number)
    }
}
