//! A machine's costs by the keys that set them, for the machine file and the reports alike.

use super::Cell;
use crate::machine::Machine;

/// Each cost's key, value and meaning.
pub(super) fn costs(machine: &Machine) -> Vec<(&'static str, Cell, &'static str)> {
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
    costs
}
