//! Scales a machine's costs to one timed parallel run.
//!
//! One time cannot tell dear barriers from dear messages. Each kind of cost may be off by itself, so
//! the likeliest explanation changes each in proportion to its share of the run. A run that is
//! mostly barriers then says little of messages, which another mapping may depend on.

use crate::Result;
use crate::machine::{Basis, CostFactors, Machine};
use crate::units::WallTime;

/// The share by which a kind of cost is typically off, and that by which one timing is.
const COST_DOUBT: f64 = 0.6;
pub(super) const NOISE: f64 = 0.05;
/// The most that one run may lower or raise a cost by.
const COST_FACTORS: [f64; 2] = [0.1, 30.0];

/// The factors on the costs for a run that took `measured`. `time` is its forecast under any. The
/// difference is put down to the costs only as far as they matter in this run.
pub(super) fn cost_factors(
    time: &dyn Fn(CostFactors) -> Result<WallTime>,
    measured: WallTime,
) -> Result<CostFactors> {
    let unchanged = CostFactors::all(1.0);
    let usual = time(unchanged)?;
    let share = |without| Ok::<_, crate::Error>((1.0 - time(without)? / usual).max(0.0));
    let shares = [
        share(CostFactors { messages: 0.0, ..unchanged })?,
        share(CostFactors { barriers: 0.0, ..unchanged })?,
        share(CostFactors { events: 0.0, ..unchanged })?,
    ];
    let largest = shares.into_iter().fold(f64::MIN_POSITIVE, f64::max);
    let factors = |on_largest: f64| {
        let [messages, barriers, events] = shares.map(|it| 1.0 + (on_largest - 1.0) * it / largest);
        CostFactors { messages, barriers, events }
    };

    let doubt: f64 = shares.iter().map(|share| (COST_DOUBT * share).powi(2)).sum();
    let aim = usual * (measured / usual).powf(doubt / (doubt + NOISE.powi(2)));
    let time = |on_largest| time(factors(on_largest));
    solve(&time, aim, [(0.0, time(0.0)?), (1.0, usual)], COST_FACTORS).map(factors)
}

/// The `given` machine with those `factors` on its costs. Those between nodes stay.
pub(super) fn scaled(given: &Machine, factors: CostFactors) -> Machine {
    Machine { network: given.network, ..given.scaled_by(factors) }
}

/// `machine`, as one that was fitted to a `run` on so many `processors`.
pub(super) fn fitted(mut machine: Machine, run: &str, processors: usize) -> Machine {
    machine.barrier = machine.barrier_on(processors);
    machine.origin = format!("fitted to {run} on {processors} processors");
    (machine.basis, machine.measured_on, machine.measured_up_to) =
        (Some(Basis::Fitted), Some(processors), None);
    machine
}

/// The value within `bounds` at which `time` gives `aim`, by the secant method from two `points`.
pub(super) fn solve(
    time: &dyn Fn(f64) -> Result<WallTime>,
    aim: WallTime,
    [mut earlier, mut latest]: [(f64, WallTime); 2],
    [least, most]: [f64; 2],
) -> Result<f64> {
    const STEPS: usize = 3;
    const CLOSE: f64 = 0.002;
    for _ in 0..STEPS {
        let next = latest.0 + (latest.0 - earlier.0) * ((aim - latest.1) / (latest.1 - earlier.1));
        if !next.is_finite() || (latest.1 / aim - 1.0).abs() < CLOSE {
            break;
        }
        let next = next.clamp(least, most);
        (earlier, latest) = (latest, (next, time(next)?));
    }
    Ok(latest.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(messages: f64, barriers: f64, measured: f64) -> CostFactors {
        let time =
            |it: CostFactors| Ok(WallTime(1.0 + messages * it.messages + barriers * it.barriers));
        cost_factors(&time, WallTime(measured)).unwrap()
    }

    #[test]
    fn each_kind_of_cost_changes_as_far_as_it_matters_in_the_run() {
        let CostFactors { messages, barriers, events } = fit(0.5, 5.0, 12.0);
        assert!((2.0..2.1).contains(&barriers), "{barriers}");
        assert!((1.1..1.11).contains(&messages), "{messages}");
        assert_eq!(events, 1.0);
    }

    #[test]
    fn a_run_that_pays_no_costs_changes_none() {
        assert_eq!(fit(0.0, 0.0, 3.0), CostFactors::all(1.0));
    }
}
