//! Where values fall along an axis, and which of them get a tick.

use super::{Axis, Spacing};
use crate::sorting::Arrange;
use crate::units::{WallTime, significant};

/// About how many ticks an axis has.
const TICKS: f64 = 7.0;

/// Whether `value` leaves room for arithmetic on a range round it.
pub(super) fn is_plottable(value: f64) -> bool {
    value.abs() < 1e300
}

/// An axis fitted to its data.
pub(super) struct Scale {
    log: bool,
    /// The ends, as logarithms on a log axis.
    low: f64,
    high: f64,
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// An x axis: a little wider than `values`, with ticks on them if they are few.
    pub fn across(axis: &Axis, values: Vec<f64>) -> Self {
        let values = distinct(values);
        let mut scale = Self::fit(axis, &values, false);
        let apart = |&[a, b]: &[f64; 2]| scale.fraction(b) - scale.fraction(a) > 0.07;
        let round = |&value: &f64| significant(value, 4) == value;
        let few = values.array_windows().all(apart) && values.iter().all(round);
        if few && !matches!(axis.spacing, Spacing::Categories(_)) {
            scale.ticks = labelled(axis, values);
        }
        scale
    }

    /// A y axis. A linear one includes zero, so that heights compare as the values do.
    pub fn upwards(axis: &Axis, values: Vec<f64>) -> Self {
        Self::fit(axis, &distinct(values), true)
    }

    fn fit(axis: &Axis, sorted: &[f64], from_zero: bool) -> Self {
        if let Spacing::Categories(names) = &axis.spacing {
            let ticks = (0u32..).map(f64::from).zip(names.iter().cloned()).collect();
            return Self { log: false, low: -0.5, high: names.len().max(1) as f64 - 0.5, ticks };
        }
        let (least, most) = (*sorted.first().unwrap_or(&1.0), *sorted.last().unwrap_or(&1.0));
        if axis.spacing == Spacing::Log && least > 0.0 {
            let (low, high) = widened(least.log10(), most.log10(), 0.3);
            return Self { log: true, low, high, ticks: labelled(axis, log_ticks(low, high)) };
        }
        let (least, most) = if from_zero { (least.min(0.0), most.max(0.0)) } else { (least, most) };
        let (low, high) = widened(least, most, if most.abs() > 1e-290 { most.abs() } else { 1.0 });
        let low = if from_zero && least == 0.0 { 0.0 } else { low };
        let counts = !from_zero && sorted.iter().all(|value| value.fract() == 0.0);
        let unit = WallTime(high).long_unit().filter(|_| axis.durations).map_or(1.0, |it| it.1);
        let ticks = linear_ticks(low / unit, high / unit, if counts { 1.0 / unit } else { 0.0 });
        let ticks = ticks.into_iter().map(|tick| tick * unit).collect();
        Self { log: false, low, high, ticks: labelled(axis, ticks) }
    }

    /// How far along `value` is: 0 at one end, 1 at the other.
    pub fn fraction(&self, value: f64) -> f64 {
        let value = if self.log { value.max(0.0).log10() } else { value };
        (value - self.low) / (self.high - self.low)
    }

    /// The value that is `fraction` of the way along.
    pub fn value(&self, fraction: f64) -> f64 {
        let value = self.low + fraction * (self.high - self.low);
        if self.log { 10f64.powf(value) } else { value }
    }
}

fn distinct(mut values: Vec<f64>) -> Vec<f64> {
    values.retain(|&value| is_plottable(value));
    values.arrange_by(f64::total_cmp);
    values.dedup();
    values
}

/// The range with a margin that keeps markers off the frame, or `fallback` if it has no width.
fn widened(low: f64, high: f64, fallback: f64) -> (f64, f64) {
    let has_width = high - low > 1e-9 * high.abs().max(1e-280);
    let margin = if has_width { 0.05 * (high - low) } else { fallback };
    (low - margin, high + margin)
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn linear_ticks(low: f64, high: f64, least_step: f64) -> Vec<f64> {
    let rough = ((high - low) / TICKS).max(least_step);
    let power = 10f64.powf(rough.log10().floor());
    let step = power * [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= rough).unwrap_or(10.0);
    ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|n| n as f64 * step).collect()
}

/// Round values between the logarithms `low` and `high`.
fn log_ticks(low: f64, high: f64) -> Vec<f64> {
    let (multiples, stride): (&[f64], _) = match high - low {
        ..1.0 => return linear_ticks(10f64.powf(low), 10f64.powf(high), 0.0),
        ..3.0 => (&[1.0, 2.0, 5.0], 1),
        decades => (&[1.0], (decades / TICKS).ceil() as i32),
    };
    let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
    let values = powers.flat_map(|power| multiples.iter().map(move |m| m * 10f64.powi(power)));
    values.filter(|value| (low..=high).contains(&value.log10())).collect()
}

fn labelled(axis: &Axis, ticks: Vec<f64>) -> Vec<(f64, String)> {
    // Durations are rounded, so ticks that lie close together are given in seconds, in full.
    let tells_apart = |label: fn(f64) -> String| {
        axis.durations && ticks.windows(2).all(|pair| label(pair[0]) != label(pair[1]))
    };
    let spoken = |value: f64| WallTime(value).spoken(3);
    let short = |value: f64| WallTime(value).to_string();
    let (speaks, shortens) = (tells_apart(spoken), tells_apart(short));
    let unit = if axis.durations { "s" } else { "" };
    let label = |value: f64| match value.abs() {
        0.0 => "0".into(),
        120.0..1e11 if speaks => spoken(value),
        1e-12..1e6 if shortens => short(value),
        0.000_099..1e7 => format!("{value}{unit}").replace('-', "−"),
        _ => format!("{value:e}{unit}").replace('-', "−"),
    };
    ticks.into_iter().map(|value| (value, label(significant(value, 12)))).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn labels(scale: &Scale) -> String {
        scale.ticks.iter().map(|(_, label)| label.as_str()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_or_on_the_data() {
        let (linear, log) = (Axis::linear(""), Axis::log(""));
        assert_eq!(labels(&Scale::upwards(&linear, vec![0.3, 0.62])), "0 0.1 0.2 0.3 0.4 0.5 0.6");
        assert_eq!(labels(&Scale::upwards(&log, vec![0.9, 60.0])), "1 2 5 10 20 50");
        assert_eq!(labels(&Scale::across(&log, vec![2.0, 8.0, 4.0])), "2 4 8");
        assert_eq!(labels(&Scale::across(&log.of_durations(), vec![1e-7, 2e-3])), "100ns 2ms");
        let long = Scale::upwards(&linear.of_durations(), vec![61_000.0]);
        assert_eq!(labels(&long), "0 5 hours 10 hours 15 hours");
    }

    #[test]
    fn durations_that_lie_close_together_keep_their_digits() {
        let ticks = labelled(&Axis::linear("").of_durations(), vec![100.0, 100.01, 100.02]);
        let labels = Vec::from_iter(ticks.into_iter().map(|(_, label)| label));
        assert_eq!(labels, ["100s", "100.01s", "100.02s"]);
    }

    proptest! {
        #[test]
        fn every_value_is_on_the_axis(values in prop::collection::vec(any::<f64>(), 0..4)) {
            for axis in [Axis::linear(""), Axis::log("")] {
                for scale in [Scale::across, Scale::upwards].map(|fit| fit(&axis, values.clone())) {
                    prop_assert!(scale.ticks.len() < 20);
                    for &value in values.iter().filter(|&&value| is_plottable(value)) {
                        prop_assert!((0.0..=1.0).contains(&scale.fraction(value)));
                    }
                }
            }
        }
    }
}
