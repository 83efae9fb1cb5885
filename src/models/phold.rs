//! PHOLD, the field's standard benchmark: a fixed population of events hops between LPs at random.

use rand::RngExt;
use rand_distr::Exp1;
use serde::Deserialize;

use super::{Builtin, Facts, MAX_LPS};
use crate::Result;
use crate::error::require;
use crate::sim::{Context, Lookahead, Model, Results};
use crate::units::{LpId, SimTime};

/// The most events that may be pending, which is about 5 GB of them.
const MAX_POPULATION: usize = 100_000_000;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Phold {
    pub lps: usize,
    /// The events that each LP starts with.
    pub start_events: usize,
    /// The chance that an event's successor goes to an LP drawn at random, not to its own.
    pub remote: f64,
    /// The fixed part of each delay.
    pub lookahead: SimTime,
    /// The mean of the exponential part.
    pub mean_delay: SimTime,
    /// How many LPs, from the first, are hot spots.
    pub hot_spots: usize,
    /// The chance that a drawn LP is drawn from the hot spots alone.
    pub hot_fraction: f64,
}

impl Default for Phold {
    fn default() -> Self {
        Self {
            lps: 64,
            start_events: 16,
            remote: 0.25,
            lookahead: SimTime(0.1),
            mean_delay: SimTime(0.9),
            hot_spots: 0,
            hot_fraction: 0.5,
        }
    }
}

impl Phold {
    /// The model, if its settings make sense.
    pub fn checked(self) -> Result<Self> {
        let chance = |value| (0.0..=1.0).contains(&value);
        let population = self.lps.saturating_mul(self.start_events);
        let moves_on = self.lookahead + self.mean_delay > SimTime::ZERO;
        require((1..=MAX_LPS).contains(&self.lps), "model.lps", "must be from 1 to 10,000,000")?;
        require(self.start_events > 0, "model.start_events", "must be at least 1")?;
        require(
            population <= MAX_POPULATION,
            "model.start_events",
            "makes more than 100,000,000 events in all",
        )?;
        require(chance(self.remote), "model.remote", "must be from 0 to 1")?;
        require(chance(self.hot_fraction), "model.hot_fraction", "must be from 0 to 1")?;
        require(self.hot_spots <= self.lps, "model.hot_spots", "must be at most model.lps")?;
        require(moves_on, "model.mean_delay", "must be above 0 when the lookahead is 0")?;
        Ok(self)
    }

    #[inline(always)]
    fn delay(&self, context: &mut Context<Self>) -> SimTime {
        self.lookahead + self.mean_delay * context.random().sample::<f64, _>(Exp1)
    }

    #[inline(always)]
    fn destination(&self, context: &mut Context<Self>) -> LpId {
        if context.random().random::<f64>() >= self.remote {
            return context.lp();
        }
        let hot = self.hot_spots > 0 && context.random().random::<f64>() < self.hot_fraction;
        let choices = if hot { self.hot_spots } else { self.lps };
        LpId(context.random().random_range(0..choices as u32))
    }
}

impl Model for Phold {
    /// How many events the LP has executed.
    type State = u64;
    type Message = ();

    fn lps(&self) -> usize {
        self.lps
    }

    fn start(&self, context: &mut Context<Self>) -> u64 {
        for _ in 0..self.start_events {
            let delay = self.delay(context);
            context.send(context.lp(), delay, ());
        }
        0
    }

    #[inline(always)]
    fn handle(&self, executed: &mut u64, (): &(), context: &mut Context<Self>) {
        *executed += 1;
        let (to, delay) = (self.destination(context), self.delay(context));
        context.send(to, delay, ());
    }

    fn lookahead(&self) -> Lookahead {
        Lookahead::Uniform(self.lookahead)
    }

    fn results(&self, executed: &[u64], _end: SimTime) -> Results {
        Results::from_iter([
            ("fewest_events".into(), executed.iter().min().copied().into()),
            ("most_events".into(), executed.iter().max().copied().into()),
        ])
    }
}

impl Builtin for Phold {
    fn facts(&self) -> Facts {
        Facts { until: Some((self.lookahead + self.mean_delay) * 100.0), ..Facts::default() }
    }
}
