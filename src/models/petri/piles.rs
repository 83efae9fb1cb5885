//! Finds the places of a running net where tokens pile up, so that it has no steady state.

use std::cmp::Reverse;

use super::outlook::{MOST_LISTED, Outlook};
use crate::sorting::Arrange;
use crate::text::listed;
use crate::units::LpId;
use crate::warning::{Code, Warning};

/// A queue that is only just stable wanders by about the square root of its arrivals. A pile has
/// grown by this many times as much.
const CHANCE_MARGIN: f64 = 3.0;

/// A pile also holds enough for this many firings.
const LEAST_PILE: f64 = 20.0;

/// Steady growth averages half its final height over the run. A count that has levelled off averages
/// more than this share.
const LEVEL_SHARE: f64 = 0.75;

impl Outlook<'_> {
    /// Warns of the largest pile. A place that nothing takes from only collects finished tokens, and
    /// is no pile. A place whose takers have all stalled is left to the warning of that stall.
    pub fn pile_up(&self) -> Option<Warning> {
        let places = LpId::all(self.states.len());
        let mut piles = Vec::from_iter(places.filter(|&it| self.may_lose(it) && self.is_pile(it)));
        piles.arrange_by_key(|&place| Reverse(self.growth(place)));
        let (&place, others) = piles.split_first()?;

        let takers = Vec::from_iter(self.takers(place).map(|id| self.transition_name(id)));
        let takers = listed(takers.into_iter(), MOST_LISTED);
        let mut message = format!(
            "Tokens pile up in {}, which gets them faster than they leave through {takers}. It \
             went from {} to {} over the run, so the net has no steady state.",
            self.place_name(place),
            self.initial(place),
            self.held(place)
        );
        if !others.is_empty() {
            let names = others.iter().map(|&place| self.place_name(place));
            message += &format!(" They also pile up in {}.", listed(names, MOST_LISTED));
        }
        let remedy = format!(
            "If that is not meant, check the delay, servers and other inputs of {takers}, or slow \
             the arrivals."
        );
        Some(Code::TokenPileUp.warning(message, remedy))
    }

    fn is_pile(&self, place: LpId) -> bool {
        let (net, state) = (&self.petri.net, &self.states[place.index()]);
        let takes = self.takers(place).flat_map(|id| net.transition(id).taken());
        let gives = self.givers[place.index()].iter().flat_map(|&id| &net.transition(id).outputs);
        let arcs = takes.chain(gives.copied()).filter(|tokens| tokens.place == place);
        let batch = arcs.map(|tokens| tokens.count).max().unwrap_or(1) as f64;

        let growth = self.growth(place) as f64;
        let initial = self.initial(place) as f64;
        let mean_growth = state.token_time(self.end) / self.end.0 - initial;
        !self.petri.wiring.site(place).is_sink
            && self.prospects[place.index()].may_grow
            && state.last_empty <= self.end / 2.0
            && growth >= LEAST_PILE * batch
            && growth > CHANCE_MARGIN * (state.arrived as f64 * batch).sqrt()
            && mean_growth < LEVEL_SHARE * growth
    }
}
