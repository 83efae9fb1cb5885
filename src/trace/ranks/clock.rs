//! How one rank spent its event loop, by its own clock.

use crate::units::WallTime;

/// At most this many readings are kept, however long the run.
const MOST_READINGS: usize = 1024;

#[derive(Default)]
pub(super) struct Clock {
    /// The costs of the events so far.
    pub busy: WallTime,
    /// The time of the loop at some moments, each with `busy` as it was then.
    readings: Vec<[WallTime; 2]>,
    /// The least time between those.
    spacing: WallTime,
    latest: [WallTime; 2],
    pub preempted: WallTime,
    /// What the recorder has taken.
    pub recording: WallTime,
    pub has_returned: bool,
}

impl Clock {
    pub fn note(&mut self, time: WallTime) {
        self.latest = [time.max(self.latest[0]), self.busy];
        if self.readings.last().is_none_or(|&[last, _]| time > last + self.spacing) {
            self.readings.push(self.latest);
        }
        if self.readings.len() == MOST_READINGS {
            self.readings = self.readings.iter().copied().skip(1).step_by(2).collect();
            self.spacing = time / MOST_READINGS as f64 * 2.0;
        }
    }

    /// How long the loop has run. A rank that died did so in any events since its last reading.
    pub fn time(&self) -> WallTime {
        (self.latest[0] + (self.busy - self.latest[1])).max(self.busy)
    }

    /// The share of each of so many `periods` of the time `whole` in which the rank was busy.
    pub fn activity(&self, whole: WallTime, periods: usize) -> Vec<f64> {
        let points =
            [&[[WallTime::ZERO; 2]], &self.readings[..], &[[self.time(), self.busy]]].concat();
        let busy_by = |time: WallTime| match points.iter().position(|&[at, _]| at > time) {
            Some(after @ 1..) => {
                let ([from, before], [to, then]) = (points[after - 1], points[after]);
                before + (then - before) * ((time - from) / (to - from))
            }
            _ => self.busy,
        };
        let period = whole / periods as f64;
        let share = |nth: usize| {
            (busy_by(period * (nth + 1) as f64) - busy_by(period * nth as f64)) / period
        };
        (0..periods)
            .map(|nth| if period > WallTime::ZERO { share(nth).clamp(0.0, 1.0) } else { 0.0 })
            .collect()
    }
}
