//! Stretches that stand for a run, and how their figures add up to the whole run's.

use std::f64::consts::SQRT_2;
use std::iter;
use std::sync::Arc;

use crate::analysis::Profile;
use crate::mapping::Mapping;
use crate::trace::{Event, Extent, Stretch};
use crate::units::WallTime;

/// The standard error of a stretch that has no other to be compared with, as a share of its time.
const ERROR_OF_LONE_STRETCH: f64 = 0.1;

/// The most events that are added at each end of a lengthened stretch: enough for each of dozens of
/// processors to get as far ahead as Time Warp lets it, and to have work there.
const LONG_MARGIN: u64 = 64_000;

#[derive(Clone, Default)]
pub(crate) struct Sample {
    pub stretches: Vec<Arc<Stretch>>,
    /// Whether its one stretch is the whole run.
    pub is_whole: bool,
    /// The position of one of the stretches, and the same with a far longer lead-in and lead-out.
    pub lengthened: Option<(usize, Arc<Stretch>)>,
    /// Two openings of the run, if they were wanted: one with half as many events as the sample,
    /// and one with as many.
    pub openings: Vec<Arc<Stretch>>,
}

impl Sample {
    pub(super) fn whole(run: &Arc<Stretch>) -> Self {
        Self { stretches: vec![Arc::clone(run)], is_whole: true, ..Self::default() }
    }

    pub(super) fn of(stretches: Vec<Stretch>) -> Self {
        Self { stretches: stretches.into_iter().map(Arc::new).collect(), ..Self::default() }
    }

    /// Chooses the stretch to lengthen, and gives its position among `extents` and its longer
    /// extent. It is the one that stands for most of the run, among those with room on both sides.
    /// The sample has `events` in all, and the run has `length`.
    pub(super) fn lengthen(
        extents: &[Extent],
        events: u64,
        length: u64,
    ) -> Option<(usize, Extent)> {
        let margin = (events / 4).min(LONG_MARGIN);
        let stands_for = |it: &Extent| it.weight * (it.measured.end - it.measured.start) as f64;
        let has_room = |it: &Extent| it.events.start >= margin && it.events.end + margin <= length;
        let with_room = extents.iter().enumerate().filter(|(_, it)| has_room(it));
        let (at, extent) = with_room.max_by(|a, b| stands_for(a.1).total_cmp(&stands_for(b.1)))?;
        let events = extent.events.start - margin..extent.events.end + margin;
        Some((at, Extent { events, ..extent.clone() }))
    }

    /// How many events it has, measured or not.
    pub fn len(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.trace.len()).sum()
    }

    /// The whole run's time, given the `times` of each stretch's measured events.
    pub fn total(&self, times: impl IntoIterator<Item = WallTime>) -> WallTime {
        self.stretches.iter().zip(times).map(|(stretch, time)| time * stretch.weight).sum()
    }

    /// The [`total`](Self::total) for a run on `mapping`, corrected for the work that the sample
    /// over- or understates, and no shorter than the whole run's `profile` allows.
    pub fn extrapolate(
        &self,
        times: &[WallTime],
        profile: &Profile,
        mapping: &Mapping,
    ) -> WallTime {
        if self.is_whole {
            return times[0];
        }
        let work =
            |stretch: &Arc<Stretch>| stretch.measured_events().map(|it: Event| it.work()).sum();
        let missed =
            1.0 - self.total(self.stretches.iter().map(work)).speedup_over(profile.whole.work);
        let time = self.total(times.iter().copied()) + profile.heaviest_load(mapping) * missed;
        time.max(profile.bound(mapping))
    }

    /// The standard error of the total of `times`. Where a part of each is `known` for the whole
    /// run, only the rest can err.
    pub fn error(&self, times: &[WallTime], known: Option<&[WallTime]>) -> WallTime {
        let per_event = |at: usize| {
            let events = self.stretches[at].measured.len() as f64;
            (times[at].0 / events, known.map_or(0.0, |known| known[at].0) / events)
        };
        let variance = |(at, (stretch, time)): (usize, (&Arc<Stretch>, &WallTime))| {
            let Some(other) = stretch.most_alike else { return 0.0 };
            let ((own, own_known), (theirs, their_known)) = (per_event(at), per_event(other));
            let difference = ((own - own_known) - (theirs - their_known)).abs();
            let share = match other == at {
                true => ERROR_OF_LONE_STRETCH,
                false => (SQRT_2 * difference / (own + theirs)).min(1.0),
            };
            (share * time.0).powi(2) * stretch.weight * (stretch.weight - 1.0)
        };
        WallTime(iter::zip(&self.stretches, times).enumerate().map(variance).sum::<f64>().sqrt())
    }
}
