//! Measures this machine's costs on the executor itself.
//!
//! Each cost is the difference between two runs of a probe that differ in that one thing. Events do
//! a little work, as real ones would: in a bare loop a processor hides much of a message's cost.

use super::Calibration;
use super::probe::Probe;
use crate::forecast::{self, Engine};
use crate::machine::{Basis, Machine};
use crate::progress::Progress;
use crate::protocol::{Pricing, Protocol};
use crate::runtime::{self, Executor, Work};
use crate::sim::Run;
use crate::study::spread::Spread;
use crate::units::{SimTime, WallTime, significant};
use crate::warning::Code;
use crate::{Error, Result};

/// Each cost is the median of this many short rounds, most of which escape any disturbance.
const ROUNDS: usize = 41;
const LIGHT: WallTime = WallTime(1e-6);
/// Enough work to swamp every overhead.
const HEAVY: WallTime = WallTime(100e-6);

/// Measures what threads cost on this machine. It takes a few seconds, and wants the machine idle.
pub fn calibrate(progress: &dyn Progress) -> Result<Calibration> {
    calibrate_on(&Executor::default(), progress)
}

/// Measures the costs of `executor`. Under MPI, barriers are among all ranks, and messages go
/// between the first and the last.
pub fn calibrate_on(executor: &Executor, progress: &dyn Progress) -> Result<Calibration> {
    if executor.ranks() == Some(1) {
        return Err(Error::Run(
            "there is only one rank; start this with mpirun -np 2 or more".into(),
        ));
    }
    progress.begin("rounds", Some(ROUNDS as u64));
    let round = |_| round(executor).inspect(|_| progress.advance(1));
    let rounds = (0..ROUNDS).map(round).collect::<Result<Vec<Machine>>>()?;
    let spread = |cost: fn(&Machine) -> f64| Spread::of(rounds.iter().map(cost));
    let typical = |cost| significant(spread(cost).median.max(0.0), 3);
    let cores = runtime::cores();
    let machine = Machine {
        origin: match executor.ranks() {
            Some(ranks) => format!("measured: {ranks} MPI ranks"),
            None => format!("measured: two threads on a machine with {cores} cores"),
        },
        basis: Some(Basis::Measured),
        latency: WallTime(typical(|round| round.latency.0)),
        send_overhead: WallTime(typical(|round| round.send_overhead.0)),
        receive_overhead: WallTime(typical(|round| round.receive_overhead.0)),
        barrier: WallTime(typical(|round| round.barrier.0)),
        event_overhead: WallTime(typical(|round| round.event_overhead.0)),
        state_saving: WallTime(typical(|round| round.state_saving.0)),
        rollback: WallTime(typical(|round| round.rollback.0)),
        slowdown: typical(|round| round.slowdown),
        measured_on: Some(executor.ranks().unwrap_or(2)),
        ..Machine::default()
    };

    let slowdown = spread(|round| round.slowdown);
    let mut warnings = Vec::new();
    if slowdown.q3 > 0.2 {
        warnings.push(Code::Noisy.warning(
            format!(
                "Two processors slow each other by up to {:.0}%, so they hardly have a core each.",
                slowdown.q3 * 100.0
            ),
            "Stop other programs, and calibrate again on a machine with at least two cores.",
        ));
    }
    Ok(Calibration { machine, residuals: Vec::new(), warnings })
}

/// One estimate of every cost. Noise can make any of them negative.
fn round(executor: &Executor) -> Result<Machine> {
    use Protocol::{Ideal, TimeWarp, Window};
    let local = Probe { population: [64, 64], remote: false };
    let sparse = Probe { population: [1, 1], ..local };
    let (unbounded, unit) = (SimTime::NEVER, SimTime(1.0));

    // Each is the time for an event, on the processor that executes it.
    let alone = |probe, cost| {
        let (engine, events) = prepare(probe, cost)?;
        let time = executor.time_alone(|| engine.time_sequential(Pricing::new(cost), Work::Spin));
        time.map(|time| time / events)
    };
    let paired = |probe, cost, protocol, lookahead| {
        let (engine, events) = prepare(probe, cost)?;
        let plan = Probe::plan(protocol, executor.ranks().unwrap_or(2), lookahead, cost);
        engine.execute(&plan, Work::Spin, executor).map(|run| run.time * 2.0 / events)
    };
    let one_busy = alone(sparse, HEAVY)?;
    let both_busy = paired(sparse, HEAVY, Window, unbounded)?;
    let sequential = alone(sparse, LIGHT)?;
    let free = paired(sparse, LIGHT, Window, unbounded)?;
    let saving = paired(sparse, LIGHT, TimeWarp, unbounded)?;
    let in_step = paired(sparse, LIGHT, Window, unit)?;
    let quiet = paired(local, LIGHT, Window, unit)?;
    let chatty = paired(Probe { remote: true, ..local }, LIGHT, Window, unit)?;
    let round_trip = paired(Probe { population: [1, 0], remote: true }, LIGHT, Ideal, unit)?;

    // No run tells the two ends of a message apart, and no forecast depends much on it.
    let message = chatty - quiet;
    let slowdown_factor = both_busy / one_busy;
    Ok(Machine {
        latency: round_trip / 2.0 - free - message,
        send_overhead: message / 2.0,
        receive_overhead: message / 2.0,
        barrier: in_step - free,
        event_overhead: free - sequential * slowdown_factor,
        state_saving: saving - free,
        rollback: Probe::time_rollback()?,
        slowdown: slowdown_factor - 1.0,
        ..Machine::default()
    })
}

/// A run of `probe` that takes some milliseconds at `cost` an event, and its number of events.
fn prepare(probe: Probe, cost: WallTime) -> Result<(Box<dyn Engine>, f64)> {
    const WORK: WallTime = WallTime(8e-3);
    let max_events = (WORK / cost) as u64;
    let run = Run { max_events, ..Run::new(0, SimTime::NEVER) };
    Ok((forecast::prepare(Box::new(probe), run)?, max_events as f64))
}
