//! Queueing networks: sources, queues, delays, routers and sinks, one LP each.
//!
//! Entities pre-send. A queue serves in order of arrival and draws its service times ahead, so it
//! knows a job's departure when the job arrives, and sends it on at once. That is what lets it
//! promise anything when its service times have no minimum.

mod findings;
mod settings;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use serde::{Deserialize, Serialize};
pub(crate) use settings::NetworkSettings;
use smallvec::{SmallVec, smallvec};

use super::distribution::Distribution;
use super::{Builtin, Facts, Hidden, Snapshot};
use crate::sim::{Context, Link, Lookahead, Model, Outcome, Process, Promise, Results};
use crate::units::{LpId, SimTime, WallTime};
use crate::warning::Warning;

pub(crate) struct Network {
    entities: Vec<Entity>,
    /// How many of them are sources.
    sources: usize,
    compound: bool,
}

struct Entity {
    name: String,
    role: Role,
    /// A sink has none, a router any number, and the others one.
    outlets: Vec<Outlet>,
    /// How many outlets lead here.
    inlets: usize,
    cost: Option<WallTime>,
}

enum Role {
    Source {
        interval: Distribution,
        jobs: u64,
    },
    Queue {
        service: Distribution,
        servers: usize,
    },
    Delay(Distribution),
    /// Without shares, it takes its outlets in turn.
    Router(Option<WeightedIndex<f64>>),
    Sink,
}

#[derive(Clone, Copy)]
struct Outlet {
    to: LpId,
    inlet: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// A source's last job has just left it.
    Generate,
    /// A job comes in by this inlet.
    Arrive(Job, u32),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Job {
    born: SimTime,
    waited: SimTime,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct State {
    /// The jobs that came by each inlet. A sender cannot count its departures, which it sends early.
    arrivals: SmallVec<[u64; 2]>,
    sent: u64,
    /// A source's next interval, or a queue's next service time for each server, in order.
    drawn: SmallVec<[SimTime; 1]>,
    /// When each server will have finished the jobs that have come so far.
    free: SmallVec<[SimTime; 1]>,
    /// The jobs' total wait: here, or at a sink, everywhere.
    waited: SimTime,
    /// Their total service or delay, or at a sink, their total time in the network.
    spent: SimTime,
}

impl Role {
    /// The distribution of the time that it adds to a job's.
    fn delay(&self) -> &Distribution {
        match self {
            Self::Source { interval: delay, .. }
            | Self::Queue { service: delay, .. }
            | Self::Delay(delay) => delay,
            Self::Router(_) | Self::Sink => const { &Distribution::ZERO },
        }
    }
}

impl Entity {
    /// How many of its jobs have arrived elsewhere, given the `state` of each LP.
    fn departures<'a>(&self, state: impl Fn(LpId) -> &'a State) -> u64 {
        self.outlets.iter().map(|outlet| state(outlet.to).arrivals[outlet.inlet as usize]).sum()
    }

    /// Sends the source's next job, and comes back for another when that one leaves.
    fn generate(&self, jobs: u64, state: &mut State, context: &mut Context<Network>) {
        let born = context.now() + self.take_drawn(state, context);
        self.pass(0, Job { born, waited: SimTime::ZERO }, born, state, context);
        if state.sent < jobs {
            context.send_at(context.lp(), born, Message::Generate);
        }
    }

    fn admit(&self, mut job: Job, state: &mut State, context: &mut Context<Network>) {
        let now = context.now();
        let (outlet, departure) = match &self.role {
            Role::Queue { .. } => {
                let service = self.take_drawn(state, context);
                let server = state.free.iter_mut().min_by(|a, b| a.0.total_cmp(&b.0));
                let free = server.expect("a queue has a server");
                let start = now.max(*free);
                *free = start + service;
                job.waited += start - now;
                state.waited += start - now;
                state.spent += service;
                (0, start + service)
            }
            Role::Delay(delay) => {
                let delay = delay.sample(context.random());
                state.spent += delay;
                (0, now + delay)
            }
            Role::Router(Some(shares)) => (context.random().sample(shares), now),
            Role::Router(None) => ((state.sent % self.outlets.len() as u64) as usize, now),
            Role::Sink => {
                state.waited += job.waited;
                state.spent += now - job.born;
                return;
            }
            Role::Source { .. } => unreachable!("nothing is wired to a source"),
        };
        self.pass(outlet, job, departure, state, context);
    }

    /// The first of the times drawn ahead, for which it draws another.
    fn take_drawn(&self, state: &mut State, context: &mut Context<Network>) -> SimTime {
        let first = state.drawn.remove(0);
        state.drawn.push(self.role.delay().sample(context.random()));
        first
    }

    fn pass(
        &self,
        outlet: usize,
        job: Job,
        time: SimTime,
        state: &mut State,
        context: &mut Context<Network>,
    ) {
        let Outlet { to, inlet } = self.outlets[outlet];
        state.sent += 1;
        context.send_at(to, time, Message::Arrive(job, inlet));
    }
}

impl Model for Network {
    type State = State;
    type Message = Message;

    fn lps(&self) -> usize {
        self.entities.len()
    }

    fn start(&self, context: &mut Context<Self>) -> State {
        let entity = &self.entities[context.lp().index()];
        let mut state = State { arrivals: smallvec![0; entity.inlets], ..State::default() };
        match &entity.role {
            Role::Source { interval, jobs } => {
                state.drawn.push(interval.sample(context.random()));
                entity.generate(*jobs, &mut state, context);
            }
            Role::Queue { service, servers } => {
                state.drawn = (0..*servers).map(|_| service.sample(context.random())).collect();
                state.free = smallvec![SimTime::ZERO; *servers];
            }
            _ => {}
        }
        state
    }

    fn handle(&self, state: &mut State, message: &Message, context: &mut Context<Self>) {
        let entity = &self.entities[context.lp().index()];
        entity.cost.into_iter().for_each(|cost| context.charge(cost));
        match (*message, &entity.role) {
            (Message::Arrive(job, inlet), _) => {
                state.arrivals[inlet as usize] += 1;
                entity.admit(job, state, context);
            }
            (Message::Generate, Role::Source { jobs, .. }) => {
                entity.generate(*jobs, state, context);
            }
            (Message::Generate, _) => unreachable!("only sources generate"),
        }
    }

    fn name(&self, lp: LpId) -> String {
        self.entities[lp.index()].name.clone()
    }

    fn lookahead(&self) -> Lookahead {
        let links = LpId::all(self.lps()).zip(&self.entities).flat_map(|(from, entity)| {
            let lookahead = entity.role.delay().minimum();
            entity.outlets.iter().map(move |&Outlet { to, .. }| Link { from, to, lookahead })
        });
        Lookahead::Promised { links: links.collect(), compound: self.compound }
    }

    fn promise(&self, lp: LpId, state: &State, next: SimTime) -> Promise {
        let least = |times: &[SimTime]| times.iter().copied().reduce(SimTime::min);
        // With c servers a job can overtake, but none starts before one of the c before it has left.
        let increment = match &self.entities[lp.index()].role {
            Role::Sink => SimTime::NEVER,
            role => least(&state.drawn).unwrap_or(role.delay().minimum()),
        };
        let start = next.max(least(&state.free).unwrap_or(SimTime::ZERO));
        Promise { earliest: start + increment, increment }
    }

    fn events_per_instant(&self) -> u64 {
        10_000_000
    }

    fn results(&self, states: &[State], end: SimTime) -> Results {
        findings::results(self, states, end)
    }
}

impl Builtin for Network {
    fn facts(&self) -> Facts {
        Facts { max_events: Some(100_000), ..Facts::default() }
    }

    fn review(&self, outcome: &Outcome<State>) -> Vec<Warning> {
        outcome.warning().into_iter().chain(findings::overload(self, outcome)).collect()
    }

    fn hidden(&self) -> Option<Hidden> {
        None
    }

    /// Times that are drawn ahead are no memory: nothing that has happened depends on them.
    fn snapshot(&self, lp: LpId, all: &[Process<State>], into: &mut Snapshot) {
        let (entity, sent) = (&self.entities[lp.index()], all[lp.index()].state.sent);
        into.jobs(sent - entity.departures(|lp| &all[lp.index()].state), entity.role.delay());
        match entity.role {
            Role::Router(None) => into.count(sent % entity.outlets.len() as u64),
            // The limit of a lone source only says how long the run is.
            Role::Source { jobs, .. } if jobs < u64::MAX && self.sources > 1 => into.count(sent),
            _ => {}
        }
    }
}
