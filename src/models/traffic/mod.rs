//! Namekawa and others' ring road: sections, one LP each, that move their vehicles tick by tick.
//!
//! The paper's two ways of synchronising are between neighbours and go through agents, so they are
//! messages of the model, with their costs on its events. The critical path of a run is then SMP(n)
//! or NSM(n), and every protocol can run them. Simulated time counts ticks.

mod clusters;
mod road;
mod settings;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
pub(crate) use settings::TrafficSettings;

use self::clusters::Clusters;
use self::road::{Road, Vehicle};
use self::settings::Method;
use super::{Builtin, Facts};
use crate::sim::{Context, Link, Lookahead, Model, Promise, Results, scramble};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::Code;

/// A tick's messages have all arrived this long after it, and so before the next.
const DELIVERY: SimTime = SimTime(0.75);

pub(crate) struct Traffic {
    settings: TrafficSettings,
    road: Road,
    clusters: Clusters,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// Move the vehicles. The first tick brings them.
    Tick(Vec<Vehicle>),
    /// For the section ahead: these are now yours, and we next meet at tick `due`.
    Transfer { to: usize, vehicles: Vec<Vehicle>, due: u64 },
    /// For the section behind: I have come as far as you.
    Ready { to: usize },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Section {
    vehicles: Vec<Vehicle>,
    /// The number of its next tick.
    tick: u64,
    /// The ticks at which it next synchronises with each neighbour.
    due_ahead: u64,
    due_behind: u64,
    moves: u64,
    transfers: u64,
    synchronisations: u64,
    forecasts: u64,
    early_forecasts: u64,
    relays: u64,
}

impl Traffic {
    /// The sections behind and ahead.
    fn neighbours(&self, section: usize) -> (usize, usize) {
        let sections = self.road.sections;
        ((section + sections - 1) % sections, (section + 1) % sections)
    }

    fn hop(&self) -> SimTime {
        if self.clusters.size == 1 { DELIVERY } else { DELIVERY / Clusters::MOST_HOPS }
    }

    fn post(&self, to: usize, message: Message, context: &mut Context<Self>) {
        let next = self.clusters.next_hop(context.lp().index(), to);
        context.send(LpId::new(next), self.hop(), message);
    }

    fn tick(&self, section: &mut Section, context: &mut Context<Self>) {
        let here = context.lp().index();
        context.charge(self.settings.vehicle_cost * section.vehicles.len() as f64);
        section.moves += section.vehicles.len() as u64;
        let vehicles = self.road.drive(here, &mut section.vehicles);
        let (_, ahead) = self.neighbours(here);
        if ahead == here {
            section.vehicles.extend(vehicles);
        } else if self.settings.method != Method::None {
            self.synchronise(section, vehicles, context);
        } else if !vehicles.is_empty() {
            self.post(ahead, Message::Transfer { to: ahead, vehicles, due: 0 }, context);
        }
        section.tick += 1;
        context.send(context.lp(), SimTime(1.0), Message::Tick(Vec::new()));
    }

    /// Meets the neighbours that are due. Vehicles cross at no other time.
    fn synchronise(&self, section: &mut Section, left: Vec<Vehicle>, context: &mut Context<Self>) {
        let (here, tick) = (context.lp().index(), section.tick);
        let (behind, ahead) = self.neighbours(here);
        if tick == section.due_behind || tick == section.due_ahead {
            context.charge(self.settings.synchronisation_cost);
            section.synchronisations += 1;
        }
        if tick == section.due_behind {
            self.post(behind, Message::Ready { to: behind }, context);
        }
        if tick == section.due_ahead {
            section.due_ahead += if self.settings.method == Method::Nsm {
                context.charge(self.settings.forecast_cost);
                section.forecasts += 1;
                section.early_forecasts += u64::from(tick > 0 && left.is_empty());
                self.road.forecast(here, &section.vehicles)
            } else {
                1
            };
            let due = section.due_ahead;
            self.post(ahead, Message::Transfer { to: ahead, vehicles: left, due }, context);
        } else if !left.is_empty() {
            context.fail("a vehicle left it before the time that was forecast");
        }
    }
}

impl Model for Traffic {
    type State = Section;
    type Message = Message;

    fn lps(&self) -> usize {
        self.road.sections
    }

    fn start(&self, context: &mut Context<Self>) -> Section {
        // One stream draws every vehicle, so that they are the same however the road is cut.
        if context.lp() == LpId(0) {
            let TrafficSettings { vehicles, crowding, .. } = self.settings;
            let populations = self.road.populate(vehicles, crowding, context.random());
            for (lp, vehicles) in LpId::all(self.lps()).zip(populations) {
                context.send(lp, SimTime::ZERO, Message::Tick(vehicles));
            }
        }
        Section::default()
    }

    fn handle(&self, section: &mut Section, message: &Message, context: &mut Context<Self>) {
        // The tick that sends a message pays for it.
        context.charge(WallTime::ZERO);
        match *message {
            Message::Tick(ref first) => {
                section.vehicles.extend(first);
                self.tick(section, context);
            }
            Message::Transfer { to, .. } | Message::Ready { to } if to != context.lp().index() => {
                context.charge(self.settings.relay_cost);
                section.relays += 1;
                self.post(to, message.clone(), context);
            }
            Message::Transfer { ref vehicles, due, .. } => {
                section.vehicles.extend(vehicles);
                section.transfers += vehicles.len() as u64;
                section.due_behind = due;
            }
            Message::Ready { .. } => {}
        }
    }

    fn lookahead(&self) -> Lookahead {
        let synchronises = self.settings.method != Method::None;
        let hops = (0..self.lps()).flat_map(|here| {
            let (behind, ahead) = self.neighbours(here);
            let partners = [ahead].into_iter().chain(synchronises.then_some(behind));
            partners.flat_map(move |to| self.clusters.route(here, to))
        });
        let link =
            |(from, to)| Link { from: LpId::new(from), to: LpId::new(to), lookahead: self.hop() };
        let links = hops.map(link).collect();
        if synchronises {
            Lookahead::Links(links)
        } else {
            Lookahead::Promised { links, compound: true }
        }
    }

    fn promise(&self, lp: LpId, section: &Section, _: SimTime) -> Promise {
        // Before its first tick, a section has not seen its vehicles.
        let transfer = match section.tick {
            0 => 0,
            tick => tick - 1 + self.road.forecast(lp.index(), &section.vehicles),
        };
        // The forecast allows for whatever may enter.
        Promise { earliest: SimTime(transfer as f64) + DELIVERY, increment: SimTime::NEVER }
    }

    fn results(&self, sections: &[Section], _end: SimTime) -> Results {
        let total = |count: fn(&Section) -> u64| sections.iter().map(count).sum::<u64>();
        let driving = self.settings.vehicle_cost * total(|section| section.moves) as f64;
        let vehicles = sections.iter().flat_map(|section| &section.vehicles);
        let fingerprint = vehicles.map(fingerprint).fold(0, u64::wrapping_add);
        let results = [
            ("vehicles", total(|section| section.vehicles.len() as u64).into()),
            ("fingerprint", format!("{fingerprint:016x}").into()),
            ("transfers", total(|section| section.transfers).into()),
            ("synchronisations", total(|section| section.synchronisations).into()),
            ("forecasts", total(|section| section.forecasts).into()),
            ("early_forecasts", total(|section| section.early_forecasts).into()),
            ("relays", total(|section| section.relays).into()),
            ("driving", driving.0.into()),
            ("even_share", (driving.0 / sections.len() as f64).into()),
        ];
        results.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }
}

/// A hash of which vehicle is where, the same on every platform.
fn fingerprint(vehicle: &Vehicle) -> u64 {
    scramble(scramble(vehicle.id.into()) ^ vehicle.position)
}

impl Builtin for Traffic {
    fn facts(&self) -> Facts {
        let inflated = (self.settings.method != Method::None && self.lps() > 1).then(|| {
            Code::OwnSynchronisation.warning(
                "The sections pay for SMP or NSM in their events, so the sequential time, and with \
                 it each speedup, includes work that one processor would not do.",
                "Compare parallel times with the result `driving`, or set model.method=none.",
            )
        });
        Facts {
            until: Some(SimTime(600.0)),
            warnings: Vec::from_iter(inflated),
            ..Facts::default()
        }
    }
}
