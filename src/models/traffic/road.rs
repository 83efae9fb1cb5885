//! The ring road and its vehicles. Distances are whole micrometres, so that a vehicle ends at the
//! same place however the road is cut.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::sim::Random;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Vehicle {
    pub id: u32,
    /// From the start of the first section.
    pub position: u64,
    /// How far it goes in a tick.
    pub step: u64,
}

pub(super) struct Road {
    pub length: u64,
    pub sections: usize,
    pub least_step: u64,
    /// No section is shorter, so a vehicle crosses at most one border in a tick.
    pub top_step: u64,
}

impl Road {
    /// Where a section begins, and the one before it ends.
    pub fn border(&self, section: usize) -> u64 {
        (u128::from(self.length) * section as u128 / self.sections as u128) as u64
    }

    /// Each section's vehicles, evenly spaced, but `crowding` times as close in the first.
    pub fn populate(&self, count: u32, crowding: f64, random: &mut Random) -> Vec<Vec<Vehicle>> {
        let sections = self.sections as f64;
        let (first, added) = (crowding / sections, (crowding - 1.0) / sections);
        let (mut populations, mut section) = (vec![Vec::new(); self.sections], 0);
        for id in 0..count {
            // Stretching the first section by its crowding makes the spacing even.
            let stretched = (f64::from(id) + 0.5) / f64::from(count) * (1.0 + added);
            let along = if stretched < first { stretched / crowding } else { stretched - added };
            let position = ((along * self.length as f64) as u64).min(self.length - 1);
            while position >= self.border(section + 1) {
                section += 1;
            }
            let step = random.random_range(self.least_step..=self.top_step);
            populations[section].push(Vehicle { id, position, step });
        }
        populations
    }

    /// Moves a section's vehicles on by a tick, and takes out those that have left it.
    pub fn drive(&self, section: usize, vehicles: &mut Vec<Vehicle>) -> Vec<Vehicle> {
        let end = self.border(section + 1);
        let mut leaving = 0;
        for vehicle in vehicles.iter_mut() {
            vehicle.position += vehicle.step;
            leaving += usize::from(vehicle.position >= end);
        }
        let wrap =
            |vehicle: Vehicle| Vehicle { position: vehicle.position % self.length, ..vehicle };
        vehicles.extract_if(.., |vehicle| vehicle.position >= end).take(leaving).map(wrap).collect()
    }

    /// The fewest ticks after which a vehicle can have left the section. It trusts only the top
    /// speed, and allows for a vehicle that is just entering, so it can be early but never late.
    pub fn forecast(&self, section: usize, vehicles: &[Vehicle]) -> u64 {
        let entering = self.border(section) + self.top_step - 1;
        let front = vehicles.iter().map(|vehicle| vehicle.position).fold(entering, u64::max);
        (self.border(section + 1) - front).div_ceil(self.top_step)
    }
}
