//! What breaks when ns-3 runs a model on ranks.
//!
//! Every rank builds the whole model and runs all of `main`, but executes only its own nodes' events,
//! and those of no node.

use super::{GLOBAL_LP, own_protocol};
use crate::protocol::Protocol;
use crate::simulator::judge::{Together, other_random_numbers, unseen};
use crate::simulator::{Findings, Need, Restraint};
use crate::text::backticked;
use crate::trace::{ContactKind, Description, Ending};
use crate::warning::{Code, Hazard, HazardCode};

const FLOW_MONITOR: &str = "ns3::FlowMonitor";
/// The classes of ns-3 whose events read all nodes. Its others act on each rank's copy of a node,
/// which does no harm.
const OBSERVERS: [&str; 2] = ["ns3::AnimationInterface", "ns3::AthstatsWifiTraceSink"];

const WITH_CONTEXT: &str =
    "Schedule it with Simulator::ScheduleWithContext, once for each node that it reads or changes.";

pub(super) fn restraints(description: &Description) -> Vec<Restraint> {
    let Description { conduct, topology, .. } = description;
    let needs = |kind, clause: fn(String, String, &str) -> String| {
        let contacts = conduct.contacts.iter().filter(|contact| contact.kind == kind);
        let needs = contacts.map(|contact| {
            let [from, to] =
                [&contact.from, &contact.to].map(|node| backticked(topology.lp_of(node)));
            let nodes = [contact.from.clone(), contact.to.clone()];
            Need { nodes, because: clause(from, to, &contact.detail) }
        });
        needs.collect()
    };
    let oversized = Restraint {
        code: HazardCode::OversizedPackets,
        needs: needs(ContactKind::Oversized, |a, b, bytes| {
            format!("The link from {a} to {b} carries a packet that packs into {bytes} bytes")
        }),
        is_mendable: true,
        consequence: "ns-3 takes at most 2,000 from another rank.",
        remedy: "Send smaller packets, or raise MAX_MPI_MSG_SIZE in ns-3's mpi module.",
    };
    let shared_file = Restraint {
        code: HazardCode::SharedFile,
        needs: needs(ContactKind::File, |a, b, _| {
            format!("{a} writes to the same trace file as {b}")
        }),
        is_mendable: true,
        consequence: "Ranks would overwrite each other's lines.",
        remedy: "Give each node its own file, as EnableAsciiAll does when it is given a prefix.",
    };
    // A program that has run on ranks has a file for each.
    if description.was_parallel() { vec![oversized] } else { vec![oversized, shared_file] }
}

pub(super) fn findings(description: &Description, together: Together) -> Findings {
    let Description { program, conduct, .. } = description;
    let several_runs = (program.batch.len() > 1).then(|| {
        HazardCode::SeveralRuns.hazard(
            Vec::new(),
            "The program runs again after Simulator::Destroy, which ns-3's MPI cannot.",
            "Start it with `critpath run`, or make one run in each process.",
        )
    });

    // A program that has run under null messages has shown that it ends under them.
    let has_no_limit = description.was_watched()
        && !(description.was_parallel()
            && own_protocol(description) == Some(Protocol::NullMessage))
        && (program.limit.is_none() || program.ending == Some(Ending::NoEvents));
    let barred = has_no_limit.then(|| {
        let message = "If the program starts MPI itself, null messages go on for ever, since `main` gives \
                       Simulator::Stop no time.";
        let remedy = "Start it with `critpath run` or critpath::Distribute, or use `window`.";
        (Protocol::NullMessage, HazardCode::NeverEnds.hazard(Vec::new(), message, remedy))
    });

    let users = conduct.draws.values().map(|users| users.iter().map(|it| it.0.as_str()).collect());
    let remedy = "To keep them, give each node its own random variables, and record again.";
    let shared_stream = other_random_numbers(users, together, remedy);
    if description.was_parallel() {
        // Its author has seen to how it ends, and to what every rank runs.
        return Findings {
            by_hand: Vec::from_iter(flow_monitor(description)),
            barred: Vec::from_iter(barred),
            caveats: Vec::from_iter(shared_stream),
            ..Findings::default()
        };
    }
    let random = shared_stream.or_else(|| {
        program.option("late-streams").map(|_| {
            Code::OtherRandomNumbers.warning(
                "A parallel run draws other random numbers, as another seed would, since the model \
                 makes more random variables during the run than a trace lists.",
                "To keep them, make them before Simulator::Run.",
            )
        })
    });
    let unknown_end = (has_no_limit && program.ending.is_none()).then(|| {
        Code::UncheckedModel.warning(
            "The recording stops before the run ends. If an event is to end it, ranks would hang.",
            "Give Simulator::Stop a time in `main`, or record a whole run.",
        )
    });
    Findings {
        hazards: stopped_by_an_event(description)
            .into_iter()
            .chain(nodeless(description))
            .collect(),
        by_hand: several_runs.into_iter().chain(flow_monitor(description)).collect(),
        barred: Vec::from_iter(barred),
        caveats: random
            .into_iter()
            .chain(unknown_end)
            .chain([unseen(description, "nodes")])
            .collect(),
        ..Findings::default()
    }
}

fn stopped_by_an_event(description: &Description) -> Option<Hazard> {
    let Some(Ending::By(node)) = &description.program.ending else { return None };
    let lp = description.topology.lp_of(node);
    let (code, others) = match description.program.limit {
        Some(_) => (HazardCode::EarlyStop, "the others would run on to the time limit"),
        None => (HazardCode::NeverEnds, "no rank sees all that it may be waiting for"),
    };
    let message = format!(
        "An event of {} ends the run with Simulator::Stop. That stops only its own rank, and {others}.",
        backticked(lp)
    );
    let remedy = "Give Simulator::Stop a time in `main`, or let the events run out.";
    Some(code.hazard(vec![lp.into()], message, remedy))
}

fn flow_monitor(description: &Description) -> Option<Hazard> {
    let remedy = match own_protocol(description) {
        Some(_) => "Count packets in the applications, or leave MPI to `critpath run`.",
        None => "Start the model with `critpath run`, which makes its figures whole.",
    };
    description.conduct.nodeless.contains_key(FLOW_MONITOR).then(|| {
        HazardCode::FlowMonitor.hazard(
            Vec::new(),
            "FlowMonitor ignores a packet that was sent on another rank, and so counts it as lost.",
            remedy,
        )
    })
}

/// The hazard of the first event of no node that may read or change nodes.
fn nodeless(description: &Description) -> Option<Hazard> {
    let is_suspect = |class: &str| !class.starts_with("ns3::") || OBSERVERS.contains(&class);
    let suspects = description.conduct.nodeless.iter().filter(|(class, _)| is_suspect(class));
    let (class, time) = suspects.min_by(|a, b| a.1.total_cmp(b.1))?;
    let (what, remedy) = match class.as_str() {
        "main" => ("`main` runs between two calls of Simulator::Run".into(), "Call it once."),
        "function" => ("A function runs as an event of no node".into(), WITH_CONTEXT),
        class => {
            (format!("A method of {} runs as an event of no node", backticked(class)), WITH_CONTEXT)
        }
    };
    let message = format!(
        "{what}, first at {time} s. Every rank would run it, and find the nodes of the others idle."
    );
    Some(HazardCode::NodelessEvents.hazard(vec![GLOBAL_LP.into()], message, remedy))
}
