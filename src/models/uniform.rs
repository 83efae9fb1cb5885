//! Taylor's uniform partitions: a ring of equal groups of places, each with one token to pass on.
//!
//! A token's arrival at a partition's first place, the instigant, has every transition evaluated,
//! each as one event. One of them fires, and sends the token to the next partition.

use std::iter;

use serde::{Deserialize, Serialize};

use super::{Builtin, Facts, MAX_LPS};
use crate::Result;
use crate::error::require;
use crate::sim::{Context, Link, Lookahead, Model, Results};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::Code;

/// The simulated time that a firing takes. Nothing else takes any, so it is the model's unit.
const FIRING: SimTime = SimTime(1.0);
const MAX_TRANSITIONS: usize = 10_000_000;

/// The `[model]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct UniformSettings {
    structure: Structure,
    accounting: Accounting,
    partitions: usize,
    /// In each partition, as are the transitions.
    places: usize,
    /// As many as the places, unless given.
    transitions: Option<usize>,
    /// Which transition fires, from 1; the last, unless given.
    fires: Option<usize>,
    /// The cost of evaluating one transition.
    cost: WallTime,
    /// How many places become one LP, and how many transitions become one with their summed cost.
    merge: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Structure {
    /// Every transition needs every place.
    Sequential,
    /// The first needs every place; the rest are dealt out, each private to one place.
    Parallel,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Accounting {
    /// By the paper's formulas.
    Published,
    /// By what the net's structure demands.
    Exact,
}

impl Default for UniformSettings {
    fn default() -> Self {
        Self {
            structure: Structure::Parallel,
            accounting: Accounting::Exact,
            partitions: 8,
            places: 16,
            transitions: None,
            fires: None,
            cost: WallTime(1e-6),
            merge: 1,
        }
    }
}

impl UniformSettings {
    /// The model, if its settings make sense.
    pub fn build(self) -> Result<Uniform> {
        let Self { partitions, places, merge, .. } = self;
        let transitions = self.transitions.unwrap_or(places);
        let fires = self.fires.unwrap_or(transitions);
        let divides =
            merge > 0 && places.is_multiple_of(merge) && transitions.is_multiple_of(merge);
        require(partitions > 0, "model.partitions", "must be at least 1")?;
        require((1..=MAX_LPS).contains(&places), "model.places", "must be from 1 to 10,000,000")?;
        require(
            (1..=MAX_TRANSITIONS).contains(&transitions),
            "model.transitions",
            "must be from 1 to 10,000,000",
        )?;
        require(
            (1..=transitions).contains(&fires),
            "model.fires",
            "must be from 1 to model.transitions",
        )?;
        require(divides, "model.merge", "must divide both model.places and model.transitions")?;

        let (places, transitions, fires) =
            (places / merge, transitions / merge, (fires - 1) / merge);
        let (rounds, fires, stand_ins) = match (self.structure, self.accounting) {
            (Structure::Sequential, _) => (transitions, fires, 0),
            (Structure::Parallel, Accounting::Exact) => (1, fires, 0),
            (Structure::Parallel, Accounting::Published) => {
                let rounds = (transitions - 1) / places + 1;
                (rounds, fires / places, (transitions - rounds).min(places - 1))
            }
        };
        let lps = partitions.saturating_mul(places + stand_ins);
        require(lps <= MAX_LPS, "model.partitions", "makes more than 10,000,000 LPs in all")?;
        let cost = self.cost * merge as f64;
        Ok(Uniform { partitions, places, transitions, rounds, fires, stand_ins, cost })
    }
}

/// The partitions after merging. An event's message is the transition to evaluate, from 0.
#[derive(Clone, Debug)]
pub(crate) struct Uniform {
    partitions: usize,
    places: usize,
    transitions: usize,
    /// The instigant evaluates this many transitions in turn, each in a query, reply, update
    /// round. The rest are private.
    rounds: usize,
    fires: usize,
    /// The published formulas count private transitions in the sequential time, but add nothing for
    /// them to the rounds. This many extra LPs evaluate them meanwhile, and delay nothing.
    stand_ins: usize,
    cost: WallTime,
}

/// The evaluation of a partition's n-th transition.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Evaluate(usize);

impl Uniform {
    /// The LPs of one partition: its places, and then its stand-ins.
    fn width(&self) -> usize {
        self.places + self.stand_ins
    }

    /// How many LPs share out the private transitions.
    fn owners(&self) -> usize {
        if self.stand_ins > 0 { self.stand_ins } else { self.places }
    }

    /// The LP that evaluates `transition` in the partition whose instigant is `first`.
    fn owner(&self, first: LpId, transition: usize) -> LpId {
        let within = match transition.checked_sub(self.rounds) {
            None => 0,
            Some(private) if self.stand_ins > 0 => self.places + private % self.stand_ins,
            Some(private) => (private + 1) % self.places,
        };
        LpId::new(first.index() + within)
    }

    /// The first private transition of each LP that has any, with that LP.
    fn private(&self, first: LpId) -> impl Iterator<Item = (LpId, Evaluate)> {
        let transitions = (self.rounds..self.transitions).take(self.owners());
        transitions.map(move |transition| (self.owner(first, transition), Evaluate(transition)))
    }

    /// The evaluations that begin when a token reaches the partition of `first`.
    fn arrival(&self, first: LpId) -> impl Iterator<Item = (LpId, Evaluate)> {
        iter::once((first, Evaluate(0))).chain(self.private(first).take(self.stand_ins))
    }

    fn next_partition(&self, lp: LpId) -> LpId {
        LpId::new((self.partition(lp).index() + self.width()) % self.lps())
    }

    fn fire(&self, firings: &mut u64, context: &mut Context<Self>) {
        // In the paper every place sends on a token. The last to come are those that wait for the
        // update, so it is one of those that stands for them all.
        let lp = context.lp();
        let other = context.participants().first_mut();
        let (from, firings) = other.map_or((lp, firings), |theirs| (LpId(lp.0 + 1), theirs));
        *firings += 1;
        for (to, evaluate) in self.arrival(self.next_partition(lp)) {
            context.send_from(from, to, FIRING, evaluate);
        }
    }
}

impl Model for Uniform {
    /// How many tokens the LP has sent on.
    type State = u64;
    type Message = Evaluate;

    fn lps(&self) -> usize {
        self.partitions * self.width()
    }

    fn start(&self, context: &mut Context<Self>) -> u64 {
        if self.partition(context.lp()) == context.lp() {
            self.arrival(context.lp())
                .for_each(|(to, first)| context.send(to, SimTime::ZERO, first));
        }
        0
    }

    fn handle(
        &self,
        firings: &mut u64,
        &Evaluate(transition): &Evaluate,
        context: &mut Context<Self>,
    ) {
        let lp = context.lp();
        context.charge(self.cost);
        if transition == self.fires {
            self.fire(firings, context);
        }
        let next = transition + if transition < self.rounds { 1 } else { self.owners() };
        if next != self.rounds && next < self.transitions {
            context.send(lp, SimTime::ZERO, Evaluate(next));
        } else if next == self.rounds && self.stand_ins == 0 {
            // The update itself sets each place going, with no further message.
            self.private(lp)
                .for_each(|(to, first)| context.send_from(to, to, SimTime::ZERO, first));
        }
    }

    fn name(&self, lp: LpId) -> String {
        let (partition, within) = (lp.index() / self.width() + 1, lp.index() % self.width());
        match within.checked_sub(self.places) {
            None => format!("m{partition}.p{}", within + 1),
            Some(stand_in) => format!("m{partition}.s{}", stand_in + 1),
        }
    }

    fn lookahead(&self) -> Lookahead {
        let mut links = Vec::new();
        for first in LpId::all(self.lps()).step_by(self.width()) {
            let from = self.owner(first, self.fires);
            let onwards = self.arrival(self.next_partition(first));
            links.extend(onwards.map(|(to, _)| Link { from, to, lookahead: FIRING }));
            let within = self.private(first).filter(|_| self.stand_ins == 0);
            links.extend(within.map(|(to, _)| Link { from: first, to, lookahead: SimTime::ZERO }));
        }
        links.retain(|link| link.from != link.to);
        Lookahead::Links(links)
    }

    fn participants(
        &self,
        lp: LpId,
        &Evaluate(transition): &Evaluate,
    ) -> impl Iterator<Item = LpId> {
        let places = if transition < self.rounds { self.places as u32 } else { 0 };
        (lp.0 + 1..lp.0 + places).map(LpId)
    }

    fn partition(&self, lp: LpId) -> LpId {
        LpId::new(lp.index() - lp.index() % self.width())
    }

    fn results(&self, firings: &[u64], _end: SimTime) -> Results {
        Results::from_iter([("firings".into(), firings.iter().sum::<u64>().into())])
    }
}

impl Builtin for Uniform {
    fn facts(&self) -> Facts {
        let published = (self.stand_ins > 0).then(|| {
            Code::PublishedAccounting.warning(
                "The published accounting rounds private transitions down; stand-in LPs take them.",
                "Set model.accounting=exact for the net's own structure.",
            )
        });
        Facts {
            until: Some(FIRING * 10.0),
            warnings: Vec::from_iter(published),
            ..Facts::default()
        }
    }
}
