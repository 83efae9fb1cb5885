//! A machine's costs by the keys that set them, for the machine file and the reports alike.

use super::{Cell, Sheet};
use crate::machine::{Machine, Packing};
use crate::units::significant;

/// A cost's key, value and meaning.
type Cost = (&'static str, Cell, &'static str);

/// The file that gives `machine`, for `--machine`.
pub(crate) fn machine_file(machine: &Machine) -> String {
    let line = |(key, value, meaning): (_, Cell, _)| {
        let setting = match value {
            Cell::Number(number) => format!("{key} = {}", significant(number, 6)),
            Cell::Time(time) => format!("{key} = \"{time}\""),
            Cell::Count(count) => format!("{key} = {count}"),
            _ => unreachable!("a cost is a time or a number"),
        };
        format!("{setting:<29} # {meaning}\n")
    };
    let origin = toml::Value::from(machine.origin.as_str());
    let counts = [
        ("measured_on", machine.measured_on, "processors; on more, the barrier grows"),
        ("measured_up_to", machine.measured_up_to, "processors; on more, ranges widen"),
    ];
    let counts = counts
        .into_iter()
        .filter_map(|(key, count, meaning)| Some((key, Cell::Number(count? as f64), meaning)));
    let lines = String::from_iter(costs(machine).into_iter().chain(counts).map(line));
    let basis = machine.basis.and_then(|basis| toml::Value::try_from(basis).ok());
    let basis = basis.map(|basis| format!("basis = {basis}\n")).unwrap_or_default();
    format!("origin = {origin}\n{basis}{lines}")
}

/// A row for each of `costs`.
pub(super) fn cost_sheet(costs: Vec<Cost>) -> Sheet {
    let mut sheet = Sheet::new(["cost", "value", "meaning"]);
    for (key, value, meaning) in costs {
        sheet.push([key.into(), value, meaning.into()]);
    }
    sheet
}

pub(super) fn costs(machine: &Machine) -> Vec<Cost> {
    let mut costs = vec![
        ("latency", machine.latency.into(), "for a message to reach another processor"),
        ("send_overhead", machine.send_overhead.into(), "processor time to send one"),
        ("receive_overhead", machine.receive_overhead.into(), "processor time to receive one"),
        ("barrier", machine.barrier.into(), "for a barrier or reduction, once all have joined"),
        ("event_overhead", machine.event_overhead.into(), "added to each event of a parallel run"),
        ("state_saving", machine.state_saving.into(), "added to each event under Time Warp"),
        ("rollback", machine.rollback.into(), "to undo an event"),
        ("slowdown", machine.slowdown.into(), "fraction added to events when others run too"),
    ];
    let meaning = "of a message's overheads that a null message takes";
    costs.extend(machine.null_share.map(|share| ("null_share", share.into(), meaning)));
    let meaning = "added to each event under null messages on a timer";
    costs.extend(machine.polling.map(|time| ("polling", time.into(), meaning)));
    let meaning = "of a barrier that each further linked processor adds";
    costs.extend(machine.neighbour_share.map(|share| ("neighbour_share", share.into(), meaning)));
    let meaning = "unread messages at which a sender waits";
    costs.extend(machine.mailbox.map(|room| ("mailbox", room.into(), meaning)));
    let meaning = "the least that a barrier takes for each processor";
    costs.extend(machine.gather.map(|time| ("gather", time.into(), meaning)));
    let meaning = "added to your clock by starting and ending the run";
    costs.extend(machine.launch.map(|time| ("launch", time.into(), meaning)));
    costs.extend(
        machine.per_node.map(|count| ("per_node", count.into(), "processors share a node")),
    );
    let keys = ["packing.overhead", "packing.per_byte", "packing.per_field", "packing.factor"];
    costs.extend(machine.packing.into_iter().flat_map(|it| packing(it, keys)));

    let network = machine.network;
    let between_nodes = [
        ("network.latency", network.latency, "for a message to reach another node"),
        ("network.per_byte", network.per_byte, "added to that for each byte"),
        ("network.send_overhead", network.send_overhead, "processor time to send it"),
        ("network.receive_overhead", network.receive_overhead, "processor time to receive it"),
        ("network.barrier", network.barrier, "added to a barrier for each doubling of the nodes"),
    ];
    let stated = between_nodes
        .into_iter()
        .filter_map(|(key, time, meaning)| Some((key, time?.into(), meaning)));
    costs.extend(stated);
    let keys = [
        "network.packing.overhead",
        "network.packing.per_byte",
        "network.packing.per_field",
        "network.packing.factor",
    ];
    costs.extend(network.packing.into_iter().flat_map(|it| packing(it, keys)));
    costs
}

fn packing(packing: Packing, keys: [&'static str; 4]) -> [Cost; 4] {
    [
        (keys[0], packing.overhead.into(), "at each end of a message of recorded size"),
        (keys[1], packing.per_byte.into(), "added to that for each byte"),
        (keys[2], packing.per_field.into(), "added to that for each field"),
        (keys[3], packing.factor.into(), "times its recorded packing time is added too"),
    ]
}
