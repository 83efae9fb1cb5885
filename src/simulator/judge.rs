//! How a simulator's rules judge what a recorder has noted.
//!
//! Much of what breaks on ranks breaks only if two nodes are parted. That is a [`Restraint`]: a
//! mapping mends it if it can afford to, and only otherwise does it become a hazard.

use crate::protocol::Protocol;
use crate::sorting::{Arrange, distinct, natural_order};
use crate::text::{backticked, listed};
use crate::trace::Description;
use crate::warning::{Code, Hazard, HazardCode, Warning};

#[derive(Debug)]
pub(crate) struct Judge {
    pub restraints: fn(&Description) -> Vec<Restraint>,
    pub findings: fn(&Description, Together) -> Findings,
}

/// Whether two nodes share a processor in every mapping.
pub(crate) type Together<'a> = &'a dyn Fn(&str, &str) -> bool;

/// Pairs of nodes that have to share a processor for one reason, which one change would remove.
pub(crate) struct Restraint {
    pub code: HazardCode,
    pub needs: Vec<Need>,
    /// Whether keeping the pairs together would do. It does not if one node is on every rank.
    pub is_mendable: bool,
    /// What happens if a pair is parted, as a sentence.
    pub consequence: &'static str,
    pub remedy: &'static str,
}

/// Two nodes that have to share a processor.
pub(crate) struct Need {
    pub nodes: [String; 2],
    /// What the first node does to the second, as a clause.
    pub because: String,
}

/// What a simulator's rules have against a parallel run, whatever its mapping.
#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    pub hazards: Vec<Hazard>,
    /// The hazards that `critpath run` mends, but that remain in a run which is set up by hand.
    pub by_hand: Vec<Hazard>,
    /// The protocols that have a hazard of their own in a run which is set up by hand.
    pub barred: Vec<(Protocol, Hazard)>,
    /// What to know before starting a parallel run, though the model needs no change.
    pub caveats: Vec<Warning>,
    pub warnings: Vec<Warning>,
}

impl Judge {
    /// For a simulator whose traces show nothing to judge.
    pub const NONE: Self =
        Self { restraints: |_| Vec::new(), findings: |_, _| Findings::default() };
}

impl Need {
    /// How many parts the dotted names of its nodes share. The fewer, the further apart they are.
    pub fn closeness(&self) -> usize {
        shared_parts(&self.nodes[0], &self.nodes[1])
    }
}

/// How many leading parts two dotted names share.
pub(crate) fn shared_parts(a: &str, b: &str) -> usize {
    a.split('.').zip(b.split('.')).take_while(|(a, b)| a == b).count()
}

impl Restraint {
    /// A mendable restraint that has no needs yet.
    pub(super) const fn new(
        code: HazardCode,
        consequence: &'static str,
        remedy: &'static str,
    ) -> Self {
        Self { code, needs: Vec::new(), is_mendable: true, consequence, remedy }
    }

    /// The hazard of leaving the `unmet` needs unmet, if there are any. It tells of the pairs that
    /// are furthest apart.
    pub fn hazard(&self, unmet: &[&Need], description: &Description) -> Option<Hazard> {
        let example = unmet.iter().min_by_key(|need| need.closeness())?;
        let far = unmet.iter().filter(|need| need.closeness() == example.closeness());
        let others = distinct(far.clone().map(|need| &need.nodes[0])).len() - 1;
        let likewise = match others {
            0 => String::new(),
            1 => ", as one other does".into(),
            _ => format!(", as {others} others do"),
        };
        let lps = far.flat_map(|need| &need.nodes).map(|node| description.topology.lp_of(node));
        let mut lps = Vec::from_iter(distinct(lps).into_iter().map(String::from));
        lps.arrange_by(|a, b| natural_order(a, b));
        let message = format!("{}{likewise}. {}", example.because, self.consequence);
        Some(self.code.hazard(lps, message, self.remedy))
    }
}

impl Findings {
    /// The hazards of a run under `protocol`.
    pub fn hazards_under(&self, protocol: Protocol) -> Vec<Hazard> {
        let own = self.barred.iter().filter(|(barred, _)| *barred == protocol).map(|(_, it)| it);
        self.hazards.iter().chain(own).cloned().collect()
    }
}

/// What no recording of a C++ model can show. `parts` is the simulator's word for its nodes.
pub(super) fn unseen(description: &Description, parts: &str) -> Warning {
    let remedy = "`critpath try` compares a short parallel run with the sequential one.";
    if description.was_watched() {
        let message = format!(
            "A recording cannot see C++ memory that {parts} share, such as a global table or \
             counter, and each rank has its own."
        );
        return Code::UnseenMemory.warning(message, remedy);
    }
    let message = format!(
        "This trace does not show how the model is set up and ends, nor C++ memory that {parts} \
         share. Any of those may break a parallel run."
    );
    Code::UncheckedModel.warning(message, "A new `critpath record` checks all but the memory.")
}

/// Says so if nodes that may be parted draw from one random stream.
pub(super) fn other_random_numbers<'a>(
    mut streams: impl Iterator<Item = Vec<&'a str>>,
    together: Together,
    remedy: &str,
) -> Option<Warning> {
    let shared = streams.find(|users| users.iter().any(|it| !together(users[0], it)))?;
    let message = format!(
        "A parallel run draws other random numbers, as another seed would, since {} share a stream.",
        listed(shared.into_iter().map(backticked), 2)
    );
    Some(Code::OtherRandomNumbers.warning(message, remedy))
}
