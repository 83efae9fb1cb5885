//! Runs a protocol's workers under the virtual clock, on a sample or on the model itself.

use std::sync::{Arc, OnceLock};

use crate::analysis::Profile;
use crate::clock::Clock;
use crate::forecast::costs::Costs;
use crate::forecast::engine::{self, Clocked, Engine, Timekeeping};
use crate::forecast::run::Sample;
use crate::forecast::timing::Timing;
use crate::protocol::{Counts, Plan, Protocol};
use crate::sim::{Order, Recorded};
use crate::trace::Stretch;
use crate::units::{LpId, WallTime};
use crate::{Result, jobs};

/// The standard error, as a share of the time, of a pace that is taken from the start of a run.
const ERROR_OF_START: f64 = 0.25;

/// Processors keep pace with each other if none has more than this many times the mean load.
const EVEN_LOAD: f64 = 1.1;
/// A stretch that takes this many times as long when lengthened does not do so by chance.
const NOTABLE_DRIFT: f64 = 1.2;
/// Stretches whose times for an event are within this factor are taken to drift alike.
const LIKE_PACE: f64 = 1.5;
/// The standard error of the time that drift adds, as a share of it, since one stretch shows it.
const ERROR_OF_DRIFT: f64 = 0.25;

/// The steps and packets that a forecast may take.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub fixed: u64,
    pub per_event: u64,
}

impl Budget {
    fn of(self, events: u64) -> u64 {
        self.fixed.saturating_add(self.per_event.saturating_mul(events))
    }
}

/// The parallel run that is to be timed, and what timing it may take.
#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub plan: &'a Plan,
    pub costs: &'a Costs,
    /// The totals of the whole sequential run.
    pub profile: &'a Profile,
    pub budget: Budget,
}

/// Readies the events of `stretch` to be run as a model.
pub(super) fn record(
    stretch: &Arc<Stretch>,
    partitions: &Arc<[LpId]>,
    order: Order,
) -> Box<dyn Engine> {
    engine::prepare_recorded(Recorded::new(Arc::clone(stretch), Arc::clone(partitions), order))
}

/// Times a run from its start, of which `engine` has the first `events`. If those are not all, or
/// the budget runs out, the rest is taken to go at the same pace. There is no timing if the
/// protocol gets nowhere.
pub(super) fn from_start(
    engine: &dyn Engine,
    events: u64,
    Setup { plan, costs, profile, budget }: Setup,
) -> Result<Option<Timing>> {
    // The original is needed only if the forecast gets to its end, as it nearly always does.
    let forecast = || engine.forecast(plan, costs, &Timekeeping::within(budget.of(events)));
    let Clocked { measured, counts, is_cut_short, .. } =
        jobs::join(forecast, || engine.run_original()).0?;
    let whole = profile.whole;
    if !is_cut_short && events == whole.events {
        return Ok(Some(Timing { clock: measured, events, counts, ..Timing::default() }));
    }
    let share = counts.useful_time / whole.work;
    let time = (measured.time / share).max(profile.bound(&plan.mapping));
    Ok(share.is_normal().then(|| Timing {
        clock: Clock { time, overhead: measured.overhead / share },
        error: Some(time * ERROR_OF_START),
        events: if is_cut_short { (whole.events as f64 * share) as u64 } else { events },
        counts,
        is_cut_short,
        ..Timing::default()
    }))
}

/// The stretches of a sample.
pub(super) struct Stretches<'a> {
    sample: &'a Sample,
    /// Each one as a model, once it has been run. A protocol that has a timer needs none.
    engines: Vec<OnceLock<Box<dyn Engine>>>,
    partitions: Arc<[LpId]>,
}

/// What the measured events of one stretch come to.
struct Part {
    clock: Clock,
    counts: Counts,
    is_cut_short: bool,
}

impl<'a> Stretches<'a> {
    pub fn new(sample: &'a Sample, partitions: &Arc<[LpId]>) -> Self {
        let engines = sample.stretches.iter().map(|_| OnceLock::new()).collect();
        Self { sample, engines, partitions: Arc::clone(partitions) }
    }

    fn engine(&self, nth: usize) -> &dyn Engine {
        self.engines[nth].get_or_init(|| self.record(&self.sample.stretches[nth])).as_ref()
    }

    fn record(&self, stretch: &Arc<Stretch>) -> Box<dyn Engine> {
        record(stretch, &self.partitions, Order::Causal)
    }

    /// Times the whole run from the stretches, unless the protocol gets nowhere within the budget.
    pub fn time(&self, setup: Setup) -> Result<Option<Timing>> {
        let Setup { plan, profile, .. } = setup;
        let (sample, events) = (self.sample, self.sample.len() as u64);
        if sample.is_whole {
            return from_start(self.engine(0), events, setup);
        }
        let whole_budget = setup.budget.of(events);
        let budget = whole_budget / self.engines.len() as u64;
        let part = |&(nth, stretch): &(usize, &Arc<Stretch>)| {
            if let Some(part) = Part::of(stretch, self.engine(nth), setup, budget)? {
                return Ok(Some(part));
            }
            // With so much synchronising, processors keep in step and need no lead-in.
            let stretch = Arc::new(stretch.without_lead_in());
            Part::of(&stretch, self.record(&stretch).as_ref(), setup, budget)
        };
        let stretches = Vec::from_iter(sample.stretches.iter().enumerate());
        let (parts, drifted) = jobs::join(
            || jobs::try_map(&stretches, part),
            || self.lengthened_part(setup, whole_budget),
        );
        let Some(mut parts) = parts?.into_iter().collect::<Option<Vec<Part>>>() else {
            return Ok(None);
        };
        let doubt = drifted?.map_or(WallTime::ZERO, |(at, long)| self.drift(&mut parts, at, &long));

        let times = Vec::from_iter(parts.iter().map(|part| part.clock.time));
        let mut counts = Counts::default();
        for (stretch, part) in sample.stretches.iter().zip(&parts) {
            counts += part.counts.scaled(stretch.weight);
        }
        Ok(Some(Timing {
            clock: Clock {
                time: sample.extrapolate(&times, profile, &plan.mapping),
                overhead: sample.total(parts.iter().map(|part| part.clock.overhead)),
            },
            error: Some(WallTime(sample.error(&times, None).0.hypot(doubt.0))),
            drift_error: doubt,
            events,
            counts: counts.scaled(events as f64 / profile.whole.events as f64),
            stretch_times: times,
            is_cut_short: parts.iter().any(|part| part.is_cut_short),
        }))
    }

    /// Times the whole run from its two openings. Coming to an end slows both alike, so the
    /// difference between them gives the pace of a run that goes on.
    pub fn time_opening(&self, setup: Setup) -> Result<Option<Timing>> {
        let Setup { plan, profile, .. } = setup;
        let time = |opening: &Arc<Stretch>| {
            from_start(self.record(opening).as_ref(), opening.trace.len() as u64, setup)
        };
        let mut timings = jobs::try_map(&self.sample.openings, time)?.into_iter().flatten();
        let (Some(half), Some(mut full)) = (timings.next(), timings.next()) else {
            return Ok(None);
        };
        let [first, second] = [&half, &full].map(|it| it.counts.useful_time / profile.whole.work);
        let [before, after] = [half.clock.time * first, full.clock.time * second];
        if first < second && before < after {
            let time = after + (after - before) * ((1.0 - second) / (second - first));
            let time = time.max(profile.bound(&plan.mapping));
            full.clock = Clock { time, overhead: full.clock.overhead * (time / full.clock.time) };
            full.error = Some(time * ERROR_OF_START);
        }
        Ok(Some(full))
    }

    /// The position of the lengthened stretch and what it comes to, if processors can drift apart:
    /// under Time Warp, with uneven loads.
    fn lengthened_part(&self, setup: Setup, budget: u64) -> Result<Option<(usize, Part)>> {
        let Setup { plan: Plan { protocol, mapping, .. }, profile, .. } = setup;
        let mean_load = profile.whole.work / mapping.processors() as f64;
        let can_drift = *protocol == Protocol::TimeWarp
            && profile.heaviest_load(mapping) > mean_load * EVEN_LOAD;
        let Some((at, stretch)) = self.sample.lengthened.as_ref().filter(|_| can_drift) else {
            return Ok(None);
        };
        Ok(Part::of(stretch, self.record(stretch).as_ref(), setup, budget)?.map(|part| (*at, part)))
    }

    /// A processor that is a little quicker than the others can take longer than a stretch to get
    /// so far ahead that it thrashes. If the part `at` is slower in a `long` stretch, this slows
    /// all `parts` of a like pace as much. It returns the standard error of the total from that.
    fn drift(&self, parts: &mut [Part], at: usize, long: &Part) -> WallTime {
        let stretches = &self.sample.stretches;
        let (factor, events) =
            (long.clock.time / parts[at].clock.time, stretches[at].measured.len() as f64);
        if !(NOTABLE_DRIFT..f64::INFINITY).contains(&factor) {
            return WallTime::ZERO;
        }
        let pace = parts[at].clock.time / events;
        let mut all_added = WallTime::ZERO;
        for (part, stretch) in parts.iter_mut().zip(stretches) {
            let own_events = stretch.measured.len() as f64;
            all_added += (long.clock.time / events - pace) * own_events * stretch.weight;
            if (1.0 / LIKE_PACE..LIKE_PACE).contains(&(part.clock.time / own_events / pace)) {
                part.clock.time = part.clock.time * factor;
                part.counts = long.counts.scaled(own_events / events);
            }
        }
        all_added * ERROR_OF_DRIFT
    }
}

impl Part {
    /// Times the measured events of `stretch` within `budget`. It gives nothing if that runs out
    /// before they have shown their pace.
    fn of(
        stretch: &Stretch,
        engine: &dyn Engine,
        Setup { plan, costs, .. }: Setup,
        budget: u64,
    ) -> Result<Option<Self>> {
        let (measured, events) = (&stretch.measured, stretch.trace.len() as u64);
        let timekeeping = Timekeeping {
            budget,
            measured: Some(measured.start as u32..measured.end as u32),
            // An event that Time Warp has executed may yet be undone.
            enough: (plan.protocol != Protocol::TimeWarp).then_some(events),
        };
        let run = engine.forecast(plan, costs, &timekeeping)?;
        let (mut done, mut standing) = (measured.len() as f64, events as f64);
        if run.is_cut_short {
            standing = run.events.saturating_sub(run.counts.undone_events).min(events) as f64;
            done = (standing - measured.start as f64).min(done);
            if done < 1.0_f64.max(measured.start as f64 / 2.0) {
                return Ok(None);
            }
        }
        let factor = measured.len() as f64 / done;
        let clock =
            Clock { time: run.measured.time * factor, overhead: run.measured.overhead * factor };
        let useful_time: WallTime = stretch.measured_events().map(|event| event.work()).sum();
        let blocked_time = run.counts.blocked_time * clock.time.speedup_over(run.time);
        let counts = Counts {
            useful_time,
            blocked_time,
            ..run.counts.scaled(measured.len() as f64 / standing)
        };
        Ok(Some(Self { clock, counts, is_cut_short: factor > 1.0 }))
    }
}
