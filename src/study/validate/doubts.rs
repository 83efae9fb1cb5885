//! Why a measurement may not be what a user takes it for.

use super::Comparison;
use crate::forecast::{Forecast, Forecaster};
use crate::protocol::Variant;
use crate::runtime::{self, Executor, Work};
use crate::sorting::distinct;
use crate::study::spread::Spread;
use crate::units::WallTime;
use crate::warning::{Code, Warning};

/// The interquartile range, over the median, from which timings count as noisy.
const NOISY: f64 = 0.1;
/// Cores count as busy if they slow plain work by this factor.
const BUSY: f64 = 1.3;

/// Says so if a `handler` alone takes longer than an event is to cost.
pub(super) fn slow_handlers(handler: WallTime, mean_cost: WallTime) -> Option<Warning> {
    (handler > mean_cost * (1.0 + NOISY)).then(|| {
        Code::SlowHandlers.warning(
            format!(
                "The forecast is for events of {mean_cost}, but here the handlers alone \
                 take {handler}."
            ),
            "Give --measure, or an --event-cost of at least that.",
        )
    })
}

/// Names the rules that `forecasts` follow, and that critpath's own engine does not execute.
pub(super) fn rules_left_out(forecaster: &Forecaster, forecasts: &[Forecast]) -> Option<Warning> {
    let Forecaster { run, settings, machine, .. } = *forecaster;
    let mut rules = Vec::new();
    for forecast in forecasts {
        let mut add = |is_followed: bool, rule| rules.extend(is_followed.then_some(rule));
        match settings.simulator.variant(forecast.protocol) {
            Variant::Rounds(rounds) => {
                add(rounds.repeat > 0.0, "repeating a reduction while a message is on its way");
                add(rounds.holds_messages, "holding messages until a window ends");
            }
            Variant::TimedNulls(_) => {
                add(true, "reading mail only when blocked");
                add(machine.mailbox.is_some(), "waiting at a full mailbox");
            }
            _ => {}
        }
        add(machine.nodes(forecast.processors) > 1, "a network between nodes");
        add(
            machine.packing.is_some() && !run.sizes.is_empty(),
            "packing messages of the recorded sizes",
        );
    }
    (!rules.is_empty()).then(|| {
        Code::RulesLeftOut.warning(
            format!(
                "The forecasts allow for rules that these runs leave out: {}.",
                distinct(rules).join("; ")
            ),
            "Time the simulator's own parallel run to check those.",
        )
    })
}

/// What the runs were made under.
pub(super) struct Conditions {
    threads: Threads,
    /// The largest interquartile range of any run's repeats, over their median.
    spread: f64,
}

enum Threads {
    /// Asleep through their events.
    Sleeping,
    /// More of them than there are cores.
    Oversubscribed { threads: usize, cores: usize },
    /// With a core each, on which work takes `slowdown_factor` times as long as it should.
    CoreEach { threads: usize, slowdown_factor: f64 },
    /// MPI ranks. They may be on other machines, and mpirun itself refuses to start more than there
    /// are cores.
    Ranks,
}

impl Conditions {
    /// Before runs on `threads`. It times the cores, since a steady load slows all repeats alike
    /// and leaves no spread.
    pub fn before(executor: &Executor, work: Work, threads: usize) -> Self {
        let cores = runtime::cores();
        let threads = match threads {
            _ if work == Work::Sleep => Threads::Sleeping,
            _ if executor.ranks().is_some() => Threads::Ranks,
            threads if threads > cores => Threads::Oversubscribed { threads, cores },
            threads => {
                Threads::CoreEach { threads, slowdown_factor: runtime::measure_slowdown(threads) }
            }
        };
        Self { threads, spread: 0.0 }
    }

    /// Once the `runs` are made. It times the cores again, for a load that came in the meantime.
    pub fn after(mut self, runs: &[Comparison], sequential: Spread) -> Self {
        if let Threads::CoreEach { threads, slowdown_factor } = &mut self.threads {
            *slowdown_factor = slowdown_factor.max(runtime::measure_slowdown(*threads));
        }
        let spreads = runs.iter().map(|run| (run.measured_q3 - run.measured_q1) / run.measured);
        Self { spread: spreads.fold(sequential.relative(), f64::max), ..self }
    }

    /// Says so if other programs have the cores.
    pub fn busy(&self) -> Option<Warning> {
        let Threads::CoreEach { threads, slowdown_factor } = self.threads else { return None };
        (slowdown_factor > BUSY).then(|| {
            Code::Busy.warning(
                format!(
                    "The machine is busy: plain work on {threads} of its cores takes \
                     {slowdown_factor:.1} times as long as it should."
                ),
                "Stop other programs, and measure again.",
            )
        })
    }

    pub fn doubts(&self, mean_cost: WallTime) -> Vec<Warning> {
        let mut warnings = Vec::new();
        match self.threads {
            Threads::Sleeping => {
                warnings.push(Code::Emulated.warning(
                    "These speedups are emulated: the threads sleep through their events' costs.",
                    "Run with --work spin on enough cores for a real measurement.",
                ));
                if mean_cost < WallTime(0.9e-3) {
                    warnings.push(Code::ShortSleeps.warning(
                        "The events cost less than a millisecond, so the time that threads take \
                         to wake counts.",
                        "Give --event-cost 1ms or more.",
                    ));
                }
            }
            Threads::Oversubscribed { threads, cores } => warnings.push(Code::FewerCores.warning(
                format!(
                    "This machine has fewer cores ({cores}) than threads ({threads}), so \
                     threads wait for each other's turns."
                ),
                "Use --work sleep with --event-cost 1ms to emulate more cores.",
            )),
            Threads::CoreEach { .. } | Threads::Ranks => {}
        }
        if self.spread > NOISY {
            warnings.push(Code::Noisy.warning(
                format!(
                    "The machine is noisy: repeats of one run spread over {:.0}%.",
                    self.spread * 100.0
                ),
                "Stop other programs, or give more --repeats.",
            ));
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_load_is_doubted_as_well_as_an_unsteady_one() {
        let codes = |slowdown_factor, spread| {
            let conditions =
                Conditions { threads: Threads::CoreEach { threads: 2, slowdown_factor }, spread };
            Vec::from_iter(
                conditions
                    .busy()
                    .into_iter()
                    .chain(conditions.doubts(WallTime::ZERO))
                    .map(|warning| warning.code),
            )
        };
        assert!(codes(1.05, 0.02).is_empty());
        assert_eq!(codes(1.5, 0.0), ["busy"]);
        assert_eq!(codes(1.05, 0.3), ["noisy"]);
    }
}
