//! Small random nets, each within what one tool can express.

use std::ops::Range;

use critpath::rand::{RngExt, SeedableRng};
use critpath::sim::Random;

/// The tool that a net is written for, and whose semantics it has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tool {
    Pipe,
    GreatSpn,
    Prom,
    Tina,
    /// A scenario under preselection.
    Taylor,
    /// The same with timed transitions only, and with no weights or priorities to give the odds.
    PlainTaylor,
}

impl Tool {
    pub fn races(self) -> bool {
        !matches!(self, Self::Taylor | Self::PlainTaylor)
    }
}

#[derive(Debug)]
pub struct Net {
    pub tool: Tool,
    pub tokens: Vec<u64>,
    pub capacities: Vec<Option<u64>>,
    pub transitions: Vec<Transition>,
}

/// Places, each with a weight.
pub type Arcs = Vec<(usize, u64)>;

#[derive(Debug, Default)]
pub struct Transition {
    pub takes: Arcs,
    pub gives: Arcs,
    pub reads: Arcs,
    pub inhibitors: Arcs,
    pub resets: Option<usize>,
    /// It moves all the tokens of one place to another, by arcs that depend on the marking.
    pub flushes: Option<(usize, usize)>,
    /// Its rate or weight is multiplied by one more than the tokens of this place.
    pub scaled_by: Option<usize>,
    pub delay: Delay,
    /// None stands for no limit.
    pub servers: Option<u64>,
    pub priority: u64,
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Delay {
    #[default]
    Immediate,
    Rate(f64),
    /// So many whole units of time, so that timers often run out together.
    Fixed(u64),
}

struct Dice {
    random: Random,
    places: usize,
}

impl Dice {
    fn chance(&mut self, odds: f64) -> bool {
        self.random.random_bool(odds)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    fn place(&mut self) -> usize {
        self.random.random_range(0..self.places)
    }

    fn maybe_place(&mut self, odds: f64) -> Option<usize> {
        self.chance(odds).then(|| self.place())
    }

    /// Arcs to some of `places` that carry so many tokens between them. The first place also counts
    /// as the one after the last.
    fn arcs(&mut self, tokens: u64, places: Range<usize>) -> Arcs {
        let mut weights = vec![0; self.places];
        (0..tokens)
            .for_each(|_| weights[self.random.random_range(places.clone()) % self.places] += 1);
        weights.into_iter().enumerate().filter(|arc| arc.1 > 0).collect()
    }
}

impl Net {
    /// Half the nets are small and tangled, so that nearly all transitions are rivals. In the others
    /// one firing sends all the tokens down paths that part and meet, which makes for confusion.
    pub fn random(tool: Tool, seed: u64) -> Self {
        let mut dice = Dice { random: Random::seed_from_u64(seed), places: 0 };
        let is_tangled = dice.chance(0.5);
        dice.places = dice.pick(if is_tangled { &[3, 4, 5, 6] } else { &[6, 7, 8, 10] });
        let (places, held) = (dice.places, dice.pick(&[2, 2, 3, 4]));
        let mut tokens = vec![0; places];
        for (place, count) in dice.arcs(held, 0..if is_tangled { places } else { 1 }) {
            tokens[place] = count;
        }
        let may_be_full = matches!(tool, Tool::Pipe | Tool::Prom);
        let capacity = |&held: &u64| (may_be_full && dice.chance(0.1)).then_some(held.max(1));
        let capacities = tokens.iter().map(capacity).collect();
        let ticks = match tool {
            Tool::Pipe => false,
            Tool::Tina => true,
            _ => dice.chance(0.5),
        };

        // A transition gives as many tokens as it takes, and each place has a way out of its own.
        let transitions = (0..places + dice.pick(&[1, 2, 3])).map(|at| {
            let size = if at < places { 1 } else { dice.pick(&[1, 2, 2]) };
            let takes = if at < places { vec![(at, 1)] } else { dice.arcs(size, 1..places) };
            let next = takes[takes.len() - 1].0 + 1;
            let (arcs, timed) = match (is_tangled, at) {
                (true, _) => ([takes, dice.arcs(size, 0..places)], 0.5),
                (false, 0) => ([vec![(0, held)], dice.arcs(held, 1..places / 2 + 1)], 1.0),
                (false, _) => ([takes, dice.arcs(size, next..places.min(next + 2) + 1)], 0.3),
            };
            let is_timed = tool == Tool::PlainTaylor || dice.chance(timed);
            let delay = match (is_timed, ticks) {
                (false, _) => Delay::Immediate,
                (true, true) => Delay::Fixed(dice.pick(&[1, 1, 2, 3])),
                (true, false) => Delay::Rate(dice.pick(&[0.5, 1.0, 3.0])),
            };
            Transition::random(tool, arcs, delay, if is_tangled { 1.0 } else { 0.25 }, &mut dice)
        });
        Self { tool, tokens, capacities, transitions: transitions.collect() }
    }
}

impl Transition {
    /// `oddness` scales the chance of every other kind of arc, and of a formula.
    fn random(tool: Tool, arcs: [Arcs; 2], delay: Delay, oddness: f64, dice: &mut Dice) -> Self {
        let [takes, gives] = arcs;
        let mut it = Self { takes, gives, delay, weight: 1.0, ..Self::default() };
        let is_immediate = it.delay == Delay::Immediate;

        let most = if tool == Tool::Pipe { 1 } else { dice.pick(&[1, 1, 2]) };
        it.inhibitors.extend(dice.maybe_place(0.25 * oddness).map(|place| (place, most)));
        it.reads.extend(
            dice.maybe_place(0.1 * oddness).filter(|_| tool != Tool::GreatSpn).map(|p| (p, 1)),
        );
        if matches!(tool, Tool::Pipe | Tool::Prom) {
            // What a reset destroys is made good, in part, by one more token.
            it.resets = dice.maybe_place(0.06 * oddness);
            it.reads.extend(it.resets.map(|place| (place, 1)));
            it.gives[0].1 += u64::from(it.resets.is_some());
        }
        if matches!(tool, Tool::Pipe | Tool::GreatSpn) && !matches!(delay, Delay::Fixed(_)) {
            it.scaled_by = dice.maybe_place(0.2 * oddness);
            let (from, to) = (dice.maybe_place(0.1 * oddness), dice.place());
            let is_free = |arcs: &Arcs, place| arcs.iter().all(|arc| arc.0 != place);
            let from = from.filter(|&from| is_free(&it.takes, from) && is_free(&it.gives, to));
            it.flushes = from.map(|from| (from, to));
        }
        it.servers = match (tool, it.delay) {
            (Tool::Pipe, Delay::Rate(_)) => dice.pick(&[Some(1), None]),
            (Tool::GreatSpn, Delay::Rate(_)) if it.scaled_by.is_some() => Some(1),
            (Tool::GreatSpn, Delay::Rate(_)) | (Tool::Taylor | Tool::PlainTaylor, _) => {
                dice.pick(&[Some(1), Some(2), None])
            }
            _ => Some(1),
        };
        let has_weight = match tool {
            Tool::Pipe | Tool::GreatSpn => is_immediate,
            Tool::Prom | Tool::Taylor => true,
            Tool::Tina | Tool::PlainTaylor => false,
        };
        if has_weight {
            it.weight = dice.pick(&[1.0, 1.0, 3.0, 9.0]);
            if is_immediate || tool == Tool::Taylor {
                it.priority = dice.pick(&[1, 1, 1, 2]);
            }
        }
        it
    }
}
