//! Waiting time, utilisation and throughput, of each entity and of the whole network.

use serde_json::{Value, json};

use super::{Network, Role, State};
use crate::sim::{Outcome, Results};
use crate::units::SimTime;
use crate::warning::{Code, Warning};

/// A queue that is given this many times the work that it can do is not just having a busy spell.
const OVERLOAD: f64 = 1.05;

/// A mean over no jobs, or no time, is null.
pub(super) fn results(network: &Network, states: &[State], end: SimTime) -> Results {
    let mut groups = Results::new();
    let (mut busy, mut capacity) = (SimTime::ZERO, SimTime::ZERO);
    let (mut completed, mut waited, mut spent) = (0, SimTime::ZERO, SimTime::ZERO);
    for (entity, state) in network.entities.iter().zip(states) {
        let arrivals: u64 = state.arrivals.iter().sum();
        let mean = |total: SimTime| total.0 / arrivals as f64;
        let (group, mut figures) = match entity.role {
            Role::Source { .. } => ("sources", json!({})),
            Role::Queue { servers, .. } => {
                let (own_busy, own_capacity) = (busy_time(state, end), end * servers as f64);
                busy += own_busy;
                capacity += own_capacity;
                let figures = json!({
                    "waiting_time": mean(state.waited),
                    "response_time": mean(state.waited + state.spent),
                    "utilisation": own_busy / own_capacity,
                });
                ("queues", figures)
            }
            Role::Delay(_) => ("delays", json!({ "response_time": mean(state.spent) })),
            Role::Router(_) => ("routers", json!({})),
            Role::Sink => {
                completed += arrivals;
                waited += state.waited;
                spent += state.spent;
                let (waited, spent) = (mean(state.waited), mean(state.spent));
                ("sinks", json!({ "waiting_time": waited, "response_time": spent }))
            }
        };
        let departures = entity.departures(|lp| &states[lp.index()]);
        let jobs = if entity.outlets.is_empty() { arrivals } else { departures };
        figures["jobs"] = jobs.into();
        figures["throughput"] = (jobs as f64 / end.0).into();
        groups.entry(group).or_insert(Value::Null)[&entity.name] = figures;
    }
    let whole: [(_, Value); 5] = [
        ("jobs", completed.into()),
        ("waiting_time", (waited.0 / completed as f64).into()),
        ("response_time", (spent.0 / completed as f64).into()),
        ("utilisation", (busy / capacity).into()),
        ("throughput", (completed as f64 / end.0).into()),
    ];
    whole.into_iter().map(|(name, value)| (name.into(), value)).chain(groups).collect()
}

/// The service given before `end`. A server with work beyond it has no pause until that is done.
fn busy_time(queue: &State, end: SimTime) -> SimTime {
    queue.spent - queue.free.iter().map(|&free| (free - end).max(SimTime::ZERO)).sum()
}

pub(super) fn overload(network: &Network, outcome: &Outcome<State>) -> Option<Warning> {
    let (entity, _) = network.entities.iter().zip(&outcome.states).find(|(_, state)| {
        let servers = state.free.len();
        let is_settled = servers > 0 && state.sent > 100 * servers as u64;
        is_settled && state.spent > outcome.end * servers as f64 * OVERLOAD
    })?;
    Some(Code::OverloadedQueue.warning(
        format!(
            "The queue `{}` is given more work than it can do, so its waiting time grows with the \
             length of the run.",
            entity.name
        ),
        "Give it more servers, shorter services or fewer jobs.",
    ))
}
