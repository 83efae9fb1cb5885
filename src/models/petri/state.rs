//! What the LP of one place remembers.

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use smallvec::SmallVec;

use super::agenda::Agenda;
use super::marking::{Batch, Marking};
use super::net::{Input, Role, Tokens};
use super::wiring::Site;
use crate::units::SimTime;

/// How many of a place's tokens the results name. A place that nothing empties remembers no more.
pub(super) const NAMED_TOKENS: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlaceState {
    pub(super) marking: Marking,
    /// One for each transition whose home this place is.
    pub(super) activities: SmallVec<[Activity; 1]>,
    /// How often each arc in [`Site::watched`] has been seen to fail. A timer is good while the
    /// counts of its arcs stand still, so nobody has to seek it out in order to cancel it.
    pub(super) lapses: SmallVec<[u64; 1]>,
    /// The agenda of the group whose arbiter this place is.
    pub(super) agenda: Option<Box<Agenda>>,
    /// How many tokens have come since the start, and the sum of their ages as they did.
    pub(super) arrived: u64,
    pub(super) ages: f64,
    /// The integral of the number of tokens up to the time `changed`.
    token_time: f64,
    changed: SimTime,
    /// When tokens last came to find it empty.
    #[serde(serialize_with = "uncharged")]
    pub(super) last_empty: SimTime,
}

/// What one transition is doing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Activity {
    pub firings: u64,
    #[serde(serialize_with = "uncharged")]
    pub last_firing: SimTime,
    /// When the firings that hold its servers end, the latest first.
    pub busy_until: SmallVec<[SimTime; 1]>,
    pub timer: Option<Timer>,
    /// Whether one of its formulas has come to less than zero, or to no number at all.
    pub met_bad_value: bool,
}

/// The delay that a racing transition is sitting out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Timer {
    pub due: SimTime,
    /// The sum of its arcs' lapses when it was set.
    pub lapses: u64,
    /// How many times as fast as one server's it runs.
    pub speed: f64,
}

/// For a time that only warnings need. Forecasts charge Time Warp for saving each value of a state's
/// JSON form, so this leaves it out of that form. It still travels between ranks.
fn uncharged<S: Serializer>(time: &SimTime, to: S) -> Result<S::Ok, S::Error> {
    if to.is_human_readable() { to.serialize_map(Some(0))?.end() } else { time.serialize(to) }
}

impl PlaceState {
    pub(super) fn satisfies(&self, input: &Input) -> bool {
        let Tokens { colour, count, .. } = input.tokens;
        match input.role {
            Role::Take | Role::Read => self.marking.count(colour) >= count,
            Role::Inhibit => self.marking.count(colour) < count,
            Role::Reset | Role::Count => true,
        }
    }

    pub(super) fn deposit(&mut self, site: &Site, batches: &[Batch], now: SimTime) {
        self.advance(now);
        if self.marking.count(None) == 0 {
            self.last_empty = now;
        }
        for &batch in batches {
            let age = batch.identity.map_or(SimTime::ZERO, |identity| now - identity.born);
            self.arrived = self.arrived.saturating_add(batch.count);
            self.ages += age.0 * batch.count as f64;
            let remembered = !site.is_sink || self.marking.count(None) < NAMED_TOKENS as u64;
            self.marking.put(Batch { identity: batch.identity.filter(|_| remembered), ..batch });
        }
    }

    pub(super) fn withdraw(&mut self, tokens: Tokens, now: SimTime, taken: impl FnMut(Batch)) {
        self.advance(now);
        self.marking.take(tokens.colour, tokens.count, taken);
    }

    /// Cancels the timers that the marking no longer supports.
    pub(super) fn note_lapses(&mut self, site: &Site) {
        for (at, input) in site.watched.iter().enumerate() {
            self.lapses[at] += u64::from(!self.satisfies(input));
        }
    }

    /// The integral of the number of tokens from the start to `now`.
    pub(super) fn token_time(&self, now: SimTime) -> f64 {
        self.token_time + self.marking.count(None) as f64 * (now - self.changed).0
    }

    fn advance(&mut self, now: SimTime) {
        (self.token_time, self.changed) = (self.token_time(now), now);
    }
}
