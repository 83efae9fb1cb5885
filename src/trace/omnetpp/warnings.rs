//! What a log leaves in doubt.

use super::{Ending, Log};
use crate::text::Lines;
use crate::trace::unfinished;
use crate::warning::{Code, Warning};

impl Log {
    pub(super) fn warnings(&self, lines: &Lines) -> Vec<Warning> {
        let (file, line) = (lines.file().display(), lines.number());
        let (last, first) = (self.latest.0, self.series.first().map_or(0, |&(first, _)| first));
        let (all, missing) = (self.run_events(), self.run_events() - self.lps.len() as i64);
        let mut warnings = Vec::from_iter(lines.warning());
        if missing > 0 {
            warnings.push(Code::PartialLog.warning(
                format!(
                    "{file} runs from event #{first} to #{last} and lacks {missing} of the \
                     {all} events that the run is known to have had. {} events whose causes it \
                     lacks are taken to wait for nothing.",
                    self.absent_causes
                ),
                "--runtime is shared among all of those. An interval stands for a steady run only, \
                 the time between two counts as idle, and a log filtered by module overstates the \
                 parallelism.",
            ));
        }
        if self.ending != Ending::Known {
            let how = match self.ending {
                Ending::MidLine => "in the middle of this line, which is left out",
                _ => "here, with no entry for the end of the run",
            };
            warnings.push(unfinished(
                format!("{file}:{line}: the log stops {how}."),
                &format!("The result is for the events up to #{last}; let the run end for more."),
            ));
        }
        if let Some((count, line)) = self.strange {
            warnings.push(Code::SkippedLines.warning(
                format!("{file}:{line}: this line is not a log entry; {count} such were skipped."),
                "Check that the file is not damaged.",
            ));
        }
        if self.repeated > 0 {
            warnings.push(Code::RepeatedEvents.warning(
                format!(
                    "{} earlier events, listed when recording resumed, were skipped.",
                    self.repeated
                ),
                "Record one interval to avoid them.",
            ));
        }
        if self.modules.unnamed > 0 {
            warnings.push(Code::UnnamedModules.warning(
                format!(
                    "{} modules have no name in the log, and go by their ids.",
                    self.modules.unnamed
                ),
                "Keep `module` in `eventlog-options` to group or map them by name.",
            ));
        }
        warnings
    }
}
