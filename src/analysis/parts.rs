//! Adds up a run's time by the parts of the model that its user can change.
//!
//! An event belongs to its handler. One that has none belongs to its LP, and LPs whose names differ
//! only in their numbers count as one, since they most likely run the same code.

use std::ops::ControlFlow;

use foldhash::HashMap;

use crate::sorting::grouped;
use crate::trace::{Event, Factors, HandlerId, Sink, Slots};
use crate::units::{LpId, SimTime, WallTime};

/// A run is cut into this many periods of equally many events, to show how costs change.
pub(crate) const PERIODS: usize = 10;
/// Two delays are the same within this share, which covers the rounding of late times.
const SAME_DELAY: f32 = 0.01;

/// Fewer LPs than this are no family just because they are numbered, as `stage1` and `stage2`.
const FEWEST_NUMBERED: usize = 5;
/// An LP with this many times the mean work of the rest of its family is a part by itself.
const STANDS_OUT: f64 = 3.0;

/// The parts of a model, numbered from 0: first the families of LPs, and then the handlers.
pub(crate) struct Parts {
    pub names: Vec<String>,
    of_lp: Vec<u32>,
    /// For each family, whether its name also matches an LP that stands out of it.
    is_incomplete: Vec<bool>,
}

impl Parts {
    /// `busy` is the work of the `lps`. A number in brackets is always an index, which LPs of one
    /// family differ in. With `numbers_are_indices`, any other number may be one too.
    pub fn new(
        lps: &[String],
        busy: &[WallTime],
        handlers: &[String],
        numbers_are_indices: bool,
    ) -> Self {
        let (names, is_incomplete) = Default::default();
        let mut parts = Self { names, of_lp: vec![0; lps.len()], is_incomplete };
        for (pattern, members) in families(lps, numbers_are_indices) {
            let (work, others) =
                (members.iter().map(|&lp| busy[lp]).sum::<WallTime>(), members.len() - 1);
            let is_usual = |&lp: &usize| busy[lp] * others as f64 <= (work - busy[lp]) * STANDS_OUT;
            let (family, single): (Vec<usize>, Vec<usize>) =
                members.into_iter().partition(is_usual);
            match family[..] {
                [] => {}
                [only] => parts.add(&lps[only], &family, false),
                _ => parts.add(&pattern, &family, !single.is_empty()),
            }
            single.into_iter().for_each(|lp| parts.add(&lps[lp], &[lp], false));
        }
        parts.names.extend_from_slice(handlers);
        parts
    }

    fn add(&mut self, name: &str, lps: &[usize], is_incomplete: bool) {
        lps.iter().for_each(|&lp| self.of_lp[lp] = self.names.len() as u32);
        self.names.push(name.into());
        self.is_incomplete.push(is_incomplete);
    }

    #[inline]
    pub fn of(&self, lp: LpId, handler: Option<HandlerId>) -> usize {
        handler.map_or(self.of_lp[lp.index()] as usize, |it| self.is_incomplete.len() + it.index())
    }

    pub fn is_handler(&self, part: usize) -> bool {
        part >= self.is_incomplete.len()
    }

    /// What `--faster` calls `part`, if it has a name for just that.
    pub fn rule(&self, part: usize) -> Option<String> {
        match self.is_incomplete.get(part) {
            None => Some(Factors::only_handler(&self.names[part])),
            Some(is_incomplete) => (!is_incomplete).then(|| self.names[part].clone()),
        }
    }
}

/// The LPs that may run the same code, each family with a pattern for its names.
fn families(lps: &[String], numbers_are_indices: bool) -> Vec<(String, Vec<usize>)> {
    let is_numbered = |&lp: &usize| numbers_are_indices && !lps[lp].contains('[');
    let (numbered, mut rest): (Vec<usize>, Vec<usize>) = (0..lps.len()).partition(is_numbered);
    let mut families = grouped(numbered, |&lp| starred(&lps[lp], |_| true));
    let small = families.extract_if(.., |(_, members)| members.len() < FEWEST_NUMBERED);
    rest.extend(small.flat_map(|(_, members)| members));
    families.extend(grouped(rest, |&lp| starred(&lps[lp], |before| before.ends_with('['))));
    families
}

/// `name` with `*` for each number that `is_index`, which is told the text before it.
fn starred(name: &str, is_index: fn(&str) -> bool) -> String {
    let mut pattern = String::with_capacity(name.len());
    for letter in name.chars() {
        match letter.is_ascii_digit() {
            true if pattern.ends_with('*') => {}
            true if is_index(&pattern) => pattern.push('*'),
            _ => pattern.push(letter),
        }
    }
    pattern
}

/// What one part did.
#[derive(Clone, Default)]
pub(crate) struct PartTotals {
    /// Its events and their work in each period.
    pub periods: [(u64, WallTime); PERIODS],
    /// Its events that did nothing but set their LP's next one, after the same delay as they had.
    pub idle_turns: u64,
    /// The sum of those delays.
    pub idle_delays: SimTime,
}

impl PartTotals {
    pub fn events(&self) -> u64 {
        self.periods.iter().map(|(events, _)| events).sum()
    }

    pub fn work(&self) -> WallTime {
        self.periods.iter().map(|&(_, work)| work).sum()
    }
}

/// What is kept of an event, to tell whether it was an idle turn.
#[derive(Clone, Copy, Default)]
struct Past {
    time: SimTime,
    part: u32,
    /// The delay from the event that caused it, if that was its LP's own.
    delay: f32,
    /// Whether its cause had the same delay.
    is_repeat: bool,
    led_to: Effects,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Effects {
    #[default]
    None,
    NextTurn,
    Others,
}

impl Past {
    /// Notes another of its effects, and corrects the `totals` of its part.
    fn leads_to(mut self, is_next_turn: bool, totals: &mut [PartTotals]) -> Self {
        let (totals, delay) = (&mut totals[self.part as usize], SimTime(self.delay.into()));
        let is_idle = is_next_turn && self.led_to == Effects::None;
        if is_idle {
            (totals.idle_turns, totals.idle_delays) =
                (totals.idle_turns + 1, totals.idle_delays + delay);
        } else if self.led_to == Effects::NextTurn {
            (totals.idle_turns, totals.idle_delays) =
                (totals.idle_turns - 1, totals.idle_delays - delay);
        }
        self.led_to = if is_idle { Effects::NextTurn } else { Effects::Others };
        self
    }
}

/// Makes the [`PartTotals`] of a run.
pub(crate) struct PartTally<'a> {
    parts: &'a Parts,
    /// The share of each LP's costs that counts.
    weights: &'a [f64],
    pub totals: Vec<PartTotals>,
    /// The work of each handler on each LP.
    handled: HashMap<(HandlerId, LpId), WallTime>,
    by_slot: Slots<Past>,
    by_lp: Vec<Past>,
    /// The part of a period that each event makes up, and how many periods have gone by.
    step: f64,
    period: f64,
}

impl<'a> PartTally<'a> {
    /// For a run that has this number of `events`.
    pub fn new(parts: &'a Parts, weights: &'a [f64], events: u64) -> Self {
        Self {
            parts,
            weights,
            totals: vec![PartTotals::default(); parts.names.len()],
            handled: HashMap::default(),
            by_slot: Slots::default(),
            by_lp: vec![Past::default(); weights.len()],
            step: PERIODS as f64 / events as f64,
            period: 0.0,
        }
    }

    /// The work of `part` on each LP. `busy` is all of each LP's work.
    pub fn work_by_lp(&self, part: usize, busy: &[WallTime]) -> Vec<WallTime> {
        let is_own = |lp: usize| self.parts.of(LpId::new(lp), None) == part;
        let own = |lp: usize| if is_own(lp) { busy[lp] * self.weights[lp] } else { WallTime::ZERO };
        let mut work = Vec::from_iter((0..busy.len()).map(own));
        for (&(handler, lp), &handled) in &self.handled {
            if self.parts.of(lp, Some(handler)) == part {
                work[lp.index()] += handled;
            } else if is_own(lp.index()) {
                work[lp.index()] = (work[lp.index()] - handled).max(WallTime::ZERO);
            }
        }
        work
    }
}

impl Sink for PartTally<'_> {
    #[inline]
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let part = self.parts.of(event.lp, event.handler);
        let work = event.work() * self.weights[event.lp.index()];
        // A clock's ticks may have no cause in the trace.
        let before = match event.causes {
            [] => Some(self.by_lp[event.lp.index()]),
            [cause] if cause.lp == event.lp => Some(*self.by_slot.get(cause.slot)),
            _ => None,
        };
        let delay = before.map_or(0.0, |before| (event.time - before.time).0 as f32);
        let before = before.filter(|before| (delay - before.delay).abs() < SAME_DELAY * delay);
        // A loop may wait on several lines. Two steps that happen to take as long are no loop.
        let is_turn = before.is_some_and(|before| before.is_repeat || before.part as usize == part);
        for cause in event.causes {
            let past = self.by_slot.get(cause.slot).leads_to(is_turn, &mut self.totals);
            self.by_slot.set(cause.slot, past);
            let lp_last = &mut self.by_lp[cause.lp.index()];
            lp_last.led_to = if lp_last.time == past.time { past.led_to } else { lp_last.led_to };
        }
        if is_turn && event.causes.is_empty() {
            self.by_lp[event.lp.index()].leads_to(true, &mut self.totals);
        }

        let period = &mut self.totals[part].periods[(self.period as usize).min(PERIODS - 1)];
        *period = (period.0 + 1, period.1 + work);
        self.period += self.step;
        if let Some(handler) = event.handler {
            *self.handled.entry((handler, event.lp)).or_default() += work;
        }
        let (part, is_repeat) = (part as u32, before.is_some());
        let past = Past { time: event.time, part, delay, is_repeat, led_to: Effects::None };
        self.by_slot.set(event.slot, past);
        self.by_lp[event.lp.index()] = past;
        ControlFlow::Continue(())
    }
}
