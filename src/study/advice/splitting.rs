//! Taylor's question for the user's own model: should each partition be split into an LP for each
//! place, which pays for query, reply and update, or be merged into one LP?
//!
//! Each partition is judged by its own time, since the slowest would otherwise hide the rest. The
//! whole model is then replayed on those answers, to see that it gains by them.

use std::array;

use foldhash::HashSet;
use serde::Serialize;

use super::case::Case;
use super::thresholds::WORTH_SPLITTING;
use crate::analysis::{Alone, Remade, Replay, Structure};
use crate::forecast::{Kind, WholeRun};
use crate::machine::Delays;
use crate::mapping::Mapping;
use crate::sorting::{Arrange, grouped};
use crate::units::{LpId, ProcessorId, WallTime, significant};
use crate::{Result, jobs};

/// How many delays one pass replays, and how many passes a curve takes.
const LANES: usize = 8;
const PASSES: usize = 2;
/// The first lanes have the machine's delays, and those with its overheads. The rest have a curve.
const MACHINE: usize = 0;
const WITH_OVERHEADS: usize = 1;
const CURVE: usize = 2;

/// What splitting the partitions would gain. All speedups are those of the critical path.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Splitting {
    /// The speedup with a processor for each LP, under the machine's message delays.
    pub split: f64,
    /// The same with a processor for each partition.
    pub merged: f64,
    /// The same with each partition as its answer says.
    pub advised: f64,
    /// The processors that this takes.
    pub processors: usize,
    /// The message delay below which splitting all partitions beats merging all, if any.
    pub turns_at: Option<WallTime>,
    /// What sending and receiving add to each message. Only the answers allow for it.
    pub overhead: WallTime,
    /// How many times faster the whole model runs after that overhead, if the partitions that gain
    /// are split and not merged.
    pub gain: f64,
    /// The partitions of several LPs, with the most work first.
    pub partitions: Vec<PartitionAnswer>,
    /// The speedups under other delays, from none upwards.
    pub by_delay: Vec<SpeedupsAtDelay>,
}

/// Whether to split one partition.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PartitionAnswer {
    /// Its busiest LP.
    pub lp: String,
    /// How many LPs it has.
    pub lps: usize,
    /// Its part of the run's work, from 0 to 1.
    pub share: f64,
    /// How many times faster it runs split than merged, under the machine's message delays, if the
    /// rest of the model never keeps it waiting.
    pub gain: f64,
    /// The message delay below which it gains, if any.
    pub turns_at: Option<WallTime>,
    /// Whether it gains even after the overhead.
    pub gains: bool,
    /// Whether to split it: it gains, and so does the whole model.
    pub split: bool,
    #[serde(skip)]
    first: LpId,
}

/// The speedups when every query, reply, update and event message takes one delay.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SpeedupsAtDelay {
    /// That delay.
    pub delay: WallTime,
    /// With a processor for each LP.
    pub split: f64,
    /// With a processor for each partition.
    pub merged: f64,
    /// Split, if every event needed all the LPs of its partition.
    pub fully_sequential: f64,
    /// Split, if only the first event of an instant did, and the rest were shared out evenly.
    pub fully_parallel: f64,
}

impl Splitting {
    /// There is no answer unless some events take rounds, and the simulator could part their LPs.
    pub(super) fn of(case: &Case) -> Result<Option<Self>> {
        let (forecaster, partitions) = (case.forecaster, case.partitions());
        if forecaster.planner.partition_count() == partitions.len()
            || forecaster.settings.simulator.cuts_at_links()
            || case.profile.whole.work == WallTime::ZERO
        {
            return Ok(None);
        }
        let (run, work) = (forecaster.run, case.profile.whole.work);
        let overhead = case.costs().usual_message(Kind::Event).overhead();
        let delays = curve_delays(case.profile.working_event_cost());
        let replays = Replays::new(run, forecaster.machine.delays(), overhead, &delays);
        let Some(alone) = replays.alone(partitions)? else { return Ok(None) };

        let mut answers = answers(case, &alone, &delays);

        let [all_split, all_merged] = [true, false].map(|split| mapping(partitions, |_| split));
        let (split, merged) = (replays.on(&all_split)?, replays.on(&all_merged)?);
        let gaining = HashSet::from_iter(answers.iter().filter(|it| it.gains).map(|it| it.first));
        let mixed = mapping(partitions, |first| gaining.contains(&first));
        let mixed_times = match &mixed {
            it if *it == all_merged => merged.clone(),
            it if *it == all_split => split.clone(),
            it => replays.on(it)?,
        };
        let gain = merged[WITH_OVERHEADS] / mixed_times[WITH_OVERHEADS];
        let is_worth_it = gain >= WORTH_SPLITTING;
        answers.iter_mut().for_each(|answer| answer.split = answer.gains && is_worth_it);
        let (advised, advised_times) =
            if is_worth_it { (&mixed, &mixed_times) } else { (&all_merged, &merged) };

        let sequential = replays.remade(Structure::FullySequential, partitions)?;
        let parallel = replays.remade(Structure::FullyParallel, partitions)?;
        let at_delay = |(lane, &delay): (usize, _)| SpeedupsAtDelay {
            delay,
            split: work.speedup_over(split[lane]),
            merged: work.speedup_over(merged[lane]),
            fully_sequential: work.speedup_over(sequential[lane]),
            fully_parallel: work.speedup_over(parallel[lane]),
        };
        Ok(Some(Self {
            split: work.speedup_over(split[MACHINE]),
            merged: work.speedup_over(merged[MACHINE]),
            advised: work.speedup_over(advised_times[MACHINE]),
            processors: advised.used(),
            turns_at: turning_point(&delays, |at| [split[CURVE + at], merged[CURVE + at]]),
            overhead,
            gain,
            partitions: answers,
            by_delay: (CURVE..).zip(&delays).map(at_delay).collect(),
        }))
    }
}

/// What the partitions' times `alone` say of each that has several LPs, with the most work first.
fn answers(case: &Case, alone: &[Vec<WallTime>], delays: &[WallTime]) -> Vec<PartitionAnswer> {
    let (partitions, busy) = (case.partitions(), |lp: &LpId| case.profile.busy[lp.index()]);
    let answer = |(first, lps): (LpId, Vec<LpId>)| {
        let (work, times): (WallTime, _) = (lps.iter().map(busy).sum(), &alone[first.index()]);
        let busiest = lps.iter().min_by(|a, b| busy(b).0.total_cmp(&busy(a).0));
        let turns_at = turning_point(delays, |at| [times[CURVE + at], work]);
        PartitionAnswer {
            lp: case.name(*busiest.unwrap_or(&first)),
            lps: lps.len(),
            share: work / case.profile.whole.work,
            gain: work.speedup_over(times[MACHINE]),
            turns_at,
            gains: turns_at.is_some() && times[WITH_OVERHEADS] < work,
            split: false,
            first,
        }
    };
    let members = grouped(LpId::all(partitions.len()), |lp| partitions[lp.index()]);
    let mut answers =
        Vec::from_iter(members.into_iter().filter(|(_, lps)| lps.len() > 1).map(answer));
    answers.arrange_by(|a, b| b.share.total_cmp(&a.share));
    answers
}

/// No delay, and then two round ones for each power of ten, up to about a hundred times `event_cost`.
fn curve_delays(event_cost: WallTime) -> Vec<WallTime> {
    let count = LANES * PASSES - CURVE;
    let lowest = event_cost.0.max(1e-9).log10().round() as i32 + 2 - (count as i32 - 1) / 2;
    let steps = (lowest..).flat_map(|power| [1.0, 3.0].map(|step| step * 10f64.powi(power)));
    [0.0]
        .into_iter()
        .chain(steps)
        .map(|delay| WallTime(significant(delay, 1)))
        .take(count)
        .collect()
}

/// A processor for each LP of the partitions that are split, and one for each other partition.
fn mapping(partitions: &[LpId], is_split: impl Fn(LpId) -> bool) -> Mapping {
    let processor =
        |(lp, &first): (u32, &LpId)| ProcessorId(if is_split(first) { lp } else { first.0 });
    Mapping::new(partitions.len(), (0..).zip(partitions).map(processor).collect())
}

/// The delay at which splitting stops being faster, unless it never is. `times` gives the split and
/// the merged time at a position in `delays`. Both grow along nearly straight lines, which are
/// followed between the delays and beyond the last.
fn turning_point(delays: &[WallTime], times: impl Fn(usize) -> [WallTime; 2]) -> Option<WallTime> {
    /// A smaller part of the merged time is a rounding error, or the end of the run.
    const NO_LEAD: f64 = 1e-3;
    let lead = |at| times(at)[1] - times(at)[0];
    if lead(0) <= times(0)[1] * NO_LEAD {
        return None;
    }
    let after =
        (1..delays.len()).find(|&at| lead(at) <= WallTime::ZERO).unwrap_or(delays.len() - 1);
    let part = lead(after - 1) / (lead(after - 1) - lead(after));
    (part.is_finite() && part > 0.0)
        .then(|| delays[after - 1] + (delays[after] - delays[after - 1]) * part)
}

/// Replays a run under all of the delays. Each result has a time for each lane.
struct Replays<'a> {
    run: &'a WholeRun,
    passes: [[Delays; LANES]; PASSES],
}

impl<'a> Replays<'a> {
    fn new(run: &'a WholeRun, machine: Delays, overhead: WallTime, curve: &[WallTime]) -> Self {
        let lane = |lane| match lane {
            MACHINE => machine,
            WITH_OVERHEADS => longer(machine, overhead),
            _ => longer(Delays::default(), curve[lane - CURVE]),
        };
        Self { run, passes: array::from_fn(|pass| array::from_fn(|at| lane(pass * LANES + at))) }
    }

    fn on(&self, mapping: &Mapping) -> Result<Vec<WallTime>> {
        let pass = |&delays: &_| self.run.read_again(|| Replay::mapped(mapping, delays));
        Ok(jobs::try_map(&self.passes, pass)?.iter().flat_map(Replay::parallel_time).collect())
    }

    fn remade(&self, structure: Structure, partitions: &[LpId]) -> Result<Vec<WallTime>> {
        let pass = |&delays: &_| self.run.read_again(|| Remade::new(structure, partitions, delays));
        Ok(jobs::try_map(&self.passes, pass)?.iter().flat_map(Remade::parallel_time).collect())
    }

    /// Each partition's own times, as [`Alone::times`] lists them, unless no event takes a round.
    fn alone(&self, partitions: &[LpId]) -> Result<Option<Vec<Vec<WallTime>>>> {
        let pass = |&delays: &_| self.run.read_again(|| Alone::new(partitions, delays));
        let passes = jobs::try_map(&self.passes, pass)?;
        let times = Vec::from_iter(passes.iter().map(Alone::times));
        let joined = |lp: usize| times.iter().flat_map(|pass| pass[lp]).collect();
        Ok((passes[0].rounds > 0).then(|| (0..partitions.len()).map(joined).collect()))
    }
}

fn longer(Delays { latency, query, reply, update }: Delays, by: WallTime) -> Delays {
    Delays { latency: latency + by, query: query + by, reply: reply + by, update: update + by }
}
