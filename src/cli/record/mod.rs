//! `critpath record`. Standard output is the model's, so all that it says goes to standard error.

mod status_line;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use clap::builder::PossibleValuesParser;
use indicatif::HumanCount;

use self::status_line::StatusLine;
use super::model_process::{duration, end_as, say};
use super::output::print_bytes;
use crate::record::{self, Contents, Observer, Outcome, Progress, Recorded, Request};
use crate::simulator::{Simulator, source};
use crate::text::shell;
use crate::units::significant;

/// Of more traces than this, only the first and the last are listed.
const MOST_LISTED: usize = 10;

/// Run your unchanged OMNeT++, ns-3, SST or SimPy model, and write its trace
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    critpath record -o run.cpt -- python model.py\n  \
    critpath record -o run.cpt --for 60s -- ./model -u Cmdenv -c General")]
pub struct Record {
    /// The trace to write. Further runs of the command go to run-2.cpt and so on, and a file that is
    /// in the way is renamed
    #[arg(short, long, value_name = "FILE", required_unless_present = "ns3_header")]
    output: Option<PathBuf>,
    /// The model's simulator [default: told from the command]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Simulator::names()))]
    simulator: Option<String>,
    /// Stop the command, as Ctrl-C would, this long after its first event
    #[arg(long = "for", value_name = "DURATION", value_parser = duration)]
    limit: Option<Duration>,
    /// Record only the first N runs, such as replications. Later sequential ones run at full speed
    #[arg(long, value_name = "N")]
    first: Option<NonZeroUsize>,
    /// Print the header that records an ns-3 program which is linked statically, and do no more
    #[arg(long, exclusive = true)]
    ns3_header: bool,
    /// The command that runs the model
    #[arg(trailing_var_arg = true, required_unless_present = "ns3_header")]
    command: Vec<OsString>,
}

impl Record {
    /// Gives the command's own exit status, unless it succeeded and recording did not.
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let Some(output) = self.output else {
            return print_bytes(source!("ns3/critpath-ns3.h").1.as_bytes())
                .map(|()| ExitCode::SUCCESS);
        };
        let simulator =
            self.simulator.as_deref().and_then(Simulator::named).filter(|it| !it.is_any());
        let request = Request {
            command: self.command,
            simulator,
            output,
            limit: self.limit,
            first: self.first,
        };
        let outcome = record::record(&request, &mut Terminal(StatusLine::default()));
        let Outcome { status, reached_limit, traces, failures } = match outcome {
            Ok(outcome) => outcome,
            Err(error) => return Ok(fail(&[error])),
        };
        sum_up(&traces).iter().for_each(|line| say("critpath: ", line));
        let own = if failures.is_empty() { ExitCode::SUCCESS } else { fail(&failures) };
        Ok(if status.success() || reached_limit { own } else { end_as(status) })
    }
}

struct Terminal(StatusLine);

impl Observer for Terminal {
    fn notice(&mut self, text: &str) {
        say("critpath: ", text);
    }

    fn progress(&mut self, Progress { runs, events, time, .. }: Progress) {
        if runs > 0 {
            self.0.show(|| {
                let runs = if runs > 1 { format!(" in {runs} runs") } else { String::new() };
                let (events, time) = (HumanCount(events), significant(time.0, 6));
                format!("critpath: {events} events{runs}, simulated time {time}")
            });
        }
    }
}

/// What has been written, and what to do with it.
fn sum_up(traces: &[Recorded]) -> Vec<String> {
    let mut lines = Vec::new();
    for (at, trace) in traces.iter().enumerate() {
        let Recorded { contents: Contents { events, lps, time }, label, is_partial, .. } = trace;
        let file = trace.path.display();
        lines.extend(
            trace
                .moved
                .iter()
                .map(|moved| format!("the earlier {file} is now {}", moved.display())),
        );
        if traces.len() <= MOST_LISTED || at == 0 || at + 1 == traces.len() || *is_partial {
            let (events, time) = (HumanCount(*events), significant(time.0, 6));
            let label = if label.is_empty() { String::new() } else { format!(" ({label})") };
            let partial = if *is_partial { "; it is partial" } else { "" };
            lines.push(format!("wrote {file}{label}: {events} events of {lps} LPs, to simulated time {time}{partial}"));
        } else if at == 1 {
            lines.push(format!("... {} traces in all", traces.len()));
        }
        if trace.has_forked {
            lines.push(format!(
                "the run of {file} forked, and what its children executed is not in that trace"
            ));
        }
    }
    if let Some(share) = traces.iter().filter_map(|trace| trace.preempted).reduce(f64::max) {
        let percent = significant(100.0 * share, 2);
        lines.push(format!("the machine was busy: {percent}% of the time went to other programs, and is left out of the costs"));
    }
    lines.extend(traces.first().map(|first| {
        format!(
            "next, run: critpath analyze {}",
            shell::quote(&shell::operand(&first.path.to_string_lossy()))
        )
    }));
    lines
}

fn fail(errors: &[crate::Error]) -> ExitCode {
    errors.iter().for_each(|error| say("error: ", &error.to_string()));
    ExitCode::FAILURE
}
