//! How hard to search. Effort is counted in steps and not in seconds, so the result never varies.

#[derive(Clone, Copy, Debug)]
pub(in crate::study) struct Effort {
    /// The events that mappings are tried on, in a run that has more.
    pub sample: usize,
    /// The links that proposals are made from: so many, or so many for each LP if that is more.
    pub(super) links: (usize, usize),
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
        links: (8_000, 10),
        variations: 20_000,
        finalists: 1,
        sketching: 400_000,
        forecasting: 20_000,
        tries: 200,
    };
    /// For a mapping that is to be used.
    pub const THOROUGH: Self = Self {
        sample: 100_000,
        links: (200_000, 32),
        variations: 3_000_000,
        finalists: 3,
        sketching: 20_000_000,
        forecasting: 3_000_000,
        tries: 5000,
    };
}
