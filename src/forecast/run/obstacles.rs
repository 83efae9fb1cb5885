//! Says in words what keeps a simulator from cutting a model.

use super::WholeRun;
use super::groups::{Bond, Reason};
use crate::analysis::{LinkTable, LinkUse};
use crate::simulator::{Simulator, shared_parts};
use crate::sorting::distinct;
use crate::text::excerpt;
use crate::trace::Tie;
use crate::units::{LpId, WallTime, significant};
use crate::warning::{Code, Warning};

/// With more of the work than this in one group, the rest is not worth a second processor.
const NEARLY_ALL: f64 = 0.9;
/// A smaller share of the work changes no forecast much.
const NOTABLE: f64 = 0.05;

impl Bond {
    /// Why its nodes cannot be parted, as a clause.
    pub fn because(&self) -> String {
        let [a, b] = self.nodes.each_ref().map(|node| format!("`{}`", excerpt(node)));
        match &self.reason {
            Reason::Tie(Tie::DirectSend) => format!("{a} sends directly to {b}"),
            Reason::Tie(Tie::DirectCall) => format!("{a} calls {b} directly"),
            Reason::Tie(Tie::Creation) => format!("{a} makes or connects {b} during the run"),
            Reason::Tie(Tie::NoCut) => format!("the link from {a} to {b} is marked no-cut"),
            Reason::Tie(Tie::Channel(kind)) => format!("{a} and {b} share a {}", excerpt(kind)),
            Reason::NoDelay => format!("the link from {a} to {b} has no delay"),
            Reason::UnknownDelay => {
                format!("the link from {a} to {b} carried nothing, so it may have no delay")
            }
            Reason::NoLink => format!("{a} schedules events on {b} without a link"),
            Reason::Restraint(because, _) => because.clone(),
        }
    }
}

impl Reason {
    /// What would have to change for such a bond to be cut.
    fn remedy(&self) -> &'static str {
        match self {
            Self::Tie(Tie::DirectSend) => {
                "The model would have to send on connections with a delay, in place of sendDirect."
            }
            Self::Tie(Tie::DirectCall) => {
                "The model would have to send messages with a delay, in place of those calls."
            }
            Self::Tie(Tie::Creation) => "The model would have to be built whole before it runs.",
            Self::Tie(Tie::NoCut) => {
                "The model would have to do without some of its setNoCut calls."
            }
            Self::Tie(Tie::Channel(_)) => {
                "The model would need several such channels, joined by point-to-point links."
            }
            Self::NoDelay => "The links between the model's parts would need a channel delay.",
            Self::UnknownDelay => "Record a longer run, or give --lookahead if they have a delay.",
            Self::NoLink => "The model would have to send packets on point-to-point links instead.",
            Self::Restraint(_, remedy) => remedy,
        }
    }
}

/// Says why, if `simulator` has to keep nearly all of the run's work on one processor.
pub(super) fn cannot_split(run: &WholeRun, simulator: &Simulator) -> Option<Warning> {
    let (groups, whole) = (&run.links.partitions, run.profile.whole.work);
    let mut loads = vec![(WallTime::ZERO, 0); groups.len()];
    for (group, &busy) in groups.iter().zip(&run.profile.busy) {
        loads[group.index()] = (loads[group.index()].0 + busy, loads[group.index()].1 + 1);
    }
    let (heaviest, &(work, lps)) =
        LpId::all(groups.len()).zip(&loads).max_by_key(|(_, (work, _))| work.0.to_bits())?;
    let is_within = |bond: &&Bond| groups[bond.lps[0].index()] == heaviest;
    // Bonds within a host are as they should be. The one to name joins the most distant nodes.
    let shared = |Bond { nodes: [a, b], .. }: &&Bond| shared_parts(a, b);
    let bond = run.cuts.bonds.iter().filter(is_within).min_by_key(shared)?;
    let which = match lps == groups.len() {
        true => format!("all {lps} LPs"),
        false if work > whole * NEARLY_ALL => {
            format!("{lps} LPs, with {}% of the work,", significant(100.0 * (work / whole), 2))
        }
        false => return None,
    };
    let message = format!(
        "{} cannot split this model: {which} must share a processor. For example, {}.",
        simulator.title,
        bond.because()
    );
    Some(Code::CannotSplit.warning(message, bond.reason.remedy()))
}

/// Says so if much of the run's work belongs to no node, so that a mapping cannot place it.
pub(super) fn global_work(run: &WholeRun) -> Option<Warning> {
    let work: WallTime =
        run.cuts.followers.iter().map(|(lp, _)| run.profile.busy[lp.index()]).sum();
    let share = work / run.profile.whole.work;
    (share > NOTABLE).then(|| {
        let message = format!(
            "{}% of the work is in events that belong to no node. It is counted on one processor.",
            significant(100.0 * share, 2)
        );
        let remedy = "Start such events with Simulator::ScheduleWithContext, and record again.";
        Code::GlobalEvents.warning(message, remedy)
    })
}

/// Says so if the model has hazards. It goes with every forecast, also where there is no verdict.
pub(super) fn needs_changes(run: &WholeRun) -> Option<Warning> {
    let codes = distinct(run.cuts.findings.hazards.iter().map(|hazard| hazard.code));
    (!codes.is_empty()).then(|| {
        let codes = codes.join(", ");
        let message =
            format!("The speedups hold only once the model's hazards are removed: {codes}.");
        Code::NeedsChanges.warning(message, "The verdict names the changes.")
    })
}

/// Says so if components may add latency to their links, in a recording that does not show that.
/// The run's links are still as observed, and `declared` has them as the simulator is thought to.
pub(super) fn old_latencies(
    run: &WholeRun,
    declared: &LinkTable,
    simulator: &Simulator,
) -> Option<Warning> {
    /// Messages that all take this many times the shortest link's latency suggest that it has more.
    const FAR_LONGER: f64 = 2.0;
    let shortest = |links: &LinkTable| {
        let can_be_cut = |link: &&LinkUse| {
            link.messages > 0
                && declared.partitions[link.from.index()] != declared.partitions[link.to.index()]
        };
        links.listed.iter().find(can_be_cut).map(|link| link.delay)
    };
    let factor = shortest(&run.links)? / shortest(declared)?;
    (simulator.adds_latency() && !run.description.timings.has_stages() && factor >= FAR_LONGER).then(|| {
        let message = format!(
            "No message is quicker than {} times the shortest link's latency. {} counts the latency \
             that components add to a link, which this older recording does not show, so the \
             lookahead may be far too short.",
            significant(factor, 2),
            simulator.title
        );
        Code::OldLatencies.warning(message, "Record the model again.")
    })
}
