//! The other ways to go parallel in sentences, for the terminal and the page alike.

use super::words::{count, percent, times};
use crate::study::{Cloning, FunctionalDecomposition, Gain, OtherWays, TimeParallel, Way};
use crate::units::significant;

/// What there is to say of one way.
pub(super) struct Account {
    pub title: &'static str,
    /// Its estimate, or why it has none.
    pub finding: String,
    /// What the estimate assumes, or how to get one.
    pub note: &'static str,
    pub beats_verdict: bool,
}

pub(super) fn accounts(ways: &OtherWays) -> [Account; 3] {
    [
        account("Cloning", &ways.cloning, cloning),
        account("Time-parallel simulation", &ways.time_parallel, time_parallel),
        account("Functional decomposition", &ways.functional_decomposition, functional),
    ]
}

/// A line for each way that beats the verdict.
pub(super) fn better(ways: &OtherWays) -> impl Iterator<Item = String> {
    let better = accounts(ways).into_iter().filter(|account| account.beats_verdict);
    better.map(|Account { title, finding, .. }| format!("{title}: {finding}"))
}

fn account<T>(title: &'static str, way: &Way<T>, finding: fn(&str, &T) -> String) -> Account {
    match way {
        Way::Estimated(Gain { processors, speedup, beats_verdict, assumption, basis }) => {
            let gain = format!("{} on {}", times(*speedup), count(*processors, "processor"));
            let finding = finding(&gain, basis);
            Account { title, finding, note: assumption, beats_verdict: *beats_verdict }
        }
        Way::NoEstimate { why, remedy } => {
            let finding = format!("no estimate. {why}");
            Account { title, finding, note: remedy, beats_verdict: false }
        }
    }
}

fn cloning(gain: &str, Cloning { runs, work_ratio, without_sharing, .. }: &Cloning) -> String {
    format!(
        "{gain} for {runs} runs that share the warm-up ({} without sharing), with {} less work.",
        times(*without_sharing),
        percent(1.0 - work_ratio.recip())
    )
}

fn time_parallel(gain: &str, basis: &TimeParallel) -> String {
    let cycle = significant(basis.mean_cycle, 2);
    format!("{gain}, by cutting the run at a state that it returns to about every {cycle} events.")
}

fn functional(gain: &str, basis: &FunctionalDecomposition) -> String {
    let random = basis.random_share.map(|it| format!(" and random numbers ({})", percent(it)));
    format!(
        "at most {gain}, by moving the event list ({} of the time){}; {} if passing events were free.",
        percent(basis.event_list_share),
        random.unwrap_or_default(),
        times(basis.ceiling)
    )
}
