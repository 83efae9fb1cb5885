//! The sink that applies a [`Shape`] to each event, and passes it on.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::Shape;
use super::calls::Calls;
use super::costs::Pricer;
use super::grouping::Grouper;
use crate::trace::growing::entry;
use crate::trace::{Cause, Description, Event, Sink, Slot};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

pub(super) struct Shaper<'a> {
    shape: &'a Shape,
    assumed_cost: Option<WallTime>,
    sink: &'a mut dyn Sink,
    names: Names,
    /// How many LPs have been passed on. The rest wait for the next event, so that an LP which
    /// first appears at the cut is not counted.
    declared: usize,
    grouper: Option<Grouper<'a>>,
    pricer: Option<Pricer<'a>>,
    warm_up: Option<WarmUp>,
    calls: Calls,
    description: Description,
    causes: Vec<Cause>,
    with: Vec<LpId>,
    /// While `seen` is below this, an event that has a cost and comes before `until` passes as it is.
    plain_events: u64,
    until: SimTime,
    seen: u64,
    kept: u64,
    costless: u64,
    latest: SimTime,
    is_cut: bool,
}

impl<'a> Shaper<'a> {
    pub fn new(shape: &'a Shape, assumed_cost: Option<WallTime>, sink: &'a mut dyn Sink) -> Self {
        Self {
            shape,
            assumed_cost,
            sink,
            names: Names::default(),
            declared: 0,
            grouper: (!shape.grouping.is_empty()).then(|| Grouper::new(&shape.grouping)),
            pricer: shape.costs.as_ref().map(Pricer::new),
            warm_up: shape.skips().then(WarmUp::default),
            calls: Calls::default(),
            description: Description::default(),
            causes: Vec::new(),
            with: Vec::new(),
            plain_events: 0,
            until: shape.until.unwrap_or(SimTime::NEVER),
            seen: 0,
            kept: 0,
            costless: 0,
            latest: SimTime::ZERO,
            is_cut: false,
        }
    }

    /// What the shaping leaves in doubt. It is an error if it left no events.
    pub fn finish(mut self) -> Result<Vec<Warning>> {
        if self.kept == 0 && (self.seen > 0 || self.is_cut) {
            return Err(self.nothing_left());
        } else if !self.is_cut {
            self.declare_waiting();
        }
        self.pass_on_description();
        let mut warnings = Vec::from_iter(self.calls.warning());
        warnings.extend_from_slice(&self.shape.sharing_warnings);
        warnings.extend(self.grouper.iter().flat_map(Grouper::warnings));
        warnings.extend(self.pricer.iter().flat_map(Pricer::warnings));
        if self.shape.until.is_some() && !self.is_cut && self.latest == SimTime::ZERO {
            warnings.push(Code::NoTimes.warning(
                "--until cut nothing: the trace has no times, or all of them are zero.",
                "Use --max-events.",
            ));
        }
        warnings.extend_from_slice(&self.shape.runtime_warnings);
        if let (1.., None, Some(cost)) = (self.costless, self.shape.event_cost, self.assumed_cost) {
            warnings.push(Code::EventCost.warning(
                format!("{} events carry no cost; each is assumed to take {cost}.", self.costless),
                "Give --event-cost, or --runtime with the wall time of the whole sequential run.",
            ));
        }
        Ok(warnings)
    }

    /// The topology remembers the members of each group, since a simulator knows only those.
    fn pass_on_description(&mut self) {
        let Description { topology, run_events, notes, .. } = &mut self.description;
        if self.grouper.is_some() {
            let known: HashSet<String> = topology.nodes().map(|(_, lp)| lp.into()).collect();
            let names = LpId::all(self.declared).map(|lp| self.names.get(lp));
            names.filter(|&name| !known.contains(name)).for_each(|it| topology.add_node(it, it));
            let group = |lp: &str| self.shape.grouping.group_of(lp).0.into();
            topology.regroup(group);
            notes.regroup(group);
        }
        // A trace that has been cut on purpose is a run of its own.
        run_events.take_if(|_| self.is_cut || self.kept < self.seen);
        self.sink.describe(&self.description);
    }

    fn nothing_left(&self) -> Error {
        let Self { seen, latest, .. } = self;
        Error::Run(match seen {
            0 => "no events are left: --until or --max-events cuts the run before its first".into(),
            _ => format!(
                "no events are left after the warm-up: the run has {seen}, the last at time {latest}"
            ),
        })
    }

    #[cold]
    fn declare_waiting(&mut self) {
        for lp in self.declared..self.names.len() {
            let name = self.names.get(LpId::new(lp));
            let group = match &mut self.grouper {
                Some(grouper) => grouper.declare(name, self.sink),
                None => {
                    self.sink.declare(name);
                    name
                }
            };
            self.pricer.iter_mut().for_each(|pricer| pricer.declare(name, group));
        }
        self.declared = self.names.len();
        self.plain_events = self.shape.plain_events();
    }

    /// Takes an event that may have to be cut off, skipped or changed.
    #[inline(never)]
    fn examine(&mut self, event: &Event) -> ControlFlow<()> {
        let shape = self.shape;
        if shape.until.is_some_and(|until| event.time >= until)
            || shape.max_events == Some(self.seen)
            || shape.most_kept == Some(self.kept)
        {
            self.is_cut = true;
            return ControlFlow::Break(());
        } else if self.declared < self.names.len() {
            self.declare_waiting();
        }
        self.seen += 1;
        self.latest = event.time;
        if self.kept == 0 && shape.is_warming_up(self.seen, event.time) {
            return ControlFlow::Continue(());
        }
        self.kept += 1;
        self.price(event)
    }

    /// Passes on a copy of an event, with the cost that it is to have.
    fn price(&mut self, event: &Event) -> ControlFlow<()> {
        let cost = self.pricer.as_ref().and_then(|pricer| pricer.cost(event.lp)).or(event.cost);
        self.costless += u64::from(cost.is_none());
        let cost = cost.or(self.shape.event_cost).or(self.assumed_cost);
        let scale = self.shape.cost_scale.unwrap_or(1.0);
        let event = Event { cost: cost.map(|cost| cost * scale), ..*event };
        if self.grouper.is_none() && self.warm_up.is_none() {
            self.sink.accept(&event)
        } else {
            self.rewrite(&event)
        }
    }

    /// Passes on an event whose LPs or causes have to change.
    fn rewrite(&mut self, event: &Event) -> ControlFlow<()> {
        let group = |lp| self.grouper.as_ref().map_or(lp, |grouper| grouper.group(lp));
        let lp = group(event.lp);
        self.causes.clear();
        let kept = |cause: &Cause| {
            let slot = self.warm_up.as_ref().map_or(Some(cause.slot), |kept| kept.get(cause.slot));
            Some(Cause { slot: slot?, lp: group(cause.lp) })
        };
        self.causes.extend(event.causes.iter().filter_map(kept));
        self.with.clear();
        self.with.extend(event.with.iter().map(|&other| group(other)).filter(|&other| other != lp));
        self.with.sort_unstable();
        self.with.dedup();
        let first = event.causes.first().and_then(kept);
        let is_third = |sender: &LpId| first.is_some_and(|cause| cause.lp != *sender);
        let sender = event.sender.map(group).filter(is_third);
        let slot = self.warm_up.as_mut().map_or(event.slot, |kept| kept.insert(event.slot));
        let (causes, with) = (&self.causes, &self.with);
        self.sink.accept(&Event { slot, lp, causes, with, sender, ..*event })
    }
}

impl Sink for Shaper<'_> {
    fn declare(&mut self, name: &str) {
        self.names.push(name);
        self.plain_events = 0;
    }

    fn declare_handler(&mut self, name: &str) {
        self.sink.declare_handler(name);
    }

    fn direct_call(&mut self, caller: LpId, callee: LpId) {
        if self.kept == 0 && self.warm_up.is_some() {
            return;
        }
        self.declare_waiting();
        let group = |lp| self.grouper.as_ref().map_or(lp, |grouper| grouper.group(lp));
        let crosses = group(caller) != group(callee);
        self.calls.note(self.names.get(caller), self.names.get(callee), crosses);
        if crosses {
            self.sink.direct_call(group(caller), group(callee));
        }
    }

    fn describe(&mut self, description: &Description) {
        self.description.describe(description);
    }

    fn anticipate(&self, lp: LpId, cause: Slot) {
        if self.grouper.is_none() && self.warm_up.is_none() && self.declared == self.names.len() {
            self.sink.anticipate(lp, cause);
        }
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        if self.seen >= self.plain_events || event.time >= self.until || event.cost.is_none() {
            return self.examine(event);
        }
        (self.seen, self.kept, self.latest) = (self.seen + 1, self.kept + 1, event.time);
        self.sink.accept(event)
    }
}

/// The source's names of LPs, end to end: there may be millions.
#[derive(Default)]
struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    fn len(&self) -> usize {
        self.ends.len()
    }

    fn get(&self, lp: LpId) -> &str {
        let start = lp.index().checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start..self.ends[lp.index()]]
    }
}

/// New slots for the events after a warm-up. A slot without one still holds a skipped event.
#[derive(Default)]
struct WarmUp {
    slots: Vec<Option<Slot>>,
    count: u32,
}

impl WarmUp {
    fn get(&self, slot: Slot) -> Option<Slot> {
        *self.slots.get(slot.index())?
    }

    fn insert(&mut self, slot: Slot) -> Slot {
        *entry(&mut self.slots, slot.index(), None).get_or_insert_with(|| {
            self.count += 1;
            Slot(self.count - 1)
        })
    }
}
