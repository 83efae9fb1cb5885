//! The signs by which each kind of bottleneck is known.

use super::case::{Case, most_usable};
use super::cause::Cause;
use super::path::{CriticalPath, largest};
use super::thresholds::{
    ALL_SERIAL, ALWAYS_EVEN, CHATTY_LEAD, CHATTY_SHARE, CHEAP_EVENTS, CLEARLY_PARALLEL,
    EVENTS_PER_HOP, FEWEST_HOPS, FEWEST_IN_PHASE, HOT_LOAD, HOT_SHARE_OF_BUSIEST,
    MOST_OF_PARTITION, MOST_OF_PATH, MUTUAL, NEVER_EVEN, PHASE_SHARE_OF_PATH, SERIAL,
    SERIAL_SHARE_OF_PATH,
};
use crate::analysis::{LinkUse, Profile, Segment};
use crate::forecast::{Forecaster, Kind};
use crate::mapping::Mapping;
use crate::protocol::Protocol;
use crate::units::LpId;

/// The bottleneck of cheap events, if the machine's overheads are large beside an event.
pub(super) fn cheap_events(case: &Case) -> Option<Cause> {
    let (costs, event_cost) = (case.costs(), case.profile.working_event_cost());
    let message_cost = costs.usual_message(Kind::Event).total();
    let others = costs.bookkeeping(1, 1, 0) + costs.barrier();
    (message_cost + others > event_cost * CHEAP_EVENTS)
        .then_some(Cause::CheapEvents { event_cost, message_cost })
}

pub(super) fn usable_processors(forecaster: &Forecaster, processors: usize) -> usize {
    most_usable(forecaster).min(processors)
}

fn busiest(mapping: &Mapping, profile: &Profile) -> f64 {
    profile.heaviest_load(mapping) / profile.whole.work
}

pub(super) fn imbalance(case: &Case) -> Cause {
    Cause::Imbalance {
        load: busiest(&case.forecast.mapping, case.profile)
            * usable_processors(case.forecaster, case.forecast.processors) as f64,
    }
}

/// The LP that stands for the heaviest of the groups that `group` makes, and its share of the work.
fn heaviest(profile: &Profile, group: impl Fn(LpId) -> LpId) -> (LpId, f64) {
    let busy = &profile.busy;
    let mut shares = vec![0.0; busy.len()];
    for (lp, &busy) in LpId::all(busy.len()).zip(busy) {
        shares[group(lp).index()] += busy / profile.whole.work;
    }
    let groups = LpId::all(busy.len()).zip(shares);
    groups.min_by(|a, b| f64::total_cmp(&b.1, &a.1)).unwrap_or_default()
}

/// Whether the search for a mapping chose one much less even than it could have.
pub(super) fn leaves_processors_idle(forecaster: &Forecaster, mapping: &Mapping) -> bool {
    let profile = &forecaster.run.profile;
    let (_, unit) = heaviest(profile, |lp| forecaster.planner.partitions[lp.index()]);
    let even = unit.max(1.0 / mapping.processors() as f64);
    let allowed = (even + unit).clamp(ALWAYS_EVEN * even, NEVER_EVEN * even);
    forecaster.settings.placement.is_auto() && busiest(mapping, profile) > allowed
}

/// The LP, or else the partition, that is too much for one processor.
pub(super) fn hot_spot(case: &Case) -> Option<Cause> {
    let (Case { profile, forecast, .. }, partitions) = (case, case.partitions());
    let least = (HOT_LOAD / usable_processors(case.forecaster, forecast.processors) as f64)
        .max(HOT_SHARE_OF_BUSIEST * busiest(&forecast.mapping, profile));
    let (lp, share) = heaviest(profile, |lp| lp);
    let (first, whole) = match forecast.protocol {
        Protocol::Ideal => (lp, share),
        _ => heaviest(profile, |lp| partitions[lp.index()]),
    };
    if share >= least && share >= MOST_OF_PARTITION * whole {
        return Some(Cause::HotLp { lp: case.name(lp), share });
    }
    let lps = partitions.iter().filter(|&&partition| partition == first).count();
    (whole >= least).then(|| Cause::HotPartition {
        lp: case.name(case.busiest_of(first)),
        lps,
        share: whole,
    })
}

/// The LP that has most of the critical path, if that is for having most of the work.
pub(super) fn hot_path(case: &Case, path: &CriticalPath) -> Option<Cause> {
    let leader = path.lps.first().filter(|leader| leader.share > MOST_OF_PATH)?;
    hot_spot(case).filter(|hot| matches!(hot, Cause::HotLp { lp, .. } if *lp == leader.lp))
}

fn unordered((a, b): (LpId, LpId)) -> (LpId, LpId) {
    (a.min(b), a.max(b))
}

/// The pairs of LPs with the largest shares of the messages, but for those that cannot be parted.
fn talkers(case: &Case) -> impl Iterator<Item = ((LpId, LpId), f64)> {
    let (links, partitions) = (case.links().busiest.iter(), case.partitions());
    let is_ideal = case.forecast.protocol == Protocol::Ideal;
    let can_part = move |link: &&LinkUse| {
        is_ideal || partitions[link.from.index()] != partitions[link.to.index()]
    };
    let all = case.links().listed.iter().map(|link| link.messages as f64).sum::<f64>();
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
    let stands_out =
        share >= CHATTY_SHARE && share >= CHATTY_LEAD * next && case.partitions().len() > 2;
    stands_out.then(|| Cause::ChattyLink { lps: [case.name(a), case.name(b)], share })
}

/// The pair of LPs between which the critical path goes back and forth.
pub(super) fn ping_pong(case: &Case, path: &CriticalPath) -> Option<Cause> {
    let (pair, hops) =
        largest(path.links.iter().map(|link| (unordered(link.ids), link.share))).next()?;
    let stay = |lp| path.lps.iter().find(|share| share.ids.0 == lp).map_or(0.0, |it| it.share);
    let (first, second) = (stay(pair.0), stay(pair.1));
    let is_mutual = first.min(second) >= MUTUAL * first.max(second);
    let goes_to_and_fro = hops >= MOST_OF_PATH
        && path.hops >= (path.events / EVENTS_PER_HOP).max(FEWEST_HOPS)
        && is_mutual;
    let (_, share) = talkers(case).find(|(talkers, _)| goes_to_and_fro && *talkers == pair)?;
    Some(Cause::ChattyLink { lps: [case.name(pair.0), case.name(pair.1)], share })
}

/// The parts of a run that have no parallelism, if they set its length and the rest has some.
pub(super) fn serial_phase(profile: &Profile) -> Option<Cause> {
    let (whole, segments) = (profile.whole, &profile.segments);
    let is_serial = |segment: &Segment| segment.parallelism() < SERIAL;
    let parts = segments.chunk_by(|a, b| is_serial(a) == is_serial(b));
    let parts = parts.filter_map(|part| part.iter().copied().reduce(Segment::then));
    let is_phase = |part: &Segment| {
        part.events >= FEWEST_IN_PHASE || part.span > whole.span * PHASE_SHARE_OF_PATH
    };
    let phases = Vec::from_iter(parts.filter(is_serial).filter(is_phase));
    let longest = phases.iter().max_by(|a, b| a.span.0.total_cmp(&b.span.0))?;
    let serial = phases.iter().copied().reduce(Segment::then)?;
    let (share, rest) = (serial.work / whole.work, whole - serial);
    (serial.span > whole.span * SERIAL_SHARE_OF_PATH
        && share < ALL_SERIAL
        && rest.parallelism() > CLEARLY_PARALLEL)
        .then_some(Cause::SerialPhase { from: longest.from, to: longest.to, share })
}
