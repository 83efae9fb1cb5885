//! Random delays, as a scenario writes them: `2.5`, or `{ kind = "exponential", mean = 2.5 }`.

use std::fmt;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::{Beta, Exp1, Gamma, LogNormal, Normal, Triangular, Weibull};
use serde::de::value::MapAccessDeserializer;
use serde::{Deserialize, Deserializer, de};

use crate::sim::Random;
use crate::units::{SimTime, is_amount};

/// A delay that is never negative.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Distribution {
    shape: Shape,
    /// Added to every draw.
    shift: f64,
}

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Zero,
    Exponential { mean: f64 },
    Uniform { width: f64 },
    Triangular(Triangular<f64>),
    Normal(Normal<f64>),
    LogNormal(LogNormal<f64>),
    Gamma(Gamma<f64>),
    Weibull(Weibull<f64>),
    Beta(Beta<f64>),
    Empirical(Arc<[f64]>),
}

/// A distribution, or what is wrong with its parameters.
pub(crate) type Checked = Result<Distribution, String>;

impl Distribution {
    /// No delay at all.
    pub const ZERO: Self = Self { shape: Shape::Zero, shift: 0.0 };
    /// Always one unit of time.
    pub const UNIT: Self = Self { shape: Shape::Zero, shift: 1.0 };
    /// Exponential, with a mean of one.
    pub const UNIT_MEAN: Self = Self { shape: Shape::Exponential { mean: 1.0 }, shift: 0.0 };

    pub fn fixed(value: f64) -> Checked {
        Ok(Self { shape: Shape::Zero, shift: span("a delay", value)? })
    }

    pub fn exponential(mean: f64) -> Checked {
        Ok(Shape::Exponential { mean: positive("the mean", mean)? }.into())
    }

    pub fn with_rate(rate: f64) -> Checked {
        Self::exponential(positive("the rate", rate)?.recip())
    }

    pub fn uniform(min: f64, max: f64) -> Checked {
        let width = span("max less min", max - span("min", min)?)?;
        let shape = if width > 0.0 { Shape::Uniform { width } } else { Shape::Zero };
        Ok(Self { shape, shift: min })
    }

    pub fn triangular(min: f64, mode: f64, max: f64) -> Checked {
        let width = positive("max less min", max - span("min", min)?)?;
        let shape = Triangular::new(0.0, width, mode - min)
            .map_err(|_| "the mode must lie between min and max")?;
        Ok(Self { shape: Shape::Triangular(shape), shift: min })
    }

    /// Negative draws are drawn again.
    pub fn normal(mean: f64, sd: f64) -> Checked {
        if span("sd", sd)? == 0.0 {
            return Self::fixed(mean);
        }
        Self::of(Normal::new(span("the mean", mean)?, sd).map(Shape::Normal))
    }

    /// The parameters are those of the logarithm.
    pub fn lognormal(mu: f64, sigma: f64) -> Checked {
        let median = positive("the median", mu.exp())?;
        if span("sigma", sigma)? == 0.0 {
            return Self::fixed(median);
        }
        Self::of(LogNormal::new(mu, sigma).map(Shape::LogNormal))
    }

    pub fn gamma(shape: f64, scale: f64) -> Checked {
        Self::of(Gamma::new(positive("shape", shape)?, positive("scale", scale)?).map(Shape::Gamma))
    }

    pub fn weibull(shape: f64, scale: f64) -> Checked {
        let weibull = Weibull::new(positive("scale", scale)?, positive("shape", shape)?);
        Self::of(weibull.map(Shape::Weibull))
    }

    pub fn beta(alpha: f64, beta: f64) -> Checked {
        Self::of(Beta::new(positive("alpha", alpha)?, positive("beta", beta)?).map(Shape::Beta))
    }

    /// Each of `values` is as likely as any other.
    pub fn empirical(values: &[f64]) -> Checked {
        values.iter().try_for_each(|&value| span("each value", value).map(drop))?;
        let shift = values.iter().copied().reduce(f64::min).ok_or("there are no values")?;
        let above = values.iter().map(|value| value - shift).collect();
        Ok(Self { shape: Shape::Empirical(above), shift })
    }

    /// The same, `by` later. Draws that this takes below zero become zero.
    pub fn shifted(self, by: f64) -> Checked {
        span("the shift", by.abs())?;
        Ok(Self { shift: self.shift + by, ..self })
    }

    fn of(shape: Result<Shape, impl fmt::Display>) -> Checked {
        shape.map(Self::from).map_err(|error| error.to_string())
    }

    pub fn sample(&self, random: &mut Random) -> SimTime {
        let draw = match &self.shape {
            Shape::Zero => 0.0,
            Shape::Exponential { mean } => mean * random.sample::<f64, _>(Exp1),
            Shape::Uniform { width } => width * random.random::<f64>(),
            Shape::Triangular(shape) => random.sample(shape),
            // The mean is not negative, so at least half of the draws will do.
            Shape::Normal(shape) => loop {
                let draw = random.sample(shape);
                if draw >= 0.0 {
                    break draw;
                }
            },
            Shape::LogNormal(shape) => random.sample(shape),
            Shape::Gamma(shape) => random.sample(shape),
            Shape::Weibull(shape) => random.sample(shape),
            Shape::Beta(shape) => random.sample(shape),
            Shape::Empirical(values) => values[random.random_range(0..values.len())],
        };
        SimTime((self.shift + draw.max(0.0)).max(0.0))
    }

    /// No draw is less than this, so it is the lookahead that the delay gives.
    pub fn minimum(&self) -> SimTime {
        SimTime(self.shift.max(0.0))
    }

    /// Whether every draw is zero.
    pub fn is_zero(&self) -> bool {
        self.shape == Shape::Zero && self.shift <= 0.0
    }

    /// Whether every draw is the same.
    pub fn is_fixed(&self) -> bool {
        self.shape == Shape::Zero
    }

    /// Whether a draw can be zero, other than by a fluke.
    pub fn can_be_zero(&self) -> bool {
        self.is_discrete() && self.shift <= 0.0
    }

    /// Whether two draws can be equal, other than by a fluke.
    pub fn is_discrete(&self) -> bool {
        matches!(self.shape, Shape::Zero | Shape::Empirical(_)) || self.shift < 0.0
    }

    /// Whether the time left is independent of the time spent.
    pub fn is_memoryless(&self) -> bool {
        matches!(self.shape, Shape::Exponential { .. }) && self.shift == 0.0
    }
}

impl From<Shape> for Distribution {
    fn from(shape: Shape) -> Self {
        Self { shape, shift: 0.0 }
    }
}

fn span(what: &str, value: f64) -> Result<f64, String> {
    is_amount(value)
        .then_some(value)
        .ok_or_else(|| format!("{what} must be zero or more, not {value}"))
}

fn positive(what: &str, value: f64) -> Result<f64, String> {
    let valid = value.is_finite() && value > 0.0;
    valid.then_some(value).ok_or_else(|| format!("{what} must be above zero, not {value}"))
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Fixed,
    Exponential,
    Uniform,
    Triangular,
    Normal,
    Lognormal,
    Gamma,
    Erlang,
    Weibull,
    Empirical,
}

/// The table form. It is flat, so that `--set` and a sweep can reach each parameter.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    kind: Kind,
    value: Option<f64>,
    mean: Option<f64>,
    rate: Option<f64>,
    sd: Option<f64>,
    min: Option<f64>,
    mode: Option<f64>,
    max: Option<f64>,
    shape: Option<f64>,
    scale: Option<f64>,
    stages: Option<u32>,
    values: Option<Vec<f64>>,
    #[serde(default)]
    shift: SimTime,
}

impl Table {
    fn build(mut self) -> Checked {
        let (distribution, takes) = self.take_parameters();
        let Self { value, mean, rate, sd, min, mode, max, shape, scale, .. } = self;
        let spare =
            [value, mean, rate, sd, min, mode, max, shape, scale].iter().any(Option::is_some)
                || self.stages.is_some()
                || self.values.is_some();
        match distribution {
            Some(distribution) if !spare => distribution?.shifted(self.shift.0),
            _ => Err(format!("this kind of delay takes {takes}, and may have a `shift`")),
        }
    }

    /// The distribution, unless a parameter is missing, and the parameters that its kind takes.
    fn take_parameters(&mut self) -> (Option<Checked>, &'static str) {
        use Distribution as D;
        let both = |a: &mut Option<f64>, b: &mut Option<f64>, make: fn(f64, f64) -> Checked| {
            Some(make(a.take()?, b.take()?))
        };
        let Self { value, mean, rate, sd, min, mode, max, shape, scale, .. } = self;
        match self.kind {
            Kind::Fixed => (value.take().map(D::fixed), "`value`"),
            Kind::Exponential => (
                mean.take().map(D::exponential).or_else(|| rate.take().map(D::with_rate)),
                "either `mean` or `rate`",
            ),
            Kind::Uniform => (both(min, max, D::uniform), "`min` and `max`"),
            Kind::Triangular => (
                mode.take().and_then(|mode| Some(D::triangular(min.take()?, mode, max.take()?))),
                "`min`, `mode` and `max`",
            ),
            Kind::Normal => (both(mean, sd, D::normal), "`mean` and `sd`"),
            Kind::Lognormal => (both(mean, sd, lognormal_with_moments), "`mean` and `sd`"),
            Kind::Gamma => (both(shape, scale, D::gamma), "`shape` and `scale`"),
            Kind::Erlang => {
                (both(&mut self.stages.take().map(f64::from), mean, erlang), "`stages` and `mean`")
            }
            Kind::Weibull => (both(shape, scale, D::weibull), "`shape` and `scale`"),
            Kind::Empirical => (self.values.take().as_deref().map(D::empirical), "`values`"),
        }
    }
}

fn lognormal_with_moments(mean: f64, sd: f64) -> Checked {
    let variance = (span("sd", sd)? / positive("the mean", mean)?).powi(2).ln_1p();
    if sd == 0.0 {
        // By way of its logarithm, the mean would be rounded.
        return Distribution::fixed(mean);
    }
    Distribution::lognormal(mean.ln() - variance / 2.0, variance.sqrt())
}

fn erlang(stages: f64, mean: f64) -> Checked {
    Distribution::gamma(stages, positive("the mean", mean)? / positive("stages", stages)?)
}

impl<'de> Deserialize<'de> for Distribution {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NumberOrTable)
    }
}

struct NumberOrTable;

impl<'de> de::Visitor<'de> for NumberOrTable {
    type Value = Distribution;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, or a table such as { kind = \"exponential\", mean = 2 }")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Distribution, E> {
        Distribution::fixed(value).map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Distribution, E> {
        self.visit_f64(value as f64)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Distribution, A::Error> {
        Table::deserialize(MapAccessDeserializer::new(map))?.build().map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    fn parse(text: &str) -> Checked {
        let value = toml::de::ValueDeserializer::parse(text).unwrap();
        Distribution::deserialize(value).map_err(|error| error.message().to_owned())
    }

    #[test]
    fn draws_have_the_stated_mean_deviation_and_minimum() {
        for (text, mean, sd, minimum) in [
            ("3", 3.0, 0.0, 3.0),
            ("{ kind = 'exponential', rate = 4, shift = 1 }", 1.25, 0.25, 1.0),
            ("{ kind = 'uniform', min = 1, max = 4 }", 2.5, 0.866, 1.0),
            ("{ kind = 'triangular', min = 1, mode = 2, max = 6 }", 3.0, 1.080, 1.0),
            ("{ kind = 'normal', mean = 0, sd = 1 }", 0.798, 0.603, 0.0),
            ("{ kind = 'lognormal', mean = 5, sd = 2 }", 5.0, 2.0, 0.0),
            ("{ kind = 'gamma', shape = 4, scale = 3 }", 12.0, 6.0, 0.0),
            ("{ kind = 'erlang', stages = 4, mean = 2 }", 2.0, 1.0, 0.0),
            ("{ kind = 'weibull', shape = 2, scale = 10 }", 8.862, 4.633, 0.0),
            ("{ kind = 'empirical', values = [2, 4] }", 3.0, 1.0, 2.0),
        ] {
            let (delay, mut random) = (parse(text).unwrap(), Random::seed_from_u64(1));
            let draws: Vec<f64> = (0..50_000).map(|_| delay.sample(&mut random).0).collect();
            let moment = |power| draws.iter().map(|x| (x - mean).powi(power)).sum::<f64>() / 5e4;
            assert!(moment(1).abs() <= 0.02 * sd, "{text}");
            assert!((moment(2).sqrt() - sd).abs() <= 0.02 * sd, "{text}");
            assert_eq!(delay.minimum().0, minimum);
            assert!(draws.iter().all(|&draw| draw >= minimum), "{text}");
        }
    }

    #[test]
    fn a_delay_with_no_spread_is_fixed() {
        for kind in ["normal", "lognormal"] {
            let delay = parse(&format!("{{ kind = '{kind}', mean = 5, sd = 0 }}"));
            assert_eq!(delay, Distribution::fixed(5.0), "{kind}");
        }
        assert_eq!(Distribution::lognormal(0.0, 0.0), Ok(Distribution::UNIT));
    }

    #[test]
    fn wrong_parameters_are_named() {
        for (text, phrase) in [
            ("-1", "zero or more"),
            ("nan", "zero or more"),
            ("{ kind = 'exponential', mean = 1, rate = 1 }", "either `mean` or `rate`"),
            ("{ kind = 'uniform', min = 1 }", "`min` and `max`"),
            ("{ kind = 'uniform', min = 2, max = 1 }", "max less min"),
            ("{ kind = 'triangular', min = 1, mode = 9, max = 2 }", "between"),
            ("{ kind = 'empirical', values = [] }", "no values"),
        ] {
            assert!(parse(text).unwrap_err().contains(phrase), "{text}");
        }
    }
}
