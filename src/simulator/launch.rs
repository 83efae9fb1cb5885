//! The parallel run that a simulator is asked to make, and what the simulators share in starting it.

use crate::machine::Machine;
use crate::protocol::Protocol;

pub(crate) struct Launch<'a> {
    pub protocol: Protocol,
    pub processors: usize,
    pub machine: &'a Machine,
}

impl Launch<'_> {
    /// The step that runs `program`, which is quoted for a shell, on MPI ranks.
    pub(super) fn mpirun(&self, program: &str) -> String {
        let mailbox = self.machine.mailbox.filter(|_| self.machine.is_given("mailbox"));
        let options = mailbox.map(|messages| mailbox_options(messages) + " ").unwrap_or_default();
        format!("`mpirun {options}-np {} {program}`", self.processors)
    }
}

/// Open MPI's options for a buffer between two ranks that holds so many `messages`.
pub(crate) fn mailbox_options(messages: u64) -> String {
    /// A packet of OMNeT++ with no fields of its own, and MPI's header.
    const BYTES: u64 = 224;
    let bytes = messages.saturating_mul(BYTES).min(1 << 30).next_power_of_two();
    format!("--mca btl_vader_fbox_size {bytes}")
}
