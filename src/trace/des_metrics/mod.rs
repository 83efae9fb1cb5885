//! The traces of ns-3's DES Metrics, of desMetrics and of warped2.
//!
//! They differ in their wrapping: a JSON list of events, which may be arrays or objects; a JSON
//! object with such a list; a JSON object that names a CSV file; and warped2's own CSV.

mod csv;
mod json;

use std::path::Path;

use super::Origin;
use super::messages::{Messages, Order, Take};
use crate::text::File;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// Whether `head` opens a trace in any of the layouts.
pub(super) fn is_trace(head: &str) -> bool {
    json::is_json(head) || csv::is_warped(head)
}

pub(super) struct Profile(pub File);

impl Messages for Profile {
    fn usual_order(&self) -> Order {
        Order::Sent
    }

    fn remedy(&self) -> &'static str {
        "That errs towards less parallelism. For true causes, write critpath's \
         CSV trace, as its ns-3 recorder does."
    }

    fn file(&self) -> &Path {
        self.0.name()
    }

    /// ns-3 opens the file with its name. It does not say how long a step of its clock is.
    fn origin(&self) -> Result<Origin> {
        let head = String::from_iter(self.0.head_text()?.split_whitespace());
        let is_ns3 = head.contains(r#""simulator_name":"ns-3""#);
        Ok(if is_ns3 { Origin::of("ns3") } else { Origin::default() })
    }

    fn read(&self, take: &mut Take) -> Result<Vec<Warning>> {
        if !json::is_json(&self.0.head_text()?) {
            return csv::read_warped(&self.0, take);
        }
        let json::Header { simulator, data, has_events, mut warnings } = json::read(&self.0, take)?;
        match data {
            _ if has_events => {}
            Some(data) => warnings.extend(csv::read_described(self.file(), &data, take)?),
            None => {
                let cause = "the JSON has neither `events` nor `event_data`, so it is not a trace";
                return Err(Error::in_file(self.file(), cause));
            }
        }
        let never_cancels = |name: &str| name.contains("warped") || name.contains("ross");
        if simulator.is_some_and(|name| !never_cancels(&name.to_lowercase())) {
            warnings.push(Code::CancelledEvents.warning(
                "DES Metrics lists events as they are scheduled. Those that were cancelled, or \
                 lay beyond the stop time, cannot be told apart and count as executed.",
                "Give --until with the stop time in the file's own steps (ns by default), or use \
                 critpath's ns-3 recorder.",
            ));
        }
        Ok(warnings)
    }
}
