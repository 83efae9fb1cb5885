//! How hard to search. Effort is counted in steps and not in seconds, so the result never varies.

use crate::forecast::method::{needs_opening, streams};
use crate::forecast::run::Wanted;
use crate::forecast::settings::Settings;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The events that mappings are tried on, in a run that has more.
    pub sample: usize,
    /// How many links proposals are made from, unless `links_per_lp` allows more.
    pub(super) links: usize,
    pub(super) links_per_lp: usize,
    /// The vertices and arcs that METIS may go through for variations on its first proposals.
    pub(super) variations: usize,
    /// How many proposals are refined and forecast.
    pub(super) finalists: usize,
    /// The events that sketches may go through in refining each.
    pub(super) sketching: usize,
    /// The events and messages that forecasts may go through in refining the winner.
    pub(super) forecasting: usize,
    /// The most moves in any one refinement.
    pub(super) tries: usize,
}

impl Effort {
    /// For the dozens of searches in one analysis.
    pub const QUICK: Self = Self {
        sample: 24_000,
        links: 8_000,
        links_per_lp: 10,
        variations: 20_000,
        finalists: 1,
        sketching: 400_000,
        forecasting: 20_000,
        tries: 200,
    };
    /// For a mapping that is to be used.
    pub const THOROUGH: Self = Self {
        sample: 100_000,
        links: 200_000,
        links_per_lp: 32,
        variations: 3_000_000,
        finalists: 3,
        sketching: 20_000_000,
        forecasting: 3_000_000,
        tries: 5000,
    };
}

impl Wanted {
    /// What has to be read of a run for the forecasts that `settings` ask for.
    pub fn for_forecasts(settings: &Settings) -> Self {
        let needs_stretches = settings.placement.is_auto()
            || !settings.protocols.iter().all(|&protocol| streams(protocol, settings));
        Self {
            sample: settings.sample_size(),
            held: settings.longest_whole(),
            search_sample: if needs_stretches { Effort::QUICK.sample } else { 0 },
            opening: settings
                .protocols
                .iter()
                .any(|&it| needs_opening(settings.simulator.variant(it))),
            own_delays: settings.simulator.has_one_lookahead(),
            ..Self::default()
        }
    }

    /// The same with the sample that a search with `effort` needs, whatever the user's mapping.
    pub fn for_search(settings: &Settings, effort: Effort) -> Self {
        Self { search_sample: effort.sample, ..Self::for_forecasts(settings) }
    }
}
