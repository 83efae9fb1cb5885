//! The signs by which each kind of bottleneck is known.

use super::path::largest;
use super::{Case, Cause, Reason, verdict};
use crate::analysis::{LinkUse, Profile, Segment};
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::scenario::Placement;
use crate::study::forecast::Forecaster;
use crate::units::LpId;

/// Overheads far below an event's cost matter only if they are paid too often, which is another
/// bottleneck's doing.
pub(super) fn cheap_events(case: &Case) -> Option<Cause> {
    let (machine, event_cost) = (&case.forecaster.scenario.machine, case.run.whole().event_cost());
    let message_cost = machine.send_overhead + machine.latency + machine.receive_overhead;
    let others = machine.event_overhead + machine.state_saving + machine.barrier;
    (message_cost + others > event_cost * 0.1)
        .then_some(Cause::CheapEvents { event_cost, message_cost })
}

pub(super) fn usable_processors(forecaster: &Forecaster, processors: usize) -> usize {
    verdict::units(forecaster).min(processors)
}

fn busiest(mapping: &Mapping, run: &Profile) -> f64 {
    run.heaviest_load(mapping) / run.whole().work
}

pub(super) fn imbalance(case: &Case) -> Cause {
    Cause::Imbalance {
        load: busiest(&case.forecast.mapping, case.run)
            * usable_processors(case.forecaster, case.forecast.processors) as f64,
    }
}

/// The LP that stands for the heaviest of the groups that `group` makes, and its share of the work.
fn heaviest(run: &Profile, group: impl Fn(LpId) -> LpId) -> (LpId, f64) {
    let busy = run.replay.busy();
    let mut shares = vec![0.0; busy.len()];
    for (lp, &busy) in LpId::all(busy.len()).zip(busy) {
        shares[group(lp).index()] += busy / run.whole().work;
    }
    let groups = LpId::all(busy.len()).zip(shares);
    groups.min_by(|a, b| f64::total_cmp(&b.1, &a.1)).unwrap_or_default()
}

/// Whether the search for a mapping chose one much less even than it could have.
pub(super) fn leaves_processors_idle(
    forecaster: &Forecaster,
    run: &Profile,
    mapping: &Mapping,
) -> bool {
    let (_, unit) = heaviest(run, |lp| forecaster.partitions[lp.index()]);
    let even = unit.max(1.0 / mapping.processors() as f64);
    matches!(forecaster.scenario.parallel.placement, Placement::Auto)
        && busiest(mapping, run) > (even + unit).min(1.5 * even).max(1.3 * even)
}

/// The LP, or else the partition, that is too much for one processor.
pub(super) fn hot_spot(case: &Case) -> Option<Cause> {
    let Case { run, forecast, detail, .. } = case;
    let least = (1.2 / usable_processors(case.forecaster, forecast.processors) as f64)
        .max(0.6 * busiest(&forecast.mapping, run));
    let (lp, share) = heaviest(run, |lp| lp);
    let (first, whole) = match forecast.protocol {
        Protocol::Ideal => (lp, share),
        _ => heaviest(run, |lp| detail.partitions[lp.index()]),
    };
    if share >= least && share >= 0.8 * whole {
        return Some(Cause::HotLp { lp: case.name(lp), share });
    }
    let lps = detail.partitions.iter().filter(|&&partition| partition == first).count();
    (whole >= least).then(|| Cause::HotPartition {
        lp: case.name(case.busiest_of(first)),
        lps,
        share: whole,
    })
}

/// The LP that has most of the critical path, if that is for having most of the work.
pub(super) fn hot_path(case: &Case, reason: &Reason) -> Option<Cause> {
    let leader = reason.path.lps.first().filter(|leader| leader.share > 0.6)?;
    hot_spot(case).filter(|hot| matches!(hot, Cause::HotLp { lp, .. } if *lp == leader.lp))
}

fn unordered((a, b): (LpId, LpId)) -> (LpId, LpId) {
    (a.min(b), a.max(b))
}

/// The pairs of LPs with the largest shares of the messages, but for those that cannot be parted.
fn talkers(case: &Case) -> impl Iterator<Item = ((LpId, LpId), f64)> {
    let (links, partitions) = (case.detail.links.iter(), &case.detail.partitions);
    let is_ideal = case.forecast.protocol == Protocol::Ideal;
    let can_part = move |link: &&LinkUse| {
        is_ideal || partitions[link.from.index()] != partitions[link.to.index()]
    };
    let all = links.clone().map(|link| link.messages as f64).sum::<f64>();
    largest(
        links
            .filter(can_part)
            .map(move |link| (unordered((link.from, link.to)), link.messages as f64 / all)),
    )
}

/// The pair of LPs that has far more messages than any other.
pub(super) fn chatty_link(case: &Case) -> Option<Cause> {
    let mut pairs = talkers(case);
    let (((a, b), share), next) = (pairs.next()?, pairs.next().map_or(0.0, |(_, share)| share));
    let stands_out = share >= 0.25 && share >= 3.0 * next && case.detail.partitions.len() > 2;
    stands_out.then(|| Cause::ChattyLink { lps: [case.name(a), case.name(b)], share })
}

/// The pair of LPs between which the critical path goes back and forth.
pub(super) fn ping_pong(case: &Case, reason: &Reason) -> Option<Cause> {
    let path = &reason.path;
    let (pair, hops) =
        largest(path.links.iter().map(|link| (unordered(link.ids), link.share))).next()?;
    let stay = |lp| path.lps.iter().find(|share| share.ids.0 == lp).map_or(0.0, |it| it.share);
    let (first, second) = (stay(pair.0), stay(pair.1));
    // If one of the two has nearly all the time, that one is the trouble and not the link.
    let is_mutual = first.min(second) >= 0.25 * first.max(second);
    let is_rally = hops >= 0.6 && path.hops >= (path.events / 5).max(10) && is_mutual;
    let (_, share) = talkers(case).find(|(talkers, _)| is_rally && *talkers == pair)?;
    Some(Cause::ChattyLink { lps: [case.name(pair.0), case.name(pair.1)], share })
}

/// The parts of a run that have no parallelism, if they set its length and the rest has some.
pub(super) fn serial_phase(run: &Profile) -> Option<Cause> {
    let (whole, segments) = (run.whole(), run.segments());
    let is_serial = |segment: &Segment| segment.parallelism() < 1.3;
    let parts = segments.chunk_by(|a, b| is_serial(a) == is_serial(b));
    let parts = parts.filter_map(|part| part.iter().copied().reduce(Segment::then));
    // A few events in a row are serial by chance.
    let is_phase = |part: &Segment| part.events >= 32 || part.span > whole.span * 0.3;
    let phases = Vec::from_iter(parts.filter(is_serial).filter(is_phase));
    let longest = phases.iter().max_by(|a, b| a.span.0.total_cmp(&b.span.0))?;
    let serial = phases.iter().copied().reduce(Segment::then)?;
    let (share, rest) = (serial.work / whole.work, whole - serial);
    (serial.span > whole.span * 0.4 && share < 0.95 && rest.parallelism() > 2.5)
        .then_some(Cause::SerialPhase { from: longest.from, to: longest.to, share })
}
