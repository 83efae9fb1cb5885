//! The two kinds of time and the two kinds of id, kept apart by the type checker.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, de};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub u32);

        impl $name {
            /// The id at a position in a table.
            ///
            /// # Panics
            /// If `index` does not fit in 32 bits.
            pub fn new(index: usize) -> Self {
                Self(u32::try_from(index).expect("ids fit in 32 bits"))
            }

            /// The position of this id in a table.
            pub fn index(self) -> usize {
                self.0 as usize
            }

            /// The first `count` ids, in order.
            pub fn all(count: usize) -> impl DoubleEndedIterator<Item = Self> + Clone {
                (0..count).map(Self::new)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// A logical process (LP): a part of the model that executes its events one at a time.
    LpId
}
id! {
    /// A processor, thread or rank that runs some of the LPs.
    ProcessorId
}

macro_rules! time {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize)]
        #[serde(transparent)]
        pub struct $name(pub f64);

        impl $name {
            /// No time at all.
            pub const ZERO: Self = Self(0.0);
            /// Later than every time.
            pub const NEVER: Self = Self(f64::INFINITY);

            /// The later of two times.
            #[must_use]
            pub fn max(self, other: Self) -> Self {
                if other > self { other } else { self }
            }

            /// The earlier of two times.
            #[must_use]
            pub fn min(self, other: Self) -> Self {
                if other < self { other } else { self }
            }
        }

        impl Add for $name {
            type Output = Self;
            fn add(self, other: Self) -> Self {
                Self(self.0 + other.0)
            }
        }

        impl AddAssign for $name {
            fn add_assign(&mut self, other: Self) {
                self.0 += other.0;
            }
        }

        impl Sub for $name {
            type Output = Self;
            fn sub(self, other: Self) -> Self {
                Self(self.0 - other.0)
            }
        }

        impl Mul<f64> for $name {
            type Output = Self;
            fn mul(self, factor: f64) -> Self {
                Self(self.0 * factor)
            }
        }

        impl Div<f64> for $name {
            type Output = Self;
            fn div(self, divisor: f64) -> Self {
                Self(self.0 / divisor)
            }
        }

        impl Div for $name {
            type Output = f64;
            fn div(self, other: Self) -> f64 {
                self.0 / other.0
            }
        }

        impl Sum for $name {
            fn sum<I: Iterator<Item = Self>>(times: I) -> Self {
                times.fold(Self::ZERO, Add::add)
            }
        }
    };
}

time! {
    /// A moment or a delay in the simulated world, in the model's own unit.
    SimTime
}
time! {
    /// Time on a processor's clock, in seconds. Reads as `200ns`, `1.5us`, `2ms`, `3s` or a number.
    WallTime
}

impl fmt::Display for SimTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<'de> Deserialize<'de> for SimTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let readable = deserializer.is_human_readable();
        match f64::deserialize(deserializer)? {
            // Messages between ranks may carry `NEVER`; a person's file may not.
            time if !readable || is_amount(time) => Ok(Self(time)),
            time => Err(de::Error::custom(format!("{time} is not a time of zero or more"))),
        }
    }
}

/// Whether `value` is finite, and zero or more.
pub(crate) fn is_amount(value: f64) -> bool {
    value.is_finite() && value >= 0.0
}

/// The spellings of each unit of time, with how many of it make a second.
const UNITS: [(&[&str], f64); 8] = [
    (&["ps", "picoseconds"], 1e12),
    (&["ns", "nsec", "nanos", "nanoseconds"], 1e9),
    (&["us", "µs", "μs", "usec", "µsec", "μsec", "micros", "microseconds"], 1e6),
    (&["ms", "msec", "millis", "milliseconds"], 1e3),
    (&["s", "sec", "secs", "seconds"], 1.0),
    (&["min", "minutes"], 1.0 / 60.0),
    (&["h", "hours"], 1.0 / 3600.0),
    (&["days"], 1.0 / 86_400.0),
];

impl WallTime {
    /// The longest that an input may give. It keeps every sum of such times finite.
    pub(crate) const MAX: Self = Self(1e30);

    /// How many times faster `parallel` is than `self`. No work at all is no gain.
    pub fn speedup_over(self, parallel: Self) -> f64 {
        if parallel > Self::ZERO { self / parallel } else { 1.0 }
    }

    /// As a person would say it, to `digits` significant digits: `90s`, `3.3 hours`, `5.9 days`.
    pub(crate) fn spoken(self, digits: usize) -> String {
        match self.long_unit() {
            Some((unit, seconds)) => format!("{} {unit}", significant(self.0 / seconds, digits)),
            None => Self(significant(self.0, digits)).to_string(),
        }
    }

    /// The unit longer than a second that suits it, if any, and the seconds in that.
    pub(crate) fn long_unit(self) -> Option<(&'static str, f64)> {
        const LONG_UNITS: [(&str, f64); 4] = [
            ("years", 365.25 * 86_400.0),
            ("days", 86_400.0),
            ("hours", 3600.0),
            ("minutes", 60.0),
        ];
        LONG_UNITS.into_iter().find(|(_, seconds)| self.0 >= 2.0 * seconds)
    }

    /// `count` of the unit called `unit`, if there is such a unit.
    pub(crate) fn in_unit(count: f64, unit: &str) -> Option<Self> {
        Some(Self(count / Self::per_second(unit)?))
    }

    /// How many of the unit called `unit` make a second.
    pub(crate) fn per_second(unit: &str) -> Option<f64> {
        UNITS.iter().find(|(names, _)| names.contains(&unit)).map(|&(_, per_second)| per_second)
    }
}

impl FromStr for WallTime {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let number = text.trim_end_matches(char::is_alphabetic);
        let unit = if number == text { "s" } else { &text[number.len()..] };
        let count = number.trim_end().parse().ok().filter(|&count| is_amount(count));
        count
            .and_then(|count| Self::in_unit(count, unit))
            .filter(|&time| time <= Self::MAX)
            .ok_or_else(|| {
                format!(
                    "`{text}` is not a duration of zero or more, such as 200ns, 1.5us, 2ms or 3s"
                )
            })
    }
}

/// Four significant digits in the handiest unit, in a form that reads back.
impl fmt::Display for WallTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unit, count) = match self.0.abs() {
            0.0 => ("s", 0.0),
            ..1e-6 => ("ns", self.0 * 1e9),
            ..1e-3 => ("us", self.0 * 1e6),
            ..1.0 => ("ms", self.0 * 1e3),
            _ => ("s", self.0),
        };
        f.pad(&format!("{}{unit}", significant(count, 4)))
    }
}

/// `value` rounded to `digits` significant digits.
pub(crate) fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

impl From<std::time::Duration> for WallTime {
    fn from(duration: std::time::Duration) -> Self {
        Self(duration.as_secs_f64())
    }
}

impl<'de> Deserialize<'de> for WallTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return f64::deserialize(deserializer).map(Self);
        }
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a duration such as \"1.5us\", or seconds")]
        enum Written {
            Seconds(f64),
            WithUnit(String),
        }
        match Written::deserialize(deserializer)? {
            Written::Seconds(seconds) => seconds.to_string().parse(),
            Written::WithUnit(text) => text.parse(),
        }
        .map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_with_and_without_units() {
        let cases = [
            ("200ns", 2e-7),
            ("1.5us", 1.5e-6),
            ("1.5 µs", 1.5e-6),
            ("2ms", 2e-3),
            ("1e-3", 1e-3),
            ("500ps", 5e-10),
            ("2 sec", 2.0),
        ];
        for (text, seconds) in cases {
            assert_eq!(text.parse(), Ok(WallTime(seconds)), "{text}");
        }
    }

    #[test]
    fn only_finite_spans_are_durations() {
        for text in ["", "ms", "-1s", "inf", "nan", "3 parsecs", "1e999", "1e308h"] {
            assert!(text.parse::<WallTime>().is_err(), "{text}");
        }
    }

    #[test]
    fn long_times_are_spoken_in_long_units() {
        let spoken = |seconds| WallTime(seconds).spoken(2);
        let expected = ["76ms", "90s", "2.5 minutes", "3.3 hours", "5.9 days", "3.2 years"];
        assert_eq!([0.07624, 90.0, 150.0, 12_000.0, 510_000.0, 1e8].map(spoken), expected);
        assert_eq!("2 days".parse(), Ok(WallTime(172_800.0)));
    }

    #[test]
    fn durations_print_in_the_handiest_unit() {
        for text in ["0s", "200ns", "1.5us", "12.35ms", "7200s"] {
            assert_eq!(text.parse::<WallTime>().unwrap().to_string(), text);
        }
    }
}
