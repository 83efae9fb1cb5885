//! Direct calls between LPs: how many a grouping leaves, and which grouping would leave none.

use std::collections::BTreeMap;

use super::patterns::lineage;
use crate::text::excerpt;
use crate::warning::{Code, Warning};

/// Grouping at depth 1 leaves only the network, and nothing to run in parallel.
const LEAST_USEFUL_DEPTH: usize = 2;

#[derive(Default)]
pub(super) struct Calls {
    crossing: u64,
    /// All calls, by the depth down to which the two LPs have the same ancestors.
    by_depth: BTreeMap<usize, u64>,
    /// A crossing call with as few common ancestors as any: their number, the caller, the callee.
    widest: Option<(usize, String, String)>,
}

impl Calls {
    /// Takes the names from before grouping, and whether the call `crosses` LPs after it.
    pub fn note(&mut self, caller: &str, callee: &str, crosses: bool) {
        let depth = lineage(caller).zip(lineage(callee)).take_while(|(a, b)| a == b).count();
        *self.by_depth.entry(depth).or_default() += 1;
        self.crossing += u64::from(crosses);
        if crosses && self.widest.as_ref().is_none_or(|(least, ..)| depth < *least) {
            self.widest = Some((depth, caller.to_owned(), callee.to_owned()));
        }
    }

    pub fn warning(&self) -> Option<Warning> {
        let (depth, caller, callee) = self.widest.as_ref()?;
        let message = format!(
            "At least {} direct calls cross LPs, such as from {} to {}. The causes do not show these \
             dependencies, so any figure that parts those LPs is too high.",
            self.crossing,
            excerpt(caller),
            excerpt(callee)
        );
        let between_hosts: u64 = self.by_depth.range(..LEAST_USEFUL_DEPTH).map(|(_, n)| n).sum();
        let remedy = if *depth >= LEAST_USEFUL_DEPTH {
            let (depth, _) = self.by_depth.range(LEAST_USEFUL_DEPTH..).next()?;
            format!("--group-depth {depth} puts each caller in one LP with its callee.")
        } else {
            let [caller, callee] = [caller, callee]
                .map(|name| excerpt(lineage(name).take(LEAST_USEFUL_DEPTH).last().unwrap_or(name)));
            let first = if between_hosts < self.crossing {
                format!("--group-depth {LEAST_USEFUL_DEPTH} removes all but {between_hosts}. ")
            } else {
                String::new()
            };
            format!(
                "{first}Make calls between top-level modules into messages, or join the modules: \
                 --group '{caller}=joined' --group '{callee}=joined'."
            )
        };
        Some(Code::DirectCalls.warning(message, remedy))
    }
}
