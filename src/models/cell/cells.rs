//! A cell space as a model, with one LP for each cell.
//!
//! At each instant all new values arrive, at no cost, and then each cell that got one evaluates its
//! rules once. A transport delay cannot be cancelled, so the value is sent as soon as it is known
//! and the delay is lookahead. An inertial one can, so it is sent when the delay is over.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::grid::tuple;
use super::rules::{Rules, UNDEFINED, Value, View, same};
use super::space::Space;
use crate::models::{Builtin, Facts};
use crate::sim::{Context, Ending, Link, Lookahead, Model, Outcome, Results};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::{Code, Warning};

/// Where a run ends if the user does not say, since most cell models never come to rest.
const DEFAULT_EVENTS: u64 = 10_000_000;

pub(crate) struct Cells {
    pub(super) space: Arc<Space>,
    /// Hears of each output. Only a sequential run may have one: nothing takes an output back.
    pub(super) listener: Option<Sender<(SimTime, LpId, Value)>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cell {
    neighbours: SmallVec<[Value; 9]>,
    /// What a result must differ from to be a change: the last output under a transport delay, and
    /// the last result under an inertial one.
    value: Value,
    /// Whether an evaluation is on its way.
    stale: bool,
    /// The number of the last change.
    changes: u64,
    outputs: u64,
    evaluations: u64,
    /// The evaluations that found no true rule.
    unmatched: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// A neighbour has a new value.
    Input {
        slot: u32,
        value: Value,
    },
    Evaluate,
    /// The delay of the cell's own change with this number is over.
    Output {
        change: u64,
        value: Value,
    },
}

impl Cells {
    fn evaluate(&self, cell: &mut Cell, context: &mut Context<Self>) {
        let (space, lp) = (&self.space, context.lp());
        cell.stale = false;
        cell.evaluations += 1;
        let mut view = View {
            neighbours: &cell.neighbours,
            position: &space.grid.position(lp),
            time: context.now().0,
            random: context.random(),
        };
        let (result, delay) = match space.rules[space.zone_of[lp.index()] as usize].apply(&mut view)
        {
            Ok(Some(found)) => found,
            Ok(None) => {
                cell.unmatched += 1;
                (UNDEFINED, space.default_delay)
            }
            Err(fault) => return context.fail(fault),
        };
        if same(cell.value.get(), result) {
            return;
        }
        let value = Value::new(result);
        cell.changes += 1;
        context.send(lp, delay, Message::Output { change: cell.changes, value });
        if space.inertial {
            cell.value = value;
        } else {
            self.announce(value, delay, context);
        }
    }

    fn output(&self, cell: &mut Cell, value: Value, context: &mut Context<Self>) {
        cell.value = value;
        cell.outputs += 1;
        if self.space.inertial {
            self.announce(value, SimTime::ZERO, context);
        }
        if let Some(listener) = &self.listener {
            // A listener that has gone has its own error to report.
            let _ = listener.send((context.now(), context.lp(), value));
        }
    }

    fn announce(&self, value: Value, delay: SimTime, context: &mut Context<Self>) {
        for (slot, observer) in self.observers(context.lp()) {
            context.send(observer, delay, Message::Input { slot, value });
        }
    }

    /// The cells that read `cell`, each with the slot that it reads it in.
    fn observers(&self, cell: LpId) -> impl Iterator<Item = (u32, LpId)> {
        let Space { grid, neighbourhood, .. } = &*self.space;
        let position = grid.position(cell);
        let slots = (0..).zip(neighbourhood.offsets());
        slots.filter_map(move |(slot, offset)| Some((slot, grid.observer(&position, offset)?)))
    }
}

impl Model for Cells {
    type State = Cell;
    type Message = Message;

    fn lps(&self) -> usize {
        self.space.grid.cells()
    }

    fn start(&self, context: &mut Context<Self>) -> Cell {
        let Space { grid, neighbourhood, initial, .. } = &*self.space;
        let position = grid.position(context.lp());
        let neighbours = neighbourhood.offsets().iter().map(|offset| {
            grid.neighbour(&position, offset).map_or(Value::new(UNDEFINED), |n| initial[n.index()])
        });
        context.send(context.lp(), SimTime::ZERO, Message::Evaluate);
        let value = initial[context.lp().index()];
        Cell { neighbours: neighbours.collect(), value, ..Cell::default() }
    }

    fn handle(&self, cell: &mut Cell, message: &Message, context: &mut Context<Self>) {
        match *message {
            Message::Evaluate => return self.evaluate(cell, context),
            Message::Output { change, .. } if self.space.inertial && change != cell.changes => {
                return context.discard();
            }
            Message::Output { value, .. } => self.output(cell, value, context),
            Message::Input { slot, value } => {
                cell.neighbours[slot as usize] = value;
                if !std::mem::replace(&mut cell.stale, true) {
                    context.send(context.lp(), SimTime::ZERO, Message::Evaluate);
                }
            }
        }
        context.charge(WallTime::ZERO);
    }

    fn name(&self, lp: LpId) -> String {
        format!("{}{}", self.space.name, tuple(&self.space.grid.position(lp)))
    }

    fn lookahead(&self) -> Lookahead {
        let space = &self.space;
        let own = space.neighbourhood.slot(&vec![0; space.grid.sides().len()]);
        let least = |rules: &Rules| match space.inertial {
            true => SimTime::ZERO,
            false => rules.least_delay(own, space.default_delay),
        };
        let delays: Vec<SimTime> = space.rules.iter().map(least).collect();
        let links = LpId::all(self.lps()).flat_map(|from| {
            let lookahead = delays[space.zone_of[from.index()] as usize];
            self.observers(from).map(move |(_, to)| Link { from, to, lookahead })
        });
        // A cell whose rules never change it sends nothing.
        let used = |link: &Link| link.from != link.to && link.lookahead < SimTime::NEVER;
        Lookahead::Links(links.filter(used).collect())
    }

    /// Enough for every cell to change a thousand times.
    fn events_per_instant(&self) -> u64 {
        let per_change = self.space.neighbourhood.offsets().len() + 2;
        (1000 * self.lps() as u64 * per_change as u64).clamp(1_000_000, 1_000_000_000)
    }

    fn results(&self, cells: &[Cell], _end: SimTime) -> Results {
        let total = |of: fn(&Cell) -> u64| cells.iter().map(of).sum::<u64>().into();
        Results::from_iter([
            ("cells".into(), cells.len().into()),
            ("evaluations".into(), total(|cell| cell.evaluations)),
            ("outputs".into(), total(|cell| cell.outputs)),
        ])
    }
}

impl Builtin for Cells {
    fn facts(&self) -> Facts {
        Facts {
            max_events: Some(DEFAULT_EVENTS),
            files: self.space.files.clone(),
            warnings: self.space.warnings.clone(),
            ..Facts::default()
        }
    }

    fn review(&self, outcome: &Outcome<Cell>) -> Vec<Warning> {
        let mut warnings = Vec::from_iter(outcome.warning());
        if outcome.ending == Ending::Enough && outcome.events == DEFAULT_EVENTS {
            warnings.push(Code::RunLength.warning(
                format!(
                    "The run was stopped at {} ms, after {DEFAULT_EVENTS} events.",
                    outcome.end
                ),
                "Give --until in milliseconds.",
            ));
        }
        if let Some(first) = outcome.states.iter().position(|cell| cell.unmatched > 0) {
            let count: u64 = outcome.states.iter().map(|cell| cell.unmatched).sum();
            warnings.push(Code::NoTrueRule.warning(
                format!(
                    "{count} evaluations, some at {}, found no true rule and made the cell \
                     undefined.",
                    self.name(LpId::new(first))
                ),
                "End the rules with one whose condition is { t }.",
            ));
        }
        warnings
    }
}
