//! The parallel run that a simulator is asked to make, and what the simulators share in starting it.

use crate::machine::Machine;
use crate::protocol::Protocol;
use crate::text::shell;
use crate::trace::Description;
use crate::units::SimTime;

/// The bytes of an OMNeT++ packet with no fields of its own, and the most that MPI and the protocol
/// add to any.
pub(super) const PLAIN_MESSAGE: u64 = 224;

#[derive(Clone, Copy)]
pub(crate) struct Launch<'a> {
    pub protocol: Protocol,
    pub processors: usize,
    pub machine: &'a Machine,
    /// The least lookahead between processors that the forecast took.
    pub lookahead: Option<SimTime>,
    pub description: &'a Description,
    /// The file that has the mapping, as seen from the folder in which the model was recorded.
    pub file: &'a str,
}

impl Launch<'_> {
    /// The command that runs `program`, which is quoted for a shell, on MPI ranks.
    pub(super) fn mpirun(&self, program: &str) -> String {
        format!("{} {program}", self.launcher(self.processors, 1).join(" "))
    }

    /// The words that start a program on `ranks` of Open MPI, each with a number of `threads`.
    pub fn launcher(&self, ranks: usize, threads: usize) -> Vec<String> {
        let mailbox = self.machine.mailbox.filter(|_| self.machine.is_given("mailbox"));
        let options = mailbox.map(mailbox_options).unwrap_or_default();
        let placing = match self.per_node() {
            // Left to itself, MPI would bind all the threads of a rank to one core.
            _ if threads > 1 => {
                format!("--map-by ppr:{}:node --bind-to none", self.threaded_ranks_per_host())
            }
            Some(per_node) => format!("--map-by ppr:{per_node}:node"),
            None => String::new(),
        };
        format!("mpirun {options} {placing} -np {ranks}")
            .split_whitespace()
            .map(Into::into)
            .collect()
    }

    /// How many ranks, each with several threads, shared a host in the recorded run. Otherwise it is 1.
    fn threaded_ranks_per_host(&self) -> usize {
        let run = &self.description.parallel;
        match run.threads {
            0 | 1 => 1,
            threads => (run.ranks.len() / threads).div_ceil(run.hosts.max(1)).max(1),
        }
    }

    /// How many of the processors share a node, if they fill more than one.
    pub(super) fn per_node(&self) -> Option<usize> {
        self.machine.per_node.filter(|&per_node| per_node < self.processors)
    }

    /// `command`, in the folder that the recorded process had.
    pub(super) fn in_its_folder(&self, command: &str) -> String {
        match &self.description.program.folder {
            Some(folder) => format!("(cd {} && {command})", shell::quote(&shell::operand(folder))),
            None => command.into(),
        }
    }

    /// The mapping's file as a word of a command that runs [`in_its_folder`](Self::in_its_folder).
    pub(super) fn file_word(&self) -> String {
        match self.description.program.folder.is_some() && !self.file.starts_with('/') {
            true => format!("\"$OLDPWD\"/{}", shell::quote(self.file)),
            false => shell::quote(&shell::operand(self.file)),
        }
    }
}

/// `words` for a shell. Those that are `quoted` already stay as they are.
pub(super) fn quoted_but(words: &[String], quoted: &[&str]) -> String {
    let quote =
        |word: &String| if quoted.contains(&&**word) { word.clone() } else { shell::quote(word) };
    Vec::from_iter(words.iter().map(quote)).join(" ")
}

/// Open MPI's options for a buffer between two ranks that holds a number of `messages`.
pub(crate) fn mailbox_options(messages: u64) -> String {
    /// A rank's buffers come out of one segment, and Open MPI does without any that do not fit.
    const BUFFERS_IN_A_SEGMENT: u64 = 64;
    /// The size of a segment has to fit an `int`.
    const LARGEST_SEGMENT: u64 = 1 << 30;
    let bytes = messages.saturating_mul(PLAIN_MESSAGE).min(LARGEST_SEGMENT / 4).next_power_of_two();
    let segment = (bytes * BUFFERS_IN_A_SEGMENT).clamp(4 << 20, LARGEST_SEGMENT);
    format!("--mca btl_vader_fbox_size {bytes} --mca btl_vader_segment_size {segment}")
}
