//! Keeps together the nodes that would break on two ranks, as far as a split can afford that.

use std::cmp::Reverse;

use super::groups::{Groups, Reason};
use crate::simulator::{Need, Restraint};
use crate::sorting::Arrange;
use crate::trace::Description;
use crate::units::WallTime;
use crate::warning::Hazard;

/// With a larger share of the work on one processor, no split is clearly worth having.
const TOO_HEAVY: f64 = 0.6;
/// A group that is too heavy already may grow by this factor, which changes the answer little.
const SLIGHT_GROWTH: f64 = 1.1;

/// Bonds the nodes that the `restraints` need together, starting with those within a host. A
/// restraint that cannot be met, or only by overloading one processor, becomes a hazard.
pub(super) fn mend(
    mut restraints: Vec<Restraint>,
    groups: &mut Groups,
    description: &Description,
    busy: &[WallTime],
) -> Vec<Hazard> {
    restraints.arrange_by_key(|it| Reverse(it.needs.iter().map(Need::closeness).min()));
    let (work, mut hazards) = (busy.iter().copied().sum::<WallTime>(), Vec::new());
    for restraint in &restraints {
        let is_unmet = |need: &&Need| {
            !restraint.is_mendable || !groups.are_together(&need.nodes[0], &need.nodes[1])
        };
        let unmet = Vec::from_iter(restraint.needs.iter().filter(is_unmet));
        let pairs = unmet.iter().filter_map(|need| groups.members(nodes(need)));
        let before = groups.heaviest_with([].into_iter(), busy);
        let affordable = (work * TOO_HEAVY).max(before * SLIGHT_GROWTH);
        if !restraint.is_mendable || groups.heaviest_with(pairs, busy) > affordable {
            hazards.extend(restraint.hazard(&unmet, description));
            continue;
        }
        for need in unmet {
            groups
                .bond_nodes(nodes(need), Reason::Restraint(need.because.clone(), restraint.remedy));
        }
    }
    hazards
}

fn nodes(need: &Need) -> [&str; 2] {
    need.nodes.each_ref().map(String::as_str)
}
