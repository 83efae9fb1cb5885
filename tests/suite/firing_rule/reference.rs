//! The firing rule as a tool on one processor has it: one marking, and one firing at a time.

use super::nets::{Delay, Net, Tool, Transition};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub marking: Vec<u64>,
    /// For each transition, the time left on its timer in a race, or on each of its firings under
    /// preselection. An exponential firing has no memory, and counts as 0.
    clocks: Vec<Vec<u64>>,
}

/// What can follow a state.
pub struct Exits {
    /// The mean time until one of them does.
    pub time: f64,
    /// Each next state, with its odds and the transition that fires on the way to it.
    pub next: Vec<(State, f64, Option<usize>)>,
}

impl Net {
    pub fn start(&self) -> State {
        let clocks = vec![Vec::new(); self.transitions.len()];
        self.with_timers(State { marking: self.tokens.clone(), clocks })
    }

    pub fn exits(&self, state: &State) -> Exits {
        let all = || self.transitions.iter().enumerate();
        let scale = |it: &Transition| it.scaled_by.map_or(1.0, |p| 1.0 + state.marking[p] as f64);
        let rank = |it: &Transition| (it.priority, it.delay == Delay::Immediate);

        // Of all that can fire now, anywhere in the net, one of the highest rank is drawn by weight.
        let ready = || all().filter(|&(at, _)| self.is_ready(at, state));
        if let Some(highest) = ready().map(|(_, it)| rank(it)).max() {
            let rivals = ready().filter(|(_, it)| rank(it) == highest);
            let next =
                rivals.map(|(at, it)| (self.fire(at, state), it.weight * scale(it), Some(at)));
            return Exits { time: 0.0, ..Exits::by_odds(next.collect()) };
        }

        let mut next = Vec::new();
        for (at, it) in all() {
            let Delay::Rate(rate) = it.delay else { continue };
            if self.tool.races() && self.is_enabled(it, &state.marking) {
                let rate = rate * scale(it) * self.working_servers(it, &state.marking) as f64;
                next.push((self.fire(at, state), rate, Some(at)));
            } else if let firings @ 1.. = state.clocks[at].len() {
                let mut after = state.clone();
                self.end_firing(at, &mut after);
                next.push((after, rate * firings as f64, None));
            }
        }
        if next.is_empty() && state.clocks.iter().any(|clocks| !clocks.is_empty()) {
            next.push((self.tick(state), 1.0, None));
        }
        Exits::by_odds(next)
    }

    fn is_ready(&self, at: usize, state: &State) -> bool {
        let (it, clocks) = (&self.transitions[at], &state.clocks[at]);
        if self.tool.races() && it.delay != Delay::Immediate {
            return clocks == &[0];
        }
        self.is_enabled(it, &state.marking) && it.servers.is_none_or(|n| clocks.len() < n as usize)
    }

    fn is_enabled(&self, it: &Transition, marking: &[u64]) -> bool {
        let holds = |&(place, weight): &(usize, u64)| marking[place] >= weight;
        let flushes_nothing = it.flushes.is_some_and(|(from, _)| marking[from] == 0);
        if !it.takes.iter().chain(&it.reads).all(holds)
            || it.inhibitors.iter().any(holds)
            || flushes_nothing && self.tool == Tool::Pipe
        {
            return false;
        }
        // A capacity is judged by the arcs alone, before any reset.
        let after = gives(it, marking, takes(it, marking));
        after.iter().zip(&self.capacities).all(|(&held, most)| most.is_none_or(|most| held <= most))
    }

    fn working_servers(&self, it: &Transition, marking: &[u64]) -> u64 {
        let flush = it.flushes.filter(|&(from, _)| marking[from] > 0).map(|_| 1);
        let degrees = it.takes.iter().map(|&(place, weight)| marking[place] / weight);
        degrees.chain(flush).chain(it.servers).min().unwrap()
    }

    fn fire(&self, at: usize, before: &State) -> State {
        let (it, mut state) = (&self.transitions[at], before.clone());
        state.marking = takes(it, &before.marking);
        it.resets.into_iter().for_each(|place| state.marking[place] = 0);
        match it.delay {
            Delay::Rate(_) if !self.tool.races() => state.clocks[at].push(0),
            Delay::Fixed(delay) if !self.tool.races() => state.clocks[at].insert(0, delay),
            _ => {
                if self.tool == Tool::Tina {
                    self.cancel_timers(&mut state);
                }
                state.marking = gives(it, &before.marking, state.marking);
                state.clocks[at].clear();
            }
        }
        self.with_timers(state)
    }

    fn end_firing(&self, at: usize, state: &mut State) {
        state.clocks[at].pop();
        state.marking = gives(&self.transitions[at], &[], state.marking.clone());
    }

    /// One unit of time passes, in a net of fixed delays.
    fn tick(&self, state: &State) -> State {
        let mut state = state.clone();
        state.clocks.iter_mut().flatten().for_each(|left| *left -= 1);
        for at in 0..self.transitions.len() {
            while !self.tool.races() && state.clocks[at].last() == Some(&0) {
                self.end_firing(at, &mut state);
            }
        }
        state
    }

    fn cancel_timers(&self, state: &mut State) {
        for (it, clocks) in self.transitions.iter().zip(&mut state.clocks) {
            clocks.retain(|_| self.is_enabled(it, &state.marking));
        }
    }

    /// In a race, just the enabled transitions have timers.
    fn with_timers(&self, mut state: State) -> State {
        if self.tool.races() {
            self.cancel_timers(&mut state);
            for (it, clocks) in self.transitions.iter().zip(&mut state.clocks) {
                if let Delay::Fixed(delay) = it.delay
                    && clocks.is_empty()
                    && self.is_enabled(it, &state.marking)
                {
                    clocks.push(delay);
                }
            }
        }
        state
    }
}

impl Exits {
    /// Exits at these rates.
    fn by_odds(mut next: Vec<(State, f64, Option<usize>)>) -> Self {
        let total: f64 = next.iter().map(|exit| exit.1).sum();
        next.iter_mut().for_each(|exit| exit.1 /= total);
        Self { time: total.recip(), next }
    }
}

fn takes(it: &Transition, marking: &[u64]) -> Vec<u64> {
    let mut marking = marking.to_vec();
    it.takes.iter().for_each(|&(place, weight)| marking[place] -= weight);
    it.flushes.into_iter().for_each(|(from, _)| marking[from] = 0);
    marking
}

/// `marking` with the outputs of a firing that began in the marking `before`.
fn gives(it: &Transition, before: &[u64], mut marking: Vec<u64>) -> Vec<u64> {
    it.gives.iter().for_each(|&(place, weight)| marking[place] += weight);
    it.flushes.into_iter().for_each(|(from, to)| marking[to] += before[from]);
    marking
}
