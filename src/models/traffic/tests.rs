//! Where each vehicle ends, against a closed form that knows nothing of sections.

use proptest::prelude::*;
use rand::SeedableRng;

use super::*;
use crate::sim::{Random, Run, simulate};

fn traffic(settings: &str) -> Traffic {
    toml::from_str::<TrafficSettings>(settings).unwrap().build().unwrap()
}

/// Every vehicle after `ticks`, by id, with the section that has it.
fn after(traffic: &Traffic, seed: u64, ticks: u64) -> Vec<(usize, Vehicle)> {
    let states = simulate(traffic, Run::new(seed, SimTime(ticks as f64)), &mut ()).unwrap().states;
    let held = states.into_iter().enumerate();
    let mut all: Vec<_> =
        held.flat_map(|(at, section)| section.vehicles.into_iter().map(move |v| (at, v))).collect();
    all.sort_by_key(|(_, vehicle)| vehicle.id);
    all
}

proptest! {
    /// A late forecast would fail the run.
    #[test]
    fn every_vehicle_ends_where_its_speed_takes_it(
        method in prop::sample::select(vec!["none", "smp", "nsm"]),
        (sections, cluster, vehicles) in (1..12_usize, 1..6_usize, 0..30_usize),
        (spread, tick, seed) in (0..=40, 1..=4, any::<u64>()),
    ) {
        let traffic = traffic(&format!(
            "length = 1\ncrowding = 2\nmethod = '{method}'\nsections = {sections}\n\
             cluster = {cluster}\nvehicles = {vehicles}\nspeed_spread = {spread}\ntick = {tick}"
        ));
        let (first, last) = (after(&traffic, seed, 1), after(&traffic, seed, 101));
        prop_assert_eq!(last.len(), vehicles);
        let road = &traffic.road;
        for ((_, first), (section, last)) in first.into_iter().zip(last) {
            prop_assert_eq!(last.position, (first.position + 100 * first.step) % road.length);
            prop_assert!((road.border(section)..road.border(section + 1)).contains(&last.position));
        }
    }
}

#[test]
fn vehicles_start_evenly_or_twice_as_dense_in_one_section_at_35_to_45_km_an_hour() {
    let road = traffic("sections = 4").road;
    let populate = |crowding| road.populate(1000, crowding, &mut Random::seed_from_u64(1));
    let sizes = |crowding| populate(crowding).iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!((sizes(1.0), sizes(2.0)), (vec![250; 4], vec![400, 200, 200, 200]));

    let tenths_of_km_an_hour = |vehicle: &Vehicle| (vehicle.step as f64 * 3.6e-5).round() as u32;
    let speeds: Vec<_> = populate(1.0).concat().iter().map(tenths_of_km_an_hour).collect();
    assert_eq!((speeds.iter().min(), speeds.iter().max()), (Some(&350), Some(&450)));
}

#[test]
fn members_talk_only_to_their_agents() {
    let clusters = Clusters { sections: 8, size: 3 };
    let route = |from, to| clusters.route(from, to).collect::<Vec<_>>();
    assert_eq!(route(0, 1), [(0, 1)]);
    assert_eq!(route(2, 3), [(2, 1), (1, 4), (4, 3)]);
    assert_eq!(route(7, 0), [(7, 1), (1, 0)]);
}
