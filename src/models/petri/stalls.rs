//! Finds the parts of a running net that have stopped for good.
//!
//! A transition counts as stalled only if the final marking proves that it cannot fire again, so one
//! that is merely rare never does. The price is that a transition which always loses to its rivals
//! is noticed only if tokens pile up before it.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::net::{Input, Role, TransitionId};
use super::outlook::{MOST_LISTED, Obstacle, Outlook};
use super::state::Activity;
use crate::sorting::Arrange;
use crate::text::listed;
use crate::units::{LpId, significant};
use crate::warning::{Code, Warning};

/// A transition that stops after this share of the run has had little effect on its figures.
const LATE: f64 = 0.9;

impl Outlook<'_> {
    /// For each transition, whether it belongs to a one-way start that has handed all its tokens on
    /// to the live part of the net.
    fn finished_set_up(&self) -> Vec<bool> {
        let net = &self.petri.net;
        let mut is_spent = vec![false; net.transitions.len()];
        let mut pending = Vec::from_iter(net.numbered().map(|(id, _)| id));
        while let Some(id) = pending.pop() {
            let is_used_up = |place: LpId| {
                let givers = &self.givers[place.index()];
                self.held(place) == 0
                    && (!givers.is_empty() || self.initial(place) > 0)
                    && givers.iter().all(|&giver| is_spent[giver as usize])
            };
            let transition = net.transition(id);
            if !self.is_live[id as usize]
                && !is_spent[id as usize]
                && transition.taken().all(|tokens| is_used_up(tokens.place))
                && transition.taken().count() > 0
            {
                is_spent[id as usize] = true;
                pending.extend(transition.output_places().flat_map(|place| self.takers(place)));
            }
        }

        let mut is_set_up = vec![false; net.transitions.len()];
        let mut is_seen = vec![false; self.states.len()];
        pending.extend(net.numbered().map(|(id, _)| id).filter(|&id| self.is_live[id as usize]));
        while let Some(id) = pending.pop() {
            for place in net.transition(id).input_places().map(LpId::index) {
                if !std::mem::replace(&mut is_seen[place], true) {
                    let spent = self.givers[place].iter().filter(|&&it| is_spent[it as usize]);
                    for &giver in spent {
                        is_set_up[giver as usize] = true;
                        pending.push(giver);
                    }
                }
            }
        }
        is_set_up
    }

    /// Warns of the transition that is the likeliest cause of a stall, and lists the others.
    pub fn stall(&self) -> Option<Warning> {
        let is_set_up = self.finished_set_up();
        // Unfolding makes a transition such as `eat(1,1)` for each binding, even one that cannot occur.
        let folded = |id| self.petri.net.transition(id).name.split_once('(').map(|name| name.0);
        let live = self.petri.net.numbered().filter(|&(id, _)| self.is_live[id as usize]);
        let live_folded = HashSet::from_iter(live.filter_map(|(id, _)| folded(id)));
        let stalled = self.petri.net.numbered().filter_map(|(id, transition)| {
            if self.activity(id).firings == 0
                && folded(id).is_some_and(|it| live_folded.contains(it))
            {
                return None;
            }
            let is_long_idle = self.activity(id).last_firing.0 <= LATE * self.end.0;
            let is_suspect = is_long_idle && !self.is_live[id as usize] && !is_set_up[id as usize];
            let obstacle = is_suspect.then(|| self.obstacle(transition))??;
            // A constant rate or guard of 0 switches a transition off on purpose.
            (!matches!(obstacle, Obstacle::Formula(None))).then_some((id, obstacle))
        });
        let mut stalled = Vec::from_iter(stalled);
        // The cause is likeliest where tokens wait, and else where none can ever come.
        stalled.arrange_by_key(|&(id, obstacle)| {
            let waiting = self.queue(id).map_or(0, |place| self.growth(place));
            let has_givers = obstacle.place().is_some_and(|it| !self.givers[it.index()].is_empty());
            (Reverse(waiting), has_givers, self.activity(id).firings)
        });
        let (&(id, obstacle), others) = stalled.split_first()?;

        let Activity { firings, last_firing, .. } = *self.activity(id);
        let (last, end) = (significant(last_firing.0, 3), significant(self.end.0, 3));
        let history = match firings {
            0 => "never fired, and never can".into(),
            1 => format!("fired once, at time {last} of {end}, and cannot fire again"),
            _ => format!(
                "fired {firings} times, last at time {last} of {end}, and cannot fire again"
            ),
        };
        let mut message = format!(
            "The net has stalled in part. {} {history}: {}.",
            self.transition_name(id),
            self.describe(obstacle)
        );
        if let Some(place) = self.queue(id) {
            let (name, held) = (self.place_name(place), self.held(place));
            let verb = if held == 1 { "token waits" } else { "tokens wait" };
            message += &format!(" {held} {verb} for it in {name}.");
        }
        if !others.is_empty() {
            let names = others.iter().map(|&(id, _)| self.transition_name(id));
            message += &format!(" Also stalled: {}.", listed(names, MOST_LISTED));
        }
        Some(Code::StalledNet.warning(
            message,
            format!(
                "The figures describe only the rest of the net. Check the initial marking of {}, \
                 and the arcs to and from it.",
                self.place_name(obstacle.place()?)
            ),
        ))
    }

    fn describe(&self, obstacle: Obstacle) -> String {
        let name = obstacle.place().map(|place| self.place_name(place)).unwrap_or_default();
        match obstacle {
            Obstacle::Formula(_) => format!("its guard or rate is 0, and {name} no longer changes"),
            Obstacle::Arc(Input { role: Role::Inhibit, .. }) => {
                format!("{name} inhibits it, and nothing will empty that place")
            }
            Obstacle::Arc(Input { tokens, .. }) => {
                let wanted = match tokens.count {
                    1 => "a token".into(),
                    count => format!("{count} tokens"),
                };
                let colour = if self.wants_a_colour(tokens) { " of its colour" } else { "" };
                format!("it needs {wanted}{colour} in {name}, which nothing will supply")
            }
        }
    }

    /// The input of a stalled transition in which most new tokens wait, with nothing else to take them.
    fn queue(&self, id: TransitionId) -> Option<LpId> {
        let inputs = self.petri.net.transition(id).taken().map(|tokens| tokens.place);
        let is_stuck = |place: &LpId| self.growth(*place) > 0 && !self.may_lose(*place);
        inputs.filter(is_stuck).max_by_key(|&place| self.growth(place))
    }
}
