//! The range of a forecast: how far the real speedup may lie from it, nine times in ten.
//!
//! Each source of doubt lengthens or shortens the parallel time by some factor. They are independent,
//! so their logarithms add in quadrature. docs/accuracy.md tells how often the result holds.

use serde::Serialize;

use super::costs::{Costs, Kind};
use super::request::Configuration;
use super::timing::Timing;
use crate::analysis::Pause;
use crate::forecast::run::WholeRun;
use crate::machine::{Basis, Machine};
use crate::mapping::Mapping;
use crate::protocol::{Protocol, Variant};
use crate::simulator::Simulator;
use crate::units::WallTime;
use crate::warning::{Code, Warning};

/// Nine values in ten lie within this many standard errors, which come from a few dozen stretches.
const STANDARD_ERRORS: f64 = 1.8;
/// The share by which the edges of stretches may bias a time, beyond what their scatter shows.
const EDGE_BIAS: f64 = 0.04;

/// The factors by which a cost may be off: one that the user states, one fitted to their runs, one
/// fitted to their simulator elsewhere, one measured on the executor that is forecast, and one that is only typical.
const STATED: f64 = 1.25;
const FITTED: f64 = 1.5;
const PRESET: f64 = 1.8;
const MEASURED: f64 = 2.0;
const TYPICAL: f64 = 3.0;
/// What a message of a real simulator takes at both ends together, at the dear end. A trace's
/// simulator may take that much, whatever critpath's own executor does.
const DEAREST_MESSAGE: WallTime = WallTime(5.5e-6);
/// What a real simulator's parallel mode may add to every event, by polling and bookkeeping.
const DEAREST_EVENT_OVERHEAD: WallTime = WallTime(0.5e-6);
/// The factor by which the default cost of an event may be off.
const ASSUMED_EVENT_COST: f64 = 5.0;

/// For each doubling of the processors beyond those measured, the factor by which costs may grow
/// or shrink, and the share by which contention for caches and memory may slow events.
const COSTS_PER_DOUBLING: f64 = 1.25;
const CONTENTION_PER_DOUBLING: f64 = 0.02;
/// The contention for each doubling, for a real simulator on its preset. SST's published runs on 4
/// to 39 ranks, in github.com/tactcomplabs/sst-bench, took up to 41% longer than their forecasts.
const REAL_CONTENTION_PER_DOUBLING: f64 = 0.095;
/// The share by which contention may slow events on a machine whose slowdown nobody has measured.
const UNKNOWN_CONTENTION: f64 = 0.1;

/// The share by which a real run differs from the simulated protocol when its costs are right.
const MODEL_ERROR: f64 = 0.05;
/// The model's error for a real simulator, whose messages vary in size and whose queues and caches
/// count.
const REAL_MODEL_ERROR: f64 = 0.15;

/// The factor by which a real simulator may beat the bound that its events' costs set, since each
/// rank has a shorter event queue and a smaller part of the model in its cache.
const SMALLER_WORKING_SET: f64 = 1.2;

/// A measurement that would narrow a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Measurement {
    /// The wall time of the sequential run, in place of assumed costs.
    Runtime,
    /// The costs of messages and barriers in the user's simulator.
    MachineCosts,
    /// Those costs on as many processors as are forecast.
    MoreProcessors,
    /// A forecast from more events.
    LargerSample,
    /// A recording without pauses.
    CleanRecording,
    /// The parallel run itself.
    ParallelRun,
}

/// For each measurement, the logarithms of the factors by which its result could lower the speedup,
/// and raise it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Uncertainties(Vec<(Measurement, [f64; 2])>);

impl Uncertainties {
    pub(super) fn of(
        run: &WholeRun,
        configuration: &Configuration,
        variant: Variant,
        costs: &Costs,
        timing: &Timing,
    ) -> Self {
        let Configuration { protocol, ref mapping, machine } = *configuration;
        let (time, processors) = (timing.clock.time, mapping.processors());
        if time == WallTime::ZERO {
            return Self::default();
        }
        let overhead = (timing.clock.overhead / time).clamp(0.0, 1.0);
        // If the machine's costs may be `dearer` or `cheaper` by those factors, and events `slower` by that share.
        let change = |[dearer, cheaper]: [f64; 2], slower: f64| {
            let slower = if processors > 1 { slower * (1.0 - overhead) } else { 0.0 };
            [
                (overhead * (dearer - 1.0) + slower).ln_1p(),
                -(overhead * (1.0 / cheaper - 1.0)).ln_1p(),
            ]
        };
        let (mut all, is_preset) = (Vec::new(), machine.basis() == Basis::Preset);
        if let Some(error) = timing.error {
            let share = (STANDARD_ERRORS * (error / time)).hypot(EDGE_BIAS);
            all.push((Measurement::LargerSample, [share.ln_1p(); 2]));
        }
        if run.has_assumed_costs() {
            all.push((Measurement::Runtime, change([ASSUMED_EVENT_COST; 2], 0.0)));
        }

        let factors = cost_factors(run, machine, costs, protocol);
        let slower = unknown_slowdown(run, machine);
        all.push((Measurement::MachineCosts, change(factors, slower)));
        if let Some(measured) = machine.most_measured().filter(|&measured| processors > measured) {
            let doublings = (processors as f64 / measured as f64).log2();
            let factor = COSTS_PER_DOUBLING.powf(doublings);
            let contention = doublings
                * if is_preset { REAL_CONTENTION_PER_DOUBLING } else { CONTENTION_PER_DOUBLING };
            all.push((Measurement::MoreProcessors, change([factor, factor.sqrt()], contention)));
        }
        // With nothing to pay, `ideal` is the replay by definition.
        if (machine.basis() != Basis::Defined || protocol != Protocol::Ideal) && processors > 1 {
            let unpaid = unpaid_share(run, configuration, costs) * factors[0];
            let [slower, faster] = if is_preset {
                [REAL_MODEL_ERROR, SMALLER_WORKING_SET - 1.0]
            } else {
                [MODEL_ERROR; 2]
            };
            all.push((Measurement::ParallelRun, [slower + unpaid, faster].map(f64::ln_1p)));
        }

        let waste = timing.wasted_share(variant);
        if waste > 0.0 {
            all.push((Measurement::ParallelRun, [waste, waste / 4.0].map(f64::ln_1p)));
        }

        if !run.pauses.is_empty() {
            // At worst, a pause holds up every processor.
            let (work, excess) = (run.profile.whole.work, Pause::excess(&run.pauses));
            let gain = ((work + excess) / (time + excess) / (work / time)).ln();
            all.push((Measurement::CleanRecording, [(-gain).max(0.0), gain.max(0.0)]));
        }
        Self(all)
    }

    /// The range round `speedup`, which cannot be more than `bound`.
    pub(super) fn range(&self, speedup: f64, bound: f64) -> [f64; 2] {
        let [down, up] = [0, 1].map(|side| {
            // The run with its pauses is another run, and has all the other doubts too.
            let is_pauses = |it: &&(Measurement, _)| it.0 == Measurement::CleanRecording;
            let pauses = self.0.iter().find(is_pauses).map_or(0.0, |(_, widths)| widths[side]);
            let others = self.0.iter().filter(|it| !is_pauses(it));
            pauses + others.fold(0.0, |sum: f64, (_, widths)| sum.hypot(widths[side]))
        });
        [speedup / down.exp(), (speedup * up.exp()).min(bound).max(speedup)]
    }

    /// The measurement that does most to lower the range's low end, or else to raise its high end.
    pub fn largest(&self, is_low_end: bool) -> Option<Measurement> {
        let width = |(_, widths): &&(Measurement, [f64; 2])| widths[usize::from(!is_low_end)];
        self.0
            .iter()
            .max_by(|a, b| width(a).total_cmp(&width(b)))
            .map(|&(measurement, _)| measurement)
    }
}

/// The share by which events may be slower than `machine` says, if it was made for other runs.
fn unknown_slowdown(run: &WholeRun, machine: &Machine) -> f64 {
    let is_unknown = |key| is_borrowed(run, machine) && !machine.is_given(key);
    let contention = if is_unknown("slowdown") { UNKNOWN_CONTENTION } else { 0.0 };
    let event_cost = run.profile.whole.event_cost();
    if is_unknown("event_overhead")
        && machine.basis() != Basis::Preset
        && run.workload.model().is_none()
        && event_cost > WallTime::ZERO
    {
        return contention + DEAREST_EVENT_OVERHEAD / event_cost;
    }
    contention
}

/// The processor time that a real run spends and its forecast does not, as a share of the work.
/// `ideal` charges nothing for sending and receiving.
fn unpaid_share(run: &WholeRun, configuration: &Configuration, costs: &Costs) -> f64 {
    let whole = run.profile.whole;
    if configuration.protocol != Protocol::Ideal || whole.work == WallTime::ZERO {
        return 0.0;
    }
    let messages = run.links.messages_across(&configuration.mapping);
    let unpaid = costs.usual_message(Kind::Event).overhead() * messages as f64
        + costs.event_overhead() * whole.events as f64;
    unpaid / whole.work
}

/// Whether the costs of `machine` come from another computer or another simulator.
fn is_borrowed(run: &WholeRun, machine: &Machine) -> bool {
    match machine.basis() {
        Basis::Assumed | Basis::Preset => true,
        Basis::Measured => machine.preset.is_some() || run.workload.model().is_none(),
        Basis::Defined | Basis::Fitted | Basis::Stated => false,
    }
}

/// The costs of messages and synchronisation, by their keys.
fn keyed(machine: &Machine) -> [(&'static str, WallTime); 4] {
    [
        ("latency", machine.latency),
        ("send_overhead", machine.send_overhead),
        ("receive_overhead", machine.receive_overhead),
        ("barrier", machine.barrier),
    ]
}

/// How many times as dear and as cheap the costs that `protocol` pays may be, taken together.
fn cost_factors(run: &WholeRun, machine: &Machine, costs: &Costs, protocol: Protocol) -> [f64; 2] {
    let own = match machine.basis() {
        Basis::Measured | Basis::Assumed if run.workload.model().is_none() => {
            let messages = costs.usual_message(Kind::Event).total().max(DEAREST_MESSAGE / 40.0);
            [TYPICAL.max(DEAREST_MESSAGE / messages), TYPICAL]
        }
        Basis::Preset => [PRESET; 2],
        _ if is_borrowed(run, machine) => [TYPICAL; 2],
        Basis::Measured => [MEASURED; 2],
        Basis::Fitted => [FITTED; 2],
        Basis::Assumed | Basis::Defined | Basis::Stated => [STATED; 2],
    };
    let has_typical_network = costs.per_node().is_some() && machine.network.latency.is_none();
    let own = if has_typical_network { own.map(|factor| factor.max(TYPICAL)) } else { own };
    let is_paid = |&(key, _): &(&str, WallTime)| match protocol {
        Protocol::Ideal => key == "latency",
        Protocol::NullMessage | Protocol::TimeWarp => key != "barrier",
        Protocol::DeadlockRecovery | Protocol::Window => true,
    };
    let paid = Vec::from_iter(keyed(machine).into_iter().filter(is_paid));
    let all: WallTime = paid.iter().map(|&(_, cost)| cost).sum();
    let given: WallTime = paid.iter().filter(|(key, _)| machine.is_given(key)).map(|it| it.1).sum();
    let share = if all > WallTime::ZERO { given / all } else { 1.0 };
    own.map(|factor| share * STATED + (1.0 - share) * factor)
}

/// How many times dearer than `machine` says a real simulator's messages may well be.
pub(super) fn traffic_factor(machine: &Machine) -> f64 {
    match machine.basis() {
        Basis::Defined => 1.0,
        _ if machine.is_given("send_overhead") && machine.is_given("receive_overhead") => STATED,
        Basis::Stated => STATED,
        Basis::Fitted => FITTED,
        Basis::Preset | Basis::Measured | Basis::Assumed => PRESET,
    }
}

/// No run on `mapping` with the costs of `machine` has a higher speedup than this.
pub(super) fn highest_speedup(run: &WholeRun, mapping: &Mapping, machine: &Machine) -> f64 {
    let is_real =
        matches!(machine.basis(), Basis::Preset | Basis::Fitted) && run.workload.model().is_none();
    let bound = run.profile.whole.work.speedup_over(run.profile.bound(mapping));
    if is_real && mapping.used() > 1 { bound * SMALLER_WORKING_SET } else { bound }
}

/// Says so if `machine` was not measured for the user's simulator.
pub(super) fn assumption(
    run: &WholeRun,
    simulator: &Simulator,
    machine: &Machine,
) -> Option<Warning> {
    let is_all_given = keyed(machine).iter().all(|(key, _)| machine.is_given(key));
    if !is_borrowed(run, machine) || is_all_given {
        return None;
    }
    let name =
        machine.preset.map_or("in the file".into(), |name| format!("of the machine `{name}`"));
    let origin = match (machine.basis(), run.workload.model()) {
        (Basis::Measured, None) => {
            "are those of critpath's own lean executor, not your simulator's"
        }
        (Basis::Measured, Some(_)) => "were measured on another computer",
        (Basis::Preset, _) => &format!("were {}", machine.origin),
        _ => "are typical values, not measured ones",
    };
    let remedy = match run.workload.model() {
        Some(_) => "Measure yours with `critpath calibrate`, and give it as --machine.",
        None if simulator.starter.is_some() => {
            "Measure yours with `critpath try -o FILE`, and give that as --machine."
        }
        None => {
            "Fit yours to a few parallel runs with `critpath calibrate --fit`, and give it as --machine."
        }
    };
    Some(Code::AssumedMachine.warning(format!("The costs {name} {origin}."), remedy))
}
