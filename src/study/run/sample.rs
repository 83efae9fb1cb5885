//! Stretches that stand for a run, and how their figures add up to the whole run's.

use std::f64::consts::SQRT_2;
use std::iter;
use std::sync::Arc;

use crate::analysis::Profile;
use crate::mapping::Mapping;
use crate::trace::{Event, Stretch};
use crate::units::WallTime;

/// The standard error of a stretch that has no other to be compared with, as a share of its time.
const ERROR_OF_LONE_STRETCH: f64 = 0.1;

#[derive(Clone, Default)]
pub(in crate::study) struct Sample {
    pub stretches: Vec<Arc<Stretch>>,
    /// Whether its one stretch is the whole run.
    pub is_whole: bool,
}

impl Sample {
    pub(super) fn whole(run: &Arc<Stretch>) -> Self {
        Self { stretches: vec![Arc::clone(run)], is_whole: true }
    }

    pub(super) fn of(stretches: Vec<Stretch>) -> Self {
        Self { stretches: stretches.into_iter().map(Arc::new).collect(), is_whole: false }
    }

    /// How many events it has, measured or not.
    pub fn len(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.trace.len()).sum()
    }

    /// The whole run's time, given the `times` of each stretch's measured events.
    pub fn total(&self, times: impl IntoIterator<Item = WallTime>) -> WallTime {
        self.stretches.iter().zip(times).map(|(stretch, time)| time * stretch.weight).sum()
    }

    /// The same for a run on `mapping`, made good for the work that the sample over- or understates,
    /// and no shorter than the whole run's `profile` allows.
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
