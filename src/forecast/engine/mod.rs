//! One run of any model, which a protocol's workers repeat: under a virtual clock for the forecast,
//! and on threads or MPI ranks for the measurement.

mod state_size;
#[cfg(test)]
mod tests;
mod virtual_clock;

use std::ops::Deref;
use std::sync::OnceLock;

pub(super) use self::state_size::StateSize;
pub(super) use self::virtual_clock::{Clocked, Timekeeping};
use super::costs::Costs;
use crate::protocol::{self, Original, Plan, Pricing, Workers};
use crate::runtime::{Executor, Performance, TimedRun, Work, Workload, all_end_right};
use crate::sim::{Key, Model, Outcome, Portable, Recorded, Run, simulate};
use crate::units::{LpId, ProcessorId, SimTime, WallTime};
use crate::{Error, Result};

/// One run of any model, ready to be repeated on every engine.
pub(crate) trait Engine: Send + Sync {
    /// The LP that stands for each LP's partition.
    fn partitions(&self) -> Vec<LpId>;

    /// Makes the sequential run that parallel runs are checked against, unless that is done. A
    /// parallel run needs it only at its end, so another core can call this meanwhile.
    fn run_original(&self);

    /// Runs it under a virtual clock.
    fn forecast(&self, plan: &Plan, costs: &Costs, timekeeping: &Timekeeping) -> Result<Clocked>;

    /// Runs it for real.
    fn execute(&self, plan: &Plan, work: Work, executor: &Executor) -> Result<Performance>;

    /// Runs it sequentially, with the same work.
    fn time_sequential(&self, pricing: Pricing, work: Work) -> Result<WallTime>;

    /// The size of the state in which `lp` ends.
    fn state_size(&self, lp: LpId) -> Result<StateSize>;
}

/// Runs `model` sequentially, to learn where parallel runs stop and what they must come to.
pub(crate) fn prepare<'a, M: Portable + 'a>(
    model: impl Deref<Target = M> + Send + Sync + 'a,
    run: Run,
) -> Result<Box<dyn Engine + 'a>> {
    let outcome = simulate(&*model, run, &mut ())?;
    Ok(Box::new(Prepared { model, run, last: outcome.last, outcome: Ok(outcome).into() }))
}

/// Like [`prepare`] for a recorded run. Its end is known, so the sequential run is put off until it
/// is needed.
pub(crate) fn prepare_recorded(model: Recorded) -> Box<dyn Engine> {
    let (run, last) = (Run::new(0, SimTime::NEVER), model.last());
    Box::new(Prepared { model: Box::new(model), run, last, outcome: OnceLock::new() })
}

struct Prepared<D, S> {
    model: D,
    run: Run,
    /// No event of the run comes after this, and one has its stamp.
    last: Option<Key>,
    /// The outcome of the sequential run, or why that failed.
    outcome: OnceLock<Result<Outcome<S>, String>>,
}

impl<M: Model, D: Deref<Target = M>> Prepared<D, M::State> {
    fn outcome(&self) -> Result<&Outcome<M::State>> {
        let run = || simulate(&*self.model, self.run, &mut ()).map_err(|error| error.to_string());
        self.outcome.get_or_init(run).as_ref().map_err(|cause| Error::Run(cause.clone()))
    }

    fn workers<'a>(&'a self, plan: &'a Plan) -> Result<Workers<'a, M>>
    where
        M: 'a,
    {
        let last = self.last.ok_or_else(|| Error::Run("the run has no events".into()))?;
        protocol::workers(&Original { model: &*self.model, seed: self.run.seed, last }, plan)
    }

    /// Tells whether a processor of the plan has the states that the sequential run ended in.
    fn judge(&self, plan: &Plan) -> Result<impl Fn(ProcessorId, Vec<M::State>) -> bool> {
        let mut expected = vec![Vec::new(); plan.mapping.processors()];
        for (on, state) in plan.mapping.assignment().iter().zip(&self.outcome()?.states) {
            expected[on.index()].push(state);
        }
        Ok(move |here: ProcessorId, states: Vec<_>| {
            states.iter().eq(expected[here.index()].iter().copied())
        })
    }
}

impl<M: Portable, D: Deref<Target = M> + Send + Sync> Engine for Prepared<D, M::State> {
    fn partitions(&self) -> Vec<LpId> {
        LpId::all(self.model.lps()).map(|lp| self.model.partition(lp)).collect()
    }

    fn run_original(&self) {
        let _ = self.outcome();
    }

    fn forecast(&self, plan: &Plan, costs: &Costs, timekeeping: &Timekeeping) -> Result<Clocked> {
        let mut workers = self.workers(plan)?;
        let clocked = virtual_clock::run(&mut workers, costs, timekeeping)?;
        if clocked.ended && !all_end_right(workers, self.judge(plan)?) {
            return Err(Error::Run(format!(
                "under {} the model ends in another state than in sequence; its handlers must \
                 depend on nothing but their state, their message and their LP's random numbers",
                plan.protocol
            )));
        }
        Ok(clocked)
    }

    fn execute(&self, plan: &Plan, work: Work, executor: &Executor) -> Result<Performance> {
        executor.run(self.workers(plan)?, work, self.judge(plan)?)
    }

    fn time_sequential(&self, pricing: Pricing, work: Work) -> Result<WallTime> {
        let mut sink = TimedRun::new(Workload::new(work), pricing, self.outcome()?.events);
        simulate(&*self.model, self.run, &mut sink)?;
        Ok(sink.elapsed())
    }

    fn state_size(&self, lp: LpId) -> Result<StateSize> {
        Ok(StateSize::of(&self.outcome()?.states[lp.index()]))
    }
}
